"""Long tables, with a row for each district and time: picking districts, and adding them up."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.tables.numerals import looks_like_number
from transcribe.tables.table import Table
from transcribe.text.suggestions import choose_from, listed, quoted

# Headers that name places, even if no two places report on the same day.
_PLACES = re.compile(
    r"(?:sub.?)?(?:district|county|region|province|state|country|ward|facility|location|site|place|"
    r"org(?:ani[sz]ation)?.?unit)(?:.?(?:name|code|id))?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"(?:grand )?totals?|all(?: \w+)?|overall|national|sum", re.IGNORECASE)


def picked(table: Table, where: Mapping[str, str | Sequence[str]]) -> Table:
    """The rows that have one of the wanted labels in each of these columns."""
    for column, wanted in where.items():
        labels = table.texts(column)
        wanted = [str(each) for each in wanted] if isinstance(wanted, list | tuple | set) else [str(wanted)]
        present = set(map(_key, labels))
        for label in wanted:
            if _key(label) not in present:
                cause = f"no row has {quoted(label)} in the column {quoted(column)}"
                raise InputError(cause, choose_from(label, dict.fromkeys(labels)), Place(table.file))
        _require_labels(table, column, range(len(table)))
        keys = set(map(_key, wanted))
        table = table.with_rows(row for row, label in enumerate(labels) if _key(label) in keys)
    return table


def rows_by_label(
    table: Table, headers: Sequence[str], rows: Iterable[int]
) -> dict[tuple[str, ...], list[int]]:
    """The rows under each combination of these columns' labels, as first spelt."""
    rows, columns = list(rows), [table.texts(header) for header in headers]
    for header in headers:
        _require_labels(table, header, rows)
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
    found = defaultdict(list)
    for row in rows:
        labels = tuple(column[row] for column in columns)
        found[spellings.setdefault(tuple(map(_key, labels)), labels)].append(row)
    return found


def require_one_series(table: Table, times: np.ndarray, rows: Sequence[int], used: Collection[str]) -> bool:
    """Refuse rows that an unused column tells apart, as districts. Return whether any time is repeated."""
    distinct = len(set(times[rows]))
    candidates = []
    for header in (header for header in table.columns if header not in used):
        texts = table.texts(header)
        labels = {_key(texts[row]): texts[row] for row in rows}
        is_numeric = all(looks_like_number(label) for label in labels if label)
        separates = len({(times[row], _key(texts[row])) for row in rows}) > distinct
        is_place = bool(_PLACES.fullmatch(header))
        # Numbers are labels only if they recur, as codes do and measurements do not.
        is_label = not is_numeric or 2 * len(labels) <= len(rows)
        if (separates and is_label) or (is_place and len(labels.keys() - {""}) > 1):
            candidates.append((not is_place, is_numeric, header, list(filter(None, labels.values()))))
    if not candidates:
        return distinct < len(rows)
    *_, header, names = min(candidates, key=lambda candidate: candidate[:2])
    remedy = (
        f'Pick one with --where "{header}={names[0]}", add them up with --sum-over "{header}", or match them '
        f'to a dimension with --match "{header}=DIMENSION". If they measure the same thing, say --replicates.'
    )
    cause = f"the column {quoted(header)} holds several series: {listed(names)}"
    raise InputError(cause, remedy, Place(table.file))


def added_up(
    table: Table, parts: Mapping[tuple[str, ...], Sequence[int]], times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each time, and the sum of the parts there. It is missing unless every part has a value."""
    for labels, rows in parts.items():
        if len(parts) > 1 and (whole := next(filter(_WHOLE.fullmatch, labels), None)):
            remedy = "Pick it alone with --where, or remove its rows."
            raise InputError(f"{quoted(whole)} would count the others twice", remedy, table.place(rows[0]))
        counts = Counter(times[row] for row in rows)
        for row in (row for row in reversed(rows) if counts[times[row]] > 1):
            cause = f"{quoted(', '.join(labels))} has two rows for this time"
            raise InputError(cause, "Keep one, or add them up yourself.", table.place(row))
    every = np.concatenate([np.array(rows, int) for rows in parts.values()])
    _, first, index, reports = np.unique(times[every], True, True, True)
    return every[first], np.where(reports == len(parts), np.bincount(index, values[every]), np.nan)


def _require_labels(table: Table, header: str, rows: Iterable[int]) -> None:
    texts = table.texts(header)
    for row in (row for row in rows if not texts[row]):
        cause = f"column {quoted(header)}: the label is missing"
        raise InputError(cause, "Fill it in on every row, also where cells were merged.", table.place(row))


def _key(label: str) -> str:
    return " ".join(label.split()).casefold()
