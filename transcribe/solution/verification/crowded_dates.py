"""Chosen dates that lie on another date, where the objective has a corner or a jump and no slope.

A date may pass the other, so each is moved a little to both sides, and the plan is simulated again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.errors import InputError
from transcribe.solution.chosen_times import ChosenTimes, Dates
from transcribe.solution.lags import edges_for_delays
from transcribe.solution.limits import constant_bounds
from transcribe.solution.measure import Sizes, edge_at
from transcribe.solution.piecewise import merged_edges
from transcribe.solution.solution import Solution
from transcribe.solution.verification.curvature import WayDown
from transcribe.solution.verification.resimulation import Replay, priced_objective, replay

_MOVES = (1e-5, 1e-4, 1e-3)  # of the horizon


def better_date(solution: Solution, base: Replay, size: Sizes, limit: float) -> WayDown | None:
    """The best move of a crowded date, if it gains more than `limit` at the plan's prices."""
    dates, problem, best = Dates.of(solution.problem, solution.trajectory.edges), solution.problem, None
    assert problem.objective
    for j in np.flatnonzero(dates.is_crowded.any(axis=0)):
        name, value = list(solution.constants.items())[j]
        unit = np.ptp(solution.trajectory.edges) / np.abs(dates.slopes[:, j]).max()
        trials = np.clip(value + unit * np.outer([-1, 1], _MOVES), *constant_bounds(problem)[j])
        for trial in np.setdiff1d(trials, [value]):
            try:
                plan = _moved(solution, dates, int(j), {**solution.constants, name: float(trial)})
            except InputError:  # the file does not allow this value
                continue
            change = priced_objective(plan, replay(plan, base.accuracy, base.restarted))
            gain = problem.objective.sign * (priced_objective(solution, base) - change) / size.objective
            if gain > (best.gain if best else limit):
                best = WayDown(plan, gain, name)
    return best


def _moved(solution: Solution, dates: Dates, constant: int, values: dict[str, float]) -> Solution:
    """The controls go along with each date that has an edge to itself."""
    problem, old = solution.problem.at_constants(values), solution.trajectory
    times = ChosenTimes(problem).at(np.array(list(values.values())))[0]
    is_alone = ~dates.is_crowded[:, constant] & (dates.times > old.edges[0]) & (dates.times < old.edges[-1])
    fixed = [
        old.edges[edge_at(old.edges, time)] for time in (*problem.fixed_breakpoints, *old.edges[[0, -1]])
    ]
    before, after = (np.sort(np.append(fixed, each[is_alone])) for each in (dates.times, times))
    moved = old.with_edges(np.interp(old.edges, before, after))
    edges = merged_edges(old.edges[0], old.edges[-1], [*moved.edges, *problem.breakpoints])
    return replace(
        solution, problem=problem, trajectory=moved.on(edges_for_delays(problem, edges, edges[:0]))
    )
