"""How path constraints and state bounds fare between the nodes, and what that is worth in the objective."""

from __future__ import annotations

import numpy as np

from transcribe.problem.model import compile_model
from transcribe.solution.piecewise import sampling
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import path_bounds, state_bounds

_DENSE = np.linspace(0, 1, 257)


def breaches(
    solution: Solution, fractions: np.ndarray, paths: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The most by which each path, and each state, lies beyond its bounds in each interval.

    They are given at these fractions. A peak may lie between two, so what is smooth is interpolated.
    """
    is_smooth = ~compile_model(solution.problem).paths_with_controls

    def beyond(
        values: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], smooth: np.ndarray | bool
    ) -> np.ndarray:
        worst = np.zeros(values[:, 0].shape)
        for sign, bound in zip((-1, 1), bounds, strict=True):
            excess = (sign * (values - bound)).max(axis=1)
            with np.errstate(invalid="ignore"):
                near = np.nonzero(smooth & (excess > -np.ptp(values, axis=1)))
                dense = values[near[0], :, near[1]] @ sampling(fractions, _DENSE).T
            excess[near] = np.maximum(excess[near], (sign * (dense - bound[near[1], None])).max(axis=1))
            worst = np.maximum(worst, excess)
        return worst

    problem = solution.problem
    return beyond(paths, path_bounds(problem), is_smooth), beyond(states, state_bounds(problem), True)


def breach_gains(solution: Solution, on_paths: np.ndarray, on_states: np.ndarray) -> np.ndarray:
    """Per interval, a bound on what the objective owes to its `breaches`.

    A state constraint's multiplier is often an impulse at the nearest node, so neighbours' prices count.
    """
    trajectory = solution.trajectory
    assert trajectory.costates is not None
    fractions, weights = trajectory.quadrature
    count = len(weights)
    before, after = np.maximum(np.arange(count) - 1, 0), np.minimum(np.arange(count) + 1, count - 1)
    # A bound's multiplier shows only as a change in the costate.
    costates = trajectory.costates.at(np.array([0.0, 1.0]))
    gains = (on_states * np.abs(costates[after, 1] - costates[before, 0])).sum(axis=1)
    if trajectory.path_prices is not None:
        prices = np.abs(np.einsum("kq,kqc->kc", weights, trajectory.path_prices.at(fractions)))
        nearby = np.max([prices[before], prices, prices[after]], axis=0)
        gains += (on_paths * nearby)[:, ~compile_model(solution.problem).paths_with_controls].sum(axis=1)
    return gains


def path_charges(solution: Solution, paths: np.ndarray) -> np.ndarray:
    """Per interval, the priced distance from their limits of the paths at the quadrature's fractions."""
    trajectory = solution.trajectory
    fractions, weights = trajectory.quadrature
    if trajectory.path_prices is None:
        return np.zeros(len(weights))
    lower, upper = path_bounds(solution.problem)
    distances = paths - np.where(upper - paths < paths - lower, upper, lower)
    return np.einsum("kq,kqc,kqc->k", weights, trajectory.path_prices.at(fractions), distances)
