"""One attempt at a problem: solve, estimate and refine until the verification passes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcribe.direct import switching
from transcribe.direct.candidate import Candidate, Run, solve_on, without_binding_floors
from transcribe.direct.end_time import settle_end_time
from transcribe.direct.kinks import find_kinks
from transcribe.direct.mesh import Mesh
from transcribe.direct.refine import Goals, coarsened, overshoot, refined
from transcribe.errors import SolveError
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.verification import failure, verify

_MOST_ROUNDS = 30
_PATIENCE = 5  # rounds in which the error may fail to halve
_MOST_VARIABLES = 1_000_000
_ROUGH = 3e-2  # while the states' error is above this, the next mesh will not be the last
_SURVEY_TOL = 1e-4
_SURVEY_INTERVALS = (24, 64, 160)

Review = Callable[[Candidate], Candidate]


def adapt(run: Run, first: Candidate, linear: np.ndarray, inherited: bool = False) -> Solution:
    """A verified solution, from one on a first mesh, which another solve has left if it is `inherited`."""

    def review(candidate: Candidate) -> Candidate:
        return settle_end_time(run, without_binding_floors(run, candidate), linear)

    if not linear.any():
        return _converge(run, first, review, inherited)
    survey = first
    for intervals in _SURVEY_INTERVALS:
        survey = review(_survey(run, survey, linear, intervals))
        try:
            return _with_arcs(run, survey, linear)
        except SolveError:
            run.check_time()
    return _converge(run, survey, review)


def _converge(run: Run, candidate: Candidate, review: Review, coarsen: bool = False) -> Solution:
    """`review` may replace a candidate that looks accurate, or reject it by raising."""
    goals, settled = Goals.of(run.tol), np.inf
    worst: list[float] = []
    for _ in range(_MOST_ROUNDS):
        solution, errors = candidate.solution, candidate.errors
        factors = overshoot(errors, goals, settled)
        if not factors.any() and not candidate.is_loose:
            if (reviewed := review(candidate)) is not candidate:
                candidate, settled = reviewed, np.inf
                continue
            solution = verify(solution, run.tol, gap=errors.gap, settled=settled * errors.objective_size)
            if solution.status == "optimal":
                return solution
            goals = goals.tightened(solution, errors)
            factors = overshoot(errors, goals, settled)
            worst.clear()
        worst.append(factors.max())
        kinks = find_kinks(candidate.mesh, solution, errors)
        mesh = refined(candidate.mesh, factors, kinks)
        if coarsen and factors.any():
            mesh, coarsen = (
                mesh.with_edges(np.setdiff1d(mesh.edges, coarsened(candidate.mesh, errors, goals, kinks))),
                False,
            )
        stalled = len(worst) > _PATIENCE and min(worst[-_PATIENCE:]) > min(worst[:-_PATIENCE]) / 2
        if stalled or _size(mesh) > _MOST_VARIABLES:
            break
        guess = _in_best_valleys(candidate) if errors.firm_gap.sum() > goals.optimality else solution
        candidate = solve_on(
            run,
            mesh,
            guess,
            candidate.floors,
            "refined mesh",
            previous=errors,
            loose=errors.states.max() > _ROUGH,
        )
        change = abs(candidate.solution.objective - solution.objective) / errors.objective_size
        settled = change + errors.soft_gap[factors <= 1].sum()
        if (
            not overshoot(errors, replace(goals, controls=np.inf), np.inf).any()
            and candidate.errors.controls.sum() > 0.7 * errors.controls.sum()
        ):
            goals = replace(
                goals, controls=np.inf
            )  # what is left there is rounding, in a control that hardly matters
    if review(candidate) is not candidate:
        raise SolveError("not-converged", "the mesh did not settle", candidate.solution)
    solution = verify(candidate.solution, run.tol, settled=settled * candidate.errors.objective_size)
    if solution.status != "optimal":
        raise failure(solution)
    return solution


def _survey(run: Run, candidate: Candidate, linear: np.ndarray, intervals: int) -> Candidate:
    """A stepwise solution that is fine enough to show the arcs."""
    goals = replace(Goals.of(max(run.tol, _SURVEY_TOL)), optimality=np.inf, controls=np.inf, constraints=1e-2)
    sharpened = 0
    for _ in range(8):
        mesh = candidate.mesh
        widths = np.diff(mesh.edges)
        factors = overshoot(candidate.errors, goals, np.inf)
        too_wide = widths > 1.5 * widths.sum() / intervals
        if sharpened >= 2 and not factors.any() and not too_wide.any():
            break
        marked = too_wide | (candidate.errors.firm_gap > 0.1 * max(candidate.errors.firm_gap.sum(), run.tol))
        if sharpened < 2:
            marked |= switching.transitions(mesh, candidate.solution, linear)
            sharpened += 1
        mesh = refined(mesh, np.maximum(factors, 2 * marked), np.zeros(0))
        if mesh.intervals == candidate.mesh.intervals and not candidate.is_loose:
            break
        candidate = solve_on(
            run, mesh, candidate.solution, candidate.floors, "survey of arcs", previous=candidate.errors
        )
    return candidate


def _with_arcs(run: Run, survey: Candidate, linear: np.ndarray) -> Solution:
    """Solve with the survey's arcs, and reject the result if they turn out not to be the optimum's."""
    mesh, guess = switching.structured(survey.mesh, survey.solution, linear, survey.floors)
    end_range, objective = survey.mesh.ranges[-1], survey.solution.problem.objective
    assert objective

    def with_room(candidate: Candidate) -> Candidate:
        for _ in range(3):
            if not switching.hemmed_in(candidate.mesh, end_range):
                return candidate
            mesh = switching.recentred(candidate.mesh, end_range)
            candidate = solve_on(
                run, mesh, candidate.solution, candidate.floors, "junctions moved", previous=candidate.errors
            )
        raise SolveError("not-converged", "an arc vanished")

    def review(candidate: Candidate) -> Candidate:
        loss = (
            objective.sign
            * (candidate.solution.objective - survey.solution.objective)
            / survey.errors.objective_size
        )
        doubt = run.tol / 2 + 3 * (survey.errors.objective.sum() + survey.errors.paths.max())
        if loss > doubt or switching.holds_are_needless(candidate.mesh, candidate.solution):
            raise SolveError("not-converged", "the arcs were misread")
        return with_room(without_binding_floors(run, candidate))

    candidate = solve_on(run, mesh, guess, survey.floors, "junctions as variables", previous=survey.errors)
    return _converge(run, with_room(candidate), review)


def _in_best_valleys(candidate: Candidate) -> Solution:
    """The solution, with controls moved to where a Hamiltonian that is not convex is lowest."""
    solution, gap = candidate.solution, candidate.errors.gap
    if not gap.elsewhere.any():
        return solution
    old, fractions = solution.trajectory.controls, solution.trajectory.quadrature[0]
    controls = Piecewise(
        old.edges, fractions, np.where(gap.elsewhere, gap.best, old.at(fractions)), old.lower, old.upper
    )
    return replace(solution, trajectory=replace(solution.trajectory, controls=controls))


def _size(mesh: Mesh) -> int:
    return mesh.intervals * mesh.scheme.degree * (mesh.holds.shape[1] + mesh.shapes.shape[1] + 20)
