"""The objective and the constraints of a trajectory, and the sizes that their errors are judged by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem, Range
from transcribe.solution.events import event_integrals
from transcribe.solution.piecewise import midpoints
from transcribe.solution.records import ConstraintOutcome, Period
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, along, evaluate_at, nudged, path_bounds

_PATH_SAMPLES = np.linspace(0, 1, 25)
_RIPPLE = 1e-3  # of a path's size; the verification measures it


@dataclass(frozen=True)
class Totals:
    objective: float
    constraints: dict[str, np.ndarray]  # a value for each window


@dataclass(frozen=True)
class Sizes:
    """What "relative" is relative to: a value or limit itself, unless that is about zero."""

    objective: float
    constraints: dict[str, float]


@lru_cache(maxsize=8)
def terms(model: Model) -> ca.Function:
    """Outputs: the running cost over the integrands; the paths; the final cost over the points."""
    return model.function(
        ca.vertcat(model.running, model.integrands), model.paths, ca.vertcat(model.final, model.points)
    )


def build_solution(
    problem: Problem,
    method: str,
    trajectory: Trajectory,
    prices: Mapping[str, Sequence[float] | np.ndarray],
    rule: tuple[np.ndarray, np.ndarray] | np.ndarray | None = None,
    **fields: Any,
) -> Solution:
    """Measure a trajectory. `prices` has shadow prices per window for all but the path constraints.

    `rule` is a method's own quadrature on [0, 1], for which its limits hold exactly; or its own integrals
    of the running cost and the integrands over each interval, without the events'.
    """
    fractions, weights = trajectory.quadrature
    if isinstance(rule, tuple):
        fractions, weights = rule[0], np.diff(trajectory.edges)[:, None] * rule[1]
    model = compile_model(problem)
    integrands = along(terms(model), problem, trajectory, fractions)[0]
    integrals = rule if isinstance(rule, np.ndarray) else np.einsum("kq,kqc->kc", weights, integrands)
    integrals, at_edges = (
        integrals + event_integrals(problem, trajectory),
        trajectory.states_at_edges(problem),
    )
    found = totals(
        problem, trajectory, integrals, _whole_paths(problem, trajectory, rule is not None), at_edges
    )
    prices = dict(prices)
    if trajectory.path_prices is not None:
        path_prices = np.einsum("kq,kqc->c", weights, trajectory.path_prices.at(fractions))
        prices |= {name: [price] for name, price in zip(model.path_names, path_prices, strict=True)}

    outcomes = {}
    start, end = trajectory.edges[[0, -1]]
    for name, constraint in problem.constraints.items():
        values = found.constraints[name]
        own_prices = np.asarray(prices.get(name, np.zeros(len(values))), float) + 0.0
        windows = np.clip(constraint.windows, start, end)
        rows = np.column_stack([windows, values, own_prices]).tolist()
        tightest = float(values[np.argmax(excess(values, constraint.bounds))])
        outcomes[name] = ConstraintOutcome(
            tightest, float(own_prices.sum()), tuple(Period(*row) for row in rows)
        )
    return Solution(
        problem=problem,
        method=method,
        trajectory=trajectory,
        objective=found.objective,
        constraints=outcomes,
        **fields,
    )


def _whole_paths(problem: Problem, trajectory: Trajectory, is_optimised: bool) -> np.ndarray:
    """The paths over the whole horizon, its start too. An optimiser's ripple about a limit is left out."""
    model = compile_model(problem)
    if not model.path_names:
        return np.zeros((0, 0, 0))
    paths = along(terms(model), problem, trajectory, _PATH_SAMPLES)[1]
    within_limits = paths.clip(*path_bounds(problem))
    with np.errstate(invalid="ignore"):
        is_ripple = np.abs(paths - within_limits) <= _RIPPLE * np.abs(paths).max(axis=(0, 1))
    return np.where(is_ripple & is_optimised, within_limits, paths)


