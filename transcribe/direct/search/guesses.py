"""First guesses, and the floors that keep the solver out of negative populations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, merged_edges, times_at
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds, state_bounds, state_peaks

_ENDS = np.array([0.0, 1.0])
_EVEN_INTERVALS = 10
MIDDLE = 0.503  # not quite a half: a symmetric guess can be a saddle, at which IPOPT would stop
LITTLE, FULL = 0.02, 0.98
FLOOR = -1e-3  # of a state's peak: near enough to guide the solver, far enough never to bind


def simulated_guess(problem: Problem, effort: float | np.ndarray = MIDDLE, stated: bool = True) -> Solution:
    """The model under a share of each control's range, or under the file's guesses if `stated`.

    `effort` is one share, or (time, control) shares spread evenly over the horizon. The edges crowd where
    the states move fast, which makes them a first mesh.
    """
    guess = simulated_under(problem, controls_at(problem, effort, stated), stated)
    # Far over budget, the solver would first have to undo nearly all of the guess.
    for _ in range(2):
        worst = max((overspent(guess, name) for name in compile_model(problem).integral_names), default=0)
        if not 1.5 < worst < np.inf:
            break
        effort = effort / min(worst, 30)
        guess = simulated_under(problem, controls_at(problem, effort, stated), stated)
    return guess


def random_guess(problem: Problem, random: np.random.Generator) -> Solution:
    """A simulation under random controls, with random constants and end time where those are bounded."""
    changes = {}
    for name in problem.constants:
        bounds = problem.parameters[name].optimize
        if bounds and np.isfinite(bounds.max - bounds.min):
            changes[name] = random.uniform(bounds.min, bounds.max)
    if (end := problem.time.end) and not end.is_fixed and np.isfinite(end.max):
        changes["time.end.guess"] = end.min + (end.max - end.min) * random.uniform(0.05, 0.95)
    # Mostly low or mostly high efforts, each steady or varying: the corners are where other optima lie.
    efforts = random.beta(0.5, 0.5, (random.choice([1, 3, 6]), len(problem.controls)))
    return simulated_guess(problem.with_changes(changes) if changes else problem, efforts, stated=False)


def flat_guess(problem: Problem) -> Solution:
    """Straight lines from the initial to any final states, for models that a simulation leads astray."""
    controls = controls_at(problem, MIDDLE, stated=True)
    return _finish(problem, _flat_states(problem, controls.edges), controls, stated=True)


def has_same_variables(problem: Problem, other: Problem) -> bool:
    return list(problem.states) == list(other.states) and list(problem.controls) == list(other.controls)


def carried_over(problem: Problem, start: Solution) -> Solution | None:
    """Another problem's solution as a guess for this one; None unless the two have the same variables."""
    if not has_same_variables(problem, start.problem):
        return None
    assert problem.time.end
    end = np.clip(start.end_time, problem.time.end.min, problem.time.end.max)
    end = end if end > problem.time.start else problem.time.end_guess
    if constants := {name: value for name, value in start.constants.items() if name in problem.constants}:
        problem = problem.with_changes(constants)
    trajectory = stretched(start.trajectory, float(problem.time.start), float(end))
    lower, upper = control_bounds(problem)
    trajectory = replace(trajectory, controls=replace(trajectory.controls, lower=lower, upper=upper))
    if compile_model(problem).path_names != compile_model(start.problem).path_names:
        trajectory = replace(trajectory, path_prices=None)
    prices = {
        name: [period.shadow_price for period in outcome.periods]
        for name, outcome in start.constraints.items()
        if name in problem.constraints and len(outcome.periods) == len(problem.constraints[name].windows)
    }
    return build_solution(problem, "direct", trajectory, prices)


def stretched(trajectory: Trajectory, start: float, end: float) -> Trajectory:
    old = trajectory.edges
    edges = old if (old[0], old[-1]) == (start, end) else np.interp(old, old[[0, -1]], [start, end])
    return Trajectory(
        **{name: part and replace(part, edges=edges) for name, part in vars(trajectory).items()}
    )


