"""The report's plots. On the page each panel is a picture of its own, so that a phone can stack them."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from transcribe.drawing import COLOURS, GREY, caption, panels, render, style
from transcribe.output.report.blocks import Chart
from transcribe.output.report.plan import extent
from transcribe.output.terminal import number
from transcribe.problem.model import compile_model
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import columns, grid
from transcribe.solution.trajectory import along

_MOST_PANELS = 12
_UNBROKEN = 1000  # a title is wrapped later, once its panel has a size
_FORMATS = ("pdf", "svg", "png")
_BLUE, _RED = COLOURS[:2]
Key = tuple[str, str, Literal["solid", "dashed", "dotted"]]  # the line styles that CSS shares
_OPTIMAL: Key = ("With the optimal plan", _BLUE, "solid")
_IDLE: Key = ("Without control", _RED, "dashed")
_LIMIT: Key = ("Limit", GREY, "dotted")


@dataclass(frozen=True)
class _Panel:
    title: str
    draw: Callable[[Axes], None]


def whole(name: str, text: str, figure: Figure) -> Chart:
    """A figure that another command draws, shown as it is."""
    files = _files(name, figure)
    return Chart(text, [(text, files[f"figures/{name}.svg"])], files, inches=figure.get_figwidth())


def controls_chart(solution: Solution) -> Chart:
    table, controls = _course(solution), solution.problem.controls

    def draw(name: str, axis: Axes) -> None:
        low, high = extent(controls[name], table[name])
        _line(axis, table["t"], table[name], _OPTIMAL)
        axis.fill_between(table["t"], np.clip(0, low, high), table[name], color=_BLUE, alpha=0.1, linewidth=0)
        axis.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))

    free_first = sorted(controls, key=lambda name: controls[name].bounds.is_fixed)
    parts = [
        _Panel(caption(n, controls[n].label, controls[n].unit, _UNBROKEN), partial(draw, n))
        for n in free_first
    ]
    return _chart("controls", "The optimal level of each control.", solution, parts, ())


def states_chart(solution: Solution, baseline: Solution | None) -> Chart:
    problem = solution.problem
    courses = {_OPTIMAL: _course(solution), **({_IDLE: _course(baseline)} if baseline else {})}

    def draw(name: str, axis: Axes) -> None:
        for key, table in courses.items():
            _line(axis, table["t"], table[name], key)

    names = list(problem.states)
    if len(names) > _MOST_PANELS and problem.epidemiology:
        infected = problem.epidemiology.infected
        names.sort(key=lambda name: name not in infected)
    parts = [
        _Panel(caption(n, problem.states[n].label, problem.states[n].unit, _UNBROKEN), partial(draw, n))
        for n in names
    ]
    text = "Each state under the optimal plan" + (", and with every control at 0." if baseline else ".")
    return _chart("states", text, solution, parts, list(courses) if baseline else ())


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
        title += ": running total" if constraint.kind == "integral" else ""
        parts.append(_Panel(title, partial(draw, name)))
    return _chart("limits", "Use against each limit.", solution, parts, [_OPTIMAL, _LIMIT])


def _course(solution: Solution) -> dict[str, np.ndarray]:
    return columns(solution.problem, solution.trajectory, grid(solution.trajectory))


def _line(axis: Axes, times: np.ndarray, values: np.ndarray, key: Key) -> None:
    axis.plot(times, values, color=key[1], linestyle=key[2])


@style()
def _chart(name: str, text: str, solution: Solution, parts: Sequence[_Panel], legend: Sequence[Key]) -> Chart:
    if len(parts) > _MOST_PANELS:
        text += f" The first {_MOST_PANELS} of {len(parts)} are shown."
        parts = parts[:_MOST_PANELS]

    def fill(axis: Axes, panel: _Panel) -> None:
        panel.draw(axis)
        axis.set_title(textwrap.fill(panel.title, 44 if across == 2 else 30, max_lines=3, placeholder="…"))
        axis.set_xlabel(caption("", "Time", solution.problem.time.unit))
        axis.set_xlim(*solution.trajectory.edges[[0, -1]])
        axis.locator_params(nbins=5)
        low, high = axis.get_ylim()
        if high - low < (least := 1e-4 * max(abs(low), abs(high))):  # a flat curve's rounding errors
            axis.set_ylim(low - 100 * least, high + 100 * least)
        axis.yaxis.set_major_formatter(FuncFormatter(_tick))

    across = 2 if len(parts) in (1, 2, 4) else 3
    size = (4.2, 2.5) if across == 2 else (3.1, 2.3)
    pictures = []
    for panel in parts:
        figure, (axis,) = panels(size=size)
        fill(axis, panel)
        # As text, a label in any script is drawn by the reader's own fonts.
        with mpl.rc_context({"svg.fonttype": "none"}):
            pictures.append((" ".join(panel.title.split()), render(figure, "svg")))
    figure, axes = panels(len(parts), columns=across, size=size)
    for axis, panel in zip(axes, parts, strict=True):
        fill(axis, panel)
    if legend:
        handles = [Line2D([], [], color=colour, linestyle=dashes) for _, colour, dashes in legend]
        figure.legend(handles, [key[0] for key in legend], loc="outside lower center", ncols=len(legend))
    return Chart(text, pictures, _files(name, figure), legend)


def _tick(value: float, _: int) -> str:
    return (f"{value:.6g}" if abs(value) >= 1e8 else number(value)).replace("-", "−")


@style()
def _files(name: str, figure: Figure) -> dict[str, bytes]:
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # the layout is most of the work, and serves all three formats
    return {f"figures/{name}.{kind}": render(figure, kind) for kind in _FORMATS}
