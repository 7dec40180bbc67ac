"""How far predictions are from observations: residuals whose squares add up to -2 log(likelihood).

For counts they are deviance residuals (McCullagh and Nelder, Generalized Linear Models, 1989).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

_LEAST_MEAN = 1e-9  # a count's mean bends away from 0 here, so that its logarithm exists
_CLOSE = 1e-5  # of a count: nearer than this to its mean, the deviance is lost in rounding


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of each observation: scale^2, and for a count scale^2*(mean + excess*mean^2).

    An excess of 0 is Poisson's distribution, and any other the negative binomial with k = 1/excess.
    """

    observed: np.ndarray
    is_count: np.ndarray
    scales: np.ndarray
    excess: np.ndarray

    def residuals(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and the derivative of each in its prediction."""
        residuals, slopes = predicted - self.observed, np.ones(len(predicted))
        if (at := self.is_count).any():
            mean = positive(predicted[at])
            residuals[at], slopes[at] = _deviance_residuals(self.observed[at], mean, self.excess[at])
            slopes[at] *= mean / np.hypot(predicted[at], 2 * _LEAST_MEAN)
        return residuals / self.scales, slopes / self.scales

    def variances(self, predicted: np.ndarray) -> np.ndarray:
        mean = positive(predicted)
        return self.scales**2 * np.where(self.is_count, mean + self.excess * mean**2, 1.0)


def positive(predicted: np.ndarray) -> np.ndarray:
    """A smooth max(predicted, 0), which is never quite 0."""
    half_sum = (np.abs(predicted) + np.hypot(predicted, 2 * _LEAST_MEAN)) / 2
    return np.where(predicted > 0, half_sum, _LEAST_MEAN**2 / half_sum)


def _deviance_residuals(
    observed: np.ndarray, mean: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The signed roots of the deviance, and their derivatives in the mean."""
    gap, variance = mean - observed, mean + excess * mean**2
    # The negative binomial's deviance is Poisson's, less Poisson's for the same pair shifted by k.
    k = 1 / np.where(excess > 0, excess, 1.0)
    shifted = np.where(excess > 0, _half_deviance(observed + k, mean + k), 0.0)
    is_close = np.abs(gap) < _CLOSE * observed
    deviance = np.where(is_close, gap**2 / variance, 2 * (_half_deviance(observed, mean) - shifted))
    residuals = np.sign(gap) * np.sqrt(deviance)
    slopes = np.where(is_close, 1 / np.sqrt(variance), gap / variance / np.where(is_close, 1, residuals))
    return residuals, slopes


def _half_deviance(observed: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """observed*log(observed/mean) - observed + mean, with log1p where the two are alike."""
    gap = observed - mean
    near = special.xlog1py(observed, np.maximum(gap / mean, -0.5)) - gap
    return np.where(2 * np.abs(gap) < mean, near, special.kl_div(observed, mean))
