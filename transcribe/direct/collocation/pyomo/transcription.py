"""A Discretisation as a ConcreteModel, in the user's names, units and sense.

points, nodes           the ContinuousSet, where the states live; and where the equations hold
t, dt                   each point's time, and each node's quadrature weight in time
NAME                    each state, control, parameter, input and definition
decisions.NAME          the variables of a control that has fewer of them than nodes
moving_times            the times that the solver chooses: a free end, and junctions
dynamics.NAME           slope - width * rate = 0 at each later point; Radau's dual is weight * costate
constraints.NAME        by node, or by window; the dual is a shadow price
periodic.NAME, initial.NAME, rate_limits.NAME, objective
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from transcribe.direct.collocation.discretisation import Discretisation, Iterate
from transcribe.direct.collocation.pyomo.equations import Term, Values, is_number
from transcribe.direct.collocation.pyomo.variables import Variables
from transcribe.direct.ipopt.optional_imports import import_extra
from transcribe.expressions.tree import Expression, Name
from transcribe.problem.problem import Constraint, Event, Quantity
from transcribe.solution.limits import moving_initial, moving_limit, row_bounds

pyo = import_extra("pyomo.environ")

Row = tuple[float, Term, float]  # lower <= term <= upper


@dataclass(frozen=True, eq=False)
class Transcription:
    """The model's variables, and its rows in the order of an Iterate's multipliers."""

    variables: Variables
    defects: list[list[Any]]  # (state, point after the first)
    paths: list[list[Any]]  # (path constraint, node)
    limits: list[Any]
    ties: list[tuple[int, Any]]  # a state, and a row that holds its start


def transcribe(grid: Discretisation, start: Iterate) -> Transcription:
    """The model with `start` as its values, and the grid's scaling in the suffix `scaling_factor`."""
    with np.errstate(all="ignore"):
        variables = Variables(grid, start)
        sites = variables.node_sites()
        defects, paths = _add_dynamics(variables, sites), _add_paths(variables, sites)
        limits, ties = _add_limits(variables, sites), _add_ties(variables)
        _add_tangents(variables, sites)
        _add_rate_limits(variables)
        _add_objective(variables, sites)
    return Transcription(variables, defects, paths, limits, ties)


def _add_dynamics(v: Variables, sites: list[Values]) -> list[list[Any]]:
    defects, scheme = [], v.mesh.scheme
    shares = [[(i, share) for i, share in enumerate(row) if share] for row in scheme.on_rates.tolist()]
    sizes = v.grid.scaling.states * v.grid.scaling.at_points(scheme.stride)[1:]
    for j, (name, scale) in enumerate(zip(v.problem.states, sizes.T, strict=True)):
        slopes = list(v.slopes[j])
        for edge, (jumps, _) in v.leaps.items():  # the interval begins from its first point plus the jump
            for i, share in enumerate(scheme.on_states[:, 0].tolist(), edge * scheme.stride):
                slopes[i] = slopes[i] + share * jumps[j]
        rates = [v.equations.term(v.problem.dynamics[name], site) for site in sites]
        changes = (
            width * sum(share * rates[k * scheme.degree + i] for i, share in row)
            for k, width in enumerate(v.widths)
            for row in shares
        )
        rows = [(0.0, slope - change, 0.0) for slope, change in zip(slopes, changes, strict=True)]
        defects.append(_add_rows(v, v.model.dynamics, name, rows, scale, v.points[1:]))
    return defects


def _add_paths(v: Variables, sites: list[Values]) -> list[list[Any]]:
    paths: list[list[Any]] = []
    for name, constraint in v.problem.constraints.items():
        if constraint.kind == "path":
            bounds, limit = v.grid.path_bounds[:, :, len(paths)].reshape(-1, 2), _moving_limit(v, constraint)
            rows = [
                (lower, v.equations.term(constraint.expression, site) - limit, upper)
                for site, (lower, upper) in zip(sites, bounds.tolist(), strict=True)
            ]
            scale = v.grid.scaling.constraints[name]
            paths.append(_add_rows(v, v.model.constraints, name, rows, scale, v.model.nodes))
    return paths


def _add_tangents(v: Variables, sites: list[Values]) -> None:
    scheme, scaling = v.mesh.scheme, v.grid.scaling
    paths = [
        (c.expression, scaling.constraints[n]) for n, c in v.problem.constraints.items() if c.kind == "path"
    ]
    limited = [*paths, *zip(map(Name, v.problem.states), scaling.states, strict=True)]
    for interval, limit in v.mesh.level_ends():
        (expression, scale), own = limited[limit], sites[interval * scheme.degree :]
        slope = sum(
            w * v.equations.term(expression, site)
            for w, site in zip(scheme.last_slope.tolist(), own, strict=False)
        )
        _add_rows(v, v.model.constraints, "tangent", [(0.0, slope, 0.0)], scale)


