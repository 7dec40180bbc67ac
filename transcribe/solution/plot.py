"""A solution's controls, states and definitions against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.errors import InputError
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Problem
from transcribe.solution.groups.charts import overview_panels
from transcribe.solution.groups.families import families
from transcribe.solution.tabulation import drawn_course
from transcribe.solution.time_chart import (
    PLAN,
    Pen,
    TimeChart,
    by_member,
    control_names,
    heat_map,
    outcome_names,
    overlay,
    pen_beside,
)
from transcribe.text.suggestions import choose_from

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_MOST_CONTROLS = 18  # which leaves half the panels to the states
_MOST_MAPPED = 6  # states


def plot_solution(solution: Solution, *names: str, beside: Solution | None = None) -> Figure:
    """A panel for each name, since their sizes differ too much to share an axis."""
    problem = solution.problem
    own = Pen("Simulated") if solution.method == "simulation" else PLAN
    courses = {own if beside else Pen(): drawn_course(solution)}
    if beside:
        courses[pen_beside(beside)] = drawn_course(beside)
    table = next(iter(courses.values()))
    known = [name for name in dict.fromkeys([*families(problem, table), *table]) if name != "t"]
    for name in names:
        if name not in known:
            raise InputError(f"there is nothing named {name!r} to plot", choose_from(str(name), known))
    if names:
        return TimeChart(problem, overlay(problem, courses, names), problem.title or problem.name).figure()
    outcomes = outcome_names(problem)
    if not any(problem.describe(name).label for name in problem.definitions):  # so none is singled out
        outcomes += [name for name in _varying_definitions(problem) if name not in outcomes]
    controls = (
        overlay(problem, courses, control_names(problem))
        if beside
        else by_member(problem, table, problem.controls)
    )
    by_group = overview_panels(solution)
    if not (problem.objective or problem.economics):  # no outcome is named, so the states stand in for one
        states = problem.epidemiology.infected if problem.epidemiology else problem.states
        grouped = [family for family in families(problem, states).values() if family.dimensions]
        by_group += [heat_map(problem, table, family) for family in grouped[:_MOST_MAPPED]]
    parts = [*controls[:_MOST_CONTROLS], *by_group, *overlay(problem, courses, outcomes)]
    return TimeChart(problem, parts + controls[_MOST_CONTROLS:], problem.title or problem.name).figure()


def _varying_definitions(problem: Problem) -> list[str]:
    variables = {"t", *problem.states, *problem.controls, *problem.inputs}
    named = families(problem, problem.definitions).values()
    return [each.name for each in named if names_used(problem, problem.definitions[each.first]) & variables]
