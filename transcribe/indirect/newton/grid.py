"""The sweep's time grid, and the integration rule on each of its intervals.

The rule is the discontinuous Galerkin method at Gauss points. It damps stiff components (it is L-stable),
has order 2*stages - 1 at the edges, and is its own adjoint run backward. So the costates that it gives
are at once a solution of the adjoint equations and the exact gradient of the objective that it gives.

Arrays on a grid are (interval, stage, component).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from transcribe.indirect.equations import equations_of
from transcribe.problem.model import call_rows, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import Piecewise, differentiation, gauss, lagrange, midpoints, times_at
from transcribe.solution.trajectory import control_bounds

STAGES = 4


@dataclass(frozen=True)
class Rule:
    """The stages X of an interval that starts from x solve: slope @ X - inflow*x = width*rates(X)."""

    nodes: np.ndarray
    weights: np.ndarray
    slope: np.ndarray
    inflow: np.ndarray
    first: np.ndarray  # takes the stages to their polynomial's value at the start
    last: np.ndarray  # and at the end, which the next interval starts from
    best: np.ndarray  # the fractions at which that polynomial is one order more accurate


@cache
def rule(stages: int) -> Rule:
    nodes, weights = gauss(stages)
    first, last = lagrange(nodes, np.array([0.0, 1.0]))
    slope = differentiation(nodes) + np.outer(first / weights, first)
    radau = (legendre.legroots([0] * (stages - 1) + [-1, 1]).real + 1) / 2
    return Rule(nodes, weights, slope, first / weights, first, last, np.append(radau[:-1], 1.0))


class SweepGrid:
    """A problem on given edges. Its `controls` are always the free ones alone."""

    def __init__(self, problem: Problem, edges: np.ndarray, stages: int = STAGES) -> None:
        self.problem, self.edges, self.rule = problem, edges, rule(stages)
        self.equations = equations_of(problem)
        self.widths = np.diff(edges)
        self.duration = float(edges[-1] - edges[0])
        self.weights = self.widths[:, None] * self.rule.weights
        self.initial = np.array([state.initial.min for state in problem.states.values() if state.initial])
        self._bounds = control_bounds(problem)
        self.lower, self.upper = (side[self.equations.free] for side in self._bounds)
        self._parameters = parameter_vector(problem)
        self._times = times_at(edges, self.rule.nodes).reshape(-1, 1)
        self._pieces = np.repeat(pieces(problem, midpoints(edges)), stages, axis=0)

    def call(
        self, function: ca.Function, states: np.ndarray, controls: np.ndarray, *more: np.ndarray
    ) -> list[np.ndarray]:
        """A function of `Model.arguments`, and `more`, at every stage."""
        arrays = (states, self.all_controls(controls), *more)
        x, u, *rest = (array.reshape(len(self._times), array.shape[2]) for array in arrays)
        outputs = call_rows(function, self._times, x, u, self._parameters, self._pieces, *rest)
        return [output.reshape(*self.weights.shape, output.shape[1]) for output in outputs]

    def call_at_edges(
        self, function: ca.Function, indices: np.ndarray, states: np.ndarray, *more: np.ndarray
    ) -> np.ndarray:
        """A function of events at these edges, a row for each."""
        times = self.edges[indices]
        arguments = (np.clip(0.0, *self._bounds), self._parameters, pieces(self.problem, times))
        return call_rows(function, times[:, None], self.at_edges(states)[indices], *arguments, *more)[0]

    def values(self, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """The stack of rates, running cost, integrands and paths."""
        return self.call(self.equations.running.values, states, controls)[0]

    def integrals(self, values: np.ndarray) -> np.ndarray:
        """The running cost and the integrands over each interval."""
        return np.einsum("ks,ksc->kc", self.weights, values[..., self.equations.integrals])

    def at_edges(self, states: np.ndarray) -> np.ndarray:
        return np.vstack([self.initial, self.rule.last @ states])

    def all_controls(self, controls: np.ndarray) -> np.ndarray:
        """The free controls with the fixed ones among them."""
        full = np.tile(self._bounds[0], (*controls.shape[:2], 1))
        full[..., self.equations.free] = controls
        return full

    def curve(self, values: np.ndarray) -> Piecewise:
        return Piecewise(self.edges, self.rule.nodes, values)

    def state_curve(self, states: np.ndarray) -> Piecewise:
        """The continuous polynomials, of one degree more, that the stages stand for."""
        inner = lagrange(self.rule.nodes, self.rule.best) @ states
        values = np.concatenate([self.at_edges(states)[:-1, None], inner], axis=1)
        return Piecewise(self.edges, np.append(0.0, self.rule.best), values)

    def costate_curve(self, costates: np.ndarray, at_ends: np.ndarray) -> Piecewise:
        """The same in reverse, given the costates from which each interval was integrated backward."""
        nodes = 1 - self.rule.best[::-1]
        values = np.concatenate([lagrange(self.rule.nodes, nodes) @ costates, at_ends[:, None]], axis=1)
        return Piecewise(self.edges, np.append(nodes, 1.0), values)

    def control_curve(self, controls: np.ndarray) -> Piecewise:
        """All the controls, held within their bounds between the stages too."""
        return Piecewise(self.edges, self.rule.nodes, self.all_controls(controls), *self._bounds)


def peaks_of(values: np.ndarray) -> np.ndarray:
    """Each component's largest size. One that stays at zero borrows a size from the others."""
    peaks = np.abs(values).max(axis=(0, 1))
    largest = peaks.max(initial=0) or 1.0
    return np.where(peaks > 1e-14 * largest, peaks, 1e-3 * largest)
