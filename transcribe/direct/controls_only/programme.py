"""The nonlinear programme of a grid: an objective and rows of limits, as functions of the decision vector.

However many rows there are, the gradient of any weighted sum of them costs one pass backwards.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from transcribe.direct.controls_only.plan import DecisionSizes, DecisionVector, Plan, may_jump
from transcribe.direct.controls_only.simulator import Course, CourseSlopes, Simulator, edges_at
from transcribe.problem.model import compile_model
from transcribe.solution.limits import row_bounds
from transcribe.solution.measure import within
from transcribe.solution.piecewise import period_numbers
from transcribe.solution.trajectory import state_bounds

BROKEN_KEPT = 6
_OVERHEAD = 4e5  # of each evaluation outside CasADi, in its operations
_DELAY_OVERHEAD = 2e4  # of each step, since delays take the steps a few at a time
_BELOW_ZERO = -1e-3  # of a population's peak: only an unstable step takes it so far


@dataclass
class Tally:
    """The work done so far. Unlike a time it is the same on any machine, and so is a search that it ends."""

    operations: float = 0.0


@dataclass(frozen=True, eq=False)
class Survey:
    """What a first look at a problem has shown."""

    sizes: DecisionSizes
    is_population: np.ndarray  # the states that cannot cross zero, whose `min: 0` needs no rows
    row_sizes: Mapping[str, float]  # of the constraints, for those whose limit is 0 or moves
    tally: Tally = field(default_factory=Tally)
    negligible: float = 0.0  # an objective that is as good as zero


@dataclass(frozen=True, eq=False)
class Seeds:
    """Weights on what a Course holds, to which each block of rows adds its own."""

    course: Course
    outputs: np.ndarray
    states: np.ndarray
    levels: np.ndarray
    knots: np.ndarray


@dataclass(frozen=True, eq=False)
class RowBlock:
    """The rows of one limit."""

    title: str  # the constraint's name, or words such as "the final value of x"
    bounds: tuple[float, float]
    values: Callable[[Course], np.ndarray]
    seed: Callable[[Seeds, np.ndarray], None]
    state: int | None = None  # whose size is the rows'
    control: int | None = None
    is_over_time: bool = False  # with a row for each edge, or two for each step


class Programme:
    def __init__(self, simulator: Simulator, decisions: DecisionVector, survey: Survey) -> None:
        self.simulator, self.decisions, self.problem = simulator, decisions, simulator.problem
        self.survey, self.is_population = survey, survey.is_population
        assert self.problem.objective
        self.sign = self.problem.objective.sign
        self.blocks = [*self._constraint_blocks(), *self._state_blocks(), *self._rate_blocks()]
        self.has_paths = any(block.is_over_time for block in self.blocks)
        self.broken: list[Plan] = []  # the latest plans that the steps could not follow

    def evaluate(self, vector: np.ndarray) -> tuple[Course, float, list[np.ndarray]]:
        """The objective to minimise, NaN where the simulation fails, and each block's rows."""
        course = self.simulator.simulate(self.decisions.plan(vector))
        self.survey.tally.operations += self.cost(course)
        with np.errstate(all="ignore"):
            objective = course.outputs[:, 0].sum()
            if final := course.instants.get(len(course.edges) - 1):
                objective += final.values[0]
            populations = course.states[:, self.is_population]
            is_sound = (populations.min(axis=0) >= _BELOW_ZERO * populations.max(axis=0)).all()
            is_sound &= np.isfinite(course.states[-1]).all()
            rows = [block.values(course) for block in self.blocks]
        if not (is_sound and np.isfinite(objective)):
            self.broken = [*self.broken[1 - BROKEN_KEPT :], course.plan]
        return course, float(self.sign * objective) if is_sound else np.nan, rows

    def cost(self, course: Course) -> float:
        """Of a value and a gradient, in operations."""
        return _OVERHEAD + len(course.homes) * (
            self.simulator.stepper.operations + _DELAY_OVERHEAD * bool(course.lags)
        )

    def differentiate(
        self, course: Course, weight: float, weights: list[np.ndarray]
    ) -> tuple[np.ndarray, CourseSlopes]:
        """The gradient of weight * objective + weights . rows."""
        shapes = course.outputs.shape, course.states.shape, course.plan.levels.shape, course.plan.knots.shape
        seeds = Seeds(course, *(np.zeros(shape) for shape in shapes))
        seeds.outputs[:, 0] = self.sign * weight
        for edge, instant in course.instants.items():
            instant.weights[:] = 0
            instant.weights[0] = self.sign * weight * (edge == len(course.edges) - 1)
        for block, own in zip(self.blocks, weights, strict=True):
            if own.any():
                block.seed(seeds, own)
        with np.errstate(all="ignore"):
            found = self.simulator.differentiate(course, seeds.outputs, seeds.states)
            return self.decisions.gradient(
                course.plan, found.by_levels + seeds.levels, found.by_scalars, found.by_knots + seeds.knots
            ), found

    def row_slopes(self, course: Course, block: RowBlock, weights: np.ndarray) -> np.ndarray:
        """The gradient of one block's weighted rows. A limit on a rate needs no pass through the steps."""
        if block.control is None:
            every = [weights if other is block else np.zeros(0) for other in self.blocks]
            return self.differentiate(course, 0.0, every)[0]
        plan, nothing = course.plan, np.zeros(0)
        seeds = Seeds(course, nothing, nothing, np.zeros(plan.levels.shape), np.zeros(plan.knots.shape))
        block.seed(seeds, weights)
        return self.decisions.gradient(plan, seeds.levels, np.zeros(plan.scalars.shape), seeds.knots)

    def _constraint_blocks(self) -> list[RowBlock]:
        model, terms = compile_model(self.problem), self.simulator.terms
        first = 1 + len(model.integral_names)
        return [
            *(self._integral(name, 1 + i, terms.integrals[i]) for i, name in enumerate(model.integral_names)),
            *(self._point(name, terms.points[i]) for i, name in enumerate(model.point_names)),
            *(
                self._path(name, first + i + np.array([0, len(model.path_names)]))
                for i, name in enumerate(model.path_names)
            ),
        ]

    def _integral(self, name: str, column: int, limit: int) -> RowBlock:
        constraint = self.problem.constraints[name]
        is_still = not (self.decisions.has_free_end or self.problem.events or self.problem.chosen_times)
        fixed = within(constraint.windows, self.simulator.grid.edges) if is_still else None

        def counted(course: Course) -> np.ndarray:
            return within(constraint.windows, course.edges) if fixed is None else fixed

        def values(course: Course) -> np.ndarray:
            less_limit = course.instants[0].values[limit] if 0 in course.instants else 0.0
            return counted(course) @ course.outputs[:, column] + less_limit

        def seed(seeds: Seeds, weights: np.ndarray) -> None:
            seeds.outputs[:, column] += weights @ counted(seeds.course)
            if 0 in seeds.course.instants:
                seeds.course.instants[0].weights[limit] += weights.sum()

        return RowBlock(name, row_bounds(self.problem, constraint), values, seed)

    def _point(self, name: str, output: int) -> RowBlock:
        constraint = self.problem.constraints[name]
        date = np.array(constraint.windows[0][:1])

        def values(course: Course) -> np.ndarray:
            return course.instants[edges_at(course.edges, date)[0]].values[[output]]

        def seed(seeds: Seeds, weights: np.ndarray) -> None:
            seeds.course.instants[edges_at(seeds.course.edges, date)[0]].weights[output] += weights[0]

        return RowBlock(name, row_bounds(self.problem, constraint), values, seed)

    def _path(self, name: str, columns: np.ndarray) -> RowBlock:
        def seed(seeds: Seeds, weights: np.ndarray) -> None:
            seeds.outputs[seeds.course.sides.T, columns] += weights.reshape(-1, 2)

        bounds = row_bounds(self.problem, self.problem.constraints[name])
        return RowBlock(
            name,
            bounds,
            lambda course: course.outputs[course.sides.T, columns].ravel(),
            seed,
            is_over_time=True,
        )

    def _state_blocks(self) -> list[RowBlock]:
        blocks, (lower, upper) = [], state_bounds(self.problem)
        lower = np.where(self.is_population & (lower <= 0), -np.inf, lower)
        for i, (name, state) in enumerate(self.problem.states.items()):
            if np.isfinite(lower[i]) or np.isfinite(upper[i]):
                blocks.append(_on_state(f"the bound on {name}", (lower[i], upper[i]), i, is_over_time=True))
            if state.final is not None:
                blocks.append(
                    _on_state(f"the final value of {name}", (state.final, state.final), i, is_over_time=False)
                )
            if state.periodic:
                blocks.append(_periodic(f"the return of {name} to its start", i))
        return blocks

    def _rate_blocks(self) -> list[RowBlock]:
        blocks = []
        for j, (name, control) in enumerate(self.problem.controls.items()):
            if control.rate and not control.bounds.is_fixed:
                title, rates = f"the rate of {name}", (control.rate.min, control.rate.max)
                blocks.append(_rate(title, j, rates, control.every))
                if may_jump(control):
                    blocks.append(_jumps(title, j, (0, np.inf) if np.isinf(rates[1]) else (-np.inf, 0)))
        return blocks


