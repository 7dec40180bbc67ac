"""The best of several local optima: a multistart, kept cheap by stopping each start as early as it can be.

The most promising start is solved in full. Every other one is swept to a rough optimum on a coarse grid,
and dropped as soon as it is in a valley already seen. A new valley is solved to the tolerance only if it may
be the best. Nothing here comes from the direct method, so that their agreement remains evidence.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.newton.convergence import roughly, to_tolerance
from transcribe.indirect.newton.iterate import SweepIterate
from transcribe.indirect.newton.starts import contrasting_starts, promising_starts
from transcribe.indirect.newton.sweeps import Sweeps
from transcribe.indirect.progress import Progress
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution

# A further start is given up if it has no rough optimum after so many sweeps, or if its grid grows to this
# many times that of the first. Both mean that it is crawling along a fast epidemic, at great cost.
_ROUGH_SWEEPS, _GRID_GROWTH = 50, 4
# So is one that, after fewer sweeps, is still behind an optimum by this many times that optimum's size.
_FAIR_CHANCE, _FAR_BEHIND = 20, 10
# Rough optima in one valley differ by less than these shares of the objective and of the controls' ranges.
_SAME_OBJECTIVE, _SAME_CONTROLS = 3e-3, 0.05
_CLOSE_RIVAL = 0.02  # of the objective: several times the error of a rough optimum
_LOSERS_TOL = 1e-4  # for a valley that is clearly worse, and is only to be listed
_DISTINCT = 10  # tolerances between the objectives of two optima
_NEVER_MET = 1e-2  # of a limit's size


def best_valley(problem: Problem, tol: float, progress: Progress, starts: int | None) -> Solution:
    """The best verified optimum from this many starts, or from a few. Its history has its own sweeps."""
    search, promising = _ValleySearch(tol, progress), promising_starts(problem, progress)
    for start in promising:
        if search.solve_from(start):
            break
    more = chain(islice(promising, 1), contrasting_starts(problem, progress, random_starts=starts or 0))
    try:
        for start in islice(more, None if starts is None else starts - 1):
            search.explore_from(start)
            progress.require_time()
    except SolveError:
        if not search.optima:
            raise
        search.warnings.append("The time limit cut short the search for other optima.")
    return search.best()


class _ValleySearch:
    def __init__(self, tol: float, progress: Progress) -> None:
        self.tol, self.progress = tol, progress
        self.seen: list[SweepIterate] = []  # a rough optimum in each valley
        self.optima: list[tuple[SweepIterate, Solution]] = []
        self.arrivals = 0  # how many starts reached a rough optimum
        self.failures: list[SolveError] = []
        self.warnings: list[str] = []

    def solve_from(self, start: SweepIterate) -> bool:
        """Whether this start leads to an optimum. Raises if no other could."""
        sweeps = Sweeps(start, self.tol, self.progress)
        try:
            self.seen.append(roughly(sweeps))
            self.arrivals += 1
            self._keep(sweeps, to_tolerance(sweeps))
        except SolveError as error:
            if error.status == "not-applicable":
                raise
            if self.progress.exhausted():
                raise SolveError(error.status, error.message, sweeps.point.solution) from None
            self.failures.append(error if error.solution else _explained(error, sweeps.point))
        return bool(self.optima)

    def explore_from(self, start: SweepIterate) -> None:
        progress = Progress(self.progress.deadline, min(_ROUGH_SWEEPS, self.progress.max_sweeps))
        sweeps = Sweeps(start, self.tol, progress)
        most_intervals = sweeps.most_intervals
        sweeps.most_intervals = _GRID_GROWTH * max(len(point.states) for point in (start, *self.seen[:1]))
        sweeps.stop_at = lambda point: self._is_seen(point) or self._is_far_behind(point, progress)
        try:
            rough = roughly(sweeps)
        except SolveError:
            return None
        if self._is_far_behind(rough, progress):
            return None
        self.arrivals += 1
        if self._is_seen(rough):
            return None
        sweeps.stop_at = None
        self.seen.append(rough)
        progress.max_sweeps, sweeps.most_intervals = self.progress.max_sweeps, most_intervals
        least = min((point.objective for point, _ in self.optima), default=np.inf)
        margin = _CLOSE_RIVAL * rough.scales.objective
        try:
            if rough.objective > least + margin:
                sweeps.tol = max(self.tol, _LOSERS_TOL)
                solution = to_tolerance(sweeps)
                if sweeps.point.objective > least + margin:
                    return self._keep(sweeps, solution)
                sweeps.tol = self.tol  # it has slid into a better valley
            self._keep(sweeps, to_tolerance(sweeps))
        except SolveError as error:
            if self.optima and rough.objective < least - margin and error.status != "not-applicable":
                self.warnings.append(
                    f"Another start led to about {rough.limits.sign * rough.objective:.4g}, but to no "
                    f"verified answer ({error.status}), so a better optimum may exist."
                )

    def best(self) -> Solution:
        if not self.optima:
            raise self.failures[0]
        distinct: list[tuple[SweepIterate, Solution]] = []
        for point, solution in self.optima:  # of equals, the first found stands
            allowed = _DISTINCT * solution.tolerance * point.scales.objective
            if all(abs(point.objective - other.objective) > allowed for other, _ in distinct):
                distinct.append((point, solution))
        found = [solution for _, solution in sorted(distinct, key=lambda pair: pair[0].objective)]
        if len(found) > 1:
            self.warnings.append(
                f"{self.arrivals} starts reached {len(found)} distinct local optima; this is the best."
            )
        objectives = tuple(solution.objective for solution in found) if self.arrivals > 1 else ()
        return replace(found[0], local_optima=objectives, warnings=(*found[0].warnings, *self.warnings))

    def _is_seen(self, point: SweepIterate) -> bool:
        return any(_same_valley(point, other) for other in self.seen)

    def _is_far_behind(self, point: SweepIterate, progress: Progress) -> bool:
        behind = (
            point.objective - best.objective > _FAR_BEHIND * best.scales.objective for best, _ in self.optima
        )
        return len(progress.history) >= _FAIR_CHANCE and any(behind)

    def _keep(self, sweeps: Sweeps, solution: Solution) -> None:
        self.optima.append((sweeps.point, replace(solution, history=tuple(sweeps.progress.history))))


def _same_valley(point: SweepIterate, other: SweepIterate) -> bool:
    if not abs(point.objective - other.objective) < _SAME_OBJECTIVE * other.scales.objective:
        return False
    grid = point.grid
    theirs = other.grid.curve(other.controls)(times_at(grid.edges, grid.rule.nodes))
    gaps = np.einsum("ks,ksm->m", grid.weights / grid.duration, np.abs(point.controls - theirs))
    return bool((gaps < _SAME_CONTROLS * other.scales.controls).all())


def _explained(error: SolveError, point: SweepIterate) -> SolveError:
    """A sweep cannot prove a problem infeasible, but it can name the limit that it never met."""
    limits, excess = point.limits, point.measures[1]
    misses = np.where(limits.equal, np.abs(excess), excess) / point.scales.rows
    remedy = "Try the direct method."
    if misses.max(initial=0) > _NEVER_MET:
        name = limits.label(int(misses.argmax()))
        remedy = f"They never met {name}, so the problem may be infeasible: the direct method can tell."
    return SolveError(error.status, f"{error.message}. {remedy}", point.solution)
