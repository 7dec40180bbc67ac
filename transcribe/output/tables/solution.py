"""The tables of one solution: its limits, its spending, its decisions and its checks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from transcribe.files import plain
from transcribe.labels import Label
from transcribe.output.number_formats import number_range
from transcribe.output.problem_in_words import clock, limits, titled
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.solution.dates import iso_date, iso_moments
from transcribe.solution.groups.families import Family, by_bare_name, families, summarised
from transcribe.solution.groups.tidy import dimension_headers, tidy
from transcribe.solution.records import Check, Period
from transcribe.solution.solution import Solution
from transcribe.studies.economics import SHARED, spending_split

AT_LIMIT = 1e-4  # the relative distance at which a value counts as on its limit
_TRACE = 1e-6  # of the largest value: what an interior-point solver leaves of a quantity that is 0
_MOST_LISTED = 12


def binds(solution: Solution, name: str, value: float, price: float) -> bool:
    """Whether a constraint's value is on its limit. A limit of 0 has no size, so its price decides."""
    bounds = solution.problem.constraints[name].bounds
    slack = min(value - bounds.min, bounds.max - value)
    if bounds.is_fixed or slack <= AT_LIMIT * abs(value):
        return True
    return slack < AT_LIMIT and abs(price) > AT_LIMIT * abs(solution.objective)


def constraints_table(solution: Solution, terse: bool = False) -> ResultTable:
    """A row for each period, but one for all of a name with many members.

    `terse` keeps to the names and keys of the problem file, and sums up many periods too.
    """
    problem, rows = solution.problem, []
    for family in summarised(problem, solution.constraints, "constraints"):
        constraint, periods = problem.constraints[family.first], solution.constraints[family.first].periods
        name = titled(family.name, "" if terse else constraint.label)
        bounds = [problem.constraints[member].bounds for member in family.members]
        allowed = f"{limits(bounds, terse)} {constraint.unit}".rstrip()
        if family.is_many or (terse and len(periods) > _MOST_LISTED):
            rows.append(_summary_row(solution, family, name, allowed))
            continue
        for period, price, is_binding in _priced(solution, family.first):
            when = (
                f", {clock(problem, period.start)} to {clock(problem, period.end)}"
                if len(periods) > 1
                else ""
            )
            rows.append(
                TableRow([Label(name, when), allowed, period.value, price, "yes" if is_binding else "no"])
            )
    columns = {"Constraint": TEXT, "Limit": TEXT, "Value": 6, "Shadow price": 4, "Binds": TEXT}
    note = "A shadow price is the change in the objective per unit added to the limit."
    return ResultTable("constraints", "Limits and their prices", columns, rows, note)


def is_summary(table: ResultTable) -> bool:
    """Whether a row of `constraints_table` stands for several."""
    return any(row.cells[-1] not in ("yes", "no") for row in table.rows)


def _priced(solution: Solution, name: str) -> Iterator[tuple[Period, float, bool]]:
    """Each period, its price without the solver's trace, and whether the limit binds in it."""
    for period in solution.constraints[name].periods:
        is_binding = binds(solution, name, period.value, period.shadow_price)
        yield period, period.shadow_price if is_binding else 0.0, is_binding


