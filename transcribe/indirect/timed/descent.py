"""Sweeps on one grid: towards the minimum of the Hamiltonian, at the prices that meet the limits.

A plain sweep moves each control to the minimum of a parabola with H's slope and curvature, plus a damping.
It leaves out how the controls act on each other through the states, which Anderson's acceleration learns
from the last few sweeps (Walker and Ni, 2011). A step must not worsen the objective plus the priced breaches.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.progress import Progress
from transcribe.indirect.timed.passes import Course, forward
from transcribe.solution.trajectory import control_bounds

_MEMORY = 12  # sweeps
_RECENT = 4  # a step need only beat the worst of this many, since acceleration is not monotone
# The damping is a curvature, in the objective's size for the square of a control's.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING, _DAMPING_FACTOR = 1.0, 1e-9, 1e12, 4
_GOOD_FORECAST = 0.4  # a plain step that gains this share of what its slope promised had damping to spare
_SHORTER = (1 / 4, 1 / 16)  # of a refused move
_PATIENCE = 150  # sweeps in which the distance from convergence must halve
_NOWHERE = 0.01  # of the plain move
# The two passes are discretised apart, so the last steps may lose a little: the first of these many
# accuracies, and up to the second while steps are refused with less than one accuracy left to gain.
_HARMLESS, _BEARABLE = 0.02, 5.0
# In accuracies. The controls' own error is the root of the gap, which is why that is held far lower.
_GAP, _UNSPENT, _BREACH = 1e-3, 1e-2, 0.1
_PRICE_INERTIA = 1e-6  # keeps prices finite where the linearised limits cannot be met
_MOST_PRICE_STEPS, _MOST_HALVINGS = 40, 50
_HOPELESS = 1e7  # objectives for a limit's size: at such a price, the limit is out of reach


@dataclass
class Descent:
    course: Course
    multipliers: np.ndarray  # of the one-sided limits
    damping: float = _FIRST_DAMPING
    _penalties: np.ndarray = field(default_factory=lambda: np.zeros(1))  # for a unit of each breach
    _past: deque[tuple[np.ndarray, np.ndarray]] = field(default_factory=lambda: deque(maxlen=_MEMORY))

    @property
    def weights(self) -> np.ndarray:
        return self.course.accounts.weights(self.multipliers)

    @property
    def objective(self) -> float:
        """To be minimised."""
        return float(self.course.accounts.sign * self.course.totals[0])

    def sizes(self) -> np.ndarray:
        """Of each account: its total, unless that is small beside what the controls can do to it."""
        course = self.course
        slopes = np.abs(course.gradients.by_controls)
        reach = np.einsum("p,pca,pc->a", course.grid.weights, slopes, np.abs(course.controls))
        sizes = np.maximum(
            np.abs(course.totals), 1e-3 * np.maximum(reach, np.abs(course.integrals).sum(axis=0))
        )
        np.maximum.at(sizes, course.accounts.limited, np.abs(course.accounts.levels))
        return np.where(sizes > 0, sizes, 1.0)

    def gaps(self, course: Course) -> np.ndarray:
        """What a move to the minimum of H would gain at each point, at the present prices."""
        slopes = course.gradients.by_controls @ self.weights
        bends = np.abs(course.bends(self.weights)) + _LEAST_DAMPING * self._unit_bend()
        move = np.clip(-slopes / bends, *_room(course))
        return -course.grid.weights * (slopes * move + bends * move**2 / 2).sum(axis=1)

    def converge(self, accuracy: float, progress: Progress) -> None:
        accounts, unit = self.course.accounts, self._unit_bend()
        recent: deque[np.ndarray] = deque(maxlen=_RECENT)
        self._past.clear()
        least, waited, slack = np.inf, 0, _HARMLESS
        while True:
            course, sizes = self.course, self.sizes()
            own = np.abs(course.bends(self.weights))
            move, self.multipliers = _priced_move(course, own + self.damping * unit, self.multipliers)
            # Powell's rule: a penalty that fell with its price would let two plans take turns for ever.
            self._penalties = np.maximum(2 * np.abs(self.multipliers), self._penalties / 2)
            gap = self.gaps(course).sum() / sizes[0]
            breach = accounts.breach(course.totals) / sizes[accounts.limited]
            unspent = np.abs(self.multipliers * accounts.excess(course.totals)).sum() / sizes[0]
            progress.record("sweep", course.grid.intervals, course.totals[0], max(gap, breach.max(initial=0)))
            distance = max(gap / _GAP, unspent / _UNSPENT, breach.max(initial=0) / _BREACH)
            if distance <= accuracy:
                return
            least, waited = (distance, 0) if distance < least / 2 else (least, waited + 1)
            if error := progress.exhausted():
                raise error
            prices = np.abs(self.multipliers) * sizes[accounts.limited] / sizes[0]
            is_hopeless = not move.any() and prices.max(initial=0) > _HOPELESS
            if is_hopeless or self.damping > _MOST_DAMPING or waited > _PATIENCE:
                raise SolveError("not-converged", "the sweeps stalled.")
            recent.append(course.totals)
            to_beat = max(map(self._merit, recent)) + slack * accuracy * sizes[0]
            damping = self.damping
            self._advance(move, to_beat, bool((self.damping * unit > 0.1 * own)[move != 0].any()))
            if self.damping > damping and gap < accuracy:
                slack = min(_DAMPING_FACTOR * slack, _BEARABLE)

    def _advance(self, move: np.ndarray, to_beat: float, is_damped: bool) -> None:
        course = self.course
        self._past.append((course.controls, move))
        if (mixed := self._accelerated()) is not None and self._accepts(mixed, to_beat):
            if is_damped and len(self._past) == _MEMORY:
                self._redamp(1 / _DAMPING_FACTOR)
            return
        self._past = deque([(course.controls, move)], _MEMORY)
        if not self._accepts(move, to_beat):
            # Damping does not shorten the part of a move that mends a breach.
            self._redamp(_DAMPING_FACTOR)
            for share in _SHORTER:
                if self._accepts(share * move, to_beat):
                    break
            return
        change = np.einsum("p,pc,pca->a", course.grid.weights, move, course.gradients.by_controls)
        before = self._merit(course.totals)
        gain, forecast = (before - self._merit(own) for own in (self.course.totals, course.totals + change))
        if is_damped and gain > _GOOD_FORECAST * forecast > 0:
            self._redamp(1 / _DAMPING_FACTOR)

    def _accelerated(self) -> np.ndarray | None:
        """The move to the mixture of past sweeps whose moves most nearly cancel, unless it goes nowhere."""
        if len(self._past) < 2:
            return None
        controls, moves = (np.array(part) for part in zip(*self._past, strict=True))
        scale = np.sqrt(self.course.grid.weights[:, None] * self._unit_bend())
        changes = (np.diff(moves, axis=0) * scale).reshape(len(moves) - 1, -1)
        shares = np.linalg.lstsq(changes.T, (moves[-1] * scale).ravel(), rcond=1e-8)[0]
        mixed = moves[-1] - np.tensordot(shares, np.diff(controls + moves, axis=0), 1)
        mixed = np.clip(mixed, *_room(self.course))
        return mixed if np.linalg.norm(mixed * scale) > _NOWHERE * np.linalg.norm(moves[-1] * scale) else None

    def _accepts(self, move: np.ndarray, to_beat: float) -> bool:
        course = self.course
        controls = np.clip(course.controls + move, *control_bounds(course.grid.problem))
        trial = forward(course.grid, course.accounts, controls, course.values)
        if trial is None or self._merit(trial.totals) > to_beat:
            return False
        self.course = trial
        return True

    def _redamp(self, factor: float) -> None:
        self.damping = max(self.damping * factor, _LEAST_DAMPING)
        self._past.clear()

    def _merit(self, totals: np.ndarray) -> float:
        accounts = self.course.accounts
        return float(accounts.sign * totals[0] + self._penalties @ accounts.breach(totals))

    def _unit_bend(self) -> np.ndarray:
        grid = self.course.grid
        ranges = control_sizes(grid.problem)
        return self.sizes()[0] / np.ptp(grid.edges) / np.where(ranges > 0, ranges, 1.0) ** 2


def _room(course: Course) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = control_bounds(course.grid.problem)
    return lower - course.controls, upper - course.controls


def _priced_move(course: Course, bends: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best move that meets the linearised limits, and their multipliers, by Newton on the dual."""
    accounts, slopes = course.accounts, course.gradients.by_controls.reshape(bends.size, len(course.totals))
    own, rows = accounts.sign * slopes[:, 0], slopes[:, accounts.limited] * accounts.sides
    widths, bends = np.repeat(course.grid.weights, bends.shape[1]), bends.ravel()
    low, high = (side.ravel() for side in _room(course))
    excess, least = accounts.excess(course.totals), np.where(accounts.equal, -np.inf, 0.0)
    inertia = _PRICE_INERTIA * (widths / bends * (low < high)) @ rows**2
    inertia[inertia == 0] = 1.0  # no control acts on this limit

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        slope, drift = own + rows @ prices, prices - before
        move = np.clip(-slope / bends, low, high)
        value = widths @ (slope * move + bends * move**2 / 2) + prices @ excess - inertia @ drift**2 / 2
        return value, excess + (widths * move) @ rows - inertia * drift, move

    prices, (value, rise, move) = before, dual(before)
    for _ in range(_MOST_PRICE_STEPS):
        live, inside = (prices > least) | (rise > 0), (move > low) & (move < high)
        acting, step = rows[inside][:, live], np.zeros(len(prices))
        step[live] = np.linalg.solve(
            (acting.T * (widths / bends)[inside]) @ acting + np.diag(inertia[live]), rise[live]
        )
        for _ in range(_MOST_HALVINGS if step.any() else 0):
            trial = np.maximum(prices + step, least)
            found, step = dual(trial), step / 2
            if found[0] > value or found[1] @ (trial - prices) >= 0:  # rounding may hide the last rise
                break
        else:
            break
        is_settled = np.allclose(trial, prices, rtol=1e-10, atol=0)
        prices, (value, rise, move) = trial, found
        if is_settled:
            break
    return move.reshape(course.controls.shape), prices
