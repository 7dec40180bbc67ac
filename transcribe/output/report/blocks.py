"""What a section is made of. Every string in these is plain text, which each format escapes itself."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

from markupsafe import Markup

from transcribe.expressions.latex import escape_latex
from transcribe.files import csv_text
from transcribe.output.terminal.console import number

Cell = str | float | None
_WIDEST_COLUMN = 30  # characters: LaTeX wraps a wider one


@dataclass(frozen=True)
class Text:
    text: str
    tone: str = ""  # failed, warning, or plain


@dataclass(frozen=True)
class Row:
    cells: Sequence[Cell]
    tone: str = ""  # failed, assumed, frontier, or plain


@dataclass(frozen=True)
class Table:
    """`columns` gives each header its significant digits, or 0 for text. CSV keeps every digit."""

    name: str
    title: str
    columns: Mapping[str, int]
    rows: Sequence[Row]
    note: str = ""
    folded: bool = False

    def without_blank_columns(self) -> Table:
        kept = [any(row.cells[k] not in (None, "") for row in self.rows) for k in range(len(self.columns))]
        rows = [replace(row, cells=list(compress(row.cells, kept))) for row in self.rows]
        return replace(self, columns=dict(compress(self.columns.items(), kept)), rows=rows)

    def shown(self, row: Row) -> list[str]:
        return [
            cell if isinstance(cell, str) else "" if cell is None else number(cell, digits)
            for cell, digits in zip(row.cells, self.columns.values(), strict=True)
        ]

    @property
    def files(self) -> dict[str, bytes]:
        columns = {header: [row.cells[k] for row in self.rows] for k, header in enumerate(self.columns)}
        return {
            f"tables/{self.name}.csv": csv_text(columns).encode(),
            f"tables/{self.name}.tex": self._latex().encode(),
        }

    def _latex(self) -> str:
        """A tabular that needs no package."""
        body = [self.shown(row) for row in self.rows]
        layout = "".join(
            "r" if digits else "p{4cm}" if any(len(row[k]) > _WIDEST_COLUMN for row in body) else "l"
            for k, digits in enumerate(self.columns.values())
        )
        lines = [" & ".join(map(escape_latex, self.columns))]
        lines += [
            " & ".join(
                escape_latex(text) if isinstance(cell, str) else _latex_number(text)
                for cell, text in zip(row.cells, texts, strict=True)
            )
            for row, texts in zip(self.rows, body, strict=True)
        ]
        head, *rest = (f"{line} \\\\" for line in lines)
        return "\n".join(
            [
                f"\\begin{{tabular}}{{{layout}}}",
                "\\hline",
                head,
                "\\hline",
                *rest,
                "\\hline",
                "\\end{tabular}\n",
            ]
        )


def _latex_number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text.replace(",", "{,}")).replace(
        "inf", r"\infty"
    )
    return f"${text}$" if text else ""


@dataclass(frozen=True)
class Chart:
    """`panels` are the SVGs on the page, each with its description. `files` hold the figure for a paper."""

    caption: str
    panels: Sequence[tuple[str, bytes]]
    files: Mapping[str, bytes]
    legend: Sequence[tuple[str, str, str]] = ()  # label, colour and CSS line style
    inches: float = 0.0  # the width of a figure that is shown whole, and so cannot reflow


@dataclass(frozen=True)
class Formula:
    lines: Sequence[Markup]  # MathML
    note: Markup = field(default_factory=Markup)


@dataclass(frozen=True)
class Formulas:
    title: str
    formulas: Sequence[Formula]


@dataclass(frozen=True)
class Download:
    title: str
    files: Mapping[str, bytes]


Block = Text | Table | Chart | Formulas | Download


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
