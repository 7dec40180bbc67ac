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

from benchmarks.districts import LIMIT, district_file
from benchmarks.measure import ROOT, TIMED, TRANSCRIBE, Figures, error, measure, references
from benchmarks.pages import Store, number, table
from benchmarks.peers.handover import compared_scenarios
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

    @property
    def compared(self) -> list[str]:
        return self.size(compared_scenarios(), compared_scenarios()[:1])

    def builtin(self, kind: str) -> list[str]:
        names = [name for name, path in builtin_files().items() if path.parent.name == kind]
        return self.size(names, names[-1:])


def scenarios(plan: Plan) -> Iterator[str]:
    yield "## The direct method"
    yield _solves({name: name for name in plan.builtin("scenarios")}, "direct")


def sweep(plan: Plan) -> Iterator[str]:
    yield "## The indirect method"
    yield _solves({name: name for name in plan.compared}, "sweep")


def pyomo(plan: Plan) -> Iterator[str]:
    yield "## The Pyomo back end"
    yield _solves({name: name for name in plan.compared}, "pyomo")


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
    starting = min(each["command_seconds"] - each.get("seconds", 0) for each in apart)
    solving = together["command_seconds"] - starting
    rows = {
        "Whole commands": (together["command_seconds"], sum(each["command_seconds"] for each in apart)),
        "After imports": (solving, sum(each.get("seconds", 0) for each in apart)),
    }
    statuses = ", ".join(sorted({each["status"] for each in [together, *apart]}))
    yield "## A budget scan against separate solves"
    yield (
        f"`transcribe {' '.join(arguments)}`; statuses: {statuses}. After imports, the scan is "
        "its command less the least that a separate command spent outside its solve."
    )
    yield table(
        ["", "The scan, s", f"{count} separate solves, s", "Share"],
        (
            [name, number(own), number(all_), number(own / all_ if all_ else None)]
            for name, (own, all_) in rows.items()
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
    yield "## Size"
    yield "Coupled districts under one budget, from `benchmarks/districts.py`: 7 states and 4 controls each."
    sizes = plan.size([*((count, 140) for count in (3, 10, 30, 100, 300)), (3, 1120)], [(2, 20)])
    files = {f"{count} × {days} days": district_file(plan.scratch, count, days) for count, days in sizes}
    yield _solves(files, "direct")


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


def _solves(files: dict[str, object], by: str, slowest_first: bool = False) -> str:
    measured = [
        (name, measure([*TIMED, file, "--by", by, "--time-limit", LIMIT], limit=2 * LIMIT))
        for name, file in files.items()
    ]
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
