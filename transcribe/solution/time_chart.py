"""Panels of curves against time, described once. Importing this module imports Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, caption, legend_below, panels, style, tick
from transcribe.problem.problem import Control, Problem

_FLAT = 1e-4  # a curve that varies by less than this share of its size shows only rounding errors


@dataclass(frozen=True)
class Pen:
    label: str = ""
    colour: Any = COLOURS[0]
    dashes: Any = "solid"


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Sequence[tuple[Pen, np.ndarray, np.ndarray]]  # each with its times and its values
    control: Control | None = None  # whose bounds frame the panel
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
        return 2 if count in (1, 2, 4) else 4 if count > 9 else 3

    @property
    def panel_size(self) -> tuple[float, float]:
        return (4.2, 2.5) if self.columns == 2 else (3.1, 2.3)

    @style()
    def figure(self, legend: bool = True) -> Figure:
        shown = self.panels[: self.most]
        figure, axes = panels(max(len(shown), 1), self.columns, self.panel_size)
        for axis, panel in zip(axes, shown, strict=False):
            self.draw(axis, panel)
        if legend:
            legend_below(figure, 2 * self.columns)
        if self.title:
            more = f" ({len(self.panels) - len(shown)} more not shown)" * (len(shown) < len(self.panels))
            figure.suptitle(caption("", self.title + more, width=int(11 * figure.get_figwidth())))
        return figure

    def draw(self, axis: Axes, panel: Panel) -> None:
        for pen, times, values in panel.curves:
            axis.plot(times, values, color=pen.colour, linestyle=pen.dashes, label=pen.label)
        axis.set_title(panel.title)
        axis.set_xlabel(caption("", "Time", self.problem.time.unit))
        axis.margins(x=0)
        axis.locator_params(nbins=5)
        if panel.extra:
            panel.extra(axis)
        axis.yaxis.set_major_formatter(tick)
        low, high = axis.get_ylim()
        if panel.control and panel.curves:
            low, high = control_extent(panel.control, np.concatenate([curve[2] for curve in panel.curves]))
            axis.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
        elif high - low < (least := _FLAT * max(abs(low), abs(high))):
            axis.set_ylim(low - 100 * least, high + 100 * least)


def overlay(
    problem: Problem, courses: Mapping[Pen, Mapping[str, np.ndarray]], names: Iterable[str]
) -> list[Panel]:
    """A panel for each of these columns of the trajectory table, with a curve for each course."""
    return [
        Panel(
            panel_title(problem, name),
            [(pen, table["t"], table[name]) for pen, table in courses.items()],
            problem.controls.get(name),
        )
        for name in names
    ]


def panel_title(problem: Problem, column: str) -> str:
    if variable := problem.states.get(column) or problem.controls.get(column):
        return caption(column, variable.label, variable.unit)
    return caption("", column.replace("costate_", "Costate of ", 1))


def control_extent(control: Control, values: np.ndarray) -> tuple[float, float]:
    """The range to draw a control in: its bounds, where they are near enough to leave the curve visible."""
    low, high, bounds = float(values.min()), float(values.max()), control.bounds
    span = bounds.max - bounds.min
    if 0 < span < math.inf and (span <= 10 * (high - low) or high - low < _FLAT * span):
        return float(bounds.min), float(bounds.max)
    low, high = min(low, 0.0), max(high, 0.0)
    return (low, high) if high - low > 1e-9 else (0.0, 1.0)
