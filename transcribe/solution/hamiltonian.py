"""The Hamiltonian and its derivatives along a solution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model
from transcribe.solution.lags import Lags, nesting
from transcribe.solution.measure import within
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along


@dataclass(frozen=True)
class Hamiltonian:
    """H and its derivatives in the user's sign, each (interval, fraction, component)."""

    value: np.ndarray
    by_controls: np.ndarray  # the switching functions
    curvature: np.ndarray  # the second derivative in each control
    by_states: np.ndarray
    rates: np.ndarray
    stiffness: np.ndarray  # each rate's derivative in its own state


def hamiltonian(solution: Solution, fractions: np.ndarray) -> Hamiltonian:
    function = derivatives(compile_model(solution.problem))
    weights = multipliers(solution, fractions)
    return Hamiltonian(*along(function, solution.problem, solution.trajectory, fractions, weights))


def multipliers(solution: Solution, fractions: np.ndarray) -> np.ndarray:
    """What multiplies the rates, the integrands, the paths and the delays' sources in H.

    The layout is (interval, fraction, component).
    """
    present = _present_multipliers(solution, fractions)
    if not solution.problem.delays:
        return present
    return np.concatenate([present, delay_prices(solution).at(fractions)], axis=2)


@lru_cache(maxsize=8)
def delay_prices(solution: Solution) -> Piecewise:
    """The weight of the advanced term: at t, the slope of H at t + lag in the delayed value."""
    problem, trajectory, nodes = solution.problem, solution.trajectory, solution.trajectory.fine_nodes
    model, lags = compile_model(problem), Lags(problem, trajectory.edges, nodes)
    present, shares = _present_multipliers(solution, nodes), np.outer(lags.widths, lags.weights)[..., None]
    prices = np.zeros((*present.shape[:2], len(problem.delays)))
    for _ in range(nesting(model)):
        weights, prices = np.concatenate([present, prices], axis=2), np.zeros(prices.shape)
        lags.hand_back(shares * along(_by_delayed(model), problem, trajectory, nodes, weights)[0], prices)
        prices /= shares
    return Piecewise(trajectory.edges, nodes, prices)


@lru_cache(maxsize=8)
def _by_delayed(model: Model) -> ca.Function:
    weights, value = _symbolic(model)
    return ca.Function("slopes", [*model.arguments, weights], [ca.densify(ca.gradient(value, model.delayed))])


def _present_multipliers(solution: Solution, fractions: np.ndarray) -> np.ndarray:
    trajectory, model = solution.trajectory, compile_model(solution.problem)
    assert trajectory.costates is not None
    costates = trajectory.costates.at(fractions)
    rest = np.zeros((*costates.shape[:2], len(model.integral_names) + len(model.path_names)))
    for i, name in enumerate(model.integral_names):
        prices = np.array([period.shadow_price for period in solution.constraints[name].periods])
        rest[..., i] = -(prices @ within(solution.problem.constraints[name].windows, trajectory.edges))[
            :, None
        ]
    if model.path_names and trajectory.path_prices is not None:
        rest[..., len(model.integral_names) :] = -trajectory.path_prices.at(fractions)
    return np.concatenate([costates, rest], axis=2)


@lru_cache(maxsize=8)
def derivatives(model: Model) -> ca.Function:
    """A function of `Model.arguments` and the multipliers, whose outputs are a Hamiltonian's fields."""
    weights, value = _symbolic(model)
    slopes = ca.gradient(value, model.u)
    curvature = _diagonal(ca.jacobian(slopes, model.u))
    stiffness = _diagonal(ca.jacobian(model.rates, model.x))
    outputs = [value, slopes, curvature, ca.gradient(value, model.x), model.rates, stiffness]
    return ca.Function("hamiltonian", [*model.arguments, weights], [ca.densify(output) for output in outputs])


@lru_cache(maxsize=8)
def _symbolic(model: Model) -> tuple[ca.SX, ca.SX]:
    weighed = ca.vertcat(model.rates, model.integrands, model.paths, model.sources)
    weights = ca.SX.sym("weights", weighed.numel())
    return weights, model.running + ca.dot(weights, weighed)


@lru_cache(maxsize=8)
def beyond_quadratic(model: Model) -> np.ndarray:
    """For each control, whether H's curvature in it depends on it."""
    curvature = _diagonal(ca.jacobian(ca.gradient(_symbolic(model)[1], model.u), model.u))
    pattern = ca.jacobian_sparsity(ca.densify(curvature), model.u) if model.u.numel() else None
    return np.array([pattern is not None and pattern.has_nz(j, j) for j in range(model.u.numel())], bool)


def _diagonal(matrix: ca.SX) -> ca.SX:
    return ca.diag(matrix) if matrix.numel() else ca.SX(0, 1)
