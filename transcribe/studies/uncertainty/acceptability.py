"""Acceptability curves: how often each strategy is the best one, by willingness to pay.

After Fenwick, Claxton and Sculpher (Health Economics, 2001); `best` is their acceptability frontier.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from transcribe.studies.runs import Run
from transcribe.studies.strategies.dominance import CostEffect, best_at, rank

_STEPS = 200


@dataclass(frozen=True, eq=False)
class Acceptability:
    """Shares of all the samples, at each willingness to pay. With `undecided` they add up to 1.

    A sample is undecided if a solve failed in it, or if no strategy is feasible in it.
    """

    wtp: np.ndarray
    probability: Mapping[str, np.ndarray]
    undecided: float
    best: tuple[str | None, ...]  # of highest mean net benefit, among those feasible in every decided sample
    failures: Mapping[str, Mapping[str, int]]  # by strategy and status


def acceptability(
    errors: Mapping[str, tuple[float, float]],
    samples: Sequence[Mapping[str, Run]],
    wtp: float | None,
    tol: float,
) -> Acceptability:
    """`samples` holds each strategy's run, and `errors` its errors of cost and effect, for judging ties."""
    names = list(errors)
    decided = [
        {name: _point(sample[name], errors[name], tol) for name in names if sample[name].status == "optimal"}
        for sample in samples
        if {run.status for run in sample.values()} - {"infeasible"} == {"optimal"}
    ]
    standings = [rank(list(points.values())) for points in decided]
    grid = _grid([s.icer for ranked in standings for s in ranked if s.icer], wtp)

    wins = {name: np.zeros(len(grid)) for name in names}
    for points, ranked in zip(decided, standings, strict=True):
        frontier = sorted(
            (s.icer or 0.0, points[n].effect, n)
            for n, s in zip(points, ranked, strict=True)
            if s.status == "frontier"
        )
        winners = np.searchsorted([icer for icer, _, _ in frontier], grid, side="right") - 1
        for k, (_, _, name) in enumerate(frontier):
            wins[name] += winners == k

    always = [name for name in names if decided and all(name in points for points in decided)]
    means = [CostEffect(*np.mean([astuple(points[name]) for points in decided], axis=0)) for name in always]
    on_average = rank(means)
    best = [best_at(means, on_average, level) for level in grid]
    failures = {
        name: Counter(s[name].status for s in samples if s[name].status != "optimal") for name in names
    }
    return Acceptability(
        wtp=grid,
        probability={name: count / len(samples) for name, count in wins.items()},
        undecided=1 - len(decided) / len(samples),
        best=tuple(None if k is None else always[k] for k in best),
        failures={name: dict(counts) for name, counts in failures.items() if counts},
    )


def _point(run: Run, errors: tuple[float, float], tol: float) -> CostEffect:
    """A sample's baseline is the same for all its strategies, so the effect can do without it."""
    assert run.cost is not None and run.burden is not None
    return CostEffect(
        run.cost, -run.burden, max(errors[0], tol * abs(run.cost)), max(errors[1], tol * abs(run.burden))
    )


def _grid(icers: Sequence[float], wtp: float | None) -> np.ndarray:
    """Zero, the user's own figure, and even ratios over the range in which the winner changes."""
    low, high = np.quantile(icers, [0.005, 0.995]) if icers else (1.0, 1.0)
    return np.union1d(np.geomspace(low / 3, high * 3, _STEPS), [0.0, wtp or 0.0])
