"""What is done with one variation, each in a child process."""

from __future__ import annotations

import time
from typing import Any

import transcribe
from benchmarks.campaign.families import variation
from benchmarks.campaign.rivals import falls_all_the_way, gains_of_rivals
from transcribe.batch.worker import Record
from transcribe.solution.measure import sizes

TOL = 1e-6
SWEEP = "sweep"


def answer(number: int, time_limit: float) -> Record:
    """The default solve, and how it fares against simulated rivals."""
    solution, record = _solved(number, time_limit, {})
    if solution:
        record |= gains_of_rivals(solution)
    return {"status": "done", "solve": record}


def opinion(number: int, time_limit: float, by: str) -> Record:
    """A solve by the sweep, or by one transcription alone."""
    return {"status": "done", "solve": _solved(number, time_limit, _options(by))[1]}


def dispute(number: int, time_limit: float, by: str) -> Record:
    """Where the answer and an opinion differ: whether the worse of them is a local optimum at all."""
    solutions = [_solved(number, time_limit, options)[0] for options in ({}, _options(by))]
    if not all(solutions):
        return {"status": "done", "has_ridge": None}
    better, worse = sorted(solutions, key=lambda each: each.problem.objective.sign * each.objective)
    return {"status": "done", "has_ridge": not falls_all_the_way(worse, better)}


def _options(by: str) -> dict[str, Any]:
    return {"method": "indirect"} if by == SWEEP else {"transcription": by}


def _solved(number: int, time_limit: float, options: dict) -> tuple[transcribe.Solution | None, Record]:
    problem, began = variation(number), time.process_time()
    try:
        solution = transcribe.solve(problem, tol=TOL, time_limit=time_limit, **options)
    except transcribe.InputError as error:  # as collocation refuses delays
        return None, {"status": "not-applicable", "message": str(error)}
    except transcribe.SolveError as error:
        return None, {
            "status": error.status,
            "message": error.message,
            "seconds": time.process_time() - began,
        }
    return solution, {
        "status": solution.status,
        "seconds": time.process_time() - began,
        "minimised": problem.objective.sign * solution.objective,
        "size": sizes(solution.problem, solution.trajectory).objective,
        "transcription": solution.transcription,
    }
