"""What the delays will read: their sources over the intervals that a simulation has crossed."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.lags import history_function, lags_of, source_function
from transcribe.solution.piecewise import lagrange

_INSIDE = 1e-6  # of an interval: a node on its edge reads its own side of a jump


class Past:
    """Values are (node, delay), at the same nodes of every interval."""

    def __init__(self, problem: Problem, nodes: np.ndarray, initial: np.ndarray) -> None:
        self._problem, self._model, self._parameters = (
            problem,
            compile_model(problem),
            parameter_vector(problem),
        )
        self._nodes, self._initial, self._lags = nodes, initial, lags_of(problem)
        self._edges, self._sources = [float(problem.time.start)], list[np.ndarray]()

    def delayed(self, start: float, end: float) -> np.ndarray:
        values, times = np.zeros((len(self._nodes), len(self._lags))), start + (end - start) * self._nodes
        inside = start + (end - start) * self._nodes.clip(_INSIDE, 1 - _INSIDE)
        for lag in np.unique(self._lags):
            if (middle := (start + end) / 2 - lag) < self._edges[0]:
                point = self._initial, 0.0, self._parameters, pieces(self._problem, np.array([middle]))[0]
                found = call_rows(history_function(self._model), times[:, None] - lag, *point)[0]
            else:
                ends = [bisect_left(self._edges, time, 1, len(self._sources)) for time in inside - lag]
                lows, highs = np.array([self._edges[k - 1 : k + 1] for k in ends]).T
                basis = lagrange(self._nodes, ((times - lag - lows) / (highs - lows)).clip(0, 1))
                found = np.einsum("in,ind->id", basis, [self._sources[k - 1] for k in ends])
            values[:, self._lags == lag] = found[:, self._lags == lag]
        return values

    def sources(self, start: float, end: float, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        piece = np.repeat(pieces(self._problem, np.array([(start + end) / 2])), len(self._nodes), axis=0)
        piece[:, -len(self._lags) :] = self.delayed(start, end)
        times = start + (end - start) * self._nodes[:, None]
        return call_rows(source_function(self._model), times, states, controls, self._parameters, piece)[0]

    def extend(self, end: float, sources: np.ndarray) -> None:
        self._edges.append(end)
        self._sources.append(sources)
