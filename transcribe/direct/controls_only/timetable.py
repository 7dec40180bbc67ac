"""The edges of a plan's steps: those of a grid, and the times that do not go along with it.

An event is a step of no width. Each edge keeps its number when a date passes it, and so its limits' prices.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.chosen_times import ChosenTimes
from transcribe.solution.piecewise import midpoints

SLIVER = 1e-8  # of the horizon
_NUDGE = 1e-12  # of the horizon


@dataclass(frozen=True, eq=False)
class Edges:
    times: np.ndarray
    numbers: np.ndarray  # the grid's edges come first
    by_constants: np.ndarray  # (edge, constant)
    is_at_the_end: np.ndarray  # for a time beyond it
    events: dict[int, tuple[str, ...]]  # by step
    insides: np.ndarray  # for each step, a time on its own side of every jump


class Timetable:
    def __init__(self, problem: Problem) -> None:
        assert problem.time.end
        self._chosen, chosen = ChosenTimes(problem), problem.chosen_times
        # Each mark is a chosen time's number or -1, a fixed time, a side of that, and the events that begin.
        marks: list[tuple[int, float, int, tuple[str, ...]]] = [(i, 0, 0, ()) for i in range(len(chosen))]

        def date(name: str) -> tuple[int, float]:
            time = problem.events[name].time
            return next(((i, 0) for i, other in enumerate(chosen) if other is time), (-1, float(time)))

        for when, names in groupby(problem.events, date):
            marks += [(*when, 0, tuple(names)), (*when, 0, ())]
        # A limit may bind at a jump alone, and its price then needs an interval that is all but an instant.
        if _may_bind_at_a_jump(problem):
            marks += [
                (*when, side, ()) for when in dict.fromkeys(mark[:2] for mark in marks) for side in (-1, 1)
            ]
        if not problem.time.end.is_fixed:  # breakpoints stay while the grid stretches past them
            marks += [(-1, time, 0, ()) for time in problem.fixed_breakpoints]
        self._origins, self._fixed, self._sides = (np.array([mark[i] for mark in marks]) for i in range(3))
        self._events = {i: mark[3] for i, mark in enumerate(marks) if mark[3]}

    def edges(self, grid: np.ndarray, constants: np.ndarray) -> Edges:
        count, horizon = len(grid), grid[-1] - grid[0]
        if not len(self._origins):
            still = np.zeros((count, len(constants)))
            return Edges(grid, np.arange(count), still, np.zeros(count, bool), {}, midpoints(grid))
        times, slopes = self._chosen.at(constants)
        times = np.append(times, 0)[self._origins] + self._fixed + SLIVER * horizon * self._sides
        is_inside = (times >= grid[0]) & (times < grid[-1])
        slopes = (
            np.pad(slopes, ((0, 1), (0, 0)))[self._origins]
            * ((times >= grid[0]) & (times <= grid[-1]))[:, None]
        )
        every = np.append(grid, times.clip(grid[0], grid[-1]))
        ranks = np.append(np.zeros(count), np.ones(len(times)))
        ranks[count - 1] = 2
        numbers = np.lexsort((ranks, every))
        places, ordered = numbers.argsort()[count:], every[numbers]
        events = {int(places[i]): names for i, names in self._events.items() if is_inside[i]}
        # An empty step before a chosen time lies before its jump, and one after it lies after.
        marked = np.append(np.zeros(count), self._origins >= 0)[numbers]
        insides = midpoints(ordered) - _NUDGE * horizon * np.diff(marked) * (np.diff(ordered) == 0)
        is_beyond = np.append(np.zeros(count, bool), times > grid[-1])[numbers]
        return Edges(
            ordered, numbers, np.pad(slopes, ((count, 0), (0, 0)))[numbers], is_beyond, events, insides
        )


def _may_bind_at_a_jump(problem: Problem) -> bool:
    bounds = [state.bounds for state in problem.states.values()]
    has_path = any(constraint.kind == "path" for constraint in problem.constraints.values())
    return has_path or any(np.isfinite([each.min, each.max]).any() for each in bounds)
