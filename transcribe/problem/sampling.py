"""Seeded samples of the parameters' distributions, and partial rank correlations with an outcome."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from transcribe.errors import InputError
from transcribe.problem.building.correlations import correlate
from transcribe.problem.problem import Distribution, Problem

_SAMPLERS = ("lhs", "sobol")
_MOST_SAMPLES = 100_000
_TAIL = 1e-12  # the least probability drawn, since a quantile of 0 or 1 may be infinite
_EXPLAINED = 1e-6  # what is left of the ranks, below which the other inputs explain them wholly


@dataclass(frozen=True)
class Correlation:
    """Both are None where the samples cannot tell: too few of them, or an outcome that does not vary."""

    prcc: float | None
    p_value: float | None


def draw(problem: Problem, count: int, sampler: str, seed: int) -> dict[str, np.ndarray]:
    """Samples of each parameter that has a distribution, with the problem's correlations."""
    uncertain = {
        name: p.distribution for name, p in problem.parameters.items() if p.distribution and not p.optimize
    }
    if not uncertain:
        remedy = "Give one, as in `beta: {value: 0.3, distribution: {uniform: {min: 0.2, max: 0.4}}}`."
        raise InputError(f"no parameter of {problem.name} has a distribution", remedy)
    if not (isinstance(count, Integral) and 2 <= count <= _MOST_SAMPLES):
        raise InputError(f"samples must be a whole number from 2 to {_MOST_SAMPLES:,}, got {count!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0, got {seed!r}")
    if sampler not in _SAMPLERS:
        raise InputError(f"there is no sampler named {sampler!r}", f"Choose {' or '.join(_SAMPLERS)}.")
    from scipy.stats import qmc

    engine = (qmc.LatinHypercube if sampler == "lhs" else qmc.Sobol)(len(uncertain), seed=int(seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # of a count that is not a power of 2
        shares = np.clip(engine.random(int(count)), _TAIL, 1 - _TAIL)
    shares = correlate(shares, list(uncertain), problem.correlations)
    return {
        name: _frozen(d).ppf(column) for (name, d), column in zip(uncertain.items(), shares.T, strict=True)
    }


def partial_rank_correlations(inputs: np.ndarray, outcome: np.ndarray, noise: float) -> list[Correlation]:
    """The PRCC of each column of `inputs` with the outcome, and its two-sided t test (Marino et al., 2008).

    An outcome whose relative spread is within `noise`, such as a budget that always binds, has none.
    """
    from scipy import stats

    count, width = inputs.shape
    freedom = count - width - 1
    if freedom < 1 or np.ptp(outcome) <= noise * np.abs(outcome).max():
        return [Correlation(None, None)] * width
    ranks = stats.rankdata(np.column_stack([inputs, outcome]), axis=0)
    ranks -= ranks.mean(axis=0)
    correlations = []
    for j in range(width):
        others, pair = np.delete(ranks[:, :-1], j, axis=1), ranks[:, [j, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        lengths = np.linalg.norm(left, axis=0)
        if lengths.min() < _EXPLAINED:
            correlations.append(Correlation(None, None))
            continue
        prcc = float(np.clip(left[:, 0] @ left[:, 1] / lengths.prod(), -1, 1))
        statistic = abs(prcc) * math.sqrt(freedom / (1 - prcc**2)) if abs(prcc) < 1 else math.inf
        correlations.append(Correlation(prcc, float(2 * stats.t.sf(statistic, freedom))))
    return correlations


def _frozen(distribution: Distribution) -> Any:
    """SciPy's distribution. A mean and sd are those of the parameter itself, not of its logarithm."""
    from scipy import stats

    given = distribution.arguments
    low, high = given.get("min", -math.inf), given.get("max", math.inf)
    mean, sd = given.get("mean", math.nan), given.get("sd", math.nan)
    match distribution.kind:
        case "uniform":
            return stats.uniform(low, high - low)
        case "loguniform":
            return stats.loguniform(low, high)
        case "triangular":
            return stats.triang((given["mode"] - low) / (high - low), low, high - low)
        case "normal":
            return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
        case "lognormal":
            variance = math.log1p((sd / mean) ** 2)
            return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))
        case "gamma":
            return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        case "beta":
            size = mean * (1 - mean) / sd**2 - 1
            return stats.beta(mean * size, (1 - mean) * size)
    raise InputError(f"there is no distribution named {distribution.kind}")
