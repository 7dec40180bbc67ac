"""The labels of groups, as tables spell them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from transcribe.expressions.parser import literal, plain_signs
from transcribe.tables.periods import MONTH_NUMBERS

_RANGE = re.compile(r"(\d{1,3})-(\d{1,3})")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-./]?([a-z]{3})[a-z]*\.?|([a-z]{3})[a-z]*[-./]?(\d\d?)")
_THREE_FIELDS = re.compile(r"(\d{1,4})[-./](\d\d?)[-./](\d{1,4})(?:t?0?0:00(?::00)?)?")

_Ages = tuple[int, int]


def folded_label(text: str) -> str:
    """What two spellings of one label share."""
    plain = re.sub(r"[\s_]", "", plain_signs(unicodedata.normalize("NFKC", text))).casefold()
    number = literal(plain)
    return plain.replace("’", "'").replace("—", "-") if number is None else repr(float(number))


def match_label(text: str, labels: Sequence[str]) -> int | None:
    """The place of the label that a cell means, whatever its case and spacing."""
    exact, folded, ranges = _lookups(tuple(labels))
    if text in exact:
        return exact[text]
    if (place := folded.get(folded_label(text))) is not None:
        return place
    found = [ranges[ages] for ages in ranges_behind(text) if ages in ranges]
    return found[0] if len(found) == 1 else None


def ranges_behind(text: str) -> set[_Ages]:
    """The ranges that a spreadsheet may have turned into this date: 5-9 into 09-May, 10-14 into Oct-14."""
    plain, pairs = folded_label(text), []
    if (found := _DAY_AND_MONTH.fullmatch(plain)) and (month := MONTH_NUMBERS.get(found[2] or found[3])):
        pairs = [(month, int(found[1] or found[4]))]
    elif found := _THREE_FIELDS.fullmatch(plain):
        fields = [int(field) for field in found.groups()]
        year, first, second = fields if len(found[1]) == 4 else fields[::-1]
        pairs = [(first, second)]
        if 1 in (first, second):  # read as a month and a year
            pairs.append((first * second, year % 100))
    return {(min(pair), max(pair)) for pair in pairs if 1 <= min(pair) <= 12}


def restored_range(text: str, column: Sequence[str]) -> str | None:
    """A cell as it was typed, if it is a date among ranges of ages; None if that cannot be told."""
    candidates = ranges_behind(text)
    intact = [ages for other in column if (ages := _range(other))] if candidates else []
    if not intact:
        return text
    fitting = [
        (low, high) for low, high in candidates if all(high <= start or end <= low for start, end in intact)
    ]
    return "{}-{}".format(*fitting[0]) if len(fitting) == 1 else None


def _range(text: str) -> _Ages | None:
    found = _RANGE.fullmatch(folded_label(text))
    return (int(found[1]), int(found[2])) if found else None


@lru_cache(maxsize=64)
def _lookups(labels: tuple[str, ...]) -> tuple[dict[str, int], dict[str, int], dict[_Ages, int]]:
    return (
        {label: place for place, label in enumerate(labels)},
        {folded_label(label): place for place, label in enumerate(labels)},
        {ages: place for place, label in enumerate(labels) if (ages := _range(label))},
    )
