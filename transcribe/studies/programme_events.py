"""The events that are the programme's own doing, and how to leave them out."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from transcribe.expressions.indexed import split_member
from transcribe.expressions.tree import Expression
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.problem import ZERO, Event, Problem


def programme_events(problem: Problem) -> list[str]:
    """Those, by the file's name, that hold a decision, spend, or draw on a budget.

    Any other, such as an imported case or a new school year, happens whatever the programme does.
    """
    chosen = set(problem.constants)
    own = (
        split_member(name)[0]
        for name, event in problem.events.items()
        if event.draws
        or event.spending != ZERO.expression
        or chosen & names_used_by_all(problem, _formulas(event))
    )
    return list(dict.fromkeys(own))


def without_events(problem: Problem, dropped: Collection[str]) -> dict[str, Any]:
    """The changes that remove these events, and hold still the constants that then decide nothing."""
    if not dropped:
        return {}
    kept = [event for name, event in problem.events.items() if split_member(name)[0] not in dropped]
    used = names_used_by_all(
        problem, [*_other_formulas(problem), *(f for event in kept for f in _formulas(event))]
    )
    idle = {problem.bare_name(name) for name in problem.constants} - set(map(problem.bare_name, used))
    changes: dict[str, Any] = {f"events.{name}": None for name in dropped}
    for key in problem.document.section("parameters"):
        if (name := split_member(key)[0]) in idle:
            value = float(problem.parameters[problem.members(name)[0]].value)
            changes |= {f"parameters.{key}.value": value, f"parameters.{key}.optimize": None}
    return changes


def _formulas(event: Event) -> list[Expression]:
    return [event.time.expression, event.cost, event.spending, *event.set.values(), *event.draws.values()]


def _other_formulas(problem: Problem) -> list[Expression]:
    """All else through which a constant can matter to the solver."""
    formulas = [*problem.dynamics.values(), *(each.expression for each in problem.constraints.values())]
    if problem.objective:
        formulas += [problem.objective.running, problem.objective.final]
    formulas += [state.history for state in problem.states.values() if state.history]
    formulas += [control.history for control in problem.controls.values()]
    ranges = [
        *(each.bounds for each in problem.constraints.values()),
        *(s.initial for s in problem.states.values()),
    ]
    return formulas + [side.expression for each in ranges if each for side in (each.min, each.max)]
