"""Solve seeded variations with default settings, and judge each answer by what it did not come from.

python -m benchmarks.campaign [--count 2000] [--jobs J]     resumes from its journal
python -m benchmarks.campaign --show N > variation.yaml     one variation, as a problem file
"""

from __future__ import annotations

import argparse
import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import yaml

import transcribe
from benchmarks.campaign.families import variation
from benchmarks.campaign.jobs import SWEEP
from benchmarks.campaign.report import page
from benchmarks.campaign.verdicts import FALSE_INFEASIBLE, WRONG, Case, kinds_of_fault
from transcribe.batch.runner import BatchSettings, open_batch
from transcribe.batch.worker import Job, Record
from transcribe.files import json_text, write_atomically

OPINION_SECONDS = 6.0
_OTHER = {"collocation": "controls-only", "controls-only": "collocation"}


def run(numbers: Iterable[int], settings: BatchSettings) -> dict[int, Case]:
    """Each job has a child process, so that a crash or a hang is one more result."""
    cases = {number: Case() for number in numbers}
    with open_batch(settings, "Jobs", 2 * len(cases)) as batch:

        def ask(number: int, task: str, by: str = "") -> None:
            batch.add((number, task, by), job(task, number, settings.time_limit, by))

        for number in cases:
            ask(number, "answer")
        for (number, task, by), record in batch.finished():
            case = cases[number]
            if task == "answer":
                case.answer = _solve_of(record)
                ask(number, "opinion", SWEEP)
            elif task == "dispute":
                case.has_ridge = record.get("has_ridge")
            else:
                case.opinions[by] = _solve_of(record)
                if case.is_disputed:
                    ask(number, "dispute", by)
                elif case.is_verified and not case.judge and by == SWEEP:
                    ask(number, "opinion", _OTHER[case.answer["transcription"]])
    return cases


def job(task: str, number: int, time_limit: float, by: str = "") -> Job:
    """An opinion is a verified plan's objective. It stays evidence when the code changes, so it is kept."""
    seconds = OPINION_SECONDS if task == "opinion" else time_limit
    made = Job(f"benchmarks.campaign.jobs:{task}", (number, seconds, *[by] * bool(by)), 5 * seconds + 30)
    digest = hashlib.sha256(json_text(variation(number).to_dict()).encode()).hexdigest()
    return replace(made, version=digest if task == "opinion" else made.version + digest)


def main(arguments: list[str] | None = None) -> int:
    """Exits 1 if any answer was wrong."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=2000, help="run this many variations")
    parser.add_argument("--first", type=int, default=0, help="the number of the first")
    parser.add_argument("--jobs", type=int, help="processes; all cores by default")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each answer")
    parser.add_argument(
        "--journal", type=Path, default=Path("build/campaign.jsonl"), help="remove it to start afresh"
    )
    parser.add_argument("--report", type=Path, default=Path("reports/campaign.md"))
    parser.add_argument("--show", type=int, metavar="N", help="print this variation, and run nothing")
    options = parser.parse_args(arguments)
    if options.count < 1 or min(options.first, options.show or 0) < 0:
        parser.error("--count is 1 or more, and --first and --show are 0 or more")
    if options.show is not None:
        print(yaml.safe_dump(variation(options.show).to_dict(), sort_keys=False), end="")
        return 0
    try:
        settings = BatchSettings(workers=options.jobs, journal=options.journal, time_limit=options.time_limit)
        cases = run(range(options.first, options.first + options.count), settings)
        write_atomically(options.report, text := page(cases, options.time_limit, OPINION_SECONDS))
    except transcribe.InputError as error:
        parser.error(str(error))
    print(text, end="")
    return int(any(kind.startswith((WRONG, FALSE_INFEASIBLE)) for kind in kinds_of_fault(cases)))


def _solve_of(record: Record) -> Record:
    """A job that crashed or hung has no solve, and is its own record."""
    return record.get("solve", record)
