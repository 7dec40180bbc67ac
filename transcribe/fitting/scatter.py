"""How much the observations scatter about a fit: the noise of each column, estimated from its residuals.

A negative binomial's dispersion maximises the likelihood adjusted for the values that were fitted
(Cox and Reid, 1987). Without the adjustment it comes out too small in a short series.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, special, stats

from transcribe.fitting.intervals import SINGULAR
from transcribe.fitting.observations import Observed
from transcribe.fitting.residuals import Noise, positive

# The variance: the same throughout; a multiple of the mean; mean + mean^2/k; a multiple of that.
Law = Literal["constant", "poisson", "negative-binomial", "rates"]

_LEAST_NOISE = 1e-6  # of a series' size: below this, the integrator's error would count
_SPARE_OBSERVATIONS = 3  # beyond the unknowns, for a series to tell its own noise
_SIGNIFICANCE = 0.01
_LEAST_EXCESS = 1e-3  # over the largest mean: less would add under 0.1% to any variance
_MOST_EXCESS = 100.0  # over the smallest telling mean: more would change nothing but a factor
_GRID_POINTS = 25


@dataclass(frozen=True, eq=False)
class Scatter:
    """Observations that share one estimated figure of their noise."""

    rows: np.ndarray  # a mask
    freedom: float  # the degrees of freedom behind the figure
    shares: np.ndarray  # d log(variance) / d log(figure), for each of the rows


def loss_laws(series: Sequence[Observed], loss: str) -> list[Law]:
    """What a loss assumes of each series."""
    laws: dict[str, Law] = {"poisson": "poisson", "negative-binomial": "negative-binomial"}
    return [laws.get(loss, "constant")] * len(series)


def likely_laws(series: Sequence[Observed], loss: str) -> list[Law]:
    """What each series is likely to follow, whatever the loss assumes. The intervals rest on this."""
    if loss != "least-squares":
        return ["negative-binomial"] * len(series)
    rates = {each.header for each in series if not each.is_whole}
    return [
        "constant" if each.since is None else "rates" if each.header in rates else "negative-binomial"
        for each in series
    ]


def first_noise(series: Sequence[Observed], laws: Sequence[Law]) -> Noise:
    """Before anything is fitted, counts are Poisson's, and other series weigh in by their own size."""
    observed = np.concatenate([each.values for each in series])
    is_count = _for_each(series, [law in ("poisson", "negative-binomial") for law in laws])
    scales = np.where(is_count, 1.0, _for_each(series, _sizes(series)))
    return Noise(observed, is_count, scales, np.zeros(len(observed)))


def measured_noise(
    series: Sequence[Observed], laws: Sequence[Law], predicted: np.ndarray, leverages: np.ndarray
) -> tuple[Noise, list[Scatter]]:
    """The noise that a fit leaves, and what is known of each figure in it."""
    noise, rank = first_noise(series, laws), round(leverages.sum())
    observed, mean, scatters = noise.observed, positive(predicted), []
    if (rows := _for_each(series, [law == "constant" for law in laws])).any():
        constant = [each for each, law in zip(series, laws, strict=True) if law == "constant"]
        freedom = max(rows.sum() - round(leverages[rows].sum()), 1)
        noise.scales[rows] = _deviations(constant, (predicted - observed)[rows], rank, freedom)
        scatters.append(Scatter(rows, freedom, np.ones(rows.sum())))
    if "poisson" in laws:
        noise.scales[:] = np.sqrt(_poisson_ratio(observed, predicted, rank))
    for rows in _pools(series, laws, "negative-binomial", rank):
        noise.excess[rows] = excess = _count_excess(observed[rows], mean[rows], leverages[rows])
        shares = excess * mean[rows] / (1 + excess * mean[rows])
        scatters.append(Scatter(rows, (1 - leverages[rows]) @ shares**2, shares))
    for rows in _pools(series, laws, "rates", rank):
        noise.scales[rows] = _rate_deviations(observed[rows], predicted[rows], leverages[rows])
        scatters.append(Scatter(rows, (1 - leverages[rows]).sum(), np.ones(rows.sum())))
    return noise, scatters


