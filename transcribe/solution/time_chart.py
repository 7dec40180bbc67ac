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
from transcribe.solution.groups.families import Family, combined, families, summarised
from transcribe.solution.groups.pictures import HeatMap
from transcribe.solution.tabulation import BURDEN, burden_column
from transcribe.solution.time_axis import mark_time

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
    picture: Callable[[Axes], Any] | None = None  # draws all of a panel that has no curves, such as a map


@dataclass(frozen=True)
class TimeChart:
    problem: Problem
    panels: Sequence[Panel]
    title: str = ""
    most: int = 36  # panels

    @property
    def columns(self) -> int:
        count = min(len(self.panels), self.most)
        return 2 if count in (1, 2, 4) else 4 if count > 15 and not self.has_pictures else 3

    @property
    def has_pictures(self) -> bool:
        """They name their rows, and so need more room."""
        return any(panel.picture for panel in self.panels)

    @property
    def panel_size(self) -> tuple[float, float]:
        height = {2: 2.2, 3: 1.9 if self.has_pictures else 1.65, 4: 1.4}[self.columns]
        return WIDTHS[-1] / self.columns, height + 0.15 * bool(
            self.problem.time.origin
        )  # dates take two lines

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
        axis.set_title(panel.title or " ")
        if panel.picture:
            panel.picture(axis)
            if panel.extra:
                panel.extra(axis)
            return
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
        axis.set_ylabel(panel.symbol)
        axis.margins(x=0)
        axis.locator_params("y", nbins=6, steps=[1, 2, 5, 10])
        if panel.curves:
            mark_time(axis, self.problem, 4 if self.columns > 3 else 5)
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


def overlay(
    problem: Problem, courses: Mapping[Pen, Mapping[str, np.ndarray]], names: Iterable[str]
) -> list[Panel]:
    """A panel for each of these columns of the trajectory table, with a curve for each course that has it.

    A group's bare name gives its members' total, or their mean.
    """
    parts, known = [], families(problem, {name: None for table in courses.values() for name in table})
    for name in names:
        family = known.get(name) or Family(name, (), {name: ()})
        stacks = {pen: family.stacked(table) for pen, table in courses.items() if family.first in table}
        word, factor = (
            combined(problem, family, np.hstack([*stacks.values()])) if family.dimensions else ("", 1)
        )
        curves = [(pen, courses[pen]["t"], factor * stack.sum(axis=0)) for pen, stack in stacks.items()]
        title, mark = titles(problem, name, word and f"{word} over {over(family)}")
        parts.append(Panel(title, curves, mark, _frame(problem, family)))
    return parts


def over(family: Family) -> str:
    return " and ".join(dict.fromkeys(family.dimensions))


def _frame(problem: Problem, family: Family) -> Control | None:
    """The control whose bounds all the members share."""
    controls = [problem.controls.get(member) for member in family.members]
    return controls[0] if len({control and control.bounds for control in controls}) == 1 else None


def heat_map(problem: Problem, table: Mapping[str, np.ndarray], family: Family, remark: str = "") -> Panel:
    """Each member against time. A control's colours span its bounds."""
    values, control = family.stacked(table), _frame(problem, family)
    extent = control_extent(control, values) if control else None
    title = titles(problem, family.name, ", ".join(filter(None, [f"by {over(family)}", remark])))[0]
    return Panel(title, [], picture=HeatMap(problem, family.labels, table["t"], values, extent))


def by_member(problem: Problem, table: Mapping[str, np.ndarray], names: Iterable[str]) -> list[Panel]:
    """For one course: a curve for each of these columns, or a heat map for a name with many."""
    return [
        heat_map(problem, table, family)
        if family.dimensions
        else overlay(problem, {Pen(): table}, [family.name])[0]
        for family in summarised(problem, names)
    ]


def titles(problem: Problem, column: str, remark: str = "") -> tuple[str, str]:
    """A panel's title, and the symbol beside its axis. Without a label, the symbol is the title."""
    if problem.economics and _is_known_as_burden(problem, column):
        about = problem.economics.burden_description
        words = about.label or about.unit or "Burden"
        rate = f"{about.unit * bool(about.label)} per {problem.time.unit}".strip()
        return caption("", capitalised(words), rate if problem.time.unit else ""), ""
    about, first, after = problem.describe(column), problem.members(column)[0], f", {remark}" * bool(remark)
    if column.startswith("costate_") and first not in (*problem.states, *problem.controls):
        return Label("Costate of ", symbol(column.removeprefix("costate_")), after), ""
    if not about.label:
        return caption("", Label(symbol(column), after), about.unit), ""
    bare = problem.bare_name(column)
    after = after or f", {column[len(bare) + 1 : -1]}" * (bare != column)
    title = caption("", capitalised(about.label) + after, about.unit, width=200)
    return title, symbol(bare) if _is_short(bare) else ""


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
    """The names worth a panel, besides the controls: states, burden, and the definitions with a label.

    If there is room for only `most`, the burden and the infected states go first.
    """
    burden = [burden_column(problem)] if problem.economics else []
    labelled = [name for name in families(problem, problem.definitions) if problem.describe(name).label]
    names = list(dict.fromkeys([*families(problem, problem.states), *burden, *labelled]))
    if most is not None and len(names) > most:
        first = {*burden, *families(problem, problem.epidemiology.infected if problem.epidemiology else ())}
        kept = sorted(names, key=lambda name: (name not in burden, name not in first))[:most]
        return [name for name in names if name in kept]
    return names


def control_names(problem: Problem, free_only: bool = False) -> list[str]:
    """The controls as `overlay` should show them: a name with many members once."""
    chosen = (
        name for name, control in problem.controls.items() if not (free_only and control.bounds.is_fixed)
    )
    return [family.name for family in summarised(problem, chosen)]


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
