"""Dates beside the times of a result, in a problem whose start is a date."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from transcribe.problem.problem import Problem

_SHORT = timedelta(days=14)  # a horizon within which the hour matters
_SLACK = timedelta(minutes=30)  # a computed time just short of midnight belongs to the next day
_TIME_KEYS = ("start", "end")


def moment_of(problem: Problem, time: float) -> datetime | None:
    """None without an origin, and for a time that no calendar holds."""
    try:
        return problem.time.dates([time])[0] if problem.time.origin else None
    except (OverflowError, ValueError):
        return None


def as_read(problem: Problem, time: float) -> tuple[datetime, bool] | None:
    """The moment as a person would name it, and whether to give its hour."""
    if not (moment := moment_of(problem, time)):
        return None
    start, end = moment_of(problem, problem.time.start), moment_of(problem, problem.time.end_guess)
    if start and end and end - start <= _SHORT:
        return moment + timedelta(seconds=30), True
    return moment + _SLACK, False


def iso_date(problem: Problem, time: float) -> str:
    """For a table that people read: 2025-03-01. Empty where there is no date."""
    found = as_read(problem, time)
    return found[0].isoformat(" ", "minutes")[: 16 if found[1] else 10] if found else ""


def iso_moments(problem: Problem, times: Iterable[float]) -> list[str | None]:
    """For a column that programs read: all to the second, unless all are whole days."""
    times = list(times)
    distinct = {time: moment_of(problem, time) for time in set(times)}
    texts = {time: moment.isoformat(" ") for time, moment in distinct.items() if moment}
    if all(text.endswith(" 00:00:00") for text in texts.values()):
        texts = {time: text[:10] for time, text in texts.items()}
    return [texts.get(time) for time in times]


def with_dates(problem: Problem, table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with a column `date` after `t`, if there are dates."""
    if not problem.time.origin:
        return dict(table)
    dated = {}
    for name, column in table.items():
        dated[name] = column
        if name == "t":
            dated[date_header(table)] = np.array(iso_moments(problem, column), object)
    return dated


def date_header(taken: Iterable[str]) -> str:
    header, taken = "date", set(taken)
    while header in taken:
        header += "_"
    return header


def dated_summary(problem: Problem, summary: dict[str, Any]) -> dict[str, Any]:
    """A solution's summary with `start_date` and `end_date` in it, and in each arc and period."""
    if problem.time.origin:
        periods = [period for outcome in summary["constraints"].values() for period in outcome["periods"]]
        arcs = [arc for each in summary["arcs"].values() for arc in each]
        whole = {"start": float(problem.time.start), "end": summary["end_time"]}
        for span, target in ((whole, summary), *((span, span) for span in (*periods, *arcs))):
            for key in _TIME_KEYS:
                moment = None if span[key] is None else moment_of(problem, span[key])
                target[f"{key}_date"] = moment and moment.isoformat()
    return summary
