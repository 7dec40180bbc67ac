"""One solve of a batch: how it is asked for in the parent, and what the child reports.

Problems and warm starts travel as JSON text, which many jobs share and a child parses once.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from transcribe.batch.runner import BatchSettings
from transcribe.batch.worker import Job, Record
from transcribe.errors import SolveError
from transcribe.files import json_text, plain
from transcribe.methods import solve
from transcribe.problem.load import load
from transcribe.problem.problem import Problem
from transcribe.solution import storage
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden

# A child counts as hung when it has had the time for this many solves, and for starting Python.
_MOST_SOLVES_IN_A_JOB = 5
_START_UP_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True)
class Run:
    """One solve. Unless `status` is "optimal", `message` says why, and there are no numbers."""

    status: str
    message: str = ""
    objective: float | None = None
    end_time: float | None = None
    cost: float | None = None
    burden: float | None = None
    constraints: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # value and shadow_price
    constants: Mapping[str, float] = field(default_factory=dict)


def run_fields(record: Record) -> dict[str, Any]:
    return {key: record[key] for key in Run.__dataclass_fields__ if key in record}


def constraint_columns(constraints: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    return {f"{name}.{key}": value for name, outcome in constraints.items() for key, value in outcome.items()}


def overall_status(statuses: Iterable[str]) -> str:
    return "optimal" if all(status == "optimal" for status in statuses) else "incomplete"


def problem_text(problem: Problem) -> str:
    return json_text(problem.to_dict(), indent=None)


def make_job(
    function: Callable[..., Record],
    problem: str,
    changes: Mapping[str, Any],
    start: str | None,
    settings: BatchSettings,
) -> Job:
    """A call of function(problem, changes, start, solver options)."""
    deadline = _MOST_SOLVES_IN_A_JOB * settings.time_limit + _START_UP_SECONDS
    return Job(
        f"{function.__module__}:{function.__name__}",
        (problem, changes, start, settings.solver_options),
        deadline,
    )


def solve_changed(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Solution:
    """Solve from the warm start. If that fails, solve afresh in the time that is left."""
    deadline = time.monotonic() + options["time_limit"]
    changed = parse_problem(problem).with_changes(changes)
    if (earlier := warm_start(start, options)) is not None:
        try:
            return solve(changed, start=earlier, **options)
        except SolveError as error:
            if error.status in ("time-limit", "not-applicable"):
                raise
            if (left := deadline - time.monotonic()) <= 0:
                raise SolveError(
                    "time-limit", f"no time was left to solve afresh: {error.message}"
                ) from error
            options = {**options, "time_limit": left}
    return solve(changed, **options)


def warm_start(start: str | None, options: Mapping[str, Any]) -> Solution | None:
    """The sweep takes none: it always makes its own start."""
    return unpack(start) if start and options["method"] == "direct" else None


def solve_run(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Record:
    return summarise(solve_changed(problem, changes, start, options))


def summarise(solution: Solution) -> Record:
    """The fields of a Run."""
    record: Record = {
        "status": solution.status,
        "objective": solution.objective,
        "end_time": solution.end_time,
        "constraints": {
            name: {"value": outcome.value, "shadow_price": outcome.shadow_price}
            for name, outcome in solution.constraints.items()
        },
        "constants": solution.constants,
    }
    if solution.problem.economics:
        record["cost"], record["burden"] = cost_and_burden(solution)
    return record


def pack(solution: Solution) -> str:
    """The solution without its timing, so that the same solve always gives the same text and journal key."""
    content = storage.content(replace(solution, seconds=0.0))
    return json.dumps({**content, "problem": plain(content["problem"])})  # the rest is plain already


@lru_cache(maxsize=4)
def unpack(text: str) -> Solution:
    return Solution(**storage.fields_of(json.loads(text)))


@lru_cache(maxsize=4)
def parse_problem(text: str) -> Problem:
    return load(json.loads(text))
