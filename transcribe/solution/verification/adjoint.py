"""The certificate's own costates: the adjoint equations, integrated backwards along its own replay.

The plan supplies only the prices of its limits. Those of a state's bounds and of its final value have no
place in a result but as jumps of its costate, so there the integration takes the claimed costate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.problem.model import parameter_vector
from transcribe.solution.arcs import touching
from transcribe.solution.hamiltonian import multipliers
from transcribe.solution.instants import Instant, InstantTerms
from transcribe.solution.limits import never_negative
from transcribe.solution.measure import edge_at
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_ranges, state_bounds, state_peaks
from transcribe.solution.verification.linearisation import MOST_DENSE_STATES, Linearisation
from transcribe.solution.verification.resimulation import Replay

_ON_BOUND = 1e-4  # of a state's peak, which is how far a replay may stray from the plan
_NEGLIGIBLE = 1e-2  # of the objective
_MOST_GROWTH = 1e3  # of a disturbance, before the integration is restarted


@dataclass(frozen=True, eq=False)
class AdjointPass:
    """Multipliers are in the user's sign. Arrays over nodes are (interval, node, component)."""

    witness: Solution  # the plan with the replay's states and these costates
    linear: Linearisation
    instants: dict[int, Instant]  # by edge
    output_weights: np.ndarray  # of the Linearisation's outputs, in the Lagrangian
    restarts: np.ndarray  # the edges at which the states and costates begin afresh
    bounds: np.ndarray  # (state, 2): the bounds that can bind
    on_bound: np.ndarray  # (interval, state)
    jumps: np.ndarray  # (interval, state): the price of a bound or final value, at each interval's end
    source_weights: np.ndarray  # of the delays' sources: the advanced term
    leap_weights: dict[int, np.ndarray]  # by edge: of the states after its events, and of their integrals

    @property
    def costates(self) -> np.ndarray:
        assert self.witness.trajectory.costates
        return self.witness.trajectory.costates.values


def integrate_adjoint(solution: Solution, replayed: Replay) -> AdjointPass:
    problem, claimed = solution.problem, solution.trajectory.costates
    assert claimed is not None
    linear = Linearisation(problem, replayed.trajectory)
    intervals, count = len(linear.widths), len(problem.states)
    output_weights, instants = _output_weights(solution, linear), _instants(solution, linear)
    bounds, restarts = _live_bounds(solution), _restarts(linear)

    sides = touching(
        replayed.trajectory.states.values,
        bounds[:, 0],
        bounds[:, 1],
        _ON_BOUND * state_peaks(solution.trajectory),
    )
    on_bound = np.any(sides[:, 1:], axis=1)
    jumping = on_bound.copy()
    jumping[:-1] |= on_bound[1:]
    borrowed = np.repeat(jumping.any(axis=1, keepdims=True), count, axis=1)
    jumping[-1] |= [state.final is not None or state.periodic for state in problem.states.values()]
    borrowed |= jumping
    borrowed[restarts - 1] = True

    costates, jumps = np.zeros((intervals, len(linear.nodes), count)), np.zeros((intervals, count))
    costate, at_ends = np.zeros(count), claimed.at(np.array([1.0]))[:, 0]
    source_weights, leap_weights = np.zeros(linear.sources.shape), {}
    with np.errstate(over="ignore", invalid="ignore"):
        for k in reversed(range(intervals)):
            if k + 1 in instants:
                costate = costate + instants[k + 1].gradient()[:count]
            jumps[k] = np.where(jumping[k], at_ends[k] - costate, 0)
            by_z = linear.outputs_by_z[k].T @ output_weights[k].ravel()
            if linear.lags:
                by_z = by_z + linear.sources_by_z[k].T @ source_weights[k].ravel()
            by_states, by_inputs = np.split(by_z.reshape(len(linear.nodes), -1), [count], axis=1)
            by_states[-1] += np.where(borrowed[k], at_ends[k], costate)
            costates[k], costate = linear.backward(k, by_states)
            if linear.lags:
                through = linear.rates_by_inputs[k].T @ (costates[k] * linear.weights[:, None]).ravel()
                by_inputs += through.reshape(by_inputs.shape)
                linear.lags.hand_back(by_inputs[None, :, -len(problem.delays) :], source_weights, k)
            if leap := linear.leaps.get(k):
                leap_weights[k] = np.append(costate, output_weights[k].sum(axis=0)[: len(leap.integrals)])
                costate = (leap_weights[k] @ leap.slopes())[:count]
    start = instants[0]
    start.weights[start.terms.initial] = costate[start.terms.moving_states]

    trajectory = replace(replayed.trajectory, costates=Piecewise(claimed.edges, linear.nodes, costates))
    witness = replace(solution, trajectory=trajectory)
    return AdjointPass(
        witness,
        linear,
        instants,
        output_weights,
        restarts,
        bounds,
        on_bound,
        jumps,
        source_weights,
        leap_weights,
    )


