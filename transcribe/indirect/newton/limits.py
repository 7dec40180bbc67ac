"""Every bound and constraint that the sweep prices, as one vector of rows: side*(value - limit) <= 0.

First come the rows that hold at every stage, laid out (interval, stage, row): the free controls' bounds
and the mixed path constraints. Then come the totals: integrals over each window, dated and final
constraints, and fixed final states. An equality is one row, and a range is two.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from transcribe.indirect.arrays import finite
from transcribe.indirect.newton.grid import SweepGrid
from transcribe.indirect.newton.integration import Tangent
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Range
from transcribe.solution.measure import edge_at, within


@dataclass(frozen=True)
class Rows:
    source: np.ndarray  # which value each row limits
    side: np.ndarray
    limit: np.ndarray
    equal: np.ndarray

    def __len__(self) -> int:
        return len(self.source)

    def excess(self, values: np.ndarray) -> np.ndarray:
        return self.side * (values[..., self.source] - self.limit)

    def signs(self, count: int) -> np.ndarray:
        """(row, value): the derivative of `excess`."""
        return self.side[:, None] * np.eye(count)[self.source]


class Limits:
    """The rows on one grid. The Lagrangian is sign*objective + sum(shares * prices * excess)."""

    def __init__(self, grid: SweepGrid) -> None:
        problem, equations = grid.problem, grid.equations
        model = compile_model(problem)
        assert problem.objective
        self.grid, self.sign = grid, problem.objective.sign
        constraints, controls = problem.constraints, list(problem.controls.values())

        paths = [
            constraints[n].bounds if has else Range()
            for n, has in zip(model.path_names, equations.mixed, strict=True)
        ]
        self.local = _rows([*(controls[j].bounds for j in equations.free), *paths])
        self._local_signs = self.local.signs(len(equations.free) + len(paths))

        # The totals: the objective comes first, and has no row.
        windows = [
            (i + 1, name, w) for i, name in enumerate(model.integral_names) for w in constraints[name].windows
        ]
        held = [
            (i, name, s.final) for i, (name, s) in enumerate(problem.states.items()) if s.final is not None
        ]
        self.names = ["", *(name for _, name, _ in windows), *model.point_names]
        self.totals = _rows(
            [Range(), *(constraints[n].bounds for n in self.names[1:]), *(Range(v, v) for *_, v in held)]
        )
        self.held = [i for i, _, _ in held]
        self.labels = [*self.names, *(f"the final value of {name}" for _, name, _ in held)]
        self._integrand = np.array([0, *(i for i, _, _ in windows)])
        self._inside = within([(-np.inf, np.inf), *(w for *_, w in windows)], grid.edges)
        dates = [np.inf, *(constraints[n].windows[0][0] for n in model.point_names), *[np.inf] * len(held)]
        self._event_edges = np.array([edge_at(grid.edges, date) for date in dates])
        self._event = np.array(
            [*range(1 + len(model.point_names)), *(1 + len(model.point_names) + i for i in self.held)]
        )
        self._event_total = np.array([0, *range(len(self._integrand), len(self.labels))])
        self._total_signs = self.totals.signs(len(self.labels))

        self.shares = self.joined(grid.weights[..., None] / grid.duration, 1.0)
        self.equal = self.joined(self.local.equal, self.totals.equal).astype(bool)
        self.is_bound = self.joined(self.local.source < len(equations.free), False).astype(bool)

    def joined(self, local: np.ndarray | float, totals: np.ndarray | float) -> np.ndarray:
        shape = (*self.grid.weights.shape, len(self.local))
        return np.concatenate(
            [np.broadcast_to(local, shape).ravel(), np.broadcast_to(totals, len(self.totals))]
        )

    def parted(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(rows) - len(self.totals)
        return rows[:count].reshape(*self.grid.weights.shape, len(self.local)), rows[count:]

    def label(self, row: int) -> str:
        """The user's name for what a row limits."""
        problem, local = self.grid.problem, len(self.shares) - len(self.totals)
        if row >= local:
            return self.labels[self.totals.source[row - local]]
        controls = [list(problem.controls)[j] for j in self.grid.equations.free]
        return [*controls, *compile_model(problem).path_names][self.local.source[row % len(self.local)]]

    def scales(self, ranges: np.ndarray, constraints: Mapping[str, float], peaks: np.ndarray) -> np.ndarray:
        """The size of each row, from those of the controls, the constraints and the states."""
        paths = [constraints[name] for name in compile_model(self.grid.problem).path_names]
        totals = np.array([1.0, *(constraints[name] for name in self.names[1:]), *peaks[self.held]])
        return self.joined(np.append(ranges, paths)[self.local.source], totals[self.totals.source])

    def measure(self, states: np.ndarray, controls: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective, as one to minimise, and every row's excess."""
        grid = self.grid
        values = grid.values(states, controls)
        events = grid.call_at_edges(grid.equations.events.values, self._event_edges, states)
        totals = np.zeros(len(self.labels))
        totals[: len(self._integrand)] = (self._inside * grid.integrals(values).T[self._integrand]).sum(
            axis=1
        )
        totals[self._event_total] += events[np.arange(len(events)), self._event]
        local = self.local.excess(np.concatenate([controls, values[..., grid.equations.paths]], axis=2))
        return self.sign * totals[0], self.joined(local, self.totals.excess(totals))

    def total_weights(self, prices: np.ndarray) -> np.ndarray:
        """What multiplies each total in the Lagrangian."""
        weights = self.parted(prices)[1] @ self._total_signs
        weights[0] = self.sign
        return weights

    def multipliers(self, prices: np.ndarray) -> np.ndarray:
        """What multiplies the running cost, the integrands and the paths in H, at every stage."""
        grid, equations = self.grid, self.grid.equations
        integrands = np.eye(equations.integrals.stop - equations.integrals.start)[self._integrand]
        per_interval = (self._inside.T * self.total_weights(prices)[: len(self._integrand)]) @ integrands
        paths = (self.parted(prices)[0] @ self._local_signs)[..., len(equations.free) :] / grid.duration
        return np.concatenate([np.repeat(per_interval[:, None], paths.shape[1], axis=1), paths], axis=2)

    def local_slopes(self, tangent: Tangent) -> np.ndarray:
        """(interval, stage, row, state and control)"""
        n, m = len(self.grid.initial), len(self.grid.lower)
        paths = tangent.slopes[:, :, self.grid.equations.paths]
        return self._local_signs[:, :m] @ np.eye(m, n + m, n) + self._local_signs[:, m:] @ paths

    def total_slopes(self, tangent: Tangent, states: np.ndarray) -> np.ndarray:
        """(interval, input, objective and rows): the direct effect of each interval's inputs."""
        grid = self.grid
        integrands = grid.weights[..., None, None] * tangent.slopes[:, :, grid.equations.integrals]
        integrals = (integrands @ tangent.stages).sum(axis=1).swapaxes(1, 2)
        slopes = np.zeros((*integrals.shape[:2], len(self.labels)))
        slopes[..., : len(self._integrand)] = integrals[..., self._integrand] * self._inside.T[:, None]
        for edge, total, slope in zip(
            self._event_edges, self._event_total, self._event_slopes(states), strict=True
        ):
            if edge:
                slopes[edge - 1, :, total] += slope @ tangent.ends[edge - 1]
        return np.concatenate([self.sign * slopes[..., :1], slopes @ self._total_signs.T], axis=2)

    def event_derivatives(self, states: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian of the priced events at the end of each interval."""
        grid, n = self.grid, states.shape[2]
        weights = self.total_weights(prices)[self._event_total]
        multipliers = weights[:, None] * np.eye(grid.equations.events.values.nnz_out(0))[self._event]
        bends = grid.call_at_edges(grid.equations.events.curvature, self._event_edges, states, multipliers)
        jumps, curvature = np.zeros((len(grid.edges), n)), np.zeros((len(grid.edges), n, n))
        np.add.at(jumps, self._event_edges, weights[:, None] * self._event_slopes(states))
        np.add.at(curvature, self._event_edges, finite(bends).reshape(-1, n, n))
        return jumps[1:], curvature[1:]

    def _event_slopes(self, states: np.ndarray) -> np.ndarray:
        slopes = self.grid.call_at_edges(self.grid.equations.events.slopes, self._event_edges, states)
        count = len(slopes)
        return finite(slopes).reshape(count, -1, states.shape[2])[np.arange(count), self._event]


def _rows(ranges: Iterable[Range]) -> Rows:
    rows = [
        (source, side, limit, bounds.is_fixed)
        for source, bounds in enumerate(ranges)
        for side, limit in ((-1, bounds.min), (1, bounds.max))[bounds.is_fixed :]
        if np.isfinite(limit)
    ]
    source, side, limit, equal = np.array(rows, float).reshape(-1, 4).T
    return Rows(source.astype(int), side, limit, equal.astype(bool))
