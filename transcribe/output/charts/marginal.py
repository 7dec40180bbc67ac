"""Plots of a marginal analysis. Importing this module imports Matplotlib, so import it late."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from transcribe.drawing import COLOURS, GREY, caption, panels, style
from transcribe.output.charts.parts import legend_below, signed_bars, time_label
from transcribe.output.wording import tick

if TYPE_CHECKING:
    from transcribe.studies.sensitivity.marginal import Marginal

_MOST_PANELS = 24
_MOST_BARS = 20
_DWARFS = 20


@style()
def plot_margins(analysis: Marginal) -> Figure:
    """Each control's marginal benefit and cost, with its times at a bound shaded."""
    solution, problem = analysis.solution, analysis.solution.problem
    names = list(analysis.controls)[:_MOST_PANELS]
    figure, axes = panels(max(len(names), 1), columns=2 if len(names) == 4 else 3, size=(4.0, 2.7))
    for axis, name in zip(axes, names, strict=False):
        margins, control = analysis.controls[name], problem.controls[name]
        axis.plot(analysis.times, margins.benefit, color=COLOURS[0], label="Marginal benefit")
        axis.plot(analysis.times, margins.cost, color=COLOURS[1], linestyle="--", label="Marginal cost")
        # A benefit that dwarfs the cost would hide the stretch on which the two are equal.
        cost = np.abs(margins.cost).max()
        if np.abs(margins.benefit).max() > _DWARFS * cost > 0:
            axis.set_yscale("asinh", linear_width=cost / 4)
            axis.yaxis.set_major_locator(
                SymmetricalLogLocator(linthresh=10 ** np.round(np.log10(cost)), base=10)
            )
            axis.minorticks_off()
            axis.set_ylabel("Logarithmic away from 0")
        axis.yaxis.set_major_formatter(tick)
        for arc in () if control.bounds.is_fixed else solution.arcs[name]:
            if arc.kind in ("min", "max"):
                colour = COLOURS[2] if arc.kind == "max" else GREY
                axis.axvspan(
                    arc.start, arc.end, color=colour, alpha=0.12, linewidth=0, label=f"At its {arc.kind}"
                )
        axis.set_title(caption(name, control.label, "fixed" if control.bounds.is_fixed else "", width=48))
        axis.set_xlabel(time_label(problem))
    legend_below(figure, min(2 * len(axes), 4))
    return figure


@style()
def plot_costates(analysis: Marginal) -> Figure:
    problem = analysis.solution.problem
    names = list(analysis.costates)[:_MOST_PANELS]
    figure, axes = panels(len(names), columns=4 if len(names) in (4, 7, 8) or len(names) > 9 else 3)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(analysis.times, analysis.costates[name])
        axis.set_title(caption(name, problem.states[name].label))
        axis.set_xlabel(time_label(problem))
    figure.suptitle(
        caption("", "Costates: the objective's change for one more unit of a state", width=32 * len(axes))
    )
    return figure


@style()
def plot_sensitivity(analysis: Marginal) -> Figure:
    """The largest elasticities of the optimal objective."""
    parameters = analysis.solution.problem.parameters
    names = [name for name, s in analysis.sensitivity.items() if np.isfinite(s.elasticity)][:_MOST_BARS]
    values = [analysis.sensitivity[name].elasticity for name in names]
    figure, (axis,) = panels(size=(6.8, 1.2 + 0.22 * len(names)))
    signed_bars(axis, [caption(name, parameters[name].label, width=60) for name in names], values)
    axis.set(title="Sensitivity of the optimal objective", xlabel="Per cent, for a rise of one per cent")
    return figure
