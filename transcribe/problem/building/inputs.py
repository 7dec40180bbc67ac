"""Time series, from a table or written inline, checked against the horizon."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.problem import Problem
from transcribe.problem.series import Series

_TABLE_KEYS = ("file", "time", "column", "sheet", "origin", "decimal")
_TIME_HEADERS = ("t", "time", "date", "day", "days", "week", "month", "year")


def build_inputs(scope: Scope, timeline: Timeline, earlier: Problem | None) -> dict[str, Series]:
    inputs = {}
    for name, entry in scope.document.section("inputs").items():
        key, unit = f"inputs.{name}", timeline.horizon.unit
        _check_keys(scope, entry, key)
        if "file" not in entry:
            times, values = _inline(scope, entry, key)
        elif earlier and _has_read(earlier, name, entry, unit):
            times, values = earlier.inputs[name].times, earlier.inputs[name].coefficients[:, 0]
        else:
            times, values = _from_table(scope, name, entry, unit)
        interpolation = entry.get("interpolate", "linear")
        if len(times) < (1 if interpolation == "step" else 2):
            scope.fail(key, f"too few times ({len(times)}) for {interpolation} interpolation", "Add more.")
        _check_cover(scope, timeline, times, interpolation, key)
        if timeline.horizon.end:
            timeline.add(times.tolist(), key)
        try:
            coefficients = _coefficients(times, values, interpolation)
        except (ArithmeticError, ValueError):
            scope.fail(key, "the series is too steep to interpolate", "Check its times and values.")
        labels = (entry.get(field, "") for field in ("label", "unit", "source"))
        inputs[name] = Series(times, coefficients, *labels)
    return inputs


def _check_keys(scope: Scope, entry: Mapping[str, Any], key: str) -> None:
    inline = [field for field in ("times", "values") if field in entry]
    from_table = [field for field in _TABLE_KEYS if field in entry]
    if inline and from_table:
        remedy = "Give a file, or times and values. Set an inherited key to null to remove it."
        scope.fail(key, f"has both `{from_table[0]}` and `{inline[0]}`", remedy)
    if "file" not in entry and len(inline) < 2:
        scope.fail(key, "has no data", "Give `file`, or both `times` and `values`.")


def _has_read(earlier: Problem, name: str, entry: Mapping[str, Any], unit: str) -> bool:
    old = earlier.document.section("inputs").get(name, {})
    return earlier.time.unit == unit and all(old.get(field) == entry.get(field) for field in _TABLE_KEYS)


def _inline(scope: Scope, entry: Mapping[str, Any], key: str) -> tuple[np.ndarray, np.ndarray]:
    times, values = (
        np.array(
            [scope.number(x, f"{key}.{field}") if isinstance(x, str) else x for x in entry[field]], float
        )
        for field in ("times", "values")
    )
    if len(times) != len(values):
        scope.fail(key, f"has {len(times)} times and {len(values)} values", "Give one value for each time.")
    _check_increasing(times, key, lambda _: scope.document.place(f"{key}.times"))
    return times, values


def _from_table(
    scope: Scope, name: str, entry: Mapping[str, Any], unit: str
) -> tuple[np.ndarray, np.ndarray]:
    from transcribe.tables.table import read_table

    key = f"inputs.{name}"
    try:
        table = read_table(Path(entry["file"]), sheet=entry.get("sheet"), decimal=entry.get("decimal"))
        time = table.require(entry["time"]) if "time" in entry else table.find(*_TIME_HEADERS)
        others = [header for header in table.columns if header != time]
        column = table.require(entry["column"]) if "column" in entry else table.find(name)
        column = column or (others[0] if len(others) == 1 else None)
        if time is None or column is None:
            missing = "time" if time is None else "column"
            raise InputError(f"`{missing}` must name a column", f"The table has: {', '.join(table.columns)}.")
        times, values = table.times(time, entry.get("origin"), unit or "day"), table.numbers(column)
    except InputError as error:
        if error.place and error.place.line:
            raise
        # The fault is not on a line of the table, so the line to look at is the one that names it.
        cause = f"{error.place}: {error.cause}" if error.place else error.cause
        scope.fail(f"{key}.file", cause, error.remedy)
    rows = np.arange(len(times))
    if np.all(times[1:] < times[:-1]):  # newest first
        rows = rows[::-1]
    _check_increasing(times[rows], key, lambda index: table.place(int(rows[index])))
    return times[rows], values[rows]


def _check_increasing(times: np.ndarray, key: str, place: Callable[[int], Place]) -> None:
    for index in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        cause = f"{key}: times must increase, but {times[index + 1]:g} follows {times[index]:g}"
        raise InputError(cause, "Sort them, and give each time once.", place(int(index) + 1))


def _check_cover(scope: Scope, timeline: Timeline, times: np.ndarray, interpolation: str, key: str) -> None:
    if timeline.horizon.end is None:
        return
    timeline.require_latest_end(key, "a series")
    starts_late = times[0] > timeline.start + timeline.rounding
    ends_early = interpolation != "step" and times[-1] < timeline.latest - timeline.rounding
    if starts_late or ends_early:
        cause = (
            f"the series runs from {times[0]:.12g} to {times[-1]:.12g}, "
            f"which does not cover the horizon ({timeline.start:.12g} to {timeline.latest:.12g})"
        )
        scope.fail(key, cause, "Add data or shorten the horizon: a series is never extrapolated.")


@np.errstate(over="raise", invalid="raise", divide="raise")
def _coefficients(times: np.ndarray, values: np.ndarray, interpolation: str) -> np.ndarray:
    coefficients = np.zeros((len(times), {"step": 1, "linear": 2, "cubic": 4}[interpolation]))
    if interpolation == "linear":
        coefficients[:-1, 1] = np.diff(values) / np.diff(times)
    elif interpolation == "cubic":
        from scipy.interpolate import CubicSpline

        coefficients[:-1] = CubicSpline(times, values).c[::-1].T
    coefficients[:, 0] = values
    return coefficients
