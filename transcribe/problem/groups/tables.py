"""Tables with a value for each group: long ones with a column of labels, and matrices."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.groups.dimensions import Dimension, Index, labels_at, shape_of
from transcribe.tables.cells import Sheet, SheetRow, read_grid
from transcribe.tables.labels import folded_label, match_label, restored_range
from transcribe.tables.numerals import Cell, is_missing, read_numeral, unguarded
from transcribe.tables.table import Table, read_table
from transcribe.text.suggestions import listed, quoted

_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_PLACEHOLDERS = (("V", 1), ("X", 1), ("", 1), ("", 0))  # a stem, and the first number
_GIVE_MISSING = "Add it, or state the value of all that are absent, as in `missing: 0`."
_PAIRS = "If the table has a row for each pair, name its `column` of values."


def open_table(entry: Mapping[str, Any]) -> Table:
    return read_table(Path(entry["file"]), sheet=entry.get("sheet"), decimal=entry.get("decimal"))


def read_labels(name: str, entry: Mapping[str, Any]) -> Dimension:
    table = open_table(entry)
    is_alone = len(table.columns) == 1 and "column" not in entry
    column = table.columns[0] if is_alone else table.require(entry.get("column", name))
    texts = table.texts(column)
    rows: dict[str, list[int]] = {}
    for row, text in enumerate(texts):
        if not text:
            raise InputError(f"column {quoted(column)}: a label is missing", "Fill it in.", table.place(row))
        rows.setdefault(folded_label(text), []).append(row)
    repeated = [found for found in rows.values() if len(found) > 1]
    if 0 < len(repeated) < len(rows):  # in a long table, such as one by district and month, all repeat
        first, again, *_ = repeated[0]
        raise _repeated(texts[again], table.place(first), table.place(again))
    labels, distinct = [], [texts[found[0]] for found in rows.values()]
    for row, *_ in rows.values():
        if (label := restored_range(texts[row], distinct)) is None:
            cause = (
                f"{quoted(texts[row])} looks like a range of ages that a spreadsheet has turned into a date"
            )
            raise InputError(cause, "Format the column as text, and type it again.", table.place(row))
        labels.append(label)
    return Dimension(name, tuple(labels), column)


def read_values(name: str, entry: Mapping[str, Any], over: Sequence[Dimension]) -> np.ndarray:
    """NaN for each absent value, if the entry has `missing`."""
    may_lack = "missing" in entry
    if "column" not in entry and len(over) <= 2:
        grid = read_grid(Path(entry["file"]), entry.get("sheet"))
        if len(over) == 2:
            return _matrix(grid, over, entry)
        if _has_labels_across(grid, over[0]):
            return _matrix(grid, [Dimension("values", (name,)), over[0]], entry)[0]
    table = open_table(entry)
    column = table.require(entry["column"]) if "column" in entry else _value_column(table, name, over)
    numbers = table.numbers(column, allow_missing=may_lack)
    values = np.full(shape_of(over), np.nan)
    rows: dict[Index, int] = {}
    for row, index in enumerate(row_members(table, over, [column])):
        if rows.setdefault(index, row) != row:
            raise _repeated(",".join(labels_at(over, index)), table.place(rows[index]), table.place(row))
        values[index] = numbers[row]
    if not may_lack and len(rows) < values.size:
        absent = ",".join(labels_at(over, np.argwhere(np.isnan(values))[0]))
        raise InputError(f"has no row for {quoted(absent)}", _GIVE_MISSING, Place(table.file))
    return values


def label_column(table: Table, dimension: Dimension) -> str | None:
    return table.find(*filter(None, (dimension.name, dimension.column)))


def row_members(table: Table, over: Sequence[Dimension], taken: Sequence[str]) -> list[Index]:
    """The member that each row is about. The `taken` columns hold no labels."""
    columns = [column for dimension in over if (column := label_column(table, dimension))]
    if len(set(columns) - set(taken)) < len(over):
        columns = [column for column in table.columns if column not in taken]
    if len(columns) != len(over):
        wanted = listed(dimension.name for dimension in over)
        remedy = (
            "Call it that." if len(over) == 1 else "Keep a column for each, in that order, and the values."
        )
        cause = f"cannot tell which columns hold the labels of {wanted}"
        raise InputError(cause, f"{remedy} Its columns are: {listed(table.columns)}.", Place(table.file))
    places = []
    for dimension, column in zip(over, columns, strict=True):
        texts, found = table.texts(column), {}
        for row, text in enumerate(texts):
            if text not in found:
                found[text] = dimension.find(text, table.place(row))
        places.append([found[text] for text in texts])
    return list(zip(*places, strict=True))


def _value_column(table: Table, name: str, over: Sequence[Dimension]) -> str:
    labels = {label_column(table, dimension) for dimension in over}
    others = [column for column in table.columns if column not in labels]
    if found := table.find(name) or (len(others) == 1 and others[0]):
        return found
    cause = "`column` must name the column of values"
    raise InputError(cause, f"Its columns are: {listed(table.columns)}.", Place(table.file))


def _repeated(label: str, first: Place, again: Place) -> InputError:
    where = "" if first == again else f", first on line {first.line}"
    return InputError(f"{quoted(label)} is given twice{where}", "Keep one.", again)


def _has_labels_across(grid: Sheet, dimension: Dimension) -> bool:
    rows = _block(grid, len(dimension))
    return len(rows) == 2 and sum(_is_label(cell, dimension) for cell in rows[0].cells) > 1


def _block(grid: Sheet, width: int) -> list[SheetRow]:
    """The rows without titles and notes, and without the empty columns around them."""
    rows = [
        row
        for row in grid.rows
        if len(filled := [cell for cell in row.cells if cell != ""]) >= min(2, width)
        or (filled and read_numeral(filled[0]))
        if not str(filled[0]).startswith("# ")
    ]
    used = {k for row in rows for k, cell in enumerate(row.cells) if cell != ""} or {0}
    left, right = min(used), max(used) + 1
    return [SheetRow(row.line, (row.cells + [""] * right)[left:right]) for row in rows]


def _matrix(grid: Sheet, over: Sequence[Dimension], entry: Mapping[str, Any]) -> np.ndarray:
    down, across = over
    rows = _block(grid, len(across))
    if not rows:
        raise InputError("the table is empty", "It needs a row of numbers for each group.", Place(grid.name))
    top = rows[0]
    # An empty first cell is the corner between labels, unless it begins an empty diagonal.
    is_diagonal = all(row.cells[k : k + 1] == [""] for k, row in enumerate(rows))
    has_corner = top.cells[0] == "" and not is_diagonal
    has_header = has_corner or _is_heading(top.cells[1:] or top.cells, across)
    has_header = has_header or (len(rows) == len(down) + 1 and _names_all(top.cells, across))
    body = rows[has_header:]
    side = [row.cells[0] for row in body]
    has_side = _is_heading(side, down) or (has_header and top.cells[0] == "")
    has_side = has_side or (len(top.cells) == len(across) + 1 and (has_header or _names_all(side, down)))

    width = len(top.cells) - has_side
    headers = top.cells[has_side:] if has_header else []
    if has_header and has_side and top.cells[-1] == "":  # R leaves out the corner
        headers = top.cells[:-1]
    here = Place(grid.name, top.line)
    columns = _order([(cell, here) for cell in headers], width, across, Place(grid.name))
    is_named = has_side and down.name != "values"
    labelled = [(row.cells[0], Place(grid.name, row.line)) for row in body] if is_named else []
    lines = _order(labelled, len(body), down, Place(grid.name))
    if down is across and len(lines) == len(columns):  # a side without labels is in the other's order
        lines = columns if _is_bare([cell for cell, _ in labelled], down) else lines
        columns = lines if _is_bare(headers, across) else columns
    for found, dimension, what in ((lines, down, "row"), (columns, across, "column")):
        if "missing" not in entry and (absent := set(range(len(dimension))) - set(found)):
            cause = f"has no {what} for {quoted(dimension.labels[min(absent)])}"
            raise InputError(cause, _GIVE_MISSING, Place(grid.name))

    table = Table(
        file=grid.name,
        columns=tuple(across.labels[k] for k in columns),
        rows=tuple(SheetRow(row.line, row.cells[has_side:]) for row in body),
        delimiter=grid.delimiter,
        decimal=entry.get("decimal"),
    )
    values = np.full(shape_of(over), np.nan)
    values[np.ix_(lines, columns)] = _numbers(table, may_lack="missing" in entry)
    return values


def _numbers(table: Table, may_lack: bool) -> np.ndarray:
    cells = [row.cells for row in table.rows]
    if table.delimiter in ("", ",") and table.decimal != ",":  # the common case, ten times as fast
        flat = (cell for row in cells for cell in row)
        if all(_PLAIN_NUMBER.fullmatch(c) if isinstance(c, str) else math.isfinite(c) for c in flat):
            return np.array(cells, float).reshape(len(cells), len(table.columns))
    return np.column_stack([table.numbers(column, allow_missing=may_lack) for column in table.columns])


def _order(cells: list[tuple[Cell, Place]], count: int, dimension: Dimension, file: Place) -> list[int]:
    """The place in the dimension of each row, or each column. `cells` are their labels, if any."""
    texts = [_text(cell) for cell, _ in cells]
    if _is_bare(texts, dimension):
        if count != len(dimension):
            cause = f"has {count} rows or columns without labels, and {dimension.name} has {len(dimension)}"
            raise InputError(cause, f"Give one for each, in order. {_PAIRS}", file)
        return list(range(count))
    if len(texts) <= 2 < len(dimension) and not any(_is_label(text, dimension) for text in texts):
        raise InputError(f"its headers are not labels of {dimension.name}", _PAIRS, cells[0][1])
    seen: dict[int, Place] = {}
    for text, (_, place) in zip(texts, cells, strict=True):
        if (found := dimension.find(text, place)) in seen:
            raise _repeated(text, seen[found], place)
        seen[found] = place
    return list(seen)


def _is_bare(cells: Sequence[Cell], dimension: Dimension) -> bool:
    """Whether there are no labels, or only the numbering that R and pandas write in their place."""
    texts = [_text(cell) for cell in cells]
    counts = [[f"{stem}{k + first}" for k in range(len(texts))] for stem, first in _PLACEHOLDERS]
    return texts in counts and not any(_is_label(text, dimension) for text in texts)


def _is_heading(cells: Sequence[Cell], dimension: Dimension) -> bool:
    """Mostly words; or three labels or more, which numbers would not be by chance."""
    words = sum(not (is_missing(cell) or read_numeral(cell)) for cell in cells)
    texts = [_text(cell) for cell in cells]
    return 2 * words > len(cells) or (len(texts) > 2 and tuple(texts) == dimension.labels[-len(texts) :])


def _names_all(cells: Sequence[Cell], dimension: Dimension) -> bool:
    texts = [_text(cell) for cell in cells if cell != ""][-len(dimension) :]
    return _is_bare(texts, dimension) or all(_is_label(text, dimension) for text in texts)


def _is_label(cell: Cell, dimension: Dimension) -> bool:
    return match_label(_text(cell), dimension.labels) is not None


def _text(cell: Cell) -> str:
    return " ".join(unguarded(cell).split()) if isinstance(cell, str) else repr(cell).removesuffix(".0")
