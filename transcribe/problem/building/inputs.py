"""Time series, from a table or written inline, checked against the horizon."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from transcribe.errors import InputError
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.series_tables import first_step_back, read_series
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.calendar import Calendar
from transcribe.problem.problem import Problem
from transcribe.problem.reading.keys import TABLE_KEYS
from transcribe.problem.series import Series


def build_inputs(scope: Scope, timeline: Timeline, earlier: Problem | None) -> dict[str, Series]:
    inputs = {}
    for name, entry in scope.document.section("inputs").items():
        key = f"inputs.{name}"
        _check_keys(scope, entry, key)
        if "file" not in entry:
            times, values = _inline(scope, entry, key)
        elif earlier and _has_read(earlier, name, entry, scope.calendar):
            times, values = earlier.inputs[name].times, earlier.inputs[name].coefficients[:, 0]
        else:
            times, values = _from_table(scope, name, entry)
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
        labels = {field: entry.get(field, "") for field in ("label", "unit", "source")}
        inputs[name] = Series(times, coefficients, **labels)
    return inputs


def _check_keys(scope: Scope, entry: Mapping[str, Any], key: str) -> None:
    inline = [field for field in ("times", "values") if field in entry]
    from_table = [field for field in TABLE_KEYS if field in entry]
    if inline and from_table:
        remedy = "Give a file, or times and values. Set an inherited key to null to remove it."
        scope.fail(key, f"has both `{from_table[0]}` and `{inline[0]}`", remedy)
    if "file" not in entry and len(inline) < 2:
        scope.fail(key, "has no data", "Give `file`, or both `times` and `values`.")


def _has_read(earlier: Problem, name: str, entry: Mapping[str, Any], calendar: Calendar) -> bool:
    old = earlier.scalar_document.section("inputs").get(name, {})
    return earlier.time.calendar == calendar and all(
        old.get(field) == entry.get(field) for field in TABLE_KEYS
    )


def _inline(scope: Scope, entry: Mapping[str, Any], key: str) -> tuple[np.ndarray, np.ndarray]:
    times, values = (
        np.array(
            [scope.number(x, f"{key}.{field}") if isinstance(x, str) else x for x in entry[field]], float
        )
        for field in ("times", "values")
    )
    if len(times) != len(values):
        scope.fail(key, f"has {len(times)} times and {len(values)} values", "Give one value for each time.")
    if fault := first_step_back(times):
        raise InputError(
            f"{key}: {fault[1]}", "Sort them, and give each time once.", scope.document.place(f"{key}.times")
        )
    return times, values


def _from_table(scope: Scope, name: str, entry: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    with scope.document.blaming(f"inputs.{name}.file"):
        ((times, values),) = read_series(name, entry, scope.calendar)
    return np.array(times), np.array(values)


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
