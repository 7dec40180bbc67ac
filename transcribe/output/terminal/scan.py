"""A scan, in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from transcribe.output.number_formats import number_range
from transcribe.output.terminal.console import heading, number, say, table
from transcribe.solution.groups.families import by_control, summarised

if TYPE_CHECKING:
    from transcribe.studies.scan import Scan, ScanRun

_MOST_FAILURES = 5
_NOISE = (
    1e-8  # of a constraint's largest shadow price: a smaller one is the solver's rounding, and shown as 0
)
_MOST_SHARES = 8  # with more controls than this, the split of spending is left to the files


def print_scan(scan: Scan) -> None:
    say(scan.problem.title or scan.problem.name, "bold")
    solved = [run.constraints for run in scan.runs if run.constraints]
    largest = {
        name: max((abs(each[name]["shadow_price"]) for each in solved), default=0)
        for name in scan.problem.constraints
    }
    rows = [_cells(scan, run, largest) for run in scan.runs]
    headers = list(dict.fromkeys(header for row in sorted(rows, key=len, reverse=True) for header in row))
    body = [
        [*run.values.values(), *(row.get(header, "-") for header in headers), run.status]
        for run, row in zip(scan.runs, rows, strict=True)
    ]
    table([*scan.vary, *headers, "Status"], body, "r" * (len(scan.vary) + len(headers)) + "l")

    for name in (each.name for each in summarised(scan.problem, scan.problem.constraints, "constraints")):
        splits = [
            (run, by_control(scan.problem, run.spending[name])) for run in scan.runs if name in run.spending
        ]
        parts = list(dict.fromkeys(part for _, split in splits for part, amount in split.items() if amount))
        if 1 < len(parts) <= _MOST_SHARES:
            heading(f"Split of {name} among the controls")
            body = [[*run.values.values(), *_shares(split, parts)] for run, split in splits]
            table([*scan.vary, *parts], body, "r")
    for caveat in dict.fromkeys(run.message for run in scan.runs if run.status == "optimal" and run.message):
        say(caveat, "yellow")
    if failures := [run for run in scan.runs if run.status != "optimal"]:
        heading(f"{len(failures)} of {len(scan.runs)} runs have no verified optimum")
    for run in failures[:_MOST_FAILURES]:
        say(f"{', '.join(f'{name} = {number(value)}' for name, value in run.values.items())}: {run.message}")
    if len(failures) > _MOST_FAILURES:
        say(f"... and {len(failures) - _MOST_FAILURES:,} more, which --out and --json list.")


def _cells(scan: Scan, run: ScanRun, largest: dict[str, float]) -> dict[str, Any]:
    cells = {"Objective": number(run.objective, 8)}
    if scan.problem.time.end and not scan.problem.time.end.is_fixed:
        cells["End time"] = number(run.end_time)
    if scan.problem.economics:
        cells |= {
            "Cost": number(run.cost, 5),
            "Burden": number(run.burden, 5),
            "Effect": number(run.effect, 5),
        }
    for family in summarised(scan.problem, run.constraints, "constraints"):
        own = {member: run.constraints[member] for member in family.members}
        prices = (
            p if abs(p := each["shadow_price"]) > _NOISE * largest.get(m, 0) else 0 for m, each in own.items()
        )
        cells |= {
            f"{family.name} value": number_range((each["value"] for each in own.values()), 5),
            f"{family.name} shadow price": number_range(prices, 5),
        }
    for family in summarised(scan.problem, run.constants):
        cells[f"best {family.name}"] = number_range((run.constants[m] for m in family.members), 5)
    return cells


def _shares(amounts: dict[str, float], parts: list[str]) -> list[str]:
    gross = sum(map(abs, amounts.values()))
    return [f"{amounts.get(part, 0.0) / gross:z.1%}" if gross else "-" for part in parts]
