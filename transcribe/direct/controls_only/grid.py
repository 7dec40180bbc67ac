"""Error control: steps are cut until one step and two half steps agree (step doubling)."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.simulator import Course, Grid, Simulator, edges_at
from transcribe.problem.model import call_flat, call_rows, compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.lags import edges_for_delays
from transcribe.solution.limits import never_negative
from transcribe.solution.piecewise import merged_edges, midpoints, subdivided

_MOST_EXPLICIT_STEPS = 3000  # that one plan may add
_MANY_STEPS = 100
_IMPLICIT_COST = 3  # in explicit steps
_MOST_STEPS = 6000
_MOST_ROUNDS = 20
_MOST_PIECES = 4
_NARROWEST = 1e-12  # of the horizon
_GROSS = 0.05  # after a step with such an error, the states say nothing about the steps that they need
_MARCHING_ACCURACY = 1e-3
_PROBATION = 150  # explicit steps, after which their pace must promise to reach the end
_IDLE = 1e-7  # of the accuracy: a few steps with so small an error are still harmless as one
_NOISE = 1e-6  # of its peak: a state that never comes back above this is gone
_SMALL = 1e-2  # of its later peak: a state below this may yet grow back, and must keep its own digits


def resolved(
    simulator: Simulator, plan: Plan, accuracy: float, spend: Callable[[float], None]
) -> Simulator | None:
    """A simulator whose steps each follow this plan to a relative `accuracy`; None if the model breaks down.

    Where explicit steps have become many, implicit ones are tried, and kept if they are much fewer.
    `spend` is told the operations of each round.
    """
    problem, grid = simulator.problem, simulator.grid
    finer = _with_steps_cut(
        simulator, plan, accuracy, _MOST_STEPS if grid.is_stiff else _MOST_EXPLICIT_STEPS, spend
    )
    added = len(finer.grid.edges) - len(grid.edges) if finer else np.inf
    if grid.is_stiff or added < max(_MANY_STEPS, len(grid.edges)):
        return finer
    implicit = Simulator(
        problem,
        Grid(
            first_grid(problem, plan.knots).edges,
            _populations(simulator, plan),
            None if grid.knots is None else plan.knots,
        ),
    )
    return _with_steps_cut(implicit, plan, accuracy, min(_MOST_STEPS, added / _IMPLICIT_COST), spend) or finer


def _with_steps_cut(
    simulator: Simulator, plan: Plan, accuracy: float, most_added: float, spend: Callable[[float], None]
) -> Simulator | None:
    most = len(simulator.grid.edges) + most_added
    for _ in range(_MOST_ROUNDS):
        spend(len(simulator.grid.edges) * simulator.stepper.operations)
        course = simulator.simulate(plan)
        errors = step_errors(simulator, course)
        if errors.max() <= accuracy:
            return simulator
        if errors.max() <= _GROSS or _is_sound(simulator, course) or course.lags:
            pieces = np.ceil((errors / accuracy) ** (1 / (simulator.stepper.order + 1))).clip(1, _MOST_PIECES)
            edges: np.ndarray | None = subdivided(course.edges, pieces)
        else:
            edges = _marched(simulator, course, most_added)
        if edges is None or len((grid := with_edges(simulator.grid, course, edges)).edges) > most:
            return None
        simulator = Simulator(simulator.problem, grid)
    return None


def thinned(simulator: Simulator, plan: Plan, accuracy: float) -> Simulator:
    """Without most of the implicit steps that only an earlier plan needed: a moving front leaves many."""
    grid, problem = simulator.grid, simulator.problem
    if not grid.is_stiff or problem.delays or len(grid.edges) < _MANY_STEPS + len(plan.knots):
        return simulator
    course, edges = simulator.simulate(plan), grid.edges_for(plan.knots)
    is_idle = step_errors(simulator, course) < _IDLE * accuracy
    spare = course.edges[1:-1][is_idle[:-1] & is_idle[1:] & (np.arange(1, len(is_idle)) % _MOST_PIECES != 0)]
    needed = edges[edges_at(edges, np.append(plan.knots, problem.fixed_breakpoints))]
    if len(spare := np.setdiff1d(spare, needed)) < len(edges) / 10:
        return simulator
    return Simulator(
        problem, Grid(np.setdiff1d(edges, spare), grid.stiff, None if grid.knots is None else plan.knots)
    )


def first_grid(problem: Problem, knots: np.ndarray) -> Grid:
    assert problem.time.end
    breakpoints = problem.fixed_breakpoints if problem.time.end.is_fixed else ()
    return Grid(edges_for_delays(problem, merged_edges(knots[0], knots[-1], [*knots, *breakpoints]), knots))


def _populations(simulator: Simulator, plan: Plan) -> tuple[bool, ...]:
    sizes, levels = np.abs(simulator.simulate(plan).states[0]), np.abs(plan.levels).max(axis=(0, 1))
    return tuple(
        never_negative(simulator.problem, np.where(sizes > 0, sizes, sizes.max() or 1.0), levels).tolist()
    )


def _is_sound(simulator: Simulator, course: Course) -> bool:
    """Whether no step is grossly wrong, judged by the sizes that the states had reached before it."""
    with np.errstate(all="ignore"):
        scales = np.maximum.accumulate(np.abs(course.states))[1:]
        return bool(
            (np.abs(step_defects(simulator, course)[0]) <= _GROSS * scales)[1:].all()
            and np.isfinite(course.outputs).all()
        )


def _marched(simulator: Simulator, course: Course, most: float) -> np.ndarray | None:
    """Edges by ordinary step control, one step after another. None if there would be too many."""
    doubled = _doubled(simulator.stepper.forward)
    state, horizon = course.states[0], np.ptp(course.edges)
    edges, peaks, width = [course.edges[0]], np.abs(state), horizon
    for step, (inputs, data) in enumerate(zip(course.inputs.copy(), course.data, strict=True)):
        if step in course.timetable.events:
            state = call_flat(simulator.stepper_of(course, step).forward, state, inputs, data)[0]
        end = inputs[1]
        while edges[-1] < end:
            count = np.ceil((end - edges[-1]) / width)
            inputs[:2] = edges[-1], end if count <= 1 else edges[-1] + (end - edges[-1]) / count
            whole, halves, outputs = call_flat(doubled, state, inputs, data)
            with np.errstate(all="ignore"):
                own = np.maximum(np.abs(state), np.abs(halves))
                # A state that has only just left zero grows like a power of time, which no step follows.
                scales = np.where(peaks > 0, np.maximum(own, _SMALL * peaks), np.inf)
                error = np.max(np.abs(whole - halves) / scales, initial=0) + 0 * (whole.sum() + outputs.sum())
            factor = 0.8 * (_MARCHING_ACCURACY / (error + 1e-300)) ** 0.2 if np.isfinite(error) else 0
            width = (inputs[1] - inputs[0]) * np.clip(factor, 0.2, 4)
            if error <= _MARCHING_ACCURACY:
                state, peaks = whole, np.maximum(peaks, np.abs(whole))
                edges.append(inputs[1])
            added = len(edges) - len(course.edges)
            is_hopeless = (
                added > _PROBATION
                and not simulator.grid.is_stiff
                and edges[-1] - edges[-_PROBATION] < horizon * _PROBATION / most
            )
            if width < _NARROWEST * horizon or added > most or is_hopeless:
                return None
    return np.array(edges)


@lru_cache(maxsize=8)
def _doubled(forward: ca.Function) -> ca.Function:
    """The states after one step and after two half steps, and the one step's outputs."""
    states, inputs, data = forward.mx_in()
    middle = (inputs[0] + inputs[1]) / 2
    halfway = forward(states, ca.vertcat(inputs[0], middle, inputs[2:]), data)[0]
    whole, outputs = forward(states, inputs, data)
    return ca.Function(
        "doubled",
        [states, inputs, data],
        [whole, forward(halfway, ca.vertcat(middle, inputs[1:]), data)[0], outputs],
    )


