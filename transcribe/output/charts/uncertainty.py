"""Plots of an uncertainty analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, panels, style
from transcribe.output.charts.bars import signed_bars

if TYPE_CHECKING:
    from transcribe.studies.uncertainty.result import Uncertainty

_MOST_PANELS = 24
_MOST_BARS = 20


@style()
def plot_bands(study: Uncertainty) -> Figure:
    """The objective's distribution, and each control's median and band."""
    problem, bands = study.problem, study.bands
    names = list(bands.controls)[: _MOST_PANELS - 1] if bands else []
    figure, (first, *axes) = panels(1 + len(names), columns=2 if len(names) == 3 else 3, size=(3.6, 2.7))
    objectives = [sample.objective for sample in study.samples if sample.objective is not None]
    first.set(title="Optimal objective", ylabel="Samples")
    first.locator_params(axis="x", nbins=4)
    if bands:
        interval = study.intervals["objective"]
        pad = 1e-6 * (abs(interval.median) or 1.0)  # so that an objective which does not vary has a bar too
        first.hist(
            objectives, bins="sqrt", range=(min(objectives) - pad, max(objectives) + pad), color=COLOURS[0]
        )
        for end in (interval.low, interval.high):
            first.axvline(end, color=GREY, linewidth=1, linestyle="--")
        for axis, name in zip(axes, names, strict=True):
            band = bands.controls[name]
            axis.fill_between(
                bands.times, band["low"], band["high"], color=COLOURS[1], alpha=0.25, linewidth=0
            )
            axis.plot(bands.times, band["median"], color=COLOURS[1])
            axis.set_title(caption(name, problem.controls[name].label, problem.controls[name].unit))
            axis.set_xlabel(
                "Share of the horizon" if bands.relative else caption("", "Time", problem.time.unit)
            )
    failed = len(study.samples) - len(objectives)
    title = f"Median and {100 * study.level:g}% of {len(objectives):,} samples"
    figure.suptitle(f"{title} ({failed:,} more failed)" if failed else title)
    return figure


@style()
def plot_correlations(study: Uncertainty) -> Figure:
    """The parameters' partial rank correlations with the objective. Those that may be chance are grey."""
    found = study.correlations.get("objective", {})
    known = {name: each.prcc for name, each in found.items() if each.prcc is not None}
    names = sorted(known, key=lambda name: -abs(known[name]))[:_MOST_BARS]
    figure, (axis,) = panels(size=(6.8, 1.3 + 0.25 * len(names)))
    labels = [caption(name, study.problem.parameters[name].label, width=60) for name in names]
    signed_bars(axis, labels, [known[n] for n in names], [(found[n].p_value or 0) >= 0.05 for n in names])
    axis.set(
        xlim=(-1, 1), title="Partial rank correlation with the objective", xlabel="PRCC (grey: p ≥ 0.05)"
    )
    return figure


@style()
def plot_acceptability(study: Uncertainty) -> Figure:
    """The curve of each strategy that is ever the best."""
    curves = study.acceptability
    assert curves, "the study was run without strategies"
    figure, (axis,) = panels(size=(7.4, 3.8))
    winners = {name: curve for name, curve in curves.probability.items() if curve.any()}
    lines = [axis.plot(curves.wtp[1:], curve[1:])[0] for curve in winners.values()]
    labels = [caption(name) for name in winners]
    if curves.undecided:
        lines.append(axis.axhline(curves.undecided, color=GREY, linestyle=":"))
        labels.append("Undecided")
    if study.wtp:
        axis.axvline(study.wtp, color=GREY, linewidth=0.8, linestyle="--")
    axis.set(xscale="log", ylim=(-0.02, 1.02), title="Acceptability curves")
    axis.set(
        xlabel="Willingness to pay for one unit of effect", ylabel="Share of samples in which it is best"
    )
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_formatter("")
    figure.legend(lines, labels, loc="outside right upper")
    return figure
