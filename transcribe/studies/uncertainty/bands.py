"""Percentile bands over time, across the samples' optima. Each time is summarised on its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.expressions.tree import Expression, Name
from transcribe.problem.model import Model, compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.studies.at_times import at_times

_FRACTIONS = np.linspace(0, 1, 201)  # of the horizon, at which each sample's curves are kept

Band = Mapping[str, np.ndarray]  # low, median and high, at each time


@dataclass(frozen=True, eq=False)
class Bands:
    """`times` are shares of the horizon if `relative`, which they are when it differs between samples."""

    times: np.ndarray
    relative: bool
    controls: Mapping[str, Band]  # those that are not fixed
    states: Mapping[str, Band]
    definitions: Mapping[str, Band]
    burden: Band | None  # the rate economics.burden, undiscounted
    sums: Mapping[str, Band]  # over the members of each control, state and definition that has groups
    averages: Mapping[str, Band]  # over time, of each free member of a control: one number for each level


def curves_of(solution: Solution) -> np.ndarray:
    """(time, curve): what a sample contributes to the bands."""
    problem, edges = solution.problem, solution.trajectory.edges
    names = (*problem.controls, *problem.states, *problem.definitions)
    burden = [problem.economics.burden] if problem.economics else []
    function = _evaluator(compile_model(problem), (*map(Name, names), *burden))
    return at_times(function, solution, edges[0] + (edges[-1] - edges[0]) * _FRACTIONS)[0]


def bands_of(problem: Problem, curves: np.ndarray, horizons: np.ndarray, shares: Sequence[float]) -> Bands:
    """From each sample's curves and its (start, end). A band is NaN where a sample's curve is."""

    def band(samples: np.ndarray) -> Band:
        return dict(zip(("low", "median", "high"), np.quantile(samples, shares, axis=0), strict=True))

    by_curve = np.moveaxis(curves, 2, 0)
    named = dict(zip((*problem.controls, *problem.states, *problem.definitions), by_curve, strict=False))
    bands = map(band, by_curve)
    controls, states, definitions = (
        {name: next(bands) for name in names}
        for names in (problem.controls, problem.states, problem.definitions)
    )
    relative = bool(np.ptp(horizons, axis=0).any())
    return Bands(
        times=_FRACTIONS if relative else np.linspace(horizons[0, 0], horizons[0, 1], len(_FRACTIONS)),
        relative=relative,
        controls={n: band for n, band in controls.items() if not problem.controls[n].bounds.is_fixed},
        states=states,
        definitions=definitions,
        burden=next(bands, None),
        sums={
            name: band(np.sum([named[member] for member in group.members], axis=0))
            for name, group in problem.groups.items()
            if group.section in ("controls", "states", "definitions")
        },
        averages={
            name: band((named[name][:, 1:] + named[name][:, :-1]).mean(axis=1) / 2)
            for name, control in problem.controls.items()
            if problem.bare_name(name) != name and not control.bounds.is_fixed
        },
    )


@lru_cache(maxsize=8)
def _evaluator(model: Model, expressions: tuple[Expression, ...]) -> ca.Function:
    return model.function(model.column(expressions))
