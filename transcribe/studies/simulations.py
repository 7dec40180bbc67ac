"""Simulations under given controls: one, and the same for several values of a parameter or a control."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcribe.errors import InputError, Place, SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.simulation.simulate import simulate
from transcribe.solution.solution import Solution
from transcribe.studies.scan import holding
from transcribe.text.suggestions import choose_from, quoted

MOST_VALUES = 200
_BOUND_SLACK = 1e-6  # of a control's peak: a saved optimum may be outside its bounds by this much


@dataclass(frozen=True)
class Variant:
    """The simulation at one value, or else why it failed."""

    value: float
    solution: Solution | None
    status: str
    message: str = ""

    def to_dict(self) -> dict[str, Any]:
        summary = self.solution.to_dict() if self.solution else {}
        results = {key: summary.get(key) for key in ("objective", "final", "constraints")}
        return {"value": self.value, "status": self.status, **results, "message": self.message}


def simulate_with_warnings(
    problem: Problem, controls: Mapping[str, Any], warnings: Iterable[str] = (), chosen: Iterable[str] = ()
) -> Solution:
    """`simulate`, with a warning for all that the user may not have meant.

    `chosen` holds the names or dotted paths that the user set.
    """
    solution = simulate(problem, controls)
    found = list(warnings)
    for name, stated in controls.items():
        levels = np.asarray(stated if np.isscalar(stated) else stated[1], float)
        slack = _BOUND_SLACK * np.abs(levels).max()
        # Members that have a level of their own do not take that of their bare name.
        members = [each for each in problem.members(name) if each == name or each not in controls]
        for bounds in (problem.controls[member].bounds for member in members):
            if not bounds.is_fixed and (
                levels.min() < bounds.min - slack or levels.max() > bounds.max + slack
            ):
                found.append(f"{name} goes outside its bounds, {bounds.min:g} to {bounds.max:g}.")
                break
    given = {path.removeprefix("parameters.").removesuffix(".value") for path in chosen}
    for name, value in solution.constants.items():
        if given & {name, problem.bare_name(name)}:
            continue
        found.append(
            f"The optimised constant {name} is at its guess, {value:g}: --set {name}=VALUE changes it."
        )
    return replace(solution, warnings=(*solution.warnings, *found))


def simulate_each(
    problem: Problem, name: str, values: Iterable[float], controls: Mapping[str, Any]
) -> list[Variant]:
    """A simulation for each value of a parameter, a control, a state's initial value or a dotted path."""
    known, members = [*problem.parameters, *problem.controls, *problem.states], problem.members(name)
    if members[0] not in known and "." not in name:
        raise InputError(
            f"there is nothing named {quoted(name)} to vary", choose_from(name, known), Place("--vary")
        )
    path = name
    if members[0] in problem.parameters:
        path = f"parameters.{name}.value"
    elif members[0] in problem.states:
        path = f"states.{name}.initial"
    pinned: dict[str, Any] = dict.fromkeys(holding(problem, path))
    variants = []
    for value in values:
        try:
            if members[0] in problem.controls:
                solution = simulate(problem, {**controls, **dict.fromkeys(members, value)})
            else:
                solution = simulate(problem.with_changes({**pinned, path: value}), controls)
            variants.append(Variant(value, solution, solution.status))
        except SolveError as error:
            variants.append(Variant(value, None, error.status, error.message))
    return variants
