"""Lobatto points on given edges, and the sparse matrices that integrate, delay and advance values on them.

Each point has a vector of the states and then the delayed values; backward, of the costates and then the
prices of the delays. An edge has two points, one for each side. A delayed value is read from the polynomial
of the interval in which it falls, so lags need share no step with each other or with the edges.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import (
    Piecewise,
    antiderivative,
    lagrange,
    merged_edges,
    midpoints,
    times_at,
)

NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
POINTS = len(NODES)
_SO_FAR = antiderivative(NODES, NODES)
_INSIDE = np.clip(NODES, 1e-6, 1 - 1e-6)  # tells on which side of a jump a point's delayed time falls
_FIRST_INTERVALS = 20
# The costates carry corners backward, as the states do forward. The first passage is a jump in a rate; the
# later ones are smoother, and are left to refinement where they would crowd the grid.
_MOST_CORNERS = (2000, 40, 20)


def first_edges(problem: Problem) -> np.ndarray:
    start, end = float(problem.time.start), problem.time.end_guess
    lags = np.unique([float(delay.lag) for delay in problem.delays])
    corners = known = np.array([*problem.breakpoints, end])
    for most in _MOST_CORNERS:
        corners = np.setdiff1d(np.subtract.outer(corners, lags), known)
        if len(corners := corners[corners > start]) > most:
            break
        known = np.union1d(known, corners)
    return merged_edges(start, end, known, np.linspace(start, end, _FIRST_INTERVALS + 1))


class TimedGrid:
    def __init__(self, problem: Problem, edges: np.ndarray) -> None:
        self.problem, self.edges = problem, edges
        self.intervals, self.states = len(edges) - 1, len(problem.states)
        self.width = self.states + len(problem.delays)
        self.times = times_at(edges, NODES).ravel()
        self.weights = np.outer(np.diff(edges), _SO_FAR[-1]).ravel()
        self.parameters = parameter_vector(problem)
        self.initial = np.array([state.initial.min for state in problem.states.values() if state.initial])
        self._inside = times_at(edges, _INSIDE).ravel()
        self._pieces = np.repeat(pieces(problem, midpoints(edges)), POINTS, axis=0)
        self._lags = np.array([float(delay.lag) for delay in problem.delays])

    def arguments(self, values: np.ndarray, controls: np.ndarray) -> list[np.ndarray]:
        """`Model.arguments` at every point."""
        known = self._pieces[:, : self._pieces.shape[1] - len(self._lags)]
        piece = np.hstack([known, values[:, self.states :]])
        return [self.times[:, None], values[:, : self.states], controls, self.parameters, piece]

    def curve(self, values: np.ndarray, *bounds: np.ndarray) -> Piecewise:
        return Piecewise(self.edges, NODES, values.reshape(self.intervals, POINTS, values.shape[1]), *bounds)

    def sample(self, curve: Piecewise) -> np.ndarray:
        return curve.on(self.edges, NODES).values.reshape(len(self.times), curve.values.shape[2])

    @cached_property
    def forward(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """(steps, spread): the equations are steps @ values = spread @ rates and sources + `given`."""
        return self._operators(0, _SO_FAR, -self._lags)

    @cached_property
    def backward(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The same for the costates and prices, with the Hamiltonian's gradient in place of the rates."""
        return self._operators(POINTS - 1, _SO_FAR[-1] - _SO_FAR, self._lags)

    @cached_property
    def given(self) -> np.ndarray:
        """The initial state, and the delayed values that come from before the start."""
        problem, model = self.problem, compile_model(self.problem)
        given = np.zeros((len(self.times), self.width))
        given[0, : self.states] = self.initial
        function, idle = model.function(model.histories), np.zeros(len(problem.controls))
        for lag in np.unique(self._lags):
            past, own = np.flatnonzero(self._inside - lag < self.edges[0]), np.flatnonzero(self._lags == lag)
            times, piece = self.times[past, None] - lag, pieces(problem, self._inside[past] - lag)
            values = call_rows(function, times, self.initial, idle, self.parameters, piece)[0]
            given[np.ix_(past, self.states + own)] = values[:, own]
        return given

    def _operators(
        self, anchor: int, integrals: np.ndarray, shifts: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Each point builds on its interval's `anchor`, and that on its neighbour across the edge."""
        count = len(self.times)
        points = np.arange(count)
        base = np.where(
            points % POINTS == anchor, points + (1 if anchor else -1), points - points % POINTS + anchor
        )
        has_base = (base >= 0) & (base < count)
        carry = sparse.coo_array(
            (np.ones(has_base.sum()), (points[has_base], base[has_base])), (count, count)
        )

        def for_components(matrix: sparse.coo_array, chosen: np.ndarray) -> sparse.csr_array:
            selection = sparse.coo_array((np.ones(len(chosen)), (chosen, chosen)), (self.width, self.width))
            return sparse.csr_array(sparse.kron(matrix, selection, "csr"))

        states = np.arange(self.states)
        spread = for_components(sparse.kron(sparse.diags(np.diff(self.edges)), integrals, "coo"), states)
        for shift in np.unique(shifts):
            spread += for_components(self._shifted(shift), self.states + np.flatnonzero(shifts == shift))
        return sparse.csr_array(sparse.identity(count * self.width)) - for_components(carry, states), spread

    def _shifted(self, shift: float) -> sparse.coo_array:
        """From values at the points to those at their times plus a shift; 0 outside the horizon."""
        intervals = self.edges.searchsorted(self._inside + shift) - 1
        rows = np.flatnonzero((intervals >= 0) & (intervals < self.intervals))
        own = intervals[rows]
        fractions = np.clip((self.times[rows] + shift - self.edges[own]) / np.diff(self.edges)[own], 0, 1)
        places = np.repeat(rows, POINTS), (POINTS * own[:, None] + np.arange(POINTS)).ravel()
        return sparse.coo_array((lagrange(NODES, fractions).ravel(), places), (len(self.times),) * 2)
