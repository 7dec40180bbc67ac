"""The tables that record a problem: its parameters, its variables, and the software that solved it."""

from __future__ import annotations

import math
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version

from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import names
from transcribe.output.number_formats import number
from transcribe.output.problem_in_words import limit
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.problem.problem import Problem, Range
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.sensitivity.envelope import Sensitivity
from transcribe.version import __version__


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
            source = "; ".join(filter(None, [source, f"from {to_text(value.expression)}"]))
        elasticity = sensitivity[name].elasticity if name in sensitivity else math.nan
        effect = round(elasticity, 4) if math.isfinite(elasticity) else None
        meaning = f"{parameter.label} ({parameter.unit})".lstrip() if parameter.unit else parameter.label
        rows.append(TableRow([name, meaning, float(value), effect, source], "assumed" * is_assumed(source)))
    for name in problem.inputs:
        entry = problem.document.section("inputs")[name]
        source = str(entry.get("source", ""))
        cells = [name, str(entry.get("label", "")), "time series", None, source]
        rows.append(TableRow(cells, "assumed" * is_assumed(source)))
    headers = {"Name": TEXT, "Meaning": TEXT, "Value": 5, "Elasticity": 3, "Source": TEXT}
    note = "The elasticity is the change in the optimal objective, in per cent, for a rise of one per cent."
    return ResultTable("parameters", "Parameters", headers, rows, note if sensitivity else "", 80)


def variables_table(problem: Problem) -> ResultTable:
    def stated(bounds: Range | None) -> str:
        return number(bounds.min) if bounds and bounds.is_fixed else (bounds and limit(bounds)) or "free"

    rows = []
    for name, state in problem.states.items():
        terms = [f"starts at {stated(state.initial)}" if state.initial and state.initial.is_fixed else ""]
        terms[0] = terms[0] or f"start: {stated(state.initial)}"
        terms += [f"ends at {number(state.final)}"] if state.final is not None else []
        terms += ["ends where it starts"] * state.periodic + [limit(state.bounds)]
        rows.append(TableRow([name, state.label, "state", state.unit, "; ".join(filter(None, terms))]))
    for name, control in problem.controls.items():
        terms = [limit(control.bounds) or "unbounded"]
        terms += [f"set every {number(control.every)}"] if control.every else []
        terms += [f"rate {limit(control.rate)}"] if control.rate else []
        rows.append(TableRow([name, control.label, "control", control.unit, "; ".join(terms)]))
    headers = dict.fromkeys(("Name", "Meaning", "Kind", "Unit", "Conditions"), TEXT)
    return ResultTable("variables", "States and controls", headers, rows)


def versions_table(comparison: Comparison) -> ResultTable:
    rows = [TableRow(["transcribe", __version__]), TableRow(["Python", platform.python_version()])]
    rows += [
        TableRow([name, version(name.lower())])
        for name in ("CasADi", "NumPy", "SciPy", "SymPy", "Matplotlib")
    ]
    rows += [TableRow([f"The {method} method", s.solver]) for method, s in comparison.attempts.items()]
    return ResultTable("versions", "Versions", {"Software": TEXT, "Version": TEXT}, rows)
