"""The controls that minimise the Hamiltonian within their bounds, at many instants at once.

A separable quadratic has a closed form. Any other H gets a scan of each control's range, and then the
projected Newton method (Bertsekas, 1982).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from transcribe.indirect.arrays import apply, finite

# From the free controls, a row for each instant: H, its gradient and its Hessian, as rows too.
HamiltonianRows = Callable[[np.ndarray], Sequence[np.ndarray]]

_MOST_STEPS = 30
_MOST_HALVINGS = 25
_SETTLED = 1e-9  # of a control's peak: Newton's next step would be lost in rounding
_LEVELS = np.linspace(0, 1, 9)


def minimise(
    hamiltonian: HamiltonianRows,
    controls: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    is_separable: bool,
    *,
    sizes: np.ndarray | float = 1.0,
) -> np.ndarray:
    """In closed form if H is a separable quadratic. Infinite where such an H has no minimum.

    `sizes` set the longest step of a control that has no bounds.
    """
    if is_separable:
        return _closed_form(hamiltonian, controls, lower, upper)
    controls = _best_levels(hamiltonian, controls, lower, upper)
    for _ in range(_MOST_STEPS):
        reach = np.where(np.isfinite(upper - lower), upper - lower, 10 * np.maximum(np.abs(controls), sizes))
        previous, controls = controls, _newton_step(hamiltonian, controls, lower, upper, reach)
        if (np.abs(controls - previous) <= _SETTLED * np.abs(controls).max(axis=0)).all():
            break
    return controls


def _closed_form(
    hamiltonian: HamiltonianRows, controls: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    _, slopes, bends = hamiltonian(controls)
    bends = bends[:, :: len(lower) + 1]
    # A parabola that opens downward is least at the bound to which its slope at the middle points.
    middle = np.where(np.isfinite(upper - lower), slopes + bends * ((lower + upper) / 2 - controls), slopes)
    at_bound = np.select([middle < 0, (middle > 0) | (bends < 0)], [upper, lower], controls)
    return np.where(bends > 0, np.clip(controls - slopes / bends, lower, upper), at_bound)


def _best_levels(
    hamiltonian: HamiltonianRows, controls: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Try levels across each bounded control, so that Newton's method starts in H's deepest valley."""
    least = np.nan_to_num(hamiltonian(controls)[0], nan=np.inf)
    for j in np.flatnonzero(np.isfinite(upper - lower)):
        for level in lower[j] + (upper[j] - lower[j]) * _LEVELS:
            trial = np.where(np.arange(len(lower)) == j, level, controls)
            value = hamiltonian(trial)[0]
            controls, least = np.where(value < least, trial, controls), np.fmin(value, least)
    return controls


def _newton_step(
    hamiltonian: HamiltonianRows,
    controls: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    reach: np.ndarray,
) -> np.ndarray:
    """Projected on the bounds, with the curvature made positive, and halved until H falls."""
    value, slopes, bends = (finite(part) for part in hamiltonian(controls))
    count = len(lower)
    moves = ~np.where(slopes > 0, controls <= lower + 1e-12 * reach, controls >= upper - 1e-12 * reach)
    units = reach * moves
    sizes, axes = np.linalg.eigh(bends.reshape(-1, count, count) * units[:, None] * units[..., None])
    along = apply(axes.swapaxes(1, 2), slopes * units)
    step = -units * apply(axes, along / np.maximum(np.abs(sizes), np.abs(along) + 1e-300))

    result, waiting = controls, np.ones_like(value, bool)
    for _ in range(_MOST_HALVINGS):
        trial = np.clip(controls + step, lower, upper)
        falls = waiting & (hamiltonian(trial)[0] <= value + 1e-14 * np.abs(value))
        result, step = np.where(falls, trial, result), step / 2
        waiting &= ~falls & (np.abs(step) > 1e-10 * reach).any(axis=1, keepdims=True)
        if not waiting.any():
            break
    return result
