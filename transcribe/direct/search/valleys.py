"""The search for the best valley: a coarse plan is optimised roughly from a few very different starts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, takewhile

import numpy as np

from transcribe.direct.controls_only.adapt import Refined, measured, refined
from transcribe.direct.controls_only.augmented_lagrangian import Target
from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.simulator import Course
from transcribe.direct.search.rough import RoughSolver
from transcribe.direct.search.starts import FULL, LITTLE, RANDOM, free_controls, starting_plans
from transcribe.errors import SolveError
from transcribe.solution.records import Step
from transcribe.solution.solution import Solution

TARGET = Target(gain=1e-5, miss=2e-3, iterations=120)
FEASIBLE = 2e-2  # a coarse plan may miss a limit by this share
_ARRIVED = 0.06  # root mean square of the ranges: a start this near a known optimum, and no deeper, joins it
_NEARBY = 0.3  # and so has one this near, if it is as deep
_CLIFF = 0.2  # of the objective
_SAME_DEPTH = 1e-3
_SCAN_POINTS, _MOST_SCANNED = 48, 400  # for each decision, and in all
_SCAN, _SCANNED_STARTS = "a scan", 4
_RANKING_AIMS = (1e-3, 1e-4, 1e-4)
_DOUBT = 4.0  # times its estimated error, by which a rough plan might yet improve
_MOST_RANKED = 5
_STARTS_PER_VALLEY = 4
_OUTBREAK = 30  # times, by which a population grows from its lowest so far
# The later starts together may cost what the first did, or this many operations: about a second's worth.
_LEAST_ALLOWANCE = 7e8


@dataclass(frozen=True, eq=False)
class Valley:
    outcome: Outcome
    has_start: bool = False  # whether the solution that the caller gave leads here
    hope: float = -np.inf  # the least objective that an accurate solve might reach in it


@dataclass(frozen=True, eq=False)
class ValleySearch:
    valleys: list[Valley]  # distinct and feasible, best first
    starts: int


class _Spent(Exception):
    """The search has done all the work that it may."""


class _Joined(Exception):
    def __init__(self, index: int) -> None:
        self.index = index


def search_valleys(solver: RoughSolver, count: int | None, start: Solution | None) -> ValleySearch:
    """`count` starts; or the named and the scanned ones, and random ones while more valleys are likely."""
    found: list[Valley] = []
    tally, tried, allowance = solver.survey.tally, 0, np.inf
    for description, plan in islice(_starts(solver, found, start), count):
        if description == RANDOM and not count and tried >= _STARTS_PER_VALLEY * _likely(solver, found):
            break
        try:
            _descend(solver, found, (description, plan), allowance, has_start=bool(start) and not tried)
        except _Spent:
            break
        except SolveError as error:
            if error.status != "time-limit" or not found:
                raise
            break
        if not tried and not count:
            allowance = tally.operations + max(_LEAST_ALLOWANCE, tally.operations)
        tried += 1
    feasible = _distinct(solver, [valley for valley in found if valley.outcome.miss <= FEASIBLE])
    if len(feasible) > 1:
        feasible = _distinct(solver, _raced(solver, feasible[:_MOST_RANKED]))
    return ValleySearch(feasible, tried)


def scanned_plans(
    solver: RoughSolver, base: Plan, points: int, of_limits_alone: bool = False
) -> list[tuple[float, Plan]]:
    """The local minima of a merit, along each constant, free initial value and the end time in turn."""
    ranges = solver.space.ranges[len(solver.problem.controls) :]
    free = np.flatnonzero(ranges[:, 0] < ranges[:, 1])
    points = min(points, points * _MOST_SCANNED // (_SCAN_POINTS * max(len(free), 1)))
    minima, size = [], np.inf if of_limits_alone else solver.assess(base).size
    for i in free if points >= 5 else ():
        plans = [
            _with_scalar(base, int(i), value)
            for value in np.interp((np.arange(points) + 0.5) / points, [0, 1], ranges[i])
        ]
        merits = np.array([_merit(solver, plan, size) for plan in plans])
        around = np.pad(merits, 1, constant_values=np.inf)
        margin = 1e-9 * np.abs(np.where(np.isfinite(merits), merits, 0))
        is_lowest = (merits < around[:-2] - margin) & (merits <= around[2:] + margin)
        minima += [(float(merits[k]), plans[k]) for k in np.flatnonzero(is_lowest & np.isfinite(merits))]
    return sorted(minima, key=lambda pair: pair[0])


def has_joined(rough: Outcome, solution: Solution) -> bool:
    """Whether the two are one plan, whatever the coarse one's objective owes to its errors."""
    plan = Plan.of(solution, rough.plan.ending(solution.end_time).knots)
    return _distance(rough, rough.programme.decisions.vector(plan)) < _ARRIVED


