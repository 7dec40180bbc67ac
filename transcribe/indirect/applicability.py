"""The problems to which no sweep applies, and why."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.equations import equations_of
from transcribe.indirect.timed.equations import timed_equations
from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.arcs import linear_controls
from transcribe.solution.measure import sizes, terms
from transcribe.solution.piecewise import Piecewise, merged_edges, midpoints
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, along, control_bounds, state_peaks
from transcribe.solution.verification.breaches import breaches
from transcribe.text.suggestions import listed

# States and free controls of a model with groups. A Newton sweep's work grows with the cube of their number.
_MOST_VARIABLES = 100
_MOST_TIMED_LIMITS = 200  # each has a backward pass of its own


def is_timed(problem: Problem) -> bool:
    return bool(problem.delays or problem.events)


def require_applicable(problem: Problem, textbook: bool) -> None:
    """Raise for all that can be told from the problem alone."""
    problem.refuse_timing("the textbook sweep" if textbook else "the sweep", events=textbook, delays=textbook)
    _require_small(problem)
    if reasons := list(_obstacles(problem)):
        raise not_applicable("; ".join(reasons))
    if not textbook:
        return
    model = compile_model(problem)
    priced = [
        *model.integral_names,
        *model.point_names,
        *(name for name, mixed in zip(model.path_names, equations_of(problem).mixed, strict=True) if mixed),
        *(f"the final value of {name}" for name, state in problem.states.items() if state.final is not None),
    ]
    if priced:
        raise SolveError(
            "not-applicable",
            f"the textbook sweep has no multiplier with which to meet a constraint ({listed(priced)}). "
            "Leave out --relaxation for the accelerated sweep.",
        )


def require_slack_state_limits(solution: Solution, margin: float) -> None:
    """The sweep leaves out the limits on states alone. Raise if its answer breaks one by this share."""
    problem, trajectory = solution.problem, solution.trajectory
    model, fractions = compile_model(problem), np.linspace(0, 1, 7)
    paths = along(terms(model), problem, trajectory, fractions)[1]
    on_paths, on_states = breaches(solution, fractions, paths, trajectory.states.at(fractions))
    size = sizes(problem, trajectory).constraints
    on_paths = np.where(
        equations_of(problem).mixed, 0.0, on_paths / [size[name] for name in model.path_names]
    )
    beyond = np.hstack([on_paths, on_states / state_peaks(trajectory)])
    if beyond.max() > margin:
        interval, worst = np.unravel_index(beyond.argmax(), beyond.shape)
        names = [
            *(f"the constraint {n}" for n in model.path_names),
            *(f"the bound on {n}" for n in problem.states),
        ]
        raise not_applicable(
            f"{names[worst]} limits the states alone and binds (without it, the sweep breaks it near "
            f"t = {midpoints(trajectory.edges)[interval]:.4g}), so the costates jump at unknown times"
        )


def not_applicable(reason: str) -> SolveError:
    return SolveError("not-applicable", f"no sweep applies, because {reason}. Use the direct method.")


def _require_small(problem: Problem) -> None:
    count = len(problem.states) + sum(not control.bounds.is_fixed for control in problem.controls.values())
    if problem.dimensions and count > _MOST_VARIABLES:
        raise not_applicable(
            f"the groups make {count:,} states and controls, and a sweep takes at most {_MOST_VARIABLES}"
        )
    count = sum(len(constraint.windows) for constraint in problem.constraints.values())
    if is_timed(problem) and count > _MOST_TIMED_LIMITS:
        raise not_applicable(
            f"there are {count:,} limits, and with delays or events the most is {_MOST_TIMED_LIMITS}"
        )


def _obstacles(problem: Problem) -> Iterator[str]:
    assert problem.time.end
    if not problem.time.end.is_fixed:
        yield "the end time is free, so the backward pass has no time to start from"
    states, model = problem.states.items(), compile_model(problem)
    free = {name: control for name, control in problem.controls.items() if not control.bounds.is_fixed}
    events = ca.vertcat(model.final, model.points)
    in_events = [n for j, n in enumerate(problem.controls) if n in free and ca.depends_on(events, model.u[j])]
    unstarted = [n for n, s in states if s.periodic or not (s.initial and s.initial.is_fixed)]
    moving = stack([model.delayed, *(model.u[j] for j, n in enumerate(problem.controls) if n in free)])
    mixed = [n for n in model.path_names if is_timed(problem) and ca.depends_on(model.constraints[n], moving)]
    for names, one, many, consequence in (
        (mixed, "limits a control or a delayed value at every instant",
         "limit controls or delayed values at every instant",
         "which a sweep cannot price where there are delays or events"),
        (_linear(problem), "enters linearly", "enter linearly",
         "so the Hamiltonian's minimum jumps between bounds or is not unique"),
        ([n for n, c in free.items() if c.every is not None], "is decided per period",
         "are decided per period", "not instant by instant"),
        ([n for n, c in free.items() if c.rate is not None], "has a rate limit", "have rate limits",
         "which ties each instant to the next"),
        (in_events, "appears in a final or dated term", "appear in final or dated terms",
         "where the Hamiltonian does not decide it"),
        (problem.constants, "is an optimised constant", "are optimised constants",
         "which no instant's Hamiltonian decides"),
        (unstarted, "has a free or periodic initial value", "have free or periodic initial values",
         "so the forward pass has no state to start from"),
    ):  # fmt: skip
        if names := list(dict.fromkeys(map(problem.bare_name, names))):
            yield f"{listed(names)} {one if len(names) == 1 else many}, {consequence}"


def _linear(problem: Problem) -> list[str]:
    """Judged on numbers, at arbitrary positive states and at controls across their range."""
    start, end = float(problem.time.start), problem.time.end_guess
    edges = merged_edges(start, end, problem.breakpoints, np.linspace(start, end, 9))
    random = np.random.default_rng(0)
    initial = np.array([abs(state.initial.min) for state in problem.states.values() if state.initial])
    levels = np.where(np.isfinite(initial) & (initial > 0), initial, 1.0)
    (lower, upper), reach = control_bounds(problem), control_sizes(problem)
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 0.0) - reach)
    upper = np.where(np.isfinite(upper), upper, lower + 2 * reach)
    states, controls = (
        Piecewise(edges, np.array([0.5]), random.uniform(least, most, (len(edges) - 1, 1, len(least))))
        for least, most in ((0.9 * levels, levels), (lower, upper))
    )
    trajectory = Trajectory(states, controls)
    linear = (
        _linear_if_timed(problem, trajectory) if is_timed(problem) else linear_controls(problem, trajectory)
    )
    return [name for name, is_linear in zip(problem.controls, linear, strict=True) if is_linear]


def _linear_if_timed(problem: Problem, samples: Trajectory) -> np.ndarray:
    """A control is curved through a delay too, where H is curved in a delayed value that holds it."""
    equations, random = timed_equations(compile_model(problem)), np.random.default_rng(0)
    times, count, delays = midpoints(samples.edges), len(problem.states), len(problem.delays)
    piece = pieces(problem, times)
    piece[np.isnan(piece)] = random.uniform(0.1, 0.9, len(times) * delays)
    arguments = (
        times[:, None],
        samples.states(times),
        samples.controls(times),
        parameter_vector(problem),
        piece,
    )
    multipliers = random.uniform(1, 2, equations.bends.nnz_in(len(arguments)))
    own, in_values = (bends != 0 for bends in call_rows(equations.bends, *arguments, multipliers))
    slopes = call_rows(equations.other_slopes, *arguments)[1].reshape(
        len(times), len(multipliers), own.shape[1]
    )
    through_delays = in_values[:, count:].any(axis=0) @ slopes[:, count : count + delays].any(axis=0)
    return np.less(*control_bounds(problem)) & ~own.any(axis=0) & ~through_delays
