"""The acceleration: Newton's step on Pontryagin's conditions, by a backward sweep of the Riccati matrix.

The textbook update minimises H as if the states and costates stayed put. This one allows for their
response (the successive sweep of McReynolds and Bryson), and moves the prices so that the limits hold to
first order. Each inequality is smoothed to slack*price = barrier, so that no guess at the binding ones
is needed.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from transcribe.indirect.arrays import apply, finite
from transcribe.indirect.newton.integration import march
from transcribe.indirect.newton.iterate import SweepIterate

_GIVE = 1e-11  # lets a row yield a little to its price, lest an equality or a redundant limit divide by zero
_PRICE_GROWTH = 5.0  # the most that one step multiplies the price of an equality that is far from met
HEAVY_DAMPING = 0.1  # above this the problem is far from convex, and an undamped step is not worth trying
_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e12


@dataclass(frozen=True)
class Direction:
    states: np.ndarray
    controls: np.ndarray
    slacks: np.ndarray
    prices: np.ndarray
    misses: np.ndarray  # their change, to first order
    objective: float  # its change, to first order
    gains: np.ndarray
    damping: float  # the curvature added to H to make this a step towards a minimum, relative to the scales


def newton_direction(
    point: SweepIterate, barrier: float, damping: float, require_time: Callable[[], None]
) -> Direction | None:
    """The step with the least damping that suits a minimum; `damping` is what the last sweep needed."""
    model = _Quadratic(point, barrier)
    first = max(damping / 5, 1e-2 * barrier / point.scales.objective, _LEAST_DAMPING)
    trial = first if damping > HEAVY_DAMPING else 0.0
    while trial < _MOST_DAMPING:
        require_time()
        with suppress(np.linalg.LinAlgError):
            if direction := model.minimum(trial):
                return direction
        trial = (5 * trial if trial < 25 * first else 20 * trial) or first
    return None


class _Quadratic:
    """The Lagrangian to second order in each interval's inputs."""

    def __init__(self, point: SweepIterate, barrier: float) -> None:
        self.point, self.barrier = point, barrier
        limits, grid, tangent, adjoint = point.limits, point.grid, point.tangent, point.adjoint
        intervals, stages, width, inputs = tangent.stages.shape
        prices = np.where(limits.equal, 1.0, point.prices)
        rows, size = point.scales.rows, point.scales.objective
        give = np.where(limits.is_bound, 0.0, _GIVE * rows**2 / size)
        give += limits.equal * np.abs(point.misses) / (_PRICE_GROWTH * (np.abs(point.prices) + size / rows))
        # Row by row, the step must satisfy: change in excess + target = softness * change in price.
        self.softness = point.slacks / prices + give
        self.target = point.misses + np.where(limits.equal, 0.0, barrier / prices - point.slacks)
        softness, target = limits.parted(self.softness)[0], limits.parted(self.target)[0]

        self.rows = limits.local_slopes(tangent)
        pull = self.rows.swapaxes(2, 3) / (grid.duration * softness[:, :, None])
        bends = grid.call(
            grid.equations.running.curvature, point.states, point.controls, adjoint.multipliers
        )[0]
        bends = finite(bends).reshape(intervals, stages, width, width)
        self.metric = _damping_metric(point, bends)
        bends += pull @ self.rows
        spread = (
            (grid.weights[..., None, None] * tangent.stages).reshape(intervals, -1, inputs).swapaxes(1, 2)
        )
        self.hessians = spread @ (bends @ tangent.stages).reshape(intervals, -1, inputs)
        self.hessians += tangent.ends.swapaxes(1, 2) @ adjoint.event_curvature @ tangent.ends

        gradient = np.hstack([-apply(point.gains.swapaxes(1, 2), adjoint.gradient), adjoint.gradient])
        gradient += apply(spread, apply(pull, target).reshape(intervals, -1))
        self.totals = limits.total_slopes(tangent, point.states)
        self.gradients = np.concatenate([gradient[..., None], self.totals[..., 1:]], axis=2)

    def minimum(self, damping: float) -> Direction | None:
        point, limits, tangent = self.point, self.point.limits, self.point.tangent
        n = point.states.shape[2]
        pivots, loads, solved = self._riccati(damping)
        if not np.isfinite(solved).all():
            return None
        gains, responses = -solved[..., :n], -solved[..., n:]

        # How the totals respond to their prices. The step leads to a minimum if H is concave only along
        # directions that the totals forbid, which is when the two counts of negative eigenvalues agree.
        coupling = -np.einsum("kua,kub->ab", loads[..., 1:], responses, optimize=len(limits.totals) > 8)
        matrix = coupling[:, 1:] + np.diag(limits.parted(self.softness)[1])
        concave = _negative_eigenvalues(pivots)
        if concave != _negative_eigenvalues(matrix[None]):
            return None
        total_prices = np.linalg.solve(matrix, limits.parted(self.target)[1] - coupling[:, 0])

        offsets = responses @ np.append(1.0, total_prices)
        shifts = march(tangent.closed_loop(gains), apply(tangent.ends[..., n:], offsets))[:-1]
        inputs = np.hstack([shifts, offsets + apply(gains, shifts)])
        change = apply(tangent.stages, inputs[:, None])
        totals = np.einsum("kq,kqa->a", inputs, self.totals)
        excess = limits.joined(apply(self.rows, change), totals[1:])
        prices = limits.joined(limits.parted((excess + self.target) / self.softness)[0], total_prices)
        # The slack's change has two equal forms. Rounding spoils one if the row binds, and the other if not.
        binds = point.prices * point.scales.rows**2 > point.slacks * point.scales.objective
        from_price = (self.barrier - point.slacks * (point.prices + prices)) / point.prices
        slacks = np.where(binds & ~limits.is_bound, from_price, -point.misses - excess)
        slacks[limits.equal] = 0.0
        safe_gains = point.gains if concave else gains
        misses = np.where(limits.equal, excess, -point.misses)
        return Direction(
            change[..., :n], change[..., n:], slacks, prices, misses, totals[0], safe_gains, damping
        )

    def _riccati(self, damping: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each interval: the curvature in its controls, their gradients, and the one over the other."""
        ends = self.point.tangent.ends
        intervals, n, inputs = ends.shape
        blocks = np.concatenate([self.hessians, self.gradients], axis=2)
        diagonal = np.arange(n, inputs)
        blocks[:, diagonal, diagonal] += damping * self.metric
        # The columns of `value` are the cost-to-go's Hessian in the state, and then its gradients.
        others = np.r_[:n, inputs : blocks.shape[2]]
        value = np.zeros((n, len(others)))
        solved = np.empty((intervals, inputs - n, len(others)))
        for k in range(intervals - 1, -1, -1):
            block, carried = blocks[k], ends[k].T.dot(value)
            block[:, :inputs] += carried[:, :n].dot(ends[k])
            block[:, inputs:] += carried[:, n:]
            sides = block.take(others, axis=1)
            solved[k] = ratio = np.linalg.solve(block[n:, n:inputs], sides[n:])
            value = sides[:n] - sides[n:, :n].T.dot(ratio)
            value[:, :n] = (value[:, :n] + value[:, :n].T) / 2
        return blocks[:, n:, n:inputs], blocks[:, n:, inputs:], solved


def _damping_metric(point: SweepIterate, bends: np.ndarray) -> np.ndarray:
    """(interval, controls): how much of the damping each control gets.

    Concavity comes from products of controls and states. Damping most where those are large leaves the
    steps elsewhere at full length.
    """
    grid, ranges, n = point.grid, point.scales.controls, point.states.shape[2]
    coupled = apply(np.abs(bends[:, :, n:, :n]), np.abs(point.states)) / ranges
    # Near a bound a small move can be a large change: 1 - u may be all that is left of transmission.
    room = np.clip(
        2 * np.minimum(point.controls - grid.lower, grid.upper - point.controls) / ranges, 1e-12, 1
    )
    own = np.abs(np.diagonal(bends, axis1=2, axis2=3)[..., n:])
    everywhere = 1e-3 * (own + point.scales.objective / (grid.duration * ranges**2 * room))
    return (grid.weights[..., None] * (coupled + everywhere)).reshape(len(room), -1)


def _negative_eigenvalues(matrices: np.ndarray) -> int:
    units = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))) + 1e-150
    scaled = matrices / units[:, None] / units[..., None]
    try:
        np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        return int((np.linalg.eigvalsh(scaled) < 0).sum())
    return 0
