"""What any decision could still gain, as a share of the objective, so that it is the same in any units.

First by duality: under the claimed prices, the gain is at most the Hamiltonian's distance from its minimum,
plus the priced slack of the limits, plus a Newton step in the other decisions. That bound ignores the
curvature that comes through the states, and so is far too large on singular arcs, along a state's limit
and in unstable problems. There the gain is that of a Newton step on a fine set of directions, which
finds its own prices.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import Sizes
from transcribe.solution.records import Check
from transcribe.solution.verification.adjoint import AdjointPass
from transcribe.solution.verification.allowances import allowance, check
from transcribe.solution.verification.curvature import WayDown, find_descent, free_directions
from transcribe.solution.verification.directions import (
    Directions,
    finest_intervals,
    instantly_chosen,
    is_vast,
)
from transcribe.solution.verification.hamiltonian_gap import optimality_gap
from transcribe.solution.verification.quadratic_model import QuadraticModel, quadratic_model
from transcribe.solution.verification.quadratic_programme import best_step
from transcribe.solution.verification.resimulation import Replay
from transcribe.solution.verification.rows import LimitRows
from transcribe.solution.verification.touches import with_touches_as_peaks

_TOUCHING = 1e-4  # of a limit's size
_STIFFENINGS, _NEARLY_CONVEX = (1e1, 1e3, 1e5), 1e-4
_STRETCHES = 12  # into which a path's samples are pooled
_LEEWAY = 0.01  # of the gain that is allowed: a limit that can only just be met would leave no interior
_LEFT_OUT = 0.3  # of the gain that is allowed: the gaps of the intervals that a fine set need not hold
_QP_ACCURACY = 0.02  # of the gain that is allowed


@dataclass(frozen=True, eq=False)
class Optimality:
    checks: list[Check]
    descent: WayDown | None = None  # a better plan, where the curvature is negative


def judge_optimality(adjoint: AdjointPass, replayed: Replay, size: Sizes, tol: float) -> Optimality:
    witness, limit = adjoint.witness, allowance("optimality", tol)
    gap = optimality_gap(witness, hamiltonian(witness, witness.trajectory.quadrature[0]))
    gaps, directions = (gap.firm + gap.soft) / size.objective, Directions(adjoint, gap)
    chosen = int(instantly_chosen(witness).sum())
    if not (any(directions.names) or any(not c.bounds.is_fixed for c in witness.problem.controls.values())):
        return Optimality([])
    if not np.isfinite(adjoint.costates).all():
        return Optimality(
            [check("optimality", np.inf, tol, "not measured: the adjoint equations broke down")]
        )

    model = quadratic_model(adjoint, directions, size)
    if not (np.isfinite(model.hessian).all() and np.isfinite(model.rows.slopes).all()):
        return Optimality([check("optimality", np.inf, tol, "not measured: the derivatives are not finite")])
    model = with_touches_as_peaks(model)
    pooled = _less_charged_slack(_pooled(model.rows, _STRETCHES), adjoint)
    misplaced = _misplaced_prices(pooled)
    is_priced = (pooled.prices != 0)[:, None] & (np.abs(pooled.room) < _TOUCHING)
    gain, decision = _newton_gain(model, replace(pooled, room=np.where(is_priced, 0, pooled.room)), limit)
    gain += gaps.sum() + misplaced.sum() + directions.unmeasured / size.objective
    evidence = "the Hamiltonian" if chosen else "a Newton step"
    # With convex controls and no limit on the states, the bound is near the truth, and far cheaper.
    is_decisive = is_vast(adjoint) and not (
        np.isnan(gap.unbounded_best).any() or adjoint.on_bound.any() or adjoint.linear.model.path_names
    )
    if chosen and not is_decisive and (not gain <= limit or adjoint.on_bound.any()):
        blocks = finest_intervals(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf), chosen, _LEFT_OUT * limit)
        fine = blocks >= 0
        refined = with_touches_as_peaks(quadratic_model(adjoint, Directions(adjoint, gap, blocks), size))
        gain, decision = _newton_gain(refined, refined.rows, limit)
        gain += gaps[~fine].sum() + (gap.other_valleys[fine].sum() + directions.unmeasured) / size.objective
        evidence = "a Newton step"
    elif not (chosen or gain <= limit):
        gain, decision = _newton_gain(model, model.rows, limit)
        gain += directions.unmeasured / size.objective

    free = free_directions(model, pooled, limit) if model.box.any() else 0
    descent = find_descent(adjoint, model, pooled, (replayed, size), limit) if free else None
    second_order = (
        f"the curvature in {free} free direction{'s' * (free != 1)}" if free else "no direction is free"
    )
    description = f"what any decision could still gain, by {evidence}; {second_order}"
    if descent:
        gain, description = max(gain, descent.gain), f"a trial step in {descent.decision} does better"
    elif not gain <= limit and decision:
        description += f"; most by {decision}"
    # No gain below the integrator's own error could have been seen.
    checks = [check("optimality", np.maximum(gain, replayed.accuracy), tol, description)]
    pooled = _pooled(model.rows, 1)  # as it is reported
    misplaced = _misplaced_prices(pooled)
    stated = np.isin(pooled.names, list(witness.problem.constraints)) & (pooled.prices != 0)
    if stated.any():
        worst = pooled.names[stated][misplaced[stated].argmax()]
        error = max(misplaced[stated].sum(), replayed.accuracy)
        checks.append(
            check("prices", error, tol, f"of the right sign, and only where a limit binds; worst for {worst}")
        )
    return Optimality(checks, descent)


def _pooled(rows: LimitRows, stretches: int) -> LimitRows:
    """The rows, with each path's samples averaged over a few stretches, weighed by their prices.

    A price that is an impulse swings about between the nodes, and only such averages have a meaning.
    """
    nearest = np.abs(rows.room).min(axis=1, initial=np.inf)
    is_pooled = (rows.intervals >= 0) & ((rows.prices != 0) | (nearest < _TOUCHING))
    shares, prices, names = [], [], []
    for name in dict.fromkeys(rows.names[is_pooled]):
        own = np.flatnonzero(is_pooled & (rows.names == name))
        ranks = np.unique(rows.intervals[own], return_inverse=True)[1]
        sides = np.abs(rows.room[own]).argmin(axis=1)
        labels = 2 * (ranks * min(stretches, int(ranks.max()) // 2 + 1) // (ranks.max() + 1)) + sides
        for label in np.unique(labels):
            members = own[labels == label]
            price, share = rows.prices[members].sum(), np.zeros(len(rows.prices))
            is_net = abs(price) > 0.1 * np.abs(rows.prices[members]).sum()
            share[members] = rows.prices[members] / price if is_net else 1 / len(members)
            shares.append(share)
            prices.append(price)
            names.append(name)
    if not shares:
        return rows
    matrix, kept = np.array(shares), ~is_pooled
    is_open = np.isinf(rows.room)
    room = np.where((matrix != 0) @ is_open, [-np.inf, np.inf], matrix @ np.where(is_open, 0, rows.room))
    return LimitRows(
        np.append(rows.names[kept], np.array(names, object)),
        np.vstack([rows.slopes[kept], matrix @ rows.slopes]),
        np.vstack([rows.room[kept], room]),
        np.ones(kept.sum() + len(names)),
        np.append(rows.prices[kept], prices),
        np.append(rows.intervals[kept], np.zeros(len(names), int)),
        np.append(rows.times[kept], matrix @ rows.times),
    )


def _less_charged_slack(rows: LimitRows, adjoint: AdjointPass) -> LimitRows:
    """Where a path ripples about its limit, the check of the objective has charged the slack already."""
    is_path = (
        np.isin(rows.names, adjoint.linear.model.path_names) & (rows.intervals >= 0) & (rows.prices != 0)
    )
    return replace(rows, room=np.where(is_path[:, None] & (np.abs(rows.room) < _TOUCHING), 0, rows.room))


def _misplaced_prices(rows: LimitRows) -> np.ndarray:
    """Each price times the slack of the side that its sign claims. An absent side is a whole size away."""
    slack = np.where(rows.prices > 0, -rows.room[:, 0], rows.room[:, 1]).clip(0, 1)
    return np.where(rows.room[:, 0] == rows.room[:, 1], 0, np.abs(rows.prices) * slack)


def _newton_gain(model: QuadraticModel, rows: LimitRows, limit: float) -> tuple[float, str]:
    """The gain of the best step within the linearised limits, and the decision that it changes most."""
    if not model.box.any():
        return 0.0, ""
    is_equality = rows.room[:, :1] == rows.room[:, 1:]
    room = np.where(is_equality, 0, rows.room.clip([-np.inf, 0], [0, np.inf]))
    room = np.where(
        is_equality, 0, room + _LEEWAY * limit * np.array([-1, 1]) / max(np.abs(rows.prices).sum(), 1)
    )
    accuracy = _QP_ACCURACY * limit
    steps = [
        best_step(model.gradient, each, model.box, (rows.slopes, room), accuracy)
        for each in _convex(model, rows)
    ]
    step, gain = max(steps, key=lambda pair: pair[1])
    slopes = model.gradient - rows.prices @ rows.slopes
    return gain, model.directions.names[int((slopes * step).argmin())]


def _convex(model: QuadraticModel, rows: LimitRows) -> Iterator[np.ndarray]:
    """Stand-ins for a Hessian with a negative part, as it may have across the limits even at a minimum.

    Dropping that part overstates the curvature along the limits. Stiffening the limits overstates it across
    them. So the gain is sought with both. What is negative along them is left to the trial steps.
    """
    values, vectors = np.linalg.eigh(model.hessian)
    yield (vectors * values.clip(0)) @ vectors.T
    weights = np.where(rows.room[:, 0] == rows.room[:, 1], 1.0, np.abs(rows.prices))
    if values[0] < -1e-9 * values[-1] and weights.any():
        stiffness, least = (rows.slopes.T * weights) @ rows.slopes, values[0]
        for factor in _STIFFENINGS:
            values, vectors = np.linalg.eigh(model.hessian + factor * stiffness)
            if values[0] > _NEARLY_CONVEX * least:
                break
        yield (vectors * values.clip(0)) @ vectors.T
