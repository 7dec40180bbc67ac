"""Plots of an Analysis. Importing this module imports Matplotlib, so import it late."""

from collections.abc import Mapping, Sequence, Sized

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style
from transcribe.epidemiology.groups import is_scaled
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.result import Analysis
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation, BranchPoint
from transcribe.labels import Label, symbol
from transcribe.output.charts.bars import signed_bars
from transcribe.output.tables.analysis import (
    headed,
    headline_numbers,
    indices_by_strain,
    meaning,
    ranked,
    ranked_indices,
)
from transcribe.problem.problem import Problem

_BLUE, _RED = COLOURS[:2]
_R0 = symbol("R0")
_MOST_BARS = 40  # in a figure
_CHANCE = 0.05  # the p-value from which a correlation is drawn hollow
_INVADED = "stable until another strain invades"
_LINES = {"stable": (_BLUE, "-"), "unstable": (_RED, "--"), "neutral": (GREY, ":"), _INVADED: (_BLUE, "-.")}


def analysis_figures(analysis: Analysis) -> dict[str, Figure]:
    """Those that the analysis has the content for, by the stem of their file."""
    figures = {}
    if ranked_indices(analysis):
        figures["sensitivity"] = plot_indices(analysis)
    for dimension in analysis.sensitivity_by_group:
        figures[f"sensitivity-by-{dimension}"] = plot_group_shares(analysis, dimension)
    if analysis.prcc and any(each.prcc for each in analysis.prcc.parameters.values()):
        figures["prcc"] = plot_prcc(analysis)
    if analysis.contour:
        figures["contour"] = plot_contour(analysis.problem, analysis.contour)
    for name, bifurcation in named_bifurcations(analysis).items():
        figures[name] = plot_bifurcation(analysis.problem, bifurcation)
    return figures


def named_bifurcations(analysis: Analysis) -> dict[str, Bifurcation]:
    """By the stem of their files: the model's own, and then those of the other strains."""
    first = analysis.bifurcation
    others = [s.bifurcation for s in analysis.strains if s.bifurcation and s.bifurcation is not first]
    return {"bifurcation": first} | {f"bifurcation-{k}": b for k, b in enumerate(others, 2)} if first else {}


@style()
def plot_indices(analysis: Analysis) -> Figure:
    """A panel for each strain."""
    found = {name: values for name, each in indices_by_strain(analysis).items() if (values := ranked(each))}
    figure, drawn = _bar_panels(found)
    for (strain, indices), (axes, names) in zip(found.items(), drawn, strict=True):
        _labelled_bars(axes, _captions(analysis.problem, names), [indices[name] for name in names])
        axes.set_title(Label("Sensitivity of ", headed(_R0, strain), _how_many(names, indices)))
    axes.set_xlabel(Label("% change in ", _R0, " for a 1% rise"))
    return figure


@style()
def plot_group_shares(analysis: Analysis, dimension: str) -> Figure:
    """The groups in their own order; or, of many, those that matter most."""
    shares = {label: group.share for label, group in analysis.sensitivity_by_group[dimension].items()}
    figure, ((axes, labels),) = _bar_panels({"": ranked(shares) if len(shares) > _MOST_BARS else shares})
    _labelled_bars(axes, labels, [shares[label] for label in labels])
    axes.set_title(Label("Sensitivity of ", _R0, f" by {dimension}", _how_many(labels, shares)))
    axes.set_xlabel(Label("% change in ", _R0, " for 1% more infections in one group"))
    return figure


@style()
def plot_prcc(analysis: Analysis) -> Figure:
    """A panel for each strain. Correlations that may be chance are hollow."""
    found = {name: each.prcc.parameters for name, each in headline_numbers(analysis).items() if each.prcc}
    known = {strain: ranked({n: c.prcc or 0.0 for n, c in each.items()}) for strain, each in found.items()}
    known = {strain: values for strain, values in known.items() if values} or {next(iter(found)): {}}
    figure, drawn = _bar_panels(known)
    for (strain, values), (axes, names) in zip(known.items(), drawn, strict=True):
        by_chance = [(found[strain][name].p_value or 0) >= _CHANCE for name in names]
        signed_bars(axes, _captions(analysis.problem, names), [values[name] for name in names], by_chance)
        axes.set(
            xlim=(-1, 1), title=Label("Correlation with ", headed(_R0, strain), _how_many(names, values))
        )
    axes.set_xlabel(f"PRCC (hollow: p ≥ {_CHANCE})")
    return figure