def totals(
    problem: Problem, trajectory: Trajectory, integrals: np.ndarray, paths: np.ndarray, at_edges: np.ndarray
) -> Totals:
    """Add up each interval's integrals of `terms`, given the paths and the states at the edges."""
    model = compile_model(problem)
    edges = trajectory.edges
    dated = [edge_at(edges, problem.constraints[name].windows[0][0]) for name in model.point_names]
    counted = np.array([len(edges) - 1, *dated])
    times = edges[counted]
    arguments = (
        at_edges[counted],
        trajectory.controls(times),
        parameter_vector(problem),
        pieces(problem, times),
    )
    at_times = np.diagonal(call_rows(terms(model), times[:, None], *arguments)[2])

    values = {name: at_times[i + 1 : i + 2] for i, name in enumerate(model.point_names)}
    for i, name in enumerate(model.integral_names):
        values[name] = within(problem.constraints[name].windows, edges) @ integrals[:, i + 1]
    for i, name in enumerate(model.path_names):
        samples = paths[..., i].ravel()
        values[name] = samples[[np.argmax(excess(samples, problem.constraints[name].bounds))]]
    return Totals(float(integrals[:, 0].sum() + at_times[0]), values)


@lru_cache(maxsize=4)
def sizes(problem: Problem, trajectory: Trajectory) -> Sizes:
    """A value can be zero by cancellation or by perfection, so a nudged trajectory supplies a floor."""
    model = compile_model(problem)
    fractions = np.array([0.0, 0.5, 1.0])
    weights = np.diff(trajectory.edges)[:, None] * np.array([1, 4, 1]) / 6
    states, controls = trajectory.states.at(fractions), trajectory.controls.at(fractions)
    by_events = np.nan_to_num(event_integrals(problem, trajectory), posinf=0, neginf=0)

    def gross(states: np.ndarray, controls: np.ndarray) -> tuple[float, float, dict[str, float]]:
        outputs = evaluate_at(terms(model), problem, trajectory, fractions, states, controls)
        integrands, paths, points = (np.nan_to_num(output, posinf=0, neginf=0) for output in outputs)
        net, integrals = (np.einsum("kq,kqc->c", weights, part) for part in (integrands, np.abs(integrands)))
        net, integrals = net + by_events.sum(axis=0), integrals + np.abs(by_events).sum(axis=0)
        peaks = np.concatenate(
            [integrals[1:], np.abs(paths).max(axis=(0, 1)), np.abs(points).max(axis=(0, 1))[1:]]
        )
        names = model.integral_names + model.path_names + model.point_names
        final = points[-1, -1, 0]
        return abs(net[0] + final), integrals[0] + abs(final), dict(zip(names, peaks, strict=True))

    net, objective, own = gross(states, controls)
    _, nudged_objective, shaken = gross(*nudged(problem, trajectory, states, controls))
    constraints = {}
    for name, constraint in problem.constraints.items():
        limit = max(abs(side) for side in (constraint.bounds.min, constraint.bounds.max) if np.isfinite(side))
        reach = max(own[name], shaken[name]) or 1.0
        constraints[name] = float(np.clip(limit, 1e-6 * reach, 10 * reach) if limit else reach)
    return Sizes(max(net, 1e-3 * objective, 1e-6 * nudged_objective) or 1.0, constraints)


def excess(values: np.ndarray, bounds: Range) -> np.ndarray:
    """How far each value lies beyond the bounds; negative inside them."""
    return np.maximum(values - bounds.max, bounds.min - values)


def within(windows: Sequence[tuple[float, float]], edges: np.ndarray) -> np.ndarray:
    """(window, interval): 1 where the interval lies in the window."""
    starts, ends = np.transpose(windows)
    middles = midpoints(edges)
    return ((middles >= starts[:, None]) & (middles < ends[:, None])).astype(float)


def edge_at(edges: np.ndarray, time: float) -> int:
    return int(np.abs(edges - min(time, edges[-1])).argmin())
