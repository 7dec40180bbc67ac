"""Delays on a mesh: each delayed value is its source, shifted by the lag and projected onto the intervals.

Projecting by least squares, where sampling would be simpler, keeps the integral of a source that jumps
inside an interval. So the lags need share no step with the mesh, and the transpose is the adjoint's
advanced term.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_rows, compile_model, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import (
    antiderivative,
    differentiation,
    gauss,
    lagrange,
    merged_edges,
    midpoints,
    subdivided,
    times_at,
)

_POINT = 1e-9  # of the horizon: the width over which an empty interval reads its value
_WIDEST = 0.7  # of the shortest lag, so that an interval reads only finished ones, even after stretching


@dataclass(frozen=True, eq=False)
class _Shift:
    """For the delays of one lag: a block for each pair of intervals that the lag makes overlap."""

    delays: np.ndarray | slice
    lag: float
    readers: np.ndarray  # ascending
    origins: np.ndarray
    blocks: np.ndarray  # (pair, node of the reader, node of the origin)
    firsts: list[int]  # for each interval, and one more: its first pair as a reader


class Lags:
    """Arrays are (interval, node, delay), and may have a last axis of columns.

    The nodes are Gauss's or Radau's. The start plus each lag must be an edge.
    """

    def __init__(self, problem: Problem, edges: np.ndarray, nodes: np.ndarray) -> None:
        self.problem, self.edges, self.nodes = problem, edges, nodes
        self.weights = antiderivative(nodes, np.ones(1))[0]
        self.widths = np.maximum(np.diff(edges), _POINT * np.ptp(edges))
        self._lags = lags_of(problem)
        self._is_past = (edges[:-1] + self.widths / 2)[:, None] < edges[0] + self._lags
        self._shifts = [self._shift(np.flatnonzero(self._lags == lag)) for lag in np.unique(self._lags)]
        self._reaches = (
            (edges[:-1] + self.widths).searchsorted(edges + self._lags.min(initial=np.inf)).tolist()
        )

    def shifted(self, sources: np.ndarray, first: int = 0, last: int | None = None) -> np.ndarray:
        """The delayed values from interval `first` up to `last`; 0 where they come from the history."""
        delayed = np.zeros(sources[first:last].shape)
        for shift in self._shifts:
            own = slice(shift.firsts[first], shift.firsts[first + len(delayed)])
            if own.start < own.stop:
                read = sources[shift.origins[own]][:, :, shift.delays]
                parts = (shift.blocks[own] @ read.reshape(*read.shape[:2], -1)).reshape(read.shape)
                _add_rows(delayed, shift.readers[own] - first, shift.delays, parts)
        return delayed

    def hand_back(self, on_delayed: np.ndarray, on_sources: np.ndarray, first: int = 0) -> None:
        """The transpose: weights on the delayed values from interval `first` on, added to `on_sources`."""
        for shift in self._shifts:
            own = slice(shift.firsts[first], shift.firsts[first + len(on_delayed)])
            if own.start < own.stop:
                read = on_delayed[shift.readers[own] - first][:, :, shift.delays]
                _add_rows(
                    on_sources, shift.origins[own], shift.delays, shift.blocks[own].swapaxes(1, 2) @ read
                )

    def history(self, initial: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """The delayed values that lie before the start; 0 elsewhere."""
        return self._before(history_function(compile_model(self.problem)), initial, parameters)[..., 0]

    def history_slopes(self, initial: np.ndarray, parameters: np.ndarray, constants: tuple) -> np.ndarray:
        """In the initial states and these parameters; only as far as the history reaches."""
        function = _history_slopes(compile_model(self.problem), constants)
        return self._before(function, initial, parameters, int(self._is_past.any(axis=1).sum()))

    def slopes_in_time(self, values: np.ndarray) -> np.ndarray:
        is_point = (self.widths > np.diff(self.edges))[:, None, None]
        return np.where(is_point, 0, differentiation(self.nodes) @ values / self.widths[:, None, None])

    def reach(self, first: int) -> int:
        """The end of the run of intervals from `first` that read only earlier ones."""
        return max(first + 1, self._reaches[first])

    def _before(
        self, function: ca.Function, initial: np.ndarray, parameters: np.ndarray, count: int | None = None
    ) -> np.ndarray:
        times, middles = times_at(self.edges, self.nodes), midpoints(self.edges)
        shape = len(self.nodes), len(self._lags), function.size1_out(0)
        values = np.zeros((len(middles) if count is None else count, *shape))
        for shift in self._shifts:
            lag, last = shift.lag, int(self._is_past[:, shift.delays][:, 0].sum())
            piece = pieces(self.problem, np.repeat(middles[:last] - lag, len(self.nodes)))
            found = call_rows(function, times[:last].reshape(-1, 1) - lag, initial, 0.0, parameters, piece)[0]
            values[:last, :, shift.delays] = found.reshape(last, *shape)[:, :, shift.delays]
        return values

    def _shift(self, delays: np.ndarray) -> _Shift:
        edges, readers = self.edges, np.flatnonzero(~self._is_past[:, delays[0]])
        lefts = np.maximum(edges[readers] - self._lags[delays[0]], edges[0])
        rights = lefts + self.widths[readers]
        firsts = edges.searchsorted(lefts, "right") - 1
        counts = np.minimum(edges.searchsorted(rights), len(edges) - 1) - firsts
        readers, lefts, rights = (np.repeat(part, counts) for part in (readers, lefts, rights))
        origins = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - firsts, counts)
        starts, ends = np.maximum(lefts, edges[origins]), np.minimum(rights, edges[origins + 1])
        points, weights = gauss(len(self.nodes))
        offsets = np.outer(ends - starts, points)

        def basis(origin: np.ndarray, width: np.ndarray) -> np.ndarray:
            fractions = (((starts - origin)[:, None] + offsets) / width[:, None]).clip(0, 1)
            return lagrange(self.nodes, fractions.ravel()).reshape(*fractions.shape, len(self.nodes))

        own, other = basis(lefts, rights - lefts), basis(edges[origins], self.widths[origins])
        shares = np.outer((ends - starts) / (rights - lefts), weights)
        blocks = np.einsum("pg,pgi,pgj->pij", shares, own, other) / self.weights[:, None]
        own_delays = slice(None) if len(delays) == len(self._lags) else delays
        by_reader = readers.searchsorted(np.arange(len(edges))).tolist()
        return _Shift(own_delays, self._lags[delays[0]], readers, origins, blocks, by_reader)


def _add_rows(totals: np.ndarray, rows: np.ndarray, delays: np.ndarray | slice, parts: np.ndarray) -> None:
    if isinstance(delays, slice):  # a simulation does this at every step, and the general way is slower
        np.add.at(totals, rows, parts)
    else:
        np.add.at(totals, np.ix_(rows, np.arange(totals.shape[1]), delays), parts)


def lags_of(problem: Problem) -> np.ndarray:
    return np.array([delay.lag for delay in problem.delays], float)


def edges_for_delays(problem: Problem, edges: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """With an edge wherever a lag carries one of the `corners`, and no interval too wide for `Lags`."""
    if not problem.delays:
        return edges
    lags = np.unique(lags_of(problem))
    carried = np.unique(corners[:, None] + lags)
    near = edges[np.minimum(edges.searchsorted(carried - _POINT * np.ptp(edges)), len(edges) - 1)]
    apart = carried[np.abs(near - carried) > _POINT * np.ptp(edges)]
    edges = np.union1d(edges, merged_edges(edges[0], edges[-1], apart))
    return subdivided(edges, np.ceil(np.diff(edges) / (_WIDEST * lags[0])).clip(1))


@lru_cache(maxsize=8)
def nesting(model: Model) -> int:
    """How many rounds settle the delayed values, where one delay's source holds another."""
    pattern = np.array(ca.DM(ca.jacobian_sparsity(model.sources, model.delayed), 1))
    rounds, reached = 1, pattern
    while reached.any():
        rounds, reached = rounds + 1, reached @ pattern
    return rounds


@lru_cache(maxsize=8)
def source_function(model: Model) -> ca.Function:
    return model.function(model.sources)


@lru_cache(maxsize=8)
def history_function(model: Model) -> ca.Function:
    return model.function(model.histories.T)


@lru_cache(maxsize=8)
def _history_slopes(model: Model, constants: tuple[int, ...]) -> ca.Function:
    return model.function(ca.jacobian(model.histories, stack([model.x, *(model.p[i] for i in constants)])).T)
