"""Fitting a problem's parameters and initial values to a table of observations."""

from __future__ import annotations

import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np

from transcribe.errors import InputError, Place, SolveError
from transcribe.expressions.printer import to_text
from transcribe.fitting.estimates import find_estimates, residual_warnings
from transcribe.fitting.intervals import BetterFit, Structure, find_structure
from transcribe.fitting.observations import Observed, as_table, read_observations
from transcribe.fitting.prediction import Predictor
from transcribe.fitting.residuals import first_noise, measured_noise, split
from transcribe.fitting.result import Estimate, Fit, FittedSeries
from transcribe.fitting.search import Minimum, Search
from transcribe.fitting.unknowns import Unknown, Wanted, choose_unknowns, require_smooth
from transcribe.problem.problem import Problem
from transcribe.tables.table import Table
from transcribe.text.suggestions import quoted

LOSSES = ("least-squares", "poisson")
PERIODS = ("ending", "starting")

_ROUGH, _FINE = 1e-6, 1e-11  # tolerances on the misfit, while searching and for the answer
_MOST_ROUNDS = 8
_SAME_MISFIT = 0.1
_CURVE_POINTS = 400


def fit(
    problem: Problem,
    data: Any,
    *,
    estimate: Wanted = None,
    observe: Mapping[str, str] | None = None,
    counts: Mapping[str, str] | None = None,
    loss: Literal["least-squares", "poisson"] = "least-squares",
    time: str | None = None,
    origin: str | date | None = None,
    periods: Literal["ending", "starting"] = "ending",
    sheet: str | None = None,
    decimal: str | None = None,
    level: float = 0.95,
    starts: int = 6,
    seed: int = 0,
    time_limit: float = 300,
) -> Fit:
    """Estimate parameters and initial values from a CSV or xlsx file, a DataFrame or a mapping of columns.

    `estimate` lists names, or maps each to (low, high); by default it is the parameters marked `optimize`.
    `observe` maps a column to the expression that it measures, and `counts` to the flow that it adds up
    over each period; by default a column measures the state or definition of its name.
    """
    _check_options(loss, periods, level, starts, seed, time_limit)
    deadline = clock.monotonic() + time_limit
    table = as_table(data, sheet, decimal)
    series, warnings = read_observations(
        problem, table, observe or {}, counts or {}, time=time, origin=origin, periods=periods
    )
    unknowns = choose_unknowns(problem, estimate, series)
    _check_data(table, series, unknowns, loss)
    working = _working_problem(problem, unknowns, series)
    require_smooth(working, unknowns, series)

    search = Search(Predictor(working, unknowns, series), unknowns, first_noise(series, loss), deadline)
    minima = [search.descend(start, _ROUGH) for start in search.starts(starts, seed)]
    # Of equally good ones the first is taken, so that what the data leave open stays near its guess.
    least = min(minimum.misfit for minimum in minima)
    best = next(minimum for minimum in minima if minimum.misfit <= least * (1 + 10 * _ROUGH) + _ROUGH**2)
    if np.isinf(best.misfit):
        cause = "the model or an observed expression breaks down at the guess and at every other start"
        raise SolveError("invalid-number", f"{cause}. Try `simulate`, and give better guesses or bounds.")
    for _ in range(_MOST_ROUNDS):
        search, best, jacobian, structure = _settle(search, best, series)
        rivals = [search.descend(minimum.z, _ROUGH, steps=20) for minimum in minima]
        try:
            if (rival := min(rivals, key=lambda each: each.misfit)).misfit < best.misfit - _SAME_MISFIT:
                raise BetterFit(rival)
            best = search.with_guesses(best, structure.without_effect)
            estimates, doubts = find_estimates(search, best, jacobian, structure, rivals, level)
            break
        except BetterFit as better:
            best = better.minimum
    else:
        raise _not_converged()

    agreeing = max(1, sum(rival.misfit < best.misfit + _SAME_MISFIT for rival in rivals))
    if agreeing == 1 < starts:
        doubts.append(
            f"Only one of {starts} starts led to this fit, so a better one may exist: try more starts."
        )
    fitted = _fitted_series(working, search, series, best.z)
    errors = np.concatenate([each.observed - each.fitted for each in fitted])
    return Fit(
        problem=_fitted_problem(problem, estimates, working.time.end_guess, Path(table.file).name, level),
        parameters=estimates,
        series=fitted,
        loss=loss,
        level=level,
        misfit=float(best.misfit * search.noise.dispersion if loss == "poisson" else errors @ errors),
        starts=starts,
        starts_agreeing=agreeing,
        warnings=(*warnings, *doubts, *residual_warnings(search, fitted)),
    )


