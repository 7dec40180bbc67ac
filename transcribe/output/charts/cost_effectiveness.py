"""The cost-effectiveness plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style, tick
from transcribe.output.number_formats import number
from transcribe.output.problem_in_words import burden_unit

if TYPE_CHECKING:
    from transcribe.studies.strategies.ranking import Ranking
    from transcribe.studies.strategies.strategies import Strategies

_MARKS: dict[str, dict[str, Any]] = {
    "frontier": {"marker": "o", "color": COLOURS[0], "linestyle": "-", "zorder": 4, "label": "Frontier"},
    "extended-dominated": {
        "marker": "s",
        "color": COLOURS[4],
        "linestyle": "",
        "label": "Extended-dominated",
    },
    "dominated": {"marker": "x", "color": GREY, "linestyle": "", "label": "Dominated"},
    "infeasible": {
        "marker": "o",
        "color": COLOURS[1],
        "fillstyle": "none",
        "linestyle": "",
        "label": "Infeasible",
    },
}
_SIZE = (5.2, 3.7)
_MOST_LABELS = 60
_CROWDED = 0.1  # the share of the effects' range within which the best strategies get a close-up


@dataclass(frozen=True)
class _View:
    title: str
    strategies: Sequence[Any]
    best: str | None
    effect: str = "Effect"  # the axis's label
    close_up: Sequence[Any] = ()  # the strategies to zoom in on


def plot_ranking(ranking: Ranking) -> Figure:
    return _planes(_views(_View("Cost-effectiveness plane", ranking.strategies, ranking.best)), ranking.wtp)


def plot_strategies(study: Strategies) -> Figure:
    """A plane for each scenario."""
    return _planes(_scenario_views(study), study.wtp)


def plot_strategies_apart(study: Strategies, size: tuple[float, float]) -> list[tuple[str, Figure]]:
    """Each panel of `plot_strategies`, with its title, as a figure of its own."""
    return [(view.title, _planes([view], study.wtp, size)) for view in _scenario_views(study)]


def _scenario_views(study: Strategies) -> list[_View]:
    views = []
    for scenario in study.scenarios:
        problem = scenario.problem
        title = scenario.name if len(study.scenarios) > 1 else problem.title or scenario.name
        effect = f"Effect: {burden_unit(problem) or 'burden'} averted"
        views += _views(_View(title, scenario.strategies, scenario.best, effect))
    return views


def _views(view: _View) -> list[_View]:
    """Most combinations avert nearly all that can be averted, so that corner often needs a close-up."""
    view = replace(view, strategies=[s for s in view.strategies if s.status in _MARKS and s.cost is not None])
    corner = _crowded_corner(view.strategies)
    return (
        [view, replace(view, title="Close-up of the most effective", close_up=corner)] if corner else [view]
    )


@style()
def _planes(views: Sequence[_View], wtp: float | None, size: tuple[float, float] = _SIZE) -> Figure:
    figure, axes = panels(len(views), columns=2, size=size)
    for axis, view in zip(axes, views, strict=True):
        _draw(axis, view.strategies, view.best, wtp)
        axis.set_title(caption("", view.title, width=int(11 * size[0])))
        axis.set(xlabel=caption("", view.effect, width=int(11 * size[0])), ylabel="Cost")
        if view.close_up:
            axis.set_xlim(_around([s.effect for s in view.close_up]))
            axis.set_ylim(_around([s.cost for s in view.close_up]))
    legend_below(figure, min(3 * len(axes), 5))
    figure.draw_without_rendering()
    for axis, view in zip(axes, views, strict=True):
        _label(axis, view.close_up or view.strategies)
    return figure


def _around(values: Sequence[float]) -> tuple[float, float]:
    margin = 0.12 * (np.ptp(values) or abs(values[0]) or 1.0)
    return min(values) - margin, max(values) + margin


def _crowded_corner(strategies: Sequence[Any]) -> list[Any]:
    effects = [s.effect for s in strategies]
    corner = [s for s in strategies if s.effect > max(effects) - _CROWDED * np.ptp(effects)]
    return corner if sum(s.tied_with is None for s in corner) >= 4 else []


def _draw(axis: Axes, strategies: Sequence[Any], best: str | None, wtp: float | None) -> None:
    for status, mark in _MARKS.items():
        if points := [(s.effect, s.cost) for s in strategies if s.status == status and s.tied_with is None]:
            axis.plot(*np.transpose(points), markersize=5, **mark)
    for s in strategies:
        if s.name == best:
            label = f"Best at {number(wtp)} a unit"
            axis.plot(s.effect, s.cost, "o", markersize=12, fillstyle="none", color=COLOURS[2], label=label)
    axis.xaxis.set_major_formatter(tick)
    axis.yaxis.set_major_formatter(tick)
    axis.margins(0.1)
    axis.locator_params(nbins=5)


def _label(axis: Axes, strategies: Sequence[Any]) -> None:
    """Name the points, the frontier first, each on a side where the name covers nothing."""
    standing = sorted((s for s in strategies if s.tied_with is None), key=lambda s: s.status != "frontier")
    pixels = [axis.transData.transform((s.effect, s.cost)) for s in standing]
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in pixels]
    frame = axis.get_window_extent().padded(3)
    for s in standing[:_MOST_LABELS]:
        for x, y in ((1, -1), (-1, 1), (1, 0), (-1, 0), (1, 1), (-1, -1)):
            text = axis.annotate(
                s.name if len(s.name) <= 28 else f"{s.name[:27]}…",
                (s.effect, s.cost),
                (6 * x, 4 * y),
                textcoords="offset points",
                ha="left" if x > 0 else "right",
                va=("center", "bottom", "top")[y],
                fontsize=8,
                color=COLOURS[0] if s.status == "frontier" else GREY,
                in_layout=False,
            )
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and frame.containsx(box.x0) and frame.containsx(box.x1):
                taken.append(box)
                break
            text.remove()
