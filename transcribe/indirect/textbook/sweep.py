"""The textbook sweep: states forward, costates backward, and a fixed share of the way to H's minimum.

It follows Lenhart and Workman, Optimal Control Applied to Biological Models (2007).
"""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.applicability import require_slack_state_limits
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.equations import equations_of
from transcribe.indirect.hamiltonian_minimum import minimise
from transcribe.indirect.progress import Progress
from transcribe.indirect.textbook.runge_kutta import Passes
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, merged_edges
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds
from transcribe.solution.verification.verify import failure, verify

_STEPS = (1000, 2000, 4000, 8000, 16000)
_OVERFLOW = 1e100
_CLOSE_ENOUGH = 5  # tolerances between the controls and H's minimum, as shares of their ranges
# The sweep has diverged if that distance has not fallen to this share in so many sweeps.
_PROGRESS, _PATIENCE, _PATIENCE_PER_WEIGHT = 0.9, 30, 10
_ENDS = np.array([0.0, 1.0])
_ACCELERATE = "leave out --relaxation for the accelerated sweep"


def textbook_sweeps(problem: Problem, weight: float, tol: float, progress: Progress) -> Solution:
    """On even steps, which are halved while the answer fails verification or the first pass overflows."""
    start, end = float(problem.time.start), problem.time.end_guess
    solution = None
    for steps in _STEPS:
        passes = Passes(
            problem, merged_edges(start, end, problem.breakpoints, np.linspace(start, end, steps + 1))
        )
        controls = (
            solution.trajectory.controls.on(passes.edges).values if solution else _first_controls(passes)
        )
        states, _ = passes.forward(controls)
        if not np.isfinite(passes.backward(states, controls) + states).all():
            continue
        solution = _converged(passes, controls, weight, tol, progress)
        require_slack_state_limits(solution, 100 * tol)
        solution = verify(solution, tol)
        if solution.status == "optimal":
            return solution
    if solution:
        raise failure(solution, f"Even {_STEPS[-1]:,} steps are too few: loosen --tol, or {_ACCELERATE}.")
    raise SolveError(
        "not-converged",
        f"the textbook sweep diverged: its first pass is not finite even with {_STEPS[-1]:,} steps. The "
        f"model is too stiff for RK4, or has no solution under the first controls. Give the controls a "
        f"guess, or {_ACCELERATE}.",
    )


def _converged(
    passes: Passes, controls: np.ndarray, weight: float, tol: float, progress: Progress
) -> Solution:
    lower, upper = control_bounds(passes.problem)
    least_ranges = np.where(lower < upper, 1e-12 * control_sizes(passes.problem), np.inf)
    least, waited, last = np.inf, 0, None

    def give_up(how: str) -> NoReturn:
        raise SolveError(
            "not-converged",
            f"the textbook sweep diverged with the weight {weight:g}: after {len(progress.history)} sweeps, "
            f"{how}. Try a smaller weight, or {_ACCELERATE}.",
            last and _solution(passes, *last),
        )

    while not (error := progress.exhausted()):
        states, objective = passes.forward(controls)
        costates = passes.backward(states, controls)
        if not np.abs(states + costates).max() < _OVERFLOW:
            give_up("its states or costates have overflowed")
        last = (states, controls, costates)
        best = _best_controls(passes, *last)
        reach = np.maximum(np.abs(controls), np.abs(best)).max(axis=(0, 1))
        ranges = np.where(np.isfinite(upper - lower), np.minimum(upper - lower, 100 * reach), reach)
        changes = np.abs(best - controls) / np.maximum(ranges, least_ranges)
        change = float(changes.max(initial=0))
        progress.record("textbook sweep", len(states), objective, change)
        if change <= _CLOSE_ENOUGH * tol:
            return _solution(passes, *last)
        mean = changes.mean()
        least, waited = (mean, 0) if mean < _PROGRESS * least else (least, waited + 1)
        if waited > _PATIENCE + _PATIENCE_PER_WEIGHT / weight:
            give_up(f"H's minimum is still {change:.2g} of a control's range away, and comes no nearer")
        controls = controls + weight * (best - controls)
    raise SolveError(error.status, error.message, last and _solution(passes, *last))


def _first_controls(passes: Passes) -> np.ndarray:
    """The user's guess, or else as near to 0 as the bounds allow."""
    guesses = [control.guess or (0.0,) for control in passes.problem.controls.values()]
    controls = np.empty((len(passes.times), 2, len(guesses)))
    for j, guess in enumerate(guesses):
        controls[..., j] = np.interp(
            passes.times[..., 0], np.linspace(passes.edges[0], passes.edges[-1], len(guess)), guess
        )
    return np.clip(controls, *control_bounds(passes.problem))


def _best_controls(
    passes: Passes, states: np.ndarray, controls: np.ndarray, costates: np.ndarray
) -> np.ndarray:
    problem, equations = passes.problem, equations_of(passes.problem)
    assert problem.objective
    rest = np.eye(1, equations.paths.stop - equations.rates.stop)  # the running cost alone
    stacked = np.concatenate([costates, np.tile(rest, (len(states), 2, 1))], axis=2)
    multipliers, free = problem.objective.sign * stacked, equations.free
    best = controls.reshape(passes.times.size, controls.shape[2]).copy()

    def hamiltonian(trial: np.ndarray) -> list[np.ndarray]:
        best[:, free] = trial
        return passes.call(equations.in_controls, states, best, multipliers)

    if len(free):
        lower, upper, sizes = (own[free] for own in (*control_bounds(problem), control_sizes(problem)))
        is_separable = equations.separable_quadratic
        best[:, free] = minimise(hamiltonian, best[:, free], lower, upper, is_separable, sizes=sizes)
    return best.reshape(controls.shape)


def _solution(passes: Passes, states: np.ndarray, controls: np.ndarray, costates: np.ndarray) -> Solution:
    state_curve, costate_curve = passes.curves(states, controls, costates)
    control_curve = Piecewise(passes.edges, _ENDS, controls, *control_bounds(passes.problem))
    trajectory = Trajectory(state_curve, control_curve, costate_curve)
    return build_solution(
        passes.problem, "indirect", trajectory, {}, backend="casadi", solver="textbook sweep (RK4)"
    )
