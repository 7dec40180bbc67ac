"""What the data say of each unknown: whether they can identify it, and its profile-likelihood interval.

A profile holds one unknown and refits the others. Its interval ends where the root of the misfit's rise
reaches the critical value (Bates and Watts's profile t). Unlike a standard error, it follows a curved
valley and notices one that never closes. See their Nonlinear Regression Analysis (1988), chapter 6.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from transcribe.fitting.search import Minimum, Search

SINGULAR = 1e-6  # a smaller singular value of the normalised Jacobian is integration error, so it is 0
_INVOLVED = 1e-3  # an unknown's share in a direction that the data cannot see
_NO_EFFECT = 1e-9  # a column of the Jacobian, relative to the longest
_REACH = np.log(1e4)  # a profile that is still open this far from the estimate stays open
_MOST_POINTS = 30
_FIRST_STEP, _LONGEST_STEP = 0.5, 2.0  # in z, where 1 is a factor of e: longer steps lose the valley
_MOST_GROWTH = 3  # of the distance, from one point to the next
_MOST_FOLLOWING = 10  # how many times as far as the held unknown another is expected to move
_REFIT_ACCURACY = 1e-4  # of the misfit
_REFIT_STEPS = 40
_LEAST_PROGRESS = 0.02  # of the bracket, so that interpolation cannot stall at one of its ends
_ACCURACY = 2e-3  # of the critical value
_IMPROVEMENT = 0.01  # a fall in the misfit that shows the estimate not to be the best


@dataclass(frozen=True)
class Identifiability:
    """What the rank of the Jacobian shows, by the unknowns' positions."""

    rank: int
    without_effect: tuple[int, ...]
    confounded: tuple[int, ...]  # only combinations of these have an effect


class BetterFit(Exception):
    """A profile has met a lower misfit than the estimate's."""

    def __init__(self, minimum: Minimum) -> None:
        self.minimum = minimum


def find_identifiability(jacobian: np.ndarray) -> Identifiability:
    lengths = np.linalg.norm(jacobian, axis=0)
    acting = np.flatnonzero(lengths > _NO_EFFECT * lengths.max())
    without_effect = tuple(k for k in range(len(lengths)) if k not in acting)
    if not len(acting):
        return Identifiability(0, without_effect, ())
    _, values, directions = np.linalg.svd(np.linalg.qr(jacobian[:, acting] / lengths[acting], mode="r"))
    rank = int((values > SINGULAR).sum())
    confounded = acting[np.linalg.norm(directions[rank:], axis=0) > _INVOLVED]
    return Identifiability(rank, without_effect, tuple(confounded.tolist()))


class ProfileEnd(NamedTuple):
    """Where a profile stopped: at the critical value, still below it at a bound, or where refits failed."""

    kind: Literal["closed", "open", "broken"]
    z: float


@dataclass(frozen=True, eq=False)
class Profile:
    search: Search
    best: Minimum
    jacobian: np.ndarray  # of the residuals, at the best fit
    index: int  # of the unknown that is held
    critical: float

    def end(self, origin: Minimum, side: int) -> ProfileEnd:
        """The interval's end on one side (-1 or 1) of `origin`, a minimum within it.

        Steps lead outwards until a point lies beyond the end, and then close in on it. `inner` is the
        farthest distance from the origin that is known to fit, and `outer` the nearest known not to.
        """
        critical, room = self.critical, self._room(origin, side)
        heading, error = _valley(self.jacobian, self.index)
        heading *= side

        def at(distance: float) -> float:
            return float(origin.z[self.index] + side * distance)

        inner, inner_root, inner_z = 0.0, self._root(origin), origin.z
        outer, outer_root = np.inf, np.inf
        distance = min(critical * error, _FIRST_STEP, room)
        for attempt in range(_MOST_POINTS):
            point = self._refit(at(distance), inner_z + heading * (distance - inner), inner_z, origin.z)
            root = self._root(point)
            if abs(root - critical) < _ACCURACY * critical:
                return ProfileEnd("closed", at(min(distance * critical / root, room)))
            if root > critical:
                outer, outer_root = distance, root
            elif distance >= room:
                return ProfileEnd("open", at(room))
            else:
                heading = (point.z - inner_z) / (distance - inner)
                inner, inner_root, inner_z = distance, root, point.z
            if np.isinf(outer):
                growth = critical / max(root, critical / _MOST_GROWTH)
                distance = min(distance * growth, distance + _LONGEST_STEP, room)
            elif outer - inner < _ACCURACY * outer:
                # The misfit jumps here. The outer refit may have lost the valley, so repeat it from close by.
                outer_root = self._root(self._refit(at(outer), inner_z, origin.z))
                if outer_root > critical:
                    break
                distance, outer, outer_root = outer, np.inf, np.inf
            else:
                share = (critical - inner_root) / (outer_root - inner_root)
                bisects = attempt % 3 == 2 or np.isinf(outer_root)
                share = 0.5 if bisects else np.clip(share, _LEAST_PROGRESS, 1 - _LEAST_PROGRESS)
                distance = inner + (outer - inner) * share
        return ProfileEnd("closed", at(outer)) if np.isfinite(outer_root) else ProfileEnd("broken", at(inner))

    def _room(self, origin: Minimum, side: int) -> float:
        unknown = self.search.unknowns[self.index]
        room = abs(unknown.box[side > 0] - origin.z[self.index])
        return room if np.isfinite(unknown.high if side > 0 else unknown.low) else min(room, _REACH)

    def _refit(self, held: float, *starts: np.ndarray) -> Minimum:
        """From the first start at which the model can be integrated.

        One that follows the valley may fail, where another unknown has run off along a flat direction.
        """
        for start in starts:
            start = np.where(np.arange(len(start)) == self.index, held, start)
            tolerance = _REFIT_ACCURACY / max(self.best.misfit, 1.0)
            point = self.search.descend(start, tolerance, held=self.index, steps=_REFIT_STEPS)
            if point.misfit < self.best.misfit - _IMPROVEMENT:
                raise BetterFit(point)
            if np.isfinite(point.misfit):
                break
        return point

    def _root(self, point: Minimum) -> float:
        return float(np.sqrt(max(point.misfit - self.best.misfit, 0.0)))


def _valley(jacobian: np.ndarray, index: int) -> tuple[np.ndarray, float]:
    """In the linearised fit: how the unknowns follow one that is moved, and that one's standard error."""
    others, column = np.delete(jacobian, index, axis=1), jacobian[:, index]
    following = -np.linalg.lstsq(others, column, rcond=SINGULAR)[0]
    rest = np.linalg.norm(column + others @ following)
    # Without the clip, an unknown that has hardly any effect would be predicted to move enormously.
    return np.insert(np.clip(following, -_MOST_FOLLOWING, _MOST_FOLLOWING), index, 1.0), float(
        1 / rest
    ) if rest else np.inf
