"""R0 as the spectral radius of the next-generation matrix F V^-1 (van den Driessche and Watmough, 2002)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from transcribe.epidemiology.r0.conditions import Condition, are_sound, check_conditions, structural
from transcribe.epidemiology.r0.cycles import find_cycles, radius
from transcribe.epidemiology.r0.sensitivity import find_indices, find_shares
from transcribe.epidemiology.steady_states.disease_free import (
    DiseaseFree,
    UninfectedStart,
    find_disease_free,
    unsized,
)
from transcribe.epidemiology.system import System
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.problem import Problem

WHAT_TO_ADD = (
    "Add the infected states and the terms that are new infections, such as "
    "epidemiology: {infected: [E, I], new_infections: {E: beta*S*I/N}}."
)


@dataclass(frozen=True)
class Cycle:
    """Infected states that all lead to each other, such as one strain's, with their own R0."""

    states: tuple[str, ...]
    R0: float


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """The next-generation method's result. Rows and columns of F and V follow `infected`."""

    spectral_radius: float
    infected: tuple[str, ...]
    F: np.ndarray
    V: np.ndarray
    cycles: tuple[Cycle, ...]
    conditions: tuple[Condition, ...]
    disease_free: Mapping[str, float]
    disease_free_method: str
    sensitivity: Mapping[str, float]  # d(log R0)/d(log value); not a number where R0 has no derivative
    shares: Mapping[str, float]  # the same for the new infections in each infected state

    @property
    def R0(self) -> float | None:
        """The spectral radius of F V^-1, or None if an essential condition fails."""
        return None if any(c.essential and not c.holds for c in self.conditions) else self.spectral_radius

    def to_dict(self) -> dict[str, Any]:
        matrices = {"infected": self.infected, "F": self.F, "V": self.V}
        return plain(
            {
                "R0": self.R0,
                "sensitivity": self.sensitivity,
                "disease_free": self.disease_free,
                "disease_free_method": self.disease_free_method,
                "next_generation": {
                    **matrices,
                    "spectral_radius": self.spectral_radius,
                    "cycles": [asdict(cycle) for cycle in self.cycles],
                },
                "conditions": [{**asdict(c), "holds": c.holds} for c in self.conditions],
            }
        )

    def __repr__(self) -> str:
        failed = ", ".join(c.name for c in self.conditions if not c.holds)
        value = "undefined" if self.R0 is None else f"= {self.R0:.6g}"
        return f"<Reproduction: R0 {value}{f'; conditions that fail: {failed}' if failed else ''}>"


def require(problem: Problem, conditions: tuple[Condition, ...]) -> None:
    for condition in conditions:
        if condition.essential and not condition.holds:
            raise InputError(
                f"R0 is not defined: {condition.failure}.", place=problem.places.get("epidemiology")
            )


def sized_disease_free(system: System) -> DiseaseFree:
    """The disease-free state. A closed population needs no size if R0 does not depend on it."""
    problem = system.equations.problem
    if not problem.epidemiology:
        raise InputError("R0 needs an epidemiology section", WHAT_TO_ADD, problem.places.get("dynamics"))
    state = find_disease_free(system, UninfectedStart(system))
    if state.assumed():
        other = find_disease_free(system, state.start, np.linspace(7.0, 2.0, len(state.x)))
        if not np.allclose(system.matrices(state.x), system.matrices(other.x), 1e-9, 0, equal_nan=True):
            raise unsized(state)
    return state


def find_reproduction(state: DiseaseFree, *, frozen: bool) -> Reproduction:
    equations = state.system.equations
    infected = tuple(equations.states[i] for i in equations.infected)
    transmission, transition = state.system.matrices(state.x)
    number = spectral_radius(state)
    cycles = [] if math.isnan(number) else find_cycles(transmission, transition)
    conditions = check_conditions(state, frozen=frozen)
    is_sound = all(condition.holds for condition in structural(conditions))
    return Reproduction(
        spectral_radius=number,
        infected=infected,
        F=transmission,
        V=transition,
        cycles=tuple(Cycle(tuple(infected[i] for i in rows), value) for rows, value in cycles),
        conditions=conditions,
        disease_free=state.values(),
        disease_free_method=state.method(),
        sensitivity=find_indices(state, cycles) if is_sound else {},
        shares=find_shares(state, cycles) if is_sound else {},
    )


def spectral_radius(state: DiseaseFree) -> float:
    """That of F V^-1; not a number if F or V breaks the method's conditions."""
    transmission, transition = state.system.matrices(state.x)
    return radius(transmission, transition) if are_sound(transmission, transition) else math.nan
