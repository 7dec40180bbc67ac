"""Pontryagin's principle asks for H's least value, while Newton's steps stay in their own valley."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.hamiltonian_minimum import minimise
from transcribe.indirect.newton.iterate import SweepIterate
from transcribe.indirect.newton.refinement import transferred


def in_deepest_valleys(point: SweepIterate, least_gain: float, barrier: float) -> SweepIterate | None:
    """The iterate with the controls at H's minimum wherever a ridge lies between, if that gains enough."""
    grid, equations, shape = point.grid, point.grid.equations, point.controls.shape
    if equations.mixed.any() or not point.controls.size:  # the minimum knows only of bounds
        return None

    def hamiltonian(rows: np.ndarray) -> list[np.ndarray]:
        parts = grid.call(equations.in_controls, point.states, rows.reshape(shape), point.adjoint.multipliers)
        return [part.reshape(len(rows), -1) for part in parts]

    own = point.controls.reshape(-1, shape[2])
    sizes = control_sizes(grid.problem)[equations.free]
    best = minimise(hamiltonian, own, grid.lower, grid.upper, equations.separable_quadratic, sizes=sizes)
    here, *between, there = (hamiltonian(own + share * (best - own))[0] for share in (0, 0.03, 0.25, 0.5, 1))
    beyond_ridge = np.isfinite(there) & (np.max(between, axis=0) > here + 1e-12 * np.abs(here))
    if not grid.weights.ravel() @ np.where(beyond_ridge, here - there, 0.0)[:, 0] > least_gain:
        return None
    controls = np.where(beyond_ridge, best, own).reshape(shape)
    return transferred(
        replace(point, controls=controls, gains=np.zeros_like(point.gains)), grid.edges, barrier
    )
