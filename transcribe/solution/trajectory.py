"""States, controls and multipliers over time, and the model's expressions along them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcribe.problem.model import call_rows, parameter_vector, pieces
from transcribe.problem.problem import Problem, Range
from transcribe.solution.piecewise import Piecewise, gauss, midpoints, times_at

_TRACE = 1e-6  # of a control's natural size: what a barrier leaves on one that is not used


@dataclass(frozen=True, eq=False)
class Trajectory:
    """All parts share their edges, which include the problem's breakpoints; each has its own nodes.

    Multipliers are in the user's units and sense, and absent from a simulation. The Hamiltonian is

        running + costates . rates - sum(shadow price * integrand) - path_prices . paths

    so a path price is d(objective)/d(limit) per unit of time.
    """

    states: Piecewise
    controls: Piecewise
    costates: Piecewise | None = None
    path_prices: Piecewise | None = None

    @property
    def edges(self) -> np.ndarray:
        return self.states.edges

    @property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Fractions, and weights in time (interval, fraction), of a rule finer than the polynomials."""
        fractions, weights = gauss(len(self.states.nodes) + 2)
        return fractions, np.diff(self.edges)[:, None] * weights

    def on(self, edges: np.ndarray) -> Trajectory:
        """Every part sampled on other intervals."""
        return Trajectory(**{name: part and part.on(edges) for name, part in vars(self).items()})


def control_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    return _sides(control.bounds for control in problem.controls.values())


def state_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    return _sides(state.bounds for state in problem.states.values())


def path_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    return _sides(c.bounds for c in problem.constraints.values() if c.kind == "path")


def _sides(ranges: Iterable[Range]) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array([(bounds.min, bounds.max) for bounds in ranges], float).reshape(-1, 2).T
    return lower, upper


def control_ranges(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """The distance between each control's bounds, or its own size where they are absent or far away."""
    lower, upper = control_bounds(problem)
    size = np.abs(trajectory.controls.values).max(axis=(0, 1))
    span, typical = upper - lower, trajectory.controls.typical
    natural = np.where(np.isfinite(span), span, np.where(size > 0, size, 1.0)) if typical is None else typical
    return np.minimum(
        span, np.where(size > _TRACE * natural, np.where(np.isfinite(span), 100, 1) * size, natural)
    )


def state_peaks(trajectory: Trajectory) -> np.ndarray:
    """Each state's largest size. One that never leaves zero borrows a size from the others."""
    peaks = np.abs(trajectory.states.values).max(axis=(0, 1))
    return np.where(peaks > 0, peaks, 1e-3 * (peaks.max() or 1.0))


def nudged(
    problem: Problem, trajectory: Trajectory, states: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Samples moved by about a tenth, which shows the size of what is zero by cancellation."""
    inward = np.where(controls > controls.mean(axis=(0, 1)), -0.1, 0.1) * control_ranges(problem, trajectory)
    inward *= 1 - 0.3 * np.sin(np.arange(controls.shape[2]))
    # All different, lest x - y cancel again.
    return states * (1 + 0.1 * np.cos(np.arange(states.shape[2]))), controls + inward


def evaluate_at(
    function: ca.Function,
    problem: Problem,
    edges: np.ndarray,
    fractions: np.ndarray,
    states: np.ndarray,
    controls: np.ndarray,
    *more: np.ndarray,
) -> list[np.ndarray]:
    """A function of `Model.arguments` (and `more`) at these fractions of every interval.

    Arrays, in and out, are (interval, fraction, component).
    """
    shape = (len(edges) - 1, len(fractions))
    count = shape[0] * shape[1]
    x, u, *rest = (array.reshape(count, array.shape[2]) for array in (states, controls, *more))
    t = times_at(edges, fractions).reshape(count, 1)
    piece = np.repeat(pieces(problem, midpoints(edges)), len(fractions), axis=0)
    outputs = call_rows(function, t, x, u, parameter_vector(problem), piece, *rest)
    return [output.reshape(*shape, output.shape[1]) for output in outputs]


def along(
    function: ca.Function, problem: Problem, trajectory: Trajectory, fractions: np.ndarray, *more: np.ndarray
) -> list[np.ndarray]:
    """`evaluate_at` with the trajectory's own states and controls."""
    states, controls = trajectory.states.at(fractions), trajectory.controls.at(fractions)
    return evaluate_at(function, problem, trajectory.edges, fractions, states, controls, *more)


def integrate_along(function: ca.Function, problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """The integral of a function's first output over each interval: (interval, component)."""
    fractions, weights = trajectory.quadrature
    return np.einsum("kq,kqc->kc", weights, along(function, problem, trajectory, fractions)[0])
