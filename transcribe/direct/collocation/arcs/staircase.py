"""Controls that enter linearly: solve them as a staircase, read the arcs, and solve with those arcs.

Where the arcs turn out not to be the optimum's, the controls are released again, on those intervals only.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.adapt import Supervisor, converge
from transcribe.direct.collocation.arcs import contacts, junctions
from transcribe.direct.collocation.candidate import Candidate, solve_on, without_binding_floors
from transcribe.direct.collocation.mesh.kinks import find_kinks
from transcribe.direct.collocation.mesh.mesh import Mesh, Shape, plain_mesh
from transcribe.direct.collocation.mesh.refine import Goals, overshoot, refined
from transcribe.direct.run import DirectRun, NotAMinimum
from transcribe.errors import SolveError
from transcribe.solution.solution import Solution

_STAIRCASE_TOL = 1e-4
# For each look: the intervals over the horizon, and what controls on the wrong bound may still cost.
_LOOKS = ((24, 1e-4), (48, 1e-7), (96, 1e-8))
_HASTY_LOOKS = 2  # where another attempt is likely to do better
_RINGING = 3e-3  # of the objective: what one step between its bounds may cost
_COLLAPSED = 0.05  # of an arc's first length
_MOST_MOVES = 10
_WORTH_MOVING = 0.05  # of the tolerance: the least that a move of the junctions must gain
_MOST_ROUNDS, _SHARPENING_ROUNDS = 6, 2
_MOST_INTERVALS = 2000
_MOST_ITERATIONS = 60  # with the right arcs IPOPT needs far fewer
_DOUBT = 3  # times the estimated errors: by less than this, two objectives may differ either way


def solve_with_arcs(run: DirectRun, first: Candidate, linear: np.ndarray) -> Solution:
    """A verified solution with sharp junctions; or, if the arcs cannot be read, one of short ramps."""
    is_hasty, run = bool(run.most_iterations), replace(run, most_iterations=None)
    steps, plain = first, Supervisor(run, linear)
    for intervals, firm_gap in _LOOKS[: _HASTY_LOOKS if is_hasty else None]:
        steps = plain.review(_staircase(run, steps, linear, intervals, firm_gap))
        try:
            return _Arcs(
                replace(run, most_iterations=_MOST_ITERATIONS, is_first_try=False), linear, steps
            ).solve()
        except NotAMinimum:
            raise
        except SolveError as error:
            run.check_time()
            if error.solution and _loss(error.solution, steps) < 0:
                steps = _as_steps(run, error.solution, steps, linear)
    if is_hasty:
        raise SolveError("not-converged", "the arcs could not be read")
    if not contacts.binding_limits(steps.solution, steps.floors).any():  # along a limit, ramps would ring
        mesh = replace(steps.mesh, shapes=np.where(linear, Shape.RAMP, steps.mesh.shapes))
        steps = solve_on(run, mesh, steps.solution, steps.floors, "ramps", previous=steps.errors)
    return converge(plain, steps).solution


class _Arcs(Supervisor):
    """The solve with the arcs that a staircase shows."""

    def __init__(self, run: DirectRun, linear: np.ndarray, steps: Candidate) -> None:
        super().__init__(run, linear)
        self._steps, self._refusals = steps, 0

    def solve(self) -> Solution:
        steps = self._steps
        mesh, guess = junctions.structured(steps.mesh, steps.solution, self.linear, steps.floors)
        first = solve_on(self.run, mesh, guess, steps.floors, "junctions as variables", previous=steps.errors)
        # The objective is so flat in the time at which a singular arc begins that a coarser mesh moves it.
        is_singular = (mesh.shapes[:, self.linear] == Shape.LINEAR).any()
        return converge(self, self._with_room(first), coarsen=not is_singular).solution

    def review(self, candidate: Candidate) -> Candidate:
        return self._with_room(without_binding_floors(self.run, candidate))

    def loosened(self, before: Candidate | None, now: Candidate, goals: Goals) -> Mesh:
        """No finer mesh helps a control held on the wrong bound, or on a limit that it had better leave."""
        end_range, firm = self._steps.mesh.ranges[-1], now.errors.firm_gap
        mesh, is_hemmed = (
            junctions.with_new_ranges(now.mesh, end_range),
            junctions.hemmed_in(now.mesh, end_range).any(),
        )
        is_pinned = (np.isin(mesh.shapes, junctions.ON_A_BOUND) & self.linear).any(axis=1)
        if before is None:  # the certificate has found a gain that the estimates do not see
            self._refusals += 1
            if self._refusals == 1:  # a finer mesh may be all that it takes
                return now.mesh.recentred(end_range)
            return junctions.released(mesh, junctions.beside_junctions(mesh), self.linear)
        noise = max(goals.optimality, before.errors.firm_gap.sum() / 2, now.errors.objective.sum() / _DOUBT)
        if not is_hemmed and firm[is_pinned].sum() > noise:
            return junctions.released(mesh, is_pinned & (firm > 0.1 * firm[is_pinned].max()), self.linear)
        return mesh

    def _with_room(self, candidate: Candidate) -> Candidate:
        """Let the junctions go on moving while that pays. One that stops short is fixed where it is."""
        end_range = self._steps.mesh.ranges[-1]
        shortest, gain = _COLLAPSED * np.diff(candidate.mesh.edges[candidate.mesh.anchors]), np.inf
        for _ in range(_MOST_MOVES):
            mesh, hemmed = candidate.mesh, junctions.hemmed_in(candidate.mesh, end_range)
            if not hemmed.any():
                break
            if gain < _WORTH_MOVING * self.run.tol or (np.diff(mesh.edges[mesh.anchors]) < shortest).any():
                break
            moved = solve_on(
                self.run,
                junctions.with_new_ranges(mesh, end_range),
                candidate.solution,
                candidate.floors,
                "junctions moved",
                previous=candidate.errors,
            )
            gain, candidate = -_loss(moved.solution, candidate), moved
        errors = (self._steps.errors, candidate.errors)
        if _loss(candidate.solution, self._steps) > self.run.tol / 2 + _DOUBT * sum(
            e.objective.sum() + e.paths.max() for e in errors
        ):
            raise SolveError("not-converged", "the arcs were misread", candidate.solution)
        if (hemmed := junctions.hemmed_in(candidate.mesh, end_range)).any():
            if hemmed[-1]:
                raise SolveError("not-converged", "the last arc vanished", candidate.solution)
            return replace(candidate, mesh=junctions.with_anchors_fixed(candidate.mesh, hemmed))
        return candidate


def _staircase(
    run: DirectRun, candidate: Candidate, linear: np.ndarray, intervals: int, firm_gap: float
) -> Candidate:
    """A stepwise solution that is fine enough to show the arcs."""
    goals = replace(
        Goals.of(max(run.tol, _STAIRCASE_TOL)), optimality=firm_gap, controls=np.inf, constraints=1e-2
    )
    for round_ in range(_MOST_ROUNDS):
        mesh, errors = candidate.mesh, candidate.errors
        widths = np.diff(mesh.edges)
        factors = overshoot(errors, goals, settled=0.0)
        # One wide step beside a limit's arc makes all the others ring, which hides the arcs.
        if (
            contacts.has_indirect_limit(candidate.solution, candidate.floors)
            and errors.soft_gap.max() > _RINGING
        ):
            factors = np.maximum(factors, (errors.soft_gap / _RINGING) ** 3 * (errors.soft_gap > _RINGING))
        marked = widths > 1.5 * widths.sum() / intervals
        if round_ >= _SHARPENING_ROUNDS and not factors.any() and not marked.any():
            break
        wrongly_bound = errors.firm_gap > 0.1 * max(errors.firm_gap.sum(), min(run.tol, firm_gap))
        if round_ < _SHARPENING_ROUNDS:
            marked |= junctions.transitions(mesh, candidate.solution, linear)
        kinks = find_kinks(mesh, candidate.solution, errors)
        kinks = kinks[wrongly_bound[np.clip(mesh.edges.searchsorted(kinks) - 1, 0, mesh.intervals - 1)]]
        mesh = refined(mesh, np.maximum(factors, 2 * (marked | wrongly_bound)), kinks)
        is_same = np.array_equal(mesh.edges, candidate.mesh.edges) and not candidate.is_loose
        if is_same or mesh.intervals > len(mesh.anchors) + _MOST_INTERVALS:
            break
        candidate = solve_on(run, mesh, candidate.solution, candidate.floors, "staircase", previous=errors)
        if round_ and candidate.errors.gap.elsewhere.any():  # steps cannot cross a ridge of H; junctions can
            goals = replace(goals, optimality=np.inf)
    return candidate


def _as_steps(run: DirectRun, solution: Solution, steps: Candidate, linear: np.ndarray) -> Candidate:
    """Let go of the arcs, but keep the junctions found as edges; less those of an arc that has collapsed."""
    edges = solution.trajectory.edges
    widths = np.diff(edges)
    usual = np.interp(edges[1:], steps.mesh.edges[1:], np.diff(steps.mesh.edges))
    edges = np.concatenate([edges[:1], edges[1:-1][(widths > _COLLAPSED * usual)[:-1]], edges[-1:]])
    mesh = plain_mesh(solution.problem, steps.mesh.scheme, edges, linear)
    return solve_on(run, mesh, solution, steps.floors, "arcs let go", previous=steps.errors)


def _loss(solution: Solution, other: Candidate) -> float:
    """By how much, relatively, a solution is worse than another."""
    assert solution.problem.objective
    difference = solution.objective - other.solution.objective
    return solution.problem.objective.sign * difference / other.errors.objective_size
