"""Collocation in CasADi.

Variables, each divided by its scale:
    states (state point, state) | control coefficients | optimised constants | times of moving anchors
Rows, each divided by its scale:
    defects (interval, defect, state) | paths (interval, node, path) | tangents | limits | ties | rate limits
A tie holds a periodic state's start to its end, or a state's start to an expression of the constants.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcribe.direct.collocation.casadi.assembly import Block, SparseEntries, assemble
from transcribe.direct.collocation.casadi.sites import (
    Motion,
    SiteFunctions,
    edge_functions,
    event_functions,
    node_functions,
)
from transcribe.direct.collocation.discretisation import Discretisation, Iterate
from transcribe.direct.ipopt.nlp import IpoptReport, IpoptSettings, Nlp, solve_nlp
from transcribe.expressions.tree import Expression
from transcribe.problem.model import compile_model, parameter_vector, pieces
from transcribe.solution.limits import (
    constant_indices,
    moving_initial,
    moving_limit,
    moving_limits,
    row_bounds,
)
from transcribe.solution.piecewise import midpoints
from transcribe.solution.trajectory import control_bounds

_JUST_AFTER = 1e-9  # of an interval: at an edge, a step has its later value in spite of rounding


class _Vector:
    """Hands out consecutive positions, and keeps each one's scale and bounds."""

    def __init__(self) -> None:
        self.scales, self.bounds = np.zeros(0), np.zeros((0, 2))

    def add(
        self, shape: tuple[int, ...], scale: np.ndarray | float, bounds: np.ndarray | tuple
    ) -> np.ndarray:
        positions = len(self.scales) + np.arange(int(np.prod(shape))).reshape(shape)
        self.scales = np.append(self.scales, np.broadcast_to(scale, shape))
        self.bounds = np.vstack([self.bounds, np.broadcast_to(bounds, (*shape, 2)).reshape(-1, 2)])
        return positions

    @property
    def scaled_bounds(self) -> np.ndarray:
        return self.bounds / self.scales[:, None]


@dataclass(frozen=True, eq=False)
class _Layout:
    variables: _Vector
    states: np.ndarray
    coefficients: np.ndarray
    constants: np.ndarray
    anchors: np.ndarray
    rows: _Vector
    defects: np.ndarray
    paths: np.ndarray
    tangents: np.ndarray
    limits: np.ndarray
    periodic: dict[int, int]  # state -> row
    initial: dict[int, tuple[int, Expression]]  # state -> row, the expression that it is tied to

    @property
    def clock(self) -> np.ndarray:
        """The variables that `Clock.weights` weighs."""
        return np.append(self.constants, self.anchors)


def solve_collocation(
    grid: Discretisation, start: Iterate, settings: IpoptSettings
) -> tuple[Iterate, IpoptReport]:
    layout = _lay_out(grid)
    result = solve_nlp(_transcribe(grid, layout, start), settings)
    return _unpack(grid, layout, result.variables, result.multipliers), result.report


def _lay_out(grid: Discretisation) -> _Layout:
    problem, mesh, scaling = grid.problem, grid.mesh, grid.scaling
    variables, rows = _Vector(), _Vector()
    owners, count = grid.basis.owners, len(problem.states)
    sizes = scaling.states * scaling.at_points(mesh.scheme.stride)
    states = variables.add(grid.state_bounds.shape[:2], sizes, grid.state_bounds)
    coefficients = variables.add(
        owners.shape, scaling.controls[owners], np.transpose(control_bounds(problem))[owners]
    )
    constants = variables.add(scaling.constants.shape, scaling.constants, grid.clock.constant_bounds)
    anchors = variables.add((int(mesh.moving.sum()),), scaling.time, mesh.ranges[mesh.moving])

    defects = rows.add(
        (mesh.intervals, mesh.scheme.stride, count), scaling.states * scaling.shares[:, None], (0, 0)
    )
    path_scales = np.array([scaling.constraints[name] for name in compile_model(problem).path_names])
    paths = rows.add(grid.path_bounds.shape[:3], path_scales, grid.path_bounds)
    level = np.array([limit for _, limit in mesh.level_ends()], int)
    tangents = rows.add(level.shape, np.append(path_scales, scaling.states)[level], (0, 0))
    limit_scales = np.array([scaling.constraints[limit.name] for limit in grid.limits])
    limit_bounds = np.reshape(
        [row_bounds(problem, problem.constraints[limit.name]) for limit in grid.limits], (-1, 2)
    )
    limits = rows.add(limit_scales.shape, limit_scales, limit_bounds)
    periodic, initial = {}, {}
    for i, state in enumerate(problem.states.values()):
        if state.periodic:
            periodic[i] = int(rows.add((), scaling.states[i], (0, 0)))
        if state.initial and (expression := moving_initial(problem, state.initial)):
            initial[i] = int(rows.add((), scaling.states[i], (0, 0))), expression
    return _Layout(
        variables,
        states,
        coefficients,
        constants,
        anchors,
        rows,
        defects,
        paths,
        tangents,
        limits,
        periodic,
        initial,
    )


