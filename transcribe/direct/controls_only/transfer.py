"""From an optimised plan to a Solution: states and costates within each step, by steps of its own method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import ENDS
from transcribe.problem.model import call_rows, compile_model
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds

_NODES = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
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
    kept = np.diff(course.edges) > 0  # a breakpoint beyond a free end leaves an empty step
    edges = np.append(course.edges[0], course.edges[1:][kept])
    inputs, data, times = course.inputs[kept], course.data[kept], times_at(edges, _NODES)

    weights = sensitivity.on_outputs[kept].copy()
    paths = len(model.path_names)
    weights[:, weights.shape[1] - 2 * paths : weights.shape[1] - paths] = 0  # those count before the step
    states, costates = [course.states[:-1][kept]], []
    for node in range(1, len(_NODES) - 1):
        states.append(
            call_rows(stepper.forward, states[0], _between(inputs, times[:, 0], times[:, node]), data)[0]
        )
    states.append(course.states[1:][kept])
    for node, state in enumerate(states):
        rest = _between(inputs, times[:, node], times[:, -1])
        costates.append(
            call_rows(stepper.backward, sensitivity.costates[kept], state, rest, data, 0.0, weights)[0]
        )

    on_paths = np.zeros((len(edges) - 1, 1, paths))
    for i, name in enumerate(model.path_names):
        on_paths[:, 0, i] = prices.pop(name).reshape(-1, 2).sum(axis=1)[kept] / np.diff(edges)
    controls = Piecewise(
        plan.knots, ENDS, plan.levels, *control_bounds(problem), programme.survey.sizes.controls
    ).on(edges)
    trajectory = Trajectory(
        Piecewise(edges, _NODES, np.stack(states, axis=1)),
        controls,
        Piecewise(edges, _NODES, np.stack(costates, axis=1)),
        Piecewise(edges, np.array([0.5]), on_paths),
    )
    prices = {name: own for name, own in prices.items() if name in problem.constraints}
    solution = build_solution(
        problem, "direct", trajectory, prices, course.outputs[kept, : 1 + len(model.integral_names)]
    )
    return replace(solution, transcription=NAME, backend="casadi", solver="L-BFGS on an augmented Lagrangian")


def _between(inputs: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.column_stack([start, end, inputs[:, 2:]])
