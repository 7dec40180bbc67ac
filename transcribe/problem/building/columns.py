"""Matching the columns of a table to a problem's names and to its time."""

import re
from datetime import date

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.problem.problem import Problem
from transcribe.tables.table import Table
from transcribe.text.suggestions import listed, quoted

# Each unit as a multiple of the smallest one that divides it exactly.
_UNITS = {
    "hour": (1, "hour"),
    "day": (24, "hour"),
    "week": (168, "hour"),
    "month": (1, "month"),
    "year": (12, "month"),
}
_TIME_HEADERS = ("t", "time", "date", *_UNITS, *(f"{unit}s" for unit in _UNITS))


def column_for(table: Table, name: str, problem: Problem) -> str | None:
    """The header for a name, in any case and with any unit, unless it is another of the problem's names."""
    groups = (problem.states, problem.controls, problem.definitions, problem.inputs, problem.parameters)
    header = table.find(name)
    if header is None:
        return None
    written = re.split(r"[(\[,]", header)[0].strip()
    is_another = written != name and (written == "t" or any(written in group for group in groups))
    return None if is_another else header


def time_column(table: Table, problem: Problem, stated: str | None = None) -> str:
    if stated is not None:
        return table.require(stated)
    named = [header for name in _TIME_HEADERS if (header := column_for(table, name, problem))]
    if found := named or [header for header in table.columns if table.has_dates(header)]:
        return found[0]
    remedy = f"Call it t, or name it with --time. The columns are: {listed(table.columns)}."
    raise InputError("has no column of times or dates", remedy, Place(table.file))


def model_times(table: Table, header: str, problem: Problem, origin: str | date | None) -> np.ndarray:
    """The column in the problem's unit of time. Without an origin, the earliest date is the start."""
    times = table.times(header, origin, problem.time.unit or "day")
    if table.has_dates(header):
        return times + (problem.time.start if origin is None else 0.0)
    theirs, ours = _unit(header), _unit(problem.time.unit)
    if not (theirs and ours):
        return times
    (size, base), (our_size, our_base) = _UNITS[theirs], _UNITS[ours]
    if base != our_base:
        cause = f"the column {quoted(header)} counts {theirs}s, and the problem counts {ours}s"
        raise InputError(cause, f"Give dates, or times in {ours}s under the header t.", Place(table.file))
    return times * size / our_size


def _unit(text: str) -> str | None:
    """The one unit of time that a text such as "week" or "Time (days)" names."""
    units = {word.removesuffix("s") for word in re.findall("[a-z]+", text.lower())} & _UNITS.keys()
    return units.pop() if len(units) == 1 else None
