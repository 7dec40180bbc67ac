"""Counts as surveillance reports them: their periods, running totals, and small numbers withheld."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.tables.numerals import Cell
from transcribe.tables.table import Table
from transcribe.text.suggestions import quoted

if TYPE_CHECKING:
    from transcribe.fitting.observations import Observed

_UNEVEN_PERIODS = 1.5  # the longest over the shortest: calendar months stay below it
_BELOW = re.compile(
    r"(?:(?P<below><|less than|fewer than|under)|<=|≤|(?P<low>[01]) ?(?:-|–|to)) ?(?P<n>[1-9]\d?)"
)
_WITHHELD = re.compile(r"\*+|[xsc]|\[[xsc]\]|supp(?:ressed|\.)?|redacted|masked|withheld")
_CUMULATIVE = re.compile(r"(?<![a-z])a?c?cum(?:ul|(?![a-z]))|running|to.date|ytd", re.IGNORECASE)
_HEADINGS = {
    "starting": re.compile(
        r"\b(?:start(?:s|ing)?|begin(?:s|ning)?|commenc\w+|from$|w [cb])\b"
        r"|\b(?:week|wk|month) of\b(?! (?:the )?(?:year|onset|report))"
    ),
    "ending": re.compile(r"\b(?:(?:week)?ending|end(?:s|ed)?|until|w e)\b"),
}
_FEWEST_TOTALS = 5  # fewer counts than this often rise throughout by chance
_CORRECTIONS = 0.02  # of its rise: how much a running total may fall in all, as cases are discarded
_RESTART = 0.5  # of a running total: a larger fall is a new count, not a correction
_POOR_FIT = 0.15  # the error over the counts, both as root mean squares
_BACKLOG = 10  # a first total of this many times the next counts holds cases from before the table
_SAY_WHICH = "Say which they are, with --totals running or --totals per-period."


def with_suppressed_read(table: Table, header: str, treatment: str | None) -> tuple[Table, list[str]]:
    """The table with each cell such as <5 left empty, or set to the middle of its range; and a warning."""
    changed: dict[int, Cell] = {}
    for row, text in enumerate(table.texts(header)):
        found = _BELOW.fullmatch(text.lower())
        if not found and not _WITHHELD.fullmatch(text.lower()):
            continue
        if treatment is None or (treatment == "middle" and not found):
            remedy = "Leave such cells out with --suppressed skip"
            remedy += ", or take the middle of their range with --suppressed middle." if found else "."
            cause = f"column {quoted(header)}: {quoted(text)} is a suppressed count"
            raise InputError(cause, remedy, table.place(row))
        changed[row] = ""
        if found and treatment == "middle":
            changed[row] = float((int(found["low"] or 0) + int(found["n"]) - bool(found["below"]) + 1) // 2)
    if not changed:
        return table, []
    done = (
        "left out, which favours the larger counts"
        if treatment == "skip"
        else "set to the middle of their range"
    )
    return table.with_cells(header, changed), [
        f"The suppressed counts of {header} ({len(changed)}) are {done}."
    ]


def period_reading(heading: str, stated: str | None) -> tuple[str, list[str]]:
    """Whether periods start or end at their rows' times: as stated, or as headed, or else ending."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(date\)", "", heading))
    words = " ".join(re.findall(r"[a-z]+", spaced.lower()))
    words = re.sub(r"\b(week|wk)(?=start|begin|commenc|of\b)", r"\1 ", words)
    said = [reading for reading, pattern in _HEADINGS.items() if pattern.search(words)]
    if len(said) != 1:
        return stated or "ending", []
    if stated in (None, said[0]):
        return said[0], []
    return str(stated), [
        f"The heading {quoted(heading)} says that periods are {said[0]} at each row's time, "
        f"but they are read as {stated} there, as --periods asks."
    ]


def periods_between(
    table: Table, times: np.ndarray, periods: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Where each row's period starts and ends. The one at the table's edge is as long as its neighbour."""
    distinct, index = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("counts need two rows or more, to tell their period", "Add rows.", Place(table.file))
    gaps = np.diff(distinct)
    edges = (
        np.append(distinct[0] - gaps[0], distinct)
        if periods == "ending"
        else np.append(distinct, distinct[-1] + gaps[-1])
    )
    uneven = (
        f"The periods are uneven, from {gaps.min():g} to {gaps.max():g}: "
        "each reaches from one row to the next. "
        "For a period with no report, keep its row and leave the cell empty."
    )
    return edges[index], edges[index + 1], [uneven] if gaps.max() > _UNEVEN_PERIODS * gaps.min() else []


def differenced(table: Table, totals: Observed) -> tuple[Observed, list[str]]:
    """The counts from each running total to the next. The first is that of its own period."""
    assert totals.since is not None
    counts = np.diff(totals.values, prepend=0)
    for k in np.flatnonzero(np.diff(totals.times) == 0)[:1] + 1:
        cause = f"column {quoted(totals.header)}: this time has a running total already"
        raise InputError(cause, "Keep one row for each time.", table.place(totals.rows[k]))
    for k in np.flatnonzero(-counts[1:] > _RESTART * totals.values[:-1])[:1] + 1:
        cause = f"column {quoted(totals.header)}: a running total cannot fall to {totals.values[k]:g}"
        remedy = (
            "If these are counts per period, leave out --totals running. If the total restarts, add it on."
        )
        raise InputError(cause, remedy, table.place(totals.rows[k]))
    series = replace(totals, values=counts, since=np.append(totals.since[0], totals.times[:-1]))
    if len(counts) < _FEWEST_TOTALS or counts[0] <= _BACKLOG * max(counts[1:_FEWEST_TOTALS].max(), 1):
        return series, []
    warning = (
        f"The first total of {totals.column}, {counts[0]:g}, is taken to hold earlier cases, and is left out."
    )
    return series.part(slice(1, None)), [warning]


def doubt_totals(table: Table, series: Observed, fitted: np.ndarray | None = None) -> list[str]:
    """Counts that never fall may be running totals, or an epidemic that is still growing.

    They are refused if their header says so, or if the model cannot follow them. If not, there is a warning.
    """
    if series.since is None:
        return []
    values, steps = series.values, np.diff(series.values)
    if not -steps[steps < 0].sum() < _CORRECTIONS * (values[-1] - values[0]):
        return []
    is_long = len(values) >= _FEWEST_TOTALS
    is_missed = fitted is not None and np.linalg.norm(fitted - values) > _POOR_FIT * np.linalg.norm(values)
    if _CUMULATIVE.search(series.header) or (is_long and is_missed):
        cause = f"the counts of {quoted(series.column)} only rise, so they look like running totals"
        raise InputError(cause, _SAY_WHICH, Place(table.file))
    return [f"The counts of {series.column} only rise, as running totals do. {_SAY_WHICH}"] * is_long
