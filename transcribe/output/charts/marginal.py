"""Plots of a marginal analysis."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from transcribe.drawing import COLOURS, caption, panels, style
from transcribe.labels import Label
from transcribe.output.charts.bars import signed_bars
from transcribe.output.tables.groups import elasticities_by_name
from transcribe.solution.groups.families import Family, summarised
from transcribe.solution.groups.pictures import HeatMap, Ranking
from transcribe.solution.time_chart import Panel, Pen, TimeChart, by_member

if TYPE_CHECKING:
    from transcribe.studies.sensitivity.marginal import Marginal

_MOST_BARS = 20
_DWARFS = 20  # a benefit this many times the cost would, on a linear axis, hide where the two are equal
_SHADES: dict[str, Any] = {
    "max": {"color": COLOURS[2], "alpha": 0.15},
    "min": {"facecolor": "none", "edgecolor": "#B8BEC7", "hatch": "////"},
}
_BENEFIT, _COST = Pen("Marginal benefit"), Pen("Marginal cost", COLOURS[1], "dashed")


def plot_margins(analysis: Marginal) -> Figure:
    """Each control's marginal benefit and cost, with its times at a bound shaded.

    One with many members has a map of their difference, and the groups ranked by its integral.
    """
    problem, parts = analysis.solution.problem, []
    for family in summarised(problem, analysis.controls):
        if family.is_many:
            parts += _by_group(analysis, family)
            continue
        name, control, margins = family.name, problem.controls[family.name], analysis.controls[family.name]
        curves = [(_BENEFIT, analysis.times, margins.benefit), (_COST, analysis.times, margins.cost)]
        title = caption(name, control.label, "fixed" * control.bounds.is_fixed)
        parts.append(Panel(title, curves, extra=partial(_scale_and_shade, analysis, name)))
    return TimeChart(problem, parts).figure()


def _by_group(analysis: Marginal, family: Family) -> list[Panel]:
    problem, own = analysis.solution.problem, [analysis.controls[member] for member in family.members]
    title = caption(family.name, problem.describe(family.first).label)
    gains = HeatMap(problem, family.labels, analysis.times, np.array([m.benefit - m.cost for m in own]))
    ranking = Ranking(family.labels, np.array([m.net_benefit for m in own]), "Net benefit", is_signed=True)
    return [
        Panel(Label(title, ": marginal benefit less cost"), [], picture=gains),
        Panel(Label(title, ": one more unit throughout"), [], picture=ranking),
    ]


def _scale_and_shade(analysis: Marginal, name: str, axis: Axes) -> None:
    cost = np.abs(analysis.controls[name].cost).max()
    if np.abs(analysis.controls[name].benefit).max() > _DWARFS * cost > 0:
        axis.set_yscale("asinh", linear_width=cost / 4)
        axis.yaxis.set_major_locator(
            SymmetricalLogLocator(linthresh=10 ** np.ceil(np.log10(cost / 2)), base=10)
        )
        axis.minorticks_off()
        axis.set_ylabel("Logarithmic away from 0")
    for arc in (
        () if analysis.solution.problem.controls[name].bounds.is_fixed else analysis.solution.arcs[name]
    ):
        if arc.kind in ("min", "max"):
            axis.axvspan(arc.start, arc.end, linewidth=0, label=f"At its {arc.kind}", **_SHADES[arc.kind])


def plot_costates(analysis: Marginal) -> Figure:
    problem = analysis.solution.problem
    parts = by_member(problem, {"t": analysis.times, **analysis.costates}, analysis.costates)
    return TimeChart(problem, parts, "Costates: the objective's change for one more unit of a state").figure()


@style()
def plot_sensitivity(analysis: Marginal) -> Figure:
    """The largest elasticities of the optimal objective."""
    problem = analysis.solution.problem
    found = {name: slope for name, (_, slope) in elasticities_by_name(problem, analysis.sensitivity).items()}
    names = [name for name, slope in found.items() if np.isfinite(slope)][:_MOST_BARS]
    values = [found[name] for name in names]
    figure, (axis,) = panels(size=(6.8, 1.2 + 0.22 * len(names)))
    signed_bars(axis, [caption(name, problem.describe(name).label, width=50) for name in names], values)
    axis.set(title="Sensitivity of the optimal objective", xlabel="Per cent, for a rise of one per cent")
    return figure
