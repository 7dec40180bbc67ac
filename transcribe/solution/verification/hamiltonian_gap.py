"""How far the controls are from minimising the Hamiltonian.

To first order, a change of the controls changes the objective by the integral of the change in H. So
the integral of H(u) - min H estimates what a better control could still gain.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model
from transcribe.solution.hamiltonian import Hamiltonian, beyond_quadratic, derivatives, multipliers
from transcribe.solution.measure import excess, terms
from transcribe.solution.piecewise import lagrange
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along, control_bounds, control_ranges, evaluate_at, path_bounds

_AT_BOUND = 1e-4  # of a control's range
_TRIAL_LEVELS = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class Gap:
    """What better controls could gain, in units of the objective.

    `firm` is the part at points where a control sits on the wrong bound or in the wrong valley of H.
    `soft` is the part where it lies between its bounds; that ignores the curvature which comes through
    the states, so it is far too large on singular arcs.
    """

    firm: np.ndarray  # (interval,)
    soft: np.ndarray  # (interval,)
    other_valleys: np.ndarray  # (interval,): the part of `firm` that no small step would find
    unbounded_best: np.ndarray  # (interval, fraction, control): Newton's target, NaN where H is not convex
    best: np.ndarray  # (interval, fraction, control)
    elsewhere: np.ndarray  # (interval, fraction, control): whether the best lies in another valley
    slopes: np.ndarray  # (interval, fraction, control): of H, as one to minimise


def optimality_gap(solution: Solution, h: Hamiltonian) -> Gap:
    """The gap of a solution, from its Hamiltonian at the fractions of its quadrature."""
    problem, trajectory = solution.problem, solution.trajectory
    assert problem.objective
    fractions, weights = trajectory.quadrature
    controls = trajectory.controls.at(fractions)
    lower, upper = control_bounds(problem)
    ranges = control_ranges(problem, trajectory)
    slope, curvature = problem.objective.sign * h.by_controls, problem.objective.sign * h.curvature
    convex = curvature > 0
    reach = _reach(solution, np.maximum(ranges, np.where(np.isfinite(upper - lower), upper - lower, 0)))

    def best_step(slope: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Newton's step, the step within the bounds, and what that gains."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = np.where(convex, -slope / curvature, np.nan)
            step = np.clip(np.where(convex, newton, -np.sign(slope) * reach), -reach, reach)
            step = np.clip(controls + step, lower, upper) - controls
            gain = np.where(step == 0, 0, -slope * step - np.where(convex, curvature, 0) * step**2 / 2)
        return newton, step, gain

    slope, slackness = _under_best_path_prices(solution, slope, ~convex, lambda s: best_step(s)[2])
    newton, step, gain = best_step(slope)
    on_bound = np.minimum(controls - lower, upper - controls) <= _AT_BOUND * ranges
    on_bound &= np.array([control.rate is None for control in problem.controls.values()], bool)
    best = controls + step
    other_valleys = _gain_in_other_valleys(solution, curvature, gain, best)
    firm = np.where(on_bound, gain, 0).sum(axis=2) + other_valleys
    soft = np.where(on_bound, 0, gain).sum(axis=2) + slackness
    pinned = on_bound.all(axis=1) & ~compile_model(problem).paths_with_controls.any()
    inward = np.where(controls - lower < upper - controls, reach, -reach)
    with np.errstate(invalid="ignore"):  # the slope of a root is infinite at zero
        gains = np.where(pinned[:, None], -slope * inward, 0)
        at_ends = _gain_at_the_ends(fractions, gains, np.where(convex, curvature, 0)[:, [0, -1]] * reach**2)
    return Gap(
        firm=(weights * firm).sum(axis=1) + weights.sum(axis=1) * at_ends,
        soft=(weights * soft).sum(axis=1),
        other_valleys=(weights * other_valleys).sum(axis=1),
        unbounded_best=controls + newton,
        best=best,
        elsewhere=best != controls + step,
        slopes=slope,
    )


def _gain_at_the_ends(fractions: np.ndarray, gains: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """Per unit of an interval's width, the gain from an arc too thin to hold its first or last point.

    `gains` are to first order, of a move across the whole range, and `bends` the curvature over that move.
    """
    ends, nearest = lagrange(fractions, np.array([0.0, 1.0])) @ gains, gains[:, [0, -1]]
    missed = (ends > 0) & (nearest < 0)
    triangles = np.where(missed, ends**2 / np.where(missed, ends - nearest, 1), 0) * fractions[0] / 2
    return (triangles * np.where(missed, ends / np.where(missed, ends + 3 * bends, 1), 0)).sum(axis=(1, 2))


def _under_best_path_prices(
    solution: Solution, slope: np.ndarray, linear: np.ndarray, gains: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """H's slopes under the path prices that leave the least gap, and those prices times the paths' slack.

    Where a path constraint and the bounds of linear controls hold together, the price is not unique at
    the nodes, and so is noise between them. Any price of the right sign bounds the gain (weak duality).
    """
    problem, trajectory = solution.problem, solution.trajectory
    model, slackness = compile_model(problem), np.zeros(slope.shape[:2])
    if trajectory.path_prices is None or not (model.paths_with_controls.any() and linear.any()):
        return slope, slackness
    assert problem.objective
    fractions = trajectory.quadrature[0]
    paths, normals = along(_path_normals(model), problem, trajectory, fractions)
    normals = normals.reshape(*paths.shape, -1)
    prices = -problem.objective.sign * trajectory.path_prices.at(fractions)
    lower, upper = path_bounds(problem)
    for i in np.flatnonzero(model.paths_with_controls):
        normal, given, least, own = (
            normals[:, :, i],
            slope,
            gains(slope).sum(axis=2),
            np.zeros_like(slackness),
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for j in np.flatnonzero((linear & (normal != 0)).any(axis=(0, 1))):
                change = -given[..., j] / normal[..., j]
                price, trial = prices[..., i] + change, given + change[..., None] * normal
                slack = np.abs(price * (paths[..., i] - np.where(price > 0, upper[i], lower[i])))
                total = gains(trial).sum(axis=2) + slack
                better = linear[..., j] & np.isfinite(change) & (total < least)
                least, own = np.where(better, total, least), np.where(better, slack, own)
                slope = np.where(better[..., None], trial, slope)
        slackness += own
    return slope, slackness


@lru_cache(maxsize=8)
def _path_normals(model: Model) -> ca.Function:
    return model.function(model.paths, ca.jacobian(model.paths, model.u).T)


def _reach(solution: Solution, ranges: np.ndarray) -> np.ndarray:
    """How far each control could move at one instant: (interval, 1, control).

    Not at all if it is decided per period, where the NLP's own optimality is exact, nor in the middle
    of a ramp at its greatest rate.
    """
    controls = solution.trajectory.controls
    widths = np.diff(controls.edges)
    reach = np.tile(ranges, (len(widths), 1))
    for j, control in enumerate(solution.problem.controls.values()):
        if control.every is not None:
            reach[:, j] = 0
        elif control.rate is not None:
            slopes = controls.slopes_at(np.array([0.5]))[:, 0, j]
            fastest = np.abs(slopes).max()
            rising, falling = (
                slopes > control.rate.max - 1e-4 * fastest,
                slopes < control.rate.min + 1e-4 * fastest,
            )
            level = controls.at(np.array([0.5]))[:, 0, j]
            resting = np.minimum(level - control.bounds.min, control.bounds.max - level) <= 1e-6 * ranges[j]
            phase = np.pad(np.select([rising, falling, resting], [1, 2, 3]), 1, mode="edge")
            inside_phase = (phase[1:-1] > 0) & (phase[:-2] == phase[1:-1]) & (phase[2:] == phase[1:-1])
            room = min(control.rate.max - control.rate.min, 2 * fastest) * widths / 8
            reach[:, j] = np.where(inside_phase, 0, np.minimum(room, ranges[j]))
    return reach[:, None, :]


def _gain_in_other_valleys(
    solution: Solution, curvature: np.ndarray, near: np.ndarray, best: np.ndarray
) -> np.ndarray:
    """Try levels across the range of each control in which H may not be convex; update `best` in place."""
    problem, trajectory = solution.problem, solution.trajectory
    model = compile_model(problem)
    fractions, _ = trajectory.quadrature
    total = np.zeros(curvature.shape[:2])
    suspects = beyond_quadratic(model) | (curvature < 0).any(axis=(0, 1))
    for j, control in enumerate(problem.controls.values()):
        span = control.bounds.max - control.bounds.min
        if not (suspects[j] and 0 < span < np.inf and control.every is None and control.rate is None):
            continue
        states, controls = trajectory.states.at(fractions), trajectory.controls.at(fractions)
        weights = multipliers(solution, fractions)
        first = len(problem.states) + len(model.integral_names)
        weights[..., first : first + len(model.path_names)] = 0  # paths are tested outright instead
        own, _ = _trial(solution, states, controls, weights)
        gain = 2 * near[..., j]  # what Newton's step finds is counted already
        for level in control.bounds.min + span * _TRIAL_LEVELS:
            controls[..., j] = level
            value, allowed = _trial(solution, states, controls, weights)
            better = allowed & (own - value > gain + 1e-12 * np.abs(own))
            gain, best[..., j] = np.where(better, own - value, gain), np.where(better, level, best[..., j])
        total += gain - 2 * near[..., j]
    return total


def _trial(
    solution: Solution, states: np.ndarray, controls: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H, as one to minimise, and whether the path constraints hold."""
    problem, trajectory, fractions = solution.problem, solution.trajectory, solution.trajectory.quadrature[0]
    assert problem.objective
    model = compile_model(problem)
    value = evaluate_at(derivatives(model), problem, trajectory, fractions, states, controls, weights)[0][
        ..., 0
    ]
    paths = evaluate_at(terms(model), problem, trajectory, fractions, states, controls)[1]
    allowed = np.isfinite(value)
    for i, name in enumerate(model.path_names):
        allowed &= excess(paths[..., i], problem.constraints[name].bounds) <= 0
    return problem.objective.sign * value, allowed
