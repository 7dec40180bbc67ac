"""Controls that enter linearly: survey them as steps, solve with the arcs seen, and look again if wrong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.adapt import converge, settled_review
from transcribe.direct.collocation.arcs import junctions as switching
from transcribe.direct.collocation.candidate import Candidate, solve_on, without_binding_floors
from transcribe.direct.collocation.discretisation import pure_state_paths
from transcribe.direct.collocation.mesh.kinks import find_kinks
from transcribe.direct.collocation.mesh.mesh import Shape, plain_mesh
from transcribe.direct.collocation.mesh.refine import Goals, overshoot, refined
from transcribe.direct.run import Run
from transcribe.errors import SolveError
from transcribe.solution.solution import Solution

_SURVEY_TOL = 1e-4
# For each look: the intervals over the horizon, and what controls on the wrong bound may still cost.
_LOOKS = ((24, 1e-4), (48, 1e-7), (96, 1e-8), (160, 1e-9))
_COLLAPSED = 0.05  # of an arc's first length
_MOST_MOVES = 25
_MOST_ROUNDS = 6
_MOST_INTERVALS = 2000


def solve_with_arcs(run: Run, first: Candidate, linear: np.ndarray) -> Solution:
    """A verified solution with sharp junctions; or, if the arcs cannot be read, one of fine steps."""
    survey, review = first, settled_review(run, linear)
    for intervals, firm_gap in _LOOKS:
        survey = review(_survey(run, survey, linear, intervals, firm_gap))
        try:
            return _with_arcs(run, survey, linear)
        except SolveError as error:
            run.check_time()
            if error.solution and _loss(error.solution, survey) < 0:
                survey = _as_steps(run, error.solution, survey, linear)
    return converge(run, survey, review).solution


def _survey(run: Run, candidate: Candidate, linear: np.ndarray, intervals: int, firm_gap: float) -> Candidate:
    """A stepwise solution that is fine enough to show the arcs."""
    goals = replace(
        Goals.of(max(run.tol, _SURVEY_TOL)), optimality=firm_gap, controls=np.inf, constraints=1e-2
    )
    for round_ in range(_MOST_ROUNDS):
        mesh, errors = candidate.mesh, candidate.errors
        widths = np.diff(mesh.edges)
        factors = overshoot(errors, goals, settled=0.0)
        marked = widths > 1.5 * widths.sum() / intervals
        if round_ >= 2 and not factors.any() and not marked.any():
            break
        wrongly_bound = errors.firm_gap > 0.1 * max(errors.firm_gap.sum(), min(run.tol, firm_gap))
        if round_ < 2:
            marked |= switching.transitions(mesh, candidate.solution, linear)
        kinks = find_kinks(mesh, candidate.solution, errors)
        kinks = kinks[wrongly_bound[np.clip(mesh.edges.searchsorted(kinks) - 1, 0, mesh.intervals - 1)]]
        mesh = refined(mesh, np.maximum(factors, 2 * (marked | wrongly_bound)), kinks)
        is_same = np.array_equal(mesh.edges, candidate.mesh.edges) and not candidate.is_loose
        if is_same or mesh.intervals > len(mesh.anchors) + _MOST_INTERVALS:
            break
        candidate = solve_on(
            run, mesh, candidate.solution, candidate.floors, "survey of arcs", previous=errors
        )
        if round_ and candidate.errors.gap.elsewhere.any():  # steps cannot cross a ridge; junctions can
            goals = replace(goals, optimality=np.inf)
    return candidate


def _with_arcs(run: Run, survey: Candidate, linear: np.ndarray) -> Solution:
    """Solve with the survey's arcs, and reject the result if they turn out not to be the optimum's."""
    mesh, guess = switching.structured(survey.mesh, survey.solution, linear, survey.floors)
    end_range = survey.mesh.ranges[-1]
    doubt = run.tol / 2 + 3 * (survey.errors.objective.sum() + survey.errors.paths.max())

    def with_room(candidate: Candidate) -> Candidate:
        shortest = _COLLAPSED * np.diff(candidate.mesh.edges[candidate.mesh.anchors])
        for _ in range(_MOST_MOVES):
            if not switching.hemmed_in(candidate.mesh, end_range):
                return candidate
            if (np.diff(candidate.mesh.edges[candidate.mesh.anchors]) < shortest).any():
                break
            mesh = switching.recentred(candidate.mesh, end_range)
            candidate = solve_on(
                run, mesh, candidate.solution, candidate.floors, "junctions moved", previous=candidate.errors
            )
        raise SolveError("not-converged", "an arc vanished", candidate.solution)

    def review(candidate: Candidate) -> Candidate:
        if _loss(candidate.solution, survey) > doubt:
            raise SolveError("not-converged", "the arcs were misread", candidate.solution)
        return with_room(without_binding_floors(run, candidate))

    candidate = solve_on(run, mesh, guess, survey.floors, "junctions as variables", previous=survey.errors)
    final = converge(run, with_room(candidate), review)
    _refuse_needless_holds(run, final, linear)
    return final.solution


def _refuse_needless_holds(run: Run, held: Candidate, linear: np.ndarray) -> None:
    """The checks cannot tell that a limit held as an equality had better be left, so let it be left."""
    if not held.mesh.holds.any():
        return
    # On a limit that no control enters, nodal controls would ring, and seem to gain by it.
    on_states = held.mesh.holds[:, pure_state_paths(held.solution.problem)].any(axis=1, keepdims=True)
    shapes = np.where(on_states & linear & (held.mesh.shapes == Shape.NODAL), Shape.LINEAR, held.mesh.shapes)
    mesh = replace(held.mesh, shapes=shapes, holds=np.zeros_like(held.mesh.holds))
    free = solve_on(run, mesh, held.solution, held.floors, "limits let go", previous=held.errors)
    if _loss(free.solution, held) < -run.tol - free.errors.objective.sum():
        raise SolveError("not-converged", "the arcs were misread", free.solution)


def _as_steps(run: Run, solution: Solution, survey: Candidate, linear: np.ndarray) -> Candidate:
    """Let go of the arcs, but keep the junctions found as edges; less those of an arc that has collapsed."""
    edges = solution.trajectory.edges
    widths = np.diff(edges)
    usual = np.interp(edges[1:], survey.mesh.edges[1:], np.diff(survey.mesh.edges))
    edges = np.concatenate([edges[:1], edges[1:-1][(widths > _COLLAPSED * usual)[:-1]], edges[-1:]])
    mesh = plain_mesh(solution.problem, survey.mesh.scheme, edges, linear)
    return solve_on(run, mesh, solution, survey.floors, "arcs let go", previous=survey.errors)


def _loss(solution: Solution, other: Candidate) -> float:
    """By how much, relatively, a solution is worse than another."""
    assert solution.problem.objective
    difference = solution.objective - other.solution.objective
    return solution.problem.objective.sign * difference / other.errors.objective_size
