"""The marginal analysis, in the terminal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from transcribe.output.tables.solution import constraints_table
from transcribe.output.terminal.console import heading, number, say, show, table

if TYPE_CHECKING:
    from transcribe.studies.sensitivity.envelope import Sensitivity
    from transcribe.studies.sensitivity.marginal import Marginal

_NOISE = 1e-5  # of a costate's peak
_NO_CHANGE = 1e-9  # of the objective, when a parameter doubles or rises by 1


def print_marginal(analysis: Marginal) -> None:
    solution, problem = analysis.solution, analysis.solution.problem
    say(problem.title or problem.name, "bold")
    say(f"Objective {number(solution.objective, 8)} ({solution.status})")

    if analysis.controls:
        heading(f"Controls: time at each bound{f' ({problem.time.unit})' if problem.time.unit else ''}")
        rows = []
        for name, m in analysis.controls.items():
            times = (m.time_at_min, m.time_between, m.time_at_max)
            shown = (
                ("fixed", "", "") if problem.controls[name].bounds.is_fixed else [number(t, 4) for t in times]
            )
            rows.append((name, problem.controls[name].label, *shown, number(m.net_benefit, 4)))
        table(("Control", "", "At min", "Between", "At max", "Net benefit of one more unit"), rows, "ll")

    heading("Costates: the objective's change for one more unit of a state")
    ends = [
        (
            name,
            problem.states[name].label,
            *(_unless_noise(float(costate[k]), float(abs(costate).max())) for k in (0, -1)),
        )
        for name, costate in analysis.costates.items()
    ]
    table(("State", "", "At the start", "At the end"), ends, "ll")

    if solution.constraints:
        heading("Shadow prices: the objective's change for one more unit of a limit")
        show(constraints_table(solution, terse=True).only("Constraint", "Value", "Shadow price"))

    if analysis.sensitivity:
        heading("Sensitivity of the optimal objective")
        least = _NO_CHANGE * abs(solution.objective)
        slopes = [
            (
                name,
                problem.parameters[name].label,
                s.value,
                number(s.derivative, 5) if abs(s.derivative) * max(abs(s.value), 1) > least else "0",
                f"{s.elasticity:z.4f}",
                _kink(s),
            )
            for name, s in analysis.sensitivity.items()
        ]
        table(("Parameter", "", "Value", "Derivative", "Elasticity", ""), slopes, "llrrrl")
    if any(s.kink for s in analysis.sensitivity.values()):
        say("At a kink the slopes on the two sides differ, and the derivative is their mean.")


def _unless_noise(value: float, size: float) -> str:
    return "0" if abs(value) < _NOISE * size else number(value, 5)


def _kink(found: Sensitivity) -> str:
    if not found.kink:
        return "" if found.kink_checked else "kink not checked"
    left, right = (
        number(s, 5) if s is not None and math.isfinite(s) else "none" for s in (found.left, found.right)
    )
    return f"kink: slope {left} below, {right} above"
