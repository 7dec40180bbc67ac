"""The second-order test: does the objective bend downwards in a direction that the binding limits leave free?

The model only proposes such a direction, or a flat one. A trial step along it, re-simulated, decides.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.solution.measure import Sizes, build_solution
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds
from transcribe.solution.verification.adjoint import AdjointPass
from transcribe.solution.verification.propagation import passages
from transcribe.solution.verification.quadratic_model import QuadraticModel
from transcribe.solution.verification.resimulation import Replay, replay, replayed_totals
from transcribe.solution.verification.rows import LimitRows

_BLOCKED = 0.03  # of a unit step: a bound or limit that is nearer counts as binding
_MOST_NARROWINGS = 6
_CLEAR_GAIN = 30  # times what is allowed: a trial step is no longer than needed to show this
_FLAT_STEP, _LEAVING_STEP = 0.3, 0.5
_GLIMPSE = 1 / 8  # of a trial step
_STRAIGHT = 0.8  # of its share of the gain: a glimpse that gains so much shows a slope, and no curvature
_STIFF_PATHS = 300.0  # how steeply, for its price, a path's ripple counts against a direction
_RIPPLE_COST = 10.0  # times its price: smoothing a ripple away changes the curvature too
_MOST_SHRINKING = 0.95  # of an interval's width
_LINEAR_RANGE = 0.1  # of a limit's size: over this, its price may be off by itself


@dataclass(frozen=True, eq=False)
class WayDown:
    """A plan whose Lagrangian is lower, by `gain` of the objective's size, and what changed most."""

    plan: Solution
    gain: float
    decision: str


def free_directions(model: QuadraticModel, rows: LimitRows, limit: float) -> int:
    """How many directions keep the priced rows still."""
    return _null_space(rows.slopes[_held(rows, limit)]).shape[1]


def find_descent(
    adjoint: AdjointPass, model: QuadraticModel, rows: LimitRows, evidence: tuple[Replay, Sizes], limit: float
) -> WayDown | None:
    """A trial step that gains more than `limit`, if there is one. `rows` has the paths' samples pooled."""
    samples, prices = (part[model.rows.intervals >= 0] for part in (model.rows.slopes, model.rows.prices))
    slopes = model.gradient - model.rows.prices @ model.rows.slopes
    # A direction that keeps a path still only on average ripples about the limit, which no plan may do.
    stiffened = replace(model, hessian=model.hessian + _STIFF_PATHS * (samples.T * np.abs(prices)) @ samples)
    for sign in (1, -1):
        if (step := _least_bending(stiffened, rows, sign, limit)) is None:
            return None
        if not step.any():
            continue
        predicted, ripple = (
            -step @ model.hessian @ step / 2,
            _RIPPLE_COST * np.abs(prices) @ np.abs(samples @ step),
        )
        length = _FLAT_STEP
        if predicted <= limit and len(adjoint.restarts):  # so long a step outruns the restarts' linear states
            continue
        if predicted > limit:
            length = min(1.0, max((_CLEAR_GAIN * limit / predicted) ** 0.5, 3 * ripple / predicted))
        whole = _gain(adjoint, _changed(adjoint, model, length * step), evidence)
        gain = whole - length * ripple
        gain += min(length * slopes @ step, 0)  # the first-order part is the Newton step's to judge
        if gain > limit and prices.any():
            # A path's price is rough beside a junction, and leaves the Lagrangian a slope that no plan has.
            short = _gain(adjoint, _changed(adjoint, model, _GLIMPSE * length * step), evidence)
            gain *= not short > _STRAIGHT * _GLIMPSE * whole
        if gain > limit:
            further = _changed(adjoint, model, max(length, _LEAVING_STEP) * step)
            return WayDown(further, gain, model.directions.names[np.abs(step).argmax()])
    return None


def _held(rows: LimitRows, limit: float) -> np.ndarray:
    return (rows.room[:, 0] == rows.room[:, 1]) | (np.abs(rows.prices) > limit)


def _null_space(normals: np.ndarray) -> np.ndarray:
    if not normals.size:
        return np.eye(normals.shape[1])
    _, singular, basis = np.linalg.svd(normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300))
    return basis[np.count_nonzero(singular > 1e-8) :].T


