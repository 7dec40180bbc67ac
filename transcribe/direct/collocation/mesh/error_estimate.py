"""Cheap estimates of a candidate's errors, interval by interval, which steer the refinement."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from transcribe.direct.collocation.scaling import local_shares
from transcribe.direct.collocation.schemes import Scheme
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import hamiltonian, multipliers
from transcribe.solution.measure import sizes, terms
from transcribe.solution.piecewise import antiderivative
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along, control_bounds, control_ranges, state_peaks
from transcribe.solution.verification.allowances import LIMITS
from transcribe.solution.verification.breaches import breach_gains, breaches, path_charges
from transcribe.solution.verification.hamiltonian_gap import Gap, optimality_gap

_UNDETERMINED = 0.1  # a control this far from H's minimiser is held by something else, or hardly matters


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors per interval. Those of `states` and `paths` are peaks; the others add up."""

    states: np.ndarray
    paths: np.ndarray  # path constraints and state bounds, broken between the nodes
    integrals: np.ndarray  # of the integral constraints
    objective: np.ndarray  # from the integration alone
    firm_gap: np.ndarray
    soft_gap: np.ndarray
    controls: np.ndarray  # (interval, control): distance from H's minimiser, over range and horizon
    gap: Gap
    leverage: float  # how much of the objective the controls can move
    weakest: float  # the least, over the controls, of the objective's curvature across a control's range
    objective_size: float


def estimate(solution: Solution, scheme: Scheme, barrier: float) -> Estimate:
    """`barrier` bounds the solver's complementarity at a node, in the objective's units."""
    problem, trajectory = solution.problem, solution.trajectory
    assert trajectory.costates is not None
    model, size = compile_model(problem), sizes(problem, trajectory)
    fractions, weights = trajectory.quadrature
    widths, peaks = np.diff(trajectory.edges), state_peaks(trajectory)
    h = hamiltonian(solution, fractions)
    gap = optimality_gap(solution, h)

    residual = h.rates - trajectory.states.slopes_at(fractions)
    drift = widths[:, None, None] * (antiderivative(fractions, np.append(fractions, 1.0)) @ residual)
    # A state that relaxes fast forgets a residual instead of accumulating it.
    damping = 1 + widths[:, None] * np.maximum(-h.stiffness, 0).min(axis=1) / (2 * scheme.degree**2)
    local = peaks * local_shares(problem, trajectory, trajectory.edges)
    states = (np.abs(drift).max(axis=1) / damping / local).max(axis=1)

    samples = np.concatenate([[0.0], fractions, [1.0]])
    integrands, paths, _ = along(terms(model), problem, trajectory, samples)
    own = np.einsum(
        "k,q,kqc->kc", widths, scheme.weights, along(terms(model), problem, trajectory, scheme.nodes)[0]
    )
    quadrature = np.einsum("kq,kqc->kc", weights, integrands[:, 1:-1]) - own
    integrals = np.abs(quadrature[:, 1:]) / [size.constraints[name] for name in model.integral_names]

    # Each residual, weighed by its multiplier, is its share of the objective's error.
    costates, prices, _ = np.split(
        multipliers(solution, fractions), np.cumsum([len(peaks), integrals.shape[1]]), axis=2
    )
    objective = np.einsum("kq,kqc,kqc->k", weights, costates, residual) + quadrature[:, 0]
    objective += (prices[:, 0] * quadrature[:, 1:]).sum(axis=1) - path_charges(solution, paths[:, 1:-1])

    on_paths, on_states = breaches(solution, samples, paths, trajectory.states.at(samples))
    objective = np.abs(objective) + breach_gains(solution, on_paths, on_states)
    leeway = np.where(model.paths_with_controls, LIMITS["mixed"] / LIMITS["constraints"], 1)
    path_sizes = leeway * [size.constraints[name] for name in model.path_names]
    broken = np.hstack([on_paths / path_sizes, on_states / peaks]).max(axis=1)

    ranges = control_ranges(problem, trajectory)
    levels, (lower, upper) = trajectory.controls.at(fractions), control_bounds(problem)
    distance = np.where(np.isnan(gap.unbounded_best), 0, np.abs(gap.best - levels))
    # No finer mesh would help a control that only the barrier keeps from its best level.
    room = np.maximum(np.minimum(levels - lower, upper - levels), distance)
    distance *= np.abs(gap.slopes) * widths[:, None, None] / scheme.degree >= barrier / (room + 1e-100)
    if model.paths_with_controls.any() and trajectory.path_prices is not None:
        # A control that a path holds is as accurate as that path, whatever noise is in the price.
        enters = np.array(ca.DM(ca.jacobian_sparsity(model.paths, model.u), 1))
        distance *= ((trajectory.path_prices.values != 0).all(axis=1) @ enters == 0)[:, None]
    controls = np.einsum("kq,kqc->kc", weights, distance) / np.where(ranges > 0, ranges, 1) / widths.sum()
    controls *= controls.sum(axis=0) < _UNDETERMINED
    leverage = np.einsum(
        "kq,kqc->", weights, np.abs(h.by_controls) * ranges + np.abs(h.curvature) * ranges**2 / 2
    )
    bends = np.einsum("kq,kqc->c", weights, np.abs(h.curvature)) * ranges**2

    def finite(error: np.ndarray) -> np.ndarray:
        return np.nan_to_num(error, nan=1.0, posinf=1.0)

    return Estimate(
        states=finite(states),
        paths=finite(broken),
        integrals=finite(integrals.max(axis=1, initial=0)),
        objective=finite(objective / size.objective),
        firm_gap=finite(gap.firm / size.objective),
        soft_gap=finite(gap.soft / size.objective),
        controls=finite(controls),
        gap=gap,
        leverage=float(np.nan_to_num(leverage, nan=np.inf)),
        weakest=float(bends[bends > 0].min(initial=np.inf)),
        objective_size=size.objective,
    )
