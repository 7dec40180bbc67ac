"""A simulation in the terminal."""

import math
from collections.abc import Sequence

import numpy as np

from transcribe.output.terminal.console import heading, number, say, table
from transcribe.problem.problem import Range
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
    horizon = f"{number(problem.time.start)} to {number(solution.end_time)} {problem.time.unit}"
    say(f"Simulated from {horizon.rstrip()}")
    curves = course(solution)
    if problem.controls:
        levels = (_level(name, curves[name], control.bounds) for name, control in problem.controls.items())
        say(f"Controls: {'; '.join(levels)}")
    if problem.objective:
        say(f"Objective: {number(solution.objective, 8)}")
    for warning in solution.warnings:
        say(f"Warning: {warning}", "yellow")
    say()
    rows = []
    for name, state in problem.states.items():
        values = curves[name]
        peak = number(values.max(), 4), number(curves["t"][values.argmax()], 3)
        rows.append((name, values[0], values[-1], *peak, state.label))
    table(["State", "Initial", "Final", "Peak", "at t", ""], rows, "lrrrrl")
    _print_constraints(solution)
    if variants:
        _print_variants(solution, varied, variants)


def _level(name: str, values: np.ndarray, bounds: Range) -> str:
    if math.isfinite(span := bounds.max - bounds.min):
        values = np.where(np.abs(values) < _OFF * span, 0.0, values)
    low, high = number(values.min(), 4), number(values.max(), 4)
    return f"{name} = {low}" if low == high else f"{name} from {low} to {high}"


def _print_constraints(solution: Solution) -> None:
    rows = []
    for name, outcome in solution.constraints.items():
        bounds = solution.problem.constraints[name].bounds
        limits = [limit if math.isfinite(limit) else None for limit in (bounds.min, bounds.max)]
        is_met = excess(np.array(outcome.value), bounds) <= _LIMIT_SLACK * (abs(outcome.value) + _LIMIT_SLACK)
        rows.append((name, outcome.value, *limits, "met" if is_met else "not met"))
    if rows:
        say()
        table(["Constraint", "Value", "Min", "Max", ""], rows, "lrrrl")


def _print_variants(solution: Solution, varied: str, variants: Sequence[Variant]) -> None:
    heading(f"Along {varied}")
    states = list(solution.problem.states)[:_MOST_STATES_VARIED]
    rows = []
    for variant in variants:
        run = variant.solution
        results = (
            [run.objective, *(run.final[name] for name in states)] if run else [None] * (1 + len(states))
        )
        rows.append([variant.value, *results[not solution.problem.objective :]])
    headers = ["Objective", *(f"Final {name}" for name in states)][not solution.problem.objective :]
    table([varied, *headers], rows, "r")
    for variant in variants:
        if variant.solution is None:
            say(f"Failed at {varied} = {number(variant.value)}: {variant.message}", "yellow")
