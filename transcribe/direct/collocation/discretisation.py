"""What a back end is given and what it returns. All of it is in the user's units and sign.

A back end turns a Discretisation and a starting Iterate into the NLP's solution, and nothing more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from transcribe.direct.collocation.control_basis import Basis, control_basis
from transcribe.direct.collocation.dates import Clock, clock_of
from transcribe.direct.collocation.mesh.mesh import Mesh
from transcribe.direct.collocation.scaling import Scaling
from transcribe.direct.ipopt.nlp import IpoptReport, IpoptSettings
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.events import events_by_edge
from transcribe.solution.limits import moving_initial, row_bounds
from transcribe.solution.measure import edge_at
from transcribe.solution.trajectory import state_bounds


@dataclass(frozen=True)
class Limit:
    """One row of an integral, final or point constraint, between two edges (the same one for a point)."""

    name: str
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Discretisation:
    """Bounds have the lower and the upper one along their last axis."""

    problem: Problem
    mesh: Mesh
    basis: Basis
    scaling: Scaling
    state_bounds: np.ndarray  # (state point, state, 2), with the initial and final conditions
    path_bounds: np.ndarray  # (interval, node, path constraint, 2), on the path less its `moving_limit`
    limits: tuple[Limit, ...]  # each is bounded by `row_bounds`, less its `moving_limit`
    clock: Clock
    events: dict[int, tuple[str, ...]]  # by edge, whose state point is the one before them


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point of the NLP. The multipliers are None in a cold start."""

    edges: np.ndarray
    states: np.ndarray  # (state point, state)
    coefficients: np.ndarray
    constants: np.ndarray
    costates: np.ndarray | None = None  # (interval, node, state): what multiplies width * weight * rate
    path_prices: np.ndarray | None = None  # (interval, node, path constraint), per unit of time
    prices: np.ndarray | None = None  # the shadow price of each Limit


Backend = Callable[[Discretisation, Iterate, IpoptSettings], tuple[Iterate, IpoptReport]]


def discretise(problem: Problem, mesh: Mesh, scaling: Scaling, floors: np.ndarray) -> Discretisation:
    """`floors` replaces each state's lower bound where it is not NaN."""
    model = compile_model(problem)
    count = len(model.path_names)
    paths = np.array([row_bounds(problem, problem.constraints[name]) for name in model.path_names]).reshape(
        count, 2
    )
    lower, upper = state_bounds(problem)
    stated = np.vstack([paths, np.column_stack([np.where(np.isnan(floors), lower, floors), upper])])
    events = events_by_edge(problem, mesh.edges)
    at_nodes = _held(stated, mesh, pure_state_paths(problem), events)

    states = np.zeros((mesh.intervals * mesh.scheme.stride + 1, len(problem.states), 2))
    states[1:] = at_nodes[:, -mesh.scheme.stride :, count:].reshape(-1, len(problem.states), 2)
    states[..., 0] *= np.where(states[..., 0] == floors, scaling.at_points(mesh.scheme.stride), 1)
    for i, state in enumerate(problem.states.values()):
        assert state.initial
        states[0, i] = max(state.initial.min, lower[i]), min(state.initial.max, upper[i])
        if moving_initial(problem, state.initial):
            states[0, i] = stated[count + i]
        if state.final is not None:
            states[-1, i] = state.final
    limits = [
        Limit(name, edge_at(mesh.edges, first), edge_at(mesh.edges, last))
        for name in model.integral_names + model.point_names
        for first, last in problem.constraints[name].windows
    ]
    basis = control_basis(problem, mesh)
    return Discretisation(
        problem,
        mesh,
        basis,
        scaling,
        states,
        at_nodes[:, :, :count],
        tuple(limits),
        clock_of(problem, mesh),
        events,
    )


def pure_state_paths(problem: Problem) -> np.ndarray:
    """For the path constraints and then the states: whether no control enters."""
    model = compile_model(problem)
    return np.append(~model.paths_with_controls, np.ones(len(problem.states), bool))


def _held(stated: np.ndarray, mesh: Mesh, continuous: np.ndarray, jumps: Iterable[int]) -> np.ndarray:
    """Bounds at each node, under the mesh's holds: (interval, node, path or state, 2)."""
    holds = np.repeat(mesh.holds[:, None, :], mesh.scheme.degree, axis=1)
    # What no control enters cannot jump, so it is already on its limit where its arc begins.
    entering = continuous & (mesh.holds[1:] != 0)
    entering[[edge - 1 for edge in jumps if edge]] = False
    holds[:-1, -1] = np.where(entering, mesh.holds[1:], holds[:-1, -1])
    lower, upper = stated.T
    return np.stack([np.where(holds > 0, upper, lower), np.where(holds < 0, lower, upper)], axis=3)
