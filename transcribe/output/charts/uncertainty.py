"""Plots of an uncertainty analysis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style
from transcribe.labels import joined, symbol
from transcribe.output.charts.bars import signed_bars
from transcribe.output.number_formats import SIGNIFICANT
from transcribe.output.totals_in_words import with_burden_named
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import combined, families, summarised
from transcribe.solution.groups.pictures import Ranking
from transcribe.solution.tabulation import BURDEN
from transcribe.solution.time_chart import (
    Panel,
    Pen,
    TimeChart,
    heat_map,
    outcome_names,
    over,
    overlay,
    titles,
)

if TYPE_CHECKING:
    from transcribe.studies.uncertainty.bands import Bands
    from transcribe.studies.uncertainty.result import Uncertainty

_MOST_PANELS = 24
_MOST_BARS = 20
_FEW_DECADES = 300  # a logarithmic axis that spans less than this ratio needs ticks between its decades


def plot_bands(study: Uncertainty) -> Figure:
    """The objective's distribution, and the median and band of each control, state and outcome."""
    problem, bands = with_burden_named(study.problem), study.bands
    objectives = [sample.objective for sample in study.samples if sample.objective is not None]
    parts = [Panel("Optimal objective", [], "Samples", extra=partial(_histogram, study, objectives))]
    if bands:
        parts += _band_panels(problem, bands)
    failed = len(study.samples) - len(objectives)
    title = f"Median and {100 * study.level:g}% of {len(objectives):,} samples"
    return TimeChart(problem, parts, f"{title} ({failed:,} more failed)" if failed else title).figure()


def _band_panels(problem: Problem, bands: Bands) -> list[Panel]:
    """A name with members has the band of their total. A control has its groups' medians and ranks too."""
    if bands.relative:  # so the times are no dates
        problem = replace(problem, time=replace(problem.time, origin=None))
    found = {**bands.controls, **bands.states, **bands.definitions, BURDEN: bands.burden or {}}
    medians = {"t": bands.times} | {name: band["median"] for name, band in found.items() if band}
    known, parts = families(problem, medians), []
    controls = [family.name for family in summarised(problem, bands.controls)][: _MOST_PANELS // 2]
    relabel = (lambda axis: axis.set_xlabel("Share of the horizon")) if bands.relative else None
    for name in [*controls, *outcome_names(problem, _MOST_PANELS - 1 - len(controls))]:
        family = known.get(name)
        if not (family and family.dimensions):
            (panel,) = overlay(problem, {Pen(): medians}, [name])
            parts.append(replace(panel, band=(found[name]["low"], found[name]["high"]), extra=relabel))
            continue
        whole = families(problem, problem.members(name))[name]  # the sum is over fixed members too
        word, factor = combined(problem, whole, family.stacked(medians))
        low, median, high = (bands.sums[name][key] * factor for key in ("low", "median", "high"))
        title, mark = titles(problem, name, f"{word} over {over(family)}")
        parts.append(Panel(title, [(Pen(), bands.times, median)], mark, band=(low, high), extra=relabel))
        if name in controls:
            low, median, high = (
                np.array([bands.averages[m][key] for m in family.members])
                for key in ("low", "median", "high")
            )
            ranking = Ranking(family.labels, median, "Mean", (low, high))
            parts.append(replace(heat_map(problem, medians, family, "median"), extra=relabel))
            parts.append(Panel(titles(problem, name, "ranked")[0], [], picture=ranking))
    return parts


def _histogram(study: Uncertainty, objectives: list[float], axis: Axes) -> None:
    axis.set_xlabel("")
    axis.margins(x=0.05)
    axis.locator_params(axis="x", nbins=3)
    axis.locator_params(axis="y", integer=True)
    if objectives:
        interval = study.intervals["objective"]
        pad = 1e-6 * (abs(interval.median) or 1.0)  # so that an objective which does not vary has a bar too
        span = (min(objectives) - pad, max(objectives) + pad)
        axis.hist(objectives, bins="sqrt", range=span, color=COLOURS[5])
        for end in (interval.low, interval.high):
            axis.axvline(end, color="black", linewidth=0.8, linestyle="--")


@style()
def plot_correlations(study: Uncertainty) -> Figure:
    """The parameters' partial rank correlations with the objective. Those that may be chance are hollow."""
    found = study.correlations.get("objective", {})
    known = {name: each.prcc for name, each in found.items() if each.prcc is not None}
    names = sorted(known, key=lambda name: -abs(known[name]))[:_MOST_BARS]
    figure, (axis,) = panels(size=(6.8, 1.3 + 0.25 * len(names)))
    labels = [caption(name, study.problem.parameters[name].label, width=50) for name in names]
    signed_bars(
        axis, labels, [known[n] for n in names], [(found[n].p_value or 0) >= SIGNIFICANT for n in names]
    )
    axis.set(
        xlim=(-1, 1),
        title="Partial rank correlation with the objective",
        xlabel=f"PRCC (hollow: p ≥ {SIGNIFICANT})",
    )
    return figure


@style()
def plot_acceptability(study: Uncertainty) -> Figure:
    """The curve of each strategy that is ever the best."""
    curves = study.acceptability
    assert curves, "the study was run without strategies"
    figure, (axis,) = panels(size=(5.35, 3.0))
    for name, curve in curves.probability.items():
        if curve.any():
            is_made_up = set(name.split("+")) <= set(families(study.problem, study.problem.controls))
            axis.plot(
                curves.wtp[1:],
                curve[1:],
                label=joined("+", map(symbol, name.split("+"))) if is_made_up else name,
            )
    if curves.undecided:
        axis.axhline(curves.undecided, color=GREY, linestyle=":", label="Undecided")
    if study.wtp:
        axis.axvline(study.wtp, color=GREY, linewidth=0.8, linestyle="-", label="Willingness to pay")
    axis.set(xscale="log", ylim=(-0.02, 1.02), title="Acceptability curves")
    axis.set(
        xlabel="Willingness to pay for one unit of effect", ylabel="Share of samples in which it is best"
    )
    if curves.wtp[-1] < _FEW_DECADES * curves.wtp[1]:
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    legend_below(figure)
    return figure
