"""Printing for people. Text is never read as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_PIPED_WIDTH = 200


def number(value: float | None, digits: int = 6) -> str:
    """A number to so many significant digits, with thousands separators, and no exponent if it is near 1."""
    if value is None or math.isnan(value):
        return "-"
    rounded = float(f"{value:.{digits}g}")
    if 10**digits <= abs(rounded) < 1e12:
        return f"{value if abs(value) >= 10**digits else rounded:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(text, style), soft_wrap=True)


def heading(text: str) -> None:
    say()
    say(text, "bold")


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
