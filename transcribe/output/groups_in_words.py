"""A name with many members, in words: where a control is used and from when, and where a limit binds."""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import groupby

import numpy as np

from transcribe.output.number_formats import amount
from transcribe.output.problem_in_words import at_moment, moment, series
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import Family, families, is_ordered
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import grid
from transcribe.solution.trajectory import control_bounds, control_ranges

_IN_USE = 0.01  # of a control's range, from the level that is nearest to doing nothing
_MOST_NAMED = 5  # groups in a list
_MOST_WAVES = 3  # of starts that are named between the first and the last
_SHORTEST_RUN = 3  # of ages, to be written as "from ... to"
_ALIKE = 0.02  # a relative gap between the groups' means that is not worth a word


def members_in_words(family: Family, members: Collection[str]) -> str:
    """Such as "60-64 to 75+", "Busia and Siaya", or "13 groups (P001, P002, P003, ...)"."""
    chosen = set(members)
    if len(chosen) == len(family.members):
        return f"all {len(chosen):,} groups"
    has_runs = len(family.dimensions) == 1 and is_ordered(family.labels)
    labels = family.labels if len(family.dimensions) == 1 else ["/".join(x) for x in family.members.values()]
    parts = []
    for is_chosen, run in groupby(zip(family.members, labels, strict=True), lambda pair: pair[0] in chosen):
        own = [label for _, label in run] if is_chosen else []
        parts += [f"{own[0]} to {own[-1]}"] if has_runs and len(own) >= _SHORTEST_RUN else own
    if len(parts) > _MOST_NAMED:
        return f"{len(chosen):,} groups ({', '.join(parts[:3])}, ...)"
    return series(parts)


def rollout(solution: Solution, family: Family) -> list[str]:
    """Sentences on a control: where it starts and when, where it is highest, and where it is left out."""
    problem, trajectory, times = solution.problem, solution.trajectory, grid(solution.trajectory)
    place = {name: k for k, name in enumerate(problem.controls)}
    columns, members = [place[member] for member in family.members], np.array(list(family.members))
    levels = trajectory.controls(times)[:, columns]
    resting = np.clip(0.0, *control_bounds(problem))[columns]
    in_use = np.abs(levels - resting) > _IN_USE * control_ranges(problem, trajectory)[columns]
    is_used, unused = in_use.any(axis=0), "at its minimum" if resting.any() else "not used"
    if not is_used.any():
        return ["At its minimum in every group." if resting.any() else "Not used in any group."]
    waves: dict[str, tuple[float, list[str]]] = {}
    for start, member in sorted(zip(times[in_use.argmax(axis=0)][is_used], members[is_used], strict=True)):
        waves.setdefault(moment(problem, start), (start, []))[1].append(member)
    sentences = [_starts(problem, family, list(waves.values()))]
    if (last := np.flatnonzero(in_use.any(axis=1))[-1]) < len(times) - 1:
        sentences.append(f"Ends everywhere by {moment(problem, times[last + 1])}.")
    means = np.diff(times) @ (levels[1:] + levels[:-1]) / 2 / np.ptp(times)
    if np.ptp(means[is_used]) > _ALIKE * np.abs(means).max():
        highest = members[means >= means.max() - 1e-3 * np.ptp(means)]
        level = amount(means.max(), problem.controls[family.first].unit, 3)
        sentences.append(f"Highest in {members_in_words(family, highest)}, at {level} on average.")
    if not is_used.all():
        sentences.append(f"{unused.capitalize()} in {members_in_words(family, members[~is_used])}.")
    return sentences


def _starts(problem: Problem, family: Family, waves: list[tuple[float, list[str]]]) -> str:
    (start, first), *later = waves
    text = f"Starts {at_moment(problem, start)} in {members_in_words(family, first)}"
    parts = [f"{members_in_words(family, members)} {at_moment(problem, time)}" for time, members in later]
    if len(parts) > _MOST_WAVES:
        count = sum(len(members) for _, members in later[_MOST_WAVES - 1 :])
        parts[_MOST_WAVES - 1 :] = [f"{count:,} more by {moment(problem, later[-1][0])}"]
    return f"{text}; then in {'; in '.join(parts)}." if parts else f"{text}."


def binding(solution: Solution, family: Family, when: Callable[[Problem, float], str] = moment) -> str:
    """Where and when a path constraint, or a state's bound, is reached. It must be, somewhere."""
    reached = {member: arcs for member in family.members if (arcs := solution.arcs.get(member))}
    first = min(arcs[0].start for arcs in reached.values())
    last = max(arcs[-1].end for arcs in reached.values())
    problem = solution.problem
    whole = families(problem, problem.members(problem.bare_name(family.first)))  # arcs omit unbound states
    where = members_in_words(
        whole.get(family.name, family) if family.first in problem.states else family, reached
    )
    return f"binds in {where}, at times from {when(problem, first)} to {when(problem, last)}"
