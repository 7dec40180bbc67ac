"""Constraints: their kind, their limits and the windows of time in which each holds."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal

from transcribe.expressions.tree import Expression
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.problem import ZERO, Constraint, Control, Range
from transcribe.text.suggestions import did_you_mean, listed

_KINDS: tuple[Literal["integral", "path", "final", "point"], ...] = ("integral", "path", "final", "point")
_KIND_OF_KEY = {
    "discount": "integral",
    "every": "integral",
    "from": "integral",
    "to": "integral",
    "at": "point",
}
_REMOVE_ONE = "Keep one; set an inherited key to null to remove it."


def build_constraints(
    scope: Scope, timeline: Timeline, controls: Mapping[str, Control]
) -> dict[str, Constraint]:
    entries = scope.document.section("constraints")
    return {name: _constraint(scope, timeline, controls, name, entry) for name, entry in entries.items()}


def instant_expression(scope: Scope, written: Any, key: str, controls: Mapping[str, Control]) -> Expression:
    """An expression that counts at one time only, when a free control could take any value at no cost."""
    formula, is_event = scope.formula(written, key), key.startswith("events.")
    place = "an event" if is_event else "a value at a single time"
    remedy = "Let a state gather the delayed term, under `dynamics`, and use that state here."
    scope.refuse_delay(formula, key, place, remedy)
    for name in sorted(scope.rests_on(formula.names)):
        if name in controls and not controls[name].bounds.is_fixed:
            cause = f"uses the control {name!r}, whose value at a single time has no effect"
            if is_event:
                scope.fail(
                    key, cause, "Make the event's size an optimised constant: a parameter with `optimize`."
                )
            scope.fail(key, cause, "Use states here, or make this an integral or a path constraint.")
    return scope.expression(written, key)


def _constraint(
    scope: Scope, timeline: Timeline, controls: Mapping[str, Control], name: str, entry: Mapping[str, Any]
) -> Constraint:
    key = f"constraints.{name}"
    kinds = [kind for kind in _KINDS if kind in entry]
    if len(kinds) != 1:
        others = (other for other in scope.document.section("constraints") if other != name)
        remedy = _REMOVE_ONE if kinds else did_you_mean(name, others) or "Say what it limits."
        scope.fail(key, f"expected one of {listed(_KINDS)}, got {' and '.join(kinds) or 'none'}", remedy)
    kind = kinds[0]
    for field, owner in _KIND_OF_KEY.items():
        if field in entry and kind != owner:
            remedy = "For part of the horizon, let step() switch the expression." if kind == "path" else ""
            scope.fail(f"{key}.{field}", f"`{field}` goes with `{owner}`, not with `{kind}`", remedy)
    if kind in ("final", "point"):
        expression = instant_expression(scope, entry[kind], f"{key}.{kind}", controls)
    else:
        expression = scope.expression(entry[kind], f"{key}.{kind}")
    return Constraint(
        kind=kind,
        expression=expression,
        bounds=_limits(scope, entry, key),
        discount=scope.number(entry["discount"], f"{key}.discount") if "discount" in entry else ZERO,
        windows=_windows(scope, timeline, kind, entry, key),
        label=entry.get("label", ""),
        unit=entry.get("unit", ""),
    )


def _limits(scope: Scope, entry: Mapping[str, Any], key: str) -> Range:
    given = [field for field in ("min", "max", "equals") if field in entry]
    if not given:
        scope.fail(key, "has no limit", "Give it min, max or equals.")
    if "equals" not in given:
        return scope.bounds(entry, key, optimised=len(given) == 1)
    if len(given) > 1:
        scope.fail(key, f"has both {given[0]} and equals", _REMOVE_ONE)
    value = scope.number(entry["equals"], f"{key}.equals", optimised=True)
    return Range(value, value)


def _windows(
    scope: Scope, timeline: Timeline, kind: str, entry: Mapping[str, Any], key: str
) -> tuple[tuple[float, float], ...]:
    if kind == "final":
        return ((math.inf, math.inf),)
    if kind == "point":
        if "at" not in entry:
            scope.fail(key, "a point needs its time", "Add `at`, or use `final` for the end time.")
        at = timeline.instant(entry["at"], f"{key}.at")
        return ((at, at),)
    first = timeline.instant(entry["from"], f"{key}.from") if "from" in entry else timeline.start
    last = timeline.instant(entry["to"], f"{key}.to") if "to" in entry else math.inf
    if first >= min(last, timeline.latest):
        cause = f"the window from {first:g} to {min(last, timeline.latest):g} is empty"
        scope.fail(scope.latest(key, "from", "to"), cause, "`from` must come before `to`.")
    if (every := scope.optional(entry, "every", key)) is not None:
        return tuple(pairwise(timeline.periods(every, f"{key}.every", first, last)))
    if "from" in entry and timeline.has_fixed_end:
        last = min(last, timeline.latest)
    return ((first, last),)