def _poisson_ratio(observed: np.ndarray, predicted: np.ndarray, rank: int) -> float:
    """Pearson's estimate of the variance over the mean, or 1 unless it is significantly more."""
    # Rows that expect no case and have none would add degrees of freedom, and no information.
    telling = np.maximum(observed, predicted) >= 1
    freedom = int(telling.sum()) - rank
    pearson = float(((observed - predicted) ** 2 / np.maximum(predicted, 1))[telling].sum())
    return pearson / freedom if freedom > 0 and stats.chi2.sf(pearson, freedom) < _SIGNIFICANCE else 1.0


def find_leverages(jacobian: np.ndarray) -> np.ndarray:
    """The diagonal of the hat matrix: how much of each observation's freedom the fit has used."""
    lengths = np.linalg.norm(jacobian, axis=0)
    directions, values, _ = np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return np.minimum((directions[:, values > SINGULAR] ** 2).sum(axis=1), 1)


def split(series: Sequence[Observed], values: np.ndarray) -> list[np.ndarray]:
    """One array for each series."""
    return np.split(values, np.cumsum([len(each.values) for each in series])[:-1])


def _pools(series: Sequence[Observed], laws: Sequence[Law], law: Law, rank: int) -> list[np.ndarray]:
    """The rows of each column that follows a law, with all its groups. Short columns of counts are pooled."""
    headers = dict.fromkeys(each.header for each, own in zip(series, laws, strict=True) if own == law)
    pools = [_for_each(series, [each.header == header for each in series]) for header in headers]
    if law != "rates" and any(rows.sum() < rank + _SPARE_OBSERVATIONS for rows in pools):
        return [np.any(pools, axis=0)]
    return pools


def _deviations(series: Sequence[Observed], errors: np.ndarray, rank: int, freedom: int) -> np.ndarray:
    """One standard deviation for each series. A short series takes the relative error of them all."""
    sizes, counts = _sizes(series), np.array([len(each.values) for each in series])
    squares = np.array([part @ part for part in split(series, errors)]) / sizes**2
    variances = np.where(counts >= rank + _SPARE_OBSERVATIONS, squares / counts, squares.sum() / counts.sum())
    return _for_each(series, np.maximum(np.sqrt(variances * len(errors) / freedom), _LEAST_NOISE) * sizes)


def _count_excess(observed: np.ndarray, mean: np.ndarray, leverages: np.ndarray) -> float:
    """1/k of the negative binomial."""

    def cost(excess: float) -> float:
        k = 1 / excess
        ways = -special.betaln(observed + 1, k) - np.log(observed + k)
        return -(ways - (k - leverages / 2) * np.log1p(mean / k) - observed * np.log1p(k / mean)).sum()

    return _least(cost, _LEAST_EXCESS / max(mean.max(), 1.0), _MOST_EXCESS)


def _rate_deviations(observed: np.ndarray, predicted: np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """For counts in an unknown unit, such as per 1,000: by the pseudo-likelihood of Carroll and Ruppert."""
    if not observed.any():
        return np.ones(len(observed))
    mean = np.maximum(np.abs(predicted), np.abs(observed[observed != 0]).min())
    spare, squares = 1 - leverages, (observed - predicted) ** 2 + (_LEAST_NOISE * mean) ** 2

    def variances(excess: float) -> np.ndarray:
        shape = mean + excess * mean**2
        return shape * (squares / shape).sum() / max(spare.sum(), 1.0)

    excess = _least(
        lambda each: spare @ np.log(variances(each)), _LEAST_EXCESS / mean.max(), _MOST_EXCESS / mean.min()
    )
    return np.sqrt(variances(excess))


def _least(cost: Callable[[float], float], low: float, high: float) -> float:
    """The minimum between two positive bounds, or 0 if it is at the lower one."""
    grid = np.linspace(np.log(low), np.log(high), _GRID_POINTS)
    if not (best := int(np.argmin([cost(each) for each in np.exp(grid)]))):
        return 0.0
    around = grid[best - 1], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(optimize.minimize_scalar(lambda each: cost(np.exp(each)), bounds=around).x))


def _sizes(series: Sequence[Observed]) -> np.ndarray:
    sizes = np.array([np.sqrt(np.mean(each.values**2)) for each in series])
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _for_each(series: Sequence[Observed], values: Sequence[bool] | np.ndarray) -> np.ndarray:
    return np.repeat(values, [len(each.values) for each in series])
