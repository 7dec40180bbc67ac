"""A table's columns as observations of a problem's expressions."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, Name
from transcribe.fitting.counts import (
    differenced,
    doubt_totals,
    period_reading,
    periods_between,
    with_suppressed_read,
)
from transcribe.fitting.layout import TableLayout
from transcribe.fitting.selection import added_up, picked, require_one_series, rows_by_label
from transcribe.problem.building.columns import RowTimes, column_for, label_columns, read_times, rows_by_group
from transcribe.problem.problem import Problem
from transcribe.tables.cells import SheetRow
from transcribe.tables.table import Table, make_table, read_table
from transcribe.text.suggestions import listed, quoted

_ROUNDING = 1e-9  # of the horizon


@dataclass(frozen=True, eq=False)
class Observed:
    """One column, or one group's rows of it, without the missing cells and in order of time."""

    header: str
    column: str  # what results call it: the header, with the group's labels
    expression: Expression
    times: np.ndarray
    values: np.ndarray
    since: np.ndarray | None  # of a count: the start of each period, which ends at `times`
    rows: np.ndarray  # in the table

    @property
    def is_whole(self) -> bool:
        """Whether the values could be numbers of cases."""
        return bool(np.all((self.values >= 0) & (self.values % 1 == 0)))

    def part(self, which: np.ndarray | slice) -> Observed:
        since = None if self.since is None else self.since[which]
        return replace(
            self, times=self.times[which], values=self.values[which], since=since, rows=self.rows[which]
        )


class Observations(NamedTuple):
    table: Table  # the rows that were picked
    series: list[Observed]
    warnings: list[str]
    periods: str | None  # how those of counts were read: ending, starting or named


class _Meaning(NamedTuple):
    """What a column measures: an expression, or its integral over each period."""

    text: str
    is_count: bool


