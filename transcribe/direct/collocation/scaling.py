"""Typical sizes, by which the NLP is divided so that units do not matter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.growth import growth_shares
from transcribe.solution.limits import constant_bounds
from transcribe.solution.measure import sizes
from transcribe.solution.trajectory import Trajectory, control_ranges, state_peaks

# The objective's size in the NLP. Each node's share of it is then near 1, like the barrier's terms.
_SCALED_OBJECTIVE, _PER_CONTROL = 100.0, 25.0
_MOST_LEVERAGE = 10.0  # what a change of a state by its scale may be worth, in objectives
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
    shares: np.ndarray  # see `local_shares`

    def at_points(self, stride: int) -> np.ndarray:
        """(state point, state): the shares, for a scheme with this many points in each interval."""
        return np.vstack([self.shares[0], np.repeat(self.shares, stride, axis=0)])


def scaling_of(
    problem: Problem,
    trajectory: Trajectory,
    edges: np.ndarray,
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
        shares=local_shares(problem, trajectory, edges),
    )


def local_shares(problem: Problem, trajectory: Trajectory, edges: np.ndarray) -> np.ndarray:
    """(interval, state): the share of its peak by which each state is measured there.

    It is below 1 where a small state matters much, as the first few cases of an outbreak do.
    """
    own = trajectory if edges is trajectory.edges else trajectory.on(edges)
    if own.costates is None:
        return np.ones((len(edges) - 1, len(problem.states)))
    states, costates = (np.abs(part.values).max(axis=1) for part in (own.states, own.costates))
    with np.errstate(divide="ignore", over="ignore"):
        harmless = _MOST_LEVERAGE * sizes(problem, trajectory).objective / costates
    return np.fmin(np.maximum(states, harmless) / state_peaks(trajectory), growth_shares(problem, own))
