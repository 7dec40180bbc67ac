"""Plots of a marginal analysis."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from transcribe.drawing import COLOURS, caption, panels, style
from transcribe.output.charts.bars import signed_bars
from transcribe.solution.time_chart import Panel, Pen, TimeChart, overlay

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
    """Each control's marginal benefit and cost, with its times at a bound shaded."""
    problem, parts = analysis.solution.problem, []
    for name, margins in analysis.controls.items():
        control = problem.controls[name]
        curves = [(_BENEFIT, analysis.times, margins.benefit), (_COST, analysis.times, margins.cost)]
        title = caption(name, control.label, "fixed" * control.bounds.is_fixed)
        parts.append(Panel(title, curves, extra=partial(_scale_and_shade, analysis, name)))
    return TimeChart(problem, parts).figure()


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
    parts = overlay(problem, {Pen(): {"t": analysis.times, **analysis.costates}}, analysis.costates)
    return TimeChart(problem, parts, "Costates: the objective's change for one more unit of a state").figure()


@style()
def plot_sensitivity(analysis: Marginal) -> Figure:
    """The largest elasticities of the optimal objective."""
    parameters = analysis.solution.problem.parameters
    names = [name for name, s in analysis.sensitivity.items() if np.isfinite(s.elasticity)][:_MOST_BARS]
    values = [analysis.sensitivity[name].elasticity for name in names]
    figure, (axis,) = panels(size=(6.8, 1.2 + 0.22 * len(names)))
    signed_bars(axis, [caption(name, parameters[name].label, width=50) for name in names], values)
    axis.set(title="Sensitivity of the optimal objective", xlabel="Per cent, for a rise of one per cent")
    return figure
