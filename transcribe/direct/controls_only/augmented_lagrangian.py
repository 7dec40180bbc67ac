"""The limits, by the augmented Lagrangian of Powell, Hestenes and Rockafellar (Nocedal and Wright 2006,
section 17.4). It needs one adjoint pass for each gradient, where a Jacobian would need one for each limit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from transcribe.direct.controls_only.outcome import Outcome, assess, carried_prices
from transcribe.direct.controls_only.quasi_newton import Curvature, minimise
from transcribe.direct.controls_only.simulator import Course

_MOST_PENALTY = 1e8
_STIFFENING = 5.0  # of the penalty, when a round has not cut the miss to the next share
_PROGRESS = 0.3
_MOST_ROUNDS = 30
_FIRST_GAIN = 1e-4  # before there are prices, there is no use in solving further than this
_RESCALING = 3.0  # the objective's size is taken anew when it has changed by this factor
_ROWS_OVER_TIME = 4.0  # a path's rows each weigh this over the root of their number
_MEMORY, _MOST_REMEMBERED = 20, 1_500_000  # steps, and numbers in all

# Sees each point that the optimiser means to move to, with its objective and rows. False stops it short.
Watch = Callable[[np.ndarray, Course, float, list[np.ndarray]], bool]


@dataclass(frozen=True)
class Target:
    """When to stop: relative to the objective and to each limit."""

    gain: float
    miss: float
    iterations: int
    patience: int = 3  # steps in a row without such a gain
    is_of_limits_alone: bool = False  # then the objective is left out, and the misses are made least
    bends: np.ndarray | None = None  # the objective's curvature in each variable, where that is roughly known


class _Lagrangian:
    """Rows are divided by their sizes, and the objective by `size`."""

    def __init__(self, start: Outcome, weight: float, watch: Watch) -> None:
        self.programme, self.weight, self.watch = start.programme, weight, watch
        blocks, counts = self.programme.blocks, [len(rows) for rows in start.rows]
        self.size, self.penalty, self._splits = start.size, start.penalty, np.cumsum(counts)[:-1]
        self._sizes = np.repeat(start.row_sizes, counts)
        self._bounds = [
            np.repeat([block.bounds[side] for block in blocks], counts) / self._sizes for side in (0, 1)
        ]
        shares = [
            min(1.0, _ROWS_OVER_TIME / count**0.5) if block.is_over_time else 1.0
            for block, count in zip(blocks, counts, strict=True)
        ]
        self._shares = np.repeat(shares, counts)
        self.prices = _joined(start.multipliers) * self._sizes / self.size

    def __call__(self, vector: np.ndarray) -> tuple[float, Callable[[], np.ndarray | None]]:
        course, objective, rows = self.programme.evaluate(vector)
        with np.errstate(all="ignore"):
            forces = self._forces(rows)
            value = (
                self.weight * objective / self.size
                + ((forces**2 - self.prices**2) / (2 * self.penalty * self._shares)).sum()
            )

        def gradient() -> np.ndarray | None:
            if not self.watch(vector, course, objective, rows):
                return None
            return self.programme.differentiate(course, self.weight / self.size, self._by_block(forces))[0]

        return value, gradient

    def update_prices(self, rows: list[np.ndarray]) -> float:
        """Returns the worst miss, or slack of a limit that still has a price."""
        before, self.prices = self.prices, self._forces(rows)
        return float(np.abs((self.prices - before) / (self.penalty * self._shares)).max(initial=0))

    def multipliers(self) -> list[np.ndarray]:
        return self._by_block(self.prices * self.size)

    def _forces(self, rows: list[np.ndarray]) -> np.ndarray:
        shifted = _joined(rows) / self._sizes + self.prices / (self.penalty * self._shares)
        return self.penalty * self._shares * (shifted - shifted.clip(*self._bounds))

    def _by_block(self, forces: np.ndarray) -> list[np.ndarray]:
        return np.split(forces / self._sizes, self._splits) if self.programme.blocks else []


def optimise_by_penalties(now: Outcome, target: Target, watch: Watch, earlier: Outcome | None) -> Outcome:
    """From a point, with the prices and the penalty of an `earlier` outcome."""
    programme, decisions = now.programme, now.programme.decisions
    memory = int(
        np.clip(_MOST_REMEMBERED // max(len(now.vector), 1), 5, np.clip(target.iterations // 10, 8, _MEMORY))
    )
    curvature = Curvature(decisions.weights, memory)
    if target.bends is not None and np.isfinite(target.bends).all() and (target.bends > 0).all():
        curvature.diagonal, curvature.is_diagonal_known = target.bends / now.size, True
    if earlier:
        now = replace(now, multipliers=carried_prices(earlier, now), penalty=earlier.penalty)
        if earlier.curvature and earlier.programme.decisions is decisions:
            curvature = earlier.curvature
    has_prices = bool(programme.blocks) and not target.is_of_limits_alone
    lagrangian = _Lagrangian(now, float(not target.is_of_limits_alone), watch)
    least_gain = max(target.gain, (100 * target.gain if earlier else _FIRST_GAIN) * has_prices)
    iterations, gap, is_converged = 0, np.inf, False
    for _ in range(_MOST_ROUNDS):
        found = minimise(
            lagrangian,
            now.vector,
            decisions.box,
            curvature,
            (least_gain, target.patience, max(target.iterations - iterations, 1)),
        )
        iterations, now = iterations + found.iterations, assess(programme, found.point, now.row_sizes)
        if found.is_stopped:
            break
        before, gap = gap, lagrangian.update_prices(now.rows)
        is_rescaled = (
            not 1 / _RESCALING < now.size / lagrangian.size < _RESCALING and not target.is_of_limits_alone
        )
        is_settled = not has_prices or (gap <= target.miss and least_gain <= target.gain)
        if is_settled and not (is_rescaled and found.iterations):
            is_converged = found.is_converged
            break
        if iterations >= target.iterations or lagrangian.penalty > _MOST_PENALTY:
            break
        if gap > max(_PROGRESS * before, target.miss):
            lagrangian.penalty *= _STIFFENING
        # A miss is worth about its square times the penalty, so there is no use in solving much further.
        least_gain = max(
            target.gain, min(least_gain, 1e-3 * lagrangian.penalty * gap**2) * (gap > target.miss)
        )
        if is_rescaled:
            lagrangian.prices, lagrangian.size = lagrangian.prices * lagrangian.size / now.size, now.size
            curvature = Curvature(decisions.weights, memory)
    return replace(
        now,
        multipliers=lagrangian.multipliers(),
        penalty=lagrangian.penalty,
        iterations=iterations,
        is_converged=is_converged,
        curvature=curvature,
    )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts) if parts else np.zeros(0)
