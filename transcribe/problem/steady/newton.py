"""Steady states by Newton's method, which finds unstable ones too."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from transcribe.problem.steady.balance import Balance, settled, solve_linear

_STEPS = 40  # from each start: a state that tends to 0 needs ten to fall by 1e-20
_CONVERGED = 1e-10  # a step, over its state
_EXTINCT = 1e-20  # a state over its start, below which it is on its way to 0
_SINGULAR = 1e-10  # the least singular value of a Jacobian scaled to 1


def newton_from(balance: Balance, start: np.ndarray) -> np.ndarray | None:
    """No state may fall by more than a factor of 100 in a step, so none turns negative."""
    free, x = balance.free, start.copy()
    peak = x[free]
    for _ in range(_STEPS):
        residual, _, jacobian = balance.local(x)
        step = -solve_linear(jacobian[:, free], residual)
        if not np.isfinite(step).all():
            break
        x[free] = np.maximum(x[free] + step, x[free] / 100)
        if ((abs(step) < _CONVERGED * x[free]) | (x[free] < _EXTINCT * peak)).all():
            break
    return settled(balance, x, peak * 1e-6)


def from_scattered_starts(balance: Balance, sizes: np.ndarray, starts: int) -> Iterator[np.ndarray | None]:
    """`sizes` holds that of each state's population."""
    free, random = balance.free, np.random.default_rng(0)
    for count in range(starts if len(free) else 0):
        x = balance.reference.copy()
        # Decades below and above the population's size. Cycles of 4 and 5 give every pairing.
        depth, height = (1, 2, 4, 6)[count % 4], (0, 0, 0, 2, 6)[count % 5]
        x[free] = sizes[free] * 10 ** (random.uniform(0, height) - random.uniform(0, depth, len(free)))
        yield newton_from(balance, x)


def is_isolated(balance: Balance, x: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether the Jacobian is regular, with each state and each rate measured against its own size."""
    free = balance.free
    _, gross, jacobian = balance.local(x)
    matrix = jacobian[:, free] * np.where(x > 0, x, 1e-3 * sizes)[free]
    scales = np.maximum(gross, abs(matrix).max(axis=1))
    if not (np.isfinite(matrix).all() and scales.all()):
        return False
    return bool(np.linalg.svd(matrix / scales[:, None], compute_uv=False).min() > _SINGULAR)
