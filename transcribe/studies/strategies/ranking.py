"""Named strategies, ranked by cost-effectiveness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from transcribe.files import plain
from transcribe.studies.strategies.dominance import CostEffect, best_at, rank
from transcribe.studies.tabular import Row, Tabular


@dataclass(frozen=True, kw_only=True)
class Ranked:
    """`status` is frontier, dominated or extended-dominated."""

    name: str
    cost: float
    effect: float
    acer: float | None  # the average cost-effectiveness ratio
    status: str
    icer: float | None = None  # on the frontier: against the next cheaper strategy there
    tied_with: str | None = None  # the strategy that stands for this one, at the same cost and effect


@dataclass(frozen=True)
class Ranking(Tabular):
    """Strategies in order of cost, and the best one at the willingness to pay `wtp`, if that was given."""

    strategies: tuple[Ranked, ...]
    wtp: float | None = None
    best: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return plain({"status": "done", "wtp": self.wtp, "best": self.best, "strategies": self._rows()})

    def _rows(self) -> list[Row]:
        return [asdict(strategy) for strategy in self.strategies]


def rank_named(
    names: Sequence[str], points: Sequence[CostEffect], wtp: float | None, base_cost: float = 0.0
) -> Ranking:
    """Rank the points. The average ratio counts the cost above `base_cost`."""
    standings = rank(points)
    rows = [
        Ranked(
            name=name,
            cost=point.cost,
            effect=point.effect,
            acer=(point.cost - base_cost) / point.effect if point.effect > point.effect_error else None,
            status=standing.status,
            icer=standing.icer,
            tied_with=None if standing.tied_with is None else names[standing.tied_with],
        )
        for name, point, standing in zip(names, points, standings, strict=True)
    ]
    # A tied strategy follows the one that stands for it, whichever way the noise in their costs fell.
    leaders = [
        k if standing.tied_with is None else standing.tied_with for k, standing in enumerate(standings)
    ]
    order = sorted(range(len(rows)), key=lambda k: (points[leaders[k]].cost, leaders[k], k != leaders[k]))
    best = None if wtp is None else best_at(points, standings, wtp)
    return Ranking(tuple(rows[k] for k in order), wtp, None if best is None else names[best])
