"""The variables of the Pyomo model, and the value of every name at each site.

Pyomo rounds a ContinuousSet to 6 decimals, which would spoil a thin layer, and cannot move its points. So
the independent variable counts intervals: interval k runs from point k to point k + 1, and `t` is the time.

A Radau node is a point. The other schemes have a node on both edges of an interval, and a control or an
input may jump there, so their nodes are pairs (interval, point).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transcribe.direct.collocation.discretisation import Discretisation, Iterate
from transcribe.direct.collocation.mesh.mesh import Shape
from transcribe.direct.collocation.pyomo.equations import Equations, Term, Values, is_number
from transcribe.direct.ipopt.optional_imports import import_extra
from transcribe.problem.problem import Event
from transcribe.solution.piecewise import midpoints

pyo = import_extra("pyomo.environ")
dae = import_extra("pyomo.dae")

_GROUPS = ("decisions", "dynamics", "constraints", "periodic", "initial", "rate_limits")
_ADDED_LATER = {"nodes", "dt", "moving_times", "objective", "collocation", *_GROUPS}


class Variables:
    """A ConcreteModel with the grid's variables, at the values of `start`, and with no row yet."""

    def __init__(self, grid: Discretisation, start: Iterate) -> None:
        self.grid, self.problem, self.mesh = grid, grid.problem, grid.mesh
        problem = grid.problem
        self.model = model = pyo.ConcreteModel(name=" ".join(problem.name.split()))
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.points = dae.ContinuousSet(initialize=range(self.mesh.intervals + 1))
        model.shared = pyo.Expression(pyo.NonNegativeIntegers)
        self._users_names = {*problem.states, *problem.controls, *problem.parameters, *problem.inputs}
        self._users_names |= {*problem.definitions, *problem.constraints}

        self.states = [self.add(model, name, pyo.Var(model.points)) for name in problem.states]
        is_radau = self.mesh.scheme.name == "radau"
        self.slopes = self._collocate() if is_radau else self._increments()  # (state, defect)
        self.points = list(model.points)
        self._node_points = self.mesh.scheme.node_indices(self.mesh.intervals).tolist()
        pairs = [(k, self.points[i]) for k, indices in enumerate(self._node_points) for i in indices]
        self.nodes: list[Any] = self.points[1:] if is_radau else pairs
        model.nodes = pyo.Set(initialize=self.nodes)
        for group in _GROUPS:
            model.add_component(group, pyo.Block())
        sizes = grid.scaling.states * grid.scaling.at_points(self.mesh.scheme.stride)
        for i, state in enumerate(self.states):
            variables = (state[point] for point in self.points)
            self._prepare(variables, start.states[:, i], grid.state_bounds[:, i], sizes[:, i])
        self._add_parameters(start)
        self._add_time(start)
        self._add_controls(start)
        self.leaps = {edge: self._leap(edge) for edge in grid.events}

    def add(self, block: Any, name: str, component: Any) -> Any:
        """Add a component under the user's name, with underscores after it if the block needs that name."""
        free = name
        while (
            hasattr(block, free)
            or (block is self.model and free in _ADDED_LATER)
            or (free != name and free in self._users_names)
        ):
            free += "_"
        block.add_component(free, component)
        return component

    def named(self, term: Term) -> Any:
        """The term as an Expression of the model."""
        return self.model.shared.add(len(self.model.shared), term)

    def node_sites(self) -> list[Values]:
        """Every name's value at each node. Inputs and definitions become Expressions of the model."""
        model, problem, degree = self.model, self.problem, self.mesh.scheme.degree
        named = {
            name: self.add(model, name, pyo.Expression(model.nodes))
            for name in (*problem.inputs, *problem.definitions)
        }

        def naming(node: Any, name: str, term: Term) -> Term:
            expression = named[name][node]
            expression.set_value(term)
            return term if is_number(term) else expression

        sites = []
        for k, middle in enumerate(midpoints(self.mesh.edges).tolist()):
            steps = self.equations.steps(middle)
            for n, point in enumerate(self._node_points[k], k * degree):
                variables = self._at(point, n) | steps
                sites.append(self.equations.site(variables, middle, partial(naming, self.nodes[n])))
        return sites

    def edge_site(self, edge: int) -> Values:
        """Every name's value at an edge, where a step or an input has its value from that instant on."""
        time, scheme = float(self.mesh.edges[edge]), self.mesh.scheme
        variables = self._at(edge * scheme.stride, max(edge * scheme.degree - 1, 0)) | self.equations.steps(
            time
        )
        return self.equations.site(variables, time, lambda _, term: self._shared(term))

    def _leap(self, edge: int) -> tuple[list[Term], list[tuple[Event, Values]]]:
        """What the events at an edge add to the states, and each with the values just before it."""
        time, scheme, acted = float(self.mesh.edges[edge]), self.mesh.scheme, []
        before = self._at(edge * scheme.stride, max(edge * scheme.degree - 1, 0))
        variables = before | self.equations.steps(time)
        for name in self.grid.events[edge]:
            event, site = (
                self.problem.events[name],
                self.equations.site(variables, time, lambda _, term: self._shared(term)),
            )
            variables = variables | {
                state: self._shared(self.equations.term(value, site)) for state, value in event.set.items()
            }
            acted.append((event, site))
        return [
            0.0 if variables[name] is before[name] else variables[name] - before[name]
            for name in self.problem.states
        ], acted

    def _at(self, point: int, node: int) -> Values:
        states = (state[self.points[point]] for state in self.states)
        controls = (control[node] for control in self.controls)
        names = ("t", *self.problem.states, *self.problem.controls)
        return dict(zip(names, (self.times[point], *states, *controls), strict=True))

    def _shared(self, term: Term) -> Term:
        if is_number(term) or not term.is_expression_type() or term.is_named_expression_type():
            return term
        return self.named(term)

    def _prepare(
        self, variables: Iterable[Any], values: np.ndarray, bounds: ArrayLike, scale: ArrayLike
    ) -> None:
        sides = np.broadcast_to(np.asarray(bounds, float), (len(values), 2)).tolist()
        factors = np.broadcast_to(np.divide(1, scale), len(values)).tolist()
        for variable, value, (lower, upper), factor in zip(
            variables, values.tolist(), sides, factors, strict=True
        ):
            variable.set_value(value, skip_validation=True)
            variable.bounds = lower, upper
            self.model.scaling_factor[variable] = factor

    def _collocate(self) -> list[list[Term]]:
        """Pyomo.DAE's collocation polynomials: each state's slope at each node.

        They take the place of its derivative variables, which would double the NLP.
        """
        model = self.model
        model.collocation = block = pyo.Block()
        for i, state in enumerate(self.states):
            block.add_component(f"slope_{i}", dae.DerivativeVar(state, wrt=model.points))
        pyo.TransformationFactory("dae.collocation").apply_to(
            model, nfe=self.mesh.intervals, ncp=self.mesh.scheme.degree, scheme="LAGRANGE-RADAU"
        )
        nodes = list(model.points)[1:]
        equations = [block.component(f"slope_{i}_disc_eq") for i in range(len(self.states))]
        slopes = [[equation[node].expr.arg(1) for node in nodes] for equation in equations]
        model.del_component(block)
        return slopes

    def _increments(self) -> list[list[Term]]:
        """For the Lobatto schemes, which Pyomo.DAE lacks: each state's change since its interval began."""
        stride, points = self.mesh.scheme.stride, self.model.points
        for i in range(self.mesh.intervals * stride):
            if i % stride:
                points.add(i / stride)
        return [
            [state[point] - state[math.ceil(point) - 1] for point in list(points)[1:]]
            for state in self.states
        ]

    def _add_time(self, start: Iterate) -> None:
        model, mesh = self.model, self.mesh
        model.moving_times = pyo.Var(range(int(mesh.moving.sum())))
        moving = list(model.moving_times.values())
        guesses = start.edges[mesh.anchors[mesh.moving]]
        self._prepare(moving, guesses, mesh.ranges[mesh.moving], self.grid.scaling.time)
        edges, moving = (
            np.column_stack([self.grid.clock.weights, self.grid.clock.offset]),
            self.constants + moving,
        )
        widths = np.diff(edges, axis=0)

        def terms(rows: np.ndarray) -> list[Term]:
            return [
                sum((float(row[a]) * moving[a] for a in np.flatnonzero(row[:-1])), float(row[-1]))
                for row in rows.reshape(-1, edges.shape[1])
            ]

        self.edges = terms(edges)
        self.widths = terms(widths)
        self.weights = terms(widths[:, None] * mesh.scheme.weights[:, None])
        later = edges[:-1, None] + widths[:, None] * mesh.scheme.points[1:, None]
        self.times = self.edges[:1] + terms(later)
        kind = pyo.Expression if edges[:, :-1].any() else pyo.Param
        model.t = kind(model.points, initialize=dict(zip(self.points, self.times, strict=True)))
        model.dt = kind(model.nodes, initialize=dict(zip(self.nodes, self.weights, strict=True)))

    def _add_controls(self, start: Iterate) -> None:
        model, basis = self.model, self.grid.basis
        self.coefficients: list[Any] = []
        self.controls: list[list[Term]] = []  # (control, node)
        for j, (name, control) in enumerate(self.problem.controls.items()):
            owned = basis.owners == j
            is_nodal = (self.mesh.shapes[:, j] == Shape.NODAL).all() and owned.sum() == len(self.nodes)
            if is_nodal:
                variable = self.add(model, name, pyo.Var(model.nodes))
            else:
                variable = self.add(model.decisions, name, pyo.Var(range(int(owned.sum()))))
            variables = list(variable.values())
            bounds = control.bounds.min, control.bounds.max
            self._prepare(variables, start.coefficients[owned], bounds, self.grid.scaling.controls[j])
            self.coefficients += variables
            self.controls.append(variables if is_nodal else self._from_coefficients(j))
            if not is_nodal:
                levels = dict(zip(self.nodes, self.controls[j], strict=True))
                self.add(model, name, pyo.Expression(model.nodes, initialize=levels))

    def _from_coefficients(self, control: int) -> list[Term]:
        basis = self.grid.basis
        columns = basis.columns[:, :, control].reshape(-1, 2).tolist()
        weights = basis.weights[:, :, control].reshape(-1, 2).tolist()
        offsets = basis.offset[:, :, control].ravel().tolist()
        return [
            sum((w * self.coefficients[c] for c, w in zip(pair, shares, strict=True) if w), offset)
            for pair, shares, offset in zip(columns, weights, offsets, strict=True)
        ]

    def _add_parameters(self, start: Iterate) -> None:
        constants = {name: self.add(self.model, name, pyo.Var()) for name in self.problem.constants}
        self.constants = list(constants.values())
        for i, variable in enumerate(self.constants):
            bounds, scale = self.grid.clock.constant_bounds[i], self.grid.scaling.constants[i]
            self._prepare([variable], start.constants[[i]], bounds, scale)
        self.equations = Equations(self.problem, constants, self._shared)
        for name, term in self.equations.parameters.items():
            if name not in constants:
                kind = pyo.Param if is_number(term) else pyo.Expression
                self.add(self.model, name, kind(initialize=term))