def as_table(data: Any, sheet: str | None, decimal: str | None) -> Table:
    """A file, a pandas DataFrame or a mapping of columns."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, sheet=sheet, decimal=decimal)
    try:
        columns = {str(header): [_cell(value) for value in column] for header, column in data.items()}
        cells = zip(*columns.values(), strict=True)
        rows = [SheetRow(line, list(row)) for line, row in enumerate(cells, 1)]
    except (AttributeError, TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            "the data cannot be read", "Give a file, a DataFrame, or a mapping of equal columns."
        )
    return make_table("the data", list(columns), rows, delimiter=",", decimal=decimal)


def read_observations(
    problem: Problem,
    table: Table,
    layout: TableLayout,
    *,
    observe: Mapping[str, str],
    counts: Mapping[str, str],
) -> Observations:
    """The observed series. Unless columns are stated, they are found by their names."""
    table = _with_values_named(picked(table, layout.where), [*observe, *counts], problem)
    times = read_times(table, problem, time=layout.time, origin=layout.origin, codes=layout.codes)
    meanings = _stated_columns(table, observe, counts) or _named_columns(problem, table, times.columns)
    if layout.totals and not counts:
        raise InputError("--totals is about columns of counts, and none is given", "Name one with --count.")
    periods, doubts = None, list[str]()
    if any(meaning.is_count for meaning in meanings.values()):
        periods = "named"
        if times.ends is None:
            periods, doubts = period_reading(" ".join(times.columns), layout.periods)
            layout = replace(layout, periods=periods)
    reader = _SeriesReader(problem, table, layout, times, meanings)
    series = reader.read()
    unused = [
        header
        for header in table.columns
        if header not in reader.used and header not in reader.labels.values()
    ]
    if unused and not (observe or counts):
        reader.warnings.append(f"Not used, as no state or definition has the name: {listed(unused)}.")
    return Observations(table, series, list(dict.fromkeys([*doubts, *reader.warnings])), periods)


class _SeriesReader:
    """Turns rows into series on the model's clock, and gathers the warnings."""

    def __init__(
        self,
        problem: Problem,
        table: Table,
        layout: TableLayout,
        times: RowTimes,
        meanings: Mapping[str, _Meaning],
    ) -> None:
        self._problem, self._table, self._layout = problem, table, layout
        self._times, self._meanings = times, meanings
        self._has_counts = any(meaning.is_count for meaning in meanings.values())
        self._summed = [table.require(column) for column in layout.sum_over]
        self.labels = label_columns(table, problem, layout.match)
        self.used = {*times.columns, *meanings, *self._summed}
        self.warnings: list[str] = []

    def read(self) -> list[Observed]:
        found = [each for header in self._meanings for each in self._column(header)]
        start, series = float(self._problem.time.start), []
        beginnings = [each.since[0] for each in found if each.since is not None]
        shift = start - min(beginnings) if beginnings and self._times.is_floating else 0.0
        first, last = (
            min(each.times[0] for each in found) + shift,
            max(each.times[-1] for each in found) + shift,
        )
        if (
            first - start > last - first
            and "start" not in self._problem.document.section("time")
            and not shift
        ):
            self.warnings.append(
                f"The model starts at t = 0, long before the data do ({first:g}): see time.start."
            )
        for each in found:
            since = None if each.since is None else each.since + shift
            each = replace(each, times=each.times + shift, since=since).part(np.isfinite(each.values))
            if each.since is not None and len(each.values):
                each = self._per_period(each)
            if len((each := self._after_start(each, _ROUNDING * abs(last - start))).values):
                series.append(each)
            else:
                self.warnings.append(f"The column {each.column} has no values to use.")
        if not any((each.times > start).any() for each in series):
            raise InputError(
                "has no observation after the model's start", "Add some.", Place(self._table.file)
            )
        return series

    def _column(self, header: str) -> Iterator[Observed]:
        """Its series, with the missing cells still in them, since those rows mark periods too."""
        meaning = self._meanings[header]
        table, warnings = with_suppressed_read(self._table, header, self._layout.suppressed)
        self.warnings += warnings
        values = table.numbers(header, allow_missing=True, counts=meaning.is_count)
        for at, group in self._groups(header):
            rows, own = self._one_series(header, group, values, {self.labels[name] for name in at})
            since, times = self._periods(rows)
            if not meaning.is_count:
                since, times = None, self._times.values[rows] if self._layout.periods == "starting" else times
            with _blaming(header):
                expression = self._problem.expression(meaning.text, at)
            name = f"{header}[{','.join(at.values())}]" if at else header
            yield Observed(header, name, expression, times, own, since, rows).part(
                np.argsort(times, kind="stable")
            )

    def _groups(self, header: str) -> list[tuple[dict[str, str], list[int]]]:
        """The rows of each group that a column observes, with its label in each dimension."""
        problem, text, headers = self._problem, self._meanings[header].text, {}
        with _blaming(header):
            free = problem.free_dimensions(text)
        for name in free:
            labels = self.labels.get(name)
            if labels and labels not in self._summed:
                headers[name] = labels
            elif not labels or len(rows_by_group(self._table, problem, {name: labels})) < len(
                problem.dimensions[name]
            ):
                cause = (
                    f"{quoted(text)} has a value for each {name}, and the table does not say which it counts"
                )
                remedy = f'Name its column with --match "COLUMN={name}", or observe one group or a sum().'
                raise InputError(cause, remedy, Place(self._table.file))
        groups = rows_by_group(self._table, problem, headers)
        return [(dict(zip(headers, labels, strict=True)), rows) for labels, rows in groups.items()]

    def _one_series(
        self, header: str, rows: list[int], values: np.ndarray, matched: set[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows and their values, added up where that is asked for."""
        table, times = self._table, self._times.values
        given = [row for row in rows if np.isfinite(values[row])]
        parts = rows_by_label(table, self._summed, given)
        for part in () if self._layout.replicates else parts.values():
            if require_one_series(table, times, part, self.used | matched) and not self._summed:
                if self._times.ends is not None:
                    cause = f"some periods have several values of {quoted(header)}"
                    remedy = "Name a finer column of times with --time, or say --replicates if they are that."
                    raise InputError(cause, remedy, Place(table.file))
                self.warnings.append(
                    f"Some times have several values of {header}. They are taken as replicates, not added up."
                )
        if not self._summed or not given:
            return np.array(rows), values[rows]
        summed, totals = added_up(table, parts, times, values)
        if np.isnan(totals).all():
            cause = f"at no time have all of these a value to add up: {listed(map(', '.join, parts))}"
            raise InputError(
                cause, "Check their spelling and dates, or pick some with --where.", Place(table.file)
            )
        if gaps := int(np.isnan(totals).sum()):
            self.warnings.append(
                f"{header} is left out at {gaps} of {len(totals)} times, where a {listed(self._summed)} "
                "has no value. If that means no cases, write 0."
            )
        reported = set(times[summed])
        empty = [row for row in rows if times[row] not in reported]
        return np.array([*summed, *empty]), np.append(totals, values[empty])

    def _periods(self, rows: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The start of each row's period, and its end. Without counts there are no periods, only times."""
        times = self._times.values[rows]
        if not self._has_counts:
            return None, times
        if self._times.ends is not None:
            return times, self._times.ends[rows]
        since, until, warnings = periods_between(self._table, times, self._layout.periods or "ending")
        self.warnings += warnings if self._layout.totals != "running" else []
        return since, until

    def _per_period(self, series: Observed) -> Observed:
        if self._layout.totals == "running":
            series, warnings = differenced(self._table, series)
            self.warnings += warnings
        elif self._layout.totals is None:
            doubt_totals(self._table, series)
        return series

    def _after_start(self, series: Observed, slack: float) -> Observed:
        start = float(self._problem.time.start)
        for k in np.flatnonzero(series.times < start - slack)[:1]:
            cause = f"t = {series.times[k]:g} is before the model's start ({start:g})"
            remedy = "Move time.start or the origin, or remove the row."
            raise InputError(cause, remedy, self._table.place(series.rows[k]))
        series = replace(series, times=np.maximum(series.times, start))
        if series.since is None:
            return series
        if (early := series.since < start - slack).any():
            is_open = self._times.ends is None and self._layout.periods == "ending"
            self.warnings.append(
                f"The first count of {series.column} is left out: its period begins before the model starts."
                + " If a row's time is the start of its period, say so with --periods starting." * is_open
            )
        return replace(series, since=np.maximum(series.since, start)).part(~early)


def _with_values_named(table: Table, stated: Sequence[str], problem: Problem) -> Table:
    """Under dates across the top, values have no header. They take their row's name, or the one stated."""
    table = table.with_rows_named(stated or _observable(problem))
    if table.ran_across and len(stated) == 1 and not table.find(stated[0]):
        return replace(table, columns=(*table.columns[:-1], stated[0]))
    return table


def _cell(value: Any) -> str | float:
    if isinstance(value, Real) and np.isfinite(float(value)):
        return float(value)
    return "" if value is None or str(value) in ("nan", "NaT", "<NA>") else str(value)


def _stated_columns(
    table: Table, observe: Mapping[str, str], counts: Mapping[str, str]
) -> dict[str, _Meaning]:
    stated = {}
    for given, is_count in ((observe, False), (counts, True)):
        for column, text in given.items():
            if (header := table.require(column)) in stated:
                raise InputError(f"the column {quoted(header)} is given twice", "Say once what it observes.")
            stated[header] = _Meaning(str(text), is_count)
    return stated


def _named_columns(problem: Problem, table: Table, times: Sequence[str]) -> dict[str, _Meaning]:
    found = {column_for(table, name, problem): to_text(Name(name)) for name in _observable(problem)}
    others = [header for header in table.columns if header not in times]
    if not found.keys() & others:
        column = others[-1] if others else "cases"
        state = problem.bare_name(next(iter(problem.states)))
        remedy = (
            f'Say what a column observes, as in --observe "{column}={state}", or, for '
            f'counts per period, what flow it counts: --count "{column}=FLOW".'
        )
        raise InputError("no column is named after a state or a definition", remedy, Place(table.file))
    return {header: _Meaning(found[header], False) for header in others if header in found}


def _observable(problem: Problem) -> list[str]:
    members = [*problem.states, *problem.definitions]
    return list(dict.fromkeys([*members, *map(problem.bare_name, members)]))


@contextmanager
def _blaming(header: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.remedy, Place(f"the expression for {quoted(header)}")) from None
