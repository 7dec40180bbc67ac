"""Error control: steps are cut until one step and two half steps agree (step doubling)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from transcribe.direct.controls_only.plan import Plan, knot_intervals, stretched_times
from transcribe.direct.controls_only.simulator import Course, Grid, Simulator
from transcribe.problem.model import call_rows, compile_model
from transcribe.solution.piecewise import midpoints, subdivided

_MOST_EXPLICIT_STEPS = 1500  # beyond what the knots need; more suggests a stiff model
_MOST_STEPS = 6000
_MOST_ROUNDS = 40
_MOST_PIECES = 4
_NARROWEST = 1e-12  # of the horizon
_GROSS = 1.0  # after a step with such an error, the states say nothing about the steps that they need
_SMALL = 1e-2  # of its later peak: a state below this may yet grow back, and must keep its own digits


def resolved(
    simulator: Simulator, plan: Plan, accuracy: float, check_time: Callable[[], None]
) -> Simulator | None:
    """A simulator whose steps each follow this plan to a relative `accuracy`; None if the model breaks down."""
    problem = simulator.problem
    for _ in range(_MOST_ROUNDS):
        check_time()
        grid, course = simulator.grid, simulator.simulate(plan)
        errors = step_errors(simulator, course)
        if errors.max() <= accuracy:
            return simulator
        pieces = np.clip(np.ceil((errors / accuracy) ** (1 / (simulator.stepper.order + 1))), 1, _MOST_PIECES)
        if (gross := np.flatnonzero(errors > _GROSS)).size:
            pieces[gross[0] + 1 :] = np.minimum(pieces[gross[0] + 1 :], 1 if grid.is_stiff else 2)
        if np.diff(course.edges)[pieces > 1].min() < _NARROWEST * np.ptp(course.edges):
            return None
        finer = cut(grid, course, pieces)
        added = len(finer.edges) - len(plan.knots)
        if not grid.is_stiff and added > _MOST_EXPLICIT_STEPS:
            finer = Grid(plan.knots, is_stiff=True)
        elif added > _MOST_STEPS:
            return None
        simulator = Simulator(problem, finer)
    return None


def cut(grid: Grid, course: Course, pieces: np.ndarray) -> Grid:
    """The grid with each of a course's steps in so many pieces."""
    edges = stretched_times(grid.edges, course.edges[-1])
    most = np.ones(len(edges) - 1)
    np.maximum.at(most, knot_intervals(edges, course.edges), pieces)
    return Grid(subdivided(edges, most), grid.is_stiff)


def step_errors(simulator: Simulator, course: Course) -> np.ndarray:
    """For each step, the largest relative error of a state or an integral."""
    on_states, on_integrals = step_defects(simulator, course)
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(course.states), posinf=0)
        own, peaks = np.maximum(sizes[:-1], sizes[1:]), sizes.max(axis=0)
        later, earlier = np.maximum.accumulate(own[::-1])[::-1], np.maximum.accumulate(own)
        may_return = (own < _SMALL * later) & (sizes[:-1] > 0) & ((own < earlier) | (sizes[0] > 0))
        scales = np.where(may_return & (course.states >= 0).all(axis=0), own, np.maximum(own, 0.1 * peaks))
        totals = np.abs(np.nan_to_num(course.outputs[:, : on_integrals.shape[1]], posinf=0, neginf=0)).sum(axis=0)
        errors = np.hstack([on_states / (scales + 1e-300), on_integrals / (0.1 * totals + 1e-300)])
        return np.nan_to_num(np.abs(errors), nan=1e300, posinf=1e300).max(axis=1)


def step_defects(simulator: Simulator, course: Course) -> tuple[np.ndarray, np.ndarray]:
    """What two half steps add to each step's states, and to its integrals."""
    count = 1 + len(compile_model(simulator.problem).integral_names)
    first, second = course.inputs.copy(), course.inputs.copy()
    first[:, 1] = second[:, 0] = midpoints(course.edges)
    halfway, earlier = call_rows(simulator.stepper.forward, course.states[:-1], first, course.data)
    states, later = call_rows(simulator.stepper.forward, halfway, second, course.data)
    with np.errstate(all="ignore"):
        return states - course.states[1:], (earlier + later - course.outputs)[:, :count]
