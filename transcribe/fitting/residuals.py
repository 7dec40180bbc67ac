"""How far predictions are from observations: residuals whose squares add up to -2 log(likelihood)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from transcribe.fitting.observations import Observed

_LEAST_MEAN = 1e-9  # a Poisson mean bends away from 0 here
_LEAST_NOISE = 1e-6  # of a series' size: below this, the integrator's error would count
_SPARE_OBSERVATIONS = 3  # beyond the unknowns, for a series to tell its own noise
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """Normal noise with a deviation for each observation; or Poisson's, its variance times `dispersion`."""

    observed: np.ndarray
    deviations: np.ndarray | None
    dispersion: float = 1.0
    freedom: float = np.inf  # the degrees of freedom behind an estimated variance

    def residuals(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and the derivative of each in its prediction."""
        if self.deviations is not None:
            return (predicted - self.observed) / self.deviations, 1 / self.deviations
        root = np.hypot(predicted, 2 * _LEAST_MEAN)
        half_sum = (np.abs(predicted) + root) / 2
        mean = np.where(predicted > 0, half_sum, _LEAST_MEAN**2 / half_sum)
        residuals, slopes = _deviance_residuals(self.observed, mean)
        return residuals / np.sqrt(self.dispersion), slopes * mean / root / np.sqrt(self.dispersion)

    def critical_value(self, level: float) -> float:
        """The square root of the rise in the sum of squares that marks an interval's end."""
        share = (1 + level) / 2
        return float(stats.norm.ppf(share) if np.isinf(self.freedom) else stats.t.ppf(share, self.freedom))


def first_noise(series: Sequence[Observed], loss: str) -> Noise:
    """Before anything is fitted, each series counts in proportion to its own size."""
    observed = np.concatenate([each.values for each in series])
    return Noise(observed, None if loss == "poisson" else _for_each(series, _sizes(series)))


def measured_noise(series: Sequence[Observed], noise: Noise, predicted: np.ndarray, rank: int) -> Noise:
    """The noise that a fit of `rank` independent unknowns leaves."""
    observed = noise.observed
    if noise.deviations is None:
        # Where hardly a case is expected and none is seen, the scatter cannot be told.
        telling = np.maximum(observed, predicted) >= 1
        freedom = int(telling.sum()) - rank
        pearson = float(((observed - predicted) ** 2 / np.maximum(predicted, 1))[telling].sum())
        if freedom > 0 and stats.chi2.sf(pearson, freedom) < _SIGNIFICANCE:
            return Noise(observed, None, pearson / freedom, freedom)
        return Noise(observed, None)
    sizes, counts = _sizes(series), np.array([len(each.values) for each in series])
    freedom = len(observed) - rank
    squares = np.array([part @ part for part in split(series, predicted - observed)]) / sizes**2
    variances = np.where(counts >= rank + _SPARE_OBSERVATIONS, squares / counts, squares.sum() / counts.sum())
    relative = np.maximum(np.sqrt(variances * len(observed) / freedom), _LEAST_NOISE)
    return Noise(observed, _for_each(series, relative * sizes), freedom=freedom)


def split(series: Sequence[Observed], values: np.ndarray) -> list[np.ndarray]:
    """One array for each series."""
    return np.split(values, np.cumsum([len(each.values) for each in series])[:-1])


def _sizes(series: Sequence[Observed]) -> np.ndarray:
    sizes = np.array([np.sqrt(np.mean(each.values**2)) for each in series])
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _for_each(series: Sequence[Observed], values: np.ndarray) -> np.ndarray:
    return np.repeat(values, [len(each.values) for each in series])


def _deviance_residuals(observed: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """McCullagh and Nelder's signed roots of the deviance, and their derivatives in the mean."""
    gap = mean - observed
    is_close = np.abs(gap) < 1e-5 * observed  # where the deviance is lost in rounding, use its limit
    deviance = np.where(is_close, gap**2 / mean, 2 * special.kl_div(observed, mean))
    residuals = np.sign(gap) * np.sqrt(deviance)
    return residuals, np.where(is_close, 1 / np.sqrt(mean), gap / mean / np.where(is_close, 1, residuals))
