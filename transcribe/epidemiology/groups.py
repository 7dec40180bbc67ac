"""Results by bare name and by group, for a model with dimensions. Without any, each name is its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from transcribe.problem.problem import Problem

_MOST_MEMBERS = 4  # of one name, in a sentence


@dataclass(frozen=True)
class GroupIndices:
    """The % change in R0 for a 1% rise in one group alone: in its new infections, and in each parameter.

    The shares of a dimension add up to 1, if every infected state is over it. A matrix counts by its rows.
    """

    share: float
    indices: Mapping[str, float]


def by_bare_name(problem: Problem, names: Iterable[str]) -> dict[str, list[str]]:
    """Such as {"S": ["S[town]", "S[country]"], "W": ["W"]}."""
    gathered = defaultdict(list)
    for name in names:
        gathered[problem.bare_name(name)].append(name)
    return dict(gathered)


def listed(problem: Problem, names: Iterable[str]) -> str:
    """The names for a sentence, with a bare name standing for all its members."""
    parts = []
    for bare, some in by_bare_name(problem, names).items():
        if len(some) == len(problem.members(bare)):
            parts.append(bare)
        else:
            parts += some if len(some) <= _MOST_MEMBERS else [f"{bare} in {len(some)} groups"]
    return ", ".join(parts)


def summed(problem: Problem, values: Mapping[str, float]) -> dict[str, float]:
    """By bare name. The sum of the members' indices is the index for a 1% rise in all of them."""
    return {bare: sum(values[name] for name in some) for bare, some in by_bare_name(problem, values).items()}


def file_level(problem: Problem, name: str) -> float:
    """Of one parameter or control. A control is at 0 unless it is fixed."""
    if name in problem.parameters:
        return float(problem.parameters[name].value)
    bounds = problem.controls[name].bounds
    return float(bounds.min) if bounds.is_fixed else 0.0


def is_scaled(problem: Problem, name: str) -> bool:
    """Whether a bare name's members differ. Its level is then a factor on all of them, and 1 in the file."""
    return len({file_level(problem, member) for member in problem.members(name)}) > 1


def level_name(problem: Problem, name: str) -> str:
    return f"the factor on {name}" if is_scaled(problem, name) else name


def indices_by_group(
    problem: Problem, indices: Mapping[str, float], shares: Mapping[str, float]
) -> dict[str, dict[str, GroupIndices]]:
    """By dimension and label. `shares` is by infected state."""
    result = {}
    for dimension, labels in problem.dimensions.items() if shares else ():
        own, totals = (_by_label(problem, dimension, values) for values in (indices, shares))
        if totals or any(any(by_name.values()) for by_name in own.values()):
            result[dimension] = {
                label: GroupIndices(sum(totals.get(label, {}).values()), own.get(label, {}))
                for label in labels
            }
    return result


def _by_label(problem: Problem, dimension: str, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """The sums of the members' values, by their label in one dimension and then by bare name."""
    sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for bare, some in by_bare_name(problem, values).items():
        group = problem.groups.get(bare)
        if group and dimension in group.dimensions:
            for name in some:
                sums[group.members[name][group.dimensions.index(dimension)]][bare] += values[name]
    return {label: dict(by_name) for label, by_name in sums.items()}
