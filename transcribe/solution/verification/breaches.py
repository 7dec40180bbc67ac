"""How path constraints and state bounds fare between the nodes, and what that is worth in the objective."""

from __future__ import annotations

import numpy as np

from transcribe.problem.model import compile_model
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import path_bounds, state_bounds


def breaches(solution: Solution, paths: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most by which each path, and each state, lies beyond its bounds in each interval."""

    def beyond(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return np.maximum(lower - values, values - upper).max(axis=1, initial=0)

    return beyond(paths, *path_bounds(solution.problem)), beyond(states, *state_bounds(solution.problem))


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
