"""The direct method's entry point."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from transcribe.direct.attempts import Attempt, from_guess, solve_persistently
from transcribe.direct.collocation.candidate import Run, solve_on, without_binding_floors
from transcribe.direct.collocation.casadi.backend import solve_collocation
from transcribe.direct.collocation.discretisation import Backend
from transcribe.direct.collocation.end_time import settle_end_time
from transcribe.direct.collocation.mesh.error_estimate import estimate
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.collocation.prices import price_warnings
from transcribe.direct.collocation.schemes import Scheme, scheme_named
from transcribe.direct.search.guesses import (
    carried_over,
    floors,
    has_same_variables,
    random_guess,
    simulated_guess,
)
from transcribe.errors import InputError, SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.measure import sizes
from transcribe.solution.solution import Solution
from transcribe.solution.verification.verify import failure, verify

MOST_INTERVALS = 20_000

MeshOption = int | Sequence[float] | None


def solve_direct(
    problem: Problem,
    *,
    backend: str,
    solver: str,
    tol: float,
    time_limit: float,
    start: Solution | None,
    starts: int,
    mesh: MeshOption,
    degree: int | None,
    scheme: str,
    ipopt_options: Mapping[str, Any],
    swept: Attempt,
) -> Solution:
    run = Run(_backend(backend), solver, tol, time.monotonic() + time_limit, ipopt_options)
    chosen = scheme_named(scheme, degree or default_degree(problem, tol))

    def finished(solution: Solution) -> Solution:
        warnings = [*solution.warnings, *(price_warnings(solution) if solution.status == "optimal" else ())]
        if start and not has_same_variables(problem, start.problem):
            warnings.append("The solution to start from has other states or controls, and was not used.")
        return replace(solution, backend=backend, history=tuple(run.history), warnings=tuple(warnings))

    try:
        if mesh is not None:
            return finished(_on_fixed_mesh(run, problem, chosen, mesh, start))
        solution = solve_persistently(run, problem, chosen, start, swept)
        return finished(_best_of_starts(run, solution, chosen, starts) if starts > 1 else solution)
    except SolveError as error:
        raise SolveError(error.status, error.message, error.solution and finished(error.solution)) from None


def default_degree(problem: Problem, tol: float) -> int:
    """Higher for more digits; lower where the breakpoints alone make a fine mesh."""
    if len(problem.breakpoints) > 300:
        return 3
    return 4 if tol > 1e-8 else 6


def stated_edges(problem: Problem, mesh: int | Sequence[float]) -> np.ndarray:
    """The edges for a number of even intervals, or for times from the start to the end."""
    start, end = float(problem.time.start), problem.time.end_guess
    if isinstance(mesh, int | np.integer):
        if not 1 <= mesh <= MOST_INTERVALS:
            raise InputError(
                f"a mesh of {mesh} intervals is out of range", f"Use from 1 to {MOST_INTERVALS:,}."
            )
        return np.linspace(start, end, mesh + 1)
    edges = np.array(mesh, float)
    is_ordered = edges.ndim == 1 and 2 <= len(edges) <= MOST_INTERVALS + 1 and (np.diff(edges) > 0).all()
    if not is_ordered or np.abs(edges[[0, -1]] - [start, end]).max() > 1e-9 * (end - start):
        remedy = f"Give up to {MOST_INTERVALS + 1:,} increasing times from {start:g} to {end:g}, or a count."
        raise InputError("the mesh's edges do not span the horizon in order", remedy)
    return np.concatenate([[start], edges[1:-1], [end]])


def _backend(name: str) -> Backend:
    if name == "casadi":
        return solve_collocation
    from transcribe.direct.collocation.pyomo import solve_collocation as solve_with_pyomo

    return solve_with_pyomo


def _on_fixed_mesh(
    run: Run, problem: Problem, scheme: Scheme, mesh: int | Sequence[float], start: Solution | None
) -> Solution:
    edges = stated_edges(problem, mesh)
    guess = (start and carried_over(problem, start)) or simulated_guess(problem)
    edges = (
        np.interp(edges, edges[[0, -1]], guess.trajectory.edges[[0, -1]])
        if guess.end_time != edges[-1]
        else edges
    )
    stepwise = np.zeros(len(problem.controls), bool)
    plain = plain_mesh(problem, scheme, edges, stepwise)
    remedy = "The mesh was fixed: use a finer one, or leave it to the solver."
    try:
        limits = floors(problem, guess.trajectory)
        if guess.trajectory.costates is None:  # the scaling needs costates
            guess = solve_on(run, plain, guess, limits, "fixed mesh, to find the scales").solution
            plain = plain_mesh(guess.problem, scheme, guess.trajectory.edges, stepwise)
        candidate = solve_on(run, plain, guess, limits, "fixed mesh", previous=estimate(guess, scheme, 0.0))
        candidate = settle_end_time(run, without_binding_floors(run, candidate), stepwise)
    except SolveError as error:
        raise SolveError(
            error.status, f"{error.message}. {remedy if error.status != 'time-limit' else ''}".strip()
        ) from None
    solution = verify(candidate.solution, run.tol)
    if solution.status != "optimal":
        raise failure(solution, remedy)
    return solution


def _best_of_starts(run: Run, first: Solution, scheme: Scheme, starts: int) -> Solution:
    """The best of `first` and the optima from seeded random guesses, with the distinct objectives."""
    problem, found = first.problem, [first]
    assert problem.objective
    random = np.random.default_rng(0)
    for number in range(2, starts + 1):
        if time.monotonic() < run.deadline:
            with suppress(SolveError):  # the history records it
                found.append(from_guess(run, random_guess(problem, random), scheme, f"start {number}"))
    sign = problem.objective.sign
    found.sort(key=lambda solution: sign * solution.objective)
    distinct = [found[0].objective]
    for solution in found[1:]:
        if (
            abs(solution.objective - distinct[-1])
            > 10 * run.tol * sizes(problem, solution.trajectory).objective
        ):
            distinct.append(solution.objective)
    warnings = []
    if len(distinct) > 1:
        warnings.append(
            f"{len(found)} starts reached {len(distinct)} distinct local optima; this is the best of them."
        )
    if len(found) < starts:
        warnings.append(f"{starts - len(found)} of {starts} starts gave no verified answer in time.")
    return replace(found[0], local_optima=tuple(distinct), warnings=(*found[0].warnings, *warnings))