def _transcribe(grid: Discretisation, layout: _Layout, start: Iterate) -> Nlp:
    scheme, states = grid.mesh.scheme, layout.states
    linear = SparseEntries()
    points = states[scheme.point_indices(grid.mesh.intervals)]
    linear.add(layout.defects[:, :, None], points[:, None], -scheme.on_states[:, :, None])
    for i, row in layout.periodic.items():
        linear.add(row, states[[0, -1], i], [-1, 1])
    for i, (row, _) in layout.initial.items():
        linear.add(row, states[0, i], -1)
    for row, (interval, limit) in zip(layout.tangents, grid.mesh.level_ends(), strict=True):
        if (state := limit - layout.paths.shape[2]) >= 0:
            linear.add(row, points[interval, -scheme.degree :, state], scheme.last_slope)
    _add_rate_limits(grid, layout, linear)

    variables, rows = layout.variables, layout.rows
    functions = assemble(
        linear.matrix(1 / rows.scales, variables.scales),
        [_nodes(grid, layout), *_edges(grid, layout), *_events(grid, layout)],
    )
    anchors = start.edges[grid.mesh.anchors[grid.mesh.moving]]
    point = (
        np.concatenate([start.states.ravel(), start.coefficients, start.constants, anchors])
        / variables.scales
    )
    return Nlp(
        *functions, variables.scaled_bounds, rows.scaled_bounds, point, _pack_multipliers(grid, layout, start)
    )


def _add_rate_limits(grid: Discretisation, layout: _Layout, linear: SparseEntries) -> None:
    """A row for each finite side: the change less rate * duration, of which the part that moves is linear."""
    limits = grid.basis.rate_limits
    if not limits:
        return
    by_anchors, offset = grid.clock.weights, grid.clock.offset
    control, earlier, later, start, end = np.transpose(
        [(r.control, r.earlier, r.later, r.start, r.end) for r in limits]
    )
    for sign, rates in ((-1, np.array([r.lower for r in limits])), (1, np.array([r.upper for r in limits]))):
        kept = np.isfinite(rates)
        allowed = (sign * rates * (offset[end] - offset[start]))[kept]
        bounds = np.column_stack([np.full(len(allowed), -np.inf), allowed])
        rows = layout.rows.add(allowed.shape, grid.scaling.controls[control[kept]], bounds)
        linear.add(rows, layout.coefficients[later[kept]], sign)
        linear.add(rows, layout.coefficients[earlier[kept]], -sign)
        linear.add(
            rows[:, None],
            layout.clock,
            -sign * rates[kept, None] * (by_anchors[end] - by_anchors[start])[kept],
        )


