"""Cost-effectiveness ranking: strong and extended dominance, by the lower convex hull.

This is the incremental analysis of Karlsson and Johannesson (PharmacoEconomics, 1996), with ties added.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real

from transcribe.errors import InputError

# Three points typed on one line, such as 0.1, 0.2, 0.3, are off it by rounding of about this size.
_ROUNDING = 8 * math.ulp(1.0)
_SAME_RATIO = 1e-12  # an ICER is a ratio of differences, so one that equals `wtp` may round to above it


@dataclass(frozen=True)
class CostEffect:
    """A strategy in the cost-effectiveness plane, with the absolute errors of its coordinates."""

    cost: float
    effect: float
    cost_error: float = 0.0
    effect_error: float = 0.0


@dataclass(frozen=True)
class Standing:
    status: str  # frontier, dominated or extended-dominated
    icer: float | None = None  # against the next cheaper point of the frontier
    tied_with: int | None = None  # the point that stands for this one, which has the same cost and effect


def rank(points: Sequence[CostEffect]) -> list[Standing]:
    """Each point's standing. Differences within the errors are ties, and of tied points the first stands."""
    undominated = _undominated(points)
    standings = [
        Standing("dominated", tied_with=next((k for k in undominated if _tied(point, points[k])), None))
        for point in points
    ]
    if undominated:
        standings[undominated[0]] = Standing("frontier")
    for left, right in pairwise(_corners([points[k] for k in undominated])):
        low, high = points[undominated[left]], points[undominated[right]]
        icer = _slope(low, high)
        for k in undominated[left + 1 : right + 1]:
            on_edge = _on_edge(points[k], low, high)
            standings[k] = Standing("frontier", icer) if on_edge else Standing("extended-dominated")
    return standings


def best_at(points: Sequence[CostEffect], standings: Sequence[Standing], wtp: float) -> int | None:
    """The point of highest net benefit: the most effective one whose ICER is at most `wtp`."""
    most = wtp * (1 + _SAME_RATIO)
    affordable = [k for k, s in enumerate(standings) if s.status == "frontier" and (s.icer or 0.0) <= most]
    return max(affordable, key=lambda k: points[k].effect, default=None)


def check_wtp(wtp: float | None) -> None:
    if wtp is not None and not (isinstance(wtp, Real) and 0 <= wtp < math.inf):
        remedy = "Give the most that one unit of effect may cost."
        raise InputError(f"the willingness to pay must be a finite number from 0, got {wtp!r}", remedy)


def _undominated(points: Sequence[CostEffect]) -> list[int]:
    """Indices along which cost and effect both rise by more than their errors."""
    kept: list[int] = []
    for k in sorted(range(len(points)), key=lambda k: (points[k].cost, -points[k].effect, k)):
        point = points[k]
        if kept:
            last = points[kept[-1]]
            stands_for_last = _tied(point, last) and k < kept[-1]
            if not (stands_for_last or _more_effective(point, last)):
                continue
        while kept and not _dearer(point, points[kept[-1]]):
            kept.pop()
        if not kept or _more_effective(point, points[kept[-1]]):
            kept.append(k)
    return kept


def _corners(points: Sequence[CostEffect]) -> list[int]:
    """The corners of the lower convex hull, by Andrew's monotone chain."""
    hull: list[int] = []
    for k, point in enumerate(points):
        while len(hull) > 1 and _slope(points[hull[-2]], points[hull[-1]]) >= _slope(points[hull[-1]], point):
            hull.pop()
        hull.append(k)
    return hull


def _on_edge(point: CostEffect, low: CostEffect, high: CostEffect) -> bool:
    """Whether no mixture of the edge's ends beats the point by more than the errors."""
    slope = _slope(low, high)
    share = (point.effect - low.effect) / (high.effect - low.effect)

    def uncertainty(p: CostEffect) -> float:
        return p.cost_error + slope * p.effect_error + _ROUNDING * (abs(p.cost) + slope * abs(p.effect))

    excess = point.cost - (1 - share) * low.cost - share * high.cost
    return excess <= uncertainty(point) + (1 - share) * uncertainty(low) + share * uncertainty(high)


def _slope(low: CostEffect, high: CostEffect) -> float:
    return (high.cost - low.cost) / (high.effect - low.effect)


def _dearer(a: CostEffect, b: CostEffect) -> bool:
    return a.cost - b.cost > a.cost_error + b.cost_error


def _more_effective(a: CostEffect, b: CostEffect) -> bool:
    return a.effect - b.effect > a.effect_error + b.effect_error


def _tied(a: CostEffect, b: CostEffect) -> bool:
    return not (_dearer(a, b) or _dearer(b, a) or _more_effective(a, b) or _more_effective(b, a))
