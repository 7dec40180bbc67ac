"""Printing for people. Text is never read as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from transcribe.output.number_formats import number
from transcribe.output.tables.description import ResultTable

_PIPED_WIDTH = 200


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(text, style), soft_wrap=True)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def show(described: ResultTable) -> None:
    rows = (described.shown(row, blank="-") for row in described.rows)
    table(list(described.columns), rows, "".join("r" if form else "l" for form in described.columns.values()))


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], align: str = "") -> None:
    """Print rows, under headers unless all are empty. `align` has an l or r per column (default: lrr...)."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headers))
    for header, side in zip(headers, (align or "l").ljust(len(headers), "r"), strict=True):
        grid.add_column(Text(header), justify="left" if side == "l" else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(_cell(value) for value in row))
    console = _console()
    for line in console.render_lines(grid, pad=False):
        text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


def _cell(value: Any) -> Text:
    if isinstance(value, Text):
        return value
    return Text(number(value) if value is None or isinstance(value, float) else str(value))


def _console() -> Console:
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=_PIPED_WIDTH)
