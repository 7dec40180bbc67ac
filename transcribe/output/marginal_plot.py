"""Plots of a marginal analysis. Importing this module imports Matplotlib, so import it late."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, panels, style

if TYPE_CHECKING:
    from transcribe.studies.marginal import Marginal

_MOST_PANELS = 24
_MOST_BARS = 20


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
        for arc in () if control.bounds.is_fixed else solution.arcs[name]:
            if arc.kind in ("min", "max"):
                colour = COLOURS[2] if arc.kind == "max" else GREY
                axis.axvspan(
                    arc.start, arc.end, color=colour, alpha=0.12, linewidth=0, label=f"At its {arc.kind}"
                )
        axis.set_title(caption(name, control.label, "fixed" if control.bounds.is_fixed else "", width=48))
        axis.set_xlabel(caption("", "Time", problem.time.unit))
    legend = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=min(2 * len(axes), 4))
    return figure


@style()
def plot_costates(analysis: Marginal) -> Figure:
    problem = analysis.solution.problem
    names = list(analysis.costates)[:_MOST_PANELS]
    figure, axes = panels(len(names), columns=4 if len(names) in (4, 7, 8) or len(names) > 9 else 3)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(analysis.times, analysis.costates[name])
        axis.set_title(caption(name, problem.states[name].label))
        axis.set_xlabel(caption("", "Time", problem.time.unit))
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
    axis.barh(range(len(names)), values, color=[COLOURS[1 if value > 0 else 0] for value in values])
    axis.set_yticks(range(len(names)), [caption(name, parameters[name].label, width=60) for name in names])
    axis.invert_yaxis()
    axis.grid(visible=False, axis="y")
    axis.axvline(0, color=GREY, linewidth=0.8)
    axis.set(title="Sensitivity of the optimal objective", xlabel="Per cent, for a rise of one per cent")
    return figure
