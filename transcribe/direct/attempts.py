"""The next sensible thing to try, when the last has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from transcribe.direct.collocation.adapt import converge, settled_review
from transcribe.direct.collocation.arcs.staircase import solve_with_arcs
from transcribe.direct.collocation.candidate import CAUTIOUS, Candidate, Run, solve_on
from transcribe.direct.collocation.mesh.mesh import Shape, plain_mesh
from transcribe.direct.collocation.schemes import Scheme
from transcribe.direct.corners import has_corners, solve_lifted
from transcribe.direct.search.euler_steps import SHALLOW, by_euler_steps, gentle
from transcribe.direct.search.feasibility import nearest_feasible, refuse_impossible_start
from transcribe.direct.search.guesses import FULL, LITTLE, carried_over, flat_guess, floors, simulated_guess
from transcribe.direct.search.simple_plans import best_simple_plan
from transcribe.errors import InputError, SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.arcs import linear_controls
from transcribe.solution.piecewise import subdivided
from transcribe.solution.simulation.breakdown import invalid_number_along
from transcribe.solution.simulation.pulses import with_pulses_seen
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds

_HORIZON_SHARES = (1 / 64, 1 / 16, 1 / 4, 1 / 2)
_MOST_INHERITED_STEPS = 40
_MOST_ITERATIONS_AT_CORNERS = 60

FROM_SIMULATION, FROM_SWEEP = "simulated guess", "the sweep's answer"

Attempt = Callable[[], Solution | None]


def solve_persistently(
    run: Run, problem: Problem, scheme: Scheme, start: Solution | None, swept: Attempt
) -> Solution:
    """The first verified solution of any attempt; or the error that says most. `swept` may lend a guess."""
    failures: list[SolveError] = []
    for attempt in _attempts(run, problem, scheme, start, cache(swept)):
        try:
            if solution := attempt():
                return solution
        except SolveError as error:
            if error.status in ("infeasible", "invalid-number"):
                raise
            failures.append(error)
            if error.status == "time-limit":
                break
    nearest = min((e for e in failures if e.solution and e.solution.checks), key=_worst_miss, default=None)
    if failures[-1].status == "time-limit":
        message = "no verified answer within the time limit. Raise it (--time-limit), or loosen --tol."
        raise SolveError("time-limit", message, nearest.solution if nearest else None)
    if nearest and np.isfinite(_worst_miss(nearest)):
        raise nearest
    if telling := invalid_number_along(problem, simulated_guess(problem).trajectory) or nearest:
        raise telling
    reasons = "; ".join(dict.fromkeys(error.message for error in failures))
    remedy = "Check that the objective is bounded and the equations are smooth; a `guess` or bounds may help."
    raise SolveError("not-converged", f"none of {len(failures)} attempts converged ({reasons}). {remedy}")


def from_guess(
    run: Run, guess: Solution, scheme: Scheme, action: str, pieces: int = 1, use_floors: bool = True
) -> Solution:
    """Solve to the tolerance, beginning on the guess's own intervals, each cut into `pieces`."""
    problem, trajectory = guess.problem, guess.trajectory
    inherited = trajectory.costates is not None
    edges = subdivided(trajectory.edges, pieces)
    if inherited and linear_controls(problem, trajectory).any():  # the survey will crowd the junctions again
        edges = np.append(edges[: -1 : len(edges) // _MOST_INHERITED_STEPS + 1], edges[-1])
    if inherited:
        edges = with_pulses_seen(problem, edges, trajectory.states.values[0, 0])
    limits = floors(problem, trajectory) if use_floors else np.full(len(problem.states), np.nan)
    return _from_edges(run, guess, scheme, edges, limits, action, inherited)


def _keeping_positive(run: Run, problem: Problem, scheme: Scheme) -> Solution | None:
    plan = best_simple_plan(problem, run.check_time)
    limits = floors(problem, plan.trajectory)
    if np.isnan(limits).all():
        return None
    guess, edges = by_euler_steps(gentle(run), plan, limits)
    return _from_edges(gentle(run), guess, scheme, edges, SHALLOW * limits, "from the Euler steps", False)


def _from_edges(
    run: Run,
    guess: Solution,
    scheme: Scheme,
    edges: np.ndarray,
    limits: np.ndarray,
    action: str,
    inherited: bool,
) -> Solution:
    """An `inherited` mesh is another solve's last, and so may be this one's."""
    problem = guess.problem
    linear = linear_controls(problem, guess.trajectory)
    first = solve_on(
        run, plain_mesh(problem, scheme, edges, linear), guess, limits, action, loose=not inherited
    )
    if (concave := _concave_controls(first) & ~linear).any():
        linear = linear | concave
        mesh = plain_mesh(problem, scheme, first.mesh.edges, linear)
        first = solve_on(run, mesh, first.solution, limits, "stepwise controls", loose=True)
    if linear.any():
        return solve_with_arcs(run, first, linear)
    return converge(run, first, settled_review(run, linear), coarsen=inherited).solution


def _concave_controls(candidate: Candidate) -> np.ndarray:
    """Those in which the Hamiltonian is nowhere convex: like linear ones, they jump from bound to bound."""
    never_convex = np.isnan(candidate.errors.gap.unbounded_best).all(axis=(0, 1))
    is_bounded = np.isfinite(control_bounds(candidate.solution.problem)).all(axis=0)
    return never_convex & is_bounded & (candidate.mesh.shapes[0] == Shape.NODAL)


def _attempts(
    run: Run, problem: Problem, scheme: Scheme, start: Solution | None, swept: Attempt
) -> Iterator[Attempt]:
    cautious = replace(run, options={**CAUTIOUS, **run.options})

    @cache
    def guess() -> Solution:
        simulated = simulated_guess(problem)
        refuse_impossible_start(simulated)
        return simulated

    feasible: Solution | None = None

    def find_feasible() -> None:
        nonlocal feasible
        feasible = nearest_feasible(cautious, guess())

    def from_sweep(run: Run, depth: float) -> Solution | None:
        if not (lent := swept()):
            return None
        edges, limits = lent.trajectory.edges, depth * floors(problem, lent.trajectory)
        return _from_edges(gentle(run), lent, scheme, edges, limits, FROM_SWEEP, True)

    def lifted(run: Run, guess: Solution) -> Solution:
        return from_guess(run, guess, scheme, "corners as limits")

    # IPOPT passes a corner soon or never.
    cornered = has_corners(problem)
    limit = {"max_iter": _MOST_ITERATIONS_AT_CORNERS} if cornered else {}
    first = replace(run, options={**limit, **run.options}, is_first_try=True)
    if start and (carried := carried_over(problem, start)):
        yield lambda: from_guess(first, carried, scheme, "earlier solution")
        if cornered:
            yield lambda: solve_lifted(run, carried, lifted)
    yield lambda: from_guess(first, guess(), scheme, FROM_SIMULATION)
    if cornered:
        yield lambda: solve_lifted(run, guess(), lifted)
    yield lambda: _keeping_positive(run, problem, scheme)
    yield find_feasible  # before the sweep, which is slow to give up on an infeasible problem
    yield lambda: from_sweep(replace(run, is_first_try=True), 1.0)
    yield lambda: from_sweep(run, SHALLOW)
    yield lambda: feasible and from_guess(run, feasible, scheme, "guess that meets the limits")
    yield lambda: from_guess(cautious, guess(), scheme, "finer mesh, monotone barrier", pieces=4)
    yield lambda: from_guess(
        run, simulated_guess(problem, LITTLE, stated=False), scheme, "guess of little effort", pieces=2
    )
    yield lambda: from_guess(
        run, simulated_guess(problem, FULL, stated=False), scheme, "guess of full effort", pieces=2
    )
    yield lambda: from_guess(
        cautious, flat_guess(problem), scheme, "flat guess, stated bounds", 4, use_floors=False
    )
    yield lambda: _by_continuation(cautious, problem, scheme)


def _by_continuation(run: Run, problem: Problem, scheme: Scheme) -> Solution | None:
    """Solve over a short horizon, where little can go wrong, and stretch that."""
    assert problem.time.end
    if not problem.time.end.is_fixed:
        return None
    start, end = float(problem.time.start), problem.time.end_guess
    solution = None
    for share in (*_HORIZON_SHARES, 1):
        try:
            shorter = (
                problem.with_changes({"time.end": start + share * (end - start)}) if share < 1 else problem
            )
        except InputError:  # a window or a target lies beyond it
            continue
        guess = (solution and carried_over(shorter, solution)) or simulated_guess(shorter)
        try:
            rough = replace(run, tol=max(run.tol, 1e-3)) if share < 1 else run
            solution = from_guess(rough, guess, scheme, f"continuation, {share:.0%} of the horizon")
        except SolveError as error:
            if share == 1 or error.status == "time-limit":
                raise
    return solution


def _worst_miss(error: SolveError) -> float:
    assert error.solution
    return max(check.error / check.limit for check in error.solution.checks)
