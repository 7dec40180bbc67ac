"""Delays: their order, the histories that they read, and the corners that they carry forward."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from transcribe.expressions.tree import Call, Expression, calls, names
from transcribe.problem.building.chosen_times import ChosenTimes, later
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.problem import Delay, Quantity
from transcribe.problem.series import Series

MAX_DELAYS = 5_000
MAX_LAGS = 200  # distinct ones, counting the sums that delays within delays make
# Each passage through a delay makes a corner smoother by one derivative. The first is a jump in a rate,
# and is always an edge. Later ones only speed up convergence, so they stop where they would crowd a mesh.
_PASSAGES = 3
_MOST_SMOOTH_CORNERS = 120
_MOST_SMOOTH_CHOSEN = 12


def read_history(scope: Scope, entry: Mapping[str, Any], key: str) -> Expression | None:
    if "history" not in entry:
        return None
    written, key = entry["history"], f"{key}.history"
    formula, remedy = scope.formula(written, key), "Write it with t and parameters."
    for name in sorted(scope.rests_on(formula.names) - {"t"}):
        if scope.sections[name] != "parameters":
            scope.fail(key, f"a history cannot depend on {name!r}, which is {scope.kind(name)}", remedy)
        cause = f"a history is past, so it cannot depend on the optimised constant {name!r}"
        if any(name in scope.rests_on(names(argument)) for argument in formula.steps):
            scope.fail(key, f"{cause} in a step()", remedy)
    scope.refuse_delay(formula, key, "a history", remedy)
    return scope.expression(written, key)


def build_delays(scope: Scope, definitions: Mapping[str, Expression]) -> tuple[Delay, ...]:
    """The scope has met definitions in their order, and inner delays before outer ones."""
    lags_of: dict[str | Call, dict[float, Quantity]] = {}

    def lags_within(expression: Expression) -> dict[float, Quantity]:
        found = [lags_of[call] for call in calls(expression, "delay")]
        for name in sorted(names(expression) & scope.delayed):
            if name not in lags_of:
                lags_of[name] = lags_within(definitions[name])
            found.append(lags_of[name])
        return {value: lag for lags in found for value, lag in lags.items()}

    delays, distinct = [], set[float]()
    for call, (lag, key) in scope.delays.items():
        totals = [lag, *(later(lag, inner) for inner in lags_within(call.arguments[0]).values())]
        lags_of[call] = {float(total): total for total in totals}
        delays.append(Delay(call.arguments[0], lag, key, tuple(lags_of[call].values())))
        distinct.update(lags_of[call])
        for count, limit, what in ((len(delays), MAX_DELAYS, "delays"), (len(distinct), MAX_LAGS, "lags")):
            if count > limit:
                remedy = "For a spread of lags, use a chain of stages."
                scope.fail(key, f"there are more than the limit of {limit:,} different {what}", remedy)
    return tuple(delays)


def carry_corners(
    timeline: Timeline,
    delays: tuple[Delay, ...],
    inputs: Mapping[str, Series],
    definitions: Mapping[str, Expression],
) -> None:
    if not delays or timeline.horizon.end is None:
        return
    lags, key = [float(lag) for lag in _lags(delays)], delays[0].key
    known = set(timeline.breakpoints(moving=False))
    corners = {timeline.start, *known, *timeline.past_corners(max(lags), inputs, definitions)}
    for passage in range(_PASSAGES):
        carried = (corner + lag for corner, lag in product(corners, lags))
        inside = sorted({time for time in carried if timeline.start < time < timeline.latest} - known)
        if passage and len(inside) > _MOST_SMOOTH_CORNERS:
            return
        corners = set(timeline.add(inside, key)) - known
        known |= corners


def carry_chosen_times(chosen: ChosenTimes, delays: tuple[Delay, ...], outside: list[Quantity]) -> None:
    times, lags = (*chosen.times, *outside), _lags(delays)
    for passage in range(_PASSAGES):
        if passage and len(times) * len(lags) > _MOST_SMOOTH_CHOSEN:
            return
        known = len(chosen.times)
        for time, lag in product(times, lags):
            if chosen.can_be_inside(carried := later(time, lag)):
                chosen.add(carried, delays[0].key)
        times = chosen.times[known:]


def _lags(delays: Iterable[Delay]) -> list[Quantity]:
    return list({float(lag): lag for delay in delays for lag in delay.total_lags}.values())
