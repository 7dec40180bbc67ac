"""What the data say of each unknown: whether they can identify it, and its profile-likelihood interval.

A profile holds one unknown and refits the others. Its interval ends where the root of the misfit's rise
reaches the critical value (Bates and Watts's profile t). Unlike a standard error, it follows a curved
valley and notices one that never closes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.fitting.search import Minimum, Search

_SINGULAR = 1e-6  # a singular value of the normalised Jacobian, below the sensitivities' own accuracy
_INVOLVED = 1e-3  # an unknown's share in a direction that the data cannot see
_NO_EFFECT = 1e-9  # a column of the Jacobian, relative to the longest
_REACH = np.log(1e4)  # a profile that is still open this far from the estimate stays open
_MOST_POINTS = 30
_ACCURACY = 2e-3  # of the critical value
_IMPROVEMENT = 0.01  # a fall in the misfit that shows the estimate not to be the best


@dataclass(frozen=True)
class Structure:
    """What the Jacobian shows, by the unknowns' positions."""

    rank: int
    without_effect: tuple[int, ...]
    confounded: tuple[int, ...]  # only combinations of these have an effect


class BetterFit(Exception):
    """A profile has met a lower misfit than the estimate's."""

    def __init__(self, minimum: Minimum) -> None:
        self.minimum = minimum


def find_structure(jacobian: np.ndarray) -> Structure:
    lengths = np.linalg.norm(jacobian, axis=0)
    acting = np.flatnonzero(lengths > _NO_EFFECT * lengths.max())
    without_effect = tuple(k for k in range(len(lengths)) if k not in acting)
    if not len(acting):
        return Structure(0, without_effect, ())
    _, values, directions = np.linalg.svd(np.linalg.qr(jacobian[:, acting] / lengths[acting], mode="r"))
    rank = int((values > _SINGULAR).sum())
    confounded = acting[np.linalg.norm(directions[rank:], axis=0) > _INVOLVED]
    return Structure(rank, without_effect, tuple(confounded.tolist()))


def profile_end(
    search: Search, best: Minimum, origin: Minimum, jacobian: np.ndarray, index: int, side: int, level: float
) -> float | None:
    """The z at which an unknown's interval ends on one side (-1 or 1) of `origin`, a minimum within it.

    None means that the data leave that side open.
    """
    critical = search.noise.critical_value(level)
    room = abs(search.box[int(side > 0), index] - origin.z[index])
    if not np.isfinite((search.unknowns[index].low, search.unknowns[index].high)[side > 0]):
        room = min(room, _REACH)
    heading, error = _valley(jacobian, index)
    heading *= side
    tolerance = 1e-4 / max(best.misfit, 1.0)

    inner, inner_root, inner_z = 0.0, np.sqrt(max(origin.misfit - best.misfit, 0.0)), origin.z
    outer, outer_root = np.inf, np.inf
    distance = min(critical * error, 0.5, room)
    for attempt in range(_MOST_POINTS):
        start = inner_z + heading * (distance - inner)
        point = search.descend(start, tolerance, held=index, steps=40)
        if point.misfit < best.misfit - _IMPROVEMENT:
            raise BetterFit(point)
        root = np.sqrt(max(point.misfit - best.misfit, 0.0))
        if abs(root - critical) < _ACCURACY * critical:
            return float(origin.z[index] + side * min(distance * critical / root, room))
        if root > critical:
            outer, outer_root = distance, root
        elif distance >= room:
            return None
        else:
            heading = (point.z - inner_z) / (distance - inner)
            inner, inner_root, inner_z = distance, root, point.z
        if np.isinf(outer):
            distance = min(distance * critical / max(root, critical / 3), distance + 2, room)
        elif outer - inner < _ACCURACY * outer:
            # A wall, not a slope: the refit fell out of the valley, or the model broke down.
            retried = search.descend(inner_z + heading * (outer - inner), tolerance, held=index)
            if retried.misfit - best.misfit > critical**2 or np.isinf(retried.misfit):
                return float(origin.z[index] + side * outer) if np.isfinite(retried.misfit) else None
            distance, outer = outer, np.inf
        else:
            share = (critical - inner_root) / (outer_root - inner_root)
            distance = inner + (outer - inner) * (0.5 if attempt % 3 == 2 else np.clip(share, 0.02, 0.98))
    return float(origin.z[index] + side * outer) if np.isfinite(outer_root) else None


def _valley(jacobian: np.ndarray, index: int) -> tuple[np.ndarray, float]:
    """In the linearised fit: how the unknowns follow one that is moved, and that one's standard error."""
    others, column = np.delete(jacobian, index, axis=1), jacobian[:, index]
    following = -np.linalg.lstsq(others, column, rcond=_SINGULAR)[0]
    rest = np.linalg.norm(column + others @ following)
    # An unknown that has hardly any effect would be sent far away for nothing.
    return np.insert(np.clip(following, -10, 10), index, 1.0), float(1 / rest) if rest else np.inf
