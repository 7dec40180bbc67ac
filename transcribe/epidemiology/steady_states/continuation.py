"""Pseudo-arclength continuation of a branch of steady states, around folds (Keller, 1977).

A point is z = (the free states, the parameter). Lengths are relative to each coordinate's own size, so
a branch is followed evenly from one case in a million to a full epidemic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from transcribe.problem.steady.balance import solve_linear

_MOST_POINTS = 2000
_SHORTEST_STEP = 1e-7
_CORNER_STEP = 100 * _SHORTEST_STEP  # so short that a sharp turn within it is a corner of the curve itself
_NEWTON_STEPS = 8  # a corrector that needs more is too far from the curve: the step is halved
_ROUNDING = 1e-14  # a residual over its gross size
_CONVERGED = 1e-8  # a relative Newton step, which leaves an error of its square
_BISECTIONS = 36  # these place a point to 1e-11 of a step
_STILL = 1e-10  # the parameter's share of a unit tangent, below which its sign is rounding
_STRAIGHT = 0.97  # the cosine between neighbouring tangents, below which a step may have changed branch


@dataclass(frozen=True, eq=False)
class CurvePoint:
    z: np.ndarray
    tangent: np.ndarray
    is_fold: bool = False


@dataclass(frozen=True, eq=False)
class SteadyCurve:
    """The zeros of `equations`, which gives the residuals, their gross sizes and their Jacobian in z."""

    equations: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    floor: np.ndarray  # the size below which a coordinate's changes are measured absolutely

    def follow(self, start: np.ndarray, direction: np.ndarray, longest: float) -> Iterator[CurvePoint]:
        """Points from near `start` on, folds among them, until the curve is lost or turns negative."""
        point, length = self.correct(start, direction), longest
        if point is None:
            return
        yield point
        for _ in range(_MOST_POINTS):
            scale = self._scale(point.z)
            guess = point.z + length * point.tangent / np.linalg.norm(point.tangent / scale)
            after = self.correct(guess, point.tangent)
            if after is None or (after.z[:-1] < 0).any() or not _is_smooth(point, after, scale, length):
                length /= 2
                if length < _SHORTEST_STEP:
                    return
                continue
            if point.tangent[-1] * after.tangent[-1] < 0 and _moves(point, after, scale):
                fold = self.locate(point, after, lambda trial: trial.tangent[-1] > 0)
                yield CurvePoint(fold.z, fold.tangent, is_fold=True)
            yield after
            point, length = after, min(1.5 * length, longest)

    def correct(self, guess: np.ndarray, direction: np.ndarray) -> CurvePoint | None:
        """Newton's method within the plane through `guess` that is normal to `direction`."""
        z, scale = guess.copy(), self._scale(guess)
        normal = direction / scale / np.linalg.norm(direction / scale)
        right = np.zeros((len(z), 2))
        right[-1, 1] = 1.0
        for _ in range(_NEWTON_STEPS):
            residual, gross, jacobian = self.equations(z)
            right[:-1, 0] = -residual
            step, tangent = solve_linear(np.vstack([jacobian * scale, normal]), right).T
            if not abs(step).max() < 1:
                return None
            if (abs(residual) <= _ROUNDING * gross).all():
                return CurvePoint(z, tangent * scale)
            z = z + step * scale
            if abs(step).max() < _CONVERGED:
                return CurvePoint(z, tangent * scale)
        return None

    def locate(
        self, before: CurvePoint, after: CurvePoint, test: Callable[[CurvePoint], object]
    ) -> CurvePoint:
        """The point between two neighbours at which the test changes its answer, by bisection."""
        answer, chord = test(before), after.z - before.z
        for _ in range(_BISECTIONS):
            middle = self.correct((before.z + after.z) / 2, chord)
            if middle is None:
                break
            before, after = (middle, after) if test(middle) == answer else (before, middle)
        return CurvePoint(after.z, after.tangent)

    def _scale(self, z: np.ndarray) -> np.ndarray:
        return abs(z) + self.floor


def _is_smooth(before: CurvePoint, after: CurvePoint, scale: np.ndarray, length: float) -> bool:
    first, second = before.tangent / scale, after.tangent / scale
    is_straight = first @ second >= _STRAIGHT * np.linalg.norm(first) * np.linalg.norm(second)
    is_near = np.linalg.norm((after.z - before.z) / scale) < 3 * length
    # min or max in the rates gives the curve a corner, which no shorter step makes straight.
    return bool(is_near and (is_straight or length < _CORNER_STEP))


def _moves(before: CurvePoint, after: CurvePoint, scale: np.ndarray) -> bool:
    """Whether the parameter changes along the curve by more than rounding."""
    slopes = [abs(p.tangent[-1] / scale[-1]) / np.linalg.norm(p.tangent / scale) for p in (before, after)]
    return bool(max(slopes) > _STILL)