def with_edges(grid: Grid, course: Course, wanted: np.ndarray) -> Grid:
    """The grid of a course, with its steps cut at the `wanted` edges."""
    knots = course.plan.knots
    edges = np.union1d(grid.edges_for(knots), np.setdiff1d(wanted, course.edges))
    return Grid(edges, grid.stiff, None if grid.knots is None else knots)


def step_errors(simulator: Simulator, course: Course) -> np.ndarray:
    """For each step, the largest relative error of a state or an integral."""
    on_states, on_integrals = step_defects(simulator, course)
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(course.states), posinf=0)
        own, peaks = np.maximum(sizes[:-1], sizes[1:]), sizes.max(axis=0)
        later, earlier = np.maximum.accumulate(own[::-1])[::-1], np.maximum.accumulate(own)
        may_return = (
            (own < _SMALL * later)
            & (later > _NOISE * peaks)
            & (sizes[:-1] > 0)
            & ((own < earlier) | (sizes[0] > 0))
        )
        scales = np.where(may_return & (course.states >= 0).all(axis=0), own, np.maximum(own, 0.1 * peaks))
        totals = np.abs(np.nan_to_num(course.outputs[:, : on_integrals.shape[1]], posinf=0, neginf=0)).sum(
            axis=0
        )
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
        defects = states - course.states[1:], (earlier + later - course.outputs)[:, :count]
    for part in defects:
        part[list(course.timetable.events)] = 0
    return defects
