"""Where the sweeps begin: the user's guess or constant controls, on a grid that follows their states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.grid import STAGES, Grid
from transcribe.indirect.integration import forward, linearise
from transcribe.indirect.iterate import Iterate, scales_of
from transcribe.indirect.limits import Limits
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import merged_edges, times_at
from transcribe.solution.simulation.breakdown import breakdown_error, invalid_number_along
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.trajectory import Trajectory

# How far from rest the controls are tried, as shares of the way to their farther bound.
_EFFORTS = (0.45, 0.1, 0.01, 1e-3, 1e-5)
_GREAT_EFFORTS = (0.99, 1 - 1e-4, 1 - 1e-6, 1 - 1e-8)
_OTHER_EFFORTS = (-0.45, -0.9)
# The costates leave their final values in a layer, of which the states give no warning.
_FIRST_EDGES = np.append(np.linspace(0, 1, 13), 1 - np.array([1 / 30, 1 / 100, 1 / 400]))


def starting_points(problem: Problem) -> Iterator[Iterate]:
    """The most promising start, and then others. Raises if the model cannot be integrated from any."""
    errors: list[SolveError] = []

    def points(efforts: Iterable[float]) -> Iterator[Iterate]:
        for effort in efforts:
            try:
                yield _from_effort(problem, effort)
            except SolveError as error:
                errors.append(error)

    middle = modest = next(points(_EFFORTS[:1]), None)
    for point in points(_EFFORTS[1:]):
        if modest and not _much_better(point, modest):
            break
        modest = point
    # A fast epidemic that a modest effort lets through leaves the sweeps only its front to push on, a
    # little at a time. From an effort that holds it back altogether, they can give way in a few steps.
    great = _greatest_effort(problem)
    is_guessed = any(control.guess for control in problem.controls.values())
    leads = (
        great
        and modest
        and not is_guessed
        and _gain(great, modest) > 0.2
        and _breach(great) <= _breach(modest)
    )
    found = list(dict.fromkeys(filter(None, [great if leads else None, modest, great, middle])))
    yield from found
    for point in points(() if found else _OTHER_EFFORTS):
        found.append(point)
        yield point
    if not found:
        raise errors[0]


def first_barrier(point: Iterate) -> float:
    """A share of what the controls can do to the objective, which may be far less than the objective."""
    gradient = replace(point, prices=np.zeros_like(point.prices)).adjoint.gradient
    influence = np.abs(gradient.reshape(point.controls.shape) * point.scales.controls).sum()
    size = point.scales.objective
    return 0.03 * float(np.clip(np.nan_to_num(influence), 1e-4 * size, size))


def centred(point: Iterate, barrier: float) -> Iterate:
    """The iterate with first slacks and prices."""
    limits, excess = point.limits, point.measures[1]
    slacks = np.where(limits.is_bound, -excess, np.maximum(-excess, 0.1 * point.scales.rows))
    prices = np.where(limits.equal, 0.0, barrier / slacks)
    return replace(point, slacks=np.where(limits.equal, 0.0, slacks), prices=prices)


def _greatest_effort(problem: Problem) -> Iterate | None:
    """Controls next to their farther bounds: the least such effort that does about as well as any."""
    with suppress(SolveError):
        utmost = _from_effort(problem, _GREAT_EFFORTS[-1])
        points = (_from_effort(problem, effort) for effort in _GREAT_EFFORTS[:-1])
        return next((point for point in points if _gain(utmost, point) < 0.05), utmost)
    return None


def _gain(point: Iterate, other: Iterate) -> float:
    return (other.objective - point.objective) / other.scales.objective


def _much_better(point: Iterate, other: Iterate) -> bool:
    if _breach(other) > 0:
        # A start that lets the objective grow tenfold is further from the optimum than one that overspends.
        return _breach(point) < 0.7 * _breach(other) and _gain(point, other) > -9
    return _breach(point) == 0 and _gain(point, other) > 0.7


def _breach(point: Iterate) -> float:
    """Of the inequalities: an equality is not met by luck."""
    limits = point.limits
    return float(limits.shares @ np.where(limits.equal, 0.0, np.maximum(point.measures[1], 0.0)))


def _from_effort(problem: Problem, effort: float) -> Iterate:
    start, end = float(problem.time.start), problem.time.end_guess
    grid = Grid(problem, merged_edges(start, end, problem.breakpoints, start + (end - start) * _FIRST_EDGES))
    schedule = grid.control_curve(_controls(grid, effort))
    flow = integrate(problem, schedule, grid.initial, degree=STAGES, accuracy=1e-3)
    if flow.failed_at or flow.states is None:
        assert flow.failed_at
        raise breakdown_error(problem, *flow.failed_at, schedule(np.array(flow.failed_at[0])))

    grid = Grid(problem, flow.states.edges)
    states, controls = flow.states.at(grid.rule.nodes), _controls(grid, effort)
    gains = np.zeros((len(states), controls[0].size, states.shape[2]))
    motion = forward(
        grid, states, controls, linearise(grid, states, controls), gains, (controls, controls), 1e-9
    )
    limits = Limits(grid)
    if motion is None or not np.isfinite(np.append(*limits.measure(*motion))).all():
        invalid = invalid_number_along(problem, Trajectory(flow.states, grid.control_curve(controls)))
        raise invalid or SolveError(
            "not-converged", "the sweep could not integrate the states under its first guess"
        )
    nothing = np.zeros(len(limits.shares))
    return Iterate(limits, scales_of(limits, *motion), *motion, nothing, nothing, gains)


def _controls(grid: Grid, effort: float) -> np.ndarray:
    """Strictly within the bounds. The user's guess takes the place of the first effort."""
    lower, upper = grid.lower, grid.upper
    rest = np.clip(0.0, lower, upper)
    farther = np.where((upper - rest >= rest - lower) == (effort > 0), upper, lower)
    reach = np.where(np.isfinite(farther), farther - rest, np.sign(farther) * np.maximum(np.abs(rest), 1.0))
    fractions = (times_at(grid.edges, grid.rule.nodes) - grid.edges[0]) / grid.duration
    # Along constant controls two equalities can be parallel, which leaves their prices undefined.
    is_ramp = abs(effort) < 0.5 and Limits(grid).totals.equal.sum() > 1
    controls = rest + abs(effort) * reach * (2 * fractions if is_ramp else np.ones_like(fractions))[..., None]
    free = [control for control in grid.problem.controls.values() if not control.bounds.is_fixed]
    for j, control in enumerate(free):
        if control.guess and effort == _EFFORTS[0]:
            controls[..., j] = np.interp(fractions, np.linspace(0, 1, len(control.guess)), control.guess)
    margin = min(abs(effort), 1 - abs(effort), 0.01) * np.minimum(
        upper - lower, np.maximum(np.abs(controls).max(axis=(0, 1)), 1.0)
    )
    return np.clip(controls, lower + margin, upper - margin)
