"""Solve, estimate and refine until the verification passes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.candidate import Candidate, solve_on, without_binding_floors
from transcribe.direct.collocation.end_time import settle_end_time
from transcribe.direct.collocation.mesh.kinks import find_kinks, with_sharp_ramps
from transcribe.direct.collocation.mesh.mesh import Mesh
from transcribe.direct.collocation.mesh.refine import Goals, coarsened, overshoot, refined
from transcribe.direct.run import DirectRun, judge
from transcribe.errors import SolveError
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.ramps import beside_corners, ramp_corners
from transcribe.solution.solution import Solution
from transcribe.solution.verification.verify import failure

_MOST_ROUNDS = 30
_PATIENCE = 5  # rounds in which the error may fail to halve
_WORTH_COARSENING = 30  # intervals
_MOST_VARIABLES = 1_000_000
_ROUGH = 3e-2  # while the states' error is above this, the next mesh will not be the last

_APART = 4  # intervals: corners of a ramp that are closer move as one
_SOFTENING = 0.7  # if a finer mesh leaves more than this of a control's distance, what is left is rounding


class Supervisor:
    """Looks at each candidate for what a finer mesh cannot mend. `linear` marks the stepwise controls."""

    def __init__(self, run: DirectRun, linear: np.ndarray) -> None:
        self.run, self.linear = run, linear

    def review(self, candidate: Candidate) -> Candidate:
        """An accurate candidate itself, or one without binding floors or an end time held by a breakpoint."""
        return settle_end_time(self.run, without_binding_floors(self.run, candidate), self.linear)

    def loosened(self, before: Candidate | None, now: Candidate, goals: Goals) -> Mesh:
        """The mesh to refine next. There is no `before` when the certificate has refused `now`."""
        return now.mesh


def converge(supervisor: Supervisor, candidate: Candidate, coarsen: bool = False) -> Candidate:
    """A verified candidate. With `coarsen`, the first mesh is another's, and may have edges to spare."""
    run, review, before = supervisor.run, supervisor.review, None
    goals, settled = Goals.of(run.tol), np.inf
    rounds: list[tuple[float, int]] = []
    for _ in range(_MOST_ROUNDS):
        solution, errors = candidate.solution, candidate.errors
        factors, corners = overshoot(errors, goals, settled), np.zeros(0)
        mesh = supervisor.loosened(before, candidate, goals) if before else candidate.mesh
        if not factors.any() and not candidate.is_loose:
            if (reviewed := review(candidate)) is not candidate:
                is_same, candidate = reviewed.solution is solution, reviewed
                settled, before = settled if is_same else np.inf, None
                continue
            solution = judge(run, solution)
            if solution.status == "optimal":
                return replace(candidate, solution=solution)
            goals = goals.tightened(solution, errors)
            factors = overshoot(errors, goals, settled)
            rounds.clear()
            if any(check.name == "optimality" and not check.passed for check in solution.checks):
                mesh, stuck = supervisor.loosened(None, candidate, goals), ramp_corners(candidate.solution)
                corners = beside_corners(mesh.edges, np.intersect1d(stuck, mesh.anchors[~mesh.moving]))
                mesh = mesh.with_moving_edges(stuck[np.diff(stuck, prepend=-_APART) >= _APART])
        factors = np.maximum(factors, 2 * (mesh.shapes != candidate.mesh.shapes).any(axis=1))
        rounds.append((factors.max(), candidate.mesh.intervals))
        unrefined, kinks = mesh, find_kinks(candidate.mesh, solution, errors)
        mesh = refined(mesh, factors, kinks)
        if factors.any() and (coarsen or (run.is_first_try and candidate.mesh.intervals > _WORTH_COARSENING)):
            mesh = mesh.with_edges(np.setdiff1d(mesh.edges, coarsened(unrefined, errors, goals, kinks)))
            coarsen = False
        mesh = mesh.with_edges(np.union1d(mesh.edges, corners))
        if _is_stalled(rounds) or _size(mesh) > _MOST_VARIABLES:
            break
        guess = with_sharp_ramps(candidate.mesh, solution, errors, mesh.edges)
        if errors.firm_gap.sum() > goals.optimality and errors.gap.elsewhere.any():
            guess = _in_best_valleys(candidate)
        before, candidate = (
            candidate,
            solve_on(
                run,
                mesh,
                guess,
                candidate.floors,
                "refined mesh",
                previous=errors,
                loose=errors.states.max() > _ROUGH,
            ),
        )
        change = abs(candidate.solution.objective - solution.objective) / errors.objective_size
        settled = change + errors.soft_gap[factors <= 1].sum()
        if (
            not overshoot(errors, replace(goals, controls=np.inf), np.inf).any()
            and candidate.errors.controls.sum() > _SOFTENING * errors.controls.sum()
        ):
            goals = replace(goals, controls=np.inf)
    if review(candidate).solution is not candidate.solution:
        raise SolveError("not-converged", "the mesh did not settle", candidate.solution)
    solution = judge(run, candidate.solution)
    if solution.status != "optimal":
        raise failure(solution)
    return replace(candidate, solution=solution)


def _is_stalled(rounds: list[tuple[float, int]]) -> bool:
    """From each round's worst error and size. Closing in on a thin layer is slow too, but costs little."""
    if len(rounds) <= _PATIENCE:
        return False
    worst, intervals = np.transpose(rounds)
    has_grown = intervals[-1] > 1.5 * intervals[-1 - _PATIENCE] or len(rounds) > 3 * _PATIENCE
    return has_grown and worst[-_PATIENCE:].min() > worst[:-_PATIENCE].min() / 2


def _in_best_valleys(candidate: Candidate) -> Solution:
    """The solution, with controls moved to where a Hamiltonian that is not convex is lowest."""
    solution, gap = candidate.solution, candidate.errors.gap
    old, fractions = solution.trajectory.controls, solution.trajectory.quadrature[0]
    controls = Piecewise(
        old.edges, fractions, np.where(gap.elsewhere, gap.best, old.at(fractions)), old.lower, old.upper
    )
    return replace(solution, trajectory=replace(solution.trajectory, controls=controls))


def _size(mesh: Mesh) -> int:
    return mesh.intervals * mesh.scheme.degree * (mesh.holds.shape[1] + mesh.shapes.shape[1] + 20)
