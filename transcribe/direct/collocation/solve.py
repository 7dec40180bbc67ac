"""Collocation from a guess to the tolerance (Betts 2010; Garg and others 2010, for Radau's nodes)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from transcribe.direct.collocation.adapt import Supervisor, converge
from transcribe.direct.collocation.arcs.staircase import solve_with_arcs
from transcribe.direct.collocation.candidate import Candidate, solve_on, without_binding_floors
from transcribe.direct.collocation.end_time import settle_end_time
from transcribe.direct.collocation.floors import floors
from transcribe.direct.collocation.mesh.error_estimate import estimate
from transcribe.direct.collocation.mesh.first_edges import first_edges
from transcribe.direct.collocation.mesh.mesh import Shape, plain_mesh
from transcribe.direct.collocation.schemes import Scheme
from transcribe.direct.run import DirectRun
from transcribe.errors import InputError, SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.arcs import linear_controls
from transcribe.solution.piecewise import subdivided
from transcribe.solution.simulation.pulses import with_pulses_seen
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds
from transcribe.solution.verification.verify import certify, failure

MOST_INTERVALS = 20_000
_MOST_INHERITED_STEPS = 40


def from_guess(
    run: DirectRun, guess: Solution, scheme: Scheme, action: str, *, pieces: int = 1, use_floors: bool = True
) -> Solution:
    """Solve to the tolerance, beginning on the guess's own intervals, each cut into `pieces`."""
    problem, trajectory = guess.problem, guess.trajectory
    # Another collocation's last mesh may well be this one's last too.
    inherited = trajectory.costates is not None and guess.transcription != "controls-only"
    edges, linear = subdivided(trajectory.edges, pieces), linear_controls(problem, trajectory)
    if guess.transcription == "controls-only":
        edges = subdivided(first_edges(guess), pieces)
    if inherited and linear.any():  # the staircase will crowd the junctions again
        edges = np.append(edges[: -1 : len(edges) // _MOST_INHERITED_STEPS + 1], edges[-1])
    if trajectory.costates is not None:
        edges = with_pulses_seen(problem, edges, trajectory.states.values[0, 0])
    limits = floors(problem, trajectory) if use_floors else np.full(len(problem.states), np.nan)
    first = solve_on(
        run, plain_mesh(problem, scheme, edges, linear), guess, limits, action, loose=not inherited
    )
    if (concave := _concave_controls(first) & ~linear).any():
        linear = linear | concave
        mesh = plain_mesh(problem, scheme, first.mesh.edges, linear)
        first = solve_on(run, mesh, first.solution, limits, "stepwise controls", loose=True)
    if linear.any():
        return solve_with_arcs(run, first, linear)
    return converge(Supervisor(run, linear), first, coarsen=inherited).solution


def on_fixed_mesh(run: DirectRun, guess: Solution, scheme: Scheme, edges: np.ndarray) -> Solution:
    problem = guess.problem
    if guess.end_time != edges[-1]:
        edges = np.interp(edges, edges[[0, -1]], guess.trajectory.edges[[0, -1]])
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
    solution = certify(candidate.solution, run.tol).answer
    if solution.status != "optimal":
        raise failure(solution, remedy)
    return solution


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


def _concave_controls(candidate: Candidate) -> np.ndarray:
    """Those in which the Hamiltonian is nowhere convex: like linear ones, they jump from bound to bound."""
    never_convex = np.isnan(candidate.errors.gap.unbounded_best).all(axis=(0, 1))
    is_bounded = np.isfinite(control_bounds(candidate.solution.problem)).all(axis=0)
    return never_convex & is_bounded & (candidate.mesh.shapes[0] == Shape.NODAL)
