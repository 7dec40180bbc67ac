"""The sections that follow the answer, in reading order. One that yields no block is left out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from transcribe.files import csv_text
from transcribe.output.derivation import derivation_latex
from transcribe.output.evidence_in_words import is_local_optimum, method_in_words, search_in_words
from transcribe.output.files.solution import time_tables
from transcribe.output.problem_in_words import series
from transcribe.output.report import charts
from transcribe.output.report.blocks import Block, Download, Formulas, Section, Text
from transcribe.output.report.findings import Findings, budgets
from transcribe.output.report.horizon_end import end_in_words
from transcribe.output.report.mathml import Typesetter
from transcribe.output.report.recommendation import own_strategy, value_for_money
from transcribe.output.report.reproduction import reproduction_blocks
from transcribe.output.report.rules import is_reported, rules_table
from transcribe.output.tables.comparison import answers_table, evidence_table
from transcribe.output.tables.events import events_table, jump_columns
from transcribe.output.tables.groups import group_table
from transcribe.output.tables.problem import parameters_table, totals_table, variables_table, versions_table
from transcribe.output.tables.solution import (
    constraints_table,
    is_summary,
    prices_columns,
    schedule_table,
    spending_table,
)
from transcribe.output.tables.strategies import courses_csv, strategies_table
from transcribe.output.totals_in_words import burden_noun, cost_in_words
from transcribe.solution.dates import with_dates
from transcribe.solution.groups.charts import plot_groups
from transcribe.solution.groups.families import families
from transcribe.solution.groups.tidy import tidy
from transcribe.solution.tabulation import columns, course

Blocks = Iterator[Block | None]
_MOST_IN_FULL = 20  # states in groups: the whole table of more would make the page too large to send by mail
_FEWER_TIMES = 51
_STATEMENT = ("Objective", "State equations", "Definitions", "Constraints and their multipliers")


def sections(found: Findings) -> list[Section]:
    parts = {
        "groups": ("Who gets what", _groups),
        "rules": ("Against simpler rules", _rules),
        "controls": ("The controls", _controls),
        "events": ("The events", _events),
        "states": ("With and without control" if found.baseline else "The states", _states),
        "afterwards": ("After the plan ends", _afterwards),
        "limits": ("Spending against the budget" if budgets(found.problem) else "The limits", _limits),
        "methods": ("Direct against indirect", _methods),
        "strategies": ("Strategies and their frontier", _strategies),
        "r0": ("R₀ and its sensitivities", _reproduction),
        "model": ("The model", _model),
        "optimality": ("The optimality system", _optimality),
        "parameters": ("Parameters and sources", _parameters),
        "verification": ("Verification", _verification),
    }
    built = (
        Section(anchor, title, list(filter(None, part(found)))) for anchor, (title, part) in parts.items()
    )
    return [section for section in built if section.blocks]


def _groups(found: Findings) -> Blocks:
    for dimension in found.problem.dimensions if found.solution else ():
        assert found.solution
        if figure := plot_groups(found.solution, dimension, found.baseline):
            yield charts.whole(f"by-{dimension}", f"By {dimension}: over time, and in all.", figure)
        yield group_table(found.solution, dimension, idle=found.baseline)


def _rules(found: Findings) -> Blocks:
    if found.solution and any(map(is_reported, found.rules)):
        yield Text(
            "Each rule is solved to its own optimum within the same limits. So the plan's gain comes from "
            "choosing where or when to act, and not from a rule that was set up badly."
        )
        yield rules_table(found.solution, found.rules, found.baseline)


def _controls(found: Findings) -> Blocks:
    if found.solution and found.problem.controls:
        yield charts.controls_chart(found.solution)
        yield schedule_table(found.solution)


def _events(found: Findings) -> Blocks:
    if found.solution and (table := events_table(found.solution)):
        yield table
        jumps = csv_text(jump_columns(found.solution)).encode()
        yield Download("Each state just before and just after", {"tables/jumps.csv": jumps})


def _states(found: Findings) -> Blocks:
    if solution := found.solution:
        yield charts.states_chart(solution, found.baseline)
        problem, title = solution.problem, "States, controls, costates and definitions over time"
        if problem.groups and len(problem.states) > _MOST_IN_FULL:
            times = np.linspace(problem.time.start, solution.end_time, _FEWER_TIMES)
            table = with_dates(problem, tidy(problem, columns(problem, solution.trajectory, times)))
            tables = {"trajectory-by-group.csv": csv_text(table)}
            title += f", at {_FEWER_TIMES} times (solve --out gives more)"
        else:
            tables = time_tables(problem, "trajectory", course(solution))
        for name, text in tables.items():
            yield Download(
                title + ", a row for each group" * ("group" in name), {f"tables/{name}": text.encode()}
            )


def _afterwards(found: Findings) -> Blocks:
    solution, end = found.solution, found.horizon_end
    if solution and end and end.afterwards and (text := end_in_words(solution, end)):
        yield Text(text)
        yield charts.afterwards_chart(solution, end)


def _limits(found: Findings) -> Blocks:
    if found.solution and found.problem.constraints:
        yield charts.limits_chart(found.solution)
        yield (limits := constraints_table(found.solution))
        if is_summary(limits):
            each = csv_text(prices_columns(found.solution)).encode()
            yield Download("Each group's limits and prices", {"tables/shadow-prices.csv": each})
        spending = spending_table(found.solution, budgets(found.problem))
        yield spending if spending.rows else None


def _methods(found: Findings) -> Blocks:
    comparison = found.comparison
    if not comparison.attempts:
        return
    if len(comparison.attempts) > 1:
        yield Text(
            "The direct method turns the problem into a large optimisation. The indirect one solves "
            "Pontryagin's conditions. Each starts from its own guess, so they check each other."
        )
    yield Text(comparison.message, "" if comparison.agree else "failed")
    if len(comparison.attempts) > 1:
        yield answers_table(comparison)
    if len(comparison.attempts) > 1 or not found.solution:
        yield charts.methods_chart(comparison)


def _strategies(found: Findings) -> Blocks:
    if not (study := found.strategies):
        return
    controls = families(found.problem, found.problem.controls)
    if "incomplete" in found.alarms:
        yield Text(found.alarms["incomplete"], "failed")
    text = "Each strategy is the optimum with only some of the controls, under the same objective and limits."
    if labelled := [f"{name}: {label}" for name in controls if (label := found.problem.describe(name).label)]:
        text += f" {'; '.join(labelled[:12])}."
    yield Text(text)
    frontier = [s for s in study.strategies if s.status == "frontier" and s.tied_with is None]
    steps = [f"{cost_in_words(found.problem, s.icer)} with {s.name}" for s in frontier if s.icer is not None]
    if steps:
        yield Text(
            f"This ranking counts only cost and {burden_noun(found.problem)}. The strategies on its frontier "
            "avert the most for what they cost. Step by step from "
            f"{frontier[0].name if frontier[0].controls else 'doing nothing'}, "
            f"each further one averted costs {series(steps)}."
        )
    own = f"The recommended plan is {plan.name} here. " if (plan := own_strategy(found)) else ""
    if text := (own + value_for_money(found)).strip():
        yield Text(text)
    if frontier:
        yield charts.strategies_chart(study)
    yield strategies_table(study)
    if courses := charts.course_charts(study):
        yield from courses
        yield Download(
            "Each strategy over time", {"tables/strategies-over-time.csv": courses_csv(study).encode()}
        )


def _reproduction(found: Findings) -> Blocks:
    if found.analysis:
        yield from reproduction_blocks(found.analysis)


def _model(found: Findings) -> Blocks:
    runs = {
        "With the plan": (found.solution, found.totals),
        "Without control": (found.baseline, found.baseline_totals),
    }
    totals = {
        title: {"objective": run.objective} | (asdict(sums) if sums else {})
        for title, (run, sums) in runs.items()
        if run
    }
    yield totals_table(found.problem, totals)
    yield variables_table(found.problem)
    yield from _equations(found, is_statement=True)


def _optimality(found: Findings) -> Blocks:
    if found.derivation:
        yield Text("Pontryagin's necessary conditions, derived from the model by exact differentiation.")
        yield from _equations(found, is_statement=False)
        document = derivation_latex(found.derivation).encode()
        yield Download("The model and these conditions", {"derivation.tex": document})


def _equations(found: Findings, is_statement: bool) -> Blocks:
    typesetter = Typesetter(found.problem)
    for title, equations in found.derivation.sections.items() if found.derivation else ():
        if (title in _STATEMENT) == is_statement:
            yield Formulas(title, [typesetter.formula(equation) for equation in equations])


def _parameters(found: Findings) -> Blocks:
    problem = found.solution.problem if found.solution else found.problem
    table = parameters_table(problem, found.sensitivity, found.solution is not None)
    if not table.rows:
        return
    sentences = [f"The model's source: {problem.source.rstrip('.')}."] if problem.source else []
    if assumed := [str(row.cells[0]) for row in table.rows if row.tone == "assumed"]:
        sentences.append(f"Marked as assumed: {series(assumed)}.")
    if not any(row.cells[-1] for row in table.rows):
        sentences.append("The problem file gives no source for any single value.")
    elif not all(row.cells[-1] for row in table.rows):
        sentences.append("A blank source means that the problem file gives none for that value.")
    yield Text(" ".join(sentences)) if sentences else None
    yield table


def _verification(found: Findings) -> Blocks:
    yield Text(
        "Each answer is checked apart from the method that found it. An independent integrator must give the "
        "same states, limits and objective, and the adjoint equations the same costates. No decision may "
        "have anything left to gain, the objective must curve the right way, and a limit may have a price "
        "only where it binds. That shows a local optimum of this model. It does not test the model itself."
    )
    if solution := found.solution:
        search = search_in_words(solution) if is_local_optimum(solution) else "It has no decision to test."
        yield Text(f"This answer is from the {method_in_words(solution)}. {search}")
    yield evidence_table(found.comparison)
    for omission in found.omissions:
        yield Text(f"Left out. {omission}", "warning")
    yield versions_table(found.comparison)
