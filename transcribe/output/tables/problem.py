"""The tables that record a problem: its parameters, its variables, and the software that solved it."""

from __future__ import annotations

import math
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, names
from transcribe.expressions.typeset import as_latex
from transcribe.labels import Label, joined, mathematics, symbol
from transcribe.output.evidence_in_words import method_in_words
from transcribe.output.number_formats import number, number_range
from transcribe.output.problem_in_words import limit, limits, series
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.output.tables.groups import joint_elasticity
from transcribe.output.totals_in_words import cost_unit, discount_in_words
from transcribe.problem.problem import ZERO, Problem, Range
from transcribe.solution.groups.families import Family, families, summarised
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
    for family in _parameter_families(problem):
        name, about = family.name, problem.describe(family.name)
        members = [problem.parameters[member] for member in family.members]
        entry = problem.document.section("parameters").get(name, {})
        source = members[0].source if members else str(entry.get("source", ""))
        if any(member.optimize for member in members):
            source = "chosen by the solver" if is_solved else "a guess; the solver chooses it"
        elif members and any(used in problem.parameters for used in names(members[0].value.expression)):
            formula = _formula(
                _stated(problem, f"parameters.{name}", members[0].value.expression, family.is_many)
            )
            source = joined("; ", filter(None, [source, Label("from ", formula)]))
        elasticity = joint_elasticity(problem, family, sensitivity)
        effect = round(elasticity, 4) if math.isfinite(elasticity) else None
        meaning = f"{about.label} ({about.unit})".lstrip() if about.unit else about.label
        cells = [_over(family), meaning, _values(problem, family), effect, source]
        rows.append(TableRow(cells, "assumed" * is_assumed(source)))
    for family in summarised(problem, problem.inputs):
        entry = problem.document.section("inputs").get(problem.bare_name(family.name), {})
        source = str(entry.get("source", ""))
        cells = [_over(family), str(entry.get("label", "")), "time series", None, source]
        rows.append(TableRow(cells, "assumed" * is_assumed(source)))
    headers = {"Name": TEXT, "Meaning": TEXT, "Value": 5, "Elasticity": 3, "Source": TEXT}
    note = "The elasticity is the change in the optimal objective, in per cent, for a rise of one per cent."
    note += " For a name over groups, all of them rise." * bool(problem.groups)
    if kinks := [name for name, found in sensitivity.items() if found.kink]:
        note += f" For {series(kinks)} a rise and a fall differ, and the mean is shown."
    return ResultTable("parameters", "Parameters", headers, rows, note if sensitivity else "", 80)


def _parameter_families(problem: Problem) -> list[Family]:
    """With those matrices too that are so large that their entries are no parameters."""
    matrices = (item for item in problem.groups.items() if item[1].values is not None and not item[1].members)
    return summarised(problem, problem.parameters) + [Family(name, g.dimensions, {}) for name, g in matrices]


def _values(problem: Problem, family: Family) -> str | float:
    if not family.dimensions:
        return float(problem.parameters[family.name].value)
    values = [float(problem.parameters[member].value) for member in family.members]
    if (matrix := problem.groups[family.name].values) is not None:
        values += matrix[np.isfinite(matrix)].tolist()
    return number_range(values, 4)


def _over(family: Family) -> Label:
    return Label(symbol(family.name), f", by {' and '.join(family.dimensions)}" * bool(family.dimensions))


def _stated(problem: Problem, key: str, expression: Expression, has_indices: bool) -> Expression:
    """With its indices, and not written out for each group."""
    try:
        return problem.indexed(key) if has_indices else expression
    except (InputError, KeyError):  # each member has a formula of its own
        return expression


def _formula(expression: Expression) -> Label:
    if len(text := to_text(expression)) > _LONGEST_FORMULA:
        return Label(f"{text[:_LONGEST_FORMULA]}…")
    return mathematics(text, as_latex(expression))


def totals_table(problem: Problem, totals: Mapping[str, Mapping[str, float]]) -> ResultTable:
    """`totals` holds, for each course, the objective and any cost and burden."""
    assert problem.objective
    objective, economics = problem.objective, problem.economics

    def written(key: str, expression: Expression) -> Label:
        return _formula(_stated(problem, key, expression, bool(problem.groups)))

    terms = {"running": ("", objective.running), "final": ("at the end: ", objective.final)}
    stated = (
        Label(when, written(f"objective.{key}", e))
        for key, (when, e) in terms.items()
        if e != ZERO.expression
    )
    formula = joined("; ", stated)
    parts = [("Objective", objective.label, objective.unit, formula, objective.discount)]
    if economics:
        cost, burden = economics.cost_description, economics.burden_description
        parts.append(
            (
                "Cost",
                cost.label,
                cost_unit(problem),
                written("economics.cost", economics.cost),
                economics.discount,
            )
        )
        parts.append(
            (
                "Burden",
                burden.label,
                burden.unit,
                written("economics.burden", economics.burden),
                economics.discount,
            )
        )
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
    def stated(members: list[Range | None]) -> str:
        known = [bounds or Range() for bounds in members]
        if all(bounds.is_fixed for bounds in known):
            return f"starts at {number_range(bounds.min for bounds in known)}"
        return f"start: {limits(known) or 'free'}"

    rows = []
    for family in summarised(problem, problem.states):
        states = [problem.states[member] for member in family.members]
        finals, state = [each.final for each in states if each.final is not None], states[0]
        terms = [
            stated([each.initial for each in states]),
            f"ends at {number_range(finals)}" if finals else "",
        ]
        terms += ["ends where it starts"] * state.periodic + [limits([each.bounds for each in states])]
        rows.append(
            TableRow([_over(family), state.label, "state", state.unit, "; ".join(filter(None, terms))])
        )
    for family in summarised(problem, problem.controls):
        control = problem.controls[family.first]
        terms = [limits([problem.controls[member].bounds for member in family.members]) or "unbounded"]
        terms += [f"set every {number(control.every)}"] if control.every else []
        terms += [f"rate {limit(control.rate)}"] if control.rate else []
        rows.append(TableRow([_over(family), control.label, "control", control.unit, "; ".join(terms)]))
    for family in families(problem, problem.definitions).values():
        if (about := problem.describe(family.name)).label:
            rows.append(TableRow([_over(family), about.label, "definition", about.unit, ""]))
    headers = dict.fromkeys(("Name", "Meaning", "Kind", "Unit", "Conditions"), TEXT)
    return ResultTable("variables", "Variables", headers, rows)


def versions_table(comparison: Comparison) -> ResultTable:
    rows = [TableRow(["transcribe", __version__]), TableRow(["Python", platform.python_version()])]
    rows += [
        TableRow([name, version(name.lower())])
        for name in ("CasADi", "NumPy", "SciPy", "SymPy", "Matplotlib")
    ]
    rows += [TableRow([f"The {method_in_words(s)}", s.solver]) for s in comparison.attempts.values()]
    return ResultTable("versions", "Versions", {"Software": TEXT, "Version": TEXT}, rows)
