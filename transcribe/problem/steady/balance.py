"""The equations of a steady state, and how they are solved.

Where a total is conserved, steady states come in families and the rates' Jacobian is singular. The rate
of one member, the total's pivot, then gives way to the equation that holds the total at its level.
No tolerance is absolute, so a model may be in fractions or in millions, with rates of any size.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

AT_REST = 1e-11  # a net rate, over the gross flow through the same state
_NEUTRAL = 1e-12  # a real part, over the largest eigenvalue
_STEPS = 400  # of pseudo-transient continuation: the step triples, so this spans any range of rates
_NEWTON_STEPS = 5  # linear equations need one, and the others remove its rounding
_NULL = 1e-12  # a singular value of rates scaled to 1, below which their sum is conserved
_LEAST_PIVOT = 1e-7  # in row reduction, over the largest entry left
_NO_WEIGHT = 1e-10  # a weight in a total that is only rounding, over the largest
_WHOLE = 1e-7  # a weight this near to a whole number is that number
_VANISHED = 1e-13  # a state over its own peak, below which it may be 0
_POLISH = 1e-3  # the largest relative change that a last Newton step may make


class SteadyRates(Protocol):
    def local(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates, their gross sizes, and their Jacobian."""

    def rates_at(self, rows: np.ndarray) -> list[np.ndarray]:
        """The rates and their gross sizes, at each row of states."""


_Rates = TypeVar("_Rates", bound=SteadyRates)


@dataclass(frozen=True, eq=False)
class ConservedTotals:
    """Conserved sums of states, a row of weights each. A pivot has weight 1 in its own, and 0 in others."""

    weights: np.ndarray
    pivots: np.ndarray


