"""The report's plots. On the page each panel is a picture of its own, so that a phone can stack them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, panels, render, style
from transcribe.labels import wrapped
from transcribe.output.charts.comparison import gap_panels, method_panels
from transcribe.output.charts.cost_effectiveness import plot_strategies, plot_strategies_apart
from transcribe.output.charts.limits import limit_panels
from transcribe.output.charts.strategy_courses import plot_courses
from transcribe.output.report.blocks import Chart
from transcribe.output.report.horizon_end import HorizonEnd
from transcribe.output.totals_in_words import idleness, with_burden_named
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import families
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course, drawn_course
from transcribe.solution.time_chart import (
    NO_CONTROL,
    PLAN,
    Panel,
    Pen,
    TimeChart,
    by_member,
    outcome_names,
    overlay,
)
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.strategies.strategies import Strategies

_MOST_PANELS = 15
_FORMATS = ("pdf", "svg", "png")
_LONGER = Pen("Planned for twice as long", COLOURS[2], "dotted")
_STOPPED = Pen("With no effort after the plan", COLOURS[1], "dashed")


def whole(name: str, text: str, figure: Figure) -> Chart:
    """A figure that another command draws, shown as it is."""
    files = _files(name, figure)
    return Chart(text, [(text, files[f"figures/{name}.svg"])], files, inches=figure.get_figwidth())


def strategies_chart(study: Strategies) -> Chart:
    pictures = [(title, _picture(figure)) for title, figure in plot_strategies_apart(study)]
    files = _files("strategies", plot_strategies(study))
    return Chart("The cost and effect of each strategy.", pictures, files)


def controls_chart(solution: Solution) -> Chart:
    problem = solution.problem
    free_first = sorted(problem.controls, key=lambda name: problem.controls[name].bounds.is_fixed)
    parts = by_member(problem, course(solution), free_first)
    return _chart("controls", "The optimal level of each control.", problem, parts)


def states_chart(solution: Solution, baseline: Solution | None) -> Chart:
    problem = with_burden_named(solution.problem)
    courses = {PLAN: drawn_course(solution), NO_CONTROL: drawn_course(baseline)} if baseline else {}
    names, everything = outcome_names(problem, _MOST_PANELS), outcome_names(problem)
    text = "Under the optimal plan" + (f", and with {idleness(problem)}." if baseline else ".")
    if len(names) < len(everything):
        text += f" {len(names)} of {len(everything)} are shown."
    return _chart(
        "states", text, problem, overlay(problem, courses or {Pen(): drawn_course(solution)}, names)
    )


def afterwards_chart(solution: Solution, end: HorizonEnd) -> Chart:
    problem = with_burden_named(solution.problem)
    runs = {PLAN: solution, _LONGER: end.longer, _STOPPED: end.afterwards}
    courses = {pen: drawn_course(run) for pen, run in runs.items() if run}
    plans = {pen: table for pen, table in courses.items() if pen != _STOPPED}
    parts = overlay(problem, plans, end.fading[: _MOST_PANELS - 1]) + overlay(problem, courses, [end.outcome])
    return _chart("afterwards", "The controls that fade, and what follows.", problem, parts)


def course_charts(study: Strategies) -> list[Chart]:
    text = "Each strategy over time, beside no control."
    figures = enumerate(plot_courses(study.scenarios[0]), 1)
    return [whole(f"strategies-over-time{f'-{k}' * (k > 1)}", text, figure) for k, figure in figures]


def methods_chart(comparison: Comparison) -> Chart:
    """The gaps, if the answers agree. If not, both answers; and a lone attempt with its states."""
    problem = comparison.problem
    if comparison.verdict == "agree":
        return _chart("comparison", "The gaps between the two answers.", problem, gap_panels(comparison))
    if len(comparison.attempts) > 1:
        parts = method_panels(comparison, [f"costate_{state}" for state in families(problem, problem.states)])
        return _chart("comparison", "The controls and costates by both methods.", problem, parts)
    text = "The last attempt, which is not verified. It may help to find the cause."
    return _chart("last-attempt", text, problem, method_panels(comparison, families(problem, problem.states)))


def limits_chart(solution: Solution) -> Chart | None:
    parts = limit_panels(solution)
    return _chart("limits", "Use against each limit.", solution.problem, parts) if parts else None


@style()
def _chart(name: str, text: str, problem: Problem, parts: Sequence[Panel]) -> Chart:
    if len(parts) > _MOST_PANELS:
        text += f" The first {_MOST_PANELS} of {len(parts)} are shown."
    chart = TimeChart(problem, parts[:_MOST_PANELS])
    singles = [panels()[1][0] for _ in chart.panels]
    for axis, panel in zip(singles, chart.panels, strict=True):
        chart.draw(axis, panel)
        axis.set_title(wrapped(panel.title, int(14 * (chart.panel_size[0] - 0.7))))
    pictures = [
        (f"{' '.join(panel.title.split())}, against time", _picture(figure))
        for panel, figure in zip(chart.panels, _aligned(singles, chart.panel_size), strict=True)
    ]
    legend = dict.fromkeys(pen for panel in chart.panels for pen, *_ in panel.curves if pen.label)
    return Chart(text, pictures, _files(name, chart.figure()), list(legend))


def _aligned(axes: Sequence[Axes], size: tuple[float, float]) -> list[Any]:
    """Their figures, all with the same margins, so that they line up on the page."""
    lines = max(axis.get_title("left").count("\n") + 1 for axis in axes)
    left, right, bottom, top = 0.68, 0.14, 0.4, 0.1 + 0.14 * lines  # inches
    bottom += 0.12 * any("\n" in label.get_text() for label in axes[0].get_xticklabels())  # dates
    figures: list[Any] = [axis.figure for axis in axes]
    for figure, axis in zip(figures, axes, strict=True):
        figure.set_size_inches(size)
        if not axis.child_axes:  # a map needs room for its rows' names and its key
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
