"""The controls and states of each strategy against time, beside those without control."""

import math

from matplotlib.figure import Figure

from transcribe.drawing import COLOURS
from transcribe.output.tables.strategies import strategy_label
from transcribe.output.totals_in_words import with_burden_named
from transcribe.solution.tabulation import drawn_course
from transcribe.solution.time_chart import (
    NO_CONTROL,
    Panel,
    Pen,
    TimeChart,
    control_names,
    outcome_names,
    overlay,
)
from transcribe.studies.strategies.strategies import Scenario

# Markers tell this many curves apart in grey, where dashes would not. Vermilion is kept for no control.
_MARKS = tuple(zip((COLOURS[0], *COLOURS[2:], "#8C6D31"), "os^vDx+", strict=True))
_MOST_PANELS = 15
_MOST_CONTROLS = 6


def plot_courses(scenario: Scenario, title: str = "") -> list[Figure]:
    """As many figures as it takes to show every solved strategy, those with the fewest controls first."""
    problem = with_burden_named(scenario.problem)
    solved = [(s, solution) for s in scenario.strategies if s.controls and (solution := s.solution)]
    solved.sort(key=lambda pair: (len(pair[0].controls), pair[0].name))
    idle = {NO_CONTROL: drawn_course(scenario.baseline)} if scenario.baseline else {}
    count, figures = math.ceil(len(solved) / len(_MARKS)), []
    for k in range(count):
        group = solved[k * len(solved) // count : (k + 1) * len(solved) // count]
        courses = {
            Pen(strategy_label(strategy), colour, marker=marker): drawn_course(solution)
            for (strategy, solution), (colour, marker) in zip(group, _MARKS, strict=False)
        }
        parts: list[Panel] = []
        for name in control_names(problem):
            own = {name, *problem.members(name), problem.bare_name(name)}
            pens = [pen for pen, (s, _) in zip(courses, group, strict=True) if own & set(s.controls)]
            if pens and len(parts) < _MOST_CONTROLS:
                parts += overlay(problem, {pen: courses[pen] for pen in pens}, [name])
        parts += overlay(problem, courses | idle, outcome_names(problem, _MOST_PANELS - len(parts)))
        figures.append(TimeChart(problem, parts, title, _MOST_PANELS).figure())
    return figures
