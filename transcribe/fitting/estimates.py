"""From the best minimum to estimates, with a warning for all that makes one doubtful."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from transcribe.fitting.intervals import Structure, profile_end
from transcribe.fitting.result import Estimate, FittedSeries
from transcribe.fitting.search import Minimum, Search
from transcribe.fitting.unknowns import Unknown
from transcribe.text.suggestions import listed

_AT_BOUND = 1e-3  # of the interval's width
_WIDEST_RATIO = 100  # of an interval's ends, for the value to count as identified
_STREAKY = 0.5  # correlation between neighbouring residuals


def find_estimates(
    search: Search,
    best: Minimum,
    jacobian: np.ndarray,
    structure: Structure,
    rivals: Sequence[Minimum],
    level: float,
) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates and their warnings. An interval also spans any rival minimum that fits about as well."""
    unknowns = search.unknowns
    warnings = _structural_warnings(unknowns, structure)
    threshold = best.misfit + search.noise.critical_value(level) ** 2
    estimates = {}
    for index, unknown in enumerate(unknowns):
        value = unknown.value(best.z[index])
        if index in structure.without_effect + structure.confounded:
            estimates[unknown.name] = Estimate(value, unknown.low, unknown.high, False)
            continue

        def interval(minimum: Minimum, index: int = index) -> tuple[float, float]:
            each = unknowns[index]
            below, above = (
                profile_end(search, best, minimum, jacobian, index, side, level) for side in (-1, 1)
            )
            return (
                each.low if below is None else each.value(below),
                each.high if above is None else each.value(above),
            )

        low, high = interval(best)
        remarks = []
        for rival in rivals:
            if rival.misfit < threshold and not low <= (other := unknown.value(rival.z[index])) <= high:
                ends = (low, high, *interval(rival))
                low, high = min(ends), max(ends)
                remarks = [f"The data cannot identify {unknown.name}: {value:.4g} and {other:.4g} both fit."]
        remarks = remarks or _unidentified(unknown, value, low, high)
        estimates[unknown.name] = Estimate(value, low, high, not remarks)
        warnings += remarks or _at_a_bound(unknown, value, low, high)
    return estimates, warnings


def residual_warnings(search: Search, series: Sequence[FittedSeries]) -> list[str]:
    warnings = []
    if (dispersion := search.noise.dispersion) > 1:
        warnings.append(
            f"The counts vary {dispersion:.3g} times as much as Poisson's would. "
            "The intervals are widened to match."
        )
    for each in series:
        errors, count = each.residuals, len(each.residuals)
        is_exact = np.abs(each.observed - each.fitted).max() <= 1e-4 * np.abs(each.observed).max()
        is_noisy = not is_exact and errors @ errors > 0.25 * count
        if is_noisy and errors[1:] @ errors[:-1] / (errors @ errors) > max(_STREAKY, 3 / math.sqrt(count)):
            warnings.append(
                f"The errors of {each.column} run in streaks, so the intervals are too narrow. The model may "
                "not suit the data; if these are running totals, fit the counts per period."
            )
    return warnings


def _structural_warnings(unknowns: Sequence[Unknown], structure: Structure) -> list[str]:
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
