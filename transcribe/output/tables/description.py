"""A table of results, and its CSV and LaTeX. Its strings are plain text, which each format escapes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from transcribe.files import csv_text
from transcribe.labels import as_latex_text
from transcribe.output.number_formats import number

Cell = str | float | None
TEXT = 0  # the format of a column of words
_WIDEST_COLUMN = 36  # characters: LaTeX wraps a wider one


@dataclass(frozen=True)
class TableRow:
    cells: Sequence[Cell]
    tone: str = ""  # passed, failed, assumed, frontier, or plain


@dataclass(frozen=True)
class ResultTable:
    """`columns` gives each header its format: TEXT, significant digits, or a spec such as ".1e"."""

    name: str  # of its files
    title: str
    columns: Mapping[str, int | str]
    rows: Sequence[TableRow]
    note: str = ""
    most_unfolded: int = 40  # rows: on a page, a longer table starts folded

    def only(self, *headers: str) -> ResultTable:
        """These columns, in this order."""
        places = [list(self.columns).index(header) for header in headers]
        rows = [replace(row, cells=[row.cells[k] for k in places]) for row in self.rows]
        return replace(self, columns={header: self.columns[header] for header in headers}, rows=rows)

    def without_blank_columns(self) -> ResultTable:
        return self.only(*(h for h, cells in self._by_column().items() if set(cells) - {None, ""}))

    def shown(self, row: TableRow, blank: str = "") -> list[str]:
        pairs = zip(row.cells, self.columns.values(), strict=True)
        return [blank if cell is None else _formatted(cell, form) for cell, form in pairs]

    def csv(self) -> str:
        """With every digit."""
        return csv_text(self._by_column())

    def latex(self) -> str:
        """A tabular that needs no package."""
        body = [self.shown(row) for row in self.rows]
        layout = "".join(
            "r" if form else "p{4cm}" if any(len(row[k]) > _WIDEST_COLUMN for row in body) else "l"
            for k, form in enumerate(self.columns.values())
        )
        lines = [map(as_latex_text, self.columns)]
        lines += [map(_latex_cell, row.cells, texts) for row, texts in zip(self.rows, body, strict=True)]
        head, *rest = (" & ".join(line) + " \\\\\n" for line in lines)
        ruled = "\\hline\n".join(["", head, "".join(rest), ""])
        return f"\\begin{{tabular}}{{{layout}}}\n{ruled}\\end{{tabular}}\n"

    @property
    def files(self) -> dict[str, bytes]:
        texts = {"csv": self.csv(), "tex": self.latex()}
        return {f"tables/{self.name}.{kind}": text.encode() for kind, text in texts.items()}

    def _by_column(self) -> dict[str, list[Cell]]:
        return {header: [row.cells[k] for row in self.rows] for k, header in enumerate(self.columns)}


def _formatted(cell: str | float, form: int | str) -> str:
    if isinstance(cell, str):
        return cell
    return format(cell, form) if isinstance(form, str) else number(cell, form)


def _latex_cell(cell: Cell, text: str) -> str:
    if isinstance(cell, str) or not text:
        return as_latex_text(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text.replace(",", "{,}"))
    return "$" + text.replace("inf", r"\infty").replace("%", r"\%") + "$"