def _bar_panels(found: Mapping[str, Mapping[str, float]]) -> tuple[Figure, list[tuple[Axes, list[str]]]]:
    """A panel for each mapping, one above another, with the names that it has room for."""
    shown = [list(values)[: _MOST_BARS // len(found)] for values in found.values()]
    figure, axes = panels(len(shown), columns=1, size=(7.0, 0.9 + 0.27 * max(map(len, shown))))
    return figure, list(zip(axes, shown, strict=True))


def _labelled_bars(axes: Axes, labels: Sequence[str], values: Sequence[float]) -> None:
    bars = signed_bars(axes, labels, values)
    axes.bar_label(bars, [f"{value:+.3g}".replace("-", "−") for value in values], padding=3, fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.2, y=0.02)


def _how_many(shown: Sized, everything: Sized) -> str:
    return f": the largest {len(shown)} of {len(everything)}" if len(shown) < len(everything) else ""


def _captions(problem: Problem, names: Sequence[str]) -> list[str]:
    return [caption(name, meaning(problem, name), width=52) for name in names]


def _level_caption(problem: Problem, name: str) -> str:
    return caption(name, meaning(problem, name), "factor on every group" * is_scaled(problem, name), width=50)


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
        figure.colorbar(filled, label=_R0, ticks=levels, format="%g")
        if values.min() < 1:  # in grey, the blue side looks like the red
            axes.contourf(contour.x, contour.y, values, [-1.0, 1.0], colors="none", hatches=["//"])
            axes.fill([], [], fill=False, hatch="//", label=Label(_R0, " < 1"))
        if values.min() < 1 < values.max():
            axes.contour(contour.x, contour.y, values, [1.0], colors="black", linewidths=1.8)
            axes.plot([], [], "k-", label=Label(_R0, " = 1"))
    x, y = contour.current
    if contour.x[0] <= x <= contour.x[-1] and contour.y[0] <= y <= contour.y[-1]:
        axes.plot(x, y, "o", color="black", markerfacecolor="white", clip_on=False, label="As in the file")
    across, down = (_level_caption(problem, name) for name in contour.names)
    axes.set(xlabel=across, ylabel=down)
    axes.grid(visible=False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure


@style()
def plot_bifurcation(problem: Problem, bifurcation: Bifurcation) -> Figure:
    """The branches against the parameter and against R0."""
    figure, (by_level, by_number) = panels(2, size=(4.0, 3.3))
    _draw_branches(by_level, bifurcation, "level")
    _draw_branches(by_number, bifurcation, "strain_R0")
    by_level.set(
        xlabel=_level_caption(problem, bifurcation.name),
        ylabel="Sum of the infected states",
    )
    by_level.set_title(f"{bifurcation.direction.capitalize()} bifurcation")
    by_number.set(xlabel=headed(_R0, bifurcation.strain))
    by_number.sharey(by_level)
    # R0 soars where a rate nears 0, far from anything of interest.
    numbers = [point.strain_R0 for point in (*bifurcation.folds, *bifurcation.hopf_points)]
    if by_number.get_xlim()[1] > (limit := 3 * max(2, *numbers, 1)):
        by_number.set_xlim(0, limit)
    levels = [point.level for branch in bifurcation.branches for point in branch.points]
    if levels and min(levels) <= bifurcation.current <= max(levels):
        by_level.axvline(
            bifurcation.current, color=GREY, linewidth=0.8, linestyle="-", label="As in the file"
        )
    legend_below(figure, 4)
    return figure


def _draw_branches(axes: Axes, bifurcation: Bifurcation, across: str) -> None:
    def coordinates(points: tuple[BranchPoint, ...]) -> tuple[list[float], list[float]]:
        return [getattr(p, across) for p in points], [p.infected for p in points]

    for branch in bifurcation.branches:
        is_invaded = (branch.stability_alone, branch.stability) == ("stable", "unstable")
        kind = _INVADED if is_invaded else branch.stability
        colour, line = _LINES[kind]
        axes.plot(*coordinates(branch.points), line, color=colour, label=kind.capitalize())
    shown = {point.level for branch in bifurcation.branches for point in branch.points}
    for label, marker, points in (("Fold", "o", bifurcation.folds), ("Hopf", "D", bifurcation.hopf_points)):
        if inside := tuple(point for point in points if point.level in shown):
            axes.plot(*coordinates(inside), marker, color="black", markersize=4, label=label)