def _likely(solver: RoughSolver, found: list[Valley]) -> int:
    """The valleys found; and one more if a population explodes, as its waves may be timed in many ways."""
    if not (feasible := [valley for valley in found if valley.outcome.miss <= FEASIBLE]):
        return 0
    idle = solver.assess(solver.space.plan(LITTLE))
    populations = idle.course.states[:, idle.programme.is_population]
    lowest = np.minimum.accumulate(populations)
    return len(_distinct(solver, feasible)) + bool(((lowest > 0) & (populations > _OUTBREAK * lowest)).any())


def _starts(solver: RoughSolver, found: list[Valley], start: Solution | None) -> Iterator[tuple[str, Plan]]:
    space, plans = solver.space, starting_plans(solver.space)
    if start:
        yield "the earlier solution", Plan.of(start, space.knots(start.end_time))
    has_scalars = (np.diff(space.ranges[len(space.problem.controls) :]) > 0).any()
    named = takewhile(lambda pair: pair[0] != RANDOM, plans)
    yield from islice(named, 1)
    if free_controls(space.problem):
        # Full effort stops short of the bounds, where a model may have no value; but the last of it may be
        # what stops a fast epidemic.
        full, utmost = (solver.assess(space.plan(effort, stated=True)) for effort in (FULL, 1.0))
        if utmost.objective < full.objective - _CLIFF * full.size:
            yield "the utmost effort", utmost.plan
        yield from named
    if has_scalars:
        bases = [
            space.plan(FULL, stated=True),
            *(v.outcome.plan for v in _by_depth(found)[:1] if v.outcome.programme.survey is solver.survey),
        ]
        for base in bases:
            for _, plan in scanned_plans(solver, base, _SCAN_POINTS)[:_SCANNED_STARTS]:
                yield _SCAN, plan
    yield from plans


def _descend(
    solver: RoughSolver, found: list[Valley], start: tuple[str, Plan], allowance: float, has_start: bool
) -> None:
    """Adds the valley that a named plan leads to, if it is a new one."""
    description, plan = start
    known = [
        (k, v.outcome)
        for k, v in enumerate(found)
        if v.outcome.is_converged and v.outcome.programme.survey is solver.survey
    ]
    evaluations = 0

    def watch(vector: np.ndarray, _: Course, objective: float, rows: list[np.ndarray]) -> bool:
        nonlocal evaluations
        evaluations += 1
        if solver.survey.tally.operations > allowance:
            raise _Spent
        for index, outcome in known:
            distance = _distance(outcome, vector)
            if distance < _NEARBY:
                height = _height_above(outcome, objective, rows)
                # A scan resolves valleys that are much narrower than the distance of arrival.
                has_arrived = distance < _ARRIVED and height > 0 and description != _SCAN
                if has_arrived or abs(height) < _SAME_DEPTH:
                    raise _Joined(index)
        return True

    # Prices that do not vary over time are much the same in any valley, and save the first rounds.
    lender = next((o for _, o in known if not o.programme.has_paths), None)
    try:
        outcome = solver.optimise(plan, TARGET, lender and replace(lender, curvature=None), watch)
    except _Joined as joined:
        outcome, iterations = found[joined.index].outcome, evaluations
    else:
        iterations = outcome.iterations if outcome else evaluations
        found += [Valley(outcome, has_start)] if outcome else []
    objective = outcome.programme.sign * outcome.objective if outcome else np.nan
    solver.run.record(Step(f"search from {description}", len(plan.knots) - 1, iterations, objective, np.nan))


