"""The direct method: search for valleys with a coarse plan, and polish the best until it is verified."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from transcribe.direct.attempts import ATTEMPTS, COLLOCATION, CONTROLS_ONLY, Setting, Start
from transcribe.direct.collocation.casadi.backend import solve_collocation
from transcribe.direct.collocation.discretisation import Backend
from transcribe.direct.collocation.prices import price_warnings
from transcribe.direct.collocation.schemes import scheme_named
from transcribe.direct.collocation.solve import default_degree, on_fixed_mesh, stated_edges
from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.transfer import to_solution
from transcribe.direct.failures import most_telling
from transcribe.direct.run import DirectRun, NotAMinimum
from transcribe.direct.search.feasibility import refuse_impossible_start
from transcribe.direct.search.guesses import carried_over, simulated_guess
from transcribe.direct.search.rivals import with_rivals
from transcribe.direct.search.sizes import decision_space
from transcribe.direct.search.valleys import ValleySearch, has_joined, search_valleys
from transcribe.errors import SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution

_SEARCH_SHARE, _ATTEMPT_SHARE = 0.4, 0.6  # of the time that is left
_LEFT_THE_VALLEY = 5e-3  # by which a polished answer is worse than its rough plan, if it did
_RIVAL_TIMES, _LEAST_RIVAL_SECONDS = 5, 6.0  # what a rival may take: so many times what the best one did
_MOST_ESCAPES = 8
_VERDICTS = ("infeasible", "unbounded", "invalid-number")  # no other attempt could change these


@dataclass(frozen=True)
class DirectOptions:
    backend: str = "casadi"
    solver: str = "ipopt"
    transcription: str | None = None
    starts: int | None = None
    mesh: int | Sequence[float] | None = None
    degree: int | None = None
    scheme: str = "radau"
    ipopt_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def for_collocation(self) -> list[str]:
        """Those that were given, and mean nothing to the other transcription."""
        defaults = vars(DirectOptions(starts=self.starts, transcription=self.transcription))
        return [name for name, value in vars(self).items() if not np.array_equal(value, defaults[name])]


def solve_direct(
    problem: Problem, tol: float, time_limit: float, start: Solution | None, options: DirectOptions
) -> Solution:
    run = DirectRun(
        _backend(options.backend), options.solver, tol, time.monotonic() + time_limit, options.ipopt_options
    )
    carried = start and carried_over(problem, start)

    def finished(solution: Solution) -> Solution:
        warnings = [*solution.warnings, *(price_warnings(solution) if solution.status == "optimal" else ())]
        if start and not carried:
            warnings.append("The solution to start from has other states or controls, and was not used.")
        backend = options.backend if solution.transcription == COLLOCATION else "casadi"
        return replace(solution, backend=backend, history=tuple(run.history), warnings=tuple(warnings))

    try:
        return finished(_solve(run, problem, carried, options))
    except SolveError as error:
        if error.status == "time-limit":
            error = most_telling(run, problem, [error])
        raise SolveError(error.status, error.message, error.solution and finished(error.solution)) from None


def _solve(run: DirectRun, problem: Problem, start: Solution | None, options: DirectOptions) -> Solution:
    edges = None if options.mesh is None else stated_edges(problem, options.mesh)
    refuse_impossible_start(problem)
    space = decision_space(problem, run.check_time)
    run = replace(run, constant_sizes=space.sizes.scalars[: len(problem.constants)])
    scheme = scheme_named(options.scheme, options.degree or default_degree(problem, run.tol))
    if edges is not None:
        return on_fixed_mesh(run, start or simulated_guess(space), scheme, edges)
    setting = Setting(
        run, space, scheme, options.transcription, COLLOCATION if options.for_collocation else None
    )
    if options.starts == 1:
        return _polish(Start(setting, given=start))
    search = _search(setting, options.starts, start)
    if not search.valleys:
        return replace(_polish(Start(setting, given=start)), starts=max(search.starts, 1))

    polished: list[Solution] = []
    rough, began, allowed = [], time.monotonic(), np.inf
    for valley in search.valleys:
        outcome = valley.outcome
        if not options.starts and any(
            outcome.programme.sign * each.objective < valley.hope for each in polished
        ):
            rough.append(to_solution(outcome))
            continue
        try:
            own = Start(setting, outcome, start if valley.has_start else None)
            polished.append(_polish(own, bool(polished), allowed))
            if len(polished) == 1 and not options.starts:
                allowed = max(_LEAST_RIVAL_SECONDS, _RIVAL_TIMES * (time.monotonic() - began))
        except SolveError:
            if not polished:  # a worse valley is no answer while a better one is known
                raise
            rough.append(to_solution(outcome))
    return with_rivals(polished, rough, search.starts, run.tol)


def _search(setting: Setting, count: int | None, start: Solution | None) -> ValleySearch:
    solver = setting.rough_solver
    solver.run = setting.run.with_share(_SEARCH_SHARE)
    try:
        return search_valleys(solver, count, start)
    except SolveError as error:
        if error.status != "time-limit":
            raise
        return ValleySearch([], 0)
    finally:
        solver.run = setting.run


def _polish(start: Start, is_rival: bool = False, seconds: float = np.inf) -> Solution:
    """The first verified optimum of any attempt that is no worse than the start's own rough plan."""
    run, problem, forced = start.setting.run, start.setting.space.problem, start.setting.forced
    run = replace(run, deadline=min(run.deadline, time.monotonic() + seconds))
    failures: list[SolveError] = []
    elsewhere: list[Solution] = []
    pending, escapes, rough = list(ATTEMPTS), 0, start.outcome
    while pending and time.monotonic() < run.deadline:
        attempt = pending.pop(0)
        is_excluded = forced and attempt.transcription and attempt.transcription != forced
        if is_excluded or (attempt.is_afresh and (is_rival or elsewhere)) or not attempt.applies(start):
            continue
        is_sure = (
            attempt.transcription == CONTROLS_ONLY and start.outcome and not start.outcome.programme.has_paths
        )
        is_only_hope = forced or is_sure or not start.suits_collocation
        try:
            solution = attempt.solve(
                run if is_only_hope else run.with_share(_ATTEMPT_SHARE), start, attempt.name
            )
        except NotAMinimum as saddle:
            failures.append(saddle)
            if (escapes := escapes + 1) <= _MOST_ESCAPES:
                start, pending = _below(start, saddle.better), list(ATTEMPTS)
        except SolveError as error:
            if error.status in _VERDICTS:
                raise
            failures.append(error)
        else:
            if solution and not _has_left_its_valley(solution, rough):
                return solution
            elsewhere += [solution] if solution else []
    if elsewhere:
        assert rough and problem.objective
        sign = problem.objective.sign
        best = min(elsewhere, key=lambda solution: sign * solution.objective)
        warning = (
            f"A rough plan with an objective of about {sign * rough.corrected:.4g} may be better "
            "than this local optimum, but could not be verified."
        )
        return replace(best, warnings=(*best.warnings, warning))
    raise (
        SolveError("not-converged", "a rival was not verified")
        if is_rival
        else most_telling(run, problem, failures)
    )


def _below(start: Start, better: Solution) -> Start:
    """A start in the valley beside a saddle. Descent keeps away from the saddle; IPOPT might not."""
    beside = Start(start.setting, given=better)
    return Start(start.setting, beside.rough) if beside.rough and beside.rough.is_converged else beside


def _has_left_its_valley(solution: Solution, rough: Outcome | None) -> bool:
    if rough is None or not rough.is_converged or solution.transcription != COLLOCATION:
        return False
    if price_warnings(solution):  # no price then tells what the rough plan owes to its slight miss
        return False
    is_worse = rough.programme.sign * solution.objective > rough.corrected + _LEFT_THE_VALLEY * rough.size
    return bool(is_worse) and not has_joined(rough, solution)


def _backend(name: str) -> Backend:
    if name == "casadi":
        return solve_collocation
    from transcribe.direct.collocation.pyomo import solve_collocation as solve_with_pyomo

    return solve_with_pyomo
