"""A simulation in the terminal."""

import math
from collections.abc import Sequence

import numpy as np

from transcribe.output.groups_in_words import members_in_words
from transcribe.output.number_formats import number_range
from transcribe.output.problem_in_words import time_cell
from transcribe.output.terminal.console import heading, number, say, table
from transcribe.output.terminal.solution import print_events, print_groups
from transcribe.problem.problem import Range
from transcribe.solution.groups.families import Family, combined, summarised
from transcribe.solution.measure import excess
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course
from transcribe.studies.simulations import Variant

_LIMIT_SLACK = 1e-4  # a schedule's straight lines only approximate the optimum that met the limit
_OFF = 1e-8  # of a control's range: an interior-point solver stops this close to 0, never on it
_MOST_STATES_VARIED = 8


def print_simulation(solution: Solution, varied: str = "", variants: Sequence[Variant] = ()) -> None:
    problem = solution.problem
    say(problem.title or problem.name, "bold")
    start, end = (time_cell(problem, time, 6) for time in (problem.time.start, solution.end_time))
    say(f"Simulated from {start} to {end} {'' if problem.time.origin else problem.time.unit}".rstrip())
    curves = course(solution)
    if problem.controls:
        levels = (
            _level(each.name, each.stacked(curves), problem.controls[each.first].bounds)
            for each in summarised(problem, problem.controls)
        )
        say(f"Controls: {'; '.join(levels)}")
    if problem.objective:
        say(f"Objective: {number(solution.objective, 8)}")
    for warning in solution.warnings:
        say(f"Warning: {warning}", "yellow")
    say()
    rows = []
    for family in _states(solution):
        word, factor = combined(problem, family, family.stacked(curves)) if family.dimensions else ("", 1)
        values = factor * family.stacked(curves).sum(axis=0)
        peak = number(values.max(), 4), time_cell(problem, curves["t"][values.argmax()], 3)
        name = f"{family.name}, {word} of {len(family.members):,}" if word else family.name
        rows.append((name, values[0], values[-1], *peak, problem.states[family.first].label))
    table(["State", "Initial", "Final", "Peak", "on" if problem.time.origin else "at t", ""], rows, "lrrrrl")
    _print_constraints(solution)
    print_events(solution)
    print_groups(solution)
    if variants:
        _print_variants(solution, varied, variants)


def _states(solution: Solution) -> list[Family]:
    return summarised(solution.problem, solution.problem.states)


def _level(name: str, values: np.ndarray, bounds: Range) -> str:
    if math.isfinite(span := bounds.max - bounds.min):
        values = np.where(np.abs(values) < _OFF * span, 0.0, values)
    low, high = number(values.min(), 4), number(values.max(), 4)
    return f"{name} = {low}" if low == high else f"{name} from {low} to {high}"


def _print_constraints(solution: Solution) -> None:
    rows = []
    for family in summarised(solution.problem, solution.constraints, "constraints"):
        values = [solution.constraints[member].value for member in family.members]
        bounds = [solution.problem.constraints[member].bounds for member in family.members]
        sides = (
            [x for x in side if math.isfinite(x)]
            for side in ([b.min for b in bounds], [b.max for b in bounds])
        )
        unmet = [m for m, v, b in zip(family.members, values, bounds, strict=True) if not _is_met(v, b)]
        where = f" in {members_in_words(family, unmet)}" * family.is_many
        limits = [number_range(side) if side else None for side in sides]
        rows.append((family.name, number_range(values), *limits, f"not met{where}" if unmet else "met"))
    if rows:
        say()
        table(["Constraint", "Value", "Min", "Max", ""], rows, "lrrrl")


def _is_met(value: float, bounds: Range) -> bool:
    return bool(excess(np.array(value), bounds) <= _LIMIT_SLACK * (abs(value) + _LIMIT_SLACK))


def _print_variants(solution: Solution, varied: str, variants: Sequence[Variant]) -> None:
    heading(f"Along {varied}")
    problem, states, curves = solution.problem, _states(solution)[:_MOST_STATES_VARIED], course(solution)
    ways = [combined(problem, each, each.stacked(curves)) if each.dimensions else ("", 1) for each in states]
    rows = []
    for variant in variants:
        results: list[float | None] = [None] * (1 + len(states))
        if run := variant.solution:
            final = run.final
            totals = (sum(final.get(member, math.nan) for member in each.members) for each in states)
            results = [
                run.objective,
                *(factor * total for total, (_, factor) in zip(totals, ways, strict=True)),
            ]
        rows.append([variant.value, *results[not problem.objective :]])
    names = (
        f"Final {word} {each.name}".replace("  ", " ") for each, (word, _) in zip(states, ways, strict=True)
    )
    headers = ["Objective", *names][not problem.objective :]
    table([varied, *headers], rows, "r")
    for variant in variants:
        if variant.solution is None:
            say(f"Failed at {varied} = {number(variant.value)}: {variant.message}", "yellow")
