"""The marginal analysis, in the terminal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from transcribe.output.number_formats import number_range
from transcribe.output.problem_in_words import series
from transcribe.output.tables.groups import elasticities_by_name
from transcribe.output.tables.solution import constraints_table, is_summary
from transcribe.output.terminal.console import heading, number, say, show, table
from transcribe.solution.groups.families import Family, families, summarised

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
        _print_controls(analysis)
    _print_costates(analysis)
    if solution.constraints:
        heading("Shadow prices: the objective's change for one more unit of a limit")
        limits = constraints_table(solution, terse=True)
        show(limits.only("Constraint", "Value", "Shadow price", *["Binds"] * is_summary(limits)))
    if analysis.sensitivity:
        _print_sensitivity(analysis)
    if analysis.left_out:
        say(f"No sensitivity was found for {series(list(families(problem, analysis.left_out)))}.", "yellow")


def _print_controls(analysis: Marginal) -> None:
    problem, rows = analysis.solution.problem, []
    heading(f"Controls: time at each bound{f' ({problem.time.unit})' if problem.time.unit else ''}")
    for family in summarised(problem, analysis.controls):
        own = [analysis.controls[member] for member in family.members]
        times = np.mean([(m.time_at_min, m.time_between, m.time_at_max) for m in own], axis=0)
        shown = [number(t, 4) for t in times] if times.any() else ("fixed", "", "")
        benefit = number_range((m.net_benefit for m in own), 4)
        rows.append((_counted(family), problem.controls[family.first].label, *shown, benefit))
    table(("Control", "", "At min", "Between", "At max", "Net benefit of one more unit"), rows, "ll")
    if len(rows) < len(analysis.controls):
        say("For several groups, the times are means.", "dim")


def _print_costates(analysis: Marginal) -> None:
    problem, rows = analysis.solution.problem, []
    heading("Costates: the objective's change for one more unit of a state")
    for family in summarised(problem, analysis.costates):
        costates = family.stacked(analysis.costates)
        shown = np.where(
            np.abs(costates) < _NOISE * np.abs(costates).max(axis=1, keepdims=True), 0.0, costates
        )
        first, last = (number_range(shown[:, k], 5) for k in (0, -1))
        largest = family.labels[np.abs(shown[:, 0]).argmax()] if np.ptp(shown[:, 0]) else ""
        rows.append((_counted(family), problem.states[family.first].label, first, last, largest))
    last_header = "Largest at the start in" * any(row[-1] for row in rows)
    table(("State", "", "At the start", "At the end", last_header), rows, "llrrl")


def _print_sensitivity(analysis: Marginal) -> None:
    problem, rows = analysis.solution.problem, []
    heading("Sensitivity of the optimal objective")
    least = _NO_CHANGE * abs(analysis.solution.objective)
    for name, (family, elasticity) in elasticities_by_name(problem, analysis.sensitivity).items():
        own = [analysis.sensitivity[member] for member in family.members]
        rates = (0 if abs(s.derivative) * max(abs(s.value), 1) <= least else s.derivative for s in own)
        relative = f"{elasticity:z.4f}" if math.isfinite(elasticity) else "-"
        cells = (number_range(s.value for s in own), number_range(rates, 5), relative)
        rows.append((_counted(family), problem.describe(name).label, *cells, _kinks(own)))
    table(("Parameter", "", "Value", "Derivative", "Elasticity", ""), rows, "llrrrl")
    if len(rows) < len(analysis.sensitivity):
        say("For several groups, the elasticity is that of all together. --json gives each.", "dim")
    if any(s.kink for s in analysis.sensitivity.values()):
        say("At a kink the slopes on the two sides differ, and the derivative is their mean.")


def _counted(family: Family) -> str:
    return f"{family.name} ({len(family.members):,})" if family.is_many else family.name


def _kinks(members: list[Sensitivity]) -> str:
    if len(members) > 1 and (count := sum(bool(s.kink) for s in members)):
        return f"kink in {count:,}"
    return _kink(min(members, key=lambda s: s.kink_checked))


def _kink(found: Sensitivity) -> str:
    if not found.kink:
        return "" if found.kink_checked else "kink not checked"
    left, right = (
        number(s, 5) if s is not None and math.isfinite(s) else "none" for s in (found.left, found.right)
    )
    return f"kink: slope {left} below, {right} above"
