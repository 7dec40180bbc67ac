"""Matching the columns of a table to a problem's names, its groups and its time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.calendar import read_date
from transcribe.problem.groups.dimensions import Dimension, labels_at
from transcribe.problem.groups.tables import label_column
from transcribe.problem.problem import Problem
from transcribe.tables.calendar_columns import (
    dates_in_parts,
    header_kind,
    holds_periods,
    read_spans,
    refuse_restart,
    year_and_part,
)
from transcribe.tables.dates import elapsed, read_dates
from transcribe.tables.periods import looks_like_year
from transcribe.tables.table import Table
from transcribe.text.suggestions import choose_from, listed, quoted

# Each unit as a multiple of the smallest one that divides it exactly.
_UNITS = {
    "hour": (1, "hour"),
    "day": (24, "hour"),
    "week": (168, "hour"),
    "month": (1, "month"),
    "year": (12, "month"),
}
_TIME_HEADERS = ("t", "time", "date", *_UNITS, *(f"{unit}s" for unit in _UNITS))


@dataclass(frozen=True, eq=False)
class RowTimes:
    columns: tuple[str, ...]  # the headers that they come from
    values: np.ndarray
    ends: np.ndarray | None = None  # where rows name periods, such as months; `values` are their starts
    is_floating: bool = False  # dates with no origin, so only their differences are known


def column_for(table: Table, name: str, problem: Problem) -> str | None:
    """The header for a name, in any case and with any unit, unless it is another of the problem's names."""
    groups = (problem.states, problem.controls, problem.definitions, problem.inputs, problem.parameters)
    if name in problem.groups and any(map(table.find, problem.members(name))):
        return None  # the brackets of S[north] would pass for a unit of S
    header = table.find(name)
    if header is None:
        return None
    written = re.split(r"[(\[,]", header)[0].strip()
    is_another = written != name and (written == "t" or any(written in group for group in groups))
    return None if is_another else header


def read_times(
    table: Table,
    problem: Problem,
    *,
    time: str | None = None,
    origin: str | date | None = None,
    codes: str | None = None,
) -> RowTimes:
    """Each row's time, in the model's unit. With no origin anywhere, the earliest date is the start."""
    header = _time_column(table, problem, time)
    columns = year_and_part(table, header) or (header,)
    unit, spans = problem.time.unit or "day", []
    if len(columns) == 3:
        dates = dates_in_parts(table, columns)
    elif spans := read_spans(table, columns, codes):
        dates = [moment for span in spans for moment in span]
        unit = (problem.time.unit or _unit(columns[-1]) or "day") if len(columns) == 2 else unit
    elif table.has_dates(header):
        dates = read_dates(table.texts(header), table.place)
    elif spans := _calendar_years(table, header, problem):
        dates, unit = [moment for span in spans for moment in span], problem.time.unit or "year"
    else:
        return RowTimes(columns, _plain_times(table, header, problem, origin))
    if problem.time.origin is None:
        times = np.array(elapsed(dates, origin, unit, Place(table.file)))
        times += problem.time.start if origin is None else 0.0
    elif origin is None or problem.time.time_of(read_date(str(origin))) == 0:
        times = np.array([problem.time.time_of(moment) for moment in dates])
    else:
        raise InputError(
            f"the origin is not the problem's start date, {problem.time.origin}", "Leave it out."
        )
    starts, ends = (times[::2], times[1::2]) if spans else (times, None)
    return RowTimes(columns, starts, ends, is_floating=origin is None and problem.time.origin is None)


def label_columns(table: Table, problem: Problem, stated: Mapping[str, str]) -> dict[str, str]:
    """The header of each dimension's labels, where there is one. `stated` maps columns to dimensions."""
    found = {
        name: header for name, each in _dimensions(problem).items() if (header := label_column(table, each))
    }
    for column, name in stated.items():
        if name not in problem.dimensions:
            raise InputError(f"{quoted(name)} is not a dimension", choose_from(name, problem.dimensions))
        found[name] = table.require(column)
    return found


def rows_by_group(
    table: Table, problem: Problem, headers: Mapping[str, str]
) -> dict[tuple[str, ...], list[int]]:
    """The rows of each combination of labels, spelt and ordered as in the problem."""
    columns = [(_dimensions(problem)[name], table.texts(header)) for name, header in headers.items()]
    rows: dict[tuple[int, ...], list[int]] = {}
    for row in range(len(table)):
        index = tuple(dimension.find(texts[row], table.place(row)) for dimension, texts in columns)
        rows.setdefault(index, []).append(row)
    return {labels_at([dimension for dimension, _ in columns], index): rows[index] for index in sorted(rows)}


def _dimensions(problem: Problem) -> Mapping[str, Dimension]:
    return problem.expansion.structure.dimensions if problem.expansion else {}


def _time_column(table: Table, problem: Problem, stated: str | None) -> str:
    if stated is not None:
        return table.require(stated)
    named = [header for name in _TIME_HEADERS if (header := column_for(table, name, problem))]
    if named and not all(map(looks_like_year, table.codes(named[0]))):
        return named[0]
    # A column of calendar years comes last, as it often stands beside a finer one.
    dated = [header for header in table.columns if table.has_dates(header) or holds_periods(table, header)]
    finer = [header for header in dated if not all(map(looks_like_year, table.codes(header)))]
    if found := finer or named or dated:
        return found[0]
    remedy = f"Call it t, or name it with --time. The columns are: {listed(table.columns)}."
    raise InputError("has no column of times or dates", remedy, Place(table.file))


def _calendar_years(table: Table, header: str, problem: Problem) -> list[tuple[datetime, datetime]]:
    """The start and end of each row's year, if these are years and the model's own clock is not in them."""
    texts = table.codes(header)
    is_named = header_kind(header) == "year" or header.lower() in ("date", "period")
    if not (is_named or (_unit(header) or _unit(problem.time.unit)) == "year"):
        return []
    years = [re.split("[.,]", text)[0] for text in texts]
    if not all(map(looks_like_year, years)) or problem.time.start > int(min(years)) / 2:
        return []
    for row in (row for row, text in enumerate(texts) if not looks_like_year(text)):
        cause = f"{texts[row]} is a calendar year, and the model starts at t = {problem.time.start:g}"
        raise InputError(cause, f"Write dates, or use --set time.start={min(years)}.", table.place(row))
    return [(datetime(int(year), 1, 1), datetime(int(year) + 1, 1, 1)) for year in years]


def _plain_times(table: Table, header: str, problem: Problem, origin: str | date | None) -> np.ndarray:
    refuse_restart(table, header)
    times = table.times(header, origin)
    theirs, ours = _unit(header) or header_kind(header), _unit(problem.time.unit)
    if theirs not in _UNITS or not ours:
        return times
    (size, base), (our_size, our_base) = _UNITS[theirs], _UNITS[ours]
    if base != our_base:
        cause = f"the column {quoted(header)} counts {theirs}s, and the problem counts {ours}s"
        raise InputError(cause, f"Give dates, or times in {ours}s under the header t.", Place(table.file))
    return times * size / our_size


def _unit(text: str) -> str | None:
    """The one unit of time that a text such as "week" or "Time (days)" names."""
    units = {word.removesuffix("s") for word in re.findall("[a-z]+", text.lower())} & _UNITS.keys()
    return units.pop() if len(units) == 1 else None
