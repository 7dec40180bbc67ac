"""A problem of any size: districts in a ring, each the Kenyan model, under one budget.

python -m benchmarks.districts COUNT...     solves each, and prints its time and memory
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np

import transcribe
from benchmarks.measure import TIMED, measure
from transcribe.problem.reading.yaml_writer import to_yaml

_VISITORS = 0.1  # the share of bites that fall on people from the two neighbouring districts
LIMIT = 900  # seconds


def district_problem(count: int, days: float = 140) -> transcribe.Problem:
    """`count` districts of 7 states and 4 controls each. They differ in size and in transmission."""
    own = np.eye(count)
    bites = (1 - _VISITORS) * own + _VISITORS / 2 * (np.roll(own, 1, axis=1) + np.roll(own, -1, axis=1))
    changes = {"dimensions.district": count, "parameters.bites.value": bites, "time.end": days}
    return transcribe.load(Path(__file__).with_name("districts.yaml"), changes)


def district_file(folder: Path, count: int, days: float = 140) -> Path:
    path = folder / f"districts-{count}-{days:g}.yaml"
    path.write_text(to_yaml(district_problem(count, days).to_dict()), encoding="utf-8")
    return path


def main(counts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for count in map(int, counts):
            command = [*TIMED, district_file(Path(folder), count), "--time-limit", LIMIT]
            print(count, measure(command, limit=2 * LIMIT), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