def costate_errors(solution: Solution, adjoint: AdjointPass, objective_size: float) -> np.ndarray:
    """For each state, the mean distance between the claimed and the integrated costate, over its size.

    Where a limit on the states binds, the costate may jump at a time that no polynomial can place. A
    costate too small for the state's whole peak to matter is not held to its own size.
    """
    linear, claimed = adjoint.linear, solution.trajectory.costates
    assert claimed is not None
    on_paths = adjoint.output_weights[..., 1 + len(linear.model.integral_names) :]
    may_jump = np.any(adjoint.on_bound, axis=1) | np.any(
        on_paths[..., ~linear.model.paths_with_controls], axis=(1, 2)
    )
    weights = np.outer(linear.widths, linear.weights) / linear.widths.sum()
    distances = np.abs(claimed.at(linear.nodes) - adjoint.costates) * ~may_jump[:, None, None]
    distance, mean = (np.einsum("kq,kqn->n", weights, part) for part in (distances, np.abs(adjoint.costates)))
    size = np.sqrt(mean * np.abs(adjoint.costates).max(axis=(0, 1)))
    return distance / np.maximum(size, _NEGLIGIBLE * objective_size / state_peaks(solution.trajectory))


def _output_weights(solution: Solution, linear: Linearisation) -> np.ndarray:
    prices = multipliers(solution, linear.nodes)[..., len(solution.problem.states) :]
    prices = prices[..., : linear.outputs.shape[2] - 1]
    prices[..., len(linear.model.integral_names) :] *= linear.widths[:, None, None]
    return np.concatenate([np.ones((*prices.shape[:2], 1)), prices], axis=2) * linear.weights[:, None]


def _instants(solution: Solution, linear: Linearisation) -> dict[int, Instant]:
    """The start, the end and each dated target, with the prices of what counts there."""
    problem, model, edges = solution.problem, linear.model, linear.trajectory.edges
    dated = [edge_at(edges, problem.constraints[name].windows[0][0]) for name in model.point_names]
    terms, parameters = InstantTerms(problem), parameter_vector(problem)
    at_edges = linear.trajectory.states_at_edges(problem)
    instants = {
        edge: terms.at(edges[edge], at_edges[edge], parameters) for edge in {0, len(edges) - 1, *dated}
    }
    instants[len(edges) - 1].weights[0] = 1
    for i, (name, edge) in enumerate(zip(model.point_names, dated, strict=True)):
        instants[edge].weights[terms.points[i]] = -solution.constraints[name].shadow_price
    instants[0].weights[terms.integrals] = [
        -solution.constraints[name].shadow_price for name in model.integral_names
    ]
    return instants


def _live_bounds(solution: Solution) -> np.ndarray:
    """The states' bounds, without a `min: 0` on a population that could not fall below it anyway."""
    problem, trajectory = solution.problem, solution.trajectory
    lower, upper = state_bounds(problem)
    peaks = state_peaks(trajectory)
    if (near_zero := (lower <= 0) & (trajectory.states.values.min(axis=(0, 1)) < lower + 0.1 * peaks)).any():
        idle = near_zero & never_negative(problem, peaks, control_ranges(problem, trajectory))
        lower = np.where(idle, -np.inf, lower)
    return np.column_stack([lower, upper])


def _restarts(linear: Linearisation) -> np.ndarray:
    """The edges at which a disturbance has grown too far for the integration to keep its digits.

    A small population that grows is no such case: its disturbance stays in proportion to it.
    """
    count, states = len(linear.problem.states), linear.trajectory.states.values
    if count > MOST_DENSE_STATES:
        return np.zeros(0, int)
    peaks = state_peaks(linear.trajectory)
    sizes = np.where((states[:, 1:] > 0).all(axis=(0, 1)), states[:, -1], peaks)
    restarts, growth, since = [], np.eye(count), np.where(states[0, 0] > 0, states[0, 0], sizes[0])
    for k in range(len(states) - 1):
        growth = linear.transition(k) @ growth
        in_peaks, in_sizes = growth * peaks / peaks[:, None], growth * since / sizes[k][:, None]
        if min(np.abs(in_peaks).max(), np.abs(in_sizes).max()) > _MOST_GROWTH and k + 1 not in linear.leaps:
            restarts.append(k + 1)
            growth, since = np.eye(count), sizes[k]
    return np.array(restarts, int)
