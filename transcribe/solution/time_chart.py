"""Panels of curves against time, described once. Importing this module imports Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, WIDTHS, legend_below, panels, style
from transcribe.expressions.latex import latex_name
from transcribe.labels import Label, capitalised, caption, symbol
from transcribe.problem.problem import Control, Problem
from transcribe.solution.tabulation import BURDEN, burden_column

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_WIDEST_FRAME = 10  # times a control's own range: bounds that lie further apart would flatten its curve
_MARKERS = 5  # on a curve
_FLAT = 1e-4  # a curve that varies by less than this share of its size shows only rounding errors


@dataclass(frozen=True)
class Pen:
    label: str = ""
    colour: Any = COLOURS[0]
    dashes: Any = "solid"
    marker: str = ""


PLAN = Pen("With the optimal plan")
NO_CONTROL = Pen("Without control", COLOURS[1], "dashed")


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Sequence[tuple[Pen, np.ndarray, np.ndarray]]  # each with its times and its values
    symbol: str = ""  # beside the vertical axis
    control: Control | None = None  # whose bounds frame the panel
    band: tuple[np.ndarray, np.ndarray] | None = None  # low and high, around the first curve
    extra: Callable[[Axes], Any] | None = None  # draws what is not a curve


@dataclass(frozen=True)
class TimeChart:
    problem: Problem
    panels: Sequence[Panel]
    title: str = ""
    most: int = 36  # panels

    @property
    def columns(self) -> int:
        count = min(len(self.panels), self.most)
        return 2 if count in (1, 2, 4) else 4 if count > 15 else 3

    @property
    def panel_size(self) -> tuple[float, float]:
        return WIDTHS[-1] / self.columns, {2: 2.2, 3: 1.65, 4: 1.4}[self.columns]

    @style()
    def figure(self, legend: bool = True) -> Figure:
        shown = self.panels[: self.most]
        figure, axes = panels(max(len(shown), 1), self.columns, self.panel_size)
        for axis, panel in zip(axes, shown, strict=False):
            self.draw(axis, panel)
        for axis, below in zip(axes, axes[self.columns :], strict=False):
            if axis.get_xlabel() == below.get_xlabel():
                axis.set_xlabel("")
        if legend:
            legend_below(figure)
        if self.title:
            more = f" ({len(self.panels) - len(shown)} more not shown)" * (len(shown) < len(self.panels))
            figure.suptitle(Label(self.title, more))
            figure.set_figheight(figure.get_figheight() + 0.25)
        return figure

    def draw(self, axis: Axes, panel: Panel) -> None:
        for k, (pen, times, values) in enumerate(panel.curves):
            look: dict[str, Any] = {"color": pen.colour, "linestyle": pen.dashes, "label": pen.label}
            if pen.marker:  # staggered, so that curves which coincide all show
                at = (np.arange(_MARKERS) + (k + 0.5) / len(panel.curves)) / _MARKERS
                look |= {"marker": pen.marker, "markersize": 3.2, "linewidth": 1}
                look["markevery"] = times.searchsorted(times[0] + at * np.ptp(times)).tolist()
            axis.plot(times, values, **look)
        if panel.band:
            pen, times, _ = panel.curves[0]
            axis.fill_between(times, *panel.band, color=pen.colour, alpha=0.25, linewidth=0)
        axis.set_title(panel.title or " ")
        axis.set_ylabel(panel.symbol)
        axis.margins(x=0)
        axis.locator_params("x", nbins=4 if self.columns > 3 else 5, steps=[1, 2, 3, 5, 10])
        axis.locator_params("y", nbins=6, steps=[1, 2, 5, 10])
        mark_time(axis, self.problem)
        if panel.extra:
            panel.extra(axis)
        low, high = axis.get_ylim()
        if panel.control and panel.curves:
            levels = np.concatenate([*(curve[2] for curve in panel.curves), *(panel.band or ())])
            low, high = control_extent(panel.control, levels)
            axis.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
        elif high - low < (least := _FLAT * max(abs(low), abs(high))):
            axis.set_ylim(low - 100 * least, high + 100 * least)
        elif 0 < low < high / 2 and axis.get_yscale() == "linear":  # a cut axis would overstate a difference
            axis.set_ylim(0, high)


def mark_time(axis: Axes, problem: Problem) -> None:
    """The horizontal axis of every plot against time."""
    axis.set_xlabel(caption("", "Time", problem.time.unit))


def overlay(
    problem: Problem, courses: Mapping[Pen, Mapping[str, np.ndarray]], names: Iterable[str]
) -> list[Panel]:
    """A panel for each of these columns of the trajectory table, with a curve for each course that has it."""
    parts = []
    for name in names:
        title, mark = _titles(problem, name)
        curves = [(pen, table["t"], table[name]) for pen, table in courses.items() if name in table]
        parts.append(Panel(title, curves, mark, problem.controls.get(name)))
    return parts


def _titles(problem: Problem, column: str) -> tuple[str, str]:
    """A panel's title, and the symbol beside its axis. Without a label, the symbol is the title."""
    if problem.economics and _is_known_as_burden(problem, column):
        about = problem.economics.burden_description
        words = about.label or about.unit or "Burden"
        rate = f"{about.unit * bool(about.label)} per {problem.time.unit}".strip()
        return caption("", capitalised(words), rate if problem.time.unit else ""), ""
    if column.startswith("costate_") and column not in (*problem.states, *problem.controls):
        return Label("Costate of ", symbol(column.removeprefix("costate_"))), ""
    about = problem.describe(column)
    if about.label:
        return caption("", capitalised(about.label), about.unit, width=200), symbol(column) if _is_short(
            column
        ) else ""
    return caption(column, "", about.unit), ""


