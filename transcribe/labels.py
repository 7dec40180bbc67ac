"""Text with the problem's symbols in it. It reads as plain text; plots and LaTeX set the symbols as maths."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Self

from transcribe.expressions.latex import escape_latex, latex_name

_NAME = re.compile(r"\w+(\[.*\])?")
_BEYOND_MATHTEXT = re.compile(r"\\text\{[^}]*[\\{]")  # an accent or an escape, which only LaTeX can set
_PLACEHOLDER = "\0"
_SHORT_UNIT = 15  # characters: such a unit is kept on one line


class Label(str):
    """Its parts, one after another. Any other string operation gives a plain `str`, which is always safe."""

    pieces: tuple[tuple[str, str], ...]  # each part's text, and its LaTeX if it is mathematics

    def __new__(cls, *parts: str) -> Self:
        label = super().__new__(cls, "".join(parts))
        label.pieces = tuple(piece for part in parts for piece in _pieces(part))
        return label

    def __str__(self) -> str:
        return self  # Matplotlib passes all text through str()


def mathematics(text: str, latex: str) -> Label:
    label = Label(text)
    label.pieces = ((text, latex),)
    return label


def symbol(name: str) -> Label:
    """A name of the problem. A plain word, such as `budget`, stays text."""
    latex = latex_name(name) if _NAME.fullmatch(name) else ""
    return mathematics(name, "" if latex == f"\\mathrm{{{name}}}" else latex)


def joined(separator: str, parts: Iterable[str]) -> Label:
    return Label(*[piece for part in parts for piece in (separator, part)][1:])


def caption(name: str, label: str = "", unit: str = "", width: int = 60) -> Label:
    """A title or axis label in the user's words, such as "Bed nets, u1 (share)"."""
    words = joined(", ", filter(None, (label, symbol(name))))
    if len(unit) <= _SHORT_UNIT:
        unit = unit.replace(" ", "\N{NO-BREAK SPACE}")
    return wrapped(Label(words, f" ({unit})" if unit else ""), width)


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def wrapped(text: str, width: int, most_lines: int = 4) -> Label:
    pieces = _pieces(text)
    masked = "".join(_PLACEHOLDER if latex else s.replace(_PLACEHOLDER, "") for s, latex in pieces)
    first, *rest = textwrap.fill(masked, width, max_lines=most_lines, placeholder="…").split(_PLACEHOLDER)
    symbols = (mathematics(part, latex) for part, latex in pieces if latex)
    return Label(first, *(part for pair in zip(symbols, rest, strict=False) for part in pair))


def as_latex_text(text: str) -> str:
    def words(part: str) -> str:  # escape_latex drops the spaces at the ends
        return " " * part.startswith(" ") + escape_latex(part) + " " * (part.endswith(" ") and part != " ")

    return _typeset(text, words, lambda _: True).strip()


def as_mathtext(text: str) -> str:
    """For Matplotlib with `parse_math` on. A user's $ stays a dollar."""
    return _typeset(text, lambda part: part.replace("$", r"\$"), lambda tex: not _BEYOND_MATHTEXT.search(tex))


def has_symbols(text: str) -> bool:
    return any(latex for _, latex in _pieces(text))


def _typeset(text: str, words: Callable[[str], str], can_set: Callable[[str], bool]) -> str:
    return "".join(f"${latex}$" if latex and can_set(latex) else words(part) for part, latex in _pieces(text))


def _pieces(text: str) -> tuple[tuple[str, str], ...]:
    return text.pieces if isinstance(text, Label) else ((text, ""),)
