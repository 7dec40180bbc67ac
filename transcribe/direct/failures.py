"""What to say, and what to hand over, when no attempt gave a verified answer."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from transcribe.direct.run import DirectRun
from transcribe.direct.search.guesses import simulated_guess
from transcribe.direct.search.sizes import decision_space
from transcribe.errors import SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.measure import sizes
from transcribe.solution.piecewise import midpoints
from transcribe.solution.simulation.breakdown import invalid_number_along
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_ranges
from transcribe.solution.verification.resimulation import resimulate

_NEARLY_FEASIBLE = 1e-2  # the most by which a plan on offer may miss a limit, or its own states
_JUMP, _CHATTER = 0.3, 12  # so many jumps, each of this share of the range
_GRACE = 2.0  # seconds past the limit in which plans are still re-simulated


def most_telling(run: DirectRun, problem: Problem, failures: list[SolveError]) -> SolveError:
    if time.monotonic() >= run.deadline or (failures and failures[-1].status == "time-limit"):
        return next((e for e in failures if e.status == "time-limit" and e.solution), None) or _out_of_time(
            run
        )
    nearest = min((e for e in failures if e.solution and e.solution.checks), key=_worst_miss, default=None)
    if nearest and np.isfinite(_worst_miss(nearest)):
        return nearest
    if (
        telling := invalid_number_along(problem, simulated_guess(decision_space(problem)).trajectory)
        or nearest
    ):
        return telling
    reasons = (
        "; ".join(dict.fromkeys(error.message for error in failures)) or "the model could not be simulated"
    )
    remedy = "Check that the objective is bounded and the equations are smooth; a `guess` or bounds may help."
    return SolveError("not-converged", f"no attempt converged ({reasons}). {remedy}")


def _out_of_time(run: DirectRun) -> SolveError:
    """With the best plan reached that a re-simulation bears out, if there is one."""
    message, remedy = "no verified answer within the time limit.", "Raise --time-limit, or loosen --tol."
    began, best = time.monotonic(), None
    for solution, error in reversed(run.reached):
        checks = resimulate(solution, run.tol, sizes(solution.problem, solution.trajectory))[1]
        misses = {check.name: check.error for check in checks}
        if max(misses.values()) <= _NEARLY_FEASIBLE and (
            best is None or _is_better(solution, misses, *best[:2])
        ):
            best = (
                replace(solution, checks=tuple(checks), tolerance=run.tol, status="not-verified"),
                misses,
                error,
            )
        if time.monotonic() > began + _GRACE:
            break
    if best is None:
        return SolveError("time-limit", f"{message} No plan had yet been found to offer. {remedy}")
    solution, misses, error = best
    kept = [f"keeps its limits to {max(misses.get(name, 0) for name in ('constraints', 'mixed')):.0e}"] * (
        "constraints" in misses or "mixed" in misses
    )
    reached = [
        f"has an objective of {solution.objective:.8g}, right to {misses['objective']:.0e} for that plan",
        *kept,
    ]
    distance = f" It may be about {error:.0e} of the objective short of the optimum." if error < 1 else ""
    if names := _chattering(solution):
        remedy += (
            f" The plan keeps switching {', '.join(names)}. If the optimum switches without end, no time is "
            "enough: hold each level for a period (`every`), or add a quadratic cost."
        )
    return SolveError(
        "time-limit",
        f"{message} The best plan found is unverified: it {', and '.join(reached)}.{distance} {remedy}",
        solution,
    )


def _chattering(solution: Solution) -> list[str]:
    """The continuous controls that jump to and fro by much of their range."""
    problem, trajectory = solution.problem, solution.trajectory
    steps = np.diff(trajectory.controls(midpoints(trajectory.edges)), axis=0)
    jumps = (np.abs(steps) > _JUMP * control_ranges(problem, trajectory)).sum(axis=0)
    return [
        name
        for (name, control), count in zip(problem.controls.items(), jumps, strict=True)
        if control.every is None and count >= _CHATTER
    ]


def _is_better(
    solution: Solution, misses: dict[str, float], other: Solution, others: dict[str, float]
) -> bool:
    """Each plan's objective is doubted by its own worst error."""
    assert solution.problem.objective
    gain = solution.problem.objective.sign * (other.objective - solution.objective)
    return gain > (max(misses.values()) - max(others.values())) * abs(other.objective)


def _worst_miss(error: SolveError) -> float:
    assert error.solution
    return max(check.error / check.limit for check in error.solution.checks)
