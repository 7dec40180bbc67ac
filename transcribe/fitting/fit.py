"""Fitting a problem's parameters and initial values to a table of observations."""

from __future__ import annotations

import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from transcribe.errors import InputError, Place, SolveError
from transcribe.expressions.printer import to_text
from transcribe.fitting.calibration import Calibration, SettledFit, calibrate, not_converged, settle
from transcribe.fitting.counts import doubt_totals
from transcribe.fitting.estimates import find_estimates, residual_warnings
from transcribe.fitting.intervals import BetterFit, Profile, find_identifiability
from transcribe.fitting.layout import TableLayout
from transcribe.fitting.observations import Observed, as_table, read_observations
from transcribe.fitting.quotients import choose_predictor
from transcribe.fitting.result import Fit, FittedSeries, FittedValue
from transcribe.fitting.scatter import first_noise, likely_laws, loss_laws, split
from transcribe.fitting.scenario import correlations_of, fitted_problem, sampling_warnings
from transcribe.fitting.search import Minimum, Search
from transcribe.fitting.unknowns import Unknown, Wanted, choose_unknowns, require_smooth
from transcribe.problem.problem import Problem
from transcribe.progress import report_progress
from transcribe.tables.table import Table
from transcribe.text.suggestions import listed, quoted

LOSSES = ("least-squares", "poisson", "negative-binomial")

_ROUGH = 1e-6  # the relative tolerance on the misfit while searching
_RIVAL_STEPS = 20  # enough to bring a minimum up to date with the measured noise
_MOST_ROUNDS = 8  # of starting again from a better fit that a profile has met
_SAME_MISFIT = 0.1  # in -2 log(likelihood), of which 3.84 marks a 95% limit
_CURVE_POINTS = 400


class _Outcome(NamedTuple):
    fitted: SettledFit
    calibration: Calibration
    estimates: dict[str, FittedValue]
    warnings: list[str]
    starts_agreeing: int


