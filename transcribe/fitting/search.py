"""The least sum of squared residuals: from one start, and from several seeded ones.

Each descent is SciPy's trust-region reflective method (Branch, Coleman and Li, 1999). The starts come
from a Latin hypercube.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from transcribe.errors import SolveError
from transcribe.fitting.quotients import Predicts
from transcribe.fitting.residuals import Noise
from transcribe.fitting.unknowns import Unknown

_CANDIDATES_PER_START = 32
_LEAST_STEP, _LEAST_GRADIENT = 1e-9, 1e-14  # so small that the change in the misfit ends a descent
_NO_WORSE = 1e-2  # a rise in the misfit that no interval would notice
_DECADES = (1, 3)  # how far from its guess a positive value is drawn: half of the draws near, half far


@dataclass(frozen=True, eq=False)
class Minimum:
    z: np.ndarray
    misfit: float  # the sum of squared residuals; infinite where the model breaks down


@dataclass(frozen=True, eq=False)
class Search:
    predictor: Predicts
    unknowns: Sequence[Unknown]
    noise: Noise
    deadline: float  # on time.monotonic()

    @property
    def box(self) -> np.ndarray:
        """The lowest and the highest z."""
        return np.transpose([unknown.box for unknown in self.unknowns])

    def misfit(self, z: np.ndarray) -> float:
        self._watch_the_time()
        predicted = self.predictor.values(z)
        with np.errstate(all="ignore"):
            total = np.inf if predicted is None else np.sum(self.noise.residuals(predicted)[0] ** 2)
        return float(total) if np.isfinite(total) else np.inf

    def linearised(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The residuals and their Jacobian."""
        self._watch_the_time()
        if (found := self.predictor.values_and_slopes(z)) is None:
            return None
        with np.errstate(all="ignore"):
            residuals, slopes = self.noise.residuals(found[0])
            jacobian = slopes[:, None] * found[1]
            return (residuals, jacobian) if np.isfinite(np.sum(jacobian**2) + residuals @ residuals) else None

    def descend(
        self, start: np.ndarray, tolerance: float, *, held: int | None = None, steps: int = 100
    ) -> Minimum:
        """The nearest minimum, with one unknown held if asked. `tolerance` is relative to the misfit."""
        start = np.clip(start, *self.box)
        free = np.arange(len(start)) != held
        if not free.any():
            return Minimum(start, self.misfit(start))
        # SciPy's first trust radius and its step tolerance are proportional to |x|. Shifting the
        # coordinates to start at |x| = 1 makes both independent of where the start is.
        shift = start[free] - 1 / np.sqrt(free.sum())
        jacobians: list[np.ndarray] = []

        def whole(x: np.ndarray) -> np.ndarray:
            z = start.copy()
            z[free] = x + shift
            return z

        def residuals(x: np.ndarray) -> np.ndarray:
            found = self.linearised(whole(x))
            if found is None:
                if not jacobians:
                    raise _BadStart
                return np.full(len(self.noise.observed), np.inf)
            jacobians[:] = [found[1][:, free]]
            return found[0]

        try:
            with np.errstate(all="ignore"):
                result = least_squares(
                    residuals,
                    start[free] - shift,
                    lambda _: jacobians[0],
                    bounds=self.box[:, free] - shift,
                    ftol=tolerance,
                    xtol=_LEAST_STEP,
                    gtol=_LEAST_GRADIENT,
                    max_nfev=steps,
                )
        except _BadStart:
            return Minimum(start, np.inf)
        return Minimum(whole(result.x), 2 * result.cost)

    def with_guesses(self, minimum: Minimum, idle: Sequence[int]) -> Minimum:
        """The minimum with these unknowns back at their guesses, if that fits just as well."""
        z = minimum.z.copy()
        for index in idle:
            z[index] = self.unknowns[index].coordinate(self.unknowns[index].guess)
        return Minimum(z, minimum.misfit) if idle and self.misfit(z) < minimum.misfit + _NO_WORSE else minimum

    def starts(self, count: int, seed: int) -> list[np.ndarray]:
        """The guess, and the best of many points drawn around it and within the bounds."""
        guess = np.array([unknown.coordinate(unknown.guess) for unknown in self.unknowns])
        if count == 1:
            return [guess]
        draws = qmc.LatinHypercube(len(guess), seed=seed).random(_CANDIDATES_PER_START * count)
        ranges = [
            np.transpose([_range(unknown, decades) for unknown in self.unknowns]) for decades in _DECADES
        ]
        candidates = [
            low + draw * (high - low) for k, draw in enumerate(draws) for low, high in [ranges[k % 2]]
        ]
        # The best candidates overall would all lie in one valley, so take the best of each batch.
        batches = np.array_split(np.array(candidates), count - 1)
        return [guess, *(min(batch, key=self.misfit) for batch in batches)]

    def _watch_the_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise SolveError("time-limit", "the fit ran out of time. Allow more, or estimate fewer values.")


class _BadStart(Exception):
    """The model breaks down at the very start of a descent."""


def _range(unknown: Unknown, decades: int) -> tuple[float, float]:
    """The z from which starts are drawn. The far draws reach any bound that is stated."""
    lowest, highest = unknown.box
    if unknown.is_positive:
        low, high = (unknown.coordinate(unknown.typical * 10.0**power) for power in (-decades, decades))
    else:
        low, high = (
            unknown.coordinate(unknown.guess + side * unknown.typical * decades**2) for side in (-2, 2)
        )
    if decades == max(_DECADES):
        low = lowest if np.isfinite(unknown.low) and unknown.low != 0 else low
        high = highest if np.isfinite(unknown.high) else high
    return max(low, lowest), min(high, highest)
