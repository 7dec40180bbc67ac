"""The report's tables."""

from __future__ import annotations

import math
import platform
import re
from importlib.metadata import version

import numpy as np

from transcribe.epidemiology.analysis import Analysis
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import names
from transcribe.output.lookups import label_of, level_of, ranked_indices
from transcribe.output.report.blocks import Cell, Row, Table
from transcribe.output.report.findings import Findings, binds
from transcribe.output.terminal.console import number
from transcribe.output.terminal.cost_effectiveness import standing
from transcribe.output.wording import clock, limit, titled
from transcribe.problem.problem import Problem, Range
from transcribe.solution.solution import Solution
from transcribe.studies.comparison.compare import Comparison, allowed_gaps
from transcribe.studies.economics import SHARED, spending_split
from transcribe.studies.strategies.strategies import RANKED, Strategies
from transcribe.version import __version__

_LONG = 40  # rows: a longer table starts folded


def schedule(solution: Solution) -> Table | None:
    """The decisions of the controls that are set once a period."""
    problem, start, end = solution.problem, solution.trajectory.edges[0], solution.end_time
    held = {n: float(c.every) for n, c in problem.controls.items() if c.every and not c.bounds.is_fixed}
    if not held:
        return None
    offsets = np.concatenate([np.arange(0, (end - start) * (1 - 1e-9), every) for every in held.values()])
    edges = np.append(start + np.unique(offsets.round(9)), end)
    levels = solution.trajectory.controls((edges[1:] + edges[:-1]) / 2)
    levels = levels[:, [list(problem.controls).index(name) for name in held]]
    levels[np.abs(levels) < 1e-6 * np.maximum(np.abs(levels).max(axis=0), 1e-1)] = 0.0
    rows = [Row([a, b, *row]) for a, b, row in zip(edges[:-1], edges[1:], levels.tolist(), strict=True)]
    headers = {"From time": 5, "To time": 5} | {titled(n, problem.controls[n].label): 3 for n in held}
    return Table("schedule", "The decisions, period by period", headers, rows, folded=len(rows) > 12)


def constraints(solution: Solution) -> Table:
    problem, rows = solution.problem, []
    for name, outcome in solution.constraints.items():
        constraint = problem.constraints[name]
        for period in outcome.periods:
            title = titled(name, constraint.label)
            if len(outcome.periods) > 1:
                title += f", {clock(problem, period.start)} to {clock(problem, period.end)}"
            is_binding = binds(solution, name, period.value, period.shadow_price)
            allowed = f"{limit(constraint.bounds)} {constraint.unit}".rstrip()
            price = period.shadow_price if is_binding else 0.0
            rows.append(Row([title, allowed, period.value, price, "yes" if is_binding else "no"]))
    headers = {"Constraint": 0, "Limit": 0, "Value": 5, "Shadow price": 4, "Binds": 0}
    note = "A shadow price is the change in the objective for each unit added to the limit."
    return Table("constraints", "Limits and their prices", headers, rows, note, len(rows) > _LONG)


def spending(solution: Solution, budgets: list[str]) -> Table | None:
    controls, rows = solution.problem.controls, []
    for name, parts in spending_split(solution).items():
        total = sum(parts.values())
        if name in budgets and len(parts) > 1 and total > 0:
            for control, part in parts.items():
                title = "No single control" if control == SHARED else titled(control, controls[control].label)
                spent = part if abs(part) > 1e-6 * total else 0.0
                if spent or len(parts) <= 12:
                    rows.append(Row([name, title, spent, 100 * spent / total]))
    headers = {"Budget": 0, "Spent on": 0, "Amount": 4, "Share (%)": 3}
    return Table("spending", "Where it goes", headers, rows, folded=len(rows) > _LONG) if rows else None


def methods(comparison: Comparison) -> Table:
    attempts, failures = comparison.attempts, comparison.failures
    both = ("direct", "indirect")
    found = [attempts.get(method) for method in both]
    statuses = [
        failures[method].status.replace("-", " ") if method in failures else "optimal" for method in both
    ]
    rows = [
        Row(["Status", *statuses], "" if comparison.agree else "failed"),
        Row(["Objective", *(s.objective if s else None for s in found)]),
    ]
    for name in list(comparison.problem.constraints)[:6]:
        prices = [float(f"{s.constraints[name].shadow_price:.5g}") if s else None for s in found]
        rows.append(Row([f"Shadow price of {name}", *prices]))
    rows.append(Row(["Intervals", *(len(s.trajectory.edges) - 1 if s else None for s in found)]))
    rows.append(Row(["Iterations", *(s.iterations if s else None for s in found)]))
    return Table("methods", "The two answers", {"Quantity": 0, "Direct": 10, "Indirect": 10}, rows)


def checks(comparison: Comparison) -> Table:
    rows = []

    def add(subject: str, name: str, error: float, allowed: float, how: str) -> None:
        passed = error <= allowed
        cells: list[Cell] = ["passed" if passed else "FAILED", subject, name, error, allowed, how]
        rows.append(Row(cells, "passed" if passed else "failed"))

    for method in ("direct", "indirect"):
        failure, attempt = comparison.failures.get(method), comparison.attempts.get(method)
        if failure and failure.status != "not-applicable":
            rows.append(
                Row(["FAILED", method.capitalize(), failure.status, None, None, failure.message], "failed")
            )
        for check in attempt.checks if attempt else ():
            add(method.capitalize(), check.name, check.error, check.limit, check.description)
    for check in comparison.conditions:
        add("Pontryagin", check.name, check.error, check.limit, check.description)
    if comparison.direct and comparison.objective_gap is not None and comparison.control_gap is not None:
        objective, controls = allowed_gaps(comparison.direct.tolerance)
        add("Both", "objective", comparison.objective_gap, objective, "gap between the methods")
        add("Both", "controls", comparison.control_gap, controls, "mean gap, as a share of the range")
    headers = {"Result": 0, "Method": 0, "Check": 0, "Error": 2, "Allowed": 2, "How": 0}
    return Table("checks", "Checks", headers, rows, "Errors are relative.")


