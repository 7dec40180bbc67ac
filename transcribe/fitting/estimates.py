"""From the best minimum to estimates, with a warning for all that makes one doubtful."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from transcribe.fitting.intervals import Identifiability, Profile, ProfileEnd
from transcribe.fitting.result import FittedSeries, FittedValue
from transcribe.fitting.search import Minimum
from transcribe.fitting.unknowns import Unknown
from transcribe.text.suggestions import listed

_AT_BOUND = 1e-3  # of the interval's width
_WIDEST_RATIO = 100  # of an interval's ends, for the value to count as identified
_STREAKY = 0.5  # correlation between neighbouring residuals
_SIGNIFICANT = 3  # standard errors of a correlation
_EXACT = 1e-4  # of the largest value: smaller errors are the integrator's, whatever their pattern
_LEAST_SCATTER = 0.25  # mean square of standardised residuals, below which streaks are within the noise


def find_estimates(
    profiles: Sequence[Profile], structure: Identifiability, rivals: Sequence[Minimum]
) -> tuple[dict[str, FittedValue], list[str]]:
    """The estimates and their warnings."""
    unknowns = profiles[0].search.unknowns
    warnings = _structural_warnings(unknowns, structure)
    estimates = {}
    for unknown, profile in zip(unknowns, profiles, strict=True):
        if profile.index in structure.without_effect + structure.confounded:
            value = unknown.value(profile.best.z[profile.index])
            estimates[unknown.name] = FittedValue(value, unknown.low, unknown.high, False)
        else:
            estimates[unknown.name], remarks = _profiled(unknown, profile, rivals)
            warnings += remarks
    return estimates, warnings


def residual_warnings(series: Sequence[FittedSeries]) -> list[str]:
    return [
        f"The errors of {each.column} run in streaks, so the intervals are too narrow. The model may not "
        "suit the data; if these are running totals, fit them with --count and --totals running."
        for each in series
        if _has_streaks(each)
    ]


def _has_streaks(series: FittedSeries) -> bool:
    errors, count = series.residuals, len(series.residuals)
    is_exact = np.abs(series.observed - series.fitted).max() <= _EXACT * np.abs(series.observed).max()
    if is_exact or errors @ errors <= _LEAST_SCATTER * count:
        return False
    return errors[1:] @ errors[:-1] / (errors @ errors) > max(_STREAKY, _SIGNIFICANT / math.sqrt(count))


def _profiled(unknown: Unknown, profile: Profile, rivals: Sequence[Minimum]) -> tuple[FittedValue, list[str]]:
    """An interval also spans any rival minimum that fits about as well."""
    best, name = profile.best, unknown.name
    value = unknown.value(best.z[profile.index])
    below, above = profile.end(best, -1), profile.end(best, 1)
    remarks = []
    for rival in rivals:
        z = rival.z[profile.index]
        side, end = (-1, below) if z < below.z else (1, above)
        if rival.misfit < best.misfit + profile.critical**2 and side * (z - end.z) > 0 and end.kind != "open":
            below, above = (profile.end(rival, -1), above) if side < 0 else (below, profile.end(rival, 1))
            remarks = [f"The data cannot identify {name}: {value:.4g} and {unknown.value(z):.4g} both fit."]
    low, high = _limit(unknown, below, unknown.low), _limit(unknown, above, unknown.high)
    remarks += [
        f"The {side} limit of {name} was not found: {unknown.value(end.z):.4g} still fits, and beyond it "
        f"the refits fail. Give it a bound there, with --estimate {name}=LOW:HIGH."
        for side, end in (("lower", below), ("upper", above))
        if end.kind == "broken"
    ]
    remarks = remarks or _unidentified(unknown, value, low, high)
    return FittedValue(value, low, high, not remarks), remarks or _at_a_bound(unknown, value, low, high)


def _limit(unknown: Unknown, end: ProfileEnd, bound: float) -> float:
    return {"closed": unknown.value(end.z), "open": bound, "broken": math.nan}[end.kind]


def _structural_warnings(unknowns: Sequence[Unknown], structure: Identifiability) -> list[str]:
    warnings = [
        f"The data cannot identify {unknowns[k].name}: it has no effect on what is observed."
        for k in structure.without_effect
    ]
    if structure.confounded:
        names = listed(unknowns[k].name for k in structure.confounded)
        spare = len(unknowns) - len(structure.without_effect) - structure.rank
        warnings.append(
            f"The data cannot identify {names}: only combinations of them have an effect. "
            f"Fix {spare} of them, or observe something more."
        )
    return warnings


def _unidentified(unknown: Unknown, value: float, low: float, high: float) -> list[str]:
    if (low, high) == (unknown.low, unknown.high):
        reason = "every value within its bounds fits"
    elif math.isinf(high - low):
        reason = f"they set no {'upper' if math.isinf(high) else 'lower'} limit to it"
    elif high > _WIDEST_RATIO * low > 0:
        reason = f"its interval spans a factor of {high / low:.2g}"
    elif low == 0 and _AT_BOUND * high < value < high / math.sqrt(_WIDEST_RATIO):
        reason = f"0 fits, and so does {high / value:.0f} times the estimate"
    else:
        return []
    return [f"The data cannot identify {unknown.name}: {reason}."]


def _at_a_bound(unknown: Unknown, value: float, low: float, high: float) -> list[str]:
    for end, bound, side in ((low, unknown.low, "lower"), (high, unknown.high, "upper")):
        if end == bound:
            if abs(value - bound) <= _AT_BOUND * (high - low):
                return [f"{unknown.name} is at its {side} bound, {bound:g}: the best fit may lie beyond it."]
            return [
                f"The interval of {unknown.name} ends at its {side} bound, {bound:g}, "
                "not where the data would."
            ]
    return []
