"""The first mesh after a rough plan, whose own steps are many more than collocation needs."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from transcribe.direct.collocation.scaling import local_shares
from transcribe.problem.problem import Problem
from transcribe.solution.growth import MOST_STATES, local_rates
from transcribe.solution.piecewise import merged_edges, subdivided
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds, state_peaks

_EVEN_INTERVALS = 12
_FIRST_FIT = 5e-4
_SMALL = 0.1  # of a state's peak
_MOST_GROWTH, _MOST_FOR_GROWTH = 3.0, 100  # powers of e in an interval, and intervals


def first_edges(guess: Solution) -> np.ndarray:
    """Even edges, halved until a quartic follows each state to a share of its local size.

    Where a small state matters, they follow its fastest growth too: the optimiser would turn an interval
    that cannot into negative infections.
    """
    trajectory, nodes = guess.trajectory, (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
    highest = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, len(nodes) - 1))[-1]
    narrowest = np.diff(trajectory.edges).min()
    start, end = trajectory.edges[[0, -1]]
    edges = merged_edges(start, end, guess.problem.breakpoints, np.linspace(start, end, _EVEN_INTERVALS + 1))
    while True:
        shares = local_shares(guess.problem, trajectory, edges)
        allowed = _FIRST_FIT * state_peaks(trajectory) * shares
        is_rough = (np.abs(highest @ trajectory.states.on(edges, nodes).values) > allowed).any(axis=1)
        if (shares < _SMALL).any() and len(shares.T) <= MOST_STATES and len(edges) < _MOST_FOR_GROWTH:
            growth = _fastest_growth(guess.problem, trajectory.on(edges)) * np.diff(edges)
            is_rough |= (shares < _SMALL).any(axis=1) & (growth > _MOST_GROWTH)
        if not (is_rough := is_rough & (np.diff(edges) > narrowest)).any():
            return edges
        edges = subdivided(edges, 1 + is_rough)


def _fastest_growth(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """In each interval, with the controls as they are or all on one bound."""
    own = trajectory.controls.at(np.array([0.5]))
    levels = [own, *(np.where(np.isfinite(bound), bound, own) for bound in control_bounds(problem))]
    return np.max([local_rates(problem, trajectory, each).real for each in levels], axis=(0, 2))
