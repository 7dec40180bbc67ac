"""How a Solution shows in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from transcribe.solution.groups.families import summarised

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution


def _range(values: Iterable[float], form: str) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(end, form) for end in (ordered[0], ordered[-1])))


def as_html(solution: Solution) -> str:
    rows = [("Status", solution.status), ("Objective", f"{solution.objective:,.10g}")]
    problem, constants = solution.problem, solution.constants
    for family in summarised(problem, constants):
        rows.append((family.name, _range((constants[member] for member in family.members), ".6g")))
    for family in summarised(problem, solution.constraints, "constraints"):
        own = [solution.constraints[member] for member in family.members]
        values, prices = (
            _range((each.value for each in own), ",.6g"),
            _range((each.shadow_price for each in own), ".5g"),
        )
        rows.append((family.name, f"{values}, shadow price {prices}"))
    for check in solution.checks:
        verdict = "passed" if check.passed else "FAILED"
        rows.append((f"Check of {check.name}", f"{verdict}: {check.error:.1e}, at most {check.limit:.1e}"))
    rows += [("Warning", warning) for warning in solution.warnings]
    cell = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {cell}>{escape(key)}</th><td {cell}>{escape(text)}</td></tr>" for key, text in rows
    )
    title = escape(solution.problem.title or solution.problem.name)
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{title}</caption>{body}</table>'