def _least_bending(model: QuadraticModel, rows: LimitRows, sign: int, limit: float) -> np.ndarray | None:
    """The longest feasible step in the direction of least curvature; None if all bend clearly upwards.

    What blocks that direction is held, and the search is repeated on what is left. The step is 0
    if nothing is.
    """
    held, free, before = _held(rows, limit), np.ones(len(model.box), bool), None
    curved = model.directions.is_curved  # such a column is flat only by being small
    for _ in range(_MOST_NARROWINGS):
        null = np.eye(len(free))[:, free] @ _null_space(rows.slopes[held][:, free])
        values, vectors = np.linalg.eigh(null.T @ model.hessian @ null)
        if len(values) and values[0] < -2 * limit:
            step = null @ vectors[:, 0]
        else:
            values, vectors = np.linalg.eigh(null.T @ (model.hessian + np.diag(4 * limit * curved)) @ null)
            flat = null @ vectors[:, values <= 2 * limit]
            if not flat.size:
                return None if before is None else 0 * before
            step = flat @ (flat.T @ np.cos(np.arange(len(free))))  # a mixture too odd to cancel
        if not step.any():
            return step
        step = step / step[np.abs(step).argmax()]
        before = step = step * (sign if before is None else np.sign(step @ before) or 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            changes = rows.slopes @ step
            in_box = np.where(np.abs(step) > 1e-9, np.where(step > 0, *model.box.T[::-1]) / step, np.inf)
            in_rows = np.where(changes > 0, rows.room[:, 1].clip(0), rows.room[:, 0].clip(None, 0)) / changes
        in_rows = np.where(held | (np.abs(changes) < 1e-12), np.inf, in_rows)
        if (length := min(in_box.min(), in_rows.min(initial=1))) >= _BLOCKED:
            return length * step
        free, held = free & (in_box >= _BLOCKED), held | (in_rows < _BLOCKED)
    return 0 * step


def _gain(adjoint: AdjointPass, plan: Solution, evidence: tuple[Replay, Sizes]) -> float:
    """By how much the plan's Lagrangian is lower; NaN if it cannot be simulated."""
    (base, size), witness = evidence, adjoint.witness
    assert witness.problem.objective
    is_restarted = len(adjoint.restarts) > 0
    trial = replay(plan, base.accuracy, restart=is_restarted)
    if not np.isfinite(trial.misfit).all():
        return np.nan
    (objective, values), (after, changed) = _priced_values(witness, base), _priced_values(plan, trial)
    prices, sizes = _prices(adjoint, size, is_restarted)
    changes = changed - values
    gain = witness.problem.objective.sign * (objective - after + prices @ changes)
    return float(gain - np.abs(prices) @ (changes**2 / (_LINEAR_RANGE * sizes))) / size.objective


def _changed(adjoint: AdjointPass, model: QuadraticModel, step: np.ndarray) -> Solution:
    """The plan after a step, with its states to first order."""
    step = model.reach * step
    witness, linear, directions = adjoint.witness, adjoint.linear, model.directions
    problem, trajectory = witness.problem, witness.trajectory
    states, controls = trajectory.states.values.copy(), trajectory.controls.at(linear.nodes).copy()
    # A date may be far from its bounds and yet near another, which it must not pass here.
    step = step / max(1.0, (-np.diff(directions.edge_shifts @ step) / linear.widths).max() / _MOST_SHRINKING)
    initial = trajectory.initial_state(problem)
    for k, passage in zip(range(len(states)), passages(adjoint, directions, step), strict=False):
        initial = initial if k else initial + passage.arriving[: len(initial), 0]
        states[k] += np.vstack([passage.leaving.T, passage.at_nodes[..., 0]])
        controls[k] += passage.inputs[:, : controls.shape[2], 0]
    if problem.constants:
        values = np.array(list(witness.constants.values())) + step[directions.constants]
        problem = problem.with_changes(dict(zip(problem.constants, values.tolist(), strict=True)))
        for i, state in enumerate(problem.states.values()):
            if state.initial and state.initial.is_fixed:
                initial[i] = state.initial.min
    if 0 not in linear.leaps:
        states[0, 0] = initial
    edges = trajectory.edges + directions.edge_shifts @ step
    changed = Trajectory(
        Piecewise(edges, trajectory.states.nodes, states),
        Piecewise(edges, linear.nodes, controls, *control_bounds(problem)),
        initial=initial if 0 in linear.leaps else None,
    )
    return build_solution(problem, witness.method, changed, {})


def _priced_values(plan: Solution, replayed: Replay) -> tuple[float, np.ndarray]:
    """The objective, and all that the Lagrangian puts a price on, in the order of `_prices`."""
    problem, states = plan.problem, replayed.trajectory.states.values
    found, paths = replayed_totals(plan, replayed)
    limits = {
        name: c.bounds.max if np.isfinite(c.bounds.max) else c.bounds.min
        for name, c in problem.constraints.items()
    }
    counted = [
        found.constraints[name] - limits[name] for name, c in problem.constraints.items() if c.kind != "path"
    ]
    paths = paths[:, 1:] - [limits[name] for name, c in problem.constraints.items() if c.kind == "path"]
    ends = states[:, -1].copy()
    ends[-1] -= replayed.trajectory.initial_state(problem) * [
        state.periodic and state.final is None for state in problem.states.values()
    ]
    return found.objective, np.concatenate([*counted, paths.ravel(), ends.ravel(), replayed.gaps.ravel()])


def _prices(adjoint: AdjointPass, size: Sizes, is_restarted: bool) -> tuple[np.ndarray, np.ndarray]:
    """The prices of `_priced_values`, and their sizes."""
    witness, model = adjoint.witness, adjoint.linear.model
    peaks = np.abs(witness.trajectory.states.values).max(axis=(0, 1))
    peaks = np.where(peaks > 0, peaks, np.inf)
    counted = [
        (period.shadow_price, size.constraints[name])
        for name, constraint in witness.problem.constraints.items()
        if constraint.kind != "path"
        for period in witness.constraints[name].periods
    ]
    on_paths = -adjoint.output_weights[..., 1 + len(model.integral_names) :]
    jumps = adjoint.jumps.copy()
    jumps[adjoint.restarts - 1] = 0
    parts: list = [
        np.reshape(counted, (-1, 2)).T,
        np.broadcast_arrays(on_paths, np.array([size.constraints[name] for name in model.path_names])),
        np.broadcast_arrays(-jumps, peaks),
        np.broadcast_arrays(-(adjoint.costates[:-1, -1] - jumps[:-1]) * is_restarted, peaks),
    ]
    prices, sizes = (np.concatenate([np.ravel(part[i]) for part in parts]) for i in (0, 1))
    return prices, sizes
