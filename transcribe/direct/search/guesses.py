"""Guesses for collocation: a plan with the states that it gives, or an earlier solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.plan import ENDS, Plan
from transcribe.direct.search.starts import MIDDLE, Space, spread
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, merged_edges, times_at
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds, state_bounds

_EVEN_INTERVALS = 10
_OVERSPENT = 1.5  # times a budget: the solver would first have to undo nearly all of such a guess
_MOST_CUT = 30  # by which the effort is divided at a time


def simulated_guess(space: Space) -> Solution:
    """The model under the file's guesses, or else middling decisions. The edges crowd where the states
    move fast, which makes them a first mesh."""
    effort, guess = MIDDLE, simulated_plan(space, space.plan(MIDDLE, stated=True))
    for _ in range(2):
        worst = max(
            (_overspent(guess, name) for name in compile_model(space.problem).integral_names), default=0
        )
        if not _OVERSPENT < worst < np.inf:
            break
        effort = effort / min(worst, _MOST_CUT)
        guess = simulated_plan(space, space.plan(effort, stated=True))
    return guess


def simulated_plan(space: Space, plan: Plan) -> Solution:
    problem, controls, initial = _parts(space, plan)
    flow = integrate(problem, controls, initial, degree=4, accuracy=5e-4, patience=2)
    states = _flat_states(initial, controls.edges) if flow.failed_at or flow.states is None else flow.states
    return _bent(problem, states, controls.on(states.edges))


def flat_guess(space: Space) -> Solution:
    """Straight lines from the initial to any final states, for models that a simulation leads astray."""
    problem, controls, initial = _parts(space, space.plan(MIDDLE, stated=True))
    return _bent(problem, _flat_states(initial, controls.edges), controls)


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
        problem = problem.at_constants(constants)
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
    return trajectory.with_edges(edges)


def _parts(space: Space, plan: Plan) -> tuple[Problem, Piecewise, np.ndarray]:
    """The problem at a plan's constants, its controls on a few even intervals, and its initial state."""
    problem, start, end = space.problem, plan.knots[0], plan.knots[-1]
    if problem.constants:
        problem = problem.at_constants(dict(zip(problem.constants, plan.scalars.tolist(), strict=False)))
    ranges = [state.initial for state in problem.states.values() if state.initial]
    chosen = plan.scalars[len(problem.constants) :]
    initial = np.array(
        [each.min if each.is_fixed else value for each, value in zip(ranges, chosen, strict=True)]
    )
    edges = merged_edges(start, end, problem.breakpoints, np.linspace(start, end, _EVEN_INTERVALS + 1))
    controls = Piecewise(plan.knots, ENDS, plan.levels, *control_bounds(problem), space.sizes.controls)
    return problem, controls.on(edges), initial


def _bent(problem: Problem, states: Piecewise, controls: Piecewise) -> Solution:
    """The states bent towards their final values, guesses and bounds."""
    progress = (times_at(states.edges, states.nodes) - states.edges[0]) / np.ptp(states.edges)
    values = states.values.copy()
    for i, state in enumerate(problem.states.values()):
        is_of_the_start = len(state.guess) == 1 and state.initial and not state.initial.is_fixed
        if state.guess and not is_of_the_start:
            values[..., i] = spread(state.guess, progress)
        elif state.final is not None:
            values[..., i] += (state.final - values[-1, -1, i]) * progress
    states = replace(states, values=np.clip(values, *state_bounds(problem)))
    return build_solution(problem, "direct", Trajectory(states, controls), {})


def _flat_states(initial: np.ndarray, edges: np.ndarray) -> Piecewise:
    return Piecewise(edges, ENDS, np.tile(initial, (len(edges) - 1, 2, 1)))


def _overspent(guess: Solution, name: str) -> float:
    """An integral constraint's value as a multiple of its upper limit."""
    bounds = guess.problem.constraints[name].bounds
    return guess.constraints[name].value / bounds.max if bounds.max > 0 and not bounds.is_fixed else 0.0
