"""Where a path only touches its limit, the time of its peak moves with the plan.

Rows at fixed nodes see that as a sharp rise, and the Lagrangian's Hessian as a sharp fall, so that neither
says anything alone. One row for the peak itself, with the curvature of its shift, says what is true
(Bonnans and Hermant 2009, Math. Program. 117).
"""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from transcribe.solution.verification.quadratic_model import QuadraticModel
from transcribe.solution.verification.rows import LimitRows

_NEAR = 1e-3  # of the limit's size: the samples around a peak
_FEWEST_SAMPLES = 5
_MISFIT = 0.1  # of the slack's range: by more than this, the samples are no parabola but an arc


def with_touches_as_peaks(model: QuadraticModel) -> QuadraticModel:
    rows, hessian = model.rows, model.hessian
    slopes, room, prices, is_kept = (
        rows.slopes.copy(),
        rows.room.copy(),
        rows.prices.copy(),
        np.ones(len(rows.prices), bool),
    )
    is_sample = rows.intervals >= 0
    for name in dict.fromkeys(rows.names[is_sample & (rows.prices != 0)]):
        own = np.flatnonzero(is_sample & (rows.names == name))
        for side, sign in enumerate((-1, 1)):
            for members in _runs(own, sign * rows.room[own, side]):
                if not (peak := _peak(rows.times[members], sign * rows.room[members, side])):
                    continue
                (weights, by_time), bend, first = peak[0], peak[1], members[0]
                shift, prices[first] = by_time @ rows.slopes[members], rows.prices[members].sum()
                hessian = hessian + abs(prices[first]) * np.outer(shift, shift) / bend
                slopes[first] = weights @ rows.slopes[members]
                room[first] = rows.room[members[np.argmin(sign * rows.room[members, side])]]
                is_kept[members[1:]] = False
    changed = replace(rows, slopes=slopes, room=room, prices=prices)
    return replace(
        model,
        hessian=hessian,
        rows=LimitRows(*(getattr(changed, field.name)[is_kept] for field in fields(LimitRows))),
    )


def _runs(samples: np.ndarray, slack: np.ndarray) -> list[np.ndarray]:
    """Each run of samples near the limit, with enough of its neighbours to fit a parabola."""
    near = np.pad(slack < _NEAR, 1)
    runs, taken = [], 0
    for first, stop in np.flatnonzero(near[1:] != near[:-1]).reshape(-1, 2):
        more = max(_FEWEST_SAMPLES - (stop - first) + 1, 0) // 2
        if first - more >= taken and stop + more <= len(samples):
            runs.append(samples[first - more : (taken := stop + more)])
    return runs


def _peak(times: np.ndarray, slack: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The weights that give a value and its slope at the peak, and the slack's curvature. None for an arc."""
    places = (times - times[0]) / np.ptp(times)
    powers = np.vander(places, 3, increasing=True)
    fit = np.linalg.pinv(powers)
    _, slope, half_bend = fit @ slack
    if half_bend <= 0 or np.abs(powers @ fit @ slack - slack).max() > _MISFIT * np.ptp(slack):
        return None
    peak = -slope / (2 * half_bend)
    if not 0.2 < peak < 0.8:
        return None
    # The row's price is large, so the error of a mere parabola would show as a gain.
    fit = np.linalg.pinv(np.vander(places - peak, np.clip(len(places) // 2, 3, 5), increasing=True))
    shift = np.clip(-fit[1] @ slack / (2 * half_bend), -0.1, 0.1)
    return np.array([fit[0] + shift * fit[1] + shift**2 * fit[2], fit[1] + 2 * shift * fit[2]]), 2 * half_bend
