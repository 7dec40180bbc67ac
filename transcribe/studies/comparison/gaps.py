"""How far apart two solutions of one problem are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.solution.measure import sizes
from transcribe.solution.piecewise import Piecewise, gauss, times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, state_peaks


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
    reach = peaks(first.controls, second.controls)
    ranges = np.where(np.isfinite(upper - lower), upper - lower, np.where(reach > 1e-6, reach, 1.0))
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


def costate_floors(solution: Solution) -> np.ndarray:
    """Costates so small that a state's whole peak is worth a thousandth of the objective."""
    trajectory = solution.trajectory
    return 1e-3 * sizes(solution.problem, trajectory).objective / state_peaks(trajectory)
