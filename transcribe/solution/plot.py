"""A solution's controls, states and definitions against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.errors import InputError
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Problem
from transcribe.solution.tabulation import drawn_course
from transcribe.solution.time_chart import PLAN, Pen, TimeChart, outcome_names, overlay, pen_beside
from transcribe.text.suggestions import choose_from

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_MOST_CONTROLS = 18  # which leaves half the panels to the states


def plot_solution(solution: Solution, *names: str, beside: Solution | None = None) -> Figure:
    """A panel for each name, since their sizes differ too much to share an axis."""
    problem, controls = solution.problem, list(solution.problem.controls)
    own = Pen("Simulated") if solution.method == "simulation" else PLAN
    courses = {own if beside else Pen(): drawn_course(solution)}
    if beside:
        courses[pen_beside(beside)] = drawn_course(beside)
    known = [name for name in next(iter(courses.values())) if name != "t"]
    for name in names:
        if name not in known:
            raise InputError(f"there is nothing named {name!r} to plot", choose_from(str(name), known))
    outcomes = outcome_names(problem)
    if not any(problem.describe(name).label for name in problem.definitions):  # so none is singled out
        outcomes += [name for name in _varying_definitions(problem) if name not in outcomes]
    shown = names or [*controls[:_MOST_CONTROLS], *outcomes, *controls[_MOST_CONTROLS:]]
    return TimeChart(problem, overlay(problem, courses, shown), problem.title or problem.name).figure()


def _varying_definitions(problem: Problem) -> list[str]:
    variables = {"t", *problem.states, *problem.controls, *problem.inputs}
    return [name for name, value in problem.definitions.items() if names_used(problem, value) & variables]
