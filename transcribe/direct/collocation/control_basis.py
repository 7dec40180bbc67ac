"""The controls at the nodes, as a linear function of the fewer coefficients that the solver chooses."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from transcribe.direct.collocation.mesh.mesh import Mesh, Shape
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import period_numbers


@dataclass(frozen=True)
class RateLimit:
    """lower <= (coefficient[later] - coefficient[earlier]) / (edges[end] - edges[start]) <= upper"""

    control: int
    earlier: int
    later: int
    start: int
    end: int
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Basis:
    """For interval k, node i and control j, with n in (0, 1) and weight 0 for a term that is absent:

    controls[k, i, j] = offset[k, i, j] + sum of weights[k, i, j, n] * coefficient[columns[k, i, j, n]]
    """

    columns: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    owners: np.ndarray  # the control that each coefficient belongs to
    rate_limits: tuple[RateLimit, ...]

    def controls(self, coefficients: np.ndarray) -> np.ndarray:
        return self.offset + (self.weights * np.append(coefficients, 0.0)[self.columns]).sum(axis=3)

    def fit(self, controls: np.ndarray, node_weights: np.ndarray) -> np.ndarray:
        """Coefficients as local averages of the controls at the nodes, which keeps their integrals."""
        shares = self.weights * node_weights[:, :, None, None]
        total, mass = (
            np.bincount(self.columns.ravel(), part.ravel(), len(self.owners))
            for part in (shares * controls[..., None], shares)
        )
        return (total / np.where(mass > 0, mass, 1))[: len(self.owners)]


def control_basis(problem: Problem, mesh: Mesh) -> Basis:
    nodes = mesh.scheme.nodes
    shape = (mesh.intervals, len(nodes), len(problem.controls))
    columns, weights, offset = np.zeros((*shape, 2), int), np.zeros((*shape, 2)), np.zeros(shape)
    owners: list[int] = []
    rate_limits = []
    for j, control in enumerate(problem.controls.values()):
        shapes = mesh.shapes[:, j]
        nodal, linear, constant = (shapes == kind for kind in (Shape.NODAL, Shape.LINEAR, Shape.CONSTANT))
        is_ramp = shapes == Shape.RAMP
        # An interval that continues its predecessor shares a coefficient with it.
        continues = np.append(False, shapes[1:] == shapes[:-1])
        if control.every is not None:
            periods = period_numbers(mesh.edges, control.every)
            continues[1:] &= periods[1:] == periods[:-1]
        elif control.rate is None:
            continues &= linear | (nodal & (nodes[0] == 0))
            continues[mesh.anchors[:-1]] = False
        linear |= is_ramp
        needed = np.select([nodal, linear, constant], [len(nodes), 2, 1])
        continues &= needed > 0
        last = len(owners) + np.cumsum(needed - continues) - 1
        first = last - needed + 1
        owners += [j] * int((needed - continues).sum())

        columns[nodal, :, j, 0] = first[nodal, None] + np.arange(len(nodes))
        columns[constant, :, j, 0] = first[constant, None]
        weights[nodal | constant, :, j, 0] = 1
        columns[linear, :, j] = np.column_stack([first, last])[linear, None]
        weights[linear, :, j] = np.column_stack([1 - nodes, nodes])
        offset[shapes == Shape.AT_MIN, :, j] = control.bounds.min
        offset[shapes == Shape.AT_MAX, :, j] = control.bounds.max

        if control.rate is not None and not control.bounds.is_fixed:
            if control.every is None:
                links = [(first[k], last[k], k, k + 1) for k in range(mesh.intervals)]
            else:
                starts = np.flatnonzero(~continues).tolist()
                links = [(first[a], first[b], a, b) for a, b in pairwise(starts)]
            rate_limits += [
                RateLimit(j, int(a), int(b), int(start), int(end), control.rate.min, control.rate.max)
                for a, b, start, end in links
            ]
    return Basis(columns, weights, offset, np.array(owners, int), tuple(rate_limits))