def _nodes(grid: Discretisation, layout: _Layout) -> Block:
    problem, mesh, scheme = grid.problem, grid.mesh, grid.mesh.scheme
    model, count = compile_model(problem), len(problem.states)
    path_limits = moving_limits(problem, model.path_names)
    functions = node_functions(model, constant_indices(problem), _motion(grid), path_limits)
    outputs = _outputs(functions, mesh.intervals * scheme.degree).reshape(mesh.intervals, scheme.degree, -1)

    into_rows = SparseEntries()
    into_rows.add(layout.defects[:, :, None], outputs[:, None, :, 1 : 1 + count], scheme.on_rates[:, :, None])
    paths = outputs[..., 1 + count + len(model.integral_names) :]
    into_rows.add(layout.paths, paths, 1)
    for row, (interval, path) in zip(layout.tangents, mesh.level_ends(), strict=True):
        if path < len(model.path_names):
            into_rows.add(row, paths[interval, :, path], scheme.last_slope)
    for row, limit in zip(layout.limits, grid.limits, strict=True):
        if limit.name in model.integral_names:
            integrand = 1 + count + model.integral_names.index(limit.name)
            into_rows.add(row, outputs[limit.first : limit.last, :, integrand], scheme.weights)

    intervals, nodes = np.divmod(np.arange(mesh.intervals * scheme.degree), scheme.degree)
    points = scheme.node_indices(mesh.intervals).ravel()
    piece = pieces(problem, midpoints(mesh.edges))[intervals]
    if _motion(grid) == Motion.DATES:
        piece[:, 0] = 0.5 - scheme.nodes[nodes]
    sites = _Sites(intervals, nodes, scheme.nodes[nodes], points, piece, scheme.weights[nodes])
    return _block(grid, layout, functions, sites, into_rows)


def _edges(grid: Discretisation, layout: _Layout) -> list[Block]:
    """A block for each term at an edge, so that no expression is evaluated at a time when it is not meant."""
    problem, mesh = grid.problem, grid.mesh
    model = compile_model(problem)
    blocks = []

    def term(expression: Expression | str, edge: int, rows: list[int], weight: float) -> None:
        functions = edge_functions(model, constant_indices(problem), _motion(grid), expression)
        if functions is None:
            return
        into_rows = SparseEntries()
        into_rows.add(rows, 0, weight)
        sites = _at_edge(grid, edge, float(not rows))
        blocks.append(_block(grid, layout, functions, sites, into_rows))

    term("", mesh.intervals, [], 0)
    for row, limit in zip(layout.limits.tolist(), grid.limits, strict=True):
        if limit.name in model.point_names:
            term(limit.name, limit.last, [row], 1)
    for name in model.integral_names + model.point_names:
        if expression := moving_limit(problem, problem.constraints[name]):
            rows = [
                row
                for row, limit in zip(layout.limits.tolist(), grid.limits, strict=True)
                if limit.name == name
            ]
            term(expression, 0, rows, -1)
    for row, expression in layout.initial.values():
        term(expression, 0, [row], 1)
    return blocks


def _events(grid: Discretisation, layout: _Layout) -> Iterator[Block]:
    """The interval after an event begins from its state point plus the jump."""
    problem, scheme, model = grid.problem, grid.mesh.scheme, compile_model(grid.problem)
    for edge, names in grid.events.items():
        functions = event_functions(model, constant_indices(problem), _motion(grid), names)
        jumps, into_rows = _outputs(functions, 1)[0, -len(problem.states) :], SparseEntries()
        into_rows.add(layout.defects[edge], jumps, -scheme.on_states[:, :1])
        for row, limit in zip(layout.limits, grid.limits, strict=True):
            if limit.name in model.integral_names and limit.first <= edge < limit.last:
                into_rows.add(row, 1 + model.integral_names.index(limit.name), 1)
        yield _block(grid, layout, functions, _at_edge(grid, edge, 1.0), into_rows)


def _at_edge(grid: Discretisation, edge: int, objective_weight: float) -> _Sites:
    mesh, piece = grid.mesh, pieces(grid.problem, grid.mesh.edges[[edge]])
    if _motion(grid) == Motion.DATES:
        piece[:, 0] = _JUST_AFTER
    return _Sites(
        intervals=np.array([max(edge - 1, 0)]),
        nodes=np.array([mesh.scheme.degree - 1 if edge else 0]),
        fractions=np.array([min(edge, 1)]),
        points=np.array([edge * mesh.scheme.stride]),
        piece=piece,
        objective_weights=np.array([objective_weight]),
    )


def _motion(grid: Discretisation) -> Motion:
    return Motion.DATES if grid.problem.chosen_times else Motion(int(grid.mesh.moving.any()))


@dataclass(frozen=True, eq=False)
class _Sites:
    """For each site: the node whose controls it has, its place in that interval, and its state point."""

    intervals: np.ndarray
    nodes: np.ndarray
    fractions: np.ndarray
    points: np.ndarray
    piece: np.ndarray
    objective_weights: np.ndarray


