"""Normalised forward sensitivity indices, d(log R0)/d(log value), exact by differentiation.

The index is that of Chitnis, Hyman and Cushing (2008). With F r = R0 V r and l'F = R0 l'V, the
derivative of the eigenvalue is dR0 = l'(dF - R0 dV)r / l'V r.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transcribe.epidemiology.r0.cycles import Rows, dominant
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.system import held_levels

_TIED = 1e-9  # the relative gap within which two cycles both lead
_ROUNDING = 1e-13  # an index below this is 0


def find_indices(state: DiseaseFree, cycles: Sequence[tuple[Rows, float]]) -> dict[str, float]:
    """Those of the largest radius among the cycles. Where two tie, it has an index only if theirs agree."""
    system, problem = state.system, state.system.equations.problem
    if not (leading := _leading(cycles)):
        return {}
    first, *others = (_indices(state, rows) for rows in leading)
    for other in others:
        first = np.where(np.isclose(first, other, rtol=1e-7, atol=1e-10), first, np.nan)
    places = system.equations.places
    return {name: float(first[places[name]]) for name in (*problem.parameters, *held_levels(problem))}


def find_shares(state: DiseaseFree, cycles: Sequence[tuple[Rows, float]]) -> dict[str, float]:
    """The index for the new infections in each infected state. They add up to 1. None if two cycles tie."""
    if len(leading := _leading(cycles)) != 1:
        return {}
    equations = state.system.equations
    radius, left, right = _eigenvectors(state, leading[0])
    shares = left * (state.system.matrices(state.x)[0] @ right) / radius
    return {equations.states[i]: share for i, share in zip(equations.infected, shares.tolist(), strict=True)}


def _leading(cycles: Sequence[tuple[Rows, float]]) -> list[Rows]:
    return [rows for rows, value in cycles if value > cycles[0][1] * (1 - _TIED)]


def _eigenvectors(state: DiseaseFree, rows: Rows) -> tuple[float, np.ndarray, np.ndarray]:
    """A cycle's radius, and l and r among all the infected states, with l'V r = 1."""
    transmission, transition = (matrix[np.ix_(rows, rows)] for matrix in state.system.matrices(state.x))
    left, right = np.zeros((2, len(state.system.equations.infected)))
    radius, right[rows], dual = dominant(np.linalg.solve(transition, transmission))
    left[rows] = np.linalg.solve(transition.T, dual)
    return radius, left, right


def _indices(state: DiseaseFree, rows: Rows) -> np.ndarray:
    system = state.system
    radius, left, right = _eigenvectors(state, rows)
    in_states, in_theta = system.call(system.equations.matrix_slopes, state.x, left, right, radius)
    matters = system.equations.uninfected[in_states[system.equations.uninfected] != 0]
    indices = (in_theta + in_states[matters] @ state.slopes[matters]) * system.values / radius
    return np.where((abs(indices) < _ROUNDING) | (system.values == 0), 0.0, indices)