def _check_options(loss: str, periods: str, level: float, starts: int, seed: int, time_limit: float) -> None:
    checks = (
        ("loss", loss, loss in LOSSES, " or ".join(LOSSES)),
        ("periods", periods, periods in PERIODS, " or ".join(PERIODS)),
        ("level", level, 0 < level < 1, "a share between 0 and 1, such as 0.95"),
        ("starts", starts, isinstance(starts, int) and 1 <= starts <= 1000, "a whole number from 1 to 1000"),
        ("seed", seed, isinstance(seed, int) and seed >= 0, "a whole number from 0"),
        ("the time limit", time_limit, time_limit > 0, "above 0"),
    )
    for name, value, is_valid, expected in checks:
        if not is_valid:
            raise InputError(f"{name} must be {expected}, got {quoted(value)}")


def _check_data(table: Table, series: Sequence[Observed], unknowns: Sequence[Unknown], loss: str) -> None:
    if (count := sum(len(each.values) for each in series)) <= len(unknowns):
        cause = f"{count} observations are too few to estimate {len(unknowns)} values with intervals"
        raise InputError(cause, "Add data, or estimate fewer.", Place(table.file))
    for each in series if loss == "poisson" else ():
        for k in np.flatnonzero(each.values < 0)[:1]:
            cause = f"column {quoted(each.column)}: a Poisson count cannot be {each.values[k]:g}"
            raise InputError(cause, "Leave the cell empty, or use least squares.", table.place(each.rows[k]))


def _working_problem(problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> Problem:
    """The model alone over the data's horizon, in which each estimated parameter is a plain number."""
    changes: dict[str, Any] = {"time.end": max(float(each.times[-1]) for each in series)}
    changes |= {
        section: None
        for section in ("objective", "constraints", "economics")
        if section not in problem.parameters
    }
    for name in problem.parameters.keys() & {unknown.name for unknown in unknowns}:
        value = float(problem.parameters[name].value)
        changes[f"parameters.{name}"] = {"value": value, "optimize": None}
    return problem.with_changes(changes)


def _settle(
    search: Search, best: Minimum, series: Sequence[Observed]
) -> tuple[Search, Minimum, np.ndarray, Structure]:
    """Alternate between the fit and the noise that it leaves, until neither moves."""
    for _ in range(4 * _MOST_ROUNDS):
        best = search.descend(best.z, _FINE, steps=200)
        found = search.predictor.values_and_slopes(best.z)
        if found is None:
            break
        structure = find_structure(search.noise.residuals(found[0])[1][:, None] * found[1])
        search = replace(search, noise=measured_noise(series, search.noise, found[0], structure.rank))
        residuals, slopes = search.noise.residuals(found[0])
        refitted = search.descend(best.z, _FINE, steps=200)
        if residuals @ residuals - refitted.misfit < 1e-4:
            return search, refitted, slopes[:, None] * found[1], structure
        best = refitted
    raise _not_converged()


def _not_converged() -> SolveError:
    return SolveError(
        "not-converged", "the fit keeps improving without end. Give bounds, or estimate fewer values."
    )


def _fitted_series(
    working: Problem, search: Search, series: Sequence[Observed], z: np.ndarray
) -> tuple[FittedSeries, ...]:
    predicted = search.predictor.values(z)
    if predicted is None:
        raise _not_converged()
    grid = np.linspace(working.time.start, working.time.end_guess, _CURVE_POINTS)
    fitted = []
    parts = zip(
        series, split(series, predicted), split(series, -search.noise.residuals(predicted)[0]), strict=True
    )
    for each, values, residuals in parts:
        dense = (
            Predictor(working, search.unknowns, [replace(each, times=grid)]).values(z)
            if each.since is None
            else None
        )
        curve = (each.times, values) if dense is None else (grid, dense)
        is_count = each.since is not None
        fitted.append(
            FittedSeries(
                each.column,
                to_text(each.expression),
                is_count,
                each.times,
                each.values,
                values,
                residuals,
                curve,
            )
        )
    return tuple(fitted)


def _fitted_problem(
    problem: Problem, estimates: Mapping[str, Estimate], end: float, data: str, level: float
) -> Problem:
    changes: dict[str, Any] = {} if problem.time.end else {"time.end": end}
    for name, each in estimates.items():
        if name in problem.states:
            changes[f"states.{name}.initial"] = each.value
            continue
        interval = f"{100 * level:g}% interval {each.low:.4g} to {each.high:.4g}"
        source = f"fitted to {data}; {interval if each.identifiable else 'not identifiable from it'}"
        # A distribution stated before the fit need not even hold the fitted value.
        changes[f"parameters.{name}"] = {
            "value": each.value,
            "source": source,
            "optimize": None,
            "distribution": None,
        }
    return problem.with_changes(changes)