def _block(
    grid: Discretisation, layout: _Layout, functions: SiteFunctions, sites: _Sites, into_rows: SparseEntries
) -> Block:
    problem, basis, count = grid.problem, grid.basis, len(sites.points)
    assert problem.objective
    z = np.arange(count * functions.value.nnz_in(0)).reshape(count, -1)
    sizes = np.cumsum([len(problem.states), len(problem.controls), len(problem.constants)])
    states, controls, constants, clock = np.split(z, sizes, axis=1)
    from_variables, offset = SparseEntries(), np.zeros(z.size)
    from_variables.add(states, layout.states[sites.points], 1)
    at = (sites.intervals, sites.nodes)
    from_variables.add(controls[..., None], layout.states.size + basis.columns[at], basis.weights[at])
    offset[controls] = basis.offset[at]
    from_variables.add(constants, layout.constants, 1)

    def time_and_width(edges: np.ndarray) -> np.ndarray:
        left, width = edges[sites.intervals], edges[sites.intervals + 1] - edges[sites.intervals]
        return np.stack([left + sites.fractions[:, None] * width, width], axis=1)

    by_clock, still = grid.clock.weights, grid.clock.offset
    given = np.delete(parameter_vector(problem), constant_indices(problem))
    data = [np.tile(given, (count, 1)), sites.piece]
    if _motion(grid):
        from_variables.add(clock[..., None], layout.clock, time_and_width(by_clock))
        offset[clock] = time_and_width(still[:, None])[..., 0]
    else:
        data.insert(0, time_and_width(still[:, None])[..., 0])
    return Block(
        functions,
        from_variables.matrix(np.ones(z.size), layout.variables.scales),
        offset.reshape(z.shape),
        np.hstack(data),
        into_rows.matrix(1 / layout.rows.scales, np.ones(count * functions.value.nnz_out(0))),
        sites.objective_weights * problem.objective.sign / grid.scaling.objective,
    )


def _outputs(functions: SiteFunctions, count: int) -> np.ndarray:
    return np.arange(count * functions.value.nnz_out(0)).reshape(count, -1)


def _multiplier_units(grid: Discretisation, layout: _Layout) -> np.ndarray:
    """What turns a row's multiplier into the coefficient of that row, unscaled, in the user's Lagrangian."""
    assert grid.problem.objective
    return grid.problem.objective.sign * grid.scaling.objective / layout.rows.scales


def _pack_multipliers(grid: Discretisation, layout: _Layout, start: Iterate) -> np.ndarray | None:
    if start.costates is None or start.path_prices is None or start.prices is None:
        return None
    scheme = grid.mesh.scheme
    multipliers = np.zeros(len(layout.rows.scales))
    multipliers[layout.defects] = np.linalg.pinv(scheme.on_rates.T) @ (
        scheme.weights[:, None] * start.costates
    )
    multipliers[layout.paths] = -start.path_prices * np.outer(np.diff(start.edges), scheme.weights)[..., None]
    multipliers[layout.limits] = -start.prices
    at_start = -scheme.on_states[:, 0] @ multipliers[layout.defects[0]]
    for i, row in [*layout.periodic.items(), *((i, row) for i, (row, _) in layout.initial.items())]:
        multipliers[row] = at_start[i]
    return multipliers / _multiplier_units(grid, layout)


def _unpack(grid: Discretisation, layout: _Layout, variables: np.ndarray, multipliers: np.ndarray) -> Iterate:
    scheme = grid.mesh.scheme
    values = np.clip(variables * layout.variables.scales, *layout.variables.bounds.T)
    multipliers = multipliers * _multiplier_units(grid, layout)
    edges = grid.clock.weights @ values[layout.clock] + grid.clock.offset
    return Iterate(
        edges,
        values[layout.states],
        values[layout.coefficients],
        values[layout.constants],
        costates=scheme.on_rates.T @ multipliers[layout.defects] / scheme.weights[:, None],
        path_prices=-multipliers[layout.paths] / np.outer(np.diff(edges), scheme.weights)[..., None],
        prices=-multipliers[layout.limits],
    )
