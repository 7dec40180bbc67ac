"""CSV tables as the sheets of one workbook.

Excel reads a CSV without a byte-order mark in the local code page, which garbles Greek and accented names.
The CSVs stay as they are, because programs read them.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from transcribe.files import original_text

# Excel's limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME, _MOST_DIGITS = 1_048_576, 16_384, 31, 15
_NOT_IN_A_NAME = re.compile(r"[][:*?/\\'\x00-\x1f]")
_NOT_IN_A_CELL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def workbook(tables: Mapping[str, str]) -> bytes:
    """An xlsx file with a sheet for each CSV text. A table too large for one sheet goes on in the next."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def as_text(sheet: Any, text: str) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_IN_A_CELL.sub("\ufffd", text))
        cell.data_type = "s"  # openpyxl would take =... for a formula, and #N/A for an error
        return cell

    book = Workbook(write_only=True)
    for name, text in tables.items():
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        header = [original_text(cell) for cell in header]
        rows = list(map(list, zip(*map(_typed, zip(*filter(None, rows), strict=True)), strict=True)))
        for top in range(0, len(rows) or 1, _MOST_ROWS - 1):
            for left in range(0, len(header), _MOST_COLUMNS):
                sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
                sheet.freeze_panes = "A2"
                for row in (header, *rows[top : top + _MOST_ROWS - 1]):
                    cells = row[left : left + _MOST_COLUMNS]
                    sheet.append([as_text(sheet, c) if isinstance(c, str) else c for c in cells])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _typed(column: Sequence[str]) -> list[Any]:
    """Numbers if all are spelled as Python prints them, so that names such as 007 and 1e3 stay text."""
    try:
        return [_number(cell) if cell else None for cell in column]
    except ValueError:
        return [original_text(cell) or None for cell in column]


def _number(text: str) -> float:
    value = float(text)
    if math.isfinite(value) and (
        text == repr(value) or (text == f"{value:.0f}" and len(text) <= _MOST_DIGITS)
    ):
        return value
    raise ValueError(text)


def _sheet_name(wanted: str, taken: Collection[str]) -> str:
    name = stem = _NOT_IN_A_NAME.sub("-", wanted)[:_LONGEST_NAME]
    count = 1
    while name.lower() in map(str.lower, taken):
        count += 1
        name = f"{stem[: _LONGEST_NAME - len(f' ({count})')]} ({count})"
    return name