def _distance(outcome: Outcome, vector: np.ndarray) -> float:
    """The largest, over the decisions, of the root mean square difference."""
    decisions = outcome.programme.decisions
    return float(
        np.sqrt(
            np.bincount(decisions.owners, decisions.weights * (vector - outcome.vector) ** 2).max(initial=0)
        )
    )


def _height_above(known: Outcome, objective: float, rows: list[np.ndarray]) -> float:
    if [len(own) for own in rows] == [len(own) for own in known.rows]:
        objective = replace(known, objective=objective, rows=rows).corrected
    return (objective - known.corrected) / known.size


def _by_depth(valleys: list[Valley]) -> list[Valley]:
    return sorted(valleys, key=lambda valley: (valley.outcome.miss > FEASIBLE, valley.outcome.corrected))


def _distinct(solver: RoughSolver, valleys: list[Valley]) -> list[Valley]:
    kept: list[Valley] = []
    for valley in _by_depth(valleys):
        same = next(
            (k for k, other in enumerate(kept) if not _are_apart(other.outcome, valley.outcome)), None
        )
        if same is None:
            kept.append(valley)
        elif valley.has_start:
            kept[same] = replace(kept[same], has_start=True)
    return kept


def _are_apart(better: Outcome, worse: Outcome) -> bool:
    """Whether the worse is an optimum of its own: at another depth, with a ridge between the two."""
    if worse.corrected - better.corrected < _SAME_DEPTH * better.size or not worse.is_converged:
        return False
    programme, plan = worse.programme, better.plan
    there = programme.decisions.vector(
        plan.ending(worse.plan.knots[-1]).on(worse.plan.knots).ending(plan.knots[-1])
    )
    for share in (0.05, 0.15, 0.3, 0.5):
        _, objective, rows = programme.evaluate(worse.vector + share * (there - worse.vector))
        if not replace(worse, objective=objective, rows=rows).corrected < worse.corrected - 1e-9 * worse.size:
            return True
    return False


def _raced(solver: RoughSolver, valleys: list[Valley]) -> list[Valley]:
    """A coarse plan may suit one valley much better than another, so those in doubt are refined."""
    runners = [measured(valley.outcome) for valley in valleys]
    # Along a path this is slower than solving each valley by collocation.
    for aim in _RANKING_AIMS[: 1 if valleys[0].outcome.programme.has_paths else None]:
        surely = min(
            now.outcome.corrected + now.outcome.size * (now.error + now.defects.sum()) for now in runners
        )
        close = [k for k, now in enumerate(runners) if _least_hope(now) <= surely]
        for k in close if len(close) > 1 else ():
            with suppress(SolveError):  # the rough objective must do
                if runners[k].error + runners[k].defects.sum() > aim / 10:
                    runners[k] = refined(solver.run, runners[k], aim, iterations=TARGET.iterations)
    return [
        replace(valley, outcome=now.outcome, hope=_least_hope(now))
        for valley, now in zip(valleys, runners, strict=True)
    ]


def _least_hope(now: Refined) -> float:
    return now.outcome.corrected - now.outcome.size * (_DOUBT * (now.error + now.defects.sum()) + _SAME_DEPTH)


def _with_scalar(plan: Plan, index: int, value: float) -> Plan:
    if index == len(plan.scalars):
        return plan.ending(value)
    return replace(plan, scalars=np.where(np.arange(len(plan.scalars)) == index, value, plan.scalars))


def _merit(solver: RoughSolver, plan: Plan, size: float) -> float:
    """A miss of a limit outweighs any likely gain in the objective."""
    solver.run.check_time()
    outcome = solver.assess(plan)
    return float(np.nan_to_num(outcome.objective / size + 10 * outcome.miss, nan=np.inf, posinf=np.inf))
