"""A CSV file or a workbook's sheet as rows of cells, before any is taken for a header."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from transcribe.errors import InputError, Place
from transcribe.tables.dates import looks_like_date
from transcribe.tables.numerals import Cell, looks_like_number, unguarded
from transcribe.text.decoding import decode, read_bytes, tidy
from transcribe.text.suggestions import choose_from, listed, quoted

MAX_TABLE_BYTES = 50_000_000
MAX_CELLS = 5_000_000
_MAX_UNPACKED_BYTES = 200_000_000
_DELIMITERS = "\t;|,"  # a tie goes to the one least likely to be part of a cell
_SAMPLED_LINES, _SAMPLED_CELLS = 200, 50  # enough to tell the delimiter
_SAVE_AGAIN = "Save it as CSV, or as xlsx without a password."


class SheetRow(NamedTuple):
    line: int
    cells: list[Cell]  # an empty cell is ""


@dataclass(frozen=True)
class Sheet:
    name: str  # of the file, and of the sheet if there are several
    rows: list[SheetRow]
    delimiter: str = ""  # none in a workbook


def read_grid(path: Path, sheet: str | None) -> Sheet:
    """The content decides the format, whatever the file is called."""
    content, file = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, file, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password", _SAVE_AGAIN, Place(file))
    if sheet is not None:
        raise InputError(f"is a text file, so it has no sheet {quoted(sheet)}", "Name no sheet.", Place(file))
    return _read_text(decode(content, file), file)


def is_datum(cell: Cell) -> bool:
    """Whether a cell holds a number or a date, which a header does not."""
    return not isinstance(cell, str) or looks_like_number(cell) or looks_like_date(cell)


def cell_text(cell: Cell) -> str:
    return " ".join(unguarded(cell).split()) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _read_text(text: str, file: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
        if delimiter not in _DELIMITERS + " :":
            raise InputError(f"{delimiter!r} cannot separate cells", "Use , ; | or a tab.", Place(file, 1))
    else:
        delimiter = _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise _too_many_cells(file)
    reader = _reader(text, delimiter)
    rows, line = [], 1
    try:
        for cells in reader:
            # A quote left open swallows the rows below it, up to the next quote or the end.
            if reader.line_num > line and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quote is never closed")
            rows.append(SheetRow(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"not valid CSV ({error})", "Check this line's quotes.", Place(file, line)) from None
    return Sheet(file, rows, delimiter)


def _reader(text: str, delimiter: str) -> Any:
    lines = (line.strip() + "\n" for line in text.split("\n")) if delimiter == " " else io.StringIO(text)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    later_lines = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(pieces) >= max(2, width) and any(map(is_datum, pieces)) for pieces in later_lines)


def _delimiter(text: str) -> str:
    """The delimiter that sets apart the most numbers and dates."""
    sample = "\n".join(text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES])

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [cells for cells in islice(_reader(sample, delimiter), _SAMPLED_LINES) if len(cells) > 1]
        except csv.Error:
            return 0, 0
        return sum(is_datum(cell.strip()) for cells in rows for cell in cells[:_SAMPLED_CELLS]), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best][0]:
        return best
    if not any(delimiter in sample for delimiter in _DELIMITERS) and score(" ")[0]:
        return " "
    return best if scores[best][1] else ","


def _read_workbook(content: bytes, file: str, sheet: str | None) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _choose_sheet(content, file, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can make openpyxl raise anything
        raise InputError("cannot be read as an xlsx workbook", _SAVE_AGAIN, Place(file)) from error


def _choose_sheet(content: bytes, file: str, sheet: str | None) -> Sheet:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _MAX_UNPACKED_BYTES:
        raise _too_many_cells(file)
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )
    titles = [page.title for page in values.worksheets]
    if sheet is None:
        wanted = [page.title for page in values.worksheets if page.sheet_state == "visible"]
    elif not (wanted := [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]):
        raise InputError(f"has no sheet {quoted(sheet)}", choose_from(sheet, titles), Place(file))
    sheets = {title: _sheet_rows(values[title], formulas[title], file) for title in wanted}
    with_data = [title for title, rows in sheets.items() if _has_data(rows)] or wanted[:1]
    if len(with_data) > 1:
        cause = f"has several sheets with data: {listed(with_data)}"
        raise InputError(cause, "Name the sheet to read.", Place(file))
    return Sheet(f"{file}, sheet {with_data[0]}" if len(titles) > 1 else file, sheets[with_data[0]])


def _has_data(rows: list[SheetRow]) -> bool:
    return any(len(row.cells) - row.cells.count("") > 1 and any(map(is_datum, row.cells)) for row in rows)


def _sheet_rows(values: Any, formulas: Any, file: str) -> list[SheetRow]:
    for page in (values, formulas):
        page.reset_dimensions()  # the stated size is often wrong
    rows, count = [], 0
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for line, (cells, written) in enumerate(pairs, start=1):
        count += len(cells) + 1
        if count > MAX_CELLS:
            raise _too_many_cells(file)
        rows.append(SheetRow(line, [_cell(*pair) for pair in zip(cells, written, strict=True)]))
    return rows


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None and cell.data_type == "n":
        value = written  # a formula that was never calculated must not pass for an empty cell
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else tidy(str(value)).strip()


def _too_many_cells(file: str) -> InputError:
    cause = f"is larger than the limit of {MAX_CELLS:,} cells"
    return InputError(cause, "Keep only the rows and columns that are needed.", Place(file))
