"""The forward and the backward pass, each as one sparse system over the whole horizon.

Both matrices are triangular by blocks, since nothing depends on its own future. So to factorise one is the
method of steps, and an implicit one, which takes stiff models and lags shorter than an interval.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transcribe.indirect.arrays import finite
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.timed.equations import Accounts, timed_equations
from transcribe.indirect.timed.grid import POINTS, TimedGrid
from transcribe.problem.model import call_flat, call_rows, compile_model, pieces
from transcribe.solution.measure import edge_at
from transcribe.solution.trajectory import control_bounds

_SOLVED = 1e-11  # of the terms of an equation
_ROUNDING = 1e-4  # of a component's peak: the least size of its terms, for where they cancel
_TRUSTED = 0.2  # of a state's peak so far: past a larger residual, Newton's prediction is dropped
_MOST_STALLS = 12  # iterations in which the trusted stretch does not grow
# The search for H's minimum in one control: from this share of its room, to this many times its size.
_NEAREST, _FARTHEST, _BISECTIONS = 1e-9, 10, 10


@dataclass(frozen=True)
class _Jump:
    """All the events at one edge."""

    edge: int
    change: np.ndarray  # of the states
    slopes: np.ndarray  # of that change, in the states before
    additions: np.ndarray  # to the integrals
    addition_slopes: np.ndarray


@dataclass(frozen=True)
class Gradients:
    """For each account, on the last axis: its costates and prices of delays, and dH/du."""

    costates: np.ndarray  # (point, variable, account)
    by_controls: np.ndarray  # (point, control, account)
    source_slopes: np.ndarray  # (point, variable, control): those of the sources, and 0 for the states


class Course:
    """Values and controls at the points of a grid, with all that follows from them."""

    def __init__(self, grid: TimedGrid, accounts: Accounts, values: np.ndarray, controls: np.ndarray) -> None:
        self.grid, self.accounts, self.values, self.controls = grid, accounts, values, controls
        self._equations = timed_equations(compile_model(grid.problem))
        self._arguments = grid.arguments(values, controls)
        self.motion, self.integrands = call_rows(self._equations.values, *self._arguments)

    @cached_property
    def residual(self) -> np.ndarray:
        grid, (steps, spread) = self.grid, self.grid.forward
        residual = (steps @ self.values.ravel() - spread @ self.motion.ravel()).reshape(
            -1, grid.width
        ) - grid.given
        for jump in self._jumps:
            residual[POINTS * jump.edge, : grid.states] -= jump.change
        return residual

    @cached_property
    def integrals(self) -> np.ndarray:
        """(interval, account), without events and targets."""
        by_point = self.grid.weights[:, None] * self.integrands
        return np.einsum(
            "ki,kia->ka", by_point.reshape(self.grid.intervals, POINTS, -1).sum(axis=1), self._shares
        )

    @cached_property
    def totals(self) -> np.ndarray:
        totals = self.integrals.sum(axis=0)
        for jump in self._jumps:
            totals += jump.additions @ self._shares[jump.edge]
        for account, _, value, _ in self._instants:
            totals[account] += value
        return totals

    def newton_step(self) -> np.ndarray:
        steps, spread = self.grid.forward
        matrix = steps - spread @ self._jacobian - self._jump_slopes
        # Its transpose is upper triangular by blocks, so pivoting stays within an interval.
        factors = splu(sparse.csc_matrix(matrix.T), permc_spec="NATURAL")
        return -factors.solve(finite(self.residual).ravel(), "T").reshape(self.values.shape)

    @cached_property
    def gradients(self) -> Gradients:
        """The backward pass."""
        grid, (steps, spread), count = self.grid, self.grid.backward, len(self.values)
        in_values, in_controls = map(finite, call_rows(self._equations.other_slopes, *self._arguments))
        in_controls = in_controls.reshape(
            count, grid.width + self.integrands.shape[1], self.controls.shape[1]
        )
        shares = np.repeat(self._shares, POINTS, axis=0)
        direct = in_values.reshape(count, -1, grid.width).swapaxes(1, 2) @ shares
        right = (spread @ direct.reshape(count * grid.width, -1)).reshape(direct.shape)
        for jump in self._jumps:
            if jump.edge:
                right[POINTS * jump.edge - 1, : grid.states] += (
                    jump.addition_slopes.T @ self._shares[jump.edge]
                )
        for account, edge, _, slopes in self._instants:
            if edge:
                right[POINTS * edge - 1, : grid.states, account] += slopes
        matrix = sparse.csc_matrix(steps - spread @ self._jacobian.T - self._jump_slopes.T)
        costates = (
            splu(matrix, permc_spec="NATURAL")
            .solve(right.reshape(count * grid.width, -1))
            .reshape(right.shape)
        )
        by_controls = in_controls.swapaxes(1, 2) @ np.concatenate([costates, shares], axis=1)
        sources = in_controls[:, : grid.width] * (np.arange(grid.width) >= grid.states)[:, None]
        return Gradients(costates, by_controls, sources)

    def bends(self, weights: np.ndarray) -> np.ndarray:
        """The second derivative of H in each control, with that of its delayed effects."""
        grid, gradients = self.grid, self.gradients
        multipliers = np.hstack(
            [gradients.costates @ weights, np.repeat(self._shares @ weights, POINTS, axis=0)]
        )
        own, in_values = map(finite, call_rows(self._equations.bends, *self._arguments, multipliers))
        later = (grid.backward[1] @ in_values.ravel()).reshape(in_values.shape)
        for j in self._equations.beyond_quadratic:
            own[:, j] = self._bend_to_minimum(j, multipliers, own[:, j])
        return own + np.einsum("pv,pvc->pc", later, gradients.source_slopes**2)

    def _bend_to_minimum(self, j: int, multipliers: np.ndarray, local: np.ndarray) -> np.ndarray:
        """That of the parabola which leads to H's own minimum: at 0, u^3 has no bend and u^1.5 too much."""
        problem, trial = self.grid.problem, self.controls.copy()
        arguments = self.grid.arguments(self.values, trial)

        def slope_after(move: np.ndarray) -> np.ndarray:
            trial[:, j] = self.controls[:, j] + move
            return call_rows(self._equations.own_slopes, *arguments, multipliers)[0][:, j]

        slope, (lower, upper) = slope_after(0 * local), control_bounds(problem)
        reach = _FARTHEST * np.maximum(control_sizes(problem)[j], np.abs(self.controls[:, j]))
        room = np.clip(np.where(slope < 0, upper[j], lower[j]) - self.controls[:, j], -reach, reach)
        near, far = np.full(len(room), np.log(_NEAREST)), np.zeros(len(room))
        for _ in range(_BISECTIONS):  # of the logarithm of the share of the room
            middle = (near + far) / 2
            falls = slope_after(room * np.exp(middle)) * slope > 0
            near, far = np.where(falls, middle, near), np.where(falls, far, middle)
        move = room * np.exp(far)
        secant = finite((slope_after(move) - slope) / move)
        return np.where(secant > 0, secant, local)

    @cached_property
    def _shares(self) -> np.ndarray:
        return self.accounts.shares(self.grid.edges)

    @cached_property
    def _jacobian(self) -> sparse.csr_array:
        entries = finite(call_rows(self._equations.slopes, *self._arguments)[0])
        offsets = self.grid.width * np.arange(len(entries))[:, None]
        rows, columns = ((offsets + places).ravel() for places in self._equations.pattern)
        return sparse.csr_array((entries.ravel(), (rows, columns)), (self.values.size,) * 2)

    @cached_property
    def _jump_slopes(self) -> sparse.csr_array:
        grid, inner = self.grid, [jump for jump in self._jumps if jump.edge]
        slopes = np.array([jump.slopes for jump in inner]).reshape(-1, grid.states, grid.states)
        which, rows, columns = np.nonzero(slopes)
        after = POINTS * grid.width * np.array([jump.edge for jump in inner], int)[which]
        places = after + rows, after - grid.width + columns
        return sparse.csr_array((slopes[which, rows, columns], places), (self.values.size,) * 2)

    @cached_property
    def _jumps(self) -> list[_Jump]:
        grid, count = self.grid, self.grid.states
        by_edge: dict[int, list[str]] = {}
        for name, event in grid.problem.events.items():
            by_edge.setdefault(edge_at(grid.edges, event.time), []).append(name)
        jumps = []
        for edge, names in by_edge.items():
            state = before = self._before(edge)
            slopes, additions = np.eye(count), np.zeros(self.integrands.shape[1])
            addition_slopes = np.zeros((len(additions), count))
            for name in names:
                values, own = self._at_edge(self._equations.jumps[name], edge, state)
                additions, addition_slopes = (
                    additions + values[count:],
                    addition_slopes + own[count:] @ slopes,
                )
                state, slopes = values[:count], own[:count] @ slopes
            if edge < grid.intervals:
                jumps.append(_Jump(edge, state - before, slopes - np.eye(count), additions, addition_slopes))
        return jumps

    @cached_property
    def _instants(self) -> list[tuple[int, int, float, np.ndarray]]:
        """The account, the edge, the value and its gradient, of each term that counts at one time."""
        found = []
        for account, place, time in self.accounts.instants:
            edge = edge_at(self.grid.edges, time)
            values, slopes = self._at_edge(self._equations.instants, edge, self._before(edge))
            found.append((account, edge, values[place], slopes[place]))
        return found

    def _before(self, edge: int) -> np.ndarray:
        return self.values[POINTS * edge - 1, : self.grid.states] if edge else self.grid.initial

    def _at_edge(self, function: ca.Function, edge: int, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid, time = self.grid, self.grid.edges[edge : edge + 1]
        values, slopes = call_flat(
            function, time, state, self.controls[0], grid.parameters, pieces(grid.problem, time)
        )
        return values, finite(slopes).reshape(len(values), grid.states)


def forward(grid: TimedGrid, accounts: Accounts, controls: np.ndarray, guess: np.ndarray) -> Course | None:
    """The course under these controls, by Newton's method; None if it has none on this grid.

    Far from the guess, Newton's prediction holds only for a while. The rest is then replaced by the last
    good value, so that the solved stretch grows from the start.
    """
    course, reached, stalls = Course(grid, accounts, guess, controls), 0, 0
    terms = abs(grid.forward[1])
    while stalls < _MOST_STALLS:
        try:
            course = Course(grid, accounts, course.values + course.newton_step(), controls)
        except RuntimeError:  # a singular matrix
            return None
        sizes, misses = np.abs(course.values), np.abs(course.residual)
        peaks = np.fmax.accumulate(sizes)
        floor = _ROUNDING * (peaks + _ROUNDING * peaks.max(axis=1, keepdims=True))
        scale = sizes + (terms @ np.abs(course.motion).ravel()).reshape(sizes.shape) + floor
        if np.isfinite(scale).all() and (misses <= _SOLVED * scale).all():
            return course if np.isfinite(course.totals).all() else None
        is_near = (misses <= _TRUSTED * (peaks + floor))[:, : grid.states].all(axis=1) & np.isfinite(
            scale
        ).all(axis=1)
        trusted = grid.intervals if is_near.all() else int(is_near.argmin()) // POINTS
        if trusted < grid.intervals:
            # An interval that fails again keeps its values, so that Newton's method can go on there.
            cut = POINTS * (
                trusted + (trusted <= reached and np.isfinite(scale[: POINTS * (trusted + 1)]).all())
            )
            values = course.values.copy()
            values[cut:] = values[cut - 1] if cut else guess[0]
            course = Course(grid, accounts, values, controls)
        reached, stalls = (trusted, 0) if trusted > reached else (reached, stalls + 1)
    return None
