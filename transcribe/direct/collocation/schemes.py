"""Collocation schemes, each a little data on the interval [0, 1]."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from transcribe.solution.piecewise import antiderivative, differentiation, radau

SCHEMES = ("radau", "trapezoid", "hermite-simpson")


@dataclass(frozen=True, eq=False)
class Scheme:
    """An interval's defects are  width * on_rates @ f(nodes) - on_states @ x(points) = 0."""

    name: str
    nodes: np.ndarray  # where the dynamics hold and the controls live; the last is 1
    weights: np.ndarray
    points: np.ndarray  # where the states live: 0 and the nodes
    on_states: np.ndarray
    on_rates: np.ndarray

    @property
    def degree(self) -> int:
        """Of the polynomial that a state follows."""
        return len(self.nodes)

    @property
    def stride(self) -> int:
        """State points per interval, since neighbours share one."""
        return len(self.points) - 1

    @property
    def last_slope(self) -> np.ndarray:
        """The weights of values at the nodes in their slope at the end, times the width."""
        return differentiation(self.nodes)[-1]

    def point_indices(self, intervals: int) -> np.ndarray:
        """(interval, point): positions among all the mesh's state points."""
        return np.arange(intervals)[:, None] * self.stride + np.arange(len(self.points))

    def node_indices(self, intervals: int) -> np.ndarray:
        """(interval, node): positions among all the mesh's state points."""
        return self.point_indices(intervals)[:, -self.degree :]


@cache
def scheme_named(name: str, degree: int) -> Scheme:
    """Radau IIA of order 2*degree - 1, or Lobatto IIIA of order 2 (trapezoid) or 4 (Hermite-Simpson)."""
    if name == "radau":
        nodes, weights = radau(degree)
        points = np.append(0.0, nodes)
        # In this differential form each defect holds the dynamics at one node only: a sparser Jacobian.
        return Scheme(name, nodes, weights, points, differentiation(points)[1:], np.eye(degree))
    nodes = np.linspace(0, 1, {"trapezoid": 2, "hermite-simpson": 3}[name])
    butcher = antiderivative(nodes, nodes)
    increments = np.eye(len(nodes))[1:] - np.eye(len(nodes))[0]
    return Scheme(name, nodes, butcher[-1], nodes, increments, butcher[1:])
