"""The ways from a starting point to a verified optimum, in the order in which they are tried."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcribe.direct.collocation.candidate import CAUTIOUS
from transcribe.direct.collocation.scaling import local_shares
from transcribe.direct.collocation.schemes import Scheme
from transcribe.direct.collocation.solve import from_guess
from transcribe.direct.controls_only.adapt import solve_controls_only
from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.transfer import to_solution
from transcribe.direct.corners import has_corners, solve_lifted
from transcribe.direct.run import DirectRun
from transcribe.direct.search.feasibility import nearest_feasible
from transcribe.direct.search.guesses import carried_over, flat_guess, simulated_guess
from transcribe.direct.search.rough import RoughSolver
from transcribe.direct.search.sizes import decision_space
from transcribe.direct.search.starts import MIDDLE, Space
from transcribe.direct.search.valleys import FEASIBLE, TARGET
from transcribe.errors import InputError, SolveError
from transcribe.solution.solution import Solution

COLLOCATION, CONTROLS_ONLY = "collocation", "controls-only"

WIDE = 16  # states beyond which the controls-only transcription is the faster
_TOO_WIDE = 120  # and beyond which collocation is not worth a try
# Where another attempt is likely to succeed. Newton's method steps over a corner at once, or cycles about it.
_MOST_HASTY_ITERATIONS = 60
_TRACE = 1e-9  # of a state's peak
_HORIZON_SHARES = (1 / 64, 1 / 16, 1 / 4, 1 / 2)


@dataclass(frozen=True, eq=False)
class Setting:
    """What does not depend on the starting point."""

    run: DirectRun
    space: Space
    scheme: Scheme
    forced: str | None  # the transcription that the caller asked for
    preferred: str | None  # or that its options only make sense for

    @cached_property
    def rough_solver(self) -> RoughSolver:
        return RoughSolver(self.run, self.space)

    @cached_property
    def feasible(self) -> Outcome | None:
        return nearest_feasible(self.rough_solver)


@dataclass(frozen=True, eq=False)
class Start:
    """A rough optimum, a solution to begin from, both or neither. Each is made from the other on demand."""

    setting: Setting
    outcome: Outcome | None = None
    given: Solution | None = None

    @cached_property
    def guess(self) -> Solution:
        if self.given:
            return self.given
        return to_solution(self.outcome) if self.outcome else simulated_guess(self.setting.space)

    @cached_property
    def rough(self) -> Outcome | None:
        if self.outcome:
            return self.outcome
        space, given = self.setting.space, self.given
        plan = Plan.of(given, space.knots(given.end_time)) if given else space.plan(MIDDLE, stated=True)
        return self.setting.rough_solver.optimise(plan, TARGET)

    @cached_property
    def suits_collocation(self) -> bool:
        if chosen := self.setting.forced or self.setting.preferred:
            return chosen == COLLOCATION
        if len(self.setting.space.problem.states) > WIDE or self.setting.space.problem.delays:
            return False
        return not ((self.outcome or self.given) and _hangs_on_a_trace(self.guess))


@dataclass(frozen=True)
class Attempt:
    name: str
    transcription: str
    applies: Callable[[Start], bool]
    solve: Callable[[DirectRun, Start, str], Solution | None]  # the last argument names it in the history
    is_afresh: bool = False  # it does not begin at the start, so one try serves all the valleys


def _hangs_on_a_trace(guess: Solution) -> bool:
    """A small change of plan then changes a state manyfold, which no linearisation of it follows."""
    trajectory = guess.trajectory
    shares = local_shares(guess.problem, trajectory, trajectory.edges)
    return not shares[:, (trajectory.states.values >= 0).all(axis=(0, 1))].min(initial=1) >= _TRACE


def _collocate(run: DirectRun, start: Start, name: str) -> Solution:
    is_hasty = _has_corners(start) or (start.outcome and not start.outcome.programme.has_paths)
    first = replace(run, is_first_try=True, most_iterations=_MOST_HASTY_ITERATIONS if is_hasty else None)
    return from_guess(first, start.guess, start.setting.scheme, name)


def _lift_corners(run: DirectRun, start: Start, name: str) -> Solution:
    return solve_lifted(
        run, start.guess, lambda run, guess: from_guess(run, guess, start.setting.scheme, name)
    )


def _controls_only(run: DirectRun, start: Start, name: str) -> Solution | None:
    return solve_controls_only(run, start.rough) if start.rough and start.rough.miss <= FEASIBLE else None


def _from_feasible(run: DirectRun, start: Start, name: str) -> Solution | None:
    """Raises `infeasible` if there is no such plan."""
    if not (feasible := start.setting.feasible):
        return None
    stiff = feasible.unpriced(penalty=1e3)
    optimised = start.setting.rough_solver.optimise(feasible.plan, TARGET, stiff)
    is_kept = optimised and optimised.miss <= FEASIBLE
    again = Start(start.setting, optimised if is_kept else stiff)
    if again.suits_collocation:
        return from_guess(run, again.guess, start.setting.scheme, name)
    return _controls_only(run, again, name)


def _cautiously(run: DirectRun, start: Start, name: str) -> Solution:
    return from_guess(_cautious(run), start.guess, start.setting.scheme, name, pieces=2)


def _from_simulation(run: DirectRun, start: Start, name: str) -> Solution:
    return from_guess(run, simulated_guess(start.setting.space), start.setting.scheme, name)


def _from_flat_states(run: DirectRun, start: Start, name: str) -> Solution:
    guess = flat_guess(start.setting.space)
    return from_guess(_cautious(run), guess, start.setting.scheme, name, pieces=4, use_floors=False)


def _by_continuation(run: DirectRun, start: Start, name: str) -> Solution | None:
    """Solve over a short horizon, where little can go wrong, and stretch that."""
    problem, solution = start.setting.space.problem, None
    first, last = float(problem.time.start), problem.time.end_guess
    for share in (*_HORIZON_SHARES, 1):
        try:
            shorter = (
                problem.with_changes({"time.end": first + share * (last - first)}) if share < 1 else problem
            )
        except InputError:  # a window or a target lies beyond it
            continue
        guess = (solution and carried_over(shorter, solution)) or simulated_guess(decision_space(shorter))
        try:
            rough = _cautious(replace(run, tol=max(run.tol, 1e-3), reached=[]) if share < 1 else run)
            solution = from_guess(rough, guess, start.setting.scheme, f"{name}, {share:.0%} of the horizon")
        except SolveError as error:
            if share == 1 or error.status == "time-limit":
                raise
    return solution


def _cautious(run: DirectRun) -> DirectRun:
    return replace(run, options={**CAUTIOUS, **run.options})


def _has_corners(start: Start) -> bool:
    return has_corners(start.setting.space.problem)


def _may_collocate(start: Start) -> bool:
    is_narrow = len(start.setting.space.problem.states) <= _TOO_WIDE
    return start.suits_collocation or (is_narrow and not start.setting.space.problem.delays)


def _has_limits(start: Start) -> bool:
    problem = start.setting.space.problem
    states = problem.states.values()
    return (
        bool(problem.constraints)
        or any(
            s.final is not None or s.periodic or np.isfinite([s.bounds.min, s.bounds.max]).any()
            for s in states
        )
        or any(control.rate for control in problem.controls.values())
    )


def _has_fixed_end(start: Start) -> bool:
    end = start.setting.space.problem.time.end
    return bool(end and end.is_fixed)


ATTEMPTS = (
    Attempt("first mesh", COLLOCATION, lambda start: start.suits_collocation, _collocate),
    Attempt(
        "corners as limits",
        COLLOCATION,
        lambda start: _has_corners(start) and _may_collocate(start),
        _lift_corners,
    ),
    Attempt("controls only", CONTROLS_ONLY, lambda start: True, _controls_only),
    Attempt("plan that meets the limits", "", _has_limits, _from_feasible, is_afresh=True),
    Attempt("finer mesh, monotone barrier", COLLOCATION, _may_collocate, _cautiously),
    # For unstable dynamics, where a simulation runs away from any optimum.
    Attempt(
        "simulated guess",
        COLLOCATION,
        lambda start: _may_collocate(start) and bool(start.outcome or start.given),
        _from_simulation,
        is_afresh=True,
    ),
    Attempt("flat guess, stated bounds", COLLOCATION, _may_collocate, _from_flat_states, is_afresh=True),
    Attempt(
        "continuation",
        COLLOCATION,
        lambda start: _may_collocate(start) and _has_fixed_end(start),
        _by_continuation,
        is_afresh=True,
    ),
)
