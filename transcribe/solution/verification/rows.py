"""Every limit on a plan as a row: its value, its bounds, its claimed price, and its response to a change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from transcribe.solution.limits import moving_initial, row_bounds
from transcribe.solution.measure import Sizes, edge_at, within
from transcribe.solution.piecewise import differentiation, lagrange, period_numbers, times_at
from transcribe.solution.trajectory import control_ranges, state_peaks
from transcribe.solution.verification.adjoint import AdjointPass

_NEAR = 0.05  # of a path's size: a limit further off plays no part in a small step


@dataclass(frozen=True, eq=False)
class LimitRows:
    """A price is d(objective)/d(limit), so the Lagrangian is the objective less prices . values."""

    names: np.ndarray
    slopes: np.ndarray  # (row, column)
    room: np.ndarray  # (row, 2): the bounds less the value
    sizes: np.ndarray
    prices: np.ndarray
    intervals: np.ndarray  # where a row samples a path or a state; -1 for any other
    times: np.ndarray  # and when


@dataclass(frozen=True, eq=False)
class Response:
    """Changes along the plan, with a last axis of columns."""

    integrals: np.ndarray  # (interval, running cost and integrands)
    samples: np.ndarray  # at each place that `sampled` marks, in order
    instants: dict[int, np.ndarray]  # by edge: each Instant's outputs
    before: dict[int, np.ndarray]  # by edge: the states on arriving at the end and at each restart
    after: dict[int, np.ndarray]  # and on leaving the start and each restart
    ramps: np.ndarray  # (interval, node, control with a limit on its rate)
    edges: np.ndarray


def sampled(adjoint: AdjointPass, size: Sizes) -> np.ndarray:
    """(interval, node, paths and then states): where a limit is priced or near."""
    values, bounds, sizes, prices = _along_the_path(adjoint, size)
    return (np.minimum(values - bounds[:, 0], bounds[:, 1] - values) < _NEAR * sizes) | (prices != 0)


def ramped_controls(adjoint: AdjointPass) -> list[int]:
    controls = adjoint.witness.problem.controls.values()
    return [j for j, control in enumerate(controls) if control.rate and not control.bounds.is_fixed]


def limit_rows(adjoint: AdjointPass, response: Response, size: Sizes) -> LimitRows:
    values, bounds, sizes, prices = _along_the_path(adjoint, size)
    where = np.nonzero(sampled(adjoint, size))
    names = np.array([*adjoint.linear.model.path_names, *adjoint.witness.problem.states], object)
    room = bounds[where[2]] - values[where][:, None]
    times = times_at(adjoint.linear.trajectory.edges, adjoint.linear.nodes)
    parts = [
        LimitRows(
            names[where[2]],
            response.samples,
            room,
            sizes[where[2]],
            prices[where],
            where[0],
            times[where[:2]],
        ),
        *_constraint_rows(adjoint, response, size),
        *_state_rows(adjoint, response),
        *_rate_rows(adjoint, response),
    ]
    return LimitRows(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(LimitRows))
    )


def _rows(
    name: str, slopes: np.ndarray, room: np.ndarray, size: float, prices: np.ndarray | float
) -> LimitRows:
    slopes = np.atleast_2d(slopes)
    count = len(slopes)
    sizes, prices = np.full(count, size), np.full(count, prices, float)
    return LimitRows(
        np.full(count, name, object),
        slopes,
        np.reshape(room, (count, 2)),
        sizes,
        prices,
        np.full(count, -1),
        np.zeros(count),
    )


def _along_the_path(adjoint: AdjointPass, size: Sizes) -> tuple[np.ndarray, ...]:
    """The values, bounds, sizes and prices of the paths and then the states, at the nodes."""
    problem, linear = adjoint.witness.problem, adjoint.linear
    names, states = linear.model.path_names, linear.trajectory.states.values[:, 1:]
    first = 1 + len(linear.model.integral_names)
    bounds = np.reshape([row_bounds(problem, problem.constraints[name]) for name in names], (-1, 2))
    state_prices = np.zeros(states.shape)
    state_prices[:, -1] = -adjoint.jumps
    state_prices[adjoint.restarts - 1] = 0
    state_prices[-1, -1, [s.final is not None or s.periodic for s in problem.states.values()]] = 0
    return (
        np.concatenate([linear.outputs[..., first:], states], axis=2),
        np.vstack([bounds, adjoint.bounds]),
        np.append([size.constraints[name] for name in names], state_peaks(linear.trajectory)),
        np.concatenate([-adjoint.output_weights[..., first:], state_prices], axis=2),
    )


def _constraint_rows(adjoint: AdjointPass, response: Response, size: Sizes) -> Iterator[LimitRows]:
    """Integrals, points, and the paths at the start, where no node lies."""
    witness, linear, start = adjoint.witness, adjoint.linear, adjoint.instants[0]
    problem, model, edges = witness.problem, linear.model, linear.trajectory.edges

    def rows(name: str, slopes: np.ndarray) -> LimitRows:
        """At the reported values: the check of the objective has charged the replay's difference."""
        bounds, periods = problem.constraints[name].bounds, witness.constraints[name].periods
        room = np.array([(bounds.min - period.value, bounds.max - period.value) for period in periods])
        return _rows(name, slopes, room, size.constraints[name], np.array([p.shadow_price for p in periods]))

    for i, (name, own) in enumerate(zip(model.integral_names, start.terms.integrals, strict=True)):
        counted = within(problem.constraints[name].windows, edges)
        yield rows(name, counted @ response.integrals[:, i + 1] + response.instants[0][own])
    for name, own in zip(model.point_names, start.terms.points, strict=True):
        yield rows(name, response.instants[edge_at(edges, problem.constraints[name].windows[0][0])][own])
    for name, own, has_controls in zip(
        model.path_names, start.terms.paths, model.paths_with_controls, strict=True
    ):
        if not (has_controls or np.isnan(start.values[own])):  # a delay has no value at an instant
            room = np.array(row_bounds(problem, problem.constraints[name])) - start.values[own]
            yield _rows(name, response.instants[0][own], room, size.constraints[name], 0.0)


