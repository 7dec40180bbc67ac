"""Running a command in a fresh process, and what that costs."""

from __future__ import annotations

import csv
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
TRANSCRIBE = (sys.executable, "-m", "transcribe")
TIMED = (sys.executable, "-m", "benchmarks.timed")
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package is not compiled again at each start

Figures = dict[str, Any]


@dataclass(frozen=True)
class Run:
    code: int | None  # None if the time limit stopped it
    out: str
    err: str
    seconds: float
    cpu_seconds: float
    megabytes: float  # of the largest process

    @property
    def result(self) -> Figures:
        """The JSON object that the command printed, which always has a status."""
        if self.code is None:
            return {"status": f"stopped after {self.seconds:.0f} s"}
        try:
            return {"status": "done" if self.code == 0 else "failed"} | json.loads(self.out)
        except ValueError:
            return {"status": "done" if self.code == 0 else "crashed"}


def run(command: Sequence[object], limit: float) -> Run:
    launcher = [sys.executable, "-S", Path(__file__).with_name("launch.py"), limit]
    printed = subprocess.check_output(
        list(map(str, [*launcher, *command])), cwd=ROOT, env=os.environ | _ONE_THREAD | _AS_INSTALLED
    )
    done = Run(**json.loads(printed))
    if done.code:
        print(f"{' '.join(map(str, command))} failed:\n{done.err[-600:]}", file=sys.stderr)
    return done


def summary(runs: Sequence[Run]) -> Figures:
    """The last result, with the medians of its `seconds` and of the whole command's time and memory."""
    results = [each.result for each in runs]
    figures = {name: value for name, value in results[-1].items() if not isinstance(value, list | dict)}
    if all("seconds" in result for result in results):
        figures["seconds"] = statistics.median(result["seconds"] for result in results)
    for name in ("seconds", "cpu_seconds", "megabytes"):
        figures[f"command_{name}"] = statistics.median(getattr(each, name) for each in runs)
    return figures


def measure(command: Sequence[object], repeats: int = 1, limit: float = 600) -> Figures:
    """A command that fails is not repeated."""
    runs = [run(command, limit)]
    while len(runs) < repeats and runs[-1].code == 0:
        runs.append(run(command, limit))
    return summary(runs)


def references() -> dict[str, dict[str, str]]:
    """The rows of the table of reference optima, by problem name."""
    with (ROOT / "tests/data/reference-optima.csv").open(encoding="utf-8") as table:
        return {Path(row["file"]).stem: row for row in csv.DictReader(table)}


def error(name: str, figures: Figures) -> float | None:
    """The objective's relative distance from the reference."""
    objective, reference = figures.get("objective"), references().get(name)
    return (
        None if objective is None or reference is None else abs(objective / float(reference["objective"]) - 1)
    )
