"""Populations that fall to almost nothing and grow back, on which a plan may come to rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.solution.measure import sizes
from transcribe.solution.solution import Solution

_TINY = 1e-6  # of the state's peak
_FALL = 1e-2  # of the most that it had been
_MATTERS = 1e-4  # of the objective: what multiplying the state by e at its lowest would change


@dataclass(frozen=True)
class Trough:
    state: str
    time: float
    value: float
    peak: float


def deep_troughs(solution: Solution) -> list[Trough]:
    """Those that the objective depends on, deepest first."""
    trajectory = solution.trajectory
    if trajectory.costates is None:
        return []
    ends, count = np.array([1.0]), len(solution.problem.states)
    values = np.vstack([trajectory.states.values[0, 0], trajectory.states.at(ends)[:, 0]])
    earlier, later = np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
    is_low = (values > 0) & (values < _TINY * earlier[-1]) & (values < _FALL * np.minimum(earlier, later))
    if not is_low.any():
        return []
    costates = np.vstack([np.zeros(count), trajectory.costates.at(ends)[:, 0]])
    is_low &= np.abs(costates * values) > _MATTERS * sizes(solution.problem, trajectory).objective
    lowest, times = np.where(is_low, values, np.inf).argmin(axis=0), trajectory.edges
    troughs = [
        Trough(name, float(times[k]), float(values[k, i]), float(earlier[-1, i]))
        for i, (name, k) in enumerate(zip(solution.problem.states, lowest, strict=True))
        if is_low[k, i]
    ]
    return sorted(troughs, key=lambda trough: trough.value / trough.peak)


def trough_warnings(solution: Solution) -> list[str]:
    return [
        f"The plan rests on {trough.state} falling to {trough.value:.2g} at t = {trough.time:.4g}, "
        f"which is {trough.value / trough.peak:.0e} of its peak, and growing back. A real infection would "
        "die out, or be brought in again sooner: add a small rate of importation to "
        f"dynamics.{solution.problem.bare_name(trough.state)}, and see whether the plan holds."
        for trough in deep_troughs(solution)[:1]
    ]
