"""The parameters' distributions, carried through to the optimum.

Every sample starts from the optimum at the file's own values, and only its summary is kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np

from transcribe.batch.runner import Batch, Options, Settings, open_batch
from transcribe.batch.worker import Record
from transcribe.errors import InputError
from transcribe.problem.problem import Problem
from transcribe.problem.sampling import draw, partial_rank_correlations
from transcribe.studies.economics import cost_and_burden, require_economics, without_controls
from transcribe.studies.runs import (
    Run,
    make_job,
    problem_text,
    run_fields,
    solve_changed,
    solve_run,
    summarise,
)
from transcribe.studies.scan import solve_point
from transcribe.studies.strategies.combinations import list_strategies, switched_off
from transcribe.studies.strategies.dominance import check_wtp
from transcribe.studies.strategies.strategies import rank_scenario
from transcribe.studies.strategies.subsets import solve_all
from transcribe.studies.tabular import as_columns
from transcribe.studies.uncertainty.acceptability import Acceptability, acceptability
from transcribe.studies.uncertainty.result import Bands, Interval, Sample, Uncertainty, outcomes_of

_FRACTIONS = np.linspace(0, 1, 201)  # of the horizon, at which the controls are kept
_NOISE = 30  # an outcome that varies by less than this many tolerances counts as constant


def uncertainty(
    problem: Problem,
    *,
    samples: int = 200,
    sampler: str = "lhs",
    seed: int = 0,
    level: float = 0.95,
    strategies: bool = False,
    wtp: float | None = None,
    **options: Unpack[Options],
) -> Uncertainty:
    """Solve the problem for each sample of its parameters' distributions.

    With `strategies`, or a `wtp`, every strategy is solved in every sample too, for acceptability curves.
    """
    settings = Settings(**options)
    problem.require_solvable()
    check_wtp(wtp)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"the level must lie between 0 and 1, got {level!r}", "A 95% interval is 0.95.")
    plan = {}
    if strategies or wtp is not None:
        require_economics(problem)
        plan = list_strategies(problem)
    drawn = draw(problem, samples, sampler, seed)
    inputs = np.column_stack(list(drawn.values()))
    values = [dict(zip(drawn, row, strict=True)) for row in inputs.tolist()]

    curves = None
    with open_batch(settings, "Samples", (samples + 1) * (1 + len(plan))) as batch:
        runs, controls, horizons = _solve_samples(batch, problem, values, settings)
        if plan:
            curves = _solve_strategies(batch, problem, values, runs, wtp, settings)

    solved = np.array([run.status == "optimal" for run in runs])
    outcomes = _varying_outcomes(problem, [run for run in runs if run.status == "optimal"])
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    return Uncertainty(
        problem=problem,
        sampler=sampler,
        seed=seed,
        level=level,
        samples=tuple(runs),
        intervals={name: _interval(column, shares) for name, column in outcomes.items()},
        correlations={
            name: dict(
                zip(
                    drawn,
                    partial_rank_correlations(inputs[solved], column, _NOISE * settings.tol),
                    strict=True,
                )
            )
            for name, column in outcomes.items()
        },
        bands=_bands(problem, controls[solved], horizons[solved], shares) if solved.any() else None,
        wtp=wtp,
        acceptability=curves,
    )


def solve_sample(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Record:
    solution = solve_changed(problem, changes, start, options)
    record = summarise(solution)
    if solution.problem.economics:
        record["effect"] = cost_and_burden(without_controls(solution))[1] - record["burden"]
    first, last = horizon = solution.trajectory.edges[[0, -1]]
    return {
        **record,
        "horizon": horizon,
        "controls": solution.trajectory.controls(first + (last - first) * _FRACTIONS),
    }


def _solve_samples(
    batch: Batch, problem: Problem, values: Sequence[Mapping[str, float]], settings: Settings
) -> tuple[list[Sample], np.ndarray, np.ndarray]:
    """The samples, their controls (sample, time, control), and their horizons."""
    text = problem_text(problem)
    batch.add(None, make_job(solve_point, text, {}, None, settings))
    start = dict(batch.finished())[None].get("solution")
    for k, sample in enumerate(values):
        batch.add(k, make_job(solve_sample, text, _changes(sample), start, settings))
    runs = {}
    controls, horizons = (
        np.zeros((len(values), len(_FRACTIONS), len(problem.controls))),
        np.zeros((len(values), 2)),
    )
    for k, record in batch.finished():
        runs[k] = Sample(parameters=values[k], effect=record.get("effect"), **run_fields(record))
        if record["status"] == "optimal":
            controls[k], horizons[k] = record["controls"], record["horizon"]
    return [runs[k] for k in range(len(values))], controls, horizons


def _solve_strategies(
    batch: Batch,
    problem: Problem,
    values: Sequence[Mapping[str, float]],
    with_all_controls: Sequence[Run],
    wtp: float | None,
    settings: Settings,
) -> Acceptability:
    text, plan = problem_text(problem), list_strategies(problem)
    nominal = solve_all(batch, {problem.name: problem}, settings)[problem.name]
    samples = [dict.fromkeys(plan, run) for run in with_all_controls]
    for name, used in plan.items():
        if off := switched_off(problem, used):
            for k, sample in enumerate(values):
                batch.add(
                    (k, name),
                    make_job(
                        solve_run, text, _changes(sample) | off, nominal[name].get("solution"), settings
                    ),
                )
    for (k, name), record in batch.finished():
        samples[k][name] = Run(**run_fields(record))
    ranked = {s.name: s for s in rank_scenario(problem.name, problem, nominal, wtp).strategies}
    errors = {name: (ranked[name].cost_error or 0.0, ranked[name].effect_error or 0.0) for name in plan}
    return acceptability(errors, samples, wtp, settings.tol)


def _changes(sample: Mapping[str, float]) -> dict[str, float]:
    return {f"parameters.{name}.value": value for name, value in sample.items()}


def _varying_outcomes(problem: Problem, solved: Sequence[Sample]) -> dict[str, np.ndarray]:
    """Every outcome, but for the end time where it is given."""
    columns = {
        name: np.array(column) for name, column in as_columns([outcomes_of(s) for s in solved]).items()
    }
    if columns and problem.time.end and problem.time.end.is_fixed and not np.ptp(columns["end_time"]):
        del columns["end_time"]
    return columns


def _interval(values: np.ndarray, shares: Sequence[float]) -> Interval:
    sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    return Interval(float(values.mean()), sd, *np.quantile(values, shares).tolist())


def _bands(problem: Problem, controls: np.ndarray, horizons: np.ndarray, shares: Sequence[float]) -> Bands:
    relative = bool(np.ptp(horizons, axis=0).any())
    times = _FRACTIONS if relative else np.linspace(horizons[0, 0], horizons[0, 1], len(_FRACTIONS))
    levels = np.quantile(controls, shares, axis=0)
    bands = {
        name: dict(zip(("low", "median", "high"), levels[..., j], strict=True))
        for j, (name, control) in enumerate(problem.controls.items())
        if not control.bounds.is_fixed
    }
    return Bands(times, relative, bands)
