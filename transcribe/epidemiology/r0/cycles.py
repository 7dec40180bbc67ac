"""Cycles of infection: the irreducible blocks of F and V. Each disease or strain has one of its own.

F V^-1 is block triangular in them, so R0 is the largest of their spectral radii.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

Rows = list[int]  # places among the infected states


def radius(transmission: np.ndarray, transition: np.ndarray) -> float:
    """The spectral radius of F V^-1, from the rows that receive new infections: the others are 0."""
    rows = np.flatnonzero(transmission.any(axis=1))
    generation = transmission[rows] @ np.linalg.solve(transition, np.eye(len(transition))[:, rows])
    return float(abs(np.linalg.eigvals(generation)).max(initial=0.0))


def find_blocks(transmission: np.ndarray, transition: np.ndarray) -> list[Rows]:
    """The sets of infected states that all lead to each other and hold new infections, in file order."""
    leads = (transmission != 0) | (transition != 0) | np.eye(len(transition), dtype=bool)
    while ((further := leads.astype(np.float32) @ leads.astype(np.float32) > 0) != leads).any():
        leads = further
    firsts = (leads & leads.T).argmax(axis=1)
    blocks = (np.flatnonzero(firsts == first).tolist() for first in np.unique(firsts))
    return [rows for rows in blocks if transmission[np.ix_(rows, rows)].any()]


def find_cycles(transmission: np.ndarray, transition: np.ndarray) -> list[tuple[Rows, float]]:
    """The blocks with their spectral radii, the largest first."""
    cycles = [
        (rows, radius(transmission[np.ix_(rows, rows)], transition[np.ix_(rows, rows)]))
        for rows in find_blocks(transmission, transition)
    ]
    return sorted(cycles, key=lambda cycle: -cycle[1])


def cycles_through(strain: Iterable[int], cycles: Sequence[tuple[Rows, float]]) -> list[tuple[Rows, float]]:
    """Those that share a state with the strain. A rate that leaves 0 may add states to its cycle."""
    states = set(strain)
    return [cycle for cycle in cycles if not states.isdisjoint(cycle[0])]


def dominant(matrix: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The eigenvalue of largest real part, its right eigenvector of sum 1, and the left one of product 1."""
    values, rights = np.linalg.eig(matrix)
    left_values, lefts = np.linalg.eig(matrix.T)
    right, left = abs(rights[:, values.real.argmax()]), abs(lefts[:, left_values.real.argmax()])
    right /= right.sum()
    return float(values.real.max()), right, left / (left @ right)
