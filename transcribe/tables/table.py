"""The one reader of tables: CSV or xlsx as people save it. What is ambiguous is named, never guessed."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.tables.across import lengthened, time_positions
from transcribe.tables.cells import SheetRow, cell_text, read_grid
from transcribe.tables.dates import elapsed, looks_like_date, read_dates
from transcribe.tables.header import find_table
from transcribe.tables.numerals import Cell, Numeral, is_missing, looks_like_number, read_numeral
from transcribe.text.suggestions import did_you_mean, listed, quoted

_MARK_NAMES = {".": "point", ",": "comma"}
_SERIAL_DATES = (20_000, 80_000)  # a spreadsheet's numbers for the days from 1954 to 2119
_POINT_CURRENCIES = ("$", "US$", "£", "KSH", "KSHS")  # written before numbers with a decimal point


@dataclass(frozen=True)
class Table:
    """Rows of data under headers. A method's `column` is a header, or a name that `find` matches to one."""

    file: str
    columns: tuple[str, ...]
    rows: tuple[SheetRow, ...]
    delimiter: str
    decimal: str | None
    ran_across: bool = False  # the dates were headers: the last two columns are the date and the value

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> Place:
        """Where a row of data stands; the first is row 0."""
        return Place(self.file, self.rows[row].line)

    def find(self, *names: str) -> str | None:
        """The header for the first of these names that has one.

        An exact match comes first, then one in any case and spacing, then one without its "(unit)".
        """
        spellings: tuple[Callable[[str], str], ...] = (str, folded, _without_unit)
        for spelling in spellings:
            for name in names:
                wanted = name if spelling is str else folded(name)
                found = [header for header in self.columns if spelling(header) == wanted]
                if len(found) > 1:
                    cause = f"several columns could be {quoted(name)}: {listed(map(quoted, found))}"
                    raise InputError(cause, "Rename or remove all but one.", Place(self.file))
                if found:
                    return found[0]
        return None

    def require(self, *names: str) -> str:
        """As `find`, but a missing column is an InputError."""
        if (header := self.find(*names)) is None:
            remedy = f"{did_you_mean(names[0], self.columns)} Its columns are: {listed(self.columns)}."
            raise InputError(f"has no column {quoted(names[0])}", remedy.strip(), Place(self.file))
        return header

    def texts(self, column: str) -> list[str]:
        return [cell_text(cell) for cell in self._cells(column)]

    def codes(self, column: str) -> list[str]:
        """As `texts`, with whole numbers in plain digits, however a spreadsheet has formatted them."""
        return list(map(_plain_digits, self.texts(column)))

    def with_rows(self, rows: Iterable[int]) -> Table:
        return replace(self, rows=tuple(self.rows[row] for row in rows))

    def with_cells(self, column: str, changed: Mapping[int, Cell]) -> Table:
        """A copy with other cells in these rows of a column."""
        k, rows = self.columns.index(self.require(column)), list(self.rows)
        for row, cell in changed.items():
            rows[row] = SheetRow(rows[row].line, [*rows[row].cells[:k], cell, *rows[row].cells[k + 1 :]])
        return replace(self, rows=tuple(rows))

    def with_rows_named(self, names: Collection[str]) -> Table:
        """Where the dates ran across the top and rows begin with some of these names: a column for each."""
        wanted = {folded(name) for name in names}
        for k, header in enumerate(self.columns[:-2] if self.ran_across else ()):
            labels = self.texts(header)
            if found := [
                label for label in dict.fromkeys(labels) if wanted & {folded(label), _without_unit(label)}
            ]:
                rows = (
                    SheetRow(
                        line,
                        [
                            *cells[:k],
                            *cells[k + 1 : -1],
                            *(cells[-1] if label == each else "" for each in found),
                        ],
                    )
                    for (line, cells), label in zip(self.rows, labels, strict=True)
                    if label in found
                )
                columns = (*self.columns[:k], *self.columns[k + 1 : -1], *found)
                return replace(self, columns=columns, rows=tuple(rows), ran_across=False)
        return self

    def numbers(self, column: str, allow_missing: bool = False, *, counts: bool = False) -> np.ndarray:
        """Finite numbers, and NaN for a missing one if that is allowed. 5% is 0.05.

        Among `counts` that are otherwise whole, 1,699 is a whole number too.
        """
        cells = self._cells(column)
        numerals = {}
        for row, cell in enumerate(cells):
            if numeral := read_numeral(cell):
                numerals[row] = numeral
            elif not is_missing(cell):
                is_formula = str(cell).startswith("=")
                remedy = "Open the workbook and save it, to calculate its formulas." if is_formula else ""
                self._fail(
                    row, column, f"{quoted(cell)} is not a number", remedy or "Write the number alone."
                )
            elif not allow_missing:
                self._fail(row, column, "the value is missing", "Fill it in, or remove the row.")
        self._check_units(column, numerals)
        mark = self._decimal_mark(column, numerals, counts)
        values = np.full(len(cells), np.nan)
        for row, numeral in numerals.items():
            values[row] = self._value(row, column, cells[row], numeral, mark)
        return values

    def has_dates(self, column: str) -> bool:
        """Whether `times` reads the column as dates. 20240131 is one only if all its column are."""
        texts = self.texts(column)
        are_dates = [looks_like_date(text) for text in texts]
        return all(are_dates) or any(
            is_date and not looks_like_number(text) for text, is_date in zip(texts, are_dates, strict=True)
        )

    def times(self, column: str, origin: str | date | None = None, unit: str = "day") -> np.ndarray:
        """Numbers as they are, or dates as the time in `unit` since `origin` (by default the earliest)."""
        if self.has_dates(column):
            dates = read_dates(self.texts(column), self.place)
            return np.array(elapsed(dates, origin, unit, Place(self.file)))
        times = self.numbers(column)
        if (
            re.search(r"\bdate", column, re.IGNORECASE)
            and _SERIAL_DATES[0] < min(times) <= max(times) < _SERIAL_DATES[1]
        ):
            cause = f"{times[0]:g} looks like a date that a spreadsheet has turned into a number"
            self._fail(0, column, cause, "Format the column as dates, or rename it if it holds times.")
        if origin is not None:
            self._fail(0, column, "an origin is given, but these are not dates", "Write them as 2024-01-31.")
        return times

    def _cells(self, column: str) -> list[Cell]:
        index = self.columns.index(self.require(column))
        return [row.cells[index] for row in self.rows]

    def _check_units(self, column: str, numerals: dict[int, Numeral]) -> None:
        units = {numeral.unit: row for row, numeral in reversed(numerals.items())}
        if "%" not in units:
            units.pop("", None)  # a currency sign often stands on the first row only
        if len(units) > 1:
            cause = f"mixes {' and '.join(sorted(unit or 'plain numbers' for unit in units))}"
            self._fail(max(units.values()), column, cause, "Give the whole column in one unit.")

    def _decimal_mark(self, column: str, numerals: dict[int, Numeral], counts: bool) -> str | None:
        """The mark that was stated, or that the column proves, or that the rest of the table does."""
        if self.decimal:
            return self.decimal
        if proven := next((numeral.mark for numeral in numerals.values() if numeral.mark), None):
            return proven
        if all(len(set(numeral.readings.values())) == 1 for numeral in numerals.values()):
            return None
        if counts and (whole := _mark_that_leaves_whole(numerals.values())):
            # Between commas, 1.699 is as likely to be a rate as a count.
            return None if whole == self.delimiter == "," else whole
        if self._marks_proven:
            return next(iter(self._marks_proven)) if len(self._marks_proven) == 1 else None
        texts = [text for text in self.texts(column) if not is_missing(text)]
        if self.delimiter in (",", " ") and not any("," in text for text in texts):
            return "."
        is_dollars = any(text.upper().startswith(_POINT_CURRENCIES) for text in texts)
        return (
            "." if is_dollars and self.delimiter != ";" and not any("." in text for text in texts) else None
        )

    @cached_property
    def _marks_proven(self) -> set[str]:
        marks = set()
        for cells in zip(*(row.cells for row in self.rows), strict=True):
            numerals = [read_numeral(cell) for cell in cells if not is_missing(cell)]
            if all(numerals):
                marks |= {numeral.mark for numeral in numerals if numeral and numeral.mark}
        return marks

    def _value(self, row: int, column: str, cell: Cell, numeral: Numeral, mark: str | None) -> float:
        if mark is None and len(set(numeral.readings.values())) > 1:
            either = " or ".join(f"{value:.12g}" for value in sorted(numeral.readings.values()))
            remedy = (
                "State the table's decimal mark (--decimal, or `decimal` in a problem file), "
                "or write its numbers without thousands separators."
            )
            self._fail(row, column, f"{quoted(cell)} is ambiguous: {either}", remedy)
        if mark is not None and mark not in numeral.readings:
            reason = "was stated" if self.decimal else "stands above"
            cause = f"{quoted(cell)} does not fit the decimal {_MARK_NAMES[mark]} that {reason}"
            self._fail(row, column, cause, "Use one decimal mark in the whole column.")
        return numeral.readings[mark or "."]

    def _fail(self, row: int, column: str, cause: str, remedy: str) -> NoReturn:
        raise InputError(f"column {quoted(column)}: {cause}", remedy, self.place(row))


