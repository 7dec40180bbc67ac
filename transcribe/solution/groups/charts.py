"""Who gets what, and when, as figures. Importing this module imports Matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, WIDTHS, legend_below, panels, style
from transcribe.labels import Label, caption
from transcribe.problem.problem import Problem
from transcribe.solution.groups.breakdown import Breakdown, breakdowns
from transcribe.solution.groups.families import is_ordered
from transcribe.solution.groups.pictures import HeatMap, Ranking, group_bars, row_order
from transcribe.solution.time_chart import Panel

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_MOST_DIMENSIONS = 2  # in an overview
_ROW = 0.105  # inches, for a label
_MOST_LABELS = 120  # which fill a tall page
_MOST_MAPS = 7
_LARGEST_DISC = 50  # square points, which fill a row


def overview_panels(solution: Solution) -> list[Panel]:
    """For a figure of the whole solution: the groups ranked by what they get, and the outcome in each."""
    problem, parts = solution.problem, []
    for dimension in list(problem.dimensions)[:_MOST_DIMENSIONS]:
        found = breakdowns(solution, dimension)
        for given in [part for part in found if part.kind != "outcome" and part.amounts.any()][:1]:
            ranking = Ranking(given.labels, given.amounts, "Mean" if given.kind == "level" else "Total")
            parts.append(
                Panel(caption("", Label(given.title, ", ranked"), given.about.unit), [], picture=ranking)
            )
        for outcome in (part for part in found if part.kind == "outcome"):
            picture = HeatMap(problem, outcome.labels, outcome.times, outcome.rates)
            parts.append(Panel(_rate_title(problem, outcome, dimension), [], picture=picture))
    return parts


@style()
def plot_groups(solution: Solution, dimension: str, idle: Solution | None = None) -> Figure | None:
    """A row for each budget, control and outcome: its heat map, and each group's amount beside it.

    Every group is named, so with many groups only the first rows fit.
    `idle` marks the outcome without control.
    """
    problem, labels = solution.problem, solution.problem.dimensions[dimension]
    found = [part for part in breakdowns(solution, dimension) if part.amounts.any()]
    if not found:
        return None
    order, note = row_order(labels, np.abs(found[0].amounts), most_kept=0), ""
    given = [part for part in found if part.kind != "outcome"]
    served = [k for k in order if any(part.amounts[k] for part in given)]
    if len(labels) > _MOST_LABELS // 2 and 0 < len(served) < len(labels) and not is_ordered(labels):
        found, order, note = given, served, f"The other {len(labels) - len(served):,} get nothing"
    room = int(np.clip(_MOST_LABELS // len(order), 1, _MOST_MAPS))
    found = [*found[: room - 1], found[-1]] if len(found) > room > 1 else found[:room]
    height = (0.95 if problem.time.origin else 0.8) + _ROW * np.clip(len(order), 7, _MOST_LABELS)
    figure, axes = panels(2 * len(found), 2, (WIDTHS[-1] / 2, height), ratios=(2, 1))
    for part, left, right in zip(found, axes[::2], axes[1::2], strict=True):
        HeatMap(problem, labels, part.times, part.rates, None, _MOST_LABELS, order)(left)
        left.set_title(_rate_title(problem, part, dimension))
        _mark_pulses(left, part, order)
        group_bars(right, [labels[k] for k in order], part.amounts[order], _MOST_LABELS)
        right.set_title(caption("", _measure(part), part.about.unit))
        right.set_xlabel(note)
        for before in breakdowns(idle, dimension) if idle and part.kind == "outcome" else ():
            if before.kind == "outcome":
                right.plot(
                    before.amounts[order],
                    range(len(order)),
                    "|",
                    color=COLOURS[1],
                    mew=1.5,
                    label="Without control",
                )
    legend_below(figure)
    return figure


def _mark_pulses(axis: Axes, part: Breakdown, order: list[int]) -> None:
    """An amount that is spent at once has no rate, so it is a disc of that area."""
    if part.pulses and (amounts := np.abs([*part.pulses.values()])[:, order]).any():
        rows, times = np.meshgrid(range(len(order)), list(part.pulses))
        areas = _LARGEST_DISC * amounts / amounts.max()
        axis.scatter(times, rows, areas, color=COLOURS[4], linewidths=0, clip_on=False, label="At an event")
        if not part.rates.any():
            axis.child_axes[0].set_visible(False)


def _measure(part: Breakdown) -> str:
    return "Mean over time" if part.kind == "level" else "Total over time"


def _rate_title(problem: Problem, part: Breakdown, dimension: str) -> str:
    if part.kind == "level":
        return caption("", Label(part.title, f", by {dimension}"), part.about.unit)
    per = f"per {problem.time.unit or 'unit of time'}"
    if part.kind == "use":  # its label may name a period of its own, as "Doses a week" does
        return caption("", Label(part.title, f": use {per}, by {dimension}"), part.about.unit)
    return caption("", Label(part.title, f" {per}, by {dimension}"), part.about.unit * bool(part.about.label))
