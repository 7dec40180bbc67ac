"""The tables of one solution: its limits, its spending, its decisions and its checks."""

from collections.abc import Iterable

import numpy as np

from transcribe.labels import Label
from transcribe.output.problem_in_words import clock, limit, titled
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.solution.records import Check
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
    """A row for each period. `terse` keeps to the names and keys of the problem file."""
    problem, rows = solution.problem, []
    for name, outcome in solution.constraints.items():
        constraint = problem.constraints[name]
        for period in outcome.periods:
            title = titled(name, "" if terse else constraint.label)
            if len(outcome.periods) > 1:
                title = Label(title, f", {clock(problem, period.start)} to {clock(problem, period.end)}")
            is_binding = binds(solution, name, period.value, period.shadow_price)
            allowed = f"{limit(constraint.bounds, terse)} {constraint.unit}".rstrip()
            price = period.shadow_price if is_binding else 0.0
            rows.append(TableRow([title, allowed, period.value, price, "yes" if is_binding else "no"]))
    columns = {"Constraint": TEXT, "Limit": TEXT, "Value": 6, "Shadow price": 4, "Binds": TEXT}
    note = "A shadow price is the change in the objective per unit added to the limit."
    return ResultTable("constraints", "Limits and their prices", columns, rows, note)


def spending_table(solution: Solution, budgets: list[str]) -> ResultTable:
    controls, rows = solution.problem.controls, []
    for name, parts in spending_split(solution).items():
        total = sum(parts.values())
        for control, part in parts.items() if name in budgets and len(parts) > 1 and total > 0 else ():
            title = "No single control" if control == SHARED else titled(control, controls[control].label)
            spent = part if abs(part) > _TRACE * total else 0.0
            if spent or len(parts) <= _MOST_LISTED:
                rows.append(TableRow([name, title, spent, 100 * spent / total]))
    columns = {"Budget": TEXT, "Spent on": TEXT, "Amount": 4, "Share (%)": 3}
    return ResultTable("spending", "Where it goes", columns, rows)


def schedule_table(solution: Solution) -> ResultTable | None:
    """The decisions of the controls that are set once a period."""
    problem, start, end = solution.problem, solution.trajectory.edges[0], solution.end_time
    held = {n: float(c.every) for n, c in problem.controls.items() if c.every and not c.bounds.is_fixed}
    if not held:
        return None
    offsets = np.concatenate([np.arange(0, (end - start) * (1 - 1e-9), every) for every in held.values()])
    edges = np.append(start + np.unique(offsets.round(9)), end)
    levels = solution.trajectory.controls((edges[1:] + edges[:-1]) / 2)
    levels = levels[:, [list(problem.controls).index(name) for name in held]]
    levels[np.abs(levels) < _TRACE * np.maximum(np.abs(levels).max(axis=0), 1e-1)] = 0.0
    rows = [TableRow(row) for row in np.column_stack([edges[:-1], edges[1:], levels]).tolist()]
    columns = {"From time": 5, "To time": 5} | {titled(n, problem.controls[n].label): 3 for n in held}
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
