"""Changes of the decisions carried forwards through the linearised equations, their events and delays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcribe.problem.model import parameter_vector
from transcribe.solution.limits import constant_indices
from transcribe.solution.trajectory import delayed_values
from transcribe.solution.verification.adjoint import AdjointPass
from transcribe.solution.verification.directions import Directions


@dataclass(frozen=True, eq=False)
class Passage:
    """The changes at an edge, and over the interval that it begins. The last axis is of columns."""

    edge: int
    arriving: np.ndarray  # (states, constants and time), before any event
    by_events: np.ndarray | float  # what those add to the objective and the integrals
    leaving: np.ndarray  # of the states
    at_nodes: np.ndarray  # (node, state); empty at the end
    inputs: np.ndarray  # (node, input)


def passages(
    adjoint: AdjointPass, directions: Directions, step: np.ndarray | None = None
) -> Iterator[Passage]:
    """For each of the directions' columns, or for one `step` that combines them."""
    linear, count = adjoint.linear, len(adjoint.witness.problem.states)

    def combined(columns: np.ndarray) -> np.ndarray:
        return columns if step is None else columns @ step[:, None]

    constants, shifts = (
        combined(np.eye(directions.count)[directions.constants]),
        combined(directions.edge_shifts),
    )
    states = combined(_fresh_states(adjoint, directions, 0))
    memory = _DelayedChanges(adjoint, np.vstack([states, constants]), shifts) if linear.lags else None
    for edge in range(len(linear.widths)):
        arriving = np.vstack([states, constants, shifts[edge]])
        by_events: np.ndarray | float = 0.0
        if leap := linear.leaps.get(edge):
            states, by_events = np.split(leap.slopes() @ arriving, [count])
        elif edge and edge in directions.fresh:
            states = combined(_fresh_states(adjoint, directions, edge))
        inputs = combined(directions.inputs(edge))
        if memory:
            inputs = np.concatenate([inputs, memory.recall(edge)], axis=1)
        at_nodes = linear.forward(edge, states, inputs)
        if memory:
            memory.keep(edge, np.concatenate([at_nodes, inputs], axis=1))
        yield Passage(edge, arriving, by_events, states, at_nodes, inputs)
        states = at_nodes[-1]
    nothing = np.zeros(0)
    yield Passage(
        len(linear.widths), np.vstack([states, constants, shifts[-1]]), 0.0, states, nothing, nothing
    )


def _fresh_states(adjoint: AdjointPass, directions: Directions, edge: int) -> np.ndarray:
    """(state, column): the changes with which the states leave the start, or a restart."""
    count, (states, columns) = len(adjoint.witness.problem.states), directions.fresh[edge]
    changes = np.zeros((count, directions.count))
    changes[states, columns] = 1
    if edge == 0:
        start = adjoint.instants[0]
        slopes = start.slopes[start.terms.initial, count:-1]
        changes[np.ix_(start.terms.moving_states, directions.constants)] += slopes
    return changes


class _DelayedChanges:
    """The changes of the delays' sources at fixed times, although the nodes may move."""

    def __init__(self, adjoint: AdjointPass, at_start: np.ndarray, edge_shifts: np.ndarray) -> None:
        linear, problem = adjoint.linear, adjoint.witness.problem
        assert linear.lags
        self._linear, self._lags, self._edge_shifts = linear, linear.lags, edge_shifts
        point = linear.trajectory.initial_state(problem), parameter_vector(problem), constant_indices(problem)
        self._history = np.nan_to_num(linear.lags.history_slopes(*point), posinf=0, neginf=0) @ at_start
        self._source_slopes = linear.lags.slopes_in_time(linear.sources)
        self._delayed_slopes = linear.lags.slopes_in_time(delayed_values(problem, linear.trajectory).values)
        self._changes = np.zeros((*linear.sources.shape, edge_shifts.shape[1]))

    def recall(self, interval: int) -> np.ndarray:
        changes = self._lags.shifted(self._changes, interval, interval + 1)[0]
        changes += self._delayed_slopes[interval, ..., None] * self._node_shifts(interval)
        return changes + self._history[interval] if interval < len(self._history) else changes

    def keep(self, interval: int, z: np.ndarray) -> None:
        changes = self._linear.sources_by_z[interval] @ z.reshape(-1, z.shape[2])
        moving = self._source_slopes[interval, ..., None] * self._node_shifts(interval)
        self._changes[interval] = changes.reshape(moving.shape) - moving

    def _node_shifts(self, interval: int) -> np.ndarray:
        left, right = self._edge_shifts[interval : interval + 2]
        return left + self._lags.nodes[:, None, None] * (right - left)