def _state_rows(adjoint: AdjointPass, response: Response) -> Iterator[LimitRows]:
    """Final values, periodic states, the bounds at the start, and continuity at the restarts."""
    problem, trajectory = adjoint.witness.problem, adjoint.witness.trajectory
    peaks, end, held = state_peaks(trajectory), len(trajectory.edges) - 1, np.zeros(2)
    assert trajectory.costates
    for i, (name, state) in enumerate(problem.states.items()):
        price, arriving = -adjoint.jumps[-1, i], response.before[end][i]
        if state.final is not None:
            yield _rows(f"the final value of {name}", arriving, held, peaks[i], price)
        if state.periodic:
            slopes = arriving - response.after[0][i]
            yield _rows(f"the period of {name}", slopes, held, peaks[i], price * (state.final is None))
        if moving_initial(problem, state.initial):
            room = np.array([state.bounds.min, state.bounds.max]) - trajectory.initial_state(problem)[i]
            yield _rows(f"the bounds of {name}", response.after[0][i], room, peaks[i], 0.0)
        for edge in adjoint.restarts.tolist():
            slopes = response.before[edge][i] - response.after[edge][i]
            yield _rows(name, slopes, held, peaks[i], -trajectory.costates.values[edge - 1, -1, i])


def _rate_rows(adjoint: AdjointPass, response: Response) -> Iterator[LimitRows]:
    """Their prices are not claimed, and they add no curvature: they are linear in the levels."""
    problem, linear = adjoint.witness.problem, adjoint.linear
    levels, ranges = linear.trajectory.controls.at(linear.nodes), control_ranges(problem, linear.trajectory)
    at_ends = lagrange(linear.nodes, np.array([0.0, 1.0])) @ differentiation(linear.nodes)
    for own, j in enumerate(ramped_controls(adjoint)):
        name, control = list(problem.controls.items())[j]
        assert control.rate
        if control.every is None:
            changes, spans = (levels[..., j] @ at_ends.T).ravel(), np.repeat(linear.widths, 2)
            stretching = (changes / spans)[:, None] * np.repeat(np.diff(response.edges, axis=0), 2, axis=0)
            slopes = (at_ends @ response.ramps[:, :, own]).reshape(stretching.shape) - stretching
            if np.isinf(control.rate.max - control.rate.min):
                sides = lagrange(linear.nodes, np.array([0.0, 1.0]))
                ends, moves = levels[..., j] @ sides.T, sides @ response.ramps[:, :, own]
                allowed = np.where(np.isinf([control.rate.min, control.rate.max]), [-np.inf, np.inf], 0)
                room = allowed - (ends[1:, 0] - ends[:-1, 1])[:, None]
                yield _rows(f"the rate of {name}", moves[1:, 0] - moves[:-1, 1], room, ranges[j], 0.0)
        else:
            firsts = np.unique(period_numbers(linear.trajectory.edges, control.every), return_index=True)[1]
            changes, slopes = np.diff(levels[firsts, 0, j]), np.diff(response.ramps[firsts, 0, own], axis=0)
            spans = np.full(len(changes), float(control.every))
        room = np.outer(spans, [control.rate.min, control.rate.max]) - changes[:, None]
        yield _rows(f"the rate of {name}", slopes, room, ranges[j], 0.0)
