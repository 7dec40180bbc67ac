"""The tables that record a problem: its parameters, its variables, and the software that solved it."""

from __future__ import annotations

import math
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version

from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, names
from transcribe.expressions.typeset import as_latex
from transcribe.labels import Label, joined, mathematics, symbol
from transcribe.output.number_formats import number
from transcribe.output.problem_in_words import limit, series
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.output.totals_in_words import cost_unit, discount_in_words
from transcribe.problem.problem import ZERO, Problem, Range
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.sensitivity.envelope import Sensitivity
from transcribe.version import __version__

_LONGEST_FORMULA = 300  # characters


def is_assumed(source: str) -> bool:
    return bool(re.search(r"\bassum", source, re.IGNORECASE))


def parameters_table(
    problem: Problem, sensitivity: Mapping[str, Sensitivity], is_solved: bool
) -> ResultTable:
    rows = []
    for name, parameter in problem.parameters.items():
        source, value = parameter.source, parameter.value
        if parameter.optimize:
            source = "chosen by the solver" if is_solved else "a guess; the solver chooses it"
        elif names(value.expression) & set(problem.parameters):
            source = joined("; ", filter(None, [source, Label("from ", _formula(value.expression))]))
        elasticity = sensitivity[name].elasticity if name in sensitivity else math.nan
        effect = round(elasticity, 4) if math.isfinite(elasticity) else None
        meaning = f"{parameter.label} ({parameter.unit})".lstrip() if parameter.unit else parameter.label
        rows.append(
            TableRow([symbol(name), meaning, float(value), effect, source], "assumed" * is_assumed(source))
        )
    for name in problem.inputs:
        entry = problem.document.section("inputs").get(name.partition("[")[0], {})
        source = str(entry.get("source", ""))
        cells = [symbol(name), str(entry.get("label", "")), "time series", None, source]
        rows.append(TableRow(cells, "assumed" * is_assumed(source)))
    headers = {"Name": TEXT, "Meaning": TEXT, "Value": 5, "Elasticity": 3, "Source": TEXT}
    note = "The elasticity is the change in the optimal objective, in per cent, for a rise of one per cent."
    if kinks := [name for name, found in sensitivity.items() if found.kink]:
        note += f" For {series(kinks)} a rise and a fall differ, and the mean is shown."
    return ResultTable("parameters", "Parameters", headers, rows, note if sensitivity else "", 80)


def _formula(expression: Expression) -> Label:
    if len(text := to_text(expression)) > _LONGEST_FORMULA:
        return Label(f"{text[:_LONGEST_FORMULA]}…")
    return mathematics(text, as_latex(expression))


def totals_table(problem: Problem, totals: Mapping[str, Mapping[str, float]]) -> ResultTable:
    """`totals` holds, for each course, the objective and any cost and burden."""
    assert problem.objective
    objective, economics = problem.objective, problem.economics
    terms = {"": objective.running, "at the end: ": objective.final}
    formula = joined("; ", (Label(when, _formula(e)) for when, e in terms.items() if e != ZERO.expression))
    parts = [("Objective", objective.label, objective.unit, formula, objective.discount)]
    if economics:
        cost, burden = economics.cost_description, economics.burden_description
        parts.append(("Cost", cost.label, cost_unit(problem), _formula(economics.cost), economics.discount))
        parts.append(("Burden", burden.label, burden.unit, _formula(economics.burden), economics.discount))
    rows = [
        TableRow(
            [
                name,
                "; ".join(filter(None, (label, unit, discount_in_words(problem, rate)))),
                text,
                *(values.get(name.lower()) for values in totals.values()),
            ]
        )
        for name, label, unit, text, rate in parts
    ]
    columns = dict.fromkeys(("Total", "Meaning", "Integral over time of"), TEXT) | dict.fromkeys(totals, 7)
    return ResultTable("totals", "What is counted", columns, rows)


def variables_table(problem: Problem) -> ResultTable:
    def stated(bounds: Range | None) -> str:
        return number(bounds.min) if bounds and bounds.is_fixed else (bounds and limit(bounds)) or "free"

    rows = []
    for name, state in problem.states.items():
        terms = [f"starts at {stated(state.initial)}" if state.initial and state.initial.is_fixed else ""]
        terms[0] = terms[0] or f"start: {stated(state.initial)}"
        terms += [f"ends at {number(state.final)}"] if state.final is not None else []
        terms += ["ends where it starts"] * state.periodic + [limit(state.bounds)]
        rows.append(
            TableRow([symbol(name), state.label, "state", state.unit, "; ".join(filter(None, terms))])
        )
    for name, control in problem.controls.items():
        terms = [limit(control.bounds) or "unbounded"]
        terms += [f"set every {number(control.every)}"] if control.every else []
        terms += [f"rate {limit(control.rate)}"] if control.rate else []
        rows.append(TableRow([symbol(name), control.label, "control", control.unit, "; ".join(terms)]))
    for name in problem.definitions:
        if (about := problem.describe(name)).label:
            rows.append(TableRow([symbol(name), about.label, "definition", about.unit, ""]))
    headers = dict.fromkeys(("Name", "Meaning", "Kind", "Unit", "Conditions"), TEXT)
    return ResultTable("variables", "Variables", headers, rows)


def versions_table(comparison: Comparison) -> ResultTable:
    rows = [TableRow(["transcribe", __version__]), TableRow(["Python", platform.python_version()])]
    rows += [
        TableRow([name, version(name.lower())])
        for name in ("CasADi", "NumPy", "SciPy", "SymPy", "Matplotlib")
    ]
    rows += [TableRow([f"The {method} method", s.solver]) for method, s in comparison.attempts.items()]
    return ResultTable("versions", "Versions", {"Software": TEXT, "Version": TEXT}, rows)
