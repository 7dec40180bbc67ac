"""The tables of a comparison: the answers side by side, their gaps, and all the checks."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Any

from transcribe.labels import Label, symbol
from transcribe.output.problem_in_words import time_cell
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.output.tables.solution import checks_table
from transcribe.solution.groups.families import summarised
from transcribe.solution.records import Check
from transcribe.studies.comparison.compare import Comparison, allowed_gaps

METHOD_TITLES = {"direct": "Direct", "indirect": "Indirect", "pyomo": "Direct, Pyomo"}
_MOST_PERIODS = 12


def answers_table(comparison: Comparison) -> ResultTable:
    failures = comparison.failures
    methods = [name for name in METHOD_TITLES if name in comparison.attempts or name in failures]
    statuses = [failures[name].status if name in failures else "optimal" for name in methods]
    rows = [TableRow(["Status", *statuses], "" if comparison.agree else "failed")]
    rows += map(TableRow, _side_by_side(comparison, methods))
    columns = {"Quantity": TEXT} | {METHOD_TITLES[name]: 10 for name in methods}
    return ResultTable("methods", "The two answers", columns, rows)


def _side_by_side(comparison: Comparison, methods: list[str]) -> Iterator[list[Any]]:
    def rounded(value: float, digits: int) -> float:
        return float(f"{value:.{digits}g}")

    found = [comparison.attempts.get(name) for name in methods]
    if (known := next(filter(None, found), None)) is None:
        return
    yield ["Objective", *(s and s.objective for s in found)]
    if known.problem.time.end and not known.problem.time.end.is_fixed:
        yield ["End time", *(s and rounded(s.end_time, 6) for s in found)]
    problem = known.problem
    for family in summarised(problem, known.constants):
        means = (s and rounded(fmean(map(s.constants.__getitem__, family.members)), 6) for s in found)
        yield [Label(symbol(family.name), ", mean" * family.is_many), *means]
    for family in summarised(problem, known.constraints, "constraints"):
        name, periods = family.name, known.constraints[family.first].periods
        if family.is_many:
            totals = (
                s and rounded(sum(s.constraints[m].shadow_price for m in family.members), 5) for s in found
            )
            yield [f"{name}: sum of {len(family.members):,} shadow prices", *totals]
            continue
        by_period = 1 < len(periods) <= _MOST_PERIODS
        for i, period in enumerate(periods if by_period else periods[:1]):
            start, end = (time_cell(problem, time, 6) for time in (period.start, period.end))
            title = f"{name}, {start} to {end}" if by_period else name
            own = [
                s and (s.constraints[name].periods[i] if by_period else s.constraints[name]) for s in found
            ]
            yield [title, *(o and rounded(o.value, 7) for o in own)]
            yield [f"{title}: shadow price", *(o and rounded(o.shadow_price, 5) for o in own)]
    yield ["Intervals", *(s and len(s.trajectory.edges) - 1 for s in found)]
    yield ["Iterations", *(s and s.iterations for s in found)]


def gap_checks(comparison: Comparison) -> list[Check]:
    """The two gaps on which the verdict rests."""
    if comparison.objective_gap is None or comparison.control_gap is None:
        return []
    objective, controls = allowed_gaps(comparison.attempts["direct"].tolerance)
    return [
        Check("objective", comparison.objective_gap, objective, "relative gap between the methods"),
        Check("controls", comparison.control_gap, controls, "mean gap over time, as a share of the range"),
    ]


def evidence_table(comparison: Comparison) -> ResultTable:
    """Every check of either method, and of the two together."""
    rows = []
    for method, title in METHOD_TITLES.items():
        failure, attempt = comparison.failures.get(method), comparison.attempts.get(method)
        if failure and failure.status != "not-applicable":
            rows.append(TableRow(["FAILED", title, failure.status, None, None, failure.message], "failed"))
        rows += checks_table(attempt.checks if attempt else (), title).rows
    both = checks_table(gap_checks(comparison) if comparison.direct else (), "Both")
    return replace(both, rows=[*rows, *both.rows])
