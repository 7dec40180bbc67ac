"""The sweep's error control: which intervals to split, and the iterate on the finer grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.indirect.newton.grid import STAGES, SweepGrid, peaks_of
from transcribe.indirect.newton.integration import Feedback, corrections, forward, linearise
from transcribe.indirect.newton.iterate import SweepIterate, scales_of
from transcribe.indirect.newton.limits import Limits
from transcribe.indirect.newton.line_search import control_room, with_motion
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import sizes, terms
from transcribe.solution.piecewise import Piecewise, times_at
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.trajectory import along, path_bounds
from transcribe.solution.verification.hamiltonian_gap import Gap, optimality_gap

_NARROWEST = 1e-10  # of the horizon
_ROUGH = 0.03  # of a state's peak: a jump this large at an interval's start is a roughness of 1
TOO_ROUGH = 5  # beyond this roughness, a gain in the objective may be only the grid's error
_FAR_INSIDE = 0.3  # of a control's range: the barrier never pushes it further from a bound
_FASTEST = 3.0  # growth over one interval, in e-folds: the rule damps what grows much faster
_ENDS = np.array([0.0, 1.0])


@dataclass(frozen=True)
class GridErrors:
    """For each interval, its error over what it is allowed: above 1 it should be split."""

    integration: np.ndarray  # of states, costates, integrals, mixed constraints and wrong bounds
    interior: np.ndarray  # of H's minimum where controls are between their bounds; pessimistic on flat arcs
    shape: np.ndarray  # of the controls themselves, which may matter little to the objective
    gap: Gap


def estimate(point: SweepIterate, tol: float) -> GridErrors:
    solution, size = point.solution, point.scales.objective
    gap = optimality_gap(solution, hamiltonian(solution, solution.trajectory.quadrature[0]))
    ratios = [
        *_integration_errors(point, tol),
        _costate_jumps(point) / (0.5 * np.sqrt(tol)),
        _shared(gap.firm / size, 0.1 * tol),
    ]
    return GridErrors(
        np.nan_to_num(np.max(ratios, axis=0), nan=1e6),
        _shared(gap.soft / size, 0.3 * tol),
        _shared(_control_jumps(point), 0.3 * np.sqrt(tol)),
        gap,
    )


def roughness(point: SweepIterate) -> np.ndarray:
    """A cheap, pessimistic error: how far the states jump at each interval's start, over their peaks."""
    grid = point.grid
    jumps = grid.rule.first @ point.states - grid.at_edges(point.states)[:-1]
    worth = np.maximum(1 / peaks_of(point.states), point.worth)
    # A state that rests at zero throughout has nothing to grow from.
    moving = np.flatnonzero(np.abs(point.states).max(axis=(0, 1)) > 0)
    slopes = point.tangent.slopes[:, [0, -1]][:, :, moving[:, None], moving]
    growth = np.linalg.eigvals(slopes).real.max(axis=(1, 2), initial=0) * grid.widths
    return np.maximum(np.abs(jumps * worth).max(axis=1) / _ROUGH, (growth / _FASTEST) ** 3)


