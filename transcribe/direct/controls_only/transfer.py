"""From an optimised plan to a Solution: states and costates within each step, by steps of its own method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import ENDS
from transcribe.direct.controls_only.simulator import Course
from transcribe.direct.controls_only.steps import DELAY_NODES
from transcribe.direct.controls_only.timetable import SLIVER
from transcribe.problem.model import call_rows, compile_model
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, gauss, lagrange, times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds

_NODES = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
_EMPTY = 1e-12  # of the horizon
NAME = "controls-only"


def to_solution(outcome: Outcome) -> Solution:
    programme, course, plan = outcome.programme, outcome.course, outcome.plan
    problem, model, stepper = programme.problem, compile_model(programme.problem), programme.simulator.stepper
    if problem.constants:
        problem = problem.at_constants(dict(zip(problem.constants, plan.scalars.tolist(), strict=False)))
    prices = {
        block.title: -programme.sign * own
        for block, own in zip(programme.blocks, outcome.multipliers, strict=True)
    }
    sensitivity = programme.differentiate(
        course, programme.sign, [programme.sign * own for own in outcome.multipliers]
    )[1]
    kept = wide_steps(course)
    edges = np.concatenate([course.edges[:1], course.edges[1:][kept][:-1], course.edges[-1:]])
    inputs, data, times = course.inputs[kept], course.data[kept], times_at(edges, _NODES)

    weights = sensitivity.on_outputs[kept].copy()
    first, paths = 1 + len(model.integral_names), len(model.path_names)
    weights[:, first : first + paths] = 0  # those count before the step
    on_sources = weights[:, first + 2 * paths :].reshape(len(weights), len(DELAY_NODES), -1).copy()
    states, costates = [course.states[:-1][kept]], []
    for node in range(1, len(_NODES) - 1):
        states.append(
            call_rows(stepper.forward, states[0], _between(inputs, times[:, 0], times[:, node]), data)[0]
        )
    states.append(course.states[1:][kept])
    for node, state in enumerate(states):
        rest = _between(inputs, times[:, node], times[:, -1])
        # The sources' weights are those of a quadrature, here over the rest of the step alone.
        own, rule = _NODES[node] + (1 - _NODES[node]) * DELAY_NODES, gauss(len(DELAY_NODES))[1]
        resampled = (1 - _NODES[node]) * rule[:, None] * lagrange(DELAY_NODES, own) / rule @ on_sources
        weights[:, first + 2 * paths :] = resampled.reshape(len(weights), -1)
        costates.append(
            call_rows(stepper.backward, sensitivity.costates[kept], state, rest, data, 0.0, weights)[0]
        )

    on_paths = _path_prices(
        course, -sensitivity.on_outputs[:, first : first + 2 * paths], model.paths_with_controls
    )
    on_paths = (on_paths / np.diff(edges)[:, None])[:, None]
    controls = Piecewise(
        plan.knots, ENDS, plan.levels, *control_bounds(problem), programme.survey.sizes.controls
    ).on(edges)
    trajectory = Trajectory(
        Piecewise(edges, _NODES, np.stack(states, axis=1)),
        controls,
        Piecewise(edges, _NODES, np.stack(costates, axis=1)),
        Piecewise(edges, np.array([0.5]), on_paths),
        course.states[0] if problem.events else None,
    )
    prices = {name: own for name, own in prices.items() if name in model.integral_names + model.point_names}
    solution = build_solution(
        problem, "direct", trajectory, prices, course.outputs[kept, : 1 + len(model.integral_names)]
    )
    return replace(solution, transcription=NAME, backend="casadi", solver=outcome.optimiser)


def wide_steps(course: Course) -> np.ndarray:
    """Those that are no events, and not left empty by two times that coincide."""
    return np.diff(course.edges) > _EMPTY * np.ptp(course.edges)


def _path_prices(course: Course, prices: np.ndarray, has_controls: np.ndarray) -> np.ndarray:
    """(wide step, path), from the prices at each step's start and end.

    A sliver takes those of the edges that it touches, and is then all but an impulse.
    """
    kept, steps, count = wide_steps(course), np.arange(len(prices)), len(has_controls)
    is_sliver = kept & (np.diff(course.edges) < 2 * SLIVER * np.ptp(course.edges))
    earlier, later = np.cumsum(kept) - 1, np.cumsum(kept) - kept
    sums, times = np.zeros((kept.sum(), count)), course.edges
    for side in (0, 1):
        # On an empty step, a price belongs after the events of that time once the first of them has acted.
        is_after = np.zeros(len(steps), bool)
        for event in course.timetable.events:
            is_after |= (steps + side > event) & (times[:-1] <= times[event])
        homes = np.where(is_after, later, earlier).clip(0, len(sums) - 1)
        beside = np.clip(steps + 2 * side - 1, 0, len(steps) - 1)
        moved = np.where(kept & ~is_sliver & is_sliver[beside], earlier[beside], homes)
        for i in range(count):
            np.add.at(sums[:, i], homes if has_controls[i] else moved, prices[:, side * count + i])
    return sums


def _between(inputs: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.column_stack([start, end, inputs[:, 2:]])
