"""What each event does and when: in words, as a table to read, and as one with every jump."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from transcribe.expressions.indexed import split_member
from transcribe.output.number_formats import number, number_range
from transcribe.output.problem_in_words import at_moment, moment, plain_name, series, time_cell, titled
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.problem.problem import Problem
from transcribe.solution.dates import with_dates
from transcribe.solution.groups.families import by_bare_name, combined, families, summarised
from transcribe.solution.groups.tidy import dimension_headers
from transcribe.solution.occurrences import Occurrence, occurrences
from transcribe.solution.solution import Solution
from transcribe.studies.programme_events import programme_events

_MOST_ROWS = 12  # for one event: more occurrences share a row
_MOST_TIMES = 4  # in a sentence
_TRACE = 1e-7  # of a state: what an interior-point solver leaves of a jump that it chose not to make
_NOISE = 1e-9  # of a jump's larger side: on its other side, less is the integrator's rounding of 0


def by_event(solution: Solution) -> dict[str, list[Occurrence]]:
    """The occurrences under each name of the file, in the order of their first."""
    found: dict[str, list[Occurrence]] = {}
    for each in occurrences(solution):
        found.setdefault(split_member(each.name)[0], []).append(each)
    return found


def planned_events(solution: Solution) -> dict[str, list[Occurrence]]:
    """`by_event`, without those that happen whatever the programme does, or that the plan leaves empty."""
    planned = programme_events(solution.problem)
    found = {name: [*filter(_acts, own)] for name, own in by_event(solution).items() if name in planned}
    return {name: own for name, own in found.items() if own}


def _acts(occurrence: Occurrence) -> bool:
    sides = ((occurrence.before[name], after) for name, after in occurrence.after.items())
    return not (
        occurrence.after and all(abs(after - before) <= _TRACE * abs(before) for before, after in sides)
    )


def events_table(solution: Solution, terse: bool = False) -> ResultTable | None:
    """`terse` keeps to the names of the problem file."""
    problem, rows, named = solution.problem, [], by_event(solution)
    for name, own in named.items():
        for part in [own] if len(own) > _MOST_ROWS else [[each] for each in own]:
            title = f"{name}, {len(part):,} times" if len(part) > 1 else part[0].name
            when = " to ".join(dict.fromkeys(time_cell(problem, each.time) for each in (part[0], part[-1])))
            when += " (chosen)" * (part[0].event.is_chosen and solution.method != "simulation")
            drawn: dict[str, float] = {}
            for budget, drawing in (item for each in part for item in each.draws.items()):
                drawn[budget] = drawn.get(budget, 0.0) + drawing
            draws = "; ".join(
                f"{number(v, 4)} of {k}" for k, v in by_bare_name(problem, drawn, "constraints").items()
            )
            cost, spending = (
                sum(getattr(each, key) for each in part) or None for key in ("cost", "spending")
            )
            title = title if terse or not part[0].event.label else titled(title, part[0].event.label)
            rows.append((part[0].time, [title, when, _changes(problem, part, terse), draws, spending, cost]))
    never = [name for name in dict.fromkeys(split_member(n)[0] for n in problem.events) if name not in named]
    rows += [(np.inf, [name, "not before the end", "", "", None, None]) for name in never]
    when = "When" if problem.time.origin or not problem.time.unit else f"When ({problem.time.unit})"
    columns = {
        "Event": TEXT,
        when: TEXT,
        "What changes": TEXT,
        "Draws": TEXT,
        "Spending": 4,
        "Adds to the objective": 4,
    }
    in_order = [TableRow(cells) for _, cells in sorted(rows, key=lambda row: row[0])]
    table = ResultTable("events", "Events", columns, in_order, "Amounts are not discounted.")
    return table.without_blank_columns() if rows else None


def _changes(problem: Problem, own: Sequence[Occurrence], terse: bool) -> str:
    """One occurrence's states from before to after; or the range of several's jumps."""
    texts, states = [], {name: None for each in own for name in each.after}
    for family in summarised(problem, states) if len(own) == 1 else families(problem, states).values():
        before, after = (
            np.array([[getattr(each, side).get(name, 0.0) for name in family.members] for each in own])
            for side in ("before", "after")
        )
        is_shared = family.dimensions and sum(name in own[0].after for name in family.members) > 1
        word, factor = combined(problem, family, np.hstack([before, after])) if is_shared else ("", 1.0)
        before, after = factor * before.sum(axis=1), factor * after.sum(axis=1)
        steps = np.where(np.abs(after - before) <= _TRACE * np.abs(before), 0.0, after - before)
        subject = (family.name if terse else plain_name(problem, family.name)) + f" ({word})" * bool(word)
        if len(own) > 1:
            texts.append(f"{subject} by {number_range(steps, 3)}")
        elif steps[0]:
            sides = (before[0], after[0])
            old, new = (number(side if abs(side) > _NOISE * abs(steps[0]) else 0.0, 4) for side in sides)
            texts.append(
                f"{subject} from {old} to {new}" if old != new else f"{subject} by {number(steps[0], 2)}"
            )
    return "; ".join(texts) or "nothing" * bool(states)


def event_in_words(problem: Problem, own: Sequence[Occurrence]) -> str:
    """When an event happens, and what it changes."""
    times = sorted({each.time for each in own})
    if len(times) > _MOST_TIMES:
        text = f"{len(times):,} times, from {moment(problem, times[0])} to {moment(problem, times[-1])}"
    else:
        text = series([at_moment(problem, times[0]), *(moment(problem, time) for time in times[1:])])
    chosen = f", {'the best time' if len(times) == 1 else 'as chosen'}" * any(
        each.event.is_chosen for each in own
    )
    changes = _changes(problem, own, terse=False)
    subject = "It changes" if len(own) == 1 else "Each changes"
    return f"{text[0].upper()}{text[1:]}{chosen}." + f" {subject} {changes}." * bool(changes)


def jump_columns(solution: Solution) -> dict[str, Any]:
    """Tidy: a row for each state that each occurrence sets."""
    problem, rows = solution.problem, []
    headers = dict.fromkeys(("event", "t", "state"))
    for each in occurrences(solution):
        for family in families(problem, each.after).values():
            over = dimension_headers(family.dimensions, {"event", "t", "state", "before", "after"})
            headers |= dict.fromkeys(over)
            for name, labels in family.members.items():
                own = {"event": each.name, "t": each.time, "state": family.name}
                sides = {"before": each.before[name], "after": each.after[name]}
                rows.append(own | dict(zip(over, labels, strict=True)) | sides)
    return with_dates(problem, {key: [row.get(key) for row in rows] for key in (*headers, "before", "after")})
