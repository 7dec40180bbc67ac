"""Columns and other results, gathered under the names that they are members of."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.problem.problem import Problem

FEW = 3  # members or fewer are shown one by one, since a summary of them would be no shorter
_MEMBER = re.compile(r"([^\[]+)(\[.*\])([^\]]*)")  # such as costate_S[0-4] or v[0-4].benefit
_RELATIVE = re.compile(r"%|\bper ?(cent|\d|capita|head|person)|/ ?\d|\b(share|fraction|proportion)\b", re.I)


@dataclass(frozen=True)
class Family:
    """The results of one name. One that is over no dimension is its own only member."""

    name: str
    dimensions: tuple[str, ...]
    members: dict[str, tuple[str, ...]]  # each with its labels

    @property
    def first(self) -> str:
        return next(iter(self.members))

    @property
    def labels(self) -> list[str]:
        return [", ".join(labels) for labels in self.members.values()]

    @property
    def is_many(self) -> bool:
        return len(self.members) > FEW

    def stacked(self, table: Mapping[str, np.ndarray]) -> np.ndarray:
        """(member, time)"""
        return np.array([table[member] for member in self.members])


def families(problem: Problem, names: Iterable[str], section: str = "") -> dict[str, Family]:
    """By name without its labels. `section` settles a constraint that is named like a state."""
    found: dict[str, Family] = {}
    for name in names:
        bare, dimensions, labels = _parsed(problem, name, section)
        found.setdefault(bare, Family(bare, dimensions, {})).members[name] = labels
    return found


def _parsed(problem: Problem, name: str, section: str) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    if problem.groups and (match := _MEMBER.fullmatch(name)):
        head, brackets, tail = match.groups()
        for key in (f"{section}.{head}", head, head.removeprefix("costate_"), f"constraints.{head}"):
            group = problem.groups.get(key)
            if group and (labels := group.members.get(key.rpartition(".")[2] + brackets)):
                return head + tail, group.dimensions, labels
    return name, (), ()


def summarised(problem: Problem, names: Iterable[str], section: str = "") -> list[Family]:
    """`families`, in which those with few members are taken apart again."""
    return [
        part
        for family in families(problem, names, section).values()
        for part in (
            [family] if family.is_many else [Family(name, (), {name: ()}) for name in family.members]
        )
    ]


def by_bare_name(problem: Problem, amounts: Mapping[str, float], section: str = "") -> dict[str, float]:
    """The amounts of a name with many members, added up."""
    return {
        each.name: sum(amounts[member] for member in each.members)
        for each in summarised(problem, amounts, section)
    }


def by_control(problem: Problem, amounts: Mapping[str, float]) -> dict[str, float]:
    """The split of a budget by control, or by group if there is only one control."""
    return by_bare_name(problem, amounts) if len(families(problem, problem.controls)) > 1 else dict(amounts)


def adds_up(problem: Problem, family: Family, largest: float) -> bool:
    """Whether the members' total means more than their mean: so for people, and not for shares or rates.

    A file need not say which a name is. Either choice is labelled, and the two differ only in scale.
    """
    about = problem.describe(family.first)
    is_amount = family.first in problem.states or family.first in problem.definitions
    return is_amount and largest > 1 + 1e-6 and not _RELATIVE.search(f"{about.label} {about.unit}")


def combined(problem: Problem, family: Family, values: np.ndarray) -> tuple[str, float]:
    """The word, "total" or "mean", and the factor that turns the sum of the members' `values` into it."""
    if adds_up(problem, family, float(np.nan_to_num(np.abs(values)).max(initial=0))):
        return "total", 1.0
    return "mean", 1 / len(family.members)


def is_ordered(labels: Iterable[str]) -> bool:
    """Ages and stages have an order of their own, which a ranking would hide. Places have none."""
    labels = list(labels)
    return 2 * sum(bool(re.match(r"[<>≤≥]? ?\d", label)) for label in labels) > len(labels)
