"""A plan simulated on a fixed grid of steps, and the discrete adjoint of that simulation."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from transcribe.direct.controls_only.anchors import carried, pulled_back
from transcribe.direct.controls_only.plan import Plan, knot_intervals
from transcribe.direct.controls_only.steps import (
    CLOCK,
    DELAY_NODES,
    Stepper,
    backward_within,
    chained,
    stepper,
)
from transcribe.direct.controls_only.timetable import Edges, Timetable
from transcribe.problem.model import call_in_place, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.instants import Instant, InstantTerms
from transcribe.solution.lags import Lags
from transcribe.solution.limits import constant_indices, limited_states, moving_limits
from transcribe.solution.piecewise import midpoints


@dataclass(frozen=True, eq=False)
class Grid:
    """The edges of the steps, which include the knots, and move with them."""

    edges: np.ndarray
    stiff: tuple[bool, ...] | None = None  # as `stepper` takes it
    knots: np.ndarray | None = None  # where those were; without them, only the end time moves the edges

    @property
    def is_stiff(self) -> bool:
        return self.stiff is not None

    @property
    def anchors(self) -> np.ndarray:
        return self.edges[[0, -1]] if self.knots is None else self.knots

    def edges_for(self, knots: np.ndarray) -> np.ndarray:
        return carried(self.edges, self.anchors, knots[[0, -1]] if self.knots is None else knots)

    def pulled_back(self, by_edges: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """Slopes in the edges as slopes in the knots."""
        by_knots = np.zeros(len(knots))
        by_knots[[0, -1] if self.knots is None else slice(None)] = pulled_back(
            self.edges, self.anchors, by_edges
        )
        return by_knots


@dataclass(frozen=True, eq=False)
class Course:
    """A simulated plan."""

    plan: Plan
    timetable: Edges
    homes: np.ndarray  # each step's knot interval
    inputs: np.ndarray  # (step, as a Stepper takes them), and so for the next two
    data: np.ndarray
    outputs: np.ndarray
    states: np.ndarray  # (edge, state)
    instants: dict[int, Instant]  # by edge
    lags: Lags | None

    @property
    def edges(self) -> np.ndarray:
        return self.timetable.times

    @property
    def sides(self) -> np.ndarray:
        """(2, step): the steps that begin at each edge and those that end there, by the edges' numbers."""
        return np.array([self.timetable.numbers[:-1].argsort(), self.timetable.numbers[1:].argsort()])


@dataclass(frozen=True, eq=False)
class CourseSlopes:
    """The slopes of a weighted sum of a Course's outputs, states and instants."""

    by_levels: np.ndarray
    by_scalars: np.ndarray
    by_knots: np.ndarray
    costates: np.ndarray  # (step, state): at the end of each step, with what counts there
    on_outputs: np.ndarray  # the weights of the outputs


