"""Between a Solution, which is a function of time, and an Iterate, which is numbers at a mesh's nodes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.angles import unwound
from transcribe.direct.collocation.discretisation import Discretisation, Iterate
from transcribe.direct.collocation.prices import prices_of_binding
from transcribe.problem.model import compile_model
from transcribe.solution.arcs import limit_sides
from transcribe.solution.events import leap
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, antiderivative, lagrange
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds

_TRACE, _ON_BOUND, _ROUNDING = 1e-7, 1e-10, 1e-12  # of a scale


def to_iterate(grid: Discretisation, guess: Solution, warm: bool) -> Iterate:
    """The guess at the nodes, with its multipliers too if `warm`."""
    edges, scheme, trajectory = grid.mesh.edges, grid.mesh.scheme, guess.trajectory
    points = trajectory.states.on(edges, scheme.points).values
    states = np.vstack([trajectory.initial_state(guess.problem), points[:, 1:].reshape(-1, points.shape[2])])
    controls = trajectory.controls.on(edges, scheme.nodes).values
    coefficients = grid.basis.fit(controls, np.outer(np.diff(edges), scheme.weights))
    constants = np.array([guess.problem.parameters[name].value for name in grid.problem.constants], float)
    iterate = Iterate(edges, states, coefficients, constants)
    if not warm or trajectory.costates is None:
        return iterate
    path_prices = np.zeros(grid.path_bounds.shape[:3])
    if trajectory.path_prices is not None:
        path_prices = trajectory.path_prices.on(edges, scheme.nodes).values
    names = dict.fromkeys(limit.name for limit in grid.limits)
    prices = np.array([period.shadow_price for name in names for period in guess.constraints[name].periods])
    costates = trajectory.costates.on(edges, scheme.nodes).values
    return replace(iterate, costates=costates, path_prices=path_prices, prices=prices)


def to_solution(grid: Discretisation, iterate: Iterate) -> Solution:
    assert iterate.costates is not None and iterate.path_prices is not None and iterate.prices is not None
    problem, scheme, edges = grid.problem, grid.mesh.scheme, iterate.edges
    if problem.constants:
        problem = problem.at_constants(dict(zip(problem.constants, iterate.constants.tolist(), strict=True)))
    states = _without_dust(iterate.states, grid.scaling.states)
    controls = _without_dust(grid.basis.controls(iterate.coefficients), grid.scaling.controls)
    for bound in control_bounds(problem):  # what a barrier leaves would be mere noise in a factor 1 - u
        controls = np.where(np.abs(controls - bound) < _ON_BOUND * grid.scaling.controls, bound, controls)
    points = states[scheme.point_indices(grid.mesh.intervals)]
    for edge, names in grid.events.items():
        points[edge, 0] = leap(problem, names, edges[edge], points[edge, 0].copy()).states
    trajectory = Trajectory(
        Piecewise(edges, scheme.points, points),
        Piecewise(edges, scheme.nodes, controls, *control_bounds(problem), grid.scaling.natural_controls),
        Piecewise(edges, scheme.nodes, iterate.costates),
        Piecewise(edges, scheme.nodes, iterate.path_prices),
        states[0] if grid.events else None,
    )
    if iterate.path_prices.size:  # the barrier leaves a trace of a price on a path that is slack
        binds = limit_sides(problem, trajectory, 1e-2)[..., : iterate.path_prices.shape[2]] != 0
        trajectory = replace(
            trajectory, path_prices=Piecewise(edges, scheme.nodes, iterate.path_prices * binds)
        )
    prices: dict[str, list[float]] = {}
    for limit, price in zip(grid.limits, iterate.prices, strict=True):
        prices.setdefault(limit.name, []).append(price)
    rule = scheme.nodes, scheme.weights
    solution = build_solution(problem, "direct", trajectory, prices, rule)
    if (binding := prices_of_binding(grid, solution)) != prices:
        solution = build_solution(problem, "direct", trajectory, binding, rule)
    solution = unwound(solution)
    return replace(solution, trajectory=_to_full_degree(grid, solution))


def _without_dust(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """What never leaves zero holds only the solver's error, which must not become its scale."""
    peaks = np.abs(values).max(axis=tuple(range(values.ndim - 1)))
    is_from_zero = values.ndim > 2 or values[0] == 0  # a state that starts small is not thereby dust
    return np.where(peaks > np.where(is_from_zero, _TRACE, _ROUNDING) * scales, values, 0.0)


def _to_full_degree(grid: Discretisation, solution: Solution) -> Trajectory:
    """States and costates as the polynomials whose slopes at the nodes are the right-hand sides.

    The multipliers alone give costates of the controls' degree, against which any control that the NLP
    returns would look optimal.
    """
    scheme, trajectory = grid.mesh.scheme, solution.trajectory
    assert trajectory.costates is not None
    h = hamiltonian(solution, scheme.nodes)
    widths = np.diff(trajectory.edges)[:, None, None]
    states, nodal = trajectory.states, trajectory.costates.values
    points = scheme.points if len(scheme.points) > scheme.degree else np.linspace(0, 1, scheme.degree + 1)
    accumulate = antiderivative(scheme.nodes, points)
    if len(scheme.points) == scheme.degree:
        states = Piecewise(states.edges, points, states.values[:, :1] + widths * (accumulate @ h.rates))

    # The first stage of the scheme's discrete adjoint, solved for the costate at the edge (Hager 2000).
    butcher = antiderivative(scheme.nodes, scheme.nodes)
    first_stage = scheme.weights * (1 - butcher[:, 0] / scheme.weights[0])
    costates = nodal[:, :1] + widths * ((first_stage - accumulate) @ h.by_states)

    # Where a state constraint binds, its multiplier may be an impulse, which no polynomial follows.
    model = compile_model(solution.problem)
    binding = limit_sides(solution.problem, trajectory, 1e-6).any(axis=1)
    on_paths, on_bounds = np.split(binding, [len(model.path_names)], axis=1)
    impulsive = on_bounds | (on_paths & ~model.paths_with_controls).any(axis=1, keepdims=True)
    costates = np.where(impulsive[:, None], lagrange(scheme.nodes, points) @ nodal, costates)
    return replace(trajectory, states=states, costates=Piecewise(states.edges, points, costates))
