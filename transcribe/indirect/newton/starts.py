"""Where the sweeps begin: the user's guess or simple controls, on a grid that follows their states.

A control's effort is the share of the way from rest (the value nearest to 0) to its farther bound, or to
its nearer one if the effort is negative.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.equations import equations_of
from transcribe.indirect.newton.grid import STAGES, SweepGrid
from transcribe.indirect.newton.integration import Feedback, forward, linearise
from transcribe.indirect.newton.iterate import SweepIterate, scales_of
from transcribe.indirect.newton.limits import Limits
from transcribe.indirect.progress import Progress
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import merged_edges, times_at
from transcribe.solution.simulation.breakdown import breakdown_error, invalid_number_along
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.trajectory import Trajectory

_EFFORTS = (0.45, 0.1, 0.01, 1e-3, 1e-5)
_GREAT_EFFORTS = (0.99, 1 - 1e-4, 1 - 1e-6, 1 - 1e-8)
_OTHER_EFFORTS = (-0.45, -0.9)
_LOW, _HIGH = 0.03, 0.95  # the efforts of the contrasting starts
_RANDOM_KNOTS = 5
# Gains, as shares of the objective.
_GREAT_LEADS = 0.2  # a great effort that gains this much over a modest one is tried first
_AS_GOOD = 0.05  # a lesser great effort that loses less than this does as well as the utmost
_MUCH_BETTER = 0.7  # a smaller effort must gain this much, or cut a breach to this share, to be preferred
_FAR_WORSE = -9  # an objective that grows tenfold is further from the optimum than overspending is
_FIRST_BARRIER = 0.03  # of the controls' influence on the objective
# Finer near the end, where the costates may leave their final values fast though the states are calm.
_FIRST_EDGES = np.append(np.linspace(0, 1, 13), 1 - np.array([1 / 30, 1 / 100, 1 / 400]))


Profile = Callable[[np.ndarray], np.ndarray]  # from fractions of the horizon to each free control's effort


def promising_starts(problem: Problem, progress: Progress) -> Iterator[SweepIterate]:
    """The most promising start, and then others. Raises if the model cannot be integrated from any."""
    errors: list[SolveError] = []

    def points(efforts: Iterable[float]) -> Iterator[SweepIterate]:
        for effort in efforts:
            progress.require_time()
            try:
                yield _from_effort(problem, effort)
            except SolveError as error:
                errors.append(error)

    middle = modest = next(points(_EFFORTS[:1]), None)
    for point in points(_EFFORTS[1:]):
        if modest and not _much_better(point, modest):
            break
        modest = point
    # If a modest effort lets a fast epidemic through, each sweep can delay it only a little. From an effort
    # that suppresses it, a few sweeps relax the controls to the optimum.
    progress.require_time()
    great = _greatest_effort(problem)
    is_guessed = any(control.guess for control in problem.controls.values())
    leads = (
        great
        and modest
        and not is_guessed
        and _gain(great, modest) > _GREAT_LEADS
        and _breach(great) <= _breach(modest)
    )
    found = list(dict.fromkeys(filter(None, [great if leads else None, modest, great, middle])))
    yield from found
    for point in points(() if found else _OTHER_EFFORTS):
        found.append(point)
        yield point
    if not found:
        raise errors[0]


def contrasting_starts(problem: Problem, progress: Progress, *, random_starts: int) -> Iterator[SweepIterate]:
    """Starts that may lie in other valleys. Seeded random ones follow the fixed shapes."""
    controls = len(equations_of(problem).free)
    if not controls:
        return
    shapes: list[Profile] = [
        lambda s: 0 * s,  # hardly any effort
        lambda s: 1 / (1 + np.exp(20 * (s - 0.5))),  # early
        lambda s: 1 / (1 + np.exp(20 * (0.5 - s))),  # late
    ]
    if controls > 1:  # unequal, which also tells twins apart
        shapes.append(lambda s: 0 * s + np.linspace(1, 0, controls))
    random = np.random.default_rng(0)
    for _ in range(random_starts):
        shapes.append(partial(_through, random.random((controls, _RANDOM_KNOTS))))
    for shape in shapes:
        progress.require_time()
        with suppress(SolveError):
            yield _simulated(problem, partial(_shaped_controls, shape=shape))


def first_barrier(point: SweepIterate) -> float:
    """A share of what the controls can do to the objective, which may be far less than the objective."""
    gradient = replace(point, prices=np.zeros_like(point.prices)).adjoint.gradient
    influence = np.abs(gradient.reshape(point.controls.shape) * point.scales.controls).sum()
    size = point.scales.objective
    return _FIRST_BARRIER * float(np.clip(np.nan_to_num(influence), 1e-4 * size, size))


def centred(point: SweepIterate, barrier: float) -> SweepIterate:
    """The iterate with first slacks and prices."""
    limits, excess = point.limits, point.measures[1]
    slacks = np.where(limits.is_bound, -excess, np.maximum(-excess, 0.1 * point.scales.rows))
    prices = np.where(limits.equal, 0.0, barrier / slacks)
    return replace(point, slacks=np.where(limits.equal, 0.0, slacks), prices=prices)


def _greatest_effort(problem: Problem) -> SweepIterate | None:
    """Controls next to their farther bounds: the least such effort that does about as well as any."""
    with suppress(SolveError):
        utmost = _from_effort(problem, _GREAT_EFFORTS[-1])
        points = (_from_effort(problem, effort) for effort in _GREAT_EFFORTS[:-1])
        return next((point for point in points if _gain(utmost, point) < _AS_GOOD), utmost)
    return None


def _gain(point: SweepIterate, other: SweepIterate) -> float:
    return (other.objective - point.objective) / other.scales.objective


def _much_better(point: SweepIterate, other: SweepIterate) -> bool:
    if _breach(other) > 0:
        return _breach(point) < _MUCH_BETTER * _breach(other) and _gain(point, other) > _FAR_WORSE
    return _breach(point) == 0 and _gain(point, other) > _MUCH_BETTER


def _breach(point: SweepIterate) -> float:
    """How far the inequalities are broken, each over its size. No start meets an equality anyway."""
    limits, excess = point.limits, point.measures[1] / point.scales.rows
    return float(limits.shares @ np.where(limits.equal, 0.0, np.maximum(excess, 0.0)))


def _from_effort(problem: Problem, effort: float) -> SweepIterate:
    return _simulated(problem, partial(_steady_controls, effort=effort))


def _simulated(problem: Problem, controls_on: Callable[[SweepGrid], np.ndarray]) -> SweepIterate:
    start, end = float(problem.time.start), problem.time.end_guess
    grid = SweepGrid(
        problem, merged_edges(start, end, problem.breakpoints, start + (end - start) * _FIRST_EDGES)
    )
    schedule = grid.control_curve(controls_on(grid))
    flow = integrate(problem, schedule, grid.initial, degree=STAGES, accuracy=1e-3)
    if flow.failed_at or flow.states is None:
        assert flow.failed_at
        raise breakdown_error(problem, *flow.failed_at, schedule(np.array(flow.failed_at[0])))

    grid = SweepGrid(problem, flow.states.edges)
    states, controls = flow.states.at(grid.rule.nodes), controls_on(grid)
    gains = np.zeros((len(states), controls[0].size, states.shape[2]))
    tangent, feedback = linearise(grid, states, controls), Feedback(gains, controls, controls)
    motion = forward(grid, states, controls, tangent, feedback, accuracy=1e-9)
    limits = Limits(grid)
    if motion is None or not np.isfinite(np.append(*limits.measure(*motion))).all():
        invalid = invalid_number_along(problem, Trajectory(flow.states, grid.control_curve(controls)))
        raise invalid or SolveError(
            "not-converged", "the sweep could not integrate the states under its first guess"
        )
    nothing = np.zeros(len(limits.shares))
    return SweepIterate(limits, scales_of(limits, *motion), *motion, nothing, nothing, gains)


def _steady_controls(grid: SweepGrid, effort: float) -> np.ndarray:
    """Strictly within the bounds. The user's guess takes the place of the first effort."""
    fractions = _fractions(grid)
    # Along constant controls two equalities can be parallel, which leaves their prices undefined.
    is_ramp = abs(effort) < 0.5 and Limits(grid).totals.equal.sum() > 1
    controls = _at_effort(grid, effort * (2 * fractions if is_ramp else np.ones_like(fractions))[..., None])
    free = [control for control in grid.problem.controls.values() if not control.bounds.is_fixed]
    for j, control in enumerate(free):
        if control.guess and effort == _EFFORTS[0]:
            controls[..., j] = np.interp(fractions, np.linspace(0, 1, len(control.guess)), control.guess)
    margin = min(abs(effort), 1 - abs(effort), 0.01) * control_sizes(grid.problem)[grid.equations.free]
    return np.clip(controls, grid.lower + margin, grid.upper - margin)


def _shaped_controls(grid: SweepGrid, shape: Profile) -> np.ndarray:
    """A control that can go either way from rest is spread over both sides."""
    low = np.where((grid.lower < 0) & (grid.upper > 0), -_HIGH, _LOW)
    return _at_effort(grid, low + (_HIGH - low) * shape(_fractions(grid)[..., None]))


def _through(levels: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    knots = np.linspace(0, 1, levels.shape[1])
    return np.concatenate([np.interp(fractions, knots, own) for own in levels], axis=-1)


def _at_effort(grid: SweepGrid, efforts: np.ndarray) -> np.ndarray:
    lower, upper = grid.lower, grid.upper
    rest, sizes = np.clip(0.0, lower, upper), control_sizes(grid.problem)[grid.equations.free]
    bound = np.where((upper - rest >= rest - lower) == (efforts > 0), upper, lower)
    reach = np.where(np.isfinite(bound), bound - rest, np.sign(bound) * np.maximum(np.abs(rest), sizes))
    return rest + np.abs(efforts) * reach


def _fractions(grid: SweepGrid) -> np.ndarray:
    return (times_at(grid.edges, grid.rule.nodes) - grid.edges[0]) / grid.duration
