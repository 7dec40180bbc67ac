"""A solution's controls and states against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.solution.tabulation import course
from transcribe.solution.time_chart import Pen, TimeChart, overlay

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_MOST_CONTROLS = 18  # which leaves half the panels to the states


def plot_solution(solution: Solution, *names: str) -> Figure:
    """A panel for each control and each state, since their sizes differ too much to share an axis."""
    problem, controls = solution.problem, list(solution.problem.controls)
    shown = names or [*controls[:_MOST_CONTROLS], *problem.states, *controls[_MOST_CONTROLS:]]
    parts = overlay(problem, {Pen(): course(solution)}, shown)
    return TimeChart(problem, parts, problem.title or problem.name).figure()
