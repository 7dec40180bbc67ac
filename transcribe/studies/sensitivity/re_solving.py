"""Sensitivities by solving again, for the parameters that act through events, lags and the past.

These move jumps in the states, or values from before the start, which the multipliers along the horizon do
not price. Differences of verified optima need no such price, and show kinks too.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.methods import solve
from transcribe.progress import report_progress
from transcribe.solution.measure import sizes
from transcribe.solution.solution import Solution
from transcribe.studies.sensitivity.envelope import Sensitivity, elasticity
from transcribe.studies.sensitivity.kinks import stepped, turns
from transcribe.studies.sensitivity.moving_breakpoints import timing_parameters

_STEP = 3e-3  # of a parameter's size: at the tolerance below, an elasticity is good to about 1e-4
_LOOSEST_TOL = 1e-7
_SECONDS = 120.0  # for all the solves together


def by_solving_again(solution: Solution, names: Iterable[str]) -> dict[str, Sensitivity]:
    """For those of the parameters whose neighbours are solved in time. Members of groups come last."""
    problem, deadline, found = solution.problem, time.monotonic() + _SECONDS, {}
    for name in sorted(names, key=lambda name: problem.bare_name(name) != name):
        if time.monotonic() < deadline and (own := _sensitivity(solution, name, deadline)):
            found[name] = own
    return found


def _sensitivity(solution: Solution, name: str, deadline: float) -> Sensitivity | None:
    problem, size = solution.problem, sizes(solution.problem, solution.trajectory).objective
    value, duration = float(problem.parameters[name].value), float(np.ptp(solution.trajectory.edges))
    scale = min(abs(value) or duration, duration) if name in timing_parameters(problem) else abs(value) or 1.0
    report_progress(f"Solving again for the slope in {name}")

    def quotient(step: float) -> float:
        return (_optimum(solution, name, step, deadline) - solution.objective) / step

    steps = _STEP * scale * np.array([-1, 1])
    slopes = np.array([quotient(step) for step in steps])
    if np.isnan(slopes).all():
        return None
    if np.isnan(slopes).any() or turns(slopes[0], slopes[1], size / scale):  # take each side's curvature out
        slopes = np.array(
            [s if np.isnan(s) else 2 * s - quotient(2 * h) for s, h in zip(slopes, steps, strict=True)]
        )
        if np.isnan(slopes).all():
            return None
    slope, (left, right) = float(np.nanmean(slopes)), slopes.tolist()
    sides: dict[str, Any] = (
        {"kink": True, "left": left, "right": right} if turns(left, right, size / scale) else {}
    )
    is_checked = bool(np.isfinite(slopes).all())
    return Sensitivity(value, slope, elasticity(solution, value, slope), kink_checked=is_checked, **sides)


def _optimum(solution: Solution, name: str, step: float, deadline: float) -> float:
    """NaN where the file does not allow the value, or no optimum is found."""
    way: dict[str, Any] = (
        {"start": solution, "starts": 1} if solution.method == "direct" else {"method": "indirect"}
    )
    try:
        problem = solution.problem.with_changes(stepped(solution.problem, {name: step}))
        tol, seconds = min(solution.tolerance, _LOOSEST_TOL), deadline - time.monotonic()
        return solve(problem, tol=tol, time_limit=seconds, **way).objective
    except (InputError, SolveError):
        return np.nan
