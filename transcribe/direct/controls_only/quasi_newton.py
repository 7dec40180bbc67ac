"""Minimisation within bounds, by a limited-memory BFGS method.

The matrix is in the compact form of Byrd, Nocedal and Schnabel (1994), on a diagonal that is updated too
(Gilbert and Lemaréchal 1989). Each step minimises that model within the bounds, by a few rounds of the
primal-dual active-set method. Unlike an interior-point method it stays in the valley where it starts, and
unlike SciPy's L-BFGS-B it takes no longer to import than a small problem takes to solve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_FIRST_MOVE = 0.1  # of a variable's size
_ARMIJO = 1e-4
_MOST_HALVINGS = 25
_MOST_ACTIVE_SETS = 10

# A point's value, and a function that gives the gradient there; or None, to stop short of that point.
Function = Callable[[np.ndarray], tuple[float, Callable[[], np.ndarray | None]]]


@dataclass(frozen=True, eq=False)
class BoxMinimum:
    point: np.ndarray
    value: float
    iterations: int
    is_converged: bool
    is_stopped: bool = False


class Curvature:
    """What the steps so far have shown of the Hessian. It may be carried to a similar function."""

    def __init__(self, weights: np.ndarray, memory: int) -> None:
        self.weights, self.memory = weights, memory
        self.diagonal: np.ndarray | None = None
        self.is_diagonal_known = False  # then the steps, in which a penalty may dominate, do not change it
        self.moves = self.changes = np.zeros((0, len(weights)))

    def forget(self) -> None:
        self.moves = self.changes = np.zeros((0, len(self.weights)))

    def shorten(self) -> None:
        """Make the next steps much shorter."""
        self.forget()
        if self.diagonal is not None:
            self.diagonal = 10 * self.diagonal

    def learn(self, move: np.ndarray, change: np.ndarray) -> None:
        assert self.diagonal is not None
        # A variable that a bound holds tells nothing of its own curvature.
        moved, product = move != 0, move @ change
        if not product > 1e-10 * np.linalg.norm(move) * np.linalg.norm(change[moved]):
            self.diagonal = self.diagonal / 4  # flat or bending down: take longer steps
            return
        self.moves = np.vstack([self.moves[1 - self.memory :], move])
        self.changes = np.vstack([self.changes[1 - self.memory :], change])
        if self.is_diagonal_known:
            return
        own = change * moved
        diagonal = self.diagonal * (own @ (own / self.diagonal)) / product
        pushed = diagonal * move
        self.diagonal = np.maximum(diagonal + own**2 / product - pushed**2 / (pushed @ move), 1e-3 * diagonal)

    def step(self, gradient: np.ndarray, down: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, float]:
        """The step from `down` to `up` that minimises the model, and the model's gain."""
        if self.diagonal is None:
            is_open = np.where(gradient > 0, down, up) != 0
            steepest = np.abs(gradient * is_open / self.weights).max(initial=0)
            self.diagonal = self.weights * (steepest or 1.0) / _FIRST_MOVE
        diagonal = self.diagonal
        best = np.clip(-gradient / diagonal, down, up)
        if not len(self.moves):
            return best, float(-gradient @ best - best @ (diagonal * best) / 2)
        # The Hessian is diagonal - outer.T @ inverse(middle) @ outer.
        pushed, products, count = self.moves * diagonal, self.moves @ self.changes.T, len(self.moves)
        outer, middle = np.vstack([self.changes, pushed]), np.zeros((2 * count, 2 * count))
        middle[count:, :count] = lower = np.tril(products, -1)
        middle[:count, count:], middle[count:, count:] = lower.T, pushed @ self.moves.T
        middle[range(count), range(count)] = -np.diag(products)
        inverse = np.linalg.inv(middle)

        def bend(step: np.ndarray) -> np.ndarray:
            return diagonal * step - (inverse @ (outer @ step)) @ outer

        def exact_along(step: np.ndarray) -> tuple[np.ndarray, float]:
            slope, curvature = gradient @ step, step @ bend(step)
            length = min(1.0, -slope / curvature) if slope < 0 < curvature else float(slope < 0)
            return length * step, float(-length * slope - length**2 * max(curvature, 0) / 2)

        best, gain = exact_along(best)
        at_down, at_up = (down == 0) & (gradient > 0), (up == 0) & (gradient < 0)
        for _ in range(_MOST_ACTIVE_SETS):
            free, step = ~(at_down | at_up), np.where(at_down, down, np.where(at_up, up, 0))
            right = -(gradient + bend(step) if step.any() else gradient)[free] / diagonal[free]
            own = outer[:, free]
            scaled = own / diagonal[free]
            step[free] = right + np.linalg.solve(middle - scaled @ own.T, own @ right) @ scaled
            trial, trial_gain = exact_along(np.clip(step, down, up))
            if trial_gain > gain:
                best, gain = trial, trial_gain
            wanted = step - (gradient + bend(step)) / diagonal
            below, above = (wanted < down) & ~at_up, (wanted > up) & ~at_down
            if np.array_equal(below, at_down) and np.array_equal(above, at_up):
                break
            at_down, at_up = below, above
        return best, gain


def minimise(
    function: Function, point: np.ndarray, box: np.ndarray, curvature: Curvature, stop: tuple[float, int, int]
) -> BoxMinimum:
    """`stop` is the gain too small to pursue; how many steps in a row may neither promise nor bring more; and
    the most iterations. A value of NaN shortens the step.
    """
    (least_gain, patience, most_iterations), quiet = stop, 0
    value, slopes = function(point)
    if not np.isfinite(value) or not len(point):
        return BoxMinimum(point, value, 0, not len(point))
    if (gradient := _usable(slopes())) is None:
        return BoxMinimum(point, value, 0, False, is_stopped=True)
    for iteration in range(most_iterations):
        try:
            with np.errstate(all="ignore"):
                step, promised = curvature.step(gradient, box[:, 0] - point, box[:, 1] - point)
        except np.linalg.LinAlgError:
            curvature.forget()
            continue
        slope, length = gradient @ step, 1.0
        for _ in range(_MOST_HALVINGS if slope < 0 else 0):
            trial = np.clip(point + length * step, *box.T)
            trial_value, slopes = function(trial)
            if trial_value <= value + _ARMIJO * length * slope:
                break
            if -length * slope < 1e-3 * least_gain:
                return BoxMinimum(point, value, iteration, True)
            parabola = -slope * length / (2 * (trial_value - value - length * slope))
            length *= np.clip(parabola, 0.1, 0.5) if np.isfinite(trial_value) else 0.2
        else:
            if not len(curvature.moves):
                return BoxMinimum(point, value, iteration, not slope < 0)
            curvature.forget()
            continue
        if (trial_gradient := _usable(slopes())) is None:
            return BoxMinimum(point, value, iteration, False, is_stopped=True)
        with np.errstate(all="ignore"):
            curvature.learn(trial - point, trial_gradient - gradient)
        quiet = quiet + 1 if max(promised, value - trial_value) < least_gain else 0
        point, value, gradient = trial, trial_value, trial_gradient
        if quiet >= patience:
            return BoxMinimum(point, value, iteration + 1, True)
    return BoxMinimum(point, value, most_iterations, False)


def _usable(gradient: np.ndarray | None) -> np.ndarray | None:
    """An infinite slope, as of a root at zero, counts as the steepest of the finite ones."""
    if gradient is None or np.isfinite(gradient).all():
        return gradient
    steepest = np.abs(gradient[np.isfinite(gradient)]).max(initial=0) or 1.0
    return np.nan_to_num(gradient, posinf=steepest, neginf=-steepest)