def _on_state(title: str, bounds: tuple[float, float], state: int, is_over_time: bool) -> RowBlock:
    def edges(course: Course) -> np.ndarray:
        return course.timetable.numbers.argsort() if is_over_time else np.array([-1])

    def seed(seeds: Seeds, weights: np.ndarray) -> None:
        seeds.states[edges(seeds.course), state] += weights

    return RowBlock(
        title, bounds, lambda c: c.states[edges(c), state], seed, state, is_over_time=is_over_time
    )


def _periodic(title: str, state: int) -> RowBlock:
    def seed(seeds: Seeds, weights: np.ndarray) -> None:
        seeds.states[[0, -1], state] += weights * [-1, 1]

    return RowBlock(title, (0, 0), lambda course: np.diff(course.states[[0, -1], state]), seed, state)


def _rate(title: str, control: int, bounds: tuple[float, float], every: float | None) -> RowBlock:
    def links(course: Course) -> tuple[tuple, tuple, np.ndarray | float]:
        """The places of the earlier and the later levels, and the times between them."""
        knots = course.plan.knots
        if every is None:
            return (slice(None), 0, control), (slice(None), 1, control), np.diff(knots)
        firsts = np.unique(period_numbers(knots, every), return_index=True)[1]
        return (firsts[:-1], 0, control), (firsts[1:], 0, control), float(every)

    def values(course: Course) -> np.ndarray:
        earlier, later, spans = links(course)
        return (course.plan.levels[later] - course.plan.levels[earlier]) / spans

    def seed(seeds: Seeds, weights: np.ndarray) -> None:
        earlier, later, spans = links(seeds.course)
        seeds.levels[later] += weights / spans
        seeds.levels[earlier] -= weights / spans
        if every is None:
            seeds.knots[:] += np.diff(weights * values(seeds.course) / spans, prepend=0, append=0)

    return RowBlock(title, bounds, values, seed, control=control)


def _jumps(title: str, control: int, bounds: tuple[float, float]) -> RowBlock:
    """Each jump at a knot, over the horizon, which gives it the size of a rate."""

    def values(course: Course) -> np.ndarray:
        levels = course.plan.levels[..., control]
        return (levels[1:, 0] - levels[:-1, 1]) / np.ptp(course.edges)

    def seed(seeds: Seeds, weights: np.ndarray) -> None:
        seeds.levels[1:, 0, control] += weights / np.ptp(seeds.course.edges)
        seeds.levels[:-1, 1, control] -= weights / np.ptp(seeds.course.edges)

    return RowBlock(title, bounds, values, seed, control=control)
