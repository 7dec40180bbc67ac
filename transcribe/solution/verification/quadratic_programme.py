"""A small dense convex quadratic programme, by Mehrotra's predictor-corrector method (Nocedal and Wright
2006, section 16.6). It is not handed to IPOPT, since IPOPT's answers are what the certificate judges."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

_MOST_ITERATIONS = 60
_WORTH_FACTORS = 500  # unknowns, from which keeping the factors saves more than importing SciPy costs
_TO_BOUNDARY = 0.995
_DAMPING = 0.01  # of the accuracy: keeps redundant rows and flat columns from making the system singular


def best_step(
    gradient: np.ndarray,
    hessian: np.ndarray,
    box: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray],
    accuracy: float,
) -> tuple[np.ndarray, float]:
    """The d that minimises gradient . d + d . hessian . d / 2, and a bound on how far that falls below 0.

    `rows` is (slopes, room): slopes @ d must lie within the room (row, 2), which holds 0, as the box does.
    Every iterate gives a bound. The iteration stops within `accuracy` of the fall, or a tenth of it.
    """
    slopes, room = rows
    norms = np.abs(slopes).sum(axis=1)
    slopes, room = slopes[norms > 0] / norms[norms > 0, None], room[norms > 0] / norms[norms > 0, None]
    is_equality = room[:, 0] == room[:, 1]
    _, singular, basis = np.linalg.svd(slopes[is_equality], full_matrices=False)
    equalities = basis[singular > 1e-9 * singular.max(initial=0)]
    below, above = ~is_equality & (room[:, 0] > -1), ~is_equality & (room[:, 1] < 1)
    normals, count = np.vstack([-slopes[below], slopes[above]]), len(gradient)
    limits = np.concatenate([-box[:, 0], box[:, 1], -room[below, 0], room[above, 1]])

    def times(d: np.ndarray) -> np.ndarray:
        return np.concatenate([-d, d, normals @ d])

    def transposed_times(y: np.ndarray) -> np.ndarray:
        return y[count : 2 * count] - y[:count] + y[2 * count :] @ normals

    d, prices = np.zeros(count), np.zeros(len(equalities))
    slack = np.maximum(limits, 1e-2)
    duals = max(np.abs(gradient).max(), accuracy) * 1e-2 / slack
    system = np.zeros((count + len(equalities),) * 2)
    system[count:, :count], system[:count, count:] = equalities, equalities.T
    best, bound = d, np.inf
    for _ in range(_MOST_ITERATIONS):
        stationarity = gradient + hessian @ d + transposed_times(duals) + prices @ equalities
        infeasibility = times(d) + slack - limits
        # The dual function: no feasible step, being within the box, can fall further.
        value = gradient @ d + d @ hessian @ d / 2
        doubt = duals @ np.abs(limits - times(d)) + 2 * np.abs(stationarity).sum()
        if doubt - value < bound:
            best, bound = d, doubt - value
        if doubt <= max(accuracy, -0.1 * value):
            break
        weights = duals / slack
        system[:count, :count] = hessian + (normals.T * weights[2 * count :]) @ normals
        system[range(count), range(count)] += (
            weights[:count] + weights[count : 2 * count] + _DAMPING * accuracy
        )
        try:
            inverse = _solver(system)
            target = -slack * duals
            for is_predictor in (True, False):
                right = -stationarity - transposed_times((target + duals * infeasibility) / slack)
                step = inverse(np.append(right, -equalities @ d))
                on_slack = -infeasibility - times(step[:count])
                on_duals = (target - duals * on_slack) / slack
                shrinking = np.concatenate([-on_slack / slack, -on_duals / duals])
                length = min(1.0, _TO_BOUNDARY / max(shrinking.max(), 1e-300))
                if is_predictor:
                    reached = (slack + length * on_slack) @ (duals + length * on_duals) / (slack @ duals)
                    centre = max(reached**3 * (slack @ duals), 0.1 * accuracy) / len(slack)
                    target = target + centre - length**2 * on_slack * on_duals
        except np.linalg.LinAlgError:
            break
        d, prices = d + length * step[:count], prices + length * step[count:]
        slack, duals = slack + length * on_slack, duals + length * on_duals
    return best, float(max(bound, 0))


def _solver(system: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    if len(system) < _WORTH_FACTORS:
        return partial(np.linalg.solve, system)
    from scipy.linalg import lapack

    factors, pivots, singular_at = lapack.dgetrf(system)
    if singular_at:
        raise np.linalg.LinAlgError
    return lambda right: lapack.dgetrs(factors, pivots, right)[0]
