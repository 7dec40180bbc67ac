"""Solving on one mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.direct.collocation.dates import clock_of
from transcribe.direct.collocation.discretisation import discretise, pure_state_paths
from transcribe.direct.collocation.floors import FLOOR
from transcribe.direct.collocation.mesh.error_estimate import Estimate, estimate
from transcribe.direct.collocation.mesh.mesh import Mesh, Shape
from transcribe.direct.collocation.mesh.refine import Goals
from transcribe.direct.collocation.scaling import scaling_of
from transcribe.direct.collocation.transfer import to_iterate, to_solution
from transcribe.direct.ipopt.nlp import IpoptSettings
from transcribe.direct.run import DirectRun
from transcribe.errors import SolveError
from transcribe.solution.records import Step
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import state_bounds, state_peaks

_LOOSE = 1e-4, 1e-6  # IPOPT's tolerance and complementarity on a mesh that only shows where to refine
_WARM_BARRIER, _CAREFUL_BARRIER = 1e-5, 1e-3
_MOST_HASTY_ITERATIONS = 150
_MOST_DATE_MOVES = 8
_LOWERING = 100
_GROSS = 1e-2

CAUTIOUS = {"mu_strategy": "monotone", "mumps_scaling": 77, "min_refinement_steps": 1}


@dataclass(frozen=True, eq=False)
class Candidate:
    """The NLP's solution on one mesh."""

    solution: Solution
    mesh: Mesh  # with its moving edges where the solver put them
    errors: Estimate
    floors: np.ndarray
    lowest: np.ndarray  # each state's least value, magnified where it is measured by a share of its peak
    is_loose: bool
    end_bracket: tuple[float, float] | None = None  # where a free end time is known to lie


def solve_on(
    run: DirectRun,
    mesh: Mesh,
    guess: Solution,
    floors: np.ndarray,
    action: str,
    *,
    previous: Estimate | None = None,
    loose: bool = False,
) -> Candidate:
    """Solve the NLP of one mesh, warm if the guess has multipliers; again while a date is held back."""
    for _ in range(_MOST_DATE_MOVES):
        found = _solve_once(run, mesh, guess, floors, action, previous, loose)
        constants = np.array(list(found.solution.constants.values()))
        if not (
            guess.problem.chosen_times
            and clock_of(guess.problem, mesh).is_hemmed_in(guess.problem, constants)
        ):
            break
        mesh, guess, action = found.mesh, found.solution, "dates moved"
    return found


def _solve_once(
    run: DirectRun,
    mesh: Mesh,
    guess: Solution,
    floors: np.ndarray,
    action: str,
    previous: Estimate | None,
    loose: bool,
) -> Candidate:
    run.check_time()
    scaling = scaling_of(
        guess.problem,
        guess.trajectory,
        mesh.edges,
        previous.leverage if previous else np.inf,
        run.constant_sizes,
    )
    grid = discretise(guess.problem, mesh, scaling, floors)
    tolerance, complementarity = _LOOSE
    if not loose:
        nodes = mesh.intervals * mesh.scheme.degree
        tolerance = float(np.clip(run.tol / 10, 1e-11, 1e-6))
        # The barrier costs the objective its parameter once per bound, and holds a control off its bound
        # by the root of its parameter over that node's curvature.
        weakest = previous.weakest / scaling.objective if previous else np.inf
        wanted = 8 * min(run.tol, weakest * Goals.of(run.tol).controls ** 2) / nodes
        if np.isin(
            mesh.shapes, (Shape.CONSTANT, Shape.RAMP)
        ).any():  # arcs are read from which steps lie on a bound
            wanted = min(wanted, 1e-9)
        complementarity = float(np.clip(wanted, 1e-12, 10 * tolerance))
    warm = guess.trajectory.costates is not None
    settings = IpoptSettings(
        run.solver, tolerance, complementarity, run.deadline, _WARM_BARRIER if warm else None, run.options
    )
    # A warm start that goes badly is better begun again than pursued.
    hasty = replace(settings, options={"max_iter": _MOST_HASTY_ITERATIONS, **run.options})
    careful = replace(settings, barrier=_CAREFUL_BARRIER, options={**CAUTIOUS, **hasty.options})
    if warm and run.is_first_try:  # IPOPT's safeguard would raise the barrier, and so throw the start away
        hasty = replace(hasty, options={"adaptive_mu_globalization": "never-monotone-mode", **hasty.options})
    tries = (hasty, careful) if warm else (hasty if run.is_first_try else settings,)
    if run.most_iterations:
        tries = (replace(hasty, options={**hasty.options, "max_iter": run.most_iterations, **run.options}),)
    for attempt in tries:
        iterate, report = run.backend(grid, to_iterate(grid, guess, warm), attempt)
        if report.converged:
            break
        run.record(Step(f"{action} ({report.status})", mesh.intervals, report.iterations, np.nan, np.nan))
        run.check_time()
    else:
        raise SolveError("not-converged", f"IPOPT ended with {report.status}")
    solution = replace(to_solution(grid, iterate), solver=report.solver, transcription="collocation")
    errors = estimate(solution, mesh.scheme, complementarity * scaling.objective)
    if mesh.holds[:, pure_state_paths(solution.problem)].any():
        # The costates jump where a limit on the states is met or left, which blurs every switch nearby.
        errors = replace(errors, firm_gap=0 * errors.firm_gap, soft_gap=errors.soft_gap + errors.firm_gap)
    error = float(errors.objective.sum() + errors.firm_gap.sum() + errors.soft_gap.sum())
    run.record(Step(action, mesh.intervals, report.iterations, solution.objective, error), solution)
    lowest = (iterate.states / scaling.at_points(mesh.scheme.stride)).min(axis=0)
    if run.is_first_try and errors.objective.sum() > _GROSS and (lowest < floors / 2).any():
        raise SolveError("not-converged", "a population went below zero")
    return Candidate(solution, replace(mesh, edges=iterate.edges), errors, floors, lowest, loose)


def without_binding_floors(run: DirectRun, candidate: Candidate) -> Candidate:
    """Solve again if a state has reached its floor, or crossed its stated bound.

    A shallow floor is lowered; one of the usual depth gives way to the stated bound.
    """
    solution, floors = candidate.solution, candidate.floors
    lowest, peaks = solution.trajectory.states.values.min(axis=(0, 1)), state_peaks(solution.trajectory)
    crossed = lowest < state_bounds(solution.problem)[0] - run.tol * peaks
    wrong = ~np.isnan(floors) & ((candidate.lowest < floors / 2) | crossed)
    if not wrong.any():
        return candidate
    lowered = np.where(crossed | (_LOWERING * floors < FLOOR * peaks), np.nan, _LOWERING * floors)
    floors = np.where(wrong, lowered, floors)
    return solve_on(run, candidate.mesh, solution, floors, "floor lowered", previous=candidate.errors)
