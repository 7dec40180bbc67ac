"""A heat map of group against time, and the groups as bars. Importing this module imports Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from transcribe.drawing import COLOURS
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import is_ordered
from transcribe.solution.time_axis import mark_time

MOST_RANKED = 10  # bars in a small panel
_SPIKY = 0.1  # a map whose mean is below this share of its peak would be nearly blank on a linear scale
_KEY_ROWS = 24  # the colour key is no taller than this many named rows
_SHORT_LABEL, _LONG_LABEL = 13, 25  # characters, in a small panel and in a figure of the groups
_SMALL_PANEL = 12  # rows that can be named in one


@dataclass(frozen=True, eq=False)
class HeatMap:
    """`values` are (label, time). `extent` fixes the colours' range, so that two maps can be compared."""

    problem: Problem
    labels: Sequence[str]
    times: np.ndarray
    values: np.ndarray
    extent: tuple[float, float] | None = None
    most_labels: int = _SMALL_PANEL  # beyond which only every second or third row is named
    order: Sequence[int] | None = None  # of the rows; see `row_order` for the default

    def __call__(self, axis: Axes) -> None:
        known = np.where(np.isfinite(self.values), self.values, 0.0)
        sizes = np.abs(known[:, 1:]) @ np.diff(self.times)
        order = row_order(self.labels, sizes, self.most_labels) if self.order is None else self.order
        low, high = self.extent or (min(known.min(), 0.0), max(known.max(), 0.0))
        colours = "Blues" if -low <= 0.01 * high else "Reds_r" if high <= -0.01 * low else "RdBu"
        if colours == "RdBu":
            low, high = -max(-low, high), max(-low, high)
        is_spiky = (
            not self.extent and colours == "Blues" and sizes.mean() < _SPIKY * high * np.ptp(self.times)
        )
        cells = axis.pcolormesh(
            self.times,
            np.arange(len(order) + 1) - 0.5,
            np.ma.masked_invalid(self.values[list(order), :-1]),
            cmap=colours,
            norm=PowerNorm(0.5 if is_spiky else 1, low, high if high > low else low + 1),
            rasterized=True,
        )
        name_rows(axis, [self.labels[k] for k in order], self.most_labels)
        axis.grid(visible=False)
        mark_time(axis, self.problem, most_ticks=4)
        height = min(1.0, _KEY_ROWS / min(len(order), self.most_labels))
        place = axis.inset_axes((1.03, 1 - height, 0.04, height))
        key = axis.figure.colorbar(cells, cax=place, ticks=_round_ticks())
        key.ax.spines["outline"].set_visible(False)
        key.ax.tick_params(length=0, pad=2)


def _round_ticks() -> MaxNLocator:
    return MaxNLocator(5, steps=[1, 2, 5, 10])


def row_order(labels: Sequence[str], sizes: np.ndarray, most_kept: int) -> list[int]:
    """The file's order for a few labels or for ages, and otherwise from the largest."""
    if len(labels) <= most_kept or is_ordered(labels):
        return list(range(len(labels)))
    return np.argsort(-sizes, kind="stable").tolist()


def name_rows(axis: Axes, labels: Sequence[str], most: int) -> None:
    """From the top down."""
    rows = range(0, len(labels), math.ceil(len(labels) / most))
    half = (_SHORT_LABEL if most <= _SMALL_PANEL else _LONG_LABEL) // 2
    texts = [text if len(text) <= 2 * half + 1 else f"{text[:half]}…{text[-half:]}" for text in labels]
    axis.set_yticks(rows, [texts[k] for k in rows])
    axis.set_ylim(len(labels) - 0.5, -0.5)
    axis.tick_params("y", length=0 if len(rows) == len(labels) else 2, labelsize=6.5)


def group_bars(axis: Axes, labels: Sequence[str], values: np.ndarray, most_labels: int) -> None:
    axis.barh(range(len(labels)), values, color=COLOURS[0], height=0.7)
    name_rows(axis, labels, most_labels)
    axis.xaxis.set_major_locator(_round_ticks())
    axis.grid(visible=False, axis="y")


@dataclass(frozen=True, eq=False)
class Ranking:
    """The groups with the largest values. `spread` has each one's low and high."""

    labels: Sequence[str]
    values: np.ndarray
    measure: str
    spread: tuple[np.ndarray, np.ndarray] | None = None
    is_signed: bool = False  # otherwise they are ranked by size

    def __call__(self, axis: Axes) -> None:
        order = np.argsort(-(self.values if self.is_signed else np.abs(self.values)), kind="stable")[
            :MOST_RANKED
        ]
        group_bars(axis, [self.labels[k] for k in order], self.values[order], MOST_RANKED)
        if self.spread:
            low, high = (side[order] for side in self.spread)
            axis.hlines(range(len(order)), low, high, color="black", linewidth=1)
        part = f", top {len(order)}" * (len(order) < len(self.labels))
        axis.set_xlabel(self.measure + part)
