"""The cost-effectiveness ranking of a user's own table."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from transcribe.errors import InputError, Place
from transcribe.studies.strategies.dominance import CostEffect, check_wtp
from transcribe.studies.strategies.ranking import Ranking, rank_named
from transcribe.tables.table import Table, read_table
from transcribe.text.suggestions import listed, quoted

# For each column: the headers that mean it outright, and the words that mark it in a longer header.
_HEADERS = {
    "name": ("name", "strategy", "intervention", "option", "alternative", "programme", "program"),
    "cost": ("cost", "costs", "total cost", "total costs"),
    "effect": ("effect", "effects", "effectiveness", "total effect", "total effects"),
}
_WORDS = {
    "name": r"name|strateg|intervention|option|alternative|program|scenario|policy|treatment",
    "cost": r"cost|spending|expenditure",
    "effect": r"effect|qaly|averted|avoided|prevented|gained|saved|benefit|life.?years",
}
# A ratio or a difference from the row above is worked out from the totals, and cannot stand in for them.
_DERIVED = (
    r"increment|\bincr?\b|delta|δ|differen|\b[ia]cer\b|\bratio\b"
    r"|cost.?effect|cost.*(\bper\b|/).*(qaly|daly|avert|effect)|\bnet\b.*benefit"
)


def icer(
    table: str | os.PathLike[str] | Iterable[Sequence[Any]] | Any,
    *,
    wtp: float | None = None,
    name: str | None = None,
    cost: str | None = None,
    effect: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Ranking:
    """Rank strategies from a CSV or xlsx file, a DataFrame, or (name, cost, effect) rows.

    More effect is better. `name`, `cost` and `effect` give the headers where they cannot be told.
    """
    check_wtp(wtp)
    stated = {"name": name, "cost": cost, "effect": effect}
    if isinstance(table, str | os.PathLike):
        read = read_table(table, sheet=sheet, decimal=decimal)
        headers = _find_columns(read, stated)
        rows = zip(read.texts(headers[0]), read.numbers(headers[1]), read.numbers(headers[2]), strict=True)
        points = _points(rows, [read.place(k) for k in range(len(read))])
    else:
        given = _frame_rows(table, stated) if hasattr(table, "columns") else table
        given = list(given) if isinstance(given, Iterable) else []
        points = _points(given, [Place(f"row {k + 1}") for k in range(len(given))])
    return rank_named(list(points), list(points.values()), wtp)


def _find_columns(table: Table, stated: dict[str, str | None]) -> list[str]:
    found = {role: table.require(header) for role, header in stated.items() if header is not None}
    for role in ("cost", "effect", "name"):
        if role not in found:
            found[role] = _guess_column(
                table, role, [header for header in table.columns if header not in found.values()]
            )
    if len(set(found.values())) < len(found):
        raise InputError("the name, cost and effect must be three different columns", "", Place(table.file))
    return [found[role] for role in stated]


def _guess_column(table: Table, role: str, unused: list[str]) -> str:
    def says(pattern: str, header: str) -> bool:
        return bool(re.search(pattern, header.casefold().replace("_", " ")))

    totals = [header for header in unused if not says(_DERIVED, header)]
    outright = dict.fromkeys(header for word in _HEADERS[role] if (header := table.find(word)) in totals)
    candidates = list(outright) or [header for header in totals if says(_WORDS[role], header)]
    if role == "name" and (outright or not candidates):
        candidates = candidates[:1] or [header for header in unused if header == table.columns[0]]
    if len(candidates) == 1:
        return candidates[0]
    remedy = f"Name it with --{role}."
    if candidates:
        raise InputError(
            f"the {role} could be in {' or '.join(map(quoted, candidates))}", remedy, Place(table.file)
        )
    hint = (
        " The effect is a total of which more is better, such as cases averted." if role == "effect" else ""
    )
    raise InputError(
        f"no column is headed {role}: there are {listed(map(quoted, table.columns))}",
        remedy + hint,
        Place(table.file),
    )


def _frame_rows(frame: Any, stated: dict[str, str | None]) -> list[Any]:
    """Its headers are matched as a file's would be. An index of names serves as the first column."""
    if frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    labels = {str(label): label for label in frame.columns}
    headers = _find_columns(Table("the DataFrame", tuple(labels), (), ",", None), stated)
    return list(zip(*(frame[labels[header]] for header in headers), strict=True))


def _points(rows: Iterable[Any], places: Sequence[Place]) -> dict[str, CostEffect]:
    points: dict[str, CostEffect] = {}
    for row, place in zip(rows, places, strict=True):
        try:
            name, cost, effect = [row] if isinstance(row, str) else row
            name, point = str(name).strip(), CostEffect(float(cost), float(effect))
        except (TypeError, ValueError):
            raise InputError(
                "expected a name, a cost and an effect", "Give the last two as numbers.", place
            ) from None
        if not name:
            raise InputError("the strategy has no name", "Name it, or remove the row.", place)
        if not (math.isfinite(point.cost) and math.isfinite(point.effect)):
            raise InputError(f"the cost and effect of {quoted(name)} must be finite numbers", "", place)
        if name in points:
            raise InputError(
                f"{quoted(name)} is listed twice",
                "Rank one scenario at a time, with a row for each strategy.",
                place,
            )
        points[name] = point
    if not points:
        raise InputError(
            "there are no strategies to rank", "Give a row for each, with its name, cost and effect."
        )
    return points
