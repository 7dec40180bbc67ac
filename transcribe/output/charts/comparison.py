"""The methods' answers, overlaid."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from transcribe.drawing import COLOURS
from transcribe.output.tables.comparison import METHOD_TITLES
from transcribe.solution.tabulation import course
from transcribe.solution.time_chart import Panel, Pen, TimeChart, overlay
from transcribe.studies.comparison.compare import Comparison

_MOST_OF_A_KIND = 12
_LINES = {"direct": (COLOURS[0], "solid"), "indirect": (COLOURS[4], "dashed"), "pyomo": ("black", "dotted")}


def plot_comparison(comparison: Comparison) -> Figure:
    problem = comparison.problem
    states = list(problem.states)[:_MOST_OF_A_KIND]
    parts = method_panels(comparison, [*states, *(f"costate_{name}" for name in states)])
    return TimeChart(problem, parts, problem.title or problem.name).figure()


def method_panels(comparison: Comparison, columns: Iterable[str]) -> list[Panel]:
    """The free controls and then these columns, with a curve for each method."""
    problem, failed = comparison.problem, comparison.failures
    courses = {
        Pen(METHOD_TITLES[method] + " (not verified)" * (method in failed), *_LINES[method]): course(solution)
        for method, solution in comparison.attempts.items()
    }
    free = [name for name, control in problem.controls.items() if not control.bounds.is_fixed]
    return overlay(problem, courses, [*free[:_MOST_OF_A_KIND], *columns])
