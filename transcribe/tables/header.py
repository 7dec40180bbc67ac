"""Which rows of a grid are the header and the data, and which are titles, notes and totals."""

import math
import re
from collections import Counter

from transcribe.errors import InputError, Place
from transcribe.tables.across import header_of_times
from transcribe.tables.cells import Sheet, SheetRow, cell_text, is_datum
from transcribe.tables.numerals import Cell, is_missing, read_numeral
from transcribe.text.suggestions import quoted

_NOTE = re.compile(
    r"[#*†‡©]|//|https?:|(?:data )?(?:sources?|notes?|footnotes?|nb|n\.b\.?)\s*(?::|$)", re.IGNORECASE
)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]|[Uu]nits?:?|[$€£%]|[-=:_ ]*")  # or a rule under the header
_SAMPLED_ROWS = 1000  # enough to tell the table's width
_LONGEST_LABEL = 4  # words: a longer text on a last row with no numbers is a note
_ROUNDED_TOTAL = 1e-3  # how far a total may be from the sum of rounded terms


def find_table(grid: Sheet) -> tuple[list[str], list[SheetRow]]:
    """The headers, and the rows of data with a cell for each."""
    rows = [row for row in grid.rows if _filled(row)]
    if not rows:
        raise InputError("the table is empty", "It needs a header row and rows of data.", Place(grid.name))
    if (index := header_of_times(rows)) is None:
        index = _header_index(rows, grid.name)
    header = rows[index]
    body = [row for row in rows[index + 1 :] if _filled(row) != _filled(header) and not _is_comment(row)]
    while body and _is_units(body[0]):
        del body[0]
    blank_lines = {row.line for row in grid.rows if not _filled(row)}
    body = _without_footer(body, blank_lines, _width(header))
    if not body:
        raise InputError("no rows of data follow the header", "Add some.", Place(grid.name, header.line))
    _check_widths(grid, header, body)
    body = _without_total(body, grid.name)

    names = [cell_text(cell) for cell in header.cells[: _width(header)]]
    names[0] = names[0].removeprefix("# ")
    kept = [i for i, name in enumerate(names) if name or any(_at(row, i) != "" for row in body)]
    headers = [names[i] or f"column {i + 1}" for i in kept]
    return headers, [SheetRow(row.line, [_at(row, i) for i in kept]) for row in body]


def _header_index(rows: list[SheetRow], file: str) -> int:
    """Of the rows of words above the data and as wide as it, the fullest, and then the last."""
    widths = Counter(_width(row) for row in rows[:_SAMPLED_ROWS] if _is_data(row) and not _is_comment(row))
    usual_width = max(widths, key=lambda width: (widths[width], width), default=0)
    last_data = next((index for index in reversed(range(len(rows))) if _is_data(rows[index])), len(rows))
    for least_width in (usual_width, min(2, usual_width)):
        candidates = []
        for index, row in enumerate(rows[:last_data]):
            if _width(row) < least_width or _is_units(row):
                continue
            if not _is_data(row):
                candidates.append(index)
            elif candidates and not _is_comment(row):
                break
        if candidates:
            fullness = {
                index: sum(not is_missing(cell) for cell in rows[index].cells) for index in candidates
            }
            return max(candidates, key=lambda index: (fullness[index], index if widths else -index))
    first = next((row for row in rows if _is_data(row)), rows[0])
    remedy = "Put a row of column names above the data. If dates run across the top, format them as dates."
    raise InputError("the table has no header row", remedy, Place(file, first.line))


def _without_footer(body: list[SheetRow], blank_lines: set[int], width: int) -> list[SheetRow]:
    """Drop the notes at the end. A last row that only lacks its numbers stays, to be reported."""
    end = len(body)
    for index in reversed(range(len(body))):
        row = body[index]
        first, *others = _filled(row)
        is_marked = isinstance(first, str) and bool(_NOTE.match(first))
        if _is_data(row) and not (is_marked and _width(row) < width):
            break
        stands_apart = row.line - 1 in blank_lines or (len(row.cells) < width and not others)
        is_sentence = len(str(first).split()) > (1 if stands_apart else _LONGEST_LABEL)
        if is_marked or (is_sentence and not any(map(is_missing, others))):
            end = index
    return body[:end] if any(map(_is_data, body[:end])) else body


def _without_total(body: list[SheetRow], file: str) -> list[SheetRow]:
    *rows, last = body
    label = _filled(last)[0]
    if len(rows) < 2 or not _TOTAL.fullmatch(str(label)):
        return body
    for column in range(len(last.cells)):
        *terms, total = (read_numeral(_at(row, column)) for row in body)
        for mark, value in total.readings.items() if total else ():
            if math.isclose(
                sum(term.readings.get(mark, 0) for term in terms if term), value, rel_tol=_ROUNDED_TOTAL
            ):
                return rows
    cause = f"the row {quoted(label)} is not the sum of those above, so it may be data"
    raise InputError(cause, "Remove it, or give it another name.", Place(file, last.line))


def _check_widths(grid: Sheet, header: SheetRow, body: list[SheetRow]) -> None:
    """A delimiter inside a value pushes the cells after it into the wrong columns."""
    width, length = _width(header), len(header.cells)
    # Where the last column may be empty, the cell that is pushed out may be too.
    may_end_empty = any(len(row.cells) == length and _at(row, width - 1) == "" for row in body)
    for row in body if grid.delimiter else ():
        extra = [cell for cell in row.cells[width:] if cell != ""]
        is_long = len(row.cells) > length
        if (is_long and (extra or may_end_empty)) or (grid.delimiter == "," and any(map(is_datum, extra))):
            cause = f"this row has {max(_width(row), len(row.cells))} cells, and the header has {width}"
            remedy = f"Put quotes round a value that holds {grid.delimiter!r}"
            remedy += ", such as a decimal comma or a thousands separator." if grid.delimiter == "," else "."
            raise InputError(cause, remedy, Place(grid.name, row.line))


def _filled(row: SheetRow) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _width(row: SheetRow) -> int:
    return next((len(row.cells) - i for i, cell in enumerate(reversed(row.cells)) if cell != ""), 0)


def _at(row: SheetRow, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _is_data(row: SheetRow) -> bool:
    return any(map(is_datum, _filled(row)))


def _is_comment(row: SheetRow) -> bool:
    first = str(_filled(row)[0])
    return first.startswith("# ") or (first.startswith("#") and not _is_data(row))


def _is_units(row: SheetRow) -> bool:
    return all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in row.cells) and not _is_data(row)
