"""The cost-effectiveness plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style, typeset
from transcribe.labels import joined
from transcribe.output.number_formats import number
from transcribe.output.tables.strategies import strategy_label
from transcribe.output.totals_in_words import burden_noun, cost_unit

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
_SIZE, _SIZE_ALONE = (3.6, 3.0), (5.35, 3.5)
_SIDES = ((1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))  # of a point, for its name
_MOST_LABELS = 60
_CROWDED = 0.1  # the share of the effects' range within which the best strategies get a close-up


@dataclass(frozen=True)
class _View:
    title: str
    strategies: Sequence[Any]
    best: str | None
    effect: str = "Effect"  # the axis's label
    cost: str = "Cost"
    close_up: Sequence[Any] = ()  # the strategies to zoom in on


def plot_ranking(ranking: Ranking) -> Figure:
    return _planes(_views(_View("Cost-effectiveness plane", ranking.strategies, ranking.best)), ranking.wtp)


def plot_strategies(study: Strategies) -> Figure:
    """A plane for each scenario."""
    return _planes(_scenario_views(study), study.wtp)


def plot_strategies_apart(
    study: Strategies,
) -> list[tuple[str, Figure]]:
    """Each panel of `plot_strategies`, with its title, as a figure of its own."""
    return [(view.title, _planes([view], study.wtp)) for view in _scenario_views(study)]


def _scenario_views(study: Strategies) -> list[_View]:
    views = []
    for scenario in study.scenarios:
        problem = scenario.problem
        title = scenario.name if len(study.scenarios) > 1 else problem.title or scenario.name
        how = ", discounted" * bool(problem.economics and problem.economics.discount)
        effect = f"Effect: {burden_noun(problem)} averted{how}"
        cost = caption("", f"Cost{how}", cost_unit(problem))
        views += _views(_View(title, scenario.strategies, scenario.best, effect, cost))
    return views


def _views(view: _View) -> list[_View]:
    """Most combinations avert nearly all that can be averted, so that corner often needs a close-up."""
    view = replace(view, strategies=[s for s in view.strategies if s.status in _MARKS and s.cost is not None])
    corner = _crowded_corner(view.strategies)
    return (
        [view, replace(view, title="Close-up of the most effective", close_up=corner)] if corner else [view]
    )


@style()
def _planes(views: Sequence[_View], wtp: float | None) -> Figure:
    figure, axes = panels(len(views), columns=2, size=_SIZE if len(views) > 1 else _SIZE_ALONE)
    for axis, view in zip(axes, views, strict=True):
        _draw(axis, view.strategies, view.best, wtp)
        axis.set_title(view.title)
        axis.set(xlabel=view.effect, ylabel=view.cost)
        if view.close_up:
            axis.set_xlim(_around([s.effect for s in view.close_up]))
            axis.set_ylim(_around([s.cost for s in view.close_up]))
    legend_below(figure, 5)
    figure.draw_without_rendering()
    for axis, view in zip(axes, views, strict=True):
        _label(axis, view)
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
    axis.grid(visible=False)  # its lines would cross the names
    axis.margins(0.14)
    axis.locator_params(nbins=5)


def _label(axis: Axes, view: _View) -> None:
    """Name the points, the frontier first, each on a side where it covers no point, name or line, and
    could not be taken for another point's. Points that coincide share a label."""
    points = [s for s in view.strategies if s.tied_with is None]
    pixels = {s.name: axis.transData.transform((s.effect, s.cost)) for s in points}
    radii = {s.name: 7 if s.name == view.best else 3 for s in points}  # of the markers, in points
    scale = axis.figure.dpi / 72
    taken = [Bbox([at, at]).padded(scale * radii[name]) for name, at in pixels.items()]
    frontier = [pixels[s.name] for s in points if s.status == "frontier"]
    frame = axis.get_window_extent().padded(-2)
    waiting = [s for s in view.close_up or points if s.tied_with is None]
    waiting.sort(key=lambda s: s.status != "frontier")
    del waiting[_MOST_LABELS:]
    while waiting:
        s = waiting[0]
        together = [o for o in waiting if np.hypot(*(pixels[o.name] - pixels[s.name])) < scale][:3]
        waiting = [o for o in waiting if o not in together]
        label = joined(
            ", ", (strategy_label(o) if len(o.name) <= 28 else f"{o.name[:27]}…" for o in together)
        )
        others = [at for at in pixels.values() if np.hypot(*(at - pixels[s.name])) > 6 * scale]
        for gap, (x, y) in product((radii[s.name] + 1, radii[s.name] + 6), _SIDES):
            text = axis.annotate(
                label,
                (s.effect, s.cost),
                (gap * x, gap * y),
                textcoords="offset points",
                ha=("center", "left", "right")[x],
                va=("center", "bottom", "top")[y],
                fontsize=7,
                color=COLOURS[0] if s.status == "frontier" else "#374151",
                in_layout=False,
            )
            box = typeset(text).get_window_extent()
            is_crossed = len(frontier) > 1 and Path(frontier).intersects_bbox(box.padded(scale), filled=False)
            is_ambiguous = box.padded(scale * (gap + 3)).count_contains(others)
            if (
                not (is_crossed or is_ambiguous or box.count_overlaps(taken))
                and frame.count_contains(box.get_points()) == 2
            ):
                taken.append(box)
                break
            text.remove()
