"""A table with its dates across the top, turned into one with a row for each date."""

from collections.abc import Sequence
from itertools import pairwise

from transcribe.tables.cells import SheetRow, cell_text
from transcribe.tables.dates import looks_like_date
from transcribe.tables.numerals import Cell, looks_like_number
from transcribe.tables.periods import looks_like_code, looks_like_year, read_period

DATE_HEADER, VALUE_HEADER = "date", "value"

_FEWEST_DATES = 3  # a row of data may well hold two, such as a start and an end
_MOST_TITLES = 30  # rows above the header


def time_positions(cells: Sequence[Cell]) -> list[int]:
    """Where a row names dates, periods or years, if it has several of them and no other number."""
    texts = [cell_text(cell) for cell in cells]
    for is_time in (_is_date, looks_like_year, looks_like_code, looks_like_date):
        positions = [k for k, text in enumerate(texts) if is_time(text)]
        if len(positions) >= _FEWEST_DATES:
            others = (text for text in texts if not is_time(text))
            return [] if any(map(looks_like_number, others)) else positions
    return []


def header_of_times(rows: Sequence[SheetRow]) -> int | None:
    """The index of a row of times that has no header above them, and no dates below."""
    for index, (row, below) in enumerate(pairwise(rows[:_MOST_TITLES])):
        if not (positions := time_positions(row.cells)):
            continue
        is_headed = any(all(_texts(above, positions)) for above in rows[:index])
        return None if is_headed or any(map(_is_date, _texts(below, positions))) else index
    return None


def lengthened(headers: list[str], rows: list[SheetRow]) -> tuple[list[str], list[SheetRow]]:
    """The labels, the date and the value of each cell that stands under a date."""
    positions = time_positions(headers)
    labels = [
        k for k in range(len(headers)) if k not in positions and not headers[k].lower().endswith("total")
    ]
    # The corner cell often says "date", of the row that it begins.
    names = [
        f"{headers[k]} label" if headers[k].lower() in (DATE_HEADER, VALUE_HEADER) else headers[k]
        for k in labels
    ]
    return [*names, DATE_HEADER, VALUE_HEADER], [
        SheetRow(row.line, [*(row.cells[k] for k in labels), headers[position], row.cells[position]])
        for position in positions
        for row in rows
    ]


def _texts(row: SheetRow, positions: Sequence[int]) -> list[str]:
    return [cell_text(row.cells[k]) if k < len(row.cells) else "" for k in positions]


def _is_date(text: str) -> bool:
    return (looks_like_date(text) or bool(read_period(text))) and not looks_like_number(text)