@dataclass(frozen=True, eq=False)
class Balance(Generic[_Rates]):
    """Steady state in the `free` states, with the others held and the totals as in `reference`."""

    system: _Rates
    free: np.ndarray
    totals: ConservedTotals
    reference: np.ndarray

    def local(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The free states' residuals and their gross sizes, and the Jacobian in all states."""
        residual, gross, jacobian = self.system.local(x)
        weights, pivots = self.totals.weights, self.totals.pivots
        if len(pivots):
            residual[pivots] = weights @ (self.reference - x)
            gross[pivots] = abs(weights) @ (abs(self.reference) + abs(x))
            jacobian[pivots] = -weights
        return residual[self.free], gross[self.free], jacobian[self.free]

    def holds(self, x: np.ndarray) -> bool:
        residual, gross, _ = self.local(x)
        return bool(np.isfinite(gross).all() and (abs(residual) <= AT_REST * gross).all())

    def eigenvalues(self, x: np.ndarray) -> np.ndarray:
        """The Jacobian's, without each total's zero, by falling real part; none if it is not finite."""
        jacobian = self.system.local(x)[2]
        rest, pivots = np.setdiff1d(self.free, self.totals.pivots), self.totals.pivots
        reduced = jacobian[np.ix_(rest, rest)] - jacobian[np.ix_(rest, pivots)] @ self.totals.weights[:, rest]
        if not np.isfinite(reduced).all():
            return np.zeros(0, dtype=complex)
        return np.sort_complex(np.linalg.eigvals(reduced))[::-1]


def stability(eigenvalues: np.ndarray) -> str:
    """stable or unstable; or neutral, when the linearisation does not decide."""
    if not len(eigenvalues):
        return "neutral"
    growth, margin = eigenvalues.real.max(), _NEUTRAL * abs(eigenvalues).max()
    return "unstable" if growth > margin else "stable" if growth < -margin else "neutral"


def find_totals(system: SteadyRates, free: np.ndarray, x: np.ndarray) -> ConservedTotals:
    """The sums of free states that never change: the null space of their rates at scattered points."""
    samples = scattered(x, free, 3 * len(free) + 10)
    rates, gross = (part[:, free] for part in system.rates_at(samples))
    usable = np.isfinite(rates + gross).all(axis=1)
    if usable.sum() <= len(free) or not len(free):
        return ConservedTotals(np.zeros((0, len(x))), np.zeros(0, dtype=int))
    rates, gross = rates[usable], gross[usable]
    scales = _nonzero(np.median(gross, axis=0))
    _, sizes, directions = np.linalg.svd(rates / scales / _nonzero((gross / scales).max(axis=1))[:, None])
    basis = directions[sizes < _NULL]

    # Row reduction. Large states come first as pivots, so that no pivot is a state that is 0.
    columns: list[int] = []
    for column in map(int, np.argsort(-x[free], kind="stable")):
        row = len(columns)
        if row < len(basis) and abs(basis[row:, column]).max() > _LEAST_PIVOT * abs(basis[row:]).max():
            best = row + int(abs(basis[row:, column]).argmax())
            basis[[row, best]] = basis[[best, row]]
            pivot_row = basis[row] / basis[row, column]
            basis -= np.outer(basis[:, column], pivot_row)
            basis[row] = pivot_row
            columns.append(column)
    basis[abs(basis) < _NO_WEIGHT * abs(basis).max(axis=1, keepdims=True)] = 0.0
    weights = np.zeros((len(basis), len(x)))
    weights[:, free] = basis / scales * scales[columns, None]
    whole = np.round(weights)
    return ConservedTotals(
        np.where(abs(weights - whole) < _WHOLE * abs(whole), whole, weights), free[columns]
    )


def scattered(x: np.ndarray, free: np.ndarray, count: int) -> np.ndarray:
    """Seeded copies of x, a row each, with the free states spread over orders of magnitude."""
    samples = np.tile(x, (count, 1))
    sizes = np.where(x[free] > 0, x[free], x.max() if x.max() > 0 else 1.0)
    samples[:, free] = sizes * 10 ** np.random.default_rng(0).uniform(-3, 1, (count, len(free)))
    return samples


def solve_linear(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The solution, after scaling the rows; not a number if there is none."""
    scales = _nonzero(abs(matrix).max(axis=1, initial=0.0))
    try:
        return np.linalg.solve(matrix / scales[:, None], (right.T / scales).T)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


def relax(balance: Balance, start: np.ndarray, *, at_once: bool = False) -> np.ndarray | None:
    """The non-negative steady state that the flow leads to, or None.

    Pseudo-transient continuation (Kelley and Keyes, 1998): implicit Euler steps that lengthen until they
    are Newton's. Linear equations have one solution at most, so they may take Newton's steps `at_once`.
    """
    free, x, peak = balance.free, start.copy(), start[balance.free]
    mass = np.diag(np.isin(free, balance.totals.pivots, invert=True).astype(float))
    inverse_step = 0.0 if at_once else 10 * abs(balance.local(x)[2][:, free]).max(initial=0.0) or 1.0
    for _ in range(_NEWTON_STEPS if at_once else _STEPS):
        if (steady := settled(balance, x, peak)) is not None:
            return steady
        residual, _, jacobian = balance.local(x)
        now = x[free]
        after = now + solve_linear(inverse_step * mass - jacobian[:, free], residual)
        # A step that takes a state below 0 by more than rounding is tried again, shorter.
        overshoots = (now > 0) & (after < -1e-12 * peak - 1e-15 * now.max())
        if not np.isfinite(after).all() or overshoots.any():
            inverse_step *= 4
            continue
        x[free] = np.maximum(after, 0.0)
        peak, inverse_step = np.maximum(peak, x[free]), inverse_step / 3
    return None


def settled(balance: Balance, x: np.ndarray, peak: np.ndarray) -> np.ndarray | None:
    """x if it is steady, perhaps once the states that have all but vanished are 0; polished by one step."""
    free = balance.free
    cleaned = x.copy()
    cleaned[free[x[free] < _VANISHED * peak]] = 0.0
    for candidate in (cleaned, x) if (cleaned != x).any() else (x,):
        if balance.holds(candidate):
            residual, _, jacobian = balance.local(candidate)
            alive = candidate[free] > 0
            polished = candidate.copy()
            polished[free[alive]] -= solve_linear(jacobian[alive][:, free[alive]], residual[alive])
            is_close = np.allclose(polished, candidate, rtol=_POLISH, atol=0)
            return polished if is_close and balance.holds(polished) else candidate.copy()
    return None


def _nonzero(scales: np.ndarray) -> np.ndarray:
    return np.where(scales > 0, scales, 1.0)