def _add_limits(v: Variables, sites: list[Values]) -> list[Any]:
    limits = []
    for name in dict.fromkeys(limit.name for limit in v.grid.limits):
        constraint = v.problem.constraints[name]
        windows = [limit for limit in v.grid.limits if limit.name == name]
        if constraint.kind == "integral":
            values = [
                _integral(v, sites, constraint.expression, constraint.discount, window.first, window.last)
                + sum(
                    v.equations.discounted(event.draws[name], constraint.discount, site)
                    for event, site in _events(v, window.first, window.last)
                    if name in event.draws
                )
                for window in windows
            ]
        else:
            values = [v.equations.term(constraint.expression, v.edge_site(window.last)) for window in windows]
        (lower, upper), limit = row_bounds(v.problem, constraint), _moving_limit(v, constraint)
        rows = [(float(lower), value - limit, float(upper)) for value in values]
        index = range(len(rows)) if len(rows) > 1 else None
        limits += _add_rows(v, v.model.constraints, name, rows, v.grid.scaling.constraints[name], index)
    return limits


def _add_ties(v: Variables) -> list[tuple[int, Any]]:
    ties = []
    for i, (name, state) in enumerate(v.problem.states.items()):
        first, last = v.states[i][v.points[0]], v.states[i][v.points[-1]]
        targets = [(v.model.periodic, last)] if state.periodic else []
        if state.initial and (expression := moving_initial(v.problem, state.initial)):
            targets.append((v.model.initial, v.equations.term(expression, v.equations.parameters)))
        for block, target in targets:
            [row] = _add_rows(v, block, name, [(0.0, first - target, 0.0)], v.grid.scaling.states[i])
            ties.append((i, row))
    return ties


def _add_rate_limits(v: Variables) -> None:
    """A row for each finite side, since the time between two decisions may be a variable."""
    for j, name in enumerate(v.problem.controls):
        rows: list[Row] = []
        for link in v.grid.basis.rate_limits:
            if link.control == j:
                change = v.coefficients[link.later] - v.coefficients[link.earlier]
                duration = v.edges[link.end] - v.edges[link.start]
                if np.isfinite(link.lower):
                    rows.append((0.0, change - float(link.lower) * duration, np.inf))
                if np.isfinite(link.upper):
                    rows.append((-np.inf, change - float(link.upper) * duration, 0.0))
        if rows:
            _add_rows(v, v.model.rate_limits, name, rows, v.grid.scaling.controls[j], range(len(rows)))


def _add_objective(v: Variables, sites: list[Values]) -> None:
    objective, end = v.problem.objective, v.mesh.intervals
    assert objective
    running = _integral(v, sites, objective.running, objective.discount, 0, end)
    running += sum(v.equations.discounted(e.cost, objective.discount, site) for e, site in _events(v, 0, end))
    final = v.equations.discounted(objective.final, objective.discount, v.edge_site(end))
    v.model.objective = pyo.Objective(expr=running + final, sense=getattr(pyo, objective.sense))
    v.model.scaling_factor[v.model.objective] = 1 / v.grid.scaling.objective


def _integral(
    v: Variables, sites: list[Values], expression: Expression, discount: Quantity, first: int, last: int
) -> Term:
    """Between two edges, by the collocation's own quadrature: Pyomo.DAE's Integral is the trapezoid rule."""
    nodes = range(first * v.mesh.scheme.degree, last * v.mesh.scheme.degree)
    return sum(v.weights[n] * v.equations.discounted(expression, discount, sites[n]) for n in nodes)


def _events(v: Variables, first: int, last: int) -> list[tuple[Event, Values]]:
    return [each for edge, (_, acted) in v.leaps.items() if first <= edge < last for each in acted]


def _moving_limit(v: Variables, constraint: Constraint) -> Term:
    expression = moving_limit(v.problem, constraint)
    return v.equations.term(expression, v.equations.parameters) if expression else 0.0


def _add_rows(
    v: Variables,
    block: Any,
    name: str,
    rows: Sequence[Row],
    scale: float | np.ndarray,
    index: Iterable | None = None,
) -> list[Any]:
    """A Constraint with a row for each index, or a scalar one."""
    component = v.add(block, name, pyo.Constraint() if index is None else pyo.Constraint(index))
    keys, factors = [None] if index is None else index, np.broadcast_to(1 / scale, len(rows)).tolist()
    for key, (lower, term, upper), factor in zip(keys, rows, factors, strict=True):
        # Pyomo takes no row that is only a number, such as a limit on a control that is switched off.
        body = v.named(term) if is_number(term) else term
        component[key] = (body, lower) if lower == upper else (lower, body, upper)
        v.model.scaling_factor[component[key]] = factor
    return list(component.values())
