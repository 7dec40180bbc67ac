"""The parameters' distributions, carried through to the optimum by Monte Carlo sampling.

Every sample starts from the optimum at the file's own values, and only its summary is kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np

from transcribe.batch.runner import Batch, BatchOptions, BatchSettings, open_batch
from transcribe.batch.worker import Record
from transcribe.errors import InputError
from transcribe.problem.problem import Problem
from transcribe.problem.sampling import draw, partial_rank_correlations
from transcribe.studies.economics import effect_fields, require_economics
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
from transcribe.studies.strategies.solving import solve_all
from transcribe.studies.strategies.strategies import tie_errors
from transcribe.studies.tabular import as_columns
from transcribe.studies.uncertainty.acceptability import Acceptability, acceptability
from transcribe.studies.uncertainty.bands import Bands, bands_of, curves_of
from transcribe.studies.uncertainty.result import Sample, Spread, Uncertainty, outcomes_of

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
    **options: Unpack[BatchOptions],
) -> Uncertainty:
    """Solve the problem for each sample of its parameters' distributions.

    With `strategies`, or a `wtp`, every strategy is solved in every sample too, for acceptability curves.
    """
    settings = BatchSettings(**options)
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

    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    with open_batch(settings, "Samples", (samples + 1) * (1 + len(plan))) as batch:
        runs, bands = _solve_samples(batch, problem, values, shares, settings)
        curves = _solve_strategies(batch, problem, runs, wtp, settings) if plan else None

    solved = np.array([run.status == "optimal" for run in runs])
    outcomes = _varying_outcomes(problem, [run for run in runs if run.status == "optimal"])
    noise = _NOISE * settings.tol
    return Uncertainty(
        problem=problem,
        sampler=sampler,
        seed=seed,
        level=level,
        samples=tuple(runs),
        intervals={name: _spread(column, shares) for name, column in outcomes.items()},
        correlations={
            name: dict(zip(drawn, partial_rank_correlations(inputs[solved], column, noise), strict=True))
            for name, column in outcomes.items()
        },
        bands=bands,
        wtp=wtp,
        acceptability=curves,
    )


def sample_optimum(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Record:
    solution = solve_changed(problem, changes, start, options)
    for_bands = {"horizon": solution.trajectory.edges[[0, -1]], "curves": curves_of(solution)}
    return summarise(solution) | effect_fields(solution, options) | for_bands


def _solve_samples(
    batch: Batch,
    problem: Problem,
    values: Sequence[Mapping[str, float]],
    shares: Sequence[float],
    settings: BatchSettings,
) -> tuple[list[Sample], Bands | None]:
    text = problem_text(problem)
    batch.add(None, make_job(solve_point, text, {}, None, settings))
    start = dict(batch.finished())[None].get("solution")
    for k, sample in enumerate(values):
        batch.add(k, make_job(sample_optimum, text, _changes(sample), start, settings))
    runs, curves, horizons = {}, [], []
    for k, record in batch.finished():
        runs[k] = Sample(parameters=values[k], effect=record.get("effect"), **run_fields(record))
        if record["status"] == "optimal":
            curves.append(np.array(record["curves"], float))  # JSON's null becomes NaN
            horizons.append(record["horizon"])
    bands = bands_of(problem, np.array(curves), np.array(horizons), shares) if curves else None
    return [runs[k] for k in range(len(values))], bands


def _solve_strategies(
    batch: Batch,
    problem: Problem,
    with_all_controls: Sequence[Sample],
    wtp: float | None,
    settings: BatchSettings,
) -> Acceptability:
    text, plan = problem_text(problem), list_strategies(problem)
    nominal = solve_all(batch, {problem.name: problem}, settings)[problem.name]
    samples: list[dict[str, Run]] = [dict.fromkeys(plan, run) for run in with_all_controls]
    for name, used in plan.items():
        if off := switched_off(problem, used):
            start = nominal[name].get("solution")
            for k, sample in enumerate(with_all_controls):
                batch.add(
                    (k, name), make_job(solve_run, text, _changes(sample.parameters) | off, start, settings)
                )
    for (k, name), record in batch.finished():
        samples[k][name] = Run(**run_fields(record))
    errors = tie_errors({name: nominal[name] for name in plan})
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


def _spread(values: np.ndarray, shares: Sequence[float]) -> Spread:
    sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    return Spread(float(values.mean()), sd, *np.quantile(values, shares).tolist())
