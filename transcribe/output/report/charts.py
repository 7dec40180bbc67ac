"""The report's plots. On the page each panel is a picture of its own, so that a phone can stack them."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from transcribe.drawing import COLOURS, GREY, caption, panels, render, style
from transcribe.output.charts.cost_effectiveness import plot_strategies, plot_strategies_apart
from transcribe.output.charts.parts import time_label
from transcribe.output.lookups import course
from transcribe.output.report.blocks import Chart
from transcribe.output.report.plan import extent
from transcribe.output.wording import tick
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Control, State
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.strategies.strategies import Strategies

_MOST_PANELS = 12
_UNBROKEN = 1000  # a title is wrapped later, once its panel has a size
_FORMATS = ("pdf", "svg", "png")
_BLUE, _RED, _AMBER = COLOURS[0], COLOURS[1], COLOURS[4]
Key = tuple[str, str, Literal["solid", "dashed", "dotted"]]  # the line styles that CSS shares
_OPTIMAL: Key = ("With the optimal plan", _BLUE, "solid")
_IDLE: Key = ("Without control", _RED, "dashed")
_LIMIT: Key = ("Limit", GREY, "dotted")
_METHODS: dict[str, Key] = {"direct": ("Direct", _BLUE, "solid"), "indirect": ("Indirect", _AMBER, "dashed")}


@dataclass(frozen=True)
class _Panel:
    title: str
    draw: Callable[[Axes], None]


def whole(name: str, text: str, figure: Figure) -> Chart:
    """A figure that another command draws, shown as it is."""
    files = _files(name, figure)
    return Chart(text, [(text, files[f"figures/{name}.svg"])], files, inches=figure.get_figwidth())


def strategies_chart(study: Strategies) -> Chart:
    pictures = [(title, _picture(figure)) for title, figure in plot_strategies_apart(study, (4.4, 3.6))]
    files = _files("strategies", plot_strategies(study))
    return Chart("The cost and effect of each strategy.", pictures, files)


def controls_chart(solution: Solution) -> Chart:
    table, controls = course(solution), solution.problem.controls

    def draw(name: str, axis: Axes) -> None:
        _line(axis, table["t"], table[name], _OPTIMAL)
        low, high = _frame_control(axis, controls[name], table[name])
        axis.fill_between(table["t"], np.clip(0, low, high), table[name], color=_BLUE, alpha=0.1, linewidth=0)

    free_first = sorted(controls, key=lambda name: controls[name].bounds.is_fixed)
    parts = [_Panel(_title(name, controls[name]), partial(draw, name)) for name in free_first]
    return _chart("controls", "The optimal level of each control.", solution, parts, ())


def states_chart(solution: Solution, baseline: Solution | None) -> Chart:
    problem = solution.problem
    courses = {_OPTIMAL: course(solution), **({_IDLE: course(baseline)} if baseline else {})}
    names = list(problem.states)
    if len(names) > _MOST_PANELS and problem.epidemiology:
        infected = problem.epidemiology.infected
        names.sort(key=lambda name: name not in infected)
    parts = [_Panel(_title(name, problem.states[name]), partial(_overlay, courses, name)) for name in names]
    text = "Each state under the optimal plan" + (", and with every control at 0." if baseline else ".")
    return _chart("states", text, solution, parts, list(courses) if baseline else ())


def methods_chart(comparison: Comparison) -> Chart:
    """Controls and costates, from which the states follow. A lone attempt shows its states instead."""
    problem, courses = comparison.problem, {}
    for method, solution in comparison.attempts.items():
        label, colour, dashes = _METHODS[method]
        courses[label + " (not verified)" * (method in comparison.failures), colour, dashes] = course(
            solution
        )

    def draw_control(name: str, axis: Axes) -> None:
        _overlay(courses, name, axis)
        _frame_control(axis, problem.controls[name], np.concatenate([c[name] for c in courses.values()]))

    free = {name: control for name, control in problem.controls.items() if not control.bounds.is_fixed}
    parts = [_Panel(_title(name, control), partial(draw_control, name)) for name, control in free.items()]
    if len(courses) > 1:
        name, text = "comparison", "The controls and costates by both methods."
        titles = {f"costate_{state}": f"Costate of {state}" for state in problem.states}
    else:
        name, text = "last-attempt", "The last attempt, which is not verified. It may help to find the cause."
        titles = {state: _title(state, problem.states[state]) for state in problem.states}
    parts += [_Panel(title, partial(_overlay, courses, column)) for column, title in titles.items()]
    return _chart(name, text, solution, parts, list(courses))


def limits_chart(solution: Solution) -> Chart | None:
    """Each integral as it mounts up within its periods, and each path constraint, against its limit."""
    problem, trajectory, model = solution.problem, solution.trajectory, compile_model(solution.problem)
    if not model.integral_names + model.path_names:
        return None
    steps = 4 if len(trajectory.edges) > 200 else 16
    fractions = (np.arange(steps) + 0.5) / steps
    rates, paths = along(model.function(model.integrands, model.paths), problem, trajectory, fractions)
    times = times_at(trajectory.edges, fractions).ravel()
    widths = np.repeat(np.diff(trajectory.edges) / steps, steps)

    def draw_rate(name: str, axis: Axes) -> None:
        rate = rates[..., model.integral_names.index(name)].ravel()
        _line(axis, times, rate, _OPTIMAL)
        axis.fill_between(times, rate, color=_BLUE, alpha=0.1, linewidth=0)

    def draw(name: str, axis: Axes) -> None:
        constraint = problem.constraints[name]
        for start, end in constraint.windows or [(-np.inf, np.inf)]:
            inside = (times >= start) & (times <= end)
            if not inside.any():
                continue
            at, width = times[inside], widths[inside]
            if constraint.kind == "path":
                values = paths[..., model.path_names.index(name)].ravel()[inside]
            else:
                spent = rates[..., model.integral_names.index(name)].ravel()[inside] * width
                at, values = np.append(at[0] - width[0] / 2, at + width / 2), np.append(0, spent.cumsum())
            _line(axis, at, values, _OPTIMAL)
            for bound in filter(np.isfinite, (constraint.bounds.min, constraint.bounds.max)):
                _line(axis, at[[0, -1]], np.array([bound, bound]), _LIMIT)

    parts = []
    for name in model.integral_names + model.path_names:
        constraint = problem.constraints[name]
        title = caption(name, constraint.label, constraint.unit, _UNBROKEN)
        if constraint.kind == "path":
            parts.append(_Panel(title, partial(draw, name)))
            continue
        parts.append(_Panel(f"{title}: running total", partial(draw, name)))
        if len(problem.constraints) <= 2:
            rate = f"per {problem.time.unit}" if problem.time.unit else "rate"
            parts.append(_Panel(f"{title}: {rate}", partial(draw_rate, name)))
    return _chart("limits", "Use against each limit.", solution, parts, [_OPTIMAL, _LIMIT])


def _title(name: str, variable: State | Control) -> str:
    return caption(name, variable.label, variable.unit, _UNBROKEN)


def _frame_control(axis: Axes, control: Control, values: np.ndarray) -> tuple[float, float]:
    low, high = extent(control, values)
    axis.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    return low, high


def _overlay(courses: Mapping[Key, Mapping[str, np.ndarray]], column: str, axis: Axes) -> None:
    for key, table in courses.items():
        _line(axis, table["t"], table[column], key)


def _line(axis: Axes, times: np.ndarray, values: np.ndarray, key: Key) -> None:
    axis.plot(times, values, color=key[1], linestyle=key[2])


@style()
def _chart(name: str, text: str, solution: Solution, parts: Sequence[_Panel], legend: Sequence[Key]) -> Chart:
    if len(parts) > _MOST_PANELS:
        text += f" The first {_MOST_PANELS} of {len(parts)} are shown."
        parts = parts[:_MOST_PANELS]

    def fill(axis: Axes, panel: _Panel) -> None:
        panel.draw(axis)
        axis.set_title(textwrap.fill(panel.title, 42 if across == 2 else 28, max_lines=3, placeholder="…"))
        axis.set_xlabel(time_label(solution.problem))
        axis.set_xlim(*solution.trajectory.edges[[0, -1]])
        axis.locator_params(nbins=5)
        low, high = axis.get_ylim()
        if high - low < (least := 1e-4 * max(abs(low), abs(high))):  # a flat curve's rounding errors
            axis.set_ylim(low - 100 * least, high + 100 * least)
        axis.yaxis.set_major_formatter(tick)

    across = 2 if len(parts) in (1, 2, 4) else 3
    size = (4.2, 2.5) if across == 2 else (3.1, 2.3)
    singles = [panels(size=size)[1][0] for _ in parts]
    for axis, panel in zip(singles, parts, strict=True):
        fill(axis, panel)
    pictures = [
        (f"{' '.join(panel.title.split())}, against time", _picture(figure))
        for panel, figure in zip(parts, _aligned(singles, size), strict=True)
    ]
    figure, axes = panels(len(parts), columns=across, size=size)
    for axis, panel in zip(axes, parts, strict=True):
        fill(axis, panel)
    if legend:
        handles = [Line2D([], [], color=colour, linestyle=dashes) for _, colour, dashes in legend]
        figure.legend(handles, [key[0] for key in legend], loc="outside lower center", ncols=len(legend))
    return Chart(text, pictures, _files(name, figure), legend)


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
