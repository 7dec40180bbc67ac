"""A table with a column for each member, as one with a column for each dimension."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import Family, families


def dimension_headers(dimensions: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """One that is named like another column gains an underscore."""
    return [f"{dimension}_" if dimension in taken else dimension for dimension in dimensions]


def tidy(problem: Problem, table: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A row for each time and group, and a column for each name.

    Names over other dimensions, or over none, have rows of their own and are blank in the rest. So no
    value stands twice, and a sum down a column counts each once.
    """
    found = families(problem, [name for name in table if name != "t"])
    blocks: dict[frozenset[str], list[Family]] = {}
    over: dict[str, list[str]] = {}
    for family in found.values():
        over[family.name] = dimension_headers(family.dimensions, {"t", *found})
        blocks.setdefault(frozenset(over[family.name]), []).append(family)
    parts = [_block(table, block, over) for block in blocks.values()]
    headers = dict.fromkeys(header for each in over.values() for header in each)
    blanks = {"t": np.nan} | dict.fromkeys(headers) | dict.fromkeys(found, np.nan)
    return {
        name: np.concatenate([part.get(name, np.full(len(part["t"]), blank)) for part in parts])
        for name, blank in blanks.items()
    }


def _block(
    table: Mapping[str, np.ndarray], block: Sequence[Family], over: Mapping[str, list[str]]
) -> dict[str, np.ndarray]:
    """The rows of names that share their dimensions, which each may state in another order."""
    times, headers, groups = table["t"], over[block[0].name], list(block[0].members.values())
    rows = {"t": np.repeat(times, len(groups))}
    for k, header in enumerate(headers):
        rows[header] = np.tile(np.array([labels[k] for labels in groups], object), len(times))
    for family in block:
        order = [over[family.name].index(header) for header in headers]
        member_at = {tuple(labels[k] for k in order): name for name, labels in family.members.items()}
        rows[family.name] = np.column_stack([table[member_at[labels]] for labels in groups]).ravel()
    return rows
