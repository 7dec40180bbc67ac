"""The optimum along a budget or a parameter, or over a grid of two.

The grid is cut into blocks. The middle of each is solved afresh, and every other point starts from its
neighbour towards that middle. The layout follows from the grid alone, whatever the number of workers.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any, Unpack

import numpy as np

from transcribe.batch.runner import BatchOptions, BatchSettings, open_batch
from transcribe.batch.worker import Record
from transcribe.errors import InputError, SolveError
from transcribe.files import plain
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.studies.economics import effect_fields, spending_split
from transcribe.studies.runs import (
    Run,
    constraint_columns,
    make_job,
    overall_status,
    pack,
    problem_text,
    run_fields,
    solve_changed,
    summarise,
)
from transcribe.studies.tabular import Row, Tabular, joined
from transcribe.text.suggestions import did_you_mean

MOST_POINTS = 100_000
_BLOCK = 20  # points along each side of a block

Index = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class ScanRun(Run):
    values: Mapping[str, float]
    effect: float | None = None  # the burden of doing nothing at these values, less that of the optimum
    # By integral constraint, and then by control.
    spending: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def value(self) -> float | tuple[float, ...]:
        """The value that was varied, or the pair on a grid."""
        values = tuple(self.values.values())
        return values[0] if len(values) == 1 else values


@dataclass(frozen=True, repr=False)
class Scan(Tabular):
    """`runs` follow the order of `vary`, whose last name changes fastest."""

    problem: Problem
    vary: Mapping[str, tuple[float, ...]]
    runs: tuple[ScanRun, ...]

    @property
    def status(self) -> str:
        """It is "optimal" when every run is, and else "incomplete"."""
        return overall_status(run.status for run in self.runs)

    def to_dict(self) -> dict[str, Any]:
        runs = [{"value": run.value, **asdict(run)} for run in self.runs]
        return plain({"status": self.status, "name": self.problem.name, "vary": self.vary, "runs": runs})

    def _rows(self) -> list[Row]:
        economics = ("cost", "burden", "effect") if self.problem.economics else ()
        own = ("status", "objective", "end_time", *economics, "message")
        return [
            joined(
                run.values,
                {key: getattr(run, key) for key in own},
                constraint_columns(run.constraints),
                constraint_columns(run.spending),
                run.constants,
            )
            for run in self.runs
        ]

    def __repr__(self) -> str:
        names = " and ".join(self.vary)
        return f"<Scan of {self.problem.name} along {names}: {len(self.runs)} runs, {self.status}>"


def scan(problem: Problem, vary: Mapping[str, Iterable[float]], **options: Unpack[BatchOptions]) -> Scan:
    """Solve for each value of one name, or each pair of values of two.

    A name is a parameter, a constraint (for its limit) or a dotted path. A run that fails is recorded.
    """
    settings = BatchSettings(**options)
    axes = _axes(vary)
    paths = [_path(problem, name) for name in axes]
    if len(set(paths)) < len(paths):
        raise InputError(f"{' and '.join(axes)} are the same thing", "Vary two different ones.")
    held = {key: None for path in paths for key in holding(problem, path)}
    shape = [len(values) for values in axes.values()]
    grid = dict(zip(product(*map(range, shape)), product(*axes.values()), strict=True))
    changes = {index: held | dict(zip(paths, values, strict=True)) for index, values in grid.items()}
    _require_one_valid(problem, changes.values())

    followers: dict[Index | None, list[Index]] = defaultdict(list)
    for index in grid:
        followers[_neighbour(index, shape)].append(index)
    text, runs = problem_text(problem), {}
    with open_batch(settings, "Scan", len(grid)) as batch:

        def add_followers(leader: Index | None, start: str | None) -> None:
            for index in followers[leader]:
                batch.add((index, start), make_job(solve_point, text, changes[index], start, settings))

        add_followers(None, None)
        for (index, start), record in batch.finished():
            add_followers(index, record.get("solution", start))
            runs[index] = ScanRun(
                values=dict(zip(axes, grid[index], strict=True)),
                effect=record.get("effect"),
                spending=record.get("spending", {}),
                **run_fields(record),
            )
    return Scan(problem, axes, tuple(runs[index] for index in grid))


def solve_point(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Record:
    solution = solve_changed(problem, changes, start, options)
    own = {"spending": spending_split(solution), "solution": pack(solution)}
    return summarise(solution) | _effect(solution, options) | own


def _effect(solution: Solution, options: Mapping[str, Any]) -> Record:
    """An optimum keeps its row even if the model breaks down without control."""
    try:
        return effect_fields(solution, options)
    except SolveError as error:
        return {"effect": None, "message": error.message}


def holding(problem: Problem, path: str) -> list[str]:
    """The keys to remove so that an optimised constant stays at the value which this path gives it."""
    name = path.removeprefix("parameters.").removesuffix(".value")
    is_chosen = path == f"parameters.{name}.value" and {*problem.members(name)} & {*problem.constants}
    return [f"parameters.{name}.optimize"] if is_chosen else []


def _axes(vary: Mapping[str, Iterable[float]]) -> dict[str, tuple[float, ...]]:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        raise InputError("a scan varies one name or two", "Give each name with its values.")
    axes = {}
    for name, given in vary.items():
        try:
            values = np.array([] if isinstance(given, str) else list(given), float)
        except (TypeError, ValueError):
            values = np.array([])
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError(f"the values of {name} must be a list of finite numbers, with at least one")
        axes[name] = tuple(values.tolist())
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(
            f"the scan has {count:,} points, and the most is {MOST_POINTS:,}", "Take larger steps."
        )
    return axes


def _path(problem: Problem, name: str) -> str:
    """The dotted path that a name stands for. A parameter comes before a constraint of the same name."""
    if problem.members(parameter := name.removeprefix("parameters."), "parameters")[0] in problem.parameters:
        return f"parameters.{parameter}.value"
    if constraint := problem.constraints.get(problem.members(name, "constraints")[0]):
        bounds = constraint.bounds
        sides = (
            ["equals"]
            if bounds.is_fixed
            else [s for s in ("min", "max") if math.isfinite(getattr(bounds, s))]
        )
        if len(sides) > 1:
            raise InputError(
                f"the constraint {name} has two limits",
                f"Vary constraints.{name}.min or constraints.{name}.max.",
            )
        return f"constraints.{name}.{sides[0]}"
    if "." not in name.partition("[")[0]:
        question = did_you_mean(name, [*problem.parameters, *problem.constraints])
        remedy = question or "Other keys go by a dotted path, such as time.end."
        raise InputError(f"{problem.name} has no parameter or constraint named {name}", remedy)
    return name


def _require_one_valid(problem: Problem, all_changes: Iterable[Mapping[str, Any]]) -> None:
    """A bad value costs its own row, but if every value is bad then so is the request."""
    first_error = None
    for changes in all_changes:
        try:
            return problem.with_changes(changes).require_solvable()
        except InputError as error:
            first_error = first_error or error
    assert first_error
    raise first_error


def _neighbour(index: Index, shape: Sequence[int]) -> Index | None:
    """One step towards the middle of the point's block, along the last axis first. None at the middle."""
    for axis in reversed(range(len(index))):
        first = index[axis] - index[axis] % _BLOCK
        middle = (first + min(first + _BLOCK, shape[axis])) // 2
        if index[axis] != middle:
            return (*index[:axis], index[axis] + (1 if index[axis] < middle else -1), *index[axis + 1 :])
    return None
