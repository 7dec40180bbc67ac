"""Events: their times, the new values that they give to states, and what they cost."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from transcribe.expressions.indexed import member_name, split_member
from transcribe.expressions.tree import Chain, Expression, Number
from transcribe.problem.building.chosen_times import ChosenTimes, later
from transcribe.problem.building.constraints import instant_expression
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.problem import Constraint, Control, Event, Quantity
from transcribe.text.suggestions import choose_from, quoted

MAX_EVENTS = 10_000  # occurrences in all
_EFFECTS = ("set", "cost", "draws", "spending")


def build_events(
    timeline: Timeline,
    chosen: ChosenTimes,
    controls: Mapping[str, Control],
    constraints: Mapping[str, Constraint],
) -> dict[str, Event]:
    """One for each occurrence that can fall within the horizon."""
    scope, events, count = timeline.scope, {}, 0
    for name, entry in scope.document.section("events").items():
        key = f"events.{name}"
        occurrences = _occurrences(timeline, chosen, name, entry)
        if (count := count + len(occurrences)) > MAX_EVENTS:
            remedy = "Write what happens this often as a rate, under `dynamics`."
            scope.fail(key, f"the events occur more than the limit of {MAX_EVENTS:,} times", remedy)
        _check_targets(scope, constraints, entry, key)
        effects = _effects(scope, controls, entry, key)
        for occurrence, time in occurrences.items():
            if is_chosen := chosen.moves(time):
                if not chosen.can_be_inside(time):
                    continue
                time = chosen.add(time, f"{key}.at")
            else:
                time = Quantity(timeline.add([float(time)], key)[0], time.expression)
                if time < timeline.start:
                    timeline.past_events.append((time, key))
                if not timeline.start <= time < timeline.latest:
                    continue
            events[occurrence] = Event(time, is_chosen=is_chosen, label=entry.get("label", ""), **effects)
    return events


def _occurrences(
    timeline: Timeline, chosen: ChosenTimes, name: str, entry: Mapping[str, Any]
) -> dict[str, Quantity]:
    scope, key, written = timeline.scope, f"events.{name}", entry.get("at")
    if written in (None, []):
        scope.fail(
            key, "has no time", f"Add `at`: a time, or a list of times. To remove it, write {key}: null."
        )
    stated = written if isinstance(written, list) else [written]
    times = [scope.number(at, f"{key}.at", optimised=True) for at in stated]
    if (every := scope.optional(entry, "every", key)) is not None:
        times = _repeated(timeline, chosen, times, every, f"{key}.every")
    elif not isinstance(written, list):
        return {name: times[0]}
    bare, labels = split_member(name)
    return {member_name(bare, filter(None, (labels, str(k)))): time for k, time in enumerate(times, 1)}


def _repeated(
    timeline: Timeline, chosen: ChosenTimes, times: list[Quantity], every: Quantity, key: str
) -> list[Quantity]:
    if every <= 0:
        timeline.scope.fail(key, f"the length of a period must be above 0, got {every:g}")
    if timeline.horizon.end is None:
        return times
    timeline.require_latest_end(key, "an event that repeats")
    earliest = float(np.min([chosen.range_of(time).low for time in times]))
    if not math.isfinite(earliest):
        timeline.scope.fail(
            key, "a chosen time that repeats needs an earliest value", "Give its constant a min."
        )
    count = math.ceil(min((timeline.latest - earliest) / every, MAX_EVENTS // len(times) + 1))
    shifts = [
        Quantity(k * every, Chain(Number(float(k)), (("*", every.expression),))) for k in range(1, count)
    ]
    return [*times, *(later(time, shift) for shift in shifts for time in times)]


def _check_targets(
    scope: Scope, constraints: Mapping[str, Constraint], entry: Mapping[str, Any], key: str
) -> None:
    if entry.keys().isdisjoint(_EFFECTS):
        scope.fail(key, "does nothing", "Add `set`, with the new value of a state.")
    states = scope.document.section("states")
    for name in entry.get("set", {}):
        if name in scope.sections and name not in states:
            remedy = "Make it a state, with 0 as its dynamics if nothing else moves it."
            scope.fail(
                f"{key}.set.{name}", f"an event sets states, and {name!r} is {scope.kind(name)}", remedy
            )
        if name not in states:
            scope.fail(
                f"{key}.set.{name}", f"{quoted(name)} is not one of the states", choose_from(name, states)
            )
    for name in entry.get("draws", {}):
        if name not in constraints:
            remedy = choose_from(name, constraints) if constraints else "Add it under `constraints`."
            scope.fail(f"{key}.draws.{name}", f"{quoted(name)} is not one of the constraints", remedy)
        if constraints[name].kind != "integral":
            cause = (
                f"an event draws on an integral, and {quoted(name)} is a {constraints[name].kind} constraint"
            )
            scope.fail(f"{key}.draws.{name}", cause, "A budget for events alone has `integral: 0`.")


def _effects(
    scope: Scope, controls: Mapping[str, Control], entry: Mapping[str, Any], key: str
) -> dict[str, Any]:
    def read(written: Any, field: str) -> Expression:
        return instant_expression(scope, written, f"{key}.{field}", controls)

    effects: dict[str, Any] = {field: read(entry.get(field, 0), field) for field in ("cost", "spending")}
    for field in ("set", "draws"):
        effects[field] = {name: read(text, f"{field}.{name}") for name, text in entry.get(field, {}).items()}
    return effects
