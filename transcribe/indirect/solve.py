"""The indirect method's entry point."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.indirect.applicability import require_applicable
from transcribe.indirect.iterate import Iterate
from transcribe.indirect.newton.adapt import to_tolerance
from transcribe.indirect.newton.sweeps import Sweeps
from transcribe.indirect.progress import Progress
from transcribe.indirect.start import starting_points
from transcribe.indirect.textbook.sweep import textbook_sweeps
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution

_MOST_SWEEPS = 1000


def solve_indirect(
    problem: Problem, *, tol: float, time_limit: float, relaxation: float | None, max_sweeps: int | None
) -> Solution:
    """The verified optimum by sweeps: accelerated ones, or the textbook's if `relaxation` is given."""
    if relaxation is not None and not 0 < relaxation <= 1:
        raise InputError(
            f"relaxation is {relaxation:g}, which is out of range", "Use a weight above 0, up to 1."
        )
    if max_sweeps is not None and not max_sweeps >= 1:
        raise InputError(f"max_sweeps is {max_sweeps:g}, which is out of range", "Use 1 or more.")
    # A weight w needs at least 12/w sweeps to shrink an error by five digits.
    progress = Progress(
        time.monotonic() + time_limit, max_sweeps or int(_MOST_SWEEPS + 50 / (relaxation or np.inf))
    )

    def finished(solution: Solution) -> Solution:
        return replace(solution, history=tuple(progress.history))

    require_applicable(problem, textbook=relaxation is not None)
    try:
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then refused
            if relaxation is not None:
                return finished(textbook_sweeps(problem, relaxation, tol, progress))
            return finished(_accelerated(problem, tol, progress))
    except SolveError as error:
        raise SolveError(error.status, error.message, error.solution and finished(error.solution)) from None


def _accelerated(problem: Problem, tol: float, progress: Progress) -> Solution:
    failures = []
    for start in starting_points(problem):
        sweeps = Sweeps(start, tol, progress)
        try:
            return to_tolerance(sweeps)
        except SolveError as error:
            if error.status == "not-applicable":
                raise
            if progress.exhausted():
                raise SolveError(error.status, error.message, sweeps.point.solution) from None
            failures.append(error if error.solution else _explained(error, sweeps.point))
    raise failures[0]


def _explained(error: SolveError, point: Iterate) -> SolveError:
    """A sweep cannot prove a problem infeasible, but it can name the limit that it never met."""
    limits, excess = point.limits, point.measures[1]
    misses = np.where(limits.equal, np.abs(excess), excess) / point.scales.rows
    remedy = "Try the direct method."
    if misses.max(initial=0) > 1e-2:
        name = limits.label(int(misses.argmax()))
        remedy = f"They never met {name}, so the problem may be infeasible: the direct method can tell."
    return SolveError(error.status, f"{error.message}. {remedy}", point.solution)
