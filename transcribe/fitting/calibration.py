"""Critical values that keep an interval honest when the loss assumes the wrong noise.

Least squares on counts, or Poisson's loss on counts that scatter more, gives a fair estimate and an
interval that is far too narrow. So the data are fitted once more under the noise that they are likely to
follow. The sandwich formula (Huber, 1967) then gives each estimate's true variance, and its profile's
threshold is raised by the ratio of that to the variance that the loss assumes. The quantile is Student's,
with Satterthwaite's (1946) degrees of freedom for the estimated noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from transcribe.errors import SolveError
from transcribe.fitting.intervals import SINGULAR
from transcribe.fitting.observations import Observed
from transcribe.fitting.residuals import Noise
from transcribe.fitting.scatter import Law, Scatter, find_leverages, measured_noise
from transcribe.fitting.search import Minimum, Search

_FINE, _FINE_STEPS = 1e-11, 200  # the tolerance on the misfit for the answer, and the steps allowed
_SETTLED = 1e-4  # a fall in the misfit too small to move an estimate by 1% of its standard error
_MOST_ROUNDS = 32
_LEAST_FREEDOM = 1.0


@dataclass(frozen=True, eq=False)
class SettledFit:
    """A minimum, under the noise that its own residuals show."""

    search: Search
    best: Minimum
    predicted: np.ndarray
    slopes: np.ndarray  # of the predictions in the unknowns
    scatters: Sequence[Scatter]
    has_converged: bool

    @property
    def jacobian(self) -> np.ndarray:
        """That of the residuals."""
        return self.search.noise.residuals(self.predicted)[1][:, None] * self.slopes


@dataclass(frozen=True, eq=False)
class Calibration:
    critical: np.ndarray  # for each unknown: the root of the rise in the misfit at its interval's ends
    covariance: np.ndarray  # of z
    noise: Noise  # what the data are likely to follow


def settle(search: Search, start: Minimum, series: Sequence[Observed], laws: Sequence[Law]) -> SettledFit:
    """Alternate between the fit and the noise that it leaves, until neither moves."""
    best = search.descend(start.z, _FINE, steps=_FINE_STEPS)
    for _ in range(_MOST_ROUNDS):
        if (found := search.predictor.values_and_slopes(best.z)) is None:
            raise not_converged()
        predicted, slopes = found
        leverages = find_leverages(slopes / np.sqrt(search.noise.variances(predicted))[:, None])
        noise, scatters = measured_noise(series, laws, predicted, leverages)
        search = replace(search, noise=noise)
        residuals = noise.residuals(predicted)[0]
        best = search.descend(best.z, _FINE, steps=_FINE_STEPS)
        if has_converged := residuals @ residuals - best.misfit < _SETTLED:
            break
    return SettledFit(search, best, predicted, slopes, scatters, has_converged=has_converged)


def calibrate(fitted: SettledFit, likely: SettledFit, level: float) -> Calibration:
    """`fitted` is the fit under the loss, and `likely` the one under the noise that the data follow."""
    assumed = fitted.search.noise.variances(fitted.predicted)
    actual = likely.search.noise.variances(fitted.predicted)
    weighted = fitted.slopes / np.sqrt(assumed)[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths == 0] = 1
    # How each estimate moves with each observation, in units of that one's assumed deviation.
    influence = np.linalg.pinv(weighted / lengths, SINGULAR) / lengths[:, None]
    parts = influence**2 * (actual / assumed)
    variances = np.maximum(parts.sum(axis=1), np.finfo(float).tiny)
    doubt = np.full(len(variances), np.finfo(float).eps)  # the inverse of the degrees of freedom
    for scatter in likely.scatters:
        if scatter.freedom > 0:
            doubt += (parts[:, scatter.rows] @ scatter.shares / variances) ** 2 / scatter.freedom
    quantiles = stats.t.ppf((1 + level) / 2, np.maximum(1 / doubt, _LEAST_FREEDOM))
    ratios = variances / np.maximum((influence**2).sum(axis=1), np.finfo(float).tiny)
    covariance = influence * (actual / assumed) @ influence.T
    return Calibration(quantiles * np.sqrt(ratios), covariance, likely.search.noise)


def not_converged() -> SolveError:
    return SolveError(
        "not-converged", "the fit keeps improving without end. Give bounds, or estimate fewer values."
    )
