"""The optimum against the simpler rules that a programme would otherwise follow.

Each rule is the same problem with less freedom, solved to its own optimum within the same limits. So the
gain is that of targeting or of timing alone, and owes nothing to a rule that was set up badly.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.expressions.indexed import split_member
from transcribe.files import plain
from transcribe.methods import solve
from transcribe.problem.problem import Problem, Range
from transcribe.progress import report_progress
from transcribe.solution.solution import Solution
from transcribe.studies.tabular import Row, Tabular

_LABELS = {
    "equal": "The same effort in every group, at the best times",
    "steady": "A steady effort, at the best level",
    "flat": "The same steady effort in every group",
}


@dataclass(frozen=True)
class Rule:
    """The best plan that keeps to a rule, or else why there is none."""

    name: str  # equal, steady or flat
    label: str
    status: str
    solution: Solution | None = None
    gain: float | None = None  # by how much the optimum's objective is better
    share: float | None = None  # the gain as a share of the rule's objective
    message: str = ""

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "solution"}
        return plain({**fields, "objective": self.solution.objective if self.solution else None})


@dataclass(frozen=True, repr=False)
class RuleComparison(Tabular):
    optimum: Solution
    rules: tuple[Rule, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"objective": self.optimum.objective, "rules": self._rows()}

    def _rows(self) -> list[Row]:
        return [rule.to_dict() for rule in self.rules]

    def __repr__(self) -> str:
        return f"<{len(self.rules)} rules against the optimum of {self.optimum.problem.name}>"


def against_rules(optimum: Solution, names: Sequence[str] = tuple(_LABELS), **options: Any) -> RuleComparison:
    """Those of the named rules that take some freedom from the problem. `options` go to each `solve`."""
    problem = optimum.problem
    shared, held = _decisions_by_group(problem), _held_steady(problem)
    applies = {"equal": shared, "steady": held, "flat": shared and held}
    options = {"tol": optimum.tolerance, **options}
    return RuleComparison(optimum, tuple(_rule(optimum, name, options) for name in names if applies[name]))


def _rule(optimum: Solution, name: str, options: Mapping[str, Any]) -> Rule:
    problem, label = optimum.problem, _LABELS[name]
    assert problem.objective
    report_progress(f"Solving for comparison: {label.lower()}")
    try:
        if name != "equal":
            problem = problem.with_changes(_held_steady(problem))
        if name != "steady":
            problem = _untargeted(problem)
        solution = solve(problem, **options)
    except InputError as error:
        return Rule(name, label, "not-applicable", message=str(error))
    except SolveError as error:
        return Rule(name, label, error.status, message=error.message)
    assert problem.objective
    gain = problem.objective.sign * (solution.objective - optimum.objective)
    share = gain / abs(solution.objective) if solution.objective else None
    return Rule(name, label, solution.status, solution, gain, share)


def _held_steady(problem: Problem) -> dict[str, Any]:
    """The changes that make the whole horizon one period. None can where the end has no latest time."""
    assert problem.time.end
    length = problem.time.end.max - problem.time.start
    changes: dict[str, Any] = {}
    for name, control in problem.controls.items():
        if not control.bounds.is_fixed and (control.every or 0) < length < math.inf:
            is_own = name in problem.document.section("controls")
            key = f"controls.{name if is_own else problem.bare_name(name)}"
            changes |= {f"{key}.every": length} | ({f"{key}.rate": None} if control.rate else {})
    return changes


def _bounds(problem: Problem, member: str) -> Range:
    if member in problem.controls:
        return problem.controls[member].bounds
    parameter = problem.parameters[member]
    return parameter.optimize or Range(parameter.value, parameter.value)


def _decisions_by_group(problem: Problem) -> list[str]:
    """The controls and optimised constants that the solver may set differently for two groups."""
    return [
        name
        for name, group in problem.groups.items()
        if group.section in ("controls", "parameters")
        and sum(not _bounds(problem, member).is_fixed for member in group.members) > 1
    ]


def _untargeted(problem: Problem) -> Problem:
    """Each decision by group becomes `base + span*level`, with one level for all."""
    changes: dict[str, Any] = {"controls": {}, "parameters": {}, "definitions": {}, "strategies": None}
    taken = {problem.bare_name(name) for kind in problem.names_by_kind for name in kind}
    for name in _decisions_by_group(problem):
        group, stem = problem.groups[name], name
        while any(f"{stem}_{suffix}" in taken for suffix in ("base", "span", "for_all")):
            stem += "_"
        base, span, limits = _common_scale([_bounds(problem, member) for member in group.members])
        shape = [len(problem.dimensions[dimension]) for dimension in group.dimensions]
        for suffix, values in (("base", base), ("span", span)):
            entry = {"over": list(group.dimensions), "value": values.reshape(shape).tolist()}
            changes["parameters"][f"{stem}_{suffix}"] = entry
        section, formula = changes[group.section], f"{stem}_base + {stem}_span*{stem}_for_all"
        if group.section == "parameters":
            written = [key for key in problem.document.section("parameters") if split_member(key)[0] == name]
            section |= {key: {"value": formula, "optimize": None} for key in written}
            section[f"{stem}_for_all"] = {"optimize": limits}
        else:
            section |= {name: None, f"{stem}_for_all": limits | _common_timing(problem, name, base, span)}
            changes["definitions"][name] = formula
    return problem.with_changes(changes)


def _common_scale(bounds: Sequence[Range]) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Base, span and the level's limits. Where the groups' ranges differ, as doses do with their
    populations, the same effort is the same share of each range. A fixed member stays as it is."""
    lower, upper = np.array([(each.min, each.max) for each in bounds], float).T
    free = lower < upper
    low, high = lower[free].max(), upper[free].min()
    if np.isfinite(upper - lower).all() and (low > lower[free].min() or high < upper[free].max()):
        return lower, upper - lower, {"min": 0.0, "max": 1.0}
    limits = {side: float(value) for side, value in (("min", low), ("max", high)) if np.isfinite(value)}
    return np.where(free, 0.0, lower), free.astype(float), limits


def _common_timing(problem: Problem, name: str, base: np.ndarray, span: np.ndarray) -> dict[str, Any]:
    """The period, the rate limits and the history of a level that all the free members follow."""
    members = problem.members(name)
    free = [(problem.controls[member], width) for member, width in zip(members, span, strict=True) if width]
    periods = {control.every for control, _ in free}
    if len(periods) > 1:
        raise InputError(f"the members of {name} are decided at different times", "Give them one `every`.")
    entry: dict[str, Any] = {"every": float(every)} if (every := periods.pop()) else {}
    if rates := [(c.rate.min / width, c.rate.max / width) for c, width in free if c.rate]:
        tightest = {"min": max(low for low, _ in rates), "max": min(high for _, high in rates)}
        entry["rate"] = {side: float(value) for side, value in tightest.items() if np.isfinite(value)}
    if histories := {problem.entry("controls", member).get("history") for member in members} - {None}:
        if (histories != {0} and (len(histories) > 1 or (span != 1).any())) or base.any():
            raise InputError(f"the members of {name} have no history in common", "Give them one `history`.")
        entry["history"] = histories.pop()
    return entry
