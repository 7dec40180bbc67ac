"""Typical sizes, by which the NLP is divided so that units do not matter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.measure import sizes
from transcribe.solution.trajectory import Trajectory, control_ranges, state_peaks

# The objective's size in the NLP. Each node's share of it is then near 1, like the barrier's terms.
_SCALED_OBJECTIVE, _PER_CONTROL = 100.0, 25.0


@dataclass(frozen=True, eq=False)
class Scaling:
    time: float
    states: np.ndarray
    controls: np.ndarray
    constants: np.ndarray
    constraints: Mapping[str, float]
    objective: float


def scaling_of(problem: Problem, trajectory: Trajectory, leverage: float = np.inf) -> Scaling:
    """`leverage` is how much of the objective the controls can move, once that is known."""
    size = sizes(problem, trajectory)
    objective = np.clip(leverage, 1e-4 * size.objective, size.objective)
    constants = []
    for name in problem.constants:
        value, bounds = abs(problem.parameters[name].value), problem.parameters[name].optimize
        assert bounds
        span = bounds.max - bounds.min
        constants.append((min(span, max(10 * value, 1e-3 * span)) if np.isfinite(span) else value) or 1.0)
    return Scaling(
        time=float(trajectory.edges[-1] - trajectory.edges[0]),
        states=state_peaks(trajectory),
        controls=np.where((ranges := control_ranges(problem, trajectory)) > 0, ranges, 1.0),
        constants=np.array(constants),
        constraints=size.constraints,
        objective=float(objective) / max(_SCALED_OBJECTIVE, _PER_CONTROL * len(problem.controls)),
    )
