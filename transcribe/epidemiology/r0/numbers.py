"""A model's reproduction numbers as functions of its parameters and controls.

There is a basic and an effective one for the whole model, and for each strain if it has several.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.epidemiology.r0.conditions import are_sound
from transcribe.epidemiology.r0.cycles import Rows, cycles_through, find_blocks, find_cycles, radius
from transcribe.epidemiology.r0.effective import effective_matrices
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.system import System


class ReproductionNumbers:
    """All of them, remembered, since one disease-free state serves every strain."""

    def __init__(self, state: DiseaseFree) -> None:
        self.state = state
        self.strains = find_strains(state)
        self._known: dict[tuple[bytes, bool], np.ndarray] = {}

    def of(self, system: System, *, effective: bool = False) -> np.ndarray:
        """The model's number and then each strain's; not numbers where they are not defined."""
        key = (system.theta.tobytes(), effective)
        if key not in self._known:
            self._known[key] = self._radii(effective_matrices(system) if effective else self._basic(system))
        return self._known[key]

    def _basic(self, system: System) -> tuple[np.ndarray, np.ndarray] | None:
        state = self.state.in_system(system)
        return system.matrices(state.x) if state else None

    def _radii(self, matrices: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        if matrices is None or not are_sound(*matrices):
            return np.full(1 + len(self.strains), math.nan)
        if not self.strains:
            return np.array([radius(*matrices)])
        cycles = find_cycles(*matrices)
        parts = [cycles, *(cycles_through(rows, cycles) for rows in self.strains)]
        return np.array([part[0][1] if part else 0.0 for part in parts])


@dataclass(frozen=True, eq=False)
class ReproductionNumber:
    """One of them: that of the whole model unless a `strain` is given, by its place."""

    numbers: ReproductionNumbers
    strain: int | None = None
    effective: bool = False

    @property
    def system(self) -> System:
        return self.numbers.state.system

    @property
    def place(self) -> int:
        """In the result of `ReproductionNumbers.of`."""
        return 0 if self.strain is None else 1 + self.strain

    @property
    def rows(self) -> Rows:
        everything = list(range(len(self.system.equations.infected)))
        return everything if self.strain is None else self.numbers.strains[self.strain]

    @property
    def states(self) -> tuple[str, ...]:
        equations = self.system.equations
        return tuple(equations.states[i] for i in equations.infected[self.rows])

    @property
    def title(self) -> str:
        """Such as R0, R0 (L_T, I_T) or R_effective."""
        kind = "R_effective" if self.effective else "R0"
        return kind if self.strain is None else f"{kind} ({self.system.equations.listed(self.states)})"

    def at(self, values: Mapping[str, float]) -> float:
        """With some parameters or controls at other values; not a number where it is not defined."""
        return float(self.numbers.of(self.system.at(values), effective=self.effective)[self.place])


def find_strains(state: DiseaseFree) -> list[Rows]:
    """The cycles of infection in file order, with those that a rate of 0 switches off. None if only one."""
    present = find_blocks(*state.system.matrices(state.x))
    taken = {row for rows in present for row in rows}
    possible = find_blocks(*map(np.nan_to_num, state.system.generic().matrices(state.x)))
    strains = sorted([*present, *(rows for rows in possible if taken.isdisjoint(rows))])
    return strains if len(strains) > 1 else []
