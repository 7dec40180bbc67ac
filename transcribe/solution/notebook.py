"""How a Solution shows in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution


def as_html(solution: Solution) -> str:
    rows = [("Status", solution.status), ("Objective", f"{solution.objective:,.10g}")]
    rows += [(name, f"{value:.6g}") for name, value in solution.constants.items()]
    for name, outcome in solution.constraints.items():
        rows.append((name, f"{outcome.value:,.6g}, shadow price {outcome.shadow_price:.5g}"))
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
