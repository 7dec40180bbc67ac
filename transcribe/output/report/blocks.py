"""What a section is made of. Every string in these is plain text, which each format escapes itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from transcribe.output.tables.description import ResultTable
from transcribe.solution.time_chart import Pen


@dataclass(frozen=True)
class Text:
    text: str
    tone: str = ""  # failed, warning, or plain


@dataclass(frozen=True)
class Chart:
    """`panels` are the SVGs on the page, each with its description. `files` hold the figure for a paper."""

    caption: str
    panels: Sequence[tuple[str, bytes]]
    files: Mapping[str, bytes]
    legend: Sequence[Pen] = ()
    inches: float = 0.0  # the width of a figure that is shown whole, and so cannot reflow


@dataclass(frozen=True)
class Display:
    lines: Sequence[Markup]  # MathML
    note: Markup = field(default_factory=Markup)


@dataclass(frozen=True)
class Formulas:
    title: str
    formulas: Sequence[Display]


@dataclass(frozen=True)
class Download:
    title: str
    files: Mapping[str, bytes]


Block = Text | ResultTable | Chart | Formulas | Download


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