def ranking(study: Strategies) -> Table:
    rows = []
    for s in study.strategies:
        name = (
            s.name
            if s.name == "+".join(s.controls) or not s.controls
            else f"{s.name} ({'+'.join(s.controls)})"
        )
        averted = None if s.share_averted is None else 100 * s.share_averted
        status = standing(s)
        is_known = s.status in (*RANKED, "infeasible")
        tone = "frontier" if status == "frontier" else "" if is_known else "failed"
        rows.append(Row([name, s.objective, s.cost, s.effect, averted, s.icer, status], tone))
    headers = {
        "Strategy": 0,
        "Objective": 6,
        "Cost": 4,
        "Effect": 5,
        "Averted (%)": 3,
        "ICER": 4,
        "Status": 0,
    }
    note = (
        "The effect is the burden averted. The ICER is the cost of each further unit of effect, from the "
        "strategy before it on the frontier. A dominated strategy is beaten by another, and an "
        "extended-dominated one by a mix of two."
    )
    if any(s.status == "infeasible" for s in study.strategies):
        note += " An infeasible one cannot keep the limits."
    return Table("strategies", "Strategies, from the cheapest", headers, rows, note)


def indices(analysis: Analysis) -> Table:
    rows = [
        Row([name, label_of(analysis.problem, name), level_of(analysis, name), index])
        for name, index in ranked_indices(analysis).items()
    ]
    headers = {"Name": 0, "Meaning": 0, "Value": 5, "Index": 4}
    return Table("r0-sensitivity", "The indices as a table", headers, rows, folded=True)


def is_assumed(source: str) -> bool:
    return bool(re.search(r"\bassum", source, re.IGNORECASE))


def parameters(found: Findings) -> Table:
    problem, rows = found.solution.problem if found.solution else found.problem, []
    for name, parameter in problem.parameters.items():
        source, value = parameter.source, parameter.value
        if parameter.optimize:
            source = "chosen by the solver" if found.solution else "a guess; the solver chooses it"
        elif names(value.expression) & set(problem.parameters):
            source = "; ".join(filter(None, [source, f"from {to_text(value.expression)}"]))
        elasticity = found.sensitivity[name].elasticity if name in found.sensitivity else math.nan
        effect = round(elasticity, 4) if math.isfinite(elasticity) else None
        meaning = f"{parameter.label} ({parameter.unit})".lstrip() if parameter.unit else parameter.label
        rows.append(Row([name, meaning, float(value), effect, source], "assumed" * is_assumed(source)))
    for name in problem.inputs:
        entry = problem.document.section("inputs")[name]
        source = str(entry.get("source", ""))
        cells = [name, str(entry.get("label", "")), "time series", None, source]
        rows.append(Row(cells, "assumed" * is_assumed(source)))
    headers = {"Name": 0, "Meaning": 0, "Value": 5, "Elasticity": 3, "Source": 0}
    note = "The elasticity is the change in the optimal objective, in per cent, for a rise of one per cent."
    return Table(
        "parameters", "Parameters", headers, rows, note if found.sensitivity else "", len(rows) > 2 * _LONG
    )


def variables(problem: Problem) -> Table:
    def stated(bounds: Range | None) -> str:
        return number(bounds.min) if bounds and bounds.is_fixed else (bounds and limit(bounds)) or "free"

    rows = []
    for name, state in problem.states.items():
        terms = [f"starts at {stated(state.initial)}" if state.initial and state.initial.is_fixed else ""]
        terms[0] = terms[0] or f"start: {stated(state.initial)}"
        terms += [f"ends at {number(state.final)}"] if state.final is not None else []
        terms += ["ends where it starts"] * state.periodic + [limit(state.bounds)]
        rows.append(Row([name, state.label, "state", state.unit, "; ".join(filter(None, terms))]))
    for name, control in problem.controls.items():
        terms = [limit(control.bounds) or "unbounded"]
        terms += [f"set every {number(control.every)}"] if control.every else []
        terms += [f"rate {limit(control.rate)}"] if control.rate else []
        rows.append(Row([name, control.label, "control", control.unit, "; ".join(terms)]))
    headers = dict.fromkeys(("Name", "Meaning", "Kind", "Unit", "Conditions"), 0)
    return Table("variables", "States and controls", headers, rows, folded=len(rows) > _LONG)


def versions(comparison: Comparison) -> Table:
    rows = [Row(["transcribe", __version__]), Row(["Python", platform.python_version()])]
    rows += [
        Row([name, version(name.lower())]) for name in ("CasADi", "NumPy", "SciPy", "SymPy", "Matplotlib")
    ]
    rows += [Row([f"The {method} method", s.solver]) for method, s in comparison.attempts.items()]
    return Table("versions", "Versions", {"Software": 0, "Version": 0}, rows)