def floors(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """A lower bound just below zero for each state that cannot cross zero, and NaN for the others.

    It also replaces a stated `min: 0` on such a state, which would only blur the costates. The test is by
    sampling, so the caller must drop a floor that turns out to bind.
    """
    model, peaks = compile_model(problem), state_peaks(trajectory)
    count, samples = len(peaks), 12
    lower, upper = control_bounds(problem)
    initial = np.array([state.initial.min if state.initial else 0 for state in problem.states.values()])
    stays = np.maximum(initial, state_bounds(problem)[0]) >= 0
    random = np.random.default_rng(0)
    times = np.tile(np.linspace(trajectory.edges[0], trajectory.edges[-1], samples), count)
    corners = np.where(random.random((len(times), len(lower))) < 0.5, lower, upper)
    sizes = peaks * random.random((len(times), count)) ** 3
    signs = random.choice([-1, 1], sizes.shape)
    own = (np.arange(len(times)), np.repeat(np.arange(count), samples))
    sizes[own] = 0
    rates = model.function(model.rates)
    while stays.any():
        states = np.where(stays, sizes, signs * sizes)
        arguments = (states, np.clip(corners, -1e6, 1e6), parameter_vector(problem), pieces(problem, times))
        falls = ~(call_rows(rates, times[:, None], *arguments)[0][own] >= 0).reshape(count, samples).all(
            axis=1
        )
        if not (stays & falls).any():
            break
        stays &= ~falls
    return np.where(stays & (state_bounds(problem)[0] <= 0), FLOOR * peaks, np.nan)


def simulated_under(problem: Problem, controls: Piecewise, stated: bool) -> Solution:
    flow = integrate(problem, controls, _initial_state(problem), degree=4, accuracy=5e-4, patience=2)
    states = _flat_states(problem, controls.edges) if flow.failed_at or flow.states is None else flow.states
    return _finish(problem, states, controls.on(states.edges), stated)


def _finish(problem: Problem, states: Piecewise, controls: Piecewise, stated: bool) -> Solution:
    """Bend the states towards their final values, guesses and bounds."""
    progress = _progress(states.edges, states.nodes)
    values = states.values.copy()
    for i, state in enumerate(problem.states.values()):
        if (
            state.guess
            and stated
            and not (len(state.guess) == 1 and state.initial and not state.initial.is_fixed)
        ):
            values[..., i] = _spread(state.guess, progress)
        elif state.final is not None:
            values[..., i] += (state.final - values[-1, -1, i]) * progress
    states = replace(states, values=np.clip(values, *state_bounds(problem)))
    return build_solution(problem, "direct", Trajectory(states, controls), {})


def controls_at(problem: Problem, effort: float | np.ndarray, stated: bool) -> Piecewise:
    """The controls of `simulated_guess`."""
    start, end = float(problem.time.start), problem.time.end_guess
    edges = merged_edges(start, end, problem.breakpoints, np.linspace(start, end, _EVEN_INTERVALS + 1))
    progress = _progress(edges, _ENDS)
    shares = np.broadcast_to(effort, (np.shape(effort)[:1] or (1,)) + (len(problem.controls),))
    values = np.zeros((*progress.shape, len(problem.controls)))
    for j, control in enumerate(problem.controls.values()):
        lower, upper = float(control.bounds.min), float(control.bounds.max)
        # An absent bound is stood in for by one a unit away.
        lower = lower if np.isfinite(lower) else min(upper, 1.0) - 2 if upper > 0 else upper - 1
        upper = upper if np.isfinite(upper) else max(lower, 0.0) + 1
        values[..., j] = lower + (upper - lower) * _spread(shares[:, j], progress)
        if control.guess and stated:
            values[..., j] = _spread(control.guess, progress)
    return Piecewise(edges, _ENDS, values, *control_bounds(problem))


def _initial_state(problem: Problem) -> np.ndarray:
    ranges = [state.initial for state in problem.states.values() if state.initial]
    typical = np.median([abs(initial.min) for initial in ranges if initial.is_fixed and initial.min] or [1.0])
    values = []
    for state, initial in zip(problem.states.values(), ranges, strict=True):
        lower, upper = max(initial.min, state.bounds.min), min(initial.max, state.bounds.max)
        fallback = (lower + upper) / 2 if np.isfinite(upper - lower) else typical
        wanted = state.guess[0] if state.guess else fallback if state.final is None else state.final
        values.append(np.clip(wanted, lower, upper))
    return np.array(values, float)


def _flat_states(problem: Problem, edges: np.ndarray) -> Piecewise:
    return Piecewise(edges, _ENDS, np.tile(_initial_state(problem), (len(edges) - 1, 2, 1)))


def overspent(guess: Solution, name: str) -> float:
    """An integral constraint's value as a multiple of its upper limit."""
    bounds = guess.problem.constraints[name].bounds
    return guess.constraints[name].value / bounds.max if bounds.max > 0 and not bounds.is_fixed else 0.0


def _progress(edges: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return (times_at(edges, nodes) - edges[0]) / (edges[-1] - edges[0])


def _spread(levels: tuple[float, ...] | np.ndarray, progress: np.ndarray) -> np.ndarray:
    return np.interp(progress, np.linspace(0, 1, len(levels)), levels)
