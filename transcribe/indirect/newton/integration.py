"""The two halves of a sweep: the states forward, and the costates backward.

Both work on all intervals at once. An interval's `inputs` are its starting state and then its controls,
stage by stage. `gains` (interval, controls, state) make the controls respond to a drift of the starting
state, which keeps unstable dynamics from amplifying errors in either direction; they vanish from the
result once the sweeps have converged.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from transcribe.indirect.arrays import apply, finite
from transcribe.indirect.newton.grid import SweepGrid, peaks_of

_MOST_CORRECTIONS = 14
_ROUNDING = 1e-9  # a relative correction below this need not shrink any further
_SLOW = 0.5  # a correction above this share of the last is not taken until the slopes are renewed
_RENEW = 0.03  # and one above this share is taken, and they are renewed after it
_LARGE = 0.1  # as they are after any relative correction above this
_FLOOR = 1e-3  # of a state's peak: errors below this level count absolutely, unless the state is worth more


@dataclass(frozen=True)
class Feedback:
    """Gains, and the range within which they may move the controls."""

    gains: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Tangent:
    """The integration rule, linearised along some states and controls."""

    slopes: np.ndarray  # (interval, stage, stack, state and control)
    inverse: np.ndarray  # (interval, stages' states, stages' equations)
    stages: np.ndarray  # (interval, stage, state and control, input)
    ends: np.ndarray  # (interval, state, input)

    def closed_loop(self, gains: np.ndarray) -> np.ndarray:
        count = self.ends.shape[1]
        return self.ends[..., :count] + self.ends[..., count:] @ gains


def linearise(grid: SweepGrid, states: np.ndarray, controls: np.ndarray) -> Tangent:
    intervals, stages, n = states.shape
    m = controls.shape[2]
    slopes = finite(grid.call(grid.equations.running.slopes, states, controls)[0])
    slopes = slopes.reshape(intervals, stages, -1, n + m)
    rates = grid.widths[:, None, None, None] * slopes[:, :, :n]

    # Inverted in units of each state's peak, so that the pivots do not depend on the user's units.
    peaks = peaks_of(states)
    matrix = np.tile(np.kron(grid.rule.slope, np.eye(n)), (intervals, 1, 1))
    forcing = np.zeros((intervals, stages, n, n + stages * m))
    response = np.zeros((intervals, stages, n + m, n + stages * m))
    for i in range(stages):
        own, inputs = slice(i * n, (i + 1) * n), slice(n + i * m, n + (i + 1) * m)
        matrix[:, own, own] -= rates[:, i, :, :n] * (peaks / peaks[:, None])
        forcing[:, i, :, :n] = grid.rule.inflow[i] * np.eye(n)
        forcing[:, i, :, inputs] = rates[:, i, :, n:]
        response[:, i, n:, inputs] = np.eye(m)
    units = np.tile(peaks, stages)
    inverse = np.linalg.inv(matrix) * (units[:, None] / units)
    response[:, :, :n] = (inverse @ forcing.reshape(intervals, stages * n, -1)).reshape(forcing.shape)
    return Tangent(slopes, inverse, response, np.einsum("s,ksnq->knq", grid.rule.last, response[:, :, :n]))


def corrections(
    grid: SweepGrid, tangent: Tangent, starts: np.ndarray, states: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Newton's step for the stages of each interval on its own."""
    defects = grid.widths[:, None, None] * rates - grid.rule.slope @ states
    defects += grid.rule.inflow[:, None] * starts[:, None]
    return apply(tangent.inverse, defects.reshape(len(states), -1)).reshape(states.shape)


def forward(
    grid: SweepGrid,
    states: np.ndarray,
    controls: np.ndarray,
    tangent: Tangent,
    feedback: Feedback,
    *,
    accuracy: float,
    worth: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Solve the state equations from a guess by Newton's method, or return None if that diverges.

    `worth` is a unit of each state as a share of the objective.
    """
    n, gains, previous, fresh = states.shape[2], feedback.gains, np.inf, False
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_CORRECTIONS):
            rates = grid.values(states, controls)[..., :n]
            if not np.isfinite(rates).all():
                return None
            own = corrections(grid, tangent, grid.at_edges(states)[:-1], states, rates)
            for attempt in range(4):  # drop the gains that push a control out of range, and at last all
                shifts = march(tangent.closed_loop(gains), grid.rule.last @ own)[:-1]
                responses = apply(gains, shifts)
                moved = controls + responses.reshape(controls.shape)
                outside = ((moved < feedback.lower) | (moved > feedback.upper)).reshape(responses.shape)
                if not outside.any():
                    break
                gains = np.where(outside[..., None], 0.0, gains) * (attempt < 2)
            change = own + apply(tangent.stages[:, :, :n], np.hstack([shifts, responses])[:, None])
            # Relative to the size at the time: an infection can nearly vanish, and return.
            sizes = np.abs(states).max(axis=1) + 1 / np.maximum(1 / _FLOOR / peaks_of(states), worth)
            error = np.abs(change / sizes[:, None]).max()
            if not error < (2 * previous if fresh else np.inf) and not error < _ROUNDING:
                return None
            if error > max(_SLOW * previous, _ROUNDING) and not fresh:
                tangent, fresh, previous = linearise(grid, states, controls), True, np.inf
                continue
            states, controls = states + change, moved
            if error <= accuracy or _ROUNDING > error > 0.3 * previous:
                return states, controls
            fresh = error > min(_RENEW * previous, _LARGE)
            if fresh:
                tangent = linearise(grid, states, controls)
            previous = error
    return None


def backward(
    grid: SweepGrid, tangent: Tangent, gains: np.ndarray, sources: np.ndarray, jumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve the adjoint equations: the costates at the stages and at each interval's end, and the
    Lagrangian's gradient in each interval's controls.

    `sources` are the gradients at the stages of all of H but costates . rates, and `jumps` those of the
    events at each interval's end: the last is the transversality condition.
    """
    intervals, stages, _ = sources.shape
    n = jumps.shape[1]
    weighed = grid.weights[..., None] * sources
    own = np.einsum("ksz,kszq->kq", weighed, tangent.stages)
    pulls = own[:, :n] + apply(gains.swapaxes(1, 2), own[:, n:])
    transitions = tangent.closed_loop(gains).swapaxes(1, 2)
    at_ends = march(transitions[::-1], (pulls + apply(transitions, jumps))[::-1])[-2::-1] + jumps
    loads = weighed[..., :n] + grid.rule.last[:, None] * at_ends[:, None]
    costates = apply(tangent.inverse.swapaxes(1, 2), loads.reshape(intervals, -1)).reshape(
        intervals, stages, n
    )
    gradient = own[:, n:] + apply(tangent.ends[..., n:].swapaxes(1, 2), at_ends)
    return costates / grid.rule.weights[:, None], at_ends, gradient


def march(transitions: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """y[0] = 0 and y[k + 1] = transitions[k] @ y[k] + pushes[k]."""
    values = [np.zeros(pushes.shape[1])]
    for transition, push in zip(transitions, pushes, strict=True):
        values.append(transition.dot(values[-1]) + push)
    return np.array(values)
