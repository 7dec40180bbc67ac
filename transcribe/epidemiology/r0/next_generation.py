"""R0 by the next-generation matrix, and its exact sensitivity indices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from transcribe.epidemiology.populations import reachable
from transcribe.epidemiology.r0.conditions import Condition, are_sound, check_conditions, structural
from transcribe.epidemiology.steady_states.disease_free import (
    DiseaseFree,
    UninfectedStart,
    find_disease_free,
    unsized,
)
from transcribe.epidemiology.system import System, held_levels
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.problem import Problem

WHAT_TO_ADD = (
    "Add the infected states and the terms that are new infections, such as "
    "epidemiology: {infected: [E, I], new_infections: {E: beta*S*I/N}}."
)
_TIED = 1e-9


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
    state = find_disease_free(system, UninfectedStart(system.equations))
    if state.assumed():
        other = find_disease_free(system, state.start, np.linspace(7.0, 2.0, len(state.x)))
        if not np.allclose(system.matrices(state.x), system.matrices(other.x), 1e-9, 0, equal_nan=True):
            raise unsized(state)
    return state


def find_reproduction(state: DiseaseFree, *, frozen: bool) -> Reproduction:
    equations = state.system.equations
    infected = tuple(equations.states[i] for i in equations.infected)
    transmission, transition = state.system.matrices(state.x)
    radius = spectral_radius(state)
    cycles = [] if math.isnan(radius) else find_cycles(transmission, transition)
    conditions = check_conditions(state, frozen=frozen)
    is_sound = all(condition.holds for condition in structural(conditions))
    leading = [rows for rows, value in cycles if is_sound and value > radius * (1 - _TIED)]
    return Reproduction(
        spectral_radius=radius,
        infected=infected,
        F=transmission,
        V=transition,
        cycles=tuple(Cycle(tuple(infected[i] for i in rows), value) for rows, value in cycles),
        conditions=conditions,
        disease_free=state.values(),
        disease_free_method=state.method(),
        sensitivity=_sensitivity(state, leading),
    )


def spectral_radius(state: DiseaseFree) -> float:
    """That of F V^-1; not a number if F or V breaks the method's conditions."""
    transmission, transition = state.system.matrices(state.x)
    return _radius(transmission, transition) if are_sound(transmission, transition) else math.nan


def moved(state: DiseaseFree, values: Mapping[str, float]) -> DiseaseFree | None:
    """The disease-free state at other values of parameters or controls, if there is one."""
    system = state.system
    problem = system.equations.problem
    # In the order of derivation, so that setting one does not shift another that is already set.
    for name in sorted(values, key=(*problem.parameter_order, *problem.controls).index):
        system = system.varied(name, values[name])
    try:
        return find_disease_free(system, state.start)
    except InputError:
        return None


def radius_at(state: DiseaseFree, values: Mapping[str, float]) -> float:
    """R0 at other values of parameters or controls; not a number where it is not defined."""
    other = moved(state, values)
    return spectral_radius(other) if other else math.nan


def find_cycles(transmission: np.ndarray, transition: np.ndarray) -> list[tuple[list[int], float]]:
    """The irreducible blocks of F and V that hold new infections, with their R0, the largest first."""
    edges = [(int(i), int(j)) for i, j in np.argwhere((transmission != 0) | (transition != 0))]
    leads = [reachable([i], edges) for i in range(len(transmission))]
    blocks = dict.fromkeys(tuple(j for j in sorted(lead) if i in leads[j]) for i, lead in enumerate(leads))
    cycles = [
        (list(rows), _radius(transmission[np.ix_(rows, rows)], transition[np.ix_(rows, rows)]))
        for rows in blocks
        if transmission[np.ix_(rows, rows)].any()
    ]
    return sorted(cycles, key=lambda cycle: -cycle[1])


def dominant(matrix: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The eigenvalue of largest real part, its right eigenvector of sum 1, and the left one of product 1."""
    values, rights = np.linalg.eig(matrix)
    left_values, lefts = np.linalg.eig(matrix.T)
    right, left = abs(rights[:, values.real.argmax()]), abs(lefts[:, left_values.real.argmax()])
    right /= right.sum()
    return float(values.real.max()), right, left / (left @ right)


def _radius(transmission: np.ndarray, transition: np.ndarray) -> float:
    return float(abs(np.linalg.eigvals(np.linalg.solve(transition, transmission))).max())


def _sensitivity(state: DiseaseFree, leading: list[list[int]]) -> dict[str, float]:
    """R0 is the largest of the cycles' own, so where two tie it has a derivative only if theirs agree."""
    system, problem = state.system, state.system.equations.problem
    if not leading:
        return {}
    first, *others = (_indices(state, rows) for rows in leading)
    for other in others:
        first = np.where(np.isclose(first, other, rtol=1e-7, atol=1e-10), first, np.nan)
    wanted = [*problem.parameters, *held_levels(problem)]
    return {name: float(first[system.index(name)]) for name in wanted}


def _indices(state: DiseaseFree, rows: list[int]) -> np.ndarray:
    """With F r = R0 V r and l'F = R0 l'V, dR0 = l'(dF - R0 dV)r / l'V r."""
    system = state.system
    transmission, transition = (matrix[np.ix_(rows, rows)] for matrix in system.matrices(state.x))
    left, right = np.zeros((2, len(system.equations.infected)))
    radius, right[rows], dual = dominant(np.linalg.solve(transition, transmission))
    left[rows] = np.linalg.solve(transition.T, dual)
    in_states, in_theta = system.call(system.equations.matrix_slopes, state.x, left, right, radius)
    matters = system.equations.uninfected[in_states[system.equations.uninfected] != 0]
    levels = np.array(list(system.levels.values()))
    indices = (in_theta + in_states[matters] @ state.slopes[matters]) * levels / radius
    return np.where((abs(indices) < 1e-13) | (levels == 0), 0.0, indices)
