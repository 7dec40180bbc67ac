"""Phrases that input errors share."""

import difflib
import unicodedata
from collections.abc import Iterable, Mapping

DECIMAL_COMMA = "Write numbers with a decimal point and no thousands separator, as in 0.5 or 20000."
_LONGEST_QUOTE = 60
_LONGEST_LIST = 20


def quoted(value: object) -> str:
    """What the user wrote, short enough for a message."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None:
        return "nothing"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:_LONGEST_LIST]) + (", ..." if len(names) > _LONGEST_LIST else "")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known word, or nothing if none is near."""
    folded = {_fold(name): name for name in known}
    nearest = difflib.get_close_matches(_fold(word[:_LONGEST_QUOTE]), folded, n=1)
    return f"Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def choose_from(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or else all of them."""
    known = list(known)
    return did_you_mean(word, known) or (f"Choose from: {listed(known)}." if known else "There are none.")


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()
