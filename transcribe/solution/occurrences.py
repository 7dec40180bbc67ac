"""What each event did along a solution: the states on both sides of it, and what it cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from transcribe.expressions.tree import Expression
from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Event
from transcribe.solution.piecewise import midpoints
from transcribe.solution.tabulation import evaluator, event_edges

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution


@dataclass(frozen=True, eq=False)
class Occurrence:
    """`before` and `after` hold the states that it sets. Amounts are not discounted."""

    name: str
    event: Event
    time: float
    before: Mapping[str, float]
    after: Mapping[str, float]
    cost: float
    spending: float
    draws: Mapping[str, float]
    arguments: tuple[np.ndarray, ...]  # of the model, just before it


def occurrences(solution: Solution) -> list[Occurrence]:
    """In the order in which they act."""
    problem, trajectory, edges = solution.problem, solution.trajectory, solution.trajectory.edges
    places, middles = event_edges(problem, trajectory), midpoints(edges)
    model, parameters = compile_model(problem), parameter_vector(problem)
    found, reached, states = [], -1, {}
    for name in sorted(places, key=places.__getitem__):
        event, edge = problem.events[name], places[name]
        at = edges[edge : edge + 1]
        if edge != reached:  # or else it acts on what the one before it left
            values = (
                trajectory.states(at, "left")[0] if edge else trajectory.initial_state(problem)
            ).tolist()
            reached, states = edge, dict(zip(problem.states, values, strict=True))
        piece = pieces(problem, middles[[max(edge - 1, 0)]])
        arguments = (
            at[:, None],
            np.array([*states.values()]),
            trajectory.controls(at, "left"),
            parameters,
            piece,
        )
        effects = evaluator(model, (event.cost, event.spending, *event.set.values(), *event.draws.values()))
        cost, spending, *rest = call_rows(effects, *arguments)[0][0].tolist()
        after = dict(zip(event.set, rest, strict=False))
        draws = dict(zip(event.draws, rest[len(after) :], strict=True))
        before = {state: states[state] for state in after}
        found.append(Occurrence(name, event, float(at[0]), before, after, cost, spending, draws, arguments))
        states |= after
    return found


def values_before(
    solution: Solution, occurrence: Occurrence, expressions: tuple[Expression, ...]
) -> np.ndarray:
    return call_rows(evaluator(compile_model(solution.problem), expressions), *occurrence.arguments)[0][0]
