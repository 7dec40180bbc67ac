"""Controls over time from a table, such as a saved trajectory.csv."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.building.columns import column_for, read_times
from transcribe.problem.problem import Problem
from transcribe.tables.table import Table
from transcribe.text.suggestions import listed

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
    table = table.with_rows_named(problem.controls)
    columns = {name: header for name in problem.controls if (header := column_for(table, name, problem))}
    if not columns:
        cause = f"has no column for any of the controls ({listed(problem.controls) or 'there are none'})"
        raise InputError(cause, f"Its columns are: {listed(table.columns)}.", Place(table.file))
    times = read_times(table, problem, time=time, origin=origin, codes=codes).values
    rows = _in_order(table, times)
    problem = _settled(problem, table, times, rows[0])

    controls, warnings = {}, []
    for name, control in problem.controls.items():
        if name in overridden:
            continue
        if name not in columns:
            if not control.bounds.is_fixed:
                resting = np.clip(0.0, control.bounds.min, control.bounds.max)
                warnings.append(f"The table has no column for {name}, which stays at {resting:g}.")
            continue
        values = table.numbers(columns[name], allow_missing=True)
        given = rows[np.isfinite(values[rows])]
        if not control.bounds.is_fixed:
            is_held = interpolate == "step" or (interpolate is None and control.every is not None)
            _require_cover(problem, table, name, times[given], is_held)
            curve = (times[given], values[given])
            controls[name] = _held(*curve, problem.time.end_guess) if is_held else _with_jumps(*curve)
        elif not np.allclose(values[given], control.bounds.min):
            warnings.append(f"{name} is fixed at {control.bounds.min:g}, so its column is not used.")
    return Schedule(problem, controls, tuple(warnings))


def _in_order(table: Table, times: np.ndarray) -> np.ndarray:
    """The rows from the earliest. They are never sorted: at a jump, their order tells before from after."""
    rows = np.arange(len(times))
    if np.all(np.diff(times) < 0):
        return rows[::-1]
    for row in np.flatnonzero(np.diff(times) < 0)[:1] + 1:
        cause = f"times must not decrease, but {times[row]:g} follows {times[row - 1]:g}"
        raise InputError(cause, "Sort the rows by time.", table.place(int(row)))
    return rows


def _settled(problem: Problem, table: Table, times: np.ndarray, first_row: int) -> Problem:
    changes = {}
    if problem.time.end and not problem.time.end.is_fixed and times.max() > problem.time.start:
        changes["time.end"] = float(times.max())
    for name, state in problem.states.items():
        if state.initial and not state.initial.is_fixed and (header := column_for(table, name, problem)):
            value = table.numbers(header, allow_missing=True)[first_row]
            if np.isfinite(value) and np.isclose(times[first_row], problem.time.start):
                changes[f"states.{name}.initial"] = float(np.clip(value, state.bounds.min, state.bounds.max))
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
