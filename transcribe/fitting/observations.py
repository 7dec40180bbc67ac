"""A table's columns as observations of a problem's expressions."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any, Literal

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import Expression, names
from transcribe.problem.building.columns import column_for, model_times, time_column
from transcribe.problem.problem import Problem
from transcribe.tables.cells import Row
from transcribe.tables.table import Table, read_table
from transcribe.text.suggestions import choose_from, listed, quoted

_UNEVEN_PERIODS = 1.5  # the longest over the shortest: calendar months stay below it
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Observed:
    """One column, without its missing cells, in order of time."""

    column: str
    expression: Expression
    times: np.ndarray
    values: np.ndarray
    since: np.ndarray | None  # of a count: the start of each period, which ends at `times`
    rows: np.ndarray  # in the table


def as_table(data: Any, sheet: str | None, decimal: str | None) -> Table:
    """A file, a pandas DataFrame or a mapping of columns."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, sheet=sheet, decimal=decimal)
    try:
        columns = {str(header): [_cell(value) for value in column] for header, column in data.items()}
        rows = [Row(line, list(cells)) for line, cells in enumerate(zip(*columns.values(), strict=True), 1)]
    except (AttributeError, TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            "the data cannot be read", "Give a file, a DataFrame, or a mapping of equal columns."
        )
    return Table("the data", tuple(columns), tuple(rows), ",", decimal)


def read_observations(
    problem: Problem,
    table: Table,
    observe: Mapping[str, str],
    counts: Mapping[str, str],
    *,
    time: str | None,
    origin: str | date | None,
    periods: Literal["ending", "starting"],
) -> tuple[list[Observed], list[str]]:
    """The observed columns, and warnings. Unless columns are stated, they are found by their names."""
    time = time_column(table, problem, time)
    stated = _stated_columns(problem, table, observe, counts) or _named_columns(problem, table, time)
    times, start = model_times(table, time, problem, origin), float(problem.time.start)
    since, until = times, times
    warnings: list[str] = []
    if counts:
        since, until, warnings = _periods(table, times, periods)
        if table.has_dates(time) and origin is None:  # the model starts with the first period
            since, until, times = (each + start - since.min() for each in (since, until, times))
    if times.min() - start > np.ptp(times) and "start" not in problem.document.section("time"):
        warnings.append(
            f"The model starts at t = 0, long before the data do ({times.min():g}): see time.start."
        )

    series = []
    for header, (expression, is_count) in stated.items():
        values = table.numbers(header, allow_missing=True)
        rows = np.array([row for row in np.argsort(times, kind="stable") if np.isfinite(values[row])], int)
        slack = _ROUNDING * np.ptp([start, *until])
        for row in rows[times[rows] < start - slack][:1]:
            cause = f"t = {times[row]:g} is before the model's start ({start:g})"
            raise InputError(cause, "Move time.start or the origin, or remove the row.", table.place(row))
        if is_count and (early := since[rows] < start - slack).any():
            rows = rows[~early]
            warnings.append(
                f"The first count of {header} is left out, as its period begins before the model's start. "
                "If a row's time is the start of its period, say so with --periods starting."
            )
        if not len(rows):
            warnings.append(f"The column {header} has no values to use.")
            continue
        each = Observed(header, expression, np.maximum(times[rows], start), values[rows], None, rows)
        series.append(
            replace(each, times=until[rows], since=np.maximum(since[rows], start)) if is_count else each
        )
    if not any((each.times > start).any() for each in series):
        raise InputError("has no observation after the model's start", "Add some.", Place(table.file))
    if (unused := [h for h in table.columns if h != time and h not in stated]) and not (observe or counts):
        warnings.append(f"Not used, as no state or definition has the name: {listed(unused)}.")
    return series, warnings


def _cell(value: Any) -> str | float:
    if isinstance(value, Real) and np.isfinite(float(value)):
        return float(value)
    return "" if value is None or str(value) in ("nan", "NaT", "<NA>") else str(value)


def _stated_columns(
    problem: Problem, table: Table, observe: Mapping[str, str], counts: Mapping[str, str]
) -> dict[str, tuple[Expression, bool]]:
    stated = {}
    for given, is_count in ((observe, False), (counts, True)):
        for column, text in given.items():
            if (header := table.require(column)) in stated:
                raise InputError(f"the column {quoted(header)} is given twice", "Say once what it observes.")
            stated[header] = (_expression(problem, header, text), is_count)
    return stated


def _named_columns(problem: Problem, table: Table, time: str) -> dict[str, tuple[Expression, bool]]:
    headers = {name: column_for(table, name, problem) for name in (*problem.states, *problem.definitions)}
    found = {
        header: (parse(name), False)
        for name, header in headers.items()
        if header not in (None, time) and header
    }
    if not found:
        column = next((header for header in table.columns if header != time), "cases")
        remedy = (
            f"Say what a column observes, as in --observe '{column}={next(iter(problem.states))}', or, for "
            f"counts per period, what flow it counts: --count '{column}=FLOW'."
        )
        raise InputError("no column is named after a state or a definition", remedy, Place(table.file))
    return {header: found[header] for header in table.columns if header in found}


def _expression(problem: Problem, header: str, text: str) -> Expression:
    place = Place(f"the expression for {quoted(header)}")
    try:
        expression = parse(str(text))
    except InputError as error:
        raise InputError(error.cause, error.remedy, place) from None
    known = [*problem.states, *problem.definitions, *problem.parameters, *problem.controls, *problem.inputs]
    for name in sorted(names(expression) - {*known, "t", "pi"}):
        raise InputError(f"unknown name {quoted(name)}", choose_from(name, known), place)
    return expression


def _periods(table: Table, times: np.ndarray, periods: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Where each row's period starts and ends. The one at the table's edge is as long as its neighbour."""
    distinct, index = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("counts need two rows or more, to tell their period", "Add rows.", Place(table.file))
    gaps = np.diff(distinct)
    edges = (
        np.append(distinct[0] - gaps[0], distinct)
        if periods == "ending"
        else np.append(distinct, distinct[-1] + gaps[-1])
    )
    uneven = (
        f"The periods are uneven, from {gaps.min():g} to {gaps.max():g}: "
        "each reaches from one row to the next. "
        "For a period with no report, keep its row and leave the cell empty."
    )
    return edges[index], edges[index + 1], [uneven] if gaps.max() > _UNEVEN_PERIODS * gaps.min() else []
