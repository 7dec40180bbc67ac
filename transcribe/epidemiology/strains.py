"""The findings about each reproduction number: the whole model's, and that of each strain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from transcribe.epidemiology.r0.cycles import cycles_through, find_cycles
from transcribe.epidemiology.r0.numbers import ReproductionNumber, ReproductionNumbers
from transcribe.epidemiology.r0.sensitivity import find_indices
from transcribe.epidemiology.r0.threshold import Span, find_threshold
from transcribe.epidemiology.result import Analysis, NumberFindings, Strain
from transcribe.epidemiology.steady_states.bifurcation import NoBifurcation, find_bifurcation
from transcribe.progress import report_progress

Found = TypeVar("Found", bound=NumberFindings)

MOST_STRAINS = 8  # described in full. More are districts that do not mix, which `cycles` lists
_SAME_LEVEL = 1e-9  # relative, between a strain's threshold and the whole model's


def leading_strains(numbers: ReproductionNumbers) -> list[ReproductionNumber]:
    """The numbers of the strains to describe, in the file's order."""
    strains = [ReproductionNumber(numbers, place) for place in range(len(numbers.strains))]
    largest = sorted(strains, key=lambda number: -number.at({}))[:MOST_STRAINS]
    return [number for number in strains if number in largest]


def describe_strain(number: ReproductionNumber) -> Strain:
    state = number.numbers.state
    cycles = cycles_through(number.rows, find_cycles(*state.system.matrices(state.x)))
    return Strain(
        name=state.system.equations.listed(number.states),
        states=number.states,
        R0=number.at({}),
        sensitivity=find_indices(state, cycles),
    )


def with_thresholds(found: Found, number: ReproductionNumber, names: Sequence[str]) -> Found:
    """With the effective number too, and its thresholds."""
    report_progress(f"Seeking the thresholds of {number.title}")
    found = replace(found, thresholds={name: find_threshold(number, name) for name in names})
    effective = replace(number, effective=True)
    if math.isnan(value := effective.at({})):
        return found
    thresholds = {name: find_threshold(effective, name) for name in names}
    return replace(found, R_effective=value, effective_thresholds=thresholds)


def with_bifurcations(
    result: Analysis, numbers: ReproductionNumbers, name: str, span: Span | None
) -> Analysis:
    """Each strain's. The model's own is where R0 = 1, or else that of the leading strain that has one."""
    report_progress(f"Following the equilibria along {name}")
    whole = ReproductionNumber(numbers)
    if not result.strains:
        return replace(result, bifurcation=find_bifurcation(whole, name, span))
    strains = []
    for strain, number in zip(result.strains, leading_strains(numbers), strict=True):
        try:
            strains.append(replace(strain, bifurcation=find_bifurcation(number, name, span)))
        except NoBifurcation as error:
            strains.append(replace(strain, no_bifurcation=error.reason))
    found = [s.bifurcation for s in sorted(strains, key=lambda strain: -strain.R0) if s.bifurcation]
    if not found:
        reasons = " ".join(dict.fromkeys(strain.no_bifurcation for strain in strains))
        raise NoBifurcation.along(name, reasons)
    level = find_threshold(whole, name, span).level
    at_one = [b for b in found if level is not None and math.isclose(b.critical, level, rel_tol=_SAME_LEVEL)]
    return replace(result, strains=tuple(strains), bifurcation=(at_one or found)[0])
