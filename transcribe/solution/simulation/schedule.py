"""Controls over time from a table, such as a saved trajectory.csv."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Literal

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.building.columns import column_for, label_columns, read_times, rows_by_group
from transcribe.problem.problem import Problem
from transcribe.tables.cells import is_datum
from transcribe.tables.numerals import is_missing
from transcribe.tables.table import Table
from transcribe.text.suggestions import listed, quoted

Curve = tuple[np.ndarray, np.ndarray]

_SAME_TIME = 1e-4  # of the gaps on either side: two rows this close are the two sides of a jump
_ROUNDING = 1e-9  # of the horizon


@dataclass(frozen=True)
class Schedule:
    problem: Problem  # with a free end time and free initial values as the table has them
    controls: Mapping[str, Curve]  # as `simulate` takes them
    warnings: tuple[str, ...]


def read_schedule(
    problem: Problem,
    table: Table,
    *,
    interpolate: Literal["linear", "step"] | None = None,
    time: str | None = None,
    origin: str | date | None = None,
    codes: str | None = None,
    overridden: Collection[str] = (),
) -> Schedule:
    """The table's controls, but for those that are fixed or `overridden`.

    They are linear between rows; a control with `every` holds each value until the next.
    """
    problem.require_solvable(objective=False)
    table = table.with_rows_named([*problem.controls, *problem.groups])
    columns = _columns(problem, table, problem.controls)
    if not columns:
        cause = f"has no column for any of the controls ({listed(problem.controls) or 'there are none'})"
        raise InputError(cause, f"Its columns are: {listed(table.columns)}.", Place(table.file))
    times = read_times(table, problem, time=time, origin=origin, codes=codes).values
    problem = _settled(problem, table, times)

    controls, warnings = {}, []
    for name, control in problem.controls.items():
        if name in overridden or problem.bare_name(name) in overridden:
            continue
        if name not in columns:
            if not control.bounds.is_fixed:
                resting = np.clip(0.0, control.bounds.min, control.bounds.max)
                warnings.append(f"The table has no column for {name}, which stays at {resting:g}.")
            continue
        values, rows = columns[name]
        given = _in_order(table, times, rows[np.isfinite(values[rows])])
        if not control.bounds.is_fixed:
            _require_one_series(table, name, times, given)
            is_held = interpolate == "step" or (interpolate is None and control.every is not None)
            _require_cover(problem, table, name, times[given], is_held)
            curve = (times[given], values[given])
            controls[name] = _held(*curve, problem.time.end_guess) if is_held else _with_jumps(*curve)
        elif not np.allclose(values[given], control.bounds.min):
            warnings.append(f"{name} is fixed at {control.bounds.min:g}, so its column is not used.")
    return Schedule(problem, controls, tuple(warnings))


def _columns(
    problem: Problem, table: Table, names: Iterable[str]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each name that the table has: a column's values, and the rows of it that are the name's.

    A group's member has a column of its own, or shares that of its bare name: by rows, where other
    columns hold the labels, and otherwise whole.
    """
    labels = label_columns(table, problem, {})
    numbers = cache(lambda header: table.numbers(header, allow_missing=True))
    header_of = cache(lambda name: column_for(table, name, problem))
    rows_of = cache(lambda over: rows_by_group(table, problem, {each: labels[each] for each in over}))
    found = {}
    for name in names:
        group = problem.groups.get(bare := problem.bare_name(name))
        if header := header_of(name):
            found[name] = numbers(header), np.arange(len(table))
        elif group and (header := header_of(bare)):
            own = {
                d: label
                for d, label in zip(group.dimensions, group.members[name], strict=True)
                if d in labels
            }
            if rows := rows_of(tuple(own)).get(tuple(own.values())):
                found[name] = numbers(header), np.array(rows)
    return found


def _in_order(table: Table, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rows from the earliest. They are never sorted: at a jump, their order tells before from after."""
    steps = np.diff(times[rows])
    if np.all(steps < 0):
        return rows[::-1]
    for k in np.flatnonzero(steps < 0)[:1]:
        cause = f"times must not decrease, but {times[rows[k + 1]]:g} follows {times[rows[k]]:g}"
        raise InputError(cause, "Sort the rows by time.", table.place(int(rows[k + 1])))
    return rows


def _require_one_series(table: Table, name: str, times: np.ndarray, rows: np.ndarray) -> None:
    """Two rows at one time are a jump. Where that goes with a column of labels, they are two districts."""
    repeats = np.flatnonzero(np.diff(times[rows]) == 0)
    for header in table.columns if len(repeats) and 2 * len(repeats) >= len(rows) else ():
        texts = table.texts(header)
        labels = [texts[row] for row in rows]
        recurs = 2 * len(set(labels)) <= len(rows) and all(labels[k] != labels[k + 1] for k in repeats)
        if recurs and not any(is_missing(label) or is_datum(label) for label in labels):
            cause = (
                f"the column {quoted(header)} holds several series of {name}: {listed(dict.fromkeys(labels))}"
            )
            remedy = "Keep the rows of one, or give the column the name of the dimension that it stands for."
            raise InputError(cause, remedy, Place(table.file))


def _settled(problem: Problem, table: Table, times: np.ndarray) -> Problem:
    """The problem with its free end time and its free initial values taken from the table."""
    changes = {}
    if problem.time.end and not problem.time.end.is_fixed and times.max() > problem.time.start:
        changes["time.end"] = float(times.max())
    free = [name for name, state in problem.states.items() if state.initial and not state.initial.is_fixed]
    for name, (values, rows) in _columns(problem, table, free).items():
        first, bounds = rows[np.argmin(times[rows])], problem.states[name].bounds
        if np.isfinite(values[first]) and np.isclose(times[first], problem.time.start):
            changes[f"states.{name}.initial"] = float(np.clip(values[first], bounds.min, bounds.max))
    return problem.with_changes(changes) if changes else problem


def _require_cover(problem: Problem, table: Table, name: str, times: np.ndarray, is_held: bool) -> None:
    if not len(times):
        raise InputError(f"the column of {name} is empty", "Fill it in, or remove it.", Place(table.file))
    start, end = float(problem.time.start), problem.time.end_guess
    slack = _ROUNDING * (end - start)
    if times[0] > start + slack:
        remedy = f"Add a row for t = {start:g}."
    elif times[-1] < end - slack and not is_held:
        remedy = (
            f"Add a row for t = {end:g}, shorten the horizon, or hold each value with --interpolate step."
        )
    else:
        return
    cause = f"{name} is given from {times[0]:g} to {times[-1]:g}, and the horizon is {start:g} to {end:g}"
    raise InputError(cause, remedy, Place(table.file))


def _held(times: np.ndarray, values: np.ndarray, end: float) -> Curve:
    changes = np.diff(values, prepend=np.nan) != 0
    edges = np.append(times[changes], max(end, times[-1]))
    return np.repeat(edges, 2)[1:-1], np.repeat(values[changes], 2)


def _with_jumps(times: np.ndarray, values: np.ndarray) -> Curve:
    gaps = np.diff(times)
    around = np.pad(gaps, 1)
    is_jump = gaps < _SAME_TIME * np.minimum(around[:-2], around[2:])
    return np.append(np.where(is_jump, times[1:], times[:-1]), times[-1]), values
