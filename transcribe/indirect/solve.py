"""The indirect method's entry point."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.indirect.applicability import is_timed, require_applicable
from transcribe.indirect.newton.valleys import best_valley
from transcribe.indirect.progress import Progress
from transcribe.indirect.textbook.sweep import textbook_sweeps
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution

_MOST_SWEEPS = 1000
_SWEEPS_PER_WEIGHT = 50  # a weight w needs at least 12/w sweeps to shrink an error by five digits


def solve_indirect(
    problem: Problem,
    *,
    tol: float,
    time_limit: float,
    relaxation: float | None,
    max_sweeps: int | None,
    starts: int | None = None,
) -> Solution:
    """The verified optimum by sweeps: accelerated ones, or the textbook's if `relaxation` is given.

    The accelerated ones begin from `starts` guesses, or from a few, and return the best optimum.
    """
    if relaxation is not None and not 0 < relaxation <= 1:
        raise InputError(
            f"relaxation is {relaxation:g}, which is out of range", "Use a weight above 0, up to 1."
        )
    if max_sweeps is not None and not max_sweeps >= 1:
        raise InputError(f"max_sweeps is {max_sweeps:g}, which is out of range", "Use 1 or more.")
    if relaxation is not None and starts not in (None, 1):
        raise InputError("the option starts does not apply to the textbook sweep", "Leave it out.")
    most = max_sweeps or int(_MOST_SWEEPS + _SWEEPS_PER_WEIGHT / (relaxation or np.inf))
    progress = Progress(time.monotonic() + time_limit, most)

    def finished(solution: Solution) -> Solution:
        return replace(solution, history=tuple(progress.history))

    require_applicable(problem, textbook=relaxation is not None)
    try:
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then refused
            if relaxation is not None:
                return finished(textbook_sweeps(problem, relaxation, tol, progress))
            if is_timed(problem):
                from transcribe.indirect.timed.sweep import timed_sweeps  # it imports SciPy

                return finished(timed_sweeps(problem, tol, progress, starts))
            return best_valley(problem, tol, progress, starts)
    except SolveError as error:
        raise SolveError(error.status, error.message, error.solution and finished(error.solution)) from None
