"""A solution's controls, states and definitions against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.errors import InputError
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
    shown = names or [*controls[:_MOST_CONTROLS], *outcome_names(problem), *controls[_MOST_CONTROLS:]]
    return TimeChart(problem, overlay(problem, courses, shown), problem.title or problem.name).figure()
