"""The cost-effectiveness plane. Importing this module imports Matplotlib, so import it late."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from transcribe.drawing import COLOURS, GREY, caption, panels, style
from transcribe.output.terminal import number

if TYPE_CHECKING:
    from transcribe.studies.ranking import Ranking
    from transcribe.studies.strategies import Strategies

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


@style()
def plot_ranking(ranking: Ranking) -> Figure:
    return _planes([("Cost-effectiveness plane", ranking.strategies, ranking.best)], ranking.wtp)


@style()
def plot_strategies(study: Strategies) -> Figure:
    """A plane for each scenario."""
    several = len(study.scenarios) > 1
    titles = [s.name if several else s.problem.title or s.name for s in study.scenarios]
    return _planes(
        [(title, s.strategies, s.best) for title, s in zip(titles, study.scenarios, strict=True)], study.wtp
    )


def _planes(planes: Sequence[tuple[str, Sequence[Any], str | None]], wtp: float | None) -> Figure:
    """Most combinations avert nearly all that can be averted, so that corner often needs a close-up."""
    views = []
    for title, strategies, best in planes:
        placed = [s for s in strategies if s.status in _MARKS and s.cost is not None]
        views.append((title, placed, placed, best))
        if corner := _crowded_corner(placed):
            views.append(("Close-up of the most effective", placed, corner, best))
    figure, axes = panels(len(views), columns=2, size=_SIZE)
    for axis, (title, strategies, in_view, best) in zip(axes, views, strict=True):
        _draw(axis, strategies, best, wtp)
        axis.set_title(caption("", title, width=64))
        if in_view is not strategies:
            for values, limit in (
                ([s.effect for s in in_view], axis.set_xlim),
                ([s.cost for s in in_view], axis.set_ylim),
            ):
                margin = 0.12 * (np.ptp(values) or abs(values[0]) or 1.0)
                limit(min(values) - margin, max(values) + margin)
    legend = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=min(len(legend), 2 * len(axes), 5)
        )
    figure.draw_without_rendering()
    for axis, (_, _, in_view, _) in zip(axes, views, strict=True):
        _label(axis, in_view)
    return figure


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
    axis.set(xlabel="Effect", ylabel="Cost")
    axis.margins(0.1)
    axis.locator_params(nbins=6)


def _label(axis: Axes, strategies: Sequence[Any]) -> None:
    """Name the points, the frontier first, each on a side where the name covers nothing."""
    standing = sorted((s for s in strategies if s.tied_with is None), key=lambda s: s.status != "frontier")
    pixels = [axis.transData.transform((s.effect, s.cost)) for s in standing]
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in pixels]
    frame = axis.get_window_extent().padded(10)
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