def read_table(
    path: str | os.PathLike[str], *, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """Read a CSV or xlsx file. `decimal` ("." or ",") is for numbers that are in doubt, as 1,234 is."""
    if decimal not in (None, *_MARK_NAMES):
        raise InputError(f"the decimal mark must be '.' or ',', got {quoted(decimal)}")
    grid = read_grid(Path(path), sheet)
    return make_table(grid.name, *find_table(grid), delimiter=grid.delimiter, decimal=decimal)


def make_table(
    file: str, headers: list[str], rows: list[SheetRow], *, delimiter: str, decimal: str | None
) -> Table:
    """A table whose dates run down a column, however they ran."""
    if ran_across := bool(time_positions(headers)):
        headers, rows = lengthened(headers, rows)
    return Table(file, tuple(headers), tuple(rows), delimiter, decimal, ran_across=ran_across)


def _plain_digits(text: str) -> str:
    numeral = None if text.isdecimal() else read_numeral(text)
    values = set(numeral.readings.values()) if numeral and not numeral.unit else set()
    return str(int(value)) if len(values) == 1 and (value := values.pop()).is_integer() else text


def _mark_that_leaves_whole(numerals: Collection[Numeral]) -> str | None:
    """The one decimal mark under which all are whole, provided that some are whole under either."""
    if all(len(set(numeral.readings.values())) > 1 for numeral in numerals):
        return None
    marks = [mark for mark in _MARK_NAMES if all(each.readings[mark] % 1 == 0 for each in numerals)]
    return marks[0] if len(marks) == 1 else None


def folded(header: str) -> str:
    """A header or a label without its case, spacing and punctuation."""
    return re.sub(r"[\s_.:*-]", "", header).casefold()


def _without_unit(header: str) -> str:
    return folded(re.split(r"[(\[,$€£]", header)[0])
