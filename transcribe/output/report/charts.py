"""The report's plots. On the page each panel is a picture of its own, so that a phone can stack them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, panels, render, style
from transcribe.output.charts.comparison import method_panels
from transcribe.output.charts.cost_effectiveness import plot_strategies, plot_strategies_apart
from transcribe.output.charts.limits import limit_panels
from transcribe.output.report.blocks import Chart
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course
from transcribe.solution.time_chart import Panel, Pen, TimeChart, overlay
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.strategies.strategies import Strategies

_MOST_PANELS = 12
_FORMATS = ("pdf", "svg", "png")
_OPTIMAL, _IDLE = Pen("With the optimal plan"), Pen("Without control", COLOURS[1], "dashed")


def whole(name: str, text: str, figure: Figure) -> Chart:
    """A figure that another command draws, shown as it is."""
    files = _files(name, figure)
    return Chart(text, [(text, files[f"figures/{name}.svg"])], files, inches=figure.get_figwidth())


def strategies_chart(study: Strategies) -> Chart:
    pictures = [(title, _picture(figure)) for title, figure in plot_strategies_apart(study, (4.4, 3.6))]
    files = _files("strategies", plot_strategies(study))
    return Chart("The cost and effect of each strategy.", pictures, files)


def controls_chart(solution: Solution) -> Chart:
    problem = solution.problem
    free_first = sorted(problem.controls, key=lambda name: problem.controls[name].bounds.is_fixed)
    parts = overlay(problem, {Pen(): course(solution)}, free_first)
    return _chart("controls", "The optimal level of each control.", problem, parts)


def states_chart(solution: Solution, baseline: Solution | None) -> Chart:
    problem, names = solution.problem, list(solution.problem.states)
    courses = {_OPTIMAL: course(solution), **({_IDLE: course(baseline)} if baseline else {})}
    if len(names) > _MOST_PANELS and problem.epidemiology:
        infected = problem.epidemiology.infected
        names.sort(key=lambda name: name not in infected)
    text = "Each state under the optimal plan" + (", and with every control at 0." if baseline else ".")
    return _chart("states", text, problem, overlay(problem, courses, names))


def methods_chart(comparison: Comparison) -> Chart:
    """Controls and costates, from which the states follow. A lone attempt shows its states instead."""
    problem = comparison.problem
    if len(comparison.attempts) > 1:
        parts = method_panels(comparison, [f"costate_{state}" for state in problem.states])
        return _chart("comparison", "The controls and costates by both methods.", problem, parts)
    text = "The last attempt, which is not verified. It may help to find the cause."
    return _chart("last-attempt", text, problem, method_panels(comparison, problem.states))


def limits_chart(solution: Solution) -> Chart | None:
    parts = limit_panels(solution)
    return _chart("limits", "Use against each limit.", solution.problem, parts) if parts else None


@style()
def _chart(name: str, text: str, problem: Problem, parts: Sequence[Panel]) -> Chart:
    if len(parts) > _MOST_PANELS:
        text += f" The first {_MOST_PANELS} of {len(parts)} are shown."
    chart = TimeChart(problem, parts[:_MOST_PANELS])
    singles = [panels(size=chart.panel_size)[1][0] for _ in chart.panels]
    for axis, panel in zip(singles, chart.panels, strict=True):
        chart.draw(axis, panel)
    pictures = [
        (f"{' '.join(panel.title.split())}, against time", _picture(figure))
        for panel, figure in zip(chart.panels, _aligned(singles, chart.panel_size), strict=True)
    ]
    legend = dict.fromkeys(pen for panel in chart.panels for pen, *_ in panel.curves if pen.label)
    return Chart(text, pictures, _files(name, chart.figure()), list(legend))


def _aligned(axes: Sequence[Axes], size: tuple[float, float]) -> list[Any]:
    """Their figures, all with the same margins, so that they line up on the page."""
    digits = max(len(label.get_text()) for axis in axes for label in axis.get_yticklabels())
    lines = max(axis.get_title("left").count("\n") + 1 for axis in axes)
    left, right, bottom, top = 0.16 + 0.078 * digits, 0.16, 0.46, 0.12 + 0.17 * lines  # inches
    figures: list[Any] = [axis.figure for axis in axes]
    for figure in figures:
        figure.set_layout_engine(None)
        figure.subplots_adjust(left / size[0], bottom / size[1], 1 - right / size[0], 1 - top / size[1])
    return figures


def _picture(figure: Figure) -> bytes:
    # As text, a label in any script is drawn by the reader's own fonts.
    with mpl.rc_context({"svg.fonttype": "none"}):
        return render(figure, "svg")


@style()
def _files(name: str, figure: Figure) -> dict[str, bytes]:
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # the layout is most of the work, and serves all three formats
    return {f"figures/{name}.{kind}": render(figure, kind) for kind in _FORMATS}
