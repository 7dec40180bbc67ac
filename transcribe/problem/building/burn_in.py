"""What a file says of its burn-in: how long it is, and which states it moves."""

import math
from collections.abc import Container, Mapping

from transcribe.expressions.tree import Expression, names
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.calendar import is_date
from transcribe.problem.problem import BurnIn, Quantity, Range, State
from transcribe.problem.series import Series

_KEY = "time.burn_in"
_EQUILIBRIUM = "equilibrium"
_START_EARLIER = "Or move time.start back, and switch the controls on with step()."


def has_burn_in(scope: Scope) -> bool:
    return "burn_in" in scope.document.section("time")


def is_word(written: object, defined: Container[str]) -> bool:
    return type(written) is str and written.isalpha() and written not in defined


def read_burn_in(
    timeline: Timeline,
    states: Mapping[str, State],
    dynamics: Mapping[str, Expression],
    definitions: Mapping[str, Expression],
    inputs: Mapping[str, Series],
) -> BurnIn | None:
    scope = timeline.scope
    if not has_burn_in(scope):
        return None
    length = _length(scope)
    at_rest = math.isinf(length)
    if length == 0:
        return None
    read = scope.rests_on(name for rate in dynamics.values() for name in names(rate))
    entries = scope.document.section("states")
    kept = tuple(name for name in states if not entries[name].get("burn_in", name in read))
    seeds = {
        name: _seed(scope, name, state) for name, state in states.items() if name in read or name not in kept
    }
    for name in (name for name in states if name not in kept and states[name].history):
        scope.fail(
            f"states.{name}.history", "the burn-in gives this state its history", "Remove one of them."
        )
    if scope.delays and not at_rest:
        remedy = f"Write burn_in: {_EQUILIBRIUM}. {_START_EARLIER}"
        scope.fail(_KEY, f"a burn-in of a given length cannot take delays ({_first_delay(scope)})", remedy)
    for time, key in timeline.past_events:
        if time >= timeline.start - length:
            cause = f"{time:g} falls within the burn-in, which is a run without events"
            scope.fail(f"{key}.at", cause, f"Remove it. {_START_EARLIER}")
    # An equilibrium has no beginning. Its rates are shown to be steady over a past as long as the horizon.
    horizon = timeline.horizon.end_guess - timeline.start if timeline.horizon.end else 1.0
    reach = horizon if at_rest else length
    edges = sorted(
        {timeline.start - reach, *timeline.past_corners(reach, inputs, definitions), timeline.start}
    )
    return BurnIn(length, kept, seeds, tuple(edges))


def _length(scope: Scope) -> Quantity:
    written = scope.document.section("time")["burn_in"]
    remedy = f"Write {_EQUILIBRIUM}, or a length of time."
    if is_word(written, scope.sections):
        if written.lower() != _EQUILIBRIUM:
            scope.fail(_KEY, f"{written!r} is not a parameter", remedy)
        return Quantity(math.inf)
    if isinstance(written, str) and is_date(written, _KEY):
        scope.fail(_KEY, "expected a length, got a date", remedy)
    length = scope.number(written, _KEY)
    if length < 0:
        scope.fail(_KEY, f"a length cannot be below 0, got {length:g}", remedy)
    return length


def _seed(scope: Scope, name: str, state: State) -> Range:
    key = f"states.{name}.initial"
    if state.initial is None or not state.initial.is_fixed:
        scope.fail(key, "the burn-in needs a value to begin with", "Give a rough one.")
    if constants := scope.rests_on(names(state.initial.min.expression)):
        cause = f"the burn-in cannot begin with a value that depends on the optimised {min(constants)!r}"
        scope.fail(key, cause, "Give the value without control, and let an event at the start set it.")
    return state.initial


def _first_delay(scope: Scope) -> str:
    return next(key for _, key in scope.delays.values())
