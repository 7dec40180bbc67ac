"""Piecewise polynomials: the form in which every method returns its functions of time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, wraps

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def radau(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Radau nodes on [0, 1], of which the last is 1, and their weights."""
    roots = legendre.legroots([0] * (count - 1) + [-1, 1]).real
    nodes = np.append((np.sort(roots)[:-1] + 1) / 2, 1.0)
    return nodes, antiderivative(nodes, nodes)[-1]


def lagrange(nodes: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The matrix that takes a polynomial's values at `nodes` to its values at `fractions`."""
    others = ~np.eye(len(nodes), dtype=bool)
    spans = np.prod(nodes[:, None] - nodes, axis=1, where=others)
    offsets = np.asarray(fractions)[:, None, None] - nodes
    return np.where(others, offsets, 1.0).prod(axis=2) / spans


def _remembered(matrix: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """A solve asks for the same few small matrices hundreds of times."""

    @lru_cache(maxsize=256)
    def from_bytes(*keys: bytes) -> np.ndarray:
        result = matrix(*map(np.frombuffer, keys))
        result.flags.writeable = False
        return result

    @wraps(matrix)
    def from_arrays(*arrays: np.ndarray) -> np.ndarray:
        return from_bytes(*(np.asarray(array, float).tobytes() for array in arrays))

    return from_arrays


sampling = _remembered(lagrange)


@_remembered
def differentiation(nodes: np.ndarray) -> np.ndarray:
    """The matrix that takes a polynomial's values at `nodes` to its slopes there."""
    offsets = nodes[:, None] - nodes + np.eye(len(nodes))
    spans = offsets.prod(axis=1)
    matrix = spans[:, None] / spans / offsets
    return matrix - np.diag(matrix.sum(axis=1))


@_remembered
def antiderivative(nodes: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The matrix that takes a polynomial's values at `nodes` to its integrals from 0 to `fractions`."""
    points, weights = gauss(len(nodes))
    return np.array([fraction * weights @ lagrange(nodes, fraction * points) for fraction in fractions])


def times_at(edges: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The times at these fractions of every interval: (interval, fraction)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * fractions


def midpoints(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2


def subdivided(edges: np.ndarray, pieces: ArrayLike) -> np.ndarray:
    """The edges with each interval cut evenly, into one number of pieces or into its own."""
    counts = np.broadcast_to(pieces, len(edges) - 1).astype(int)
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts, widths = np.repeat(edges[:-1], counts), np.repeat(np.diff(edges), counts)
    return np.append(starts + widths * (places / np.repeat(counts, counts)), edges[-1])


def period_numbers(edges: np.ndarray, every: float) -> np.ndarray:
    """For each interval, the period of this length in which it lies, from 0."""
    return np.floor((midpoints(edges) - edges[0]) / every).astype(int)


def zero_crossings(
    edges: np.ndarray, fractions: np.ndarray, values: np.ndarray, samples: int = 65
) -> np.ndarray:
    """The sorted times at which any component changes sign, from values (interval, fraction, component)."""
    fine = np.linspace(0, 1, samples)
    values = lagrange(fractions, fine) @ np.where(np.isfinite(values), values, np.nan)
    # Two crossings in one interval are more likely a polynomial's wiggle than a real excursion.
    above = values > 0
    wiggles = (above[:, 1:] != above[:, :-1]).sum(axis=1, keepdims=True) > 1
    values, times = (
        np.where(wiggles, np.nan, values).reshape(len(values) * samples, -1),
        times_at(edges, fine).ravel(),
    )
    rows, columns = np.nonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
    before, after = values[rows, columns], values[rows + 1, columns]
    return np.sort(times[rows] + (times[rows + 1] - times[rows]) * before / (before - after))


def merged_edges(start: float, end: float, required: ArrayLike, wanted: ArrayLike = ()) -> np.ndarray:
    """Edges from start to end: the `required` times, and `wanted` ones that leave no sliver."""
    rounding = 1e-11 * (end - start)
    inner = np.unique(required)
    inner = inner[(inner > start + rounding) & (inner < end - rounding)]
    edges = np.concatenate([[start], inner[np.diff(inner, prepend=start) > rounding], [end]])
    extra = np.unique(wanted)
    extra = extra[(extra > start) & (extra < end)]
    gaps = np.diff(extra, prepend=start, append=end)
    after = edges.searchsorted(extra)
    clearance = np.minimum(edges[after] - extra, extra - edges[after - 1])
    return np.union1d(edges, extra[clearance > np.maximum(0.25 * np.minimum(gaps[:-1], gaps[1:]), rounding)])


@dataclass(frozen=True, eq=False)
class Piecewise:
    """On each interval, the polynomial through values[interval, node, component], clipped to the bounds.

    `nodes` are fractions of an interval. The function may jump at an edge, where it takes the later value.
    """

    edges: np.ndarray
    nodes: np.ndarray
    values: np.ndarray
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    typical: np.ndarray | None = None  # each component's natural size, where the values may not show it

    def __call__(self, times: np.ndarray, side: str = "right") -> np.ndarray:
        """Values at any times: (*times.shape, component). At an edge, side="left" gives the earlier value."""
        return self._within(times, self.edges.searchsorted(times, "left" if side == "left" else "right"))

    def _within(self, times: np.ndarray, later_edges: np.ndarray) -> np.ndarray:
        """Values at these times, each by the polynomial of the interval that ends at its later edge."""
        flat, intervals = np.ravel(times), np.clip(np.ravel(later_edges) - 1, 0, len(self.edges) - 2)
        fractions = np.clip((flat - self.edges[intervals]) / np.diff(self.edges)[intervals], 0, 1)
        values = np.einsum("tn,tnc->tc", lagrange(self.nodes, fractions), self.values[intervals])
        return self._clipped(values).reshape(*np.shape(times), self.values.shape[2])

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """Values at these fractions of every interval: (interval, fraction, component)."""
        return self._clipped(sampling(self.nodes, fractions) @ self.values)

    def slopes_at(self, fractions: np.ndarray) -> np.ndarray:
        """Time derivatives of the unclipped polynomials, laid out like `at`."""
        matrix = sampling(self.nodes, fractions) @ differentiation(self.nodes)
        return matrix @ self.values / np.diff(self.edges)[:, None, None]

    def on(self, edges: np.ndarray, nodes: np.ndarray | None = None) -> Piecewise:
        """The function sampled on other intervals. A node on an edge takes its own interval's side."""
        nodes = self.nodes if nodes is None else nodes
        times = times_at(edges, nodes)
        inside = times_at(edges, np.clip(nodes, 1e-4, 1 - 1e-4))
        return replace(
            self, edges=edges, nodes=nodes, values=self._within(times, self.edges.searchsorted(inside))
        )

    def _clipped(self, values: np.ndarray) -> np.ndarray:
        return values if self.lower is None else values.clip(self.lower, self.upper)
