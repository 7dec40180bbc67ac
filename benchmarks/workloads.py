"""python -m benchmarks.workloads [NAME...]: time and memory of everyday jobs, into reports/workloads.md.

Each part's result is kept, so the page holds the latest measurement of every part that has ever run.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks.districts import district_problem
from benchmarks.measure import ROOT, TIMED, TRANSCRIBE, Figures, error, measure, references
from benchmarks.pages import Store, number, table
from transcribe.files import json_text
from transcribe.problem.reading.catalog import builtin_files

T = TypeVar("T")
_ZONES = ("kenya-endemic", "kenya-epidemic", "kenya-seasonal", "kenya-low-risk")
_BUDGETS = 5_000, 24_000

_METHOD = """Measured by `python -m benchmarks.workloads`. Every job has default settings, a fresh process
and one BLAS thread. "After imports" runs from reading the file to the verified answer; "Command" includes
Python's start and the imports. Memory is the peak of the largest process. The error is the objective's
relative distance from `tests/data/reference-optima.csv`."""


@dataclass(frozen=True)
class Plan:
    quick: bool
    scratch: Path

    def size(self, full: T, small: T) -> T:
        return small if self.quick else full

    def builtin(self, kind: str) -> list[str]:
        names = [name for name, path in builtin_files().items() if path.parent.name == kind]
        return self.size(names, names[-1:])


def scenarios(plan: Plan) -> Iterator[str]:
    yield "## The direct method"
    yield _solves({name: name for name in plan.builtin("scenarios")}, "direct", plan.size(3, 1))


def sweep(plan: Plan) -> Iterator[str]:
    yield "## The indirect method"
    yield _solves({name: name for name in plan.builtin("scenarios")}, "sweep")


def pyomo(plan: Plan) -> Iterator[str]:
    yield "## The Pyomo back end"
    yield _solves({name: name for name in plan.builtin("scenarios")}, "pyomo")


def published(plan: Plan) -> Iterator[str]:
    files = {name: ROOT / row["file"] for name, row in references().items() if name not in builtin_files()}
    yield "## Published problems"
    yield "By the direct method, the slowest first."
    yield _solves(plan.size(files, dict(list(files.items())[:2])), "direct", slowest_first=True)


def analyze(plan: Plan) -> Iterator[str]:
    yield "## Analysis of a model"
    yield _commands(["analyze", name] for name in plan.builtin("models"))


def strategies(plan: Plan) -> Iterator[str]:
    yield "## Every strategy in every zone"
    yield _commands([["strategies", *plan.size(_ZONES, ("prevention-year",))]])


def scan(plan: Plan) -> Iterator[str]:
    count, (first, last), key = plan.size(20, 2), _BUDGETS, "constraints.budget.max"
    arguments = ["scan", "kenya-budget", "--vary", f"{key}={first}:{last}:{count}", "--workers", "1"]
    together = measure([*TRANSCRIBE, *arguments, "--json"])
    apart = [
        measure([*TRANSCRIBE, "solve", "kenya-budget", "--json", "--set", f"{key}={budget}"])
        for budget in (first + (last - first) * k / (count - 1) for k in range(count))
    ]
    totals = {
        f"`transcribe {' '.join(arguments)}`": together["command_seconds"],
        f"{count} separate commands": sum(each["command_seconds"] for each in apart),
        f"The {count} separate solves alone, after imports": sum(each.get("seconds", 0) for each in apart),
    }
    statuses = [together["status"], *[", ".join(sorted({each["status"] for each in apart}))] * 2]
    yield "## A budget scan against separate solves"
    yield table(
        ["Job", "Status", "Seconds", "The scan as a share of it"],
        (
            [job, status, number(seconds), number(together["command_seconds"] / seconds if seconds else None)]
            for (job, seconds), status in zip(totals.items(), statuses, strict=True)
        ),
    )


def uncertainty(plan: Plan) -> Iterator[str]:
    yield "## Uncertainty"
    yield "The smaller study shows whether memory grows with the number of solves."
    yield _commands(["uncertainty", "congo-antibodies", "--samples", n] for n in plan.size([100, 1000], [10]))


def report(plan: Plan) -> Iterator[str]:
    name = plan.size("kenya-budget", "prevention-year")
    yield "## The report"
    yield _commands([["report", name]], "--out", plan.scratch / "report")


def districts(plan: Plan) -> Iterator[str]:
    def written(count: int, days: int) -> Path:
        path = plan.scratch / f"districts-{count}-{days}.yaml"
        path.write_text(json_text(district_problem(count, days).to_dict()), encoding="utf-8")
        return path

    yield "## Size"
    yield "Coupled districts under one budget, from `benchmarks/districts.py`: more of them, then longer."
    for sizes in plan.size(
        ([(count, 140) for count in (1, 10, 30)], [(3, days) for days in (140, 280, 560, 1120)]), ([(2, 20)],)
    ):
        yield _solves({f"{count} × {days} days": written(count, days) for count, days in sizes}, "direct")


PARTS: dict[str, Callable[[Plan], Iterator[str]]] = {
    part.__name__: part
    for part in (
        scenarios,
        sweep,
        pyomo,
        published,
        analyze,
        strategies,
        scan,
        uncertainty,
        report,
        districts,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, into out/")
    parser.add_argument("--page", action="store_true", help="measure nothing; set the kept results again")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    store = Store(arguments.quick)
    for name in [] if arguments.page else arguments.names or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            blocks = list(PARTS[name](Plan(arguments.quick, Path(scratch))))
        print(*blocks, sep="\n", flush=True)
        store.keep(f"workloads-{name}", {"blocks": blocks})
    store.publish("workloads", _page({name: store.recall(f"workloads-{name}") for name in PARTS}))


def _page(parts: dict[str, Figures | None]) -> Iterator[str]:
    yield "# Time and memory of everyday jobs"
    yield _METHOD
    by_machine: dict[str, list[str]] = {}
    for name, part in parts.items():
        by_machine.setdefault(part["machine"] if part else "Not measured", []).append(f"`{name}`")
        yield from part["blocks"] if part else ()
    yield "## Hardware"
    yield "\n".join(f"- {machine}: {', '.join(names)}." for machine, names in by_machine.items())


def _solves(files: dict[str, object], by: str, repeats: int = 1, slowest_first: bool = False) -> str:
    measured = [(name, measure([*TIMED, file, "--by", by], repeats)) for name, file in files.items()]
    if slowest_first:
        measured.sort(key=lambda pair: -pair[1]["command_seconds"])
    return table(
        ["Problem", "Status", "After imports, s", "Command, s", "MB", "Intervals", "Iterations", "Error"],
        (
            [
                name,
                figures["status"],
                number(figures.get("seconds")),
                *_cost(figures),
                *(number(figures.get(count), ",") for count in ("intervals", "iterations")),
                number(error(name, figures), ".0e"),
            ]
            for name, figures in measured
        ),
    )


def _commands(jobs: Iterable[list[object]], *unlisted: object) -> str:
    rows = []
    for job in jobs:
        figures = measure([*TRANSCRIBE, *job, *unlisted, "--json"])
        rows.append([f"`transcribe {' '.join(map(str, job))}`", figures["status"], *_cost(figures)])
    return table(["Job", "Status", "Command, s", "MB"], rows)


def _cost(figures: Figures) -> list[str]:
    return [number(figures["command_seconds"]), number(figures["command_megabytes"], ".0f")]


if __name__ == "__main__":
    main()
