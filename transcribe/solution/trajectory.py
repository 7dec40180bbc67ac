"""States, controls and multipliers over time, and the model's expressions along them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem, Range
from transcribe.solution.lags import Lags, nesting, source_function
from transcribe.solution.piecewise import Piecewise, gauss, midpoints, radau, times_at

_FINE_STAGES = 7  # more than a method's default
_TRACE = 1e-6  # of a control's natural size: what a barrier leaves on one that is not used


@dataclass(frozen=True, eq=False)
class Trajectory:
    """All parts share their edges, which include the problem's breakpoints; each has its own nodes.

    Multipliers are in the user's units and sense, and absent from a simulation. The Hamiltonian is

        running + costates . rates - sum(shadow price * integrand) - path_prices . paths

    so a path price is d(objective)/d(limit) per unit of time. States and costates jump at events.
    """

    states: Piecewise
    controls: Piecewise
    costates: Piecewise | None = None
    path_prices: Piecewise | None = None
    initial: np.ndarray | None = None  # the states before the events at the start, if there are any

    @property
    def parts(self) -> dict[str, Piecewise]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Piecewise)}

    @property
    def fine_nodes(self) -> np.ndarray:
        """Radau nodes that resolve more than the polynomials of a method do."""
        return radau(max(_FINE_STAGES, len(self.controls.nodes)))[0]

    def initial_state(self, problem: Problem) -> np.ndarray:
        """Before any event. Where that was not kept, an event at the start began from the stated values."""
        if self.initial is not None:
            return self.initial
        values = self.states(self.edges[:1])[0]
        moved = {name for e in problem.events.values() if e.time == self.edges[0] for name in e.set}
        for i, (name, state) in enumerate(problem.states.items() if moved else ()):
            if name in moved and state.initial and state.initial.is_fixed:
                values[i] = state.initial.min
        return values

    def states_at_edges(self, problem: Problem) -> np.ndarray:
        """Before the events there."""
        return np.vstack([self.initial_state(problem), self.states.at(np.ones(1))[:, 0]])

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
        parts: dict = {name: part.on(edges) for name, part in self.parts.items()}
        return replace(self, **parts)

    def with_edges(self, edges: np.ndarray) -> Trajectory:
        """The same values, on as many other intervals."""
        parts: dict = {name: replace(part, edges=edges) for name, part in self.parts.items()}
        return replace(self, **parts)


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
    trajectory: Trajectory,
    fractions: np.ndarray,
    states: np.ndarray,
    controls: np.ndarray,
    *more: np.ndarray,
) -> list[np.ndarray]:
    """A function of `Model.arguments` (and `more`) at these fractions of every interval.

    Arrays, in and out, are (interval, fraction, component). The delays read the trajectory itself.
    """
    shape = (len(trajectory.edges) - 1, len(fractions))
    t, p, piece = _setting(problem, trajectory, fractions)
    x, u, *rest = (array.reshape(len(t), array.shape[2]) for array in (states, controls, *more))
    return [
        output.reshape(*shape, output.shape[1]) for output in call_rows(function, t, x, u, p, piece, *rest)
    ]


def arguments_along(problem: Problem, trajectory: Trajectory, fractions: np.ndarray) -> list[np.ndarray]:
    """`Model.arguments` for `call_rows`, with a row for each of these fractions of every interval."""
    t, p, piece = _setting(problem, trajectory, fractions)
    x, u = (part.at(fractions) for part in (trajectory.states, trajectory.controls))
    return [t, x.reshape(len(t), x.shape[2]), u.reshape(len(t), u.shape[2]), p, piece]


def _setting(problem: Problem, trajectory: Trajectory, fractions: np.ndarray) -> tuple[np.ndarray, ...]:
    """The arguments t, p and piece."""
    piece = np.repeat(pieces(problem, midpoints(trajectory.edges)), len(fractions), axis=0)
    if delays := len(problem.delays):
        piece[:, -delays:] = delayed_values(problem, trajectory).at(fractions).reshape(-1, delays)
    return times_at(trajectory.edges, fractions).reshape(-1, 1), parameter_vector(problem), piece


def along(
    function: ca.Function, problem: Problem, trajectory: Trajectory, fractions: np.ndarray, *more: np.ndarray
) -> list[np.ndarray]:
    """`evaluate_at` with the trajectory's own states and controls."""
    states, controls = trajectory.states.at(fractions), trajectory.controls.at(fractions)
    return evaluate_at(function, problem, trajectory, fractions, states, controls, *more)


def integrate_along(function: ca.Function, problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """The integral of a function's first output over each interval: (interval, component)."""
    fractions, weights = trajectory.quadrature
    return np.einsum("kq,kqc->kc", weights, along(function, problem, trajectory, fractions)[0])


def pieces_along(problem: Problem, trajectory: Trajectory, times: np.ndarray) -> np.ndarray:
    """The model's argument `piece` at any times. At a jump, it is the one after."""
    edges = trajectory.edges
    piece = pieces(problem, midpoints(edges)[edges[1:-1].searchsorted(times, "right")])
    if problem.delays:
        piece[:, -len(problem.delays) :] = delayed_values(problem, trajectory)(np.ravel(times))
    return piece


@lru_cache(maxsize=8)
def delayed_values(problem: Problem, trajectory: Trajectory) -> Piecewise:
    """Each delay's value over time."""
    model, edges, nodes = compile_model(problem), trajectory.edges, trajectory.fine_nodes
    lags, parameters, count = Lags(problem, edges, nodes), parameter_vector(problem), len(problem.delays)
    values = history = lags.history(trajectory.initial_state(problem), parameters)
    times = times_at(edges, nodes).reshape(-1, 1)
    x, u = (
        part.at(nodes).reshape(len(times), part.values.shape[2])
        for part in (trajectory.states, trajectory.controls)
    )
    piece = np.repeat(pieces(problem, midpoints(edges)), len(nodes), axis=0)
    for _ in range(nesting(model)):
        piece[:, -count:] = values.reshape(-1, count)
        sources = call_rows(source_function(model), times, x, u, parameters, piece)[0]
        values = history + lags.shifted(sources.reshape(history.shape))
    return Piecewise(edges, nodes, values)