def _is_known_as_burden(problem: Problem, column: str) -> bool:
    """Whether the column is the burden's rate, and has no better name of its own."""
    if column != burden_column(problem) or column in problem.states:
        return False
    assert problem.economics
    return column == BURDEN or bool(
        problem.economics.burden_description.label and not problem.describe(column).label
    )


def _is_short(name: str) -> bool:
    """A letter, with any subscripts. A word would only repeat the label."""
    return not latex_name(name).startswith(("\\mathrm", "\\text"))


def outcome_names(problem: Problem, most: int | None = None) -> list[str]:
    """The columns worth a panel, besides the controls: states, burden, and the definitions with a label.

    If there is room for only `most`, the burden and the infected states go first.
    """
    burden = [burden_column(problem)] if problem.economics else []
    labelled = [name for name in problem.definitions if problem.describe(name).label]
    names = list(dict.fromkeys([*problem.states, *burden, *labelled]))
    if most is not None and len(names) > most:
        first = {*burden, *(problem.epidemiology.infected if problem.epidemiology else ())}
        kept = sorted(names, key=lambda name: (name not in burden, name not in first))[:most]
        return [name for name in names if name in kept]
    return names


def pen_beside(other: Solution) -> Pen:
    """For a second course in a plot."""
    is_idle = not other.trajectory.controls.values.any()
    return NO_CONTROL if is_idle else Pen("For comparison", NO_CONTROL.colour, NO_CONTROL.dashes)


def control_extent(control: Control, values: np.ndarray) -> tuple[float, float]:
    """The range to draw a control in: its bounds, where they are near enough to leave the curve visible."""
    low, high, bounds = float(values.min()), float(values.max()), control.bounds
    span = bounds.max - bounds.min
    if 0 < span < math.inf and (span <= _WIDEST_FRAME * (high - low) or high - low < _FLAT * span):
        return min(low, float(bounds.min)), max(high, float(bounds.max))
    low, high = min(low, 0.0), max(high, 0.0)
    return (low, high) if high - low > 1e-9 else (0.0, 1.0)