def split(edges: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The edges with each interval in more pieces the more its ratio exceeds 1."""
    counts = np.where(ratios > 1, np.clip(np.ceil(np.abs(ratios) ** 0.25), 2, 4), 1).astype(int)
    counts[np.diff(edges) < _NARROWEST * (edges[-1] - edges[0])] = 1
    return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), edges)


def transferred(
    point: SweepIterate, edges: np.ndarray, barrier: float, retries: int = 2
) -> SweepIterate | None:
    """The iterate on other edges, moved off its limits as far as this barrier keeps it."""
    old, grid = point.grid, SweepGrid(point.grid.problem, edges)
    limits, times = Limits(grid), times_at(edges, grid.rule.nodes)
    states = old.state_curve(point.states)(times)
    controls = np.clip(_limited(old.curve(point.controls), times), grid.lower, grid.upper)
    local_prices, total_prices = point.limits.parted(point.prices)
    prices = limits.joined(_limited(old.curve(local_prices), times), total_prices)
    scales = scales_of(limits, states, controls)
    local_slacks = np.maximum(-limits.parted(limits.measure(states, controls)[1])[0], 0.0)
    slacks = limits.joined(local_slacks, point.limits.parted(point.slacks)[1])

    # Recentre: make slack*price the barrier, but keep slack - price (scaled), which tells if a row binds.
    exchange = scales.objective / scales.rows**2
    difference = slacks - prices / exchange
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * barrier / exchange)) / 2
    wanted = np.where(difference > 0, larger, barrier / exchange / larger)
    nearer = limits.is_bound & (slacks < _FAR_INSIDE * scales.rows)
    pushes = limits.parted(np.where(nearer, np.minimum(wanted, _FAR_INSIDE * scales.rows) - slacks, 0.0))[0]
    controls = (
        controls
        - pushes @ limits.local.signs(len(grid.lower) + len(grid.equations.mixed))[:, : len(grid.lower)]
    )
    slacks, prices = np.where(limits.equal, 0.0, wanted), np.where(limits.equal, prices, barrier / wanted)
    distances = -limits.measure(states, controls)[1]
    slacks = np.where(limits.is_bound & (distances > 1e-6 * scales.rows), distances, slacks)

    moved = SweepIterate(limits, scales, states, controls, slacks, prices, _gains_at(point, times))
    worth = point.worth[old.edges.searchsorted(times[:, 0]) - 1]
    if (settled := _settled(moved, worth)) or not retries:
        return settled

    # The old states were too wrong to start Newton's method from: integrate afresh, step by step.
    flow = integrate(grid.problem, grid.control_curve(controls), grid.initial, degree=STAGES, accuracy=1e-3)
    if flow.failed_at or flow.states is None:
        return None
    moved = replace(moved, states=flow.states(times), gains=np.zeros_like(moved.gains))
    return transferred(moved, flow.states.edges, barrier, retries - 1)


def _settled(point: SweepIterate, worth: np.ndarray) -> SweepIterate | None:
    """The iterate with states that solve the state equations."""
    try:
        tangent, feedback = point.tangent, Feedback(point.gains, *control_room(point))
    except np.linalg.LinAlgError:
        return None
    motion = forward(point.grid, point.states, point.controls, tangent, feedback, accuracy=1e-11, worth=worth)
    return motion and with_motion(point, *motion, point.slacks)


def _limited(curve: Piecewise, times: np.ndarray) -> np.ndarray:
    """Values at other times, without the overshoot of a polynomial across a switch."""
    owners = curve.edges.searchsorted(times) - 1
    values = np.pad(curve.values, ((1, 1), (0, 0), (0, 0)), mode="edge")
    nearby = np.concatenate([values[:-2, -1:], values[1:-1], values[2:, :1]], axis=1)
    least, most = nearby.min(axis=1), nearby.max(axis=1)
    for end in (0, -1):  # the end intervals lack a neighbour, so allow a little extrapolation
        span = most[end] - least[end]
        least[end], most[end] = (
            least[end] - 0.1 * np.minimum(span, np.abs(least[end])),
            most[end] + 0.1 * span,
        )
    return np.clip(curve(times), least[owners], most[owners])


def _gains_at(point: SweepIterate, times: np.ndarray) -> np.ndarray:
    """An interval that was split passes on its mean gain."""
    grid, n = point.grid, point.states.shape[2]
    owners = grid.edges.searchsorted(times[:, 0]) - 1
    gains = point.gains.reshape(*point.controls.shape, n)
    means = np.einsum("s,ksmn->kmn", grid.rule.weights, gains)[:, None]
    whole = (np.bincount(owners)[owners] == 1)[:, None, None, None]
    return np.where(whole, gains[owners], means[owners]).reshape(len(times), point.gains.shape[1], n)


def _integration_errors(point: SweepIterate, tol: float) -> list[np.ndarray]:
    """Against a rule of higher order over each interval, under the controls as they will be returned."""
    grid, trajectory, adjoint = point.grid, point.solution.trajectory, point.adjoint
    problem, equations = grid.problem, grid.equations
    fine = SweepGrid(problem, grid.edges, STAGES + 2)
    states = trajectory.states.at(fine.rule.nodes)
    controls = trajectory.controls.at(fine.rule.nodes)[..., equations.free]
    rates = fine.values(states, controls)[..., equations.rates]
    at_edges, peaks = grid.at_edges(point.states), peaks_of(point.states)
    misfit = corrections(fine, linearise(fine, states, controls), at_edges[:-1], states, rates)
    drift = fine.rule.last @ misfit
    integrals = fine.integrals(fine.values(states + misfit, controls))
    integrals -= grid.integrals(grid.values(trajectory.states.at(grid.rule.nodes), point.controls))
    priced = (adjoint.at_ends * drift).sum(axis=1) + (
        adjoint.multipliers[:, 0, equations.integrals] * integrals
    ).sum(axis=1)

    model, size = compile_model(problem), sizes(problem, trajectory).constraints
    ratios = [
        np.abs(misfit / peaks).max(axis=(1, 2)) / (20 * tol),
        _shared(np.abs(drift / peaks).max(axis=1), (5 if len(point.limits.totals) else 30) * tol),
        _shared(np.abs(priced) / point.scales.objective, 0.2 * tol),
        *(
            _shared(np.abs(integrals[:, i + 1]) / size[name], 3 * tol)
            for i, name in enumerate(model.integral_names)
        ),
    ]
    if equations.mixed.any():
        paths = along(terms(model), problem, trajectory, np.concatenate([_ENDS, trajectory.quadrature[0]]))[1]
        lower, upper = path_bounds(problem)
        beyond = np.maximum(lower - paths, paths - upper) / [size[name] for name in model.path_names]
        ratios.append(beyond[..., equations.mixed].max(axis=(1, 2)) / (40 * tol))
    return ratios


def _costate_jumps(point: SweepIterate) -> np.ndarray:
    """Weighed by the states, so that the costate of one that hardly matters does not count."""
    grid = point.grid
    costates = point.adjoint.multipliers[..., grid.equations.rates]
    jumps = np.abs(grid.rule.last @ costates - point.adjoint.at_ends)
    floor = 1e-6 * point.scales.objective / peaks_of(point.states)
    return (jumps / np.maximum(np.abs(costates).max(axis=(0, 1)), floor)).max(axis=1)


def _control_jumps(point: SweepIterate) -> np.ndarray:
    """The larger jump at an interval's two edges, times its share of the horizon."""
    grid = point.grid
    ends = point.solution.trajectory.controls.at(_ENDS)[..., grid.equations.free] / point.scales.controls
    jumps = np.abs(ends[1:, 0] - ends[:-1, 1]).max(axis=1, initial=0)
    jumps = np.pad(np.where(np.isin(grid.edges[1:-1], grid.problem.breakpoints), 0.0, jumps), 1)
    return np.maximum(jumps[:-1], jumps[1:]) * grid.widths / grid.duration


def _shared(errors: np.ndarray, allowed: float) -> np.ndarray:
    """Ratios for errors that add up. They exceed 1 for the largest errors: as many as it takes to leave
    the others with half of the allowance."""
    errors = np.nan_to_num(errors, nan=1.0)
    if errors.sum() <= allowed:
        return errors / allowed
    ordered = np.sort(errors)
    return errors / (0.99 * ordered[ordered.cumsum().searchsorted(allowed / 2)])
