"""A plan simulated on a fixed grid of steps, and the discrete adjoint of that simulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.direct.controls_only.plan import Plan, knot_intervals, stretched_times
from transcribe.direct.controls_only.steps import CLOCK, chained, stepper
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.instants import Instant, InstantTerms
from transcribe.solution.limits import constant_indices, moving_limits
from transcribe.solution.piecewise import midpoints


@dataclass(frozen=True, eq=False)
class Grid:
    """The edges of the steps, which include the knots, and stretch with them if the end time is free."""

    edges: np.ndarray
    stiff: tuple[bool, ...] | None = None  # as `stepper` takes it

    @property
    def is_stiff(self) -> bool:
        return self.stiff is not None


@dataclass(frozen=True, eq=False)
class Course:
    """A simulated plan."""

    plan: Plan
    edges: np.ndarray
    stretching: np.ndarray  # each edge's slope in the end time
    homes: np.ndarray  # each step's knot interval
    inputs: np.ndarray  # (step, as a Stepper takes them), and so for the next two
    data: np.ndarray
    outputs: np.ndarray
    states: np.ndarray  # (edge, state)
    instants: dict[int, Instant]  # by edge


@dataclass(frozen=True, eq=False)
class CourseSlopes:
    """The slopes of a weighted sum of a Course's outputs, states and instants."""

    by_levels: np.ndarray
    by_scalars: np.ndarray
    by_end: float
    costates: np.ndarray  # (step, state): at the end of each step, with what counts there
    on_outputs: np.ndarray  # the weights of the outputs


class Simulator:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        assert problem.time.end
        self.problem, self.grid, model = problem, grid, compile_model(problem)
        self._constants = list(constant_indices(problem))
        limits = moving_limits(problem, model.path_names)
        self.stepper = stepper(model, tuple(self._constants), limits, grid.stiff)
        self.terms, self.parameters = InstantTerms(problem), parameter_vector(problem)
        # Breakpoints stay while a free end stretches the grid past them.
        self._fixed_times = np.array(() if problem.time.end.is_fixed else problem.breakpoints)
        dates = [problem.constraints[name].windows[0][0] for name in model.point_names]
        has_start = self._constants or model.path_names
        self._dates = np.array(
            [*dates, *[np.inf] * (not model.final.is_zero()), *[-np.inf] * bool(has_start)]
        )

    def simulate(self, plan: Plan) -> Course:
        count = len(self._constants)
        parameters, initial = self.parameters.copy(), plan.scalars[count:].copy()
        parameters[self._constants] = plan.scalars[:count]
        if len(self.terms.moving_states):
            initial[self.terms.moving_states] = self.terms.at(plan.knots[0], initial, parameters).values[
                self.terms.initial
            ]

        edges = stretched_times(self.grid.edges, plan.knots[-1])
        stretching = (edges - edges[0]) / (edges[-1] - edges[0])
        if len(self._fixed_times):
            edges = np.append(edges, np.minimum(self._fixed_times, edges[-1]))
            order = edges.argsort(kind="stable")
            edges, stretching = (
                edges[order],
                np.append(stretching, self._fixed_times >= edges[-1 - len(self._fixed_times)])[order],
            )
        homes, steps = knot_intervals(plan.knots, edges), len(edges) - 1
        clock = edges[:-1], edges[1:], plan.knots[homes], plan.knots[homes + 1]
        inputs = np.column_stack([*clock, plan.levels[homes].reshape(steps, -1)])
        data = np.hstack(
            [np.broadcast_to(parameters, (steps, len(parameters))), pieces(self.problem, midpoints(edges))]
        )
        states, outputs = call_flat(chained(self.stepper.forward, steps), initial, inputs, data)
        states = np.vstack([initial, states.reshape(steps, -1)])
        instants = {
            edge: self.terms.at(edges[edge], states[edge], parameters)
            for edge in set(edges_at(edges, self._dates).tolist())
        }
        return Course(
            plan, edges, stretching, homes, inputs, data, outputs.reshape(steps, -1), states, instants
        )

    def differentiate(self, course: Course, on_outputs: np.ndarray, on_states: np.ndarray) -> CourseSlopes:
        """One pass backwards. The instants hold their own weights, and `on_states` is (edge, state)."""
        steps, count = course.states[1:].shape
        on_states, by_edges, by_constants = (
            on_states.copy(),
            np.zeros(steps + 1),
            np.zeros(len(self._constants)),
        )
        for edge, instant in course.instants.items():
            slopes = instant.gradient()
            on_states[edge] += slopes[:count]
            by_constants += slopes[count:-1]
            by_edges[edge] += slopes[-1]
        arguments = (course.states[:-1], course.inputs, course.data, on_states[1:], on_outputs)
        results = call_flat(
            chained(self.stepper.backward, steps), np.zeros(count), *(part[::-1] for part in arguments)
        )
        costates, by_inputs, by_steps = (
            result.reshape(steps, len(result) // steps)[::-1] for result in results
        )
        by_initial = costates[0] + on_states[0]
        by_constants += by_steps.sum(axis=0)
        if len(self.terms.moving_states):
            slopes = course.instants[0].slopes[self.terms.initial, count:-1]
            by_constants += by_initial[self.terms.moving_states] @ slopes

        knots, by_levels = course.plan.knots, np.zeros(course.plan.levels.shape)
        firsts = np.flatnonzero(np.diff(course.homes, prepend=-1))
        sums = np.add.reduceat(by_inputs[:, CLOCK:], firsts)
        by_levels[course.homes[firsts]] = sums.reshape(len(firsts), *by_levels.shape[1:])
        by_edges[:-1] += by_inputs[:, 0]
        by_edges[1:] += by_inputs[:, 1]
        shares = (course.inputs[:, 2:CLOCK] - knots[0]) / (knots[-1] - knots[0])
        by_end = by_edges @ course.stretching + np.vdot(by_inputs[:, 2:CLOCK], shares)
        at_ends = on_states[1:] + np.vstack([costates[1:], np.zeros(count)])
        return CourseSlopes(
            by_levels, np.append(by_constants, by_initial), float(by_end), at_ends, on_outputs
        )


def edges_at(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The edge nearest to each time."""
    return np.where(times >= edges[-1], len(edges) - 1, midpoints(edges).searchsorted(times))
