"""The structure of a solution: when each control sits on a bound, and when each constraint binds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import times_at
from transcribe.solution.trajectory import (
    Trajectory,
    control_bounds,
    control_ranges,
    evaluate_at,
    nudged,
    path_bounds,
    state_bounds,
    state_peaks,
)

_TOUCHING = 1e-5  # relative distance at which a value is on its bound
_RIPPLE = 1e-3  # and by which it may leave it between two touches, without that being an arc


@dataclass(frozen=True)
class Arc:
    """`kind` is min or max; or, for a control between its bounds, interior, singular (it enters
    linearly), or constrained (it enters linearly, and holds a path constraint or a state on its limit)."""

    kind: str
    start: float
    end: float


def find_arcs(problem: Problem, trajectory: Trajectory) -> dict[str, tuple[Arc, ...]]:
    """Judged at the controls' nodes, where bounds hold exactly."""
    nodes = trajectory.controls.nodes
    model = compile_model(problem)
    lower, upper = control_bounds(problem)
    levels, ranges = trajectory.controls.at(nodes), control_ranges(problem, trajectory)
    sides = _bridged(*(touching(levels, lower, upper, margin * ranges) for margin in (_TOUCHING, _RIPPLE)))
    limits = _bridged(*(limit_sides(problem, trajectory, margin) for margin in (_TOUCHING, _RIPPLE)))
    linear = linear_controls(problem, trajectory)

    found = {}
    for j, (name, control) in enumerate(problem.controls.items()):
        if not control.bounds.is_fixed:
            free = np.where(limits.any(axis=2), "constrained", "singular") if linear[j] else "interior"
            found[name] = _runs(
                np.select([sides[..., j] < 0, sides[..., j] > 0], ["min", "max"], free), trajectory
            )
    for i, name in enumerate([*model.path_names, *problem.states]):
        kinds = np.select([limits[..., i] < 0, limits[..., i] > 0], ["min", "max"], "")
        binding = tuple(arc for arc in _runs(kinds, trajectory) if arc.kind)
        if binding or i < len(model.path_names):
            found[name if name not in found else f"{name} (limit)"] = binding
    return found


def touching(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """-1 on the lower bound, 1 on the upper one, and 0 between them."""
    return np.where(values >= upper - margin, 1, np.where(values <= lower + margin, -1, 0))


def limit_sides(problem: Problem, trajectory: Trajectory, margin: float) -> np.ndarray:
    """`touching` for the path constraints and then the states, at the controls' nodes."""
    model, nodes = compile_model(problem), trajectory.controls.nodes
    states, controls = trajectory.states.at(nodes), trajectory.controls.at(nodes)
    paths, shaken = (
        evaluate_at(_paths(model), problem, trajectory, nodes, *point)[0]
        for point in ((states, controls), nudged(problem, trajectory, states, controls))
    )
    # A path that stays on a limit of zero has no size of its own.
    peaks = np.fmax(np.abs(paths), np.abs(np.nan_to_num(shaken, posinf=0, neginf=0))).max(axis=(0, 1))
    on_paths = touching(paths, *path_bounds(problem), margin * peaks)
    on_states = touching(states, *state_bounds(problem), margin * state_peaks(trajectory))
    return np.concatenate([on_paths, on_states], axis=2)


def linear_controls(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """Which freely varying controls enter every equation linearly; by numbers, as a weight may be 0."""
    fractions = np.array([0.5])
    states = trajectory.states.at(fractions) + 0.01 * state_peaks(trajectory)
    controls = trajectory.controls.at(fractions)
    bends = evaluate_at(_bends(compile_model(problem)), problem, trajectory, fractions, states, controls)[0]
    varying = [
        c.every is None and c.rate is None and not c.bounds.is_fixed for c in problem.controls.values()
    ]
    return ~(np.abs(bends) > 0).any(axis=(0, 1)) & np.array(varying, bool)


@lru_cache(maxsize=8)
def _paths(model: Model) -> ca.Function:
    return model.function(model.paths)


@lru_cache(maxsize=8)
def _bends(model: Model) -> ca.Function:
    """The second derivative in each control of a mixture of all the equations, too odd to cancel."""
    equations = ca.vertcat(model.running, model.rates, model.integrands, model.paths)
    mixture = ca.dot(ca.DM(np.sqrt(np.arange(equations.numel()) + np.pi)), equations)
    return model.function(ca.diag(ca.hessian(mixture, model.u)[0]) if model.u.numel() else model.u)


def _bridged(close: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The sides of `close`, continued from one touch to the next for as long as `near` holds."""
    sides = close.reshape(close.shape[0] * close.shape[1], -1).copy()
    for column, loose in zip(sides.T, near.reshape(sides.shape).T, strict=True):
        touches = np.flatnonzero(column)
        for gap in np.flatnonzero(np.diff(touches) > 1):
            between = slice(touches[gap], touches[gap + 1] + 1)
            if (loose[between] == column[touches[gap]]).all():
                column[between] = column[touches[gap]]
    return sides.reshape(close.shape)


def _runs(kinds: np.ndarray, trajectory: Trajectory) -> tuple[Arc, ...]:
    """Stretches of one kind. They meet on the edge between two nodes, or else half-way."""
    edges, per_interval = trajectory.edges, kinds.shape[1]
    times, flat = times_at(edges, trajectory.controls.nodes).ravel(), kinds.ravel()
    changes = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    halfway = (times[changes - 1] + times[changes]) / 2
    # A node on the edge at which a control reaches its bound already counts as being on it.
    on_edge = (changes % per_interval == 0) | np.isin(times[changes], edges)
    meetings = np.where(
        on_edge, edges[(changes + 1) // per_interval if per_interval > 1 else changes], halfway
    )
    stops = [edges[0], *meetings, edges[-1]]
    arcs: list[Arc] = []
    for first, start, end in zip([0, *changes], stops[:-1], stops[1:], strict=True):
        if arcs and (end <= start or arcs[-1].kind == flat[first]):
            arcs[-1] = Arc(arcs[-1].kind, arcs[-1].start, float(end))
        else:
            arcs.append(Arc(str(flat[first]), float(start), float(end)))
    return tuple(arcs)
