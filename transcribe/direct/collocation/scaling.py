"""Typical sizes, by which the NLP is divided so that units do not matter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.limits import constant_bounds
from transcribe.solution.measure import sizes
from transcribe.solution.trajectory import Trajectory, control_ranges, state_peaks

# The objective's size in the NLP. Each node's share of it is then near 1, like the barrier's terms.
_SCALED_OBJECTIVE, _PER_CONTROL = 100.0, 25.0
_LEAST_CONSTANT = 1e-3  # of its natural size: the scale of a constant that is near zero


@dataclass(frozen=True, eq=False)
class Scaling:
    time: float
    states: np.ndarray
    controls: np.ndarray
    constants: np.ndarray
    constraints: Mapping[str, float]
    objective: float
    natural_controls: np.ndarray | None  # see `Piecewise.typical`


def scaling_of(
    problem: Problem,
    trajectory: Trajectory,
    leverage: float = np.inf,
    constant_sizes: np.ndarray | None = None,
) -> Scaling:
    """`leverage` is how much of the objective the controls can move, once that is known."""
    size = sizes(problem, trajectory)
    objective = np.clip(leverage, 1e-4 * size.objective, size.objective)
    values = np.abs([problem.parameters[name].value for name in problem.constants])
    spans = np.diff(constant_bounds(problem))[:, 0]
    natural = np.where(np.isfinite(spans), spans, values) if constant_sizes is None else constant_sizes
    constants = np.minimum(
        spans, np.maximum(np.where(np.isfinite(spans), 10, 1) * values, _LEAST_CONSTANT * natural)
    )
    return Scaling(
        time=float(trajectory.edges[-1] - trajectory.edges[0]),
        states=state_peaks(trajectory),
        controls=np.where((ranges := control_ranges(problem, trajectory)) > 0, ranges, 1.0),
        constants=np.where(constants > 0, constants, 1.0),
        constraints=size.constraints,
        objective=float(objective) / max(_SCALED_OBJECTIVE, _PER_CONTROL * len(problem.controls)),
        natural_controls=trajectory.controls.typical,
    )
