"""The times and values of an input from its table: one series, or one for each group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.calendar import Calendar, read_date
from transcribe.problem.groups.dimensions import Dimension, Index, indices_of, labels_at
from transcribe.problem.groups.tables import label_column, open_table, row_members
from transcribe.tables.dates import read_dates
from transcribe.tables.labels import match_label
from transcribe.tables.table import Table
from transcribe.text.suggestions import quoted

_TIME_HEADERS = ("t", "time", "date", "day", "days", "week", "month", "year")

TimesAndValues = tuple[list[float], list[float]]


def read_series(
    name: str, entry: Mapping[str, Any], calendar: Calendar, over: Sequence[Dimension] = ()
) -> list[TimesAndValues]:
    """A series for each member, from a long table or from one with a column for each label."""
    table = open_table(entry)
    time = table.require(entry["time"]) if "time" in entry else table.find(*_TIME_HEADERS)
    if time is None:
        raise _name_a_column("time", table)
    times, rows = _times(table, time, entry, calendar), np.arange(len(table))
    labels = [label_column(table, dimension) for dimension in over]
    others = [header for header in table.columns if header != time and header not in labels]
    if labels == [None] and "column" not in entry and not table.find(name):
        headers = _column_of_each(table, others, over[0])
        return [_in_order(name, table, times, table.numbers(header), rows) for header in headers]

    column = table.require(entry["column"]) if "column" in entry else table.find(name)
    if not (column := column or (others[0] if len(others) == 1 else None)):
        raise _name_a_column("column", table)
    values = table.numbers(column)
    rows_of: dict[Index, list[int]] = {index: [] for index in indices_of(over)}
    for row, index in enumerate(row_members(table, over, [time, column]) if over else [()] * len(table)):
        rows_of[index].append(row)
    for index, own in rows_of.items():
        if not own:
            cause = f"has no rows for {quoted(','.join(labels_at(over, index)))}"
            raise InputError(cause, "Give each group its series.", Place(table.file))
    return [_in_order(name, table, times, values, np.array(own)) for own in rows_of.values()]


def first_step_back(times: np.ndarray) -> tuple[int, str] | None:
    """The first time that does not follow the one before, and what to say of it."""
    for k in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        return int(k) + 1, f"times must increase, but {times[k + 1]:g} follows {times[k]:g}"
    return None


def _times(table: Table, column: str, entry: Mapping[str, Any], calendar: Calendar) -> np.ndarray:
    if calendar.origin is None or not table.has_dates(column):
        return table.times(column, entry.get("origin"), calendar.unit or "day")
    if "origin" in entry and calendar.time_of(read_date(entry["origin"])) != 0:
        raise InputError(f"its origin is not the start date, {calendar.origin}", "Remove `origin`.")
    return np.array([calendar.time_of(moment) for moment in read_dates(table.texts(column), table.place)])


def _column_of_each(table: Table, headers: Sequence[str], dimension: Dimension) -> list[str]:
    if all(match_label(header, dimension.labels) is None for header in headers):
        remedy = f"Give it a column called {dimension.name}, or a column for each label."
        raise InputError(f"has no labels of {dimension.name}", remedy, Place(table.file))
    found: dict[int, str] = {}
    for header in headers:
        if (place := dimension.find(header, Place(table.file))) in found:
            raise InputError(f"has two columns for {quoted(header)}", "Keep one.", Place(table.file))
        found[place] = header
    for place, label in enumerate(dimension.labels):
        if place not in found:
            raise InputError(f"has no column for {quoted(label)}", "Add it.", Place(table.file))
    return [found[place] for place in range(len(dimension))]


def _in_order(
    name: str, table: Table, times: np.ndarray, values: np.ndarray, rows: np.ndarray
) -> TimesAndValues:
    if np.all(times[rows][1:] < times[rows][:-1]):  # newest first
        rows = rows[::-1]
    if fault := first_step_back(times[rows]):
        place = table.place(int(rows[fault[0]]))
        raise InputError(f"inputs.{name}: {fault[1]}", "Sort them, and give each time once.", place)
    return times[rows].tolist(), values[rows].tolist()


def _name_a_column(key: str, table: Table) -> InputError:
    return InputError(f"`{key}` must name a column", f"The table has: {', '.join(table.columns)}.")
