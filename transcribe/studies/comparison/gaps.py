"""How far apart two solutions of one problem are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import sizes
from transcribe.solution.piecewise import Piecewise, gauss, times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, state_peaks

_NOTICEABLE = 1e-3  # of the objective


@dataclass(frozen=True)
class Gaps:
    """All relative. Those of curves are means over time, for the worst component."""

    objective: float
    controls: float
    states: float
    costates: float
    worst_control: str


def gaps_between(one: Solution, other: Solution) -> Gaps:
    problem, first, second = one.problem, one.trajectory, other.trajectory
    assert first.costates is not None and second.costates is not None
    edges = np.union1d(first.edges, second.edges)
    fractions, weights = gauss(6)
    times = times_at(edges, fractions).ravel()
    shares = (np.diff(edges)[:, None] * weights).ravel() / (edges[-1] - edges[0])

    def apart(a: Piecewise, b: Piecewise) -> np.ndarray:
        return shares @ np.abs(a(times) - b(times))

    def peaks(a: Piecewise, b: Piecewise) -> np.ndarray:
        return np.maximum(np.abs(a.values).max(axis=(0, 1)), np.abs(b.values).max(axis=(0, 1)))

    lower, upper = control_bounds(problem)
    reach = np.maximum(peaks(first.controls, second.controls), _control_floors(one))
    ranges = np.where(np.isfinite(upper - lower), upper - lower, reach)
    controls = apart(first.controls, second.controls) / np.where(ranges > 0, ranges, 1.0)
    size = max(abs(one.objective), abs(other.objective))
    floor = sizes(one.problem, first).objective  # stands in where the objective is about zero
    size = size if size > 0.5 * floor else floor
    costate_peaks = np.maximum(peaks(first.costates, second.costates), costate_floors(one))
    return Gaps(
        objective=float(abs(one.objective - other.objective) / size),
        controls=float(controls.max(initial=0)),
        states=float((apart(first.states, second.states) / state_peaks(first)).max()),
        costates=float((apart(first.costates, second.costates) / costate_peaks).max()),
        worst_control=list(problem.controls)[int(controls.argmax())] if len(controls) else "",
    )


def _control_floors(solution: Solution) -> np.ndarray:
    """The move of each control that would be noticed in the objective: the size of one that stays at 0."""
    fractions, weights = solution.trajectory.quadrature
    h = hamiltonian(solution, fractions)
    slope, bend = (np.einsum("kq,kqm->m", weights, np.abs(own)) for own in (h.by_controls, h.curvature))
    change = _NOTICEABLE * sizes(solution.problem, solution.trajectory).objective
    effect = slope + np.sqrt(change * bend)
    return np.divide(change, effect, out=np.zeros_like(effect), where=effect > 0)


def costate_floors(solution: Solution) -> np.ndarray:
    """Costates so small that a state's whole peak is worth a thousandth of the objective."""
    trajectory = solution.trajectory
    return _NOTICEABLE * sizes(solution.problem, trajectory).objective / state_peaks(trajectory)
