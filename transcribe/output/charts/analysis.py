"""Plots of an Analysis. Importing this module imports Matplotlib, so import it late."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style
from transcribe.epidemiology.analysis import Analysis
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation, BranchPoint
from transcribe.output.charts.bars import signed_bars
from transcribe.output.problem_in_words import label_of
from transcribe.output.tables.analysis import ranked_indices
from transcribe.problem.problem import Problem

_BLUE, _RED = COLOURS[:2]
_MOST_BARS = 40
_LINES = {"stable": (_BLUE, "-"), "unstable": (_RED, "--"), "neutral": (GREY, ":")}


def analysis_figures(analysis: Analysis) -> dict[str, Figure]:
    """Those of sensitivity, contour and bifurcation that the analysis holds."""
    figures = {}
    if ranked_indices(analysis):
        figures["sensitivity"] = plot_indices(analysis)
    if analysis.contour:
        figures["contour"] = plot_contour(analysis.problem, analysis.contour)
    if analysis.bifurcation:
        figures["bifurcation"] = plot_bifurcation(analysis.problem, analysis.bifurcation)
    return figures


@style()
def plot_indices(analysis: Analysis) -> Figure:
    ranked = ranked_indices(analysis)
    names, indices = list(ranked)[:_MOST_BARS], list(ranked.values())[:_MOST_BARS]
    figure, (axes,) = panels(size=(7.0, 0.9 + 0.27 * len(names)))
    bars = signed_bars(axes, [caption(n, label_of(analysis.problem, n), width=52) for n in names], indices)
    axes.bar_label(bars, [f"{index:+.3g}".replace("-", "−") for index in indices], padding=3, fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.2, y=0.02)
    shown = f": the largest {len(names)} of {len(ranked)}" if len(names) < len(ranked) else ""
    axes.set(title=f"Sensitivity of R0{shown}", xlabel="% change in R0 for a 1% rise")
    return figure


@style()
def plot_contour(problem: Problem, contour: Contour) -> Figure:
    figure, (axes,) = panels(size=(5.6, 4.2))
    values = np.ma.masked_invalid(contour.R0)
    if values.count():
        # R0 soars where a rate nears 0, and would leave the rest of the plot one colour.
        low, high = values.min(), min(values.max(), 3 * np.percentile(values.compressed(), 90) + 2)
        below = np.array(MaxNLocator(5).tick_values(min(low, 0.9), 1.0))
        above = np.array(MaxNLocator(6).tick_values(1.0, max(high, 1.1)))
        levels = [*below[(below >= 0) & (below < 0.999)], 1.0, *above[above > 1.001]]
        filled = axes.contourf(
            *(contour.x, contour.y, values, levels),
            cmap="RdBu_r",
            norm=TwoSlopeNorm(1.0, levels[0], levels[-1]),
            extend="max" if values.max() > levels[-1] else "neither",
        )
        figure.colorbar(filled, label="R0", ticks=levels, format="%g")
        if values.min() < 1 < values.max():
            axes.contour(contour.x, contour.y, values, [1.0], colors="black", linewidths=1.8)
            axes.plot([], [], "k-", label="R0 = 1")
    x, y = contour.current
    if contour.x[0] <= x <= contour.x[-1] and contour.y[0] <= y <= contour.y[-1]:
        axes.plot(x, y, "o", color="black", markerfacecolor="white", clip_on=False, label="As in the file")
    across, down = (caption(name, label_of(problem, name), width=56) for name in contour.names)
    axes.set(xlabel=across, ylabel=down)
    axes.grid(visible=False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure


@style()
def plot_bifurcation(problem: Problem, bifurcation: Bifurcation) -> Figure:
    """The branches against the parameter and against R0."""
    figure, (by_level, by_number) = panels(2, size=(4.0, 3.3))
    _draw_branches(by_level, bifurcation, "level")
    _draw_branches(by_number, bifurcation, "R0")
    by_level.set(
        xlabel=caption(bifurcation.name, label_of(problem, bifurcation.name), width=50),
        ylabel="Sum of the infected states",
    )
    by_level.set_title(f"{bifurcation.direction.capitalize()} bifurcation")
    by_number.set(xlabel="R0")
    by_number.sharey(by_level)
    # R0 soars where a rate nears 0, far from anything of interest.
    numbers = [point.R0 for point in (*bifurcation.folds, *bifurcation.hopf_points)]
    if by_number.get_xlim()[1] > (limit := 3 * max(2, *numbers, 1)):
        by_number.set_xlim(0, limit)
    levels = [point.level for branch in bifurcation.branches for point in branch.points]
    if levels and min(levels) <= bifurcation.current <= max(levels):
        by_level.axvline(
            bifurcation.current, color=GREY, linewidth=0.8, linestyle="-", label="As in the file"
        )
    legend_below(figure, 5)
    return figure


def _draw_branches(axes: Axes, bifurcation: Bifurcation, across: str) -> None:
    def coordinates(points: tuple[BranchPoint, ...]) -> tuple[list[float], list[float]]:
        return [getattr(p, across) for p in points], [p.infected for p in points]

    for branch in bifurcation.branches:
        colour, line = _LINES[branch.stability]
        axes.plot(*coordinates(branch.points), line, color=colour, label=branch.stability.capitalize())
    shown = {point.level for branch in bifurcation.branches for point in branch.points}
    for label, marker, points in (("Fold", "o", bifurcation.folds), ("Hopf", "D", bifurcation.hopf_points)):
        if inside := tuple(point for point in points if point.level in shown):
            axes.plot(*coordinates(inside), marker, color="black", markersize=4, label=label)
