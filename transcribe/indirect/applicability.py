"""The problems to which no sweep applies, and why."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.equations import equations_of
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.arcs import linear_controls
from transcribe.solution.measure import sizes, terms
from transcribe.solution.piecewise import Piecewise, merged_edges, midpoints
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, along, control_bounds, state_peaks
from transcribe.solution.verification.breaches import breaches
from transcribe.text.suggestions import listed


def require_applicable(problem: Problem, textbook: bool) -> None:
    """Raise for all that can be told from the problem alone."""
    problem.refuse_timing("the sweep")
    if reasons := list(_obstacles(problem)):
        raise not_applicable("; ".join(reasons))
    model = compile_model(problem)
    priced = [
        *model.integral_names,
        *model.point_names,
        *(name for name, mixed in zip(model.path_names, equations_of(problem).mixed, strict=True) if mixed),
        *(f"the final value of {name}" for name, state in problem.states.items() if state.final is not None),
    ]
    if textbook and priced:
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
    on_paths, on_states = breaches(solution, paths, trajectory.states.at(fractions))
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


def _obstacles(problem: Problem) -> Iterator[str]:
    assert problem.time.end
    if not problem.time.end.is_fixed:
        yield "the end time is free, so the backward pass has no time to start from"
    states, model = problem.states.items(), compile_model(problem)
    free = {name: control for name, control in problem.controls.items() if not control.bounds.is_fixed}
    events = ca.vertcat(model.final, model.points)
    in_events = [n for j, n in enumerate(problem.controls) if n in free and ca.depends_on(events, model.u[j])]
    unstarted = [n for n, s in states if s.periodic or not (s.initial and s.initial.is_fixed)]
    for names, one, many, consequence in (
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
        if names:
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
    linear = linear_controls(problem, Trajectory(states, controls))
    return [name for name, is_linear in zip(problem.controls, linear, strict=True) if is_linear]
