"""The safeguard: a step is shortened until the states can follow it and a merit function falls.

The merit is the augmented Lagrangian at the step's own prices, with the barrier, and the test is Armijo's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.indirect.newton.integration import Feedback, forward
from transcribe.indirect.newton.iterate import SweepIterate
from transcribe.indirect.newton.riccati import Direction

_KEPT = 0.01  # the share of a slack or a price that any step leaves
_SHORTEST = 1e-7
_ARMIJO = 1e-2  # the share of the predicted fall that a step must achieve


@dataclass(frozen=True)
class Merit:
    prices: np.ndarray
    penalties: np.ndarray
    barrier: float
    slope: float  # along the direction

    def rows(self, point: SweepIterate, slacks: np.ndarray) -> np.ndarray:
        misses = np.where(point.limits.is_bound, 0.0, point.measures[1] + slacks)
        logs = np.log(np.where(point.limits.equal, 1.0, slacks / point.scales.rows))
        return (self.prices + self.penalties * misses / 2) * misses - self.barrier * logs

    def __call__(self, point: SweepIterate) -> float:
        return point.objective + float(point.limits.shares @ self.rows(point, point.slacks))


def merit_along(point: SweepIterate, direction: Direction, barrier: float) -> Merit:
    limits, scales, misses = point.limits, point.scales, point.misses
    prices = point.prices + direction.prices
    penalties = (np.abs(prices) + np.abs(point.prices) + barrier / scales.rows) / scales.rows
    growth = direction.slacks / np.where(limits.equal, 1.0, point.slacks)
    slope = direction.objective - limits.shares @ (barrier * growth - prices * direction.misses)
    pull = -limits.shares @ (penalties * misses * direction.misses)
    factor = float(np.clip(2 * slope / pull, 1.0, 1e6)) if pull > 0 else 1.0
    return Merit(prices, factor * penalties, barrier, float(slope - factor * pull))


def safe_step(point: SweepIterate, direction: Direction, merit: Merit) -> tuple[SweepIterate, float] | None:
    """The next iterate and the share of the step that led to it, or None if no share is any good."""
    noise = 1e-11 * point.scales.objective + 1e-2 * merit.barrier
    before, length = merit(point), 1.0
    while length > _SHORTEST:
        trial = _moved(point, direction, merit, length)
        if trial and merit(trial) <= before + _ARMIJO * length * min(merit.slope, 0.0) + noise:
            return trial, length
        length *= 0.4 if length > 0.1 else 0.2
    return None


def control_room(point: SweepIterate) -> tuple[np.ndarray, np.ndarray]:
    """How near to its bounds one step may take each control."""
    lower, upper = point.grid.lower, point.grid.upper
    return (1 - _KEPT) * lower + _KEPT * point.controls, (1 - _KEPT) * upper + _KEPT * point.controls


def with_motion(
    point: SweepIterate, states: np.ndarray, controls: np.ndarray, slacks: np.ndarray
) -> SweepIterate:
    """The iterate at other states and controls. The slacks of the bounds follow the controls."""
    limits = point.limits
    paths = np.zeros((*controls.shape[:2], len(point.grid.equations.mixed)))
    moves = np.concatenate([controls - point.controls, paths], axis=2)[..., limits.local.source]
    followed = np.maximum(point.slacks - limits.joined(limits.local.side * moves, 0.0), _KEPT * point.slacks)
    return replace(
        point, states=states, controls=controls, slacks=np.where(limits.is_bound, followed, slacks)
    )


def _moved(point: SweepIterate, direction: Direction, merit: Merit, length: float) -> SweepIterate | None:
    """Each control stops short of its bound on its own, so that one of them does not hold up the rest."""
    limits, room = point.limits, control_room(point)
    controls = np.clip(point.controls + length * direction.controls, *room)
    accuracy = float(np.clip(1e-3 * merit.barrier / point.scales.objective, 1e-12, 1e-6))
    guess = point.states + length * direction.states
    feedback = Feedback(direction.gains, *room)
    motion = forward(
        point.grid, guess, controls, point.tangent, feedback, accuracy=accuracy, worth=point.worth
    )
    if motion is None:
        return None
    slacks = np.maximum(point.slacks + length * direction.slacks, _KEPT * point.slacks)
    trial = with_motion(point, *motion, slacks)
    actual = np.where(
        limits.equal | limits.is_bound, trial.slacks, np.maximum(-trial.measures[1], _KEPT * point.slacks)
    )
    slacks = np.where(merit.rows(trial, actual) < merit.rows(trial, trial.slacks), actual, trial.slacks)
    prices = point.prices + length * direction.prices
    least = np.maximum(_KEPT * point.prices, 1e-2 * merit.barrier / np.where(limits.equal, 1.0, slacks))
    prices = np.where(limits.equal, prices, np.maximum(prices, least))
    return replace(trial, slacks=slacks, prices=prices, gains=direction.gains)
