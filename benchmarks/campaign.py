"""Is an answer ever wrong? Solve seeded variations of the built-in models by both methods, and judge them.

python -m benchmarks.campaign [--count 1000] [--jobs J]     resumes from its journal
python -m benchmarks.campaign --show N > variation.yaml     one variation, as a problem file
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

import transcribe
from benchmarks.campaign_report import METHODS, TOL, WRONG, kinds_of_fault, page
from benchmarks.campaign_variations import variation
from transcribe.batch.runner import BatchSettings, open_batch
from transcribe.batch.worker import Job, Record
from transcribe.direct.attempts import ATTEMPTS
from transcribe.files import write_atomically
from transcribe.solution.solution import Solution
from transcribe.studies.comparison.gaps import gaps_between

_TIGHTER = (1e-9, 1e-8)


def judge(number: int, time_limit: float) -> Record:
    """For each method, its status, and the `error` of its objective where that could be judged."""
    try:
        problem = variation(number, time_limit)
    except transcribe.SolveError:
        return {
            "status": "not-converged",
            "message": "neither method found the free optimum, to set the budget by",
        }
    record: dict[str, Any] = {"status": "judged"}
    solutions = {}
    for method in METHODS:
        began = time.process_time()
        try:
            solutions[method] = found = transcribe.solve(
                problem, method=method, tol=TOL, time_limit=time_limit
            )
            record[method] = {"status": found.status, "objective": found.objective, "error": None}
        except transcribe.SolveError as error:
            record[method] = {"status": error.status, "message": error.message}
        record[method]["seconds"] = time.process_time() - began

    if len(solutions) == len(METHODS):
        gaps = gaps_between(*solutions.values())
        record |= {"objective_gap": gaps.objective, "control_gap": gaps.controls}
    for method, solution in solutions.items():
        confirmed = record.get("objective_gap", 1.0) <= 2 * TOL
        tighter = {"start": solution, "starts": 1} if "direct" in solutions else {"method": "indirect"}
        record[method]["error"] = (
            record["objective_gap"] if confirmed else _error(solution, time_limit, tighter)
        )
    return record


def run(
    numbers: Iterable[int], jobs: int | None, journal: Path | None, time_limit: float
) -> dict[int, Record]:
    """Each variation in a child process, so that a crash or a hang is one more result."""
    numbers = list(numbers)
    with open_batch(BatchSettings(workers=jobs, journal=journal), "Variations", len(numbers)) as batch:
        for number in numbers:
            batch.add(number, Job("benchmarks.campaign:judge", (number, time_limit), 10 * time_limit + 30))
        return dict(sorted(batch.finished()))


def main(arguments: list[str] | None = None) -> int:
    """Exits 1 if any answer was wrong."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=1000, help="run the variations from 0 up to this")
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each solve")
    parser.add_argument(
        "--journal", type=Path, default=Path("build/campaign.jsonl"), help="remove it to start afresh"
    )
    parser.add_argument("--report", type=Path, default=Path("reports/campaign.md"))
    parser.add_argument("--show", type=int, metavar="N", help="print this variation, and run nothing")
    options = parser.parse_args(arguments)
    if options.count < 1 or (options.show or 0) < 0:
        parser.error("--count is 1 or more, and --show is 0 or more")
    if options.show is not None:
        print(yaml.safe_dump(variation(options.show, options.time_limit).to_dict(), sort_keys=False), end="")
        return 0
    try:
        records = run(range(options.count), options.jobs, options.journal, options.time_limit)
        write_atomically(options.report, text := page(records, options.time_limit))
    except transcribe.InputError as error:
        parser.error(str(error))
    print(text, end="")
    return int(any(kind.startswith(WRONG) for kind in kinds_of_fault(records)))


def _error(solution: Solution, time_limit: float, options: dict[str, Any]) -> float | None:
    """Against a much tighter solve. One that starts from this answer stays with its local optimum."""
    for tol in _TIGHTER:
        with suppress(transcribe.SolveError):
            tighter = transcribe.solve(solution.problem, tol=tol, time_limit=time_limit, **options)
            error = gaps_between(solution, tighter).objective
            # A solve that began afresh may have found another local optimum.
            if error <= 10 * TOL or not _began_afresh(tighter):
                return error
    return None


def _began_afresh(solution: Solution) -> bool:
    afresh = ("search", *(attempt.name for attempt in ATTEMPTS if attempt.is_afresh))
    return any(step.action.startswith(afresh) for step in solution.history)


if __name__ == "__main__":
    raise SystemExit(main())
