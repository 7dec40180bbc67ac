"""The horizontal axis of every plot against time. Importing this module imports Matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from transcribe.labels import caption
from transcribe.problem.problem import Problem
from transcribe.solution.dates import moment_of

_MONTH_STEPS = (1, 2, 3, 4, 6, *(12 * digit * 10**power for power in range(4) for digit in (1, 2, 5)))
_HOUR_STEPS = (1 / 60, 1 / 12, 1 / 4, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336)
_DAYS_A_MONTH = 30.44


def mark_time(axis: Axes, problem: Problem, most_ticks: int = 5, title: str = "Time") -> None:
    """Curves are always drawn against t. With a calendar, the ticks fall on round dates."""
    if all(moment_of(problem, time) for time in axis.get_xlim()):
        axis.xaxis.set_major_locator(_RoundDates(problem, most_ticks))
        axis.xaxis.set_major_formatter(_DateLabels(problem))
        axis.set_xlabel("Date" if title == "Time" else title)
    else:
        axis.xaxis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 3, 5, 10]))
        axis.set_xlabel(caption("", title, problem.time.unit))


class _RoundDates(Locator):
    def __init__(self, problem: Problem, most: int) -> None:
        self._time, self._most = problem.time, most

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        first, last = self._time.dates(sorted(axis.get_view_interval()))
        return [
            self._time.time_of(tick)
            for tick in _round_dates(first, last, self._most)
            if first <= tick <= last
        ]


def _round_dates(first: datetime, last: datetime, most: int) -> Iterator[datetime]:
    """By the shortest step that gives no more than `most` intervals."""
    hours = (last - first) / timedelta(hours=1)
    if step := next((step for step in _HOUR_STEPS if hours <= (most - 1) * step), None):  # wider labels
        midnight = first.replace(hour=0, minute=0, second=0)
        start, stop = ((each - midnight) // timedelta(hours=step) for each in (first, last))
        return (midnight + timedelta(hours=k * step) for k in range(start, stop + 1))
    months = next(step for step in _MONTH_STEPS if hours / 24 / _DAYS_A_MONTH <= (most + 0.1) * step)
    counts = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    return (datetime(count // 12, count % 12 + 1, 1) for count in counts if count % months == 0)


class _DateLabels(Formatter):
    """As short as the ticks allow, with the year, or the day, below the first and wherever it changes."""

    def __init__(self, problem: Problem) -> None:
        self._time = problem.time

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._time.dates([x])[0].isoformat(" ")

    def format_ticks(self, values: Any) -> list[str]:
        ticks = self._time.dates(values)
        if any(tick.hour or tick.minute for tick in ticks):
            lines = [(f"{tick:%H:%M}", f"{tick.day} {tick:%b}") for tick in ticks]
        elif any(tick.day > 1 for tick in ticks):
            lines = [(f"{tick.day} {tick:%b}", str(tick.year)) for tick in ticks]
        elif any(tick.month > 1 for tick in ticks):
            lines = [(f"{tick:%b}", str(tick.year)) for tick in ticks]
        else:
            return [str(tick.year) for tick in ticks]
        return [
            f"{top}\n{below}" if k == 0 or below != lines[k - 1][1] else top
            for k, (top, below) in enumerate(lines)
        ]