def _summary_row(solution: Solution, family: Family, name: str, allowed: str) -> TableRow:
    periods, prices, binding = zip(
        *(p for member in family.members for p in _priced(solution, member)), strict=True
    )
    counts = {"groups": len(family.members), "periods": len(periods) // len(family.members)}
    title = Label(name, ", ", " × ".join(f"{count:,} {noun}" for noun, count in counts.items() if count > 1))
    values = number_range(period.value for period in periods)
    return TableRow(
        [title, allowed, values, number_range(prices, 4), f"{sum(binding):,} of {len(binding):,}"]
    )


def prices_columns(solution: Solution) -> dict[str, list[Any]]:
    """Tidy: a row for each member and period of each constraint, with a column for each dimension."""
    problem, rows = solution.problem, []
    keys = ("start", "end", "value", "min", "max", "shadow_price", "binds")
    headers: dict[str, None] = {"constraint": None}
    for family in families(problem, solution.constraints, "constraints").values():
        over = dimension_headers(family.dimensions, {"constraint", "start_date", "end_date", *keys})
        headers |= dict.fromkeys(over)
        for member, labels in family.members.items():
            bounds, own = problem.constraints[member].bounds, dict(zip(over, labels, strict=True))
            for period, price, is_binding in _priced(solution, member):
                cells = (period.start, period.end, period.value, bounds.min, bounds.max, price, is_binding)
                rows.append({"constraint": family.name, **own, **dict(zip(keys, cells, strict=True))})
    table: dict[str, list[Any]] = {key: [row.get(key) for row in rows] for key in (*headers, *keys)}
    if problem.time.origin:
        table |= {f"{key}_date": iso_moments(problem, table[key]) for key in ("start", "end")}
    return table


def spending_table(solution: Solution, budgets: list[str]) -> ResultTable:
    """The members of a control, and those of a budget, are added up."""
    problem, rows = solution.problem, []
    split = spending_split(solution)
    for budget in summarised(problem, budgets, "constraints"):
        parts: dict[str, float] = defaultdict(float)
        for control, part in (item for member in budget.members for item in split[member].items()):
            parts[control] += part
        parts = by_bare_name(problem, parts)
        total = sum(parts.values())
        for control, part in parts.items() if len(parts) > 1 and total > 0 else ():
            title = (
                "No single control" if control == SHARED else titled(control, problem.describe(control).label)
            )
            spent = part if abs(part) > _TRACE * total else 0.0
            if spent or len(parts) <= _MOST_LISTED:
                rows.append(TableRow([budget.name, title, spent, 100 * spent / total]))
    columns = {"Budget": TEXT, "Spent on": TEXT, "Amount": 4, "Share (%)": 3}
    return ResultTable("spending", "Where it goes", columns, rows)


def schedule_table(solution: Solution) -> ResultTable | None:
    """The decisions of the controls that are set once a period, with a row for each group."""
    problem, start, end = solution.problem, solution.trajectory.edges[0], solution.end_time
    held = {n: float(c.every) for n, c in problem.controls.items() if c.every and not c.bounds.is_fixed}
    if not held:
        return None
    offsets = np.concatenate([np.arange(0, (end - start) * (1 - 1e-9), every) for every in {*held.values()}])
    edges = np.append(start + np.unique(offsets.round(9)), end)
    levels = solution.trajectory.controls((edges[1:] + edges[:-1]) / 2)
    levels[np.abs(levels) < _TRACE * np.maximum(np.abs(levels).max(axis=0), 1e-1)] = 0.0
    names = families(problem, held)  # with its fixed members too, so that no group is missing
    wide = {
        n: values
        for n, values in zip(problem.controls, levels.T, strict=True)
        if problem.bare_name(n) in names
    }
    table = tidy(problem, {"t": edges[:-1], **wide})
    times = table.pop("t")
    cells: dict[str, Any] = {"From time": times, "To time": edges[edges.searchsorted(times) + 1]}
    columns: dict[str, int | str] = dict.fromkeys(cells, 5)
    for side in ("From", "To") if problem.time.origin else ():
        dates = {time: iso_date(problem, time) for time in edges}
        cells[f"{side} date"], columns[f"{side} date"] = [dates[t] for t in cells[f"{side} time"]], TEXT
    for name, values in table.items():
        header = titled(name, problem.describe(name).label) if name in names else name
        cells[header], columns[header] = plain(values), 3 if name in names else TEXT
    rows = [TableRow(row) for row in zip(*cells.values(), strict=True)]
    return ResultTable("schedule", "The decisions, period by period", columns, rows, "", _MOST_LISTED)


def checks_table(checks: Iterable[Check], method: str = "") -> ResultTable:
    rows = [
        TableRow(
            ["passed" if c.passed else "FAILED", method, c.name, c.error, c.limit, c.description],
            "passed" if c.passed else "failed",
        )
        for c in checks
    ]
    columns: dict[str, int | str] = dict.fromkeys(("Result", "Method", "Check"), TEXT)
    columns |= {"Error": ".1e", "Allowed": ".0e", "How": TEXT}
    return ResultTable("checks", "Checks", columns, rows, "Errors are relative.")
