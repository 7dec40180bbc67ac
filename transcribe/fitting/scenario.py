"""The problem with the fitted values, and with their uncertainty as distributions and correlations.

Each distribution has the profile interval as its central range, and the correlations are those of the
linearised fit. That is an approximation, so draws from it are checked against the data.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtri

from transcribe.expressions.tree import Name
from transcribe.fitting.result import FittedValue
from transcribe.fitting.search import Minimum, Search
from transcribe.fitting.unknowns import Unknown
from transcribe.problem.problem import Problem
from transcribe.problem.sampling import draw
from transcribe.text.suggestions import listed

Pairs = Mapping[str, Mapping[str, float]]

_CLEAR_OF_BOUNDS = 5  # standard deviations: a lognormal cannot be cut off, so it must hardly reach them
_DECIMALS = 12  # of a correlation: fewer could make a nearly singular matrix indefinite
_CHECKED_DRAWS = 32


def correlations_of(estimates: Mapping[str, FittedValue], covariance: np.ndarray) -> Pairs:
    """Each pair of identifiable estimates once."""
    known = [(k, name) for k, (name, each) in enumerate(estimates.items()) if _has_spread(each)]
    pairs: dict[str, dict[str, float]] = {}
    for (i, first), (j, second) in combinations(known, 2):
        correlation = covariance[i, j] / math.sqrt(covariance[i, i] * covariance[j, j])
        pairs.setdefault(first, {})[second] = round(float(np.clip(correlation, -1, 1)), _DECIMALS)
    return pairs


def fitted_problem(
    problem: Problem,
    estimates: Mapping[Unknown, FittedValue],
    correlations: Pairs,
    *,
    data: str,
    level: float,
) -> tuple[Problem, dict[str, str]]:
    """The problem, and the parameter that carries each estimate that has a distribution."""
    changes: dict[str, Any] = {}
    carriers: dict[str, str] = {}
    for unknown, each in estimates.items():
        name = unknown.name
        if name in problem.states:
            if not _has_spread(each):
                changes[f"states.{name}.initial"] = each.value
                continue
            name = _initial_parameter(problem, name, {*carriers.values()})
            changes[f"states.{unknown.name}.initial"] = name
        interval = f"{100 * level:g}% interval {each.low:.4g} to {each.high:.4g}"
        source = f"fitted to {data}; {interval if each.identifiable else 'not identifiable from it'}"
        entry: dict[str, Any] = {"value": each.value, "source": source}
        before = problem.entry("parameters", name) if name in problem.parameters else {}
        entry |= dict.fromkeys(before.keys() & {"optimize", "distribution"})
        if _has_spread(each):
            entry["distribution"] = _replacing(
                before.get("distribution"), _distribution(unknown, each, level)
            )
            carriers[unknown.name] = name
        changes[f"parameters.{name}"] = entry
    refitted = {*carriers.values(), *(unknown.name for unknown in estimates)}
    pairs: dict[str, dict[str, float]] = {}
    for (first, second), value in problem.correlations.items():
        if not refitted & {first, second}:
            pairs.setdefault(first, {})[second] = value
    for first, partners in correlations.items():
        pairs[carriers[first]] = {carriers[second]: value for second, value in partners.items()}
    if pairs or problem.correlations:
        changes["correlations"] = _replacing(problem.document.section("correlations"), pairs)
    return problem.with_changes(changes), carriers


def _replacing(old: Any, new: Any) -> Any:
    """The change that leaves `new` alone in the place of `old`, with which it would otherwise merge."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return dict.fromkeys(old) | {key: _replacing(old.get(key), value) for key, value in new.items()}


def sampling_warnings(
    scenario: Problem, carriers: Mapping[str, str], search: Search, best: Minimum, critical: np.ndarray
) -> list[str]:
    """Say what the scenario's distributions leave out, and whether their draws fit the data."""
    warnings = []
    if held := [unknown.name for unknown in search.unknowns if unknown.name not in carriers]:
        warnings.append(
            f"The fitted scenario gives {listed(held)} no distribution, so `uncertainty` will leave that "
            "doubt out. Give one from other evidence."
        )
    if not carriers or len(search.unknowns) == 1:
        return warnings
    points = np.tile(best.z, (_CHECKED_DRAWS, 1))
    others = {
        f"parameters.{name}.distribution": None
        for name, parameter in scenario.parameters.items()
        if parameter.distribution and name not in carriers.values()
    }
    drawn = draw(scenario.with_changes(others) if others else scenario, _CHECKED_DRAWS, "lhs", 0)
    for k, unknown in enumerate(search.unknowns):
        if unknown.name in carriers:
            points[:, k] = [unknown.coordinate(value) for value in drawn[carriers[unknown.name]]]
    # In a straight valley, each estimate adds at most about a quarter of its threshold to the mean rise.
    if np.median([search.misfit(z) for z in points]) - best.misfit > critical @ critical:
        warnings.append(
            f"Most draws from the fitted scenario's distributions of {listed(carriers)} fit the data "
            "poorly, so `uncertainty` will overstate the spread. Estimate fewer values, or add data."
        )
    return warnings


def _has_spread(estimate: FittedValue) -> bool:
    return estimate.identifiable and estimate.low < estimate.high


def _initial_parameter(problem: Problem, state: str, taken: set[str]) -> str:
    """Only a parameter can have a distribution, so an initial value gets one of its own."""
    name = "initial_" + re.sub(r"\W+", "_", state).strip("_")
    initial = problem.states[state].initial
    sections = (problem.parameters, problem.states, problem.controls, problem.inputs, problem.definitions)
    while name in taken or any(name in section for section in sections):
        if initial and initial.min.expression == Name(name) and name in problem.parameters:
            break
        name += "_"
    return name


def _distribution(unknown: Unknown, estimate: FittedValue, level: float) -> dict[str, dict[str, float]]:
    """Normal or lognormal, whichever has its median nearer the estimate."""
    value, low, high = estimate.value, estimate.low, estimate.high
    quantile = float(ndtri((1 + level) / 2))
    bounds = {side: end for side, end in (("min", unknown.low), ("max", unknown.high)) if math.isfinite(end)}
    if low == unknown.low or high == unknown.high:
        return {"normal": {"mean": value, "sd": max(value - low, high - value) / quantile, **bounds}}
    if low > 0 and abs((median := math.sqrt(low * high)) - value) < abs((low + high) / 2 - value):
        spread = math.log(high / low) / (2 * quantile)
        reach = math.exp(_CLEAR_OF_BOUNDS * spread)
        if unknown.low <= median / reach and median * reach <= unknown.high:
            mean = median * math.exp(spread**2 / 2)
            return {"lognormal": {"mean": mean, "sd": mean * math.sqrt(math.expm1(spread**2))}}
    return {"normal": {"mean": (low + high) / 2, "sd": (high - low) / (2 * quantile), **bounds}}
