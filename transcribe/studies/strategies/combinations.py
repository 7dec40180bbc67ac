"""Which controls each strategy uses, and its optimum with an accurate cost and burden."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from transcribe.batch.worker import Record
from transcribe.errors import InputError, SolveError
from transcribe.methods import solve
from transcribe.problem.problem import Problem
from transcribe.solution.measure import sizes
from transcribe.solution.piecewise import midpoints
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden
from transcribe.studies.programme_events import programme_events, without_events
from transcribe.studies.runs import pack, parse_problem, summarise, warm_start

_MOST_CONTROLS = 10  # 1,024 combinations
_GOAL = 100  # the relative error allowed in cost and burden, in multiples of the tolerance
_MOST_REFINEMENTS = 3
_TIGHTEST = 1e-10  # the least tolerance that `solve` takes
# IPOPT's usual barrier keeps an unused control slightly above 0, which biases the cost if it is expensive.
_LOW_BARRIER = {"compl_inf_tol": 1e-13, "mu_min": 1e-15}


def list_strategies(problem: Problem) -> dict[str, tuple[str, ...]]:
    """The free controls of each strategy, fewest first, beginning with doing nothing.

    A control that is over groups counts as one: all its members are used, or none. So does each of the
    programme's events; named strategies, which list only controls, have them all unless they are empty.
    """
    free = [name for name, control in problem.controls.items() if not control.bounds.is_fixed]
    events = programme_events(problem)
    if not free and not events:
        raise InputError(f"{problem.name} has no control that is not fixed, so there is nothing to combine")
    levers = list(dict.fromkeys([*map(problem.bare_name, free), *events]))
    if problem.strategies:
        named = {name: tuple(c for c in free if c in used) for name, used in problem.strategies.items()}
        named = {name: used and (*used, *events) for name, used in named.items()}
    elif len(levers) > _MOST_CONTROLS:
        count, most = 2 ** len(levers), 2**_MOST_CONTROLS
        cause = f"{len(levers)} controls make {count:,} combinations, and the most is {most:,}"
        raise InputError(cause, "Name the ones to compare under `strategies`, or fix some controls.")
    else:
        subsets = (used for size in range(1, len(levers) + 1) for used in combinations(levers, size))
        named = {
            "+".join(used): tuple(c for c in dict.fromkeys([*free, *events]) if problem.bare_name(c) in used)
            for used in subsets
        }
    if () not in named.values():
        nothing = "none"
        while nothing in named:
            nothing = f"({nothing})"
        named[nothing] = ()
    return dict(sorted(named.items(), key=lambda item: len(item[1])))


def switched_off(problem: Problem, used: tuple[str, ...]) -> dict[str, Any]:
    """The changes that leave only these controls and events, and those that the file fixes."""
    unused = (
        name for name, control in problem.controls.items() if name not in used and not control.bounds.is_fixed
    )
    dropped = [name for name in programme_events(problem) if name not in used]
    return {f"controls.{name}.fixed": 0.0 for name in unused} | without_events(problem, dropped)


def can_imitate(problem: Problem, used: tuple[str, ...], subset: tuple[str, ...]) -> bool:
    """Whether a strategy can do all that a smaller one does, by holding its other controls at 0."""
    if not {*used} - {*subset} <= problem.controls.keys():
        return False  # an event may cost something however little it does
    others = [problem.controls[name] for name in used if name not in subset]
    ranges = [limits for control in others for limits in (control.bounds, control.rate) if limits]
    return set(subset) < set(used) and all(limits.min <= 0 <= limits.max for limits in ranges)


def solve_strategy(
    problem: str, changes: Mapping[str, Any], start: str | None, options: Mapping[str, Any]
) -> Record:
    first = solve(parse_problem(problem).with_changes(changes), start=warm_start(start, options), **options)
    solution, (cost_error, burden_error) = _settle(first, options)
    return {
        **summarise(solution),
        "cost_error": cost_error,
        "burden_error": burden_error,
        "objective_error": options["tol"] * sizes(solution.problem, solution.trajectory).objective,
        "solution": pack(solution),
    }


def _settle(solution: Solution, options: Mapping[str, Any]) -> tuple[Solution, np.ndarray]:
    """Refine until cost and burden stand still, and take their last change as their error.

    The objective is flat at its optimum and they are not, so an error of e in it can hide one of about
    sqrt(e) in them. That is the estimate which remains if no finer solve succeeds.
    """
    tol, totals = options["tol"], cost_and_burden(solution)
    errors, is_direct = np.sqrt(tol) * np.abs(totals), options["method"] == "direct"
    # The sweep takes no warm start, so it must search again if there are several valleys.
    search = {"starts": 1} if is_direct or len(solution.local_optima) < 2 else {}
    for level in range(1, _MOST_REFINEMENTS + 1):
        finer: dict[str, Any] = (
            {"mesh": _halved(solution), "start": solution, "ipopt_options": _LOW_BARRIER}
            if is_direct
            else {"tol": tol / 10**level}
        )
        if finer.get("tol", tol) < _TIGHTEST:
            break
        try:
            solution = solve(solution.problem, **{**options, **search, **finer})
        except SolveError:
            break
        previous, totals = totals, cost_and_burden(solution)
        errors = np.abs(totals - previous)
        if (errors <= _GOAL * tol * np.abs(totals)).all():
            break
    return solution, np.maximum(errors, _GOAL / 2 * tol * np.abs(totals))  # lest a small change be luck


def _halved(solution: Solution) -> np.ndarray:
    """A mesh twice as fine. With a free end, `solve` takes it over the guessed horizon."""
    edges, time = solution.trajectory.edges, solution.problem.time
    finer = np.union1d(edges, midpoints(edges))
    if time.end is None or time.end.is_fixed:
        return finer
    last_fixed = max(solution.problem.breakpoints, default=edges[0])
    return np.where(
        finer > last_fixed, np.interp(finer, [last_fixed, edges[-1]], [last_fixed, time.end_guess]), finer
    )