class Simulator:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        assert problem.time.end
        self.problem, self.grid, model = problem, grid, compile_model(problem)
        self._constants = list(constant_indices(problem))
        self._recipe = model, tuple(self._constants), moving_limits(problem, model.path_names), grid.stiff
        self.stepper, self._timetable = stepper(*self._recipe), Timetable(problem)
        self.terms, self.parameters = InstantTerms(problem), parameter_vector(problem)
        self._lags: Lags | None = None
        # The places of the delayed values among a step's inputs, and of their sources among its outputs.
        self._delayed = slice(CLOCK + 2 * len(problem.controls) + 2, None)
        self._sources = slice(1 + len(model.integral_names) + 2 * len(model.path_names), None)
        dates = [problem.constraints[name].windows[0][0] for name in model.point_names]
        has_start = self._constants or model.path_names
        self._dates = np.array(
            [*dates, *[np.inf] * (not model.final.is_zero()), *[-np.inf] * bool(has_start)]
        )

    @cached_property
    def limits_backward(self) -> ca.Function:
        """The adjoint step for the limits alone, which often depend on few of the states."""
        return backward_within(self.stepper.backward, tuple(limited_states(self.problem).tolist()))

    def stepper_of(self, course: Course, step: int) -> Stepper:
        events = course.timetable.events.get(step)
        return stepper(*self._recipe, events) if events else self.stepper

    def simulate(self, plan: Plan) -> Course:
        count = len(self._constants)
        parameters, initial = self.parameters.copy(), plan.scalars[count:].copy()
        parameters[self._constants] = plan.scalars[:count]
        if len(self.terms.moving_states):
            initial[self.terms.moving_states] = self.terms.at(plan.knots[0], initial, parameters).values[
                self.terms.initial
            ]

        timetable = self._timetable.edges(self.grid.edges_for(plan.knots), plan.scalars[:count])
        edges, steps = timetable.times, len(timetable.times) - 1
        homes, lags = knot_intervals(plan.knots, edges), self._lags_on(edges)
        columns = [
            edges[:-1],
            edges[1:],
            plan.knots[homes],
            plan.knots[homes + 1],
            plan.levels[homes].reshape(steps, -1),
        ]
        if lags:
            columns += [edges[:-1], lags.widths, lags.history(initial, parameters).reshape(steps, -1)]
        inputs = np.ascontiguousarray(np.column_stack(columns))
        piece = pieces(self.problem, timetable.insides)
        data = np.empty((steps, len(parameters) + piece.shape[1]))
        data[:, : len(parameters)], data[:, len(parameters) :] = parameters, piece
        states = np.tile(initial, (steps + 1, 1))
        outputs = np.full((steps, self.stepper.forward.nnz_out(1)), np.nan)
        course = Course(plan, timetable, homes, inputs, data, outputs, states, {}, lags)
        delayed, sources = _by_node(inputs[:, self._delayed]), _by_node(outputs[:, self._sources])
        for run in self._runs(course, steps):
            if lags:
                delayed[run] += lags.shifted(sources, run.start, run.stop)
            function = chained(self.stepper_of(course, run.start).forward, run.stop - run.start)
            call_in_place(
                function, [states[run.start], inputs[run], data[run]], [states[1:][run], outputs[run]]
            )
        for edge in set(edges_at(edges, self._dates).tolist()):
            course.instants[edge] = self.terms.at(edges[edge], states[edge], parameters)
        return course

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
        costates, by_inputs, by_steps = self._backwards(course, on_outputs, on_states)
        by_initial = costates[0] + on_states[0]
        by_constants += by_steps.sum(axis=0)
        if course.lags:
            by_history = self._through_delays(course, on_outputs, by_inputs, by_edges)
            by_initial, by_constants = by_initial + by_history[:count], by_constants + by_history[count:]
        if len(self.terms.moving_states):
            slopes = course.instants[0].slopes[self.terms.initial, count:-1]
            by_constants += by_initial[self.terms.moving_states] @ slopes

        knots, by_levels = course.plan.knots, np.zeros(course.plan.levels.shape)
        firsts = np.flatnonzero(np.diff(course.homes, prepend=-1))
        sums = np.add.reduceat(by_inputs[:, CLOCK : CLOCK + by_levels[0].size], firsts)
        by_levels[course.homes[firsts]] = sums.reshape(len(firsts), *by_levels.shape[1:])
        by_edges[:-1] += by_inputs[:, 0]
        by_edges[1:] += by_inputs[:, 1]
        timetable = course.timetable
        if self.problem.chosen_times:
            by_constants += np.nan_to_num(by_edges) @ timetable.by_constants
        by_knots = self.grid.pulled_back(by_edges[timetable.numbers.argsort()[: len(self.grid.edges)]], knots)
        by_knots += sum(np.bincount(course.homes + i, by_inputs[:, 2 + i], len(knots)) for i in (0, 1))
        by_knots[-1] += by_edges[timetable.is_at_the_end].sum()
        at_ends = on_states[1:] + costates[1:]
        return CourseSlopes(by_levels, np.append(by_constants, by_initial), by_knots, at_ends, on_outputs)

    def _backwards(self, course: Course, on_outputs: np.ndarray, on_states: np.ndarray) -> list[np.ndarray]:
        """The costates at the edges, and each step's slopes in its inputs and in the constants.

        The weights of the delays' sources are added to `on_outputs` on the way.
        """
        steps = len(course.homes)
        # All of these run from the end to the start.
        parts = course.states[:-1], course.inputs, course.data, on_states[1:], on_outputs
        given = [part[::-1].copy() for part in parts]
        costates, by_inputs = np.zeros(course.states.shape), np.zeros(course.inputs.shape)
        found = [costates[1:], by_inputs, np.zeros((steps, len(self._constants)))]
        on_delayed, on_sources = (
            _by_node(by_inputs[::-1, self._delayed]),
            _by_node(given[-1][::-1, self._sources]),
        )

        others = ~limited_states(self.problem)
        is_of_limits = others.any() and not (on_outputs[:, 0].any() or on_states[:, others].any())
        weighted = np.flatnonzero(on_outputs.any(axis=1) | on_states[1:].any(axis=1))
        for run in reversed(list(self._runs(course, int(weighted.max(initial=-1)) + 1))):
            own, rows = self.stepper_of(course, run.start), slice(steps - run.stop, steps - run.start)
            function = self.limits_backward if is_of_limits and own is self.stepper else own.backward
            call_in_place(
                chained(function, run.stop - run.start),
                [costates[rows.start], *(part[rows] for part in given)],
                [part[rows] for part in found],
            )
            if course.lags:
                course.lags.hand_back(on_delayed[run], on_sources, run.start)
        on_outputs[:] = given[-1][::-1]
        return [part[::-1] for part in (costates, *found[1:])]

    def _through_delays(
        self, course: Course, on_outputs: np.ndarray, by_inputs: np.ndarray, by_edges: np.ndarray
    ) -> np.ndarray:
        """The slopes in the initial states and the constants that come through the history.

        To `by_edges` is added what comes of moving the nodes at which the delays are read and written.
        """
        lags, parameters = course.lags, course.data[0, : len(self.parameters)]
        assert lags
        on_delayed, on_sources = _by_node(by_inputs[:, self._delayed]), _by_node(on_outputs[:, self._sources])
        delayed, sources = (
            _by_node(course.inputs[:, self._delayed]),
            _by_node(course.outputs[:, self._sources]),
        )
        by_nodes = (
            on_delayed * lags.slopes_in_time(delayed) - on_sources * lags.slopes_in_time(sources)
        ).sum(axis=2)
        by_start, by_width = by_inputs[:, self._delayed.start - 2 : self._delayed.start].T * (
            lags.widths == np.diff(course.edges)
        )
        by_edges[:-1] += by_nodes @ (1 - DELAY_NODES) + by_start - by_width
        by_edges[1:] += by_nodes @ DELAY_NODES + by_width
        slopes = np.nan_to_num(
            lags.history_slopes(course.states[0], parameters, tuple(self._constants)), posinf=0, neginf=0
        )
        return np.einsum("kqd,kqdz->z", on_delayed[: len(slopes)], slopes)

    def _runs(self, course: Course, end: int) -> Iterator[slice]:
        """Steps that one call can make: none is an event, or has a delay that reads another of them."""
        first, events = 0, sorted([*course.timetable.events, end])
        while first < end:
            last = max(first + 1, events[bisect_left(events, first)])
            last = min(last, course.lags.reach(first)) if course.lags else last
            yield slice(first, last)
            first = last

    def _lags_on(self, edges: np.ndarray) -> Lags | None:
        if self.problem.delays and not (self._lags and np.array_equal(self._lags.edges, edges)):
            self._lags = Lags(self.problem, edges, DELAY_NODES)
        return self._lags


def _by_node(columns: np.ndarray) -> np.ndarray:
    """A view (step, node, delay) of each step's delayed values, or of its sources."""
    return columns.reshape(len(columns), len(DELAY_NODES), -1)


def edges_at(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The edge nearest to each time."""
    return np.where(times >= edges[-1], len(edges) - 1, midpoints(edges).searchsorted(times))