def fit(
    problem: Problem,
    data: Any,
    *,
    estimate: Wanted = None,
    observe: Mapping[str, str] | None = None,
    counts: Mapping[str, str] | None = None,
    loss: Literal["least-squares", "poisson", "negative-binomial"] = "least-squares",
    time: str | None = None,
    origin: str | date | None = None,
    periods: Literal["ending", "starting"] | None = None,
    codes: Literal["month", "iso-week", "cdc-week"] | None = None,
    totals: Literal["running", "per-period"] | None = None,
    suppressed: Literal["skip", "middle"] | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    sum_over: str | Sequence[str] = (),
    match: Mapping[str, str] | None = None,
    replicates: bool = False,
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
    In a table of several districts, `where` maps a column to the labels to keep, `sum_over` names the
    columns to add up over, and `match` maps a column to a dimension of the problem.
    """
    _check_options(loss, level, starts, seed, time_limit)
    deadline = clock.monotonic() + time_limit
    layout = TableLayout(
        time=time,
        origin=origin,
        periods=periods,
        codes=codes,
        totals=totals,
        suppressed=suppressed,
        where=where or {},
        sum_over=[sum_over] if isinstance(sum_over, str) else sum_over or (),
        match=match or {},
        replicates=replicates,
    )
    table, series, warnings, reading = read_observations(
        problem, as_table(data, sheet, decimal), layout, observe=observe or {}, counts=counts or {}
    )
    unknowns = choose_unknowns(problem, estimate, series)
    _check_data(table, series, unknowns, loss)
    working = _working_problem(problem, unknowns, series)
    require_smooth(working, unknowns, series)

    noise = first_noise(series, loss_laws(series, loss))
    search = Search(choose_predictor(working, unknowns, series), unknowns, noise, deadline)
    minima = _from_each_start(search, starts, seed)
    if totals is None and (rough := search.predictor.values(minima[0].z)) is not None:
        for each, part in zip(series, split(series, rough), strict=True):
            warnings += doubt_totals(table, each, part)
    outcome = _estimate(search, minima, series, loss, level)
    warnings += outcome.warnings
    if outcome.starts_agreeing == 1 < starts:
        warnings.append(
            f"Only one of {starts} starts led to this fit, so a better one may exist: try more starts."
        )

    search, best = outcome.fitted.search, outcome.fitted.best
    fitted = _fitted_series(working, outcome, series)
    correlations = correlations_of(outcome.estimates, outcome.calibration.covariance)
    scenario, carriers = fitted_problem(
        problem if problem.time.end else problem.with_changes({"time.end": working.time.end_guess}),
        dict(zip(unknowns, outcome.estimates.values(), strict=True)),
        correlations,
        data=Path(table.file).name,
        level=level,
    )
    warnings += _loss_warnings(loss, series, outcome.fitted) + residual_warnings(fitted)
    return Fit(
        problem=scenario,
        parameters=outcome.estimates,
        correlations=correlations,
        series=fitted,
        loss=loss,
        level=level,
        misfit=_misfit(outcome.fitted),
        starts=starts,
        starts_agreeing=outcome.starts_agreeing,
        periods=reading,
        warnings=(
            *warnings,
            *sampling_warnings(scenario, carriers, search, best, outcome.calibration.critical),
        ),
    )


def _from_each_start(search: Search, starts: int, seed: int) -> list[Minimum]:
    """The minima, with the best one first."""
    minima = []
    for number, start in enumerate(search.starts(starts, seed), 1):
        report_progress(f"Fitting, start {number} of {starts}")
        minima.append(search.descend(start, _ROUGH))
    if np.isinf(least := min(minimum.misfit for minimum in minima)):
        cause = "the model or an observed expression breaks down at the guess and at every other start"
        raise SolveError("invalid-number", f"{cause}. Try `simulate`, and give better guesses or bounds.")
    # Equally good ones keep their order, so that what the data leave open stays near its guess.
    return sorted(minima, key=lambda minimum: minimum.misfit > least * (1 + 10 * _ROUGH) + _ROUGH**2)


def _estimate(
    search: Search, minima: Sequence[Minimum], series: Sequence[Observed], loss: str, level: float
) -> _Outcome:
    """Polish the best minimum and profile it. If that meets a better one, begin again from there."""
    best, assumed, likely = minima[0], loss_laws(series, loss), likely_laws(series, loss)
    for _ in range(_MOST_ROUNDS):
        report_progress("Fitting, finding the intervals")
        if not (fitted := settle(search, best, series, assumed)).has_converged:
            break
        search, jacobian = fitted.search, fitted.jacobian
        rivals = [search.descend(minimum.z, _ROUGH, steps=_RIVAL_STEPS) for minimum in minima]
        if (best := min(rivals, key=lambda each: each.misfit)).misfit < fitted.best.misfit - _SAME_MISFIT:
            continue
        structure = find_identifiability(jacobian)
        best = search.with_guesses(fitted.best, structure.without_effect)
        refitted = fitted
        if likely != assumed:
            refitted = settle(replace(search, noise=first_noise(series, likely)), best, series, likely)
        calibration = calibrate(fitted, refitted, level)
        profiles = [Profile(search, best, jacobian, *each) for each in enumerate(calibration.critical)]
        try:
            estimates, warnings = find_estimates(profiles, structure, rivals)
        except BetterFit as better:
            best = better.minimum
            continue
        agreeing = max(1, sum(rival.misfit < best.misfit + _SAME_MISFIT for rival in rivals))
        return _Outcome(replace(fitted, best=best), calibration, estimates, warnings, agreeing)
    raise not_converged()


def _check_options(loss: str, level: float, starts: int, seed: int, time_limit: float) -> None:
    checks = (
        ("loss", loss, loss in LOSSES, " or ".join(LOSSES)),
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
    for each in series if loss != "least-squares" else ():
        for k in np.flatnonzero(each.values < 0)[:1]:
            cause = f"column {quoted(each.column)}: a count cannot be {each.values[k]:g}"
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


def _loss_warnings(loss: str, series: Sequence[Observed], fitted: SettledFit) -> list[str]:
    warnings = []
    if loss == "least-squares":
        if counted := dict.fromkeys(
            each.header for each in series if each.since is not None and each.is_whole
        ):
            warnings.append(
                f"Least squares gives the largest counts of {listed(counted)} too much weight. The intervals "
                "allow for that, but --loss negative-binomial suits counts, and is more precise."
            )
    elif fractional := dict.fromkeys(each.header for each in series if not each.is_whole):
        warnings.append(
            f"Not all of {listed(fractional)} are whole numbers. The intervals hold only if they are numbers "
            "of cases: for rates or shares, use least squares."
        )
    if loss == "poisson" and (ratio := fitted.search.noise.scales[0] ** 2) > 1:
        warnings.append(
            f"The counts vary {ratio:.3g} times as much as Poisson's would. The intervals are widened to "
            "match, but --loss negative-binomial suits them better."
        )
    return warnings


def _misfit(fitted: SettledFit) -> float:
    """The sum of squared errors, or the deviance, without the scales that the search weighs them by."""
    noise = fitted.search.noise
    return float(np.sum((noise.residuals(fitted.predicted)[0] * noise.scales) ** 2))


def _fitted_series(
    working: Problem, outcome: _Outcome, series: Sequence[Observed]
) -> tuple[FittedSeries, ...]:
    search, z, likely = outcome.fitted.search, outcome.fitted.best.z, outcome.calibration.noise
    if (predicted := search.predictor.values(z)) is None:
        raise not_converged()
    grid = np.linspace(working.time.start, working.time.end_guess, _CURVE_POINTS)
    levels = [replace(each, times=grid) for each in series if each.since is None]
    dense = choose_predictor(working, search.unknowns, levels).values(z) if levels else None
    curves = iter([] if dense is None else np.split(dense, len(levels)))
    fitted = []
    residuals = -search.noise.residuals(predicted)[0]
    for each, rows in zip(series, split(series, np.arange(len(predicted))), strict=True):
        excess = float(likely.excess[rows[0]])
        fitted.append(
            FittedSeries(
                column=each.column,
                expression=to_text(each.expression),
                is_count=each.since is not None,
                times=each.times,
                observed=each.values,
                fitted=predicted[rows],
                residuals=residuals[rows],
                curve=(each.times, predicted[rows])
                if dense is None or each.since is not None
                else (grid, next(curves)),
                dispersion=(1 / excess if excess else np.inf) if likely.is_count[rows[0]] else None,
            )
        )
    return tuple(fitted)
