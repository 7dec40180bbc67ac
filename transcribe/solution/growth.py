"""How disturbances grow along a trajectory."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.trajectory import Trajectory, evaluate_at

MOST_STATES = 16  # for which eigenvalues are cheap
_MIDDLE = np.array([0.5])
_PART = 0.02  # the participation factor from which a state grows with a mode
_TRACE, _LEAST_SHARE = 1e-3, 1e-8  # of its later size


def local_rates(problem: Problem, trajectory: Trajectory, controls: np.ndarray | None = None) -> np.ndarray:
    """(interval, state): the eigenvalues of the linearised equations in the middle; under any `controls`."""
    return np.linalg.eigvals(_slopes(problem, trajectory, controls))


@lru_cache(maxsize=4)
def growth_shares(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """(interval, state): 1, or the share of its later size that a population has while it multiplies from a
    trace. An error grows with it, and shifts the whole wave in time.
    """
    values = trajectory.states.values
    own, least = values.max(axis=1), values.min(axis=1)
    later, earlier = np.maximum.accumulate(own[::-1])[::-1], np.maximum.accumulate(own)
    is_seeded = (least > 0) & ((values[0, 0] > 0) | (own < earlier))  # what fills up from 0 is no such case
    is_growing = is_seeded & np.logical_or.accumulate(is_seeded & (least < _TRACE * later))
    if not is_growing.any():
        return np.ones(own.shape)
    folds = np.full(own.shape, np.inf)  # by which each can still multiply, in powers of e
    if len(problem.states) <= MOST_STATES and not problem.delays:
        rates, modes = np.linalg.eig(_slopes(problem, trajectory, None))
        takes_part = np.abs(modes * np.linalg.pinv(modes).swapaxes(1, 2)) > _PART
        fastest = (takes_part * rates.real[:, None]).max(axis=2).clip(0)
        folds = np.cumsum((fastest * np.diff(trajectory.edges)[:, None])[::-1], axis=0)[::-1]
    with np.errstate(all="ignore"):
        return np.where(is_growing, np.maximum(own / later, np.exp(-folds)).clip(_LEAST_SHARE), 1.0)


def _slopes(problem: Problem, trajectory: Trajectory, controls: np.ndarray | None) -> np.ndarray:
    states, own = trajectory.states.at(_MIDDLE), trajectory.controls.at(_MIDDLE)
    function = _state_jacobian(compile_model(problem))
    slopes = evaluate_at(
        function, problem, trajectory, _MIDDLE, states, own if controls is None else controls
    )[0]
    return np.nan_to_num(slopes, posinf=0, neginf=0).reshape(-1, *[len(problem.states)] * 2).swapaxes(1, 2)


@lru_cache(maxsize=8)
def _state_jacobian(model: Model) -> ca.Function:
    return model.function(ca.jacobian(model.rates, model.x))
