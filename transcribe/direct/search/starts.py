"""The range over which each decision is sought, and plans spread across those ranges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transcribe.direct.controls_only.plan import ENDS, DecisionSizes, Plan, scalar_bounds
from transcribe.direct.controls_only.simulator import edges_at
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import merged_edges, times_at
from transcribe.solution.trajectory import control_bounds

# Shares of a range. The middle is not quite a half: a symmetric guess can be a saddle.
LITTLE, MIDDLE, FULL = 0.02, 0.503, 0.98
_KNOT_INTERVALS = 24


@dataclass(frozen=True, eq=False)
class Space:
    """`sizes` stands in for each bound that is absent, or so far off that it might as well be."""

    problem: Problem
    sizes: DecisionSizes

    @cached_property
    def ranges(self) -> np.ndarray:
        """(controls, scalars and then the end time, 2)"""
        bounds = decision_bounds(self.problem)
        sizes = np.concatenate([self.sizes.controls, self.sizes.scalars, [self.sizes.horizon]])
        rest = resting_values(self.problem)
        return np.column_stack([rest - sizes, rest + sizes]).clip(bounds[:, :1], bounds[:, 1:])

    def plan(
        self, effort: float | np.ndarray, scalars: float | np.ndarray = MIDDLE, stated: bool = False
    ) -> Plan:
        """`effort` is one share of the controls' ranges, or (time, control) shares spread over the horizon.

        `scalars` are the shares for the other decisions. With `stated`, the file's guesses win.
        """
        problem, count = self.problem, len(self.problem.controls)
        lower, upper = self.ranges.T
        values = lower[count:] + scalars * (upper - lower)[count:]
        if stated:
            values = np.where(np.isnan(guesses := stated_guesses(problem)), values, guesses)
        knots = self.knots(values[-1])
        progress = (times_at(knots, ENDS) - knots[0]) / np.ptp(knots)
        shares = np.broadcast_to(effort, (*(np.shape(effort)[:1] or (1,)), count))
        levels = np.zeros((*progress.shape, count))
        for j, control in enumerate(problem.controls.values()):
            levels[..., j] = lower[j] + (upper[j] - lower[j]) * spread(shares[:, j], progress)
            if stated and control.guess:
                levels[..., j] = np.clip(
                    spread(control.guess, progress), control.bounds.min, control.bounds.max
                )
        return Plan(knots, levels, values[:-1])

    def knots(self, end: float) -> np.ndarray:
        """Even ones, and the edges of every control's periods."""
        start, controls = float(self.problem.time.start), self.problem.controls.values()
        periods = {float(control.every) for control in controls if control.every is not None}
        edges = np.concatenate([[], *(np.arange(start, end, every) for every in periods)])
        if len(edges) and (known := np.unique(self.problem.breakpoints)).size:  # to the last digit
            nearest = known[edges_at(known, edges)]
            edges = nearest[np.abs(nearest - edges) < 1e-9 * (end - start)]
        is_periodic = periods and all(
            control.every is not None or control.bounds.is_fixed for control in controls
        )
        return merged_edges(
            start, end, edges, () if is_periodic else np.linspace(start, end, _KNOT_INTERVALS + 1)
        )


def starting_plans(space: Space) -> Iterator[tuple[str, Plan]]:
    """Very different plans, each with its description; then seeded random ones, without end."""
    count, scalars = len(space.problem.controls), len(space.ranges) - len(space.problem.controls)
    random = np.random.default_rng(0)
    yield "the file's guesses, or middling effort", space.plan(MIDDLE, stated=True)
    yield "full effort", space.plan(FULL, 0.8)
    yield "no effort", space.plan(LITTLE, 0.2)
    if free_controls(space.problem) > 1:
        # All different, so that no two twins are treated alike.
        yield "unequal effort", space.plan(random.permutation(np.linspace(LITTLE, FULL, count))[None], 0.6)
    if free_controls(space.problem):
        yield "early effort", space.plan(np.array([[FULL], [FULL], [LITTLE], [LITTLE], [LITTLE]]), 0.35)
        yield "late effort", space.plan(np.array([[LITTLE], [LITTLE], [FULL], [FULL]]), 0.65)
    while True:
        # Mostly low or mostly high efforts, each steady or varying: the corners are where other optima lie.
        efforts = random.beta(0.5, 0.5, (random.choice([1, 3, 6]), count))
        yield RANDOM, space.plan(efforts, random.uniform(LITTLE, FULL, scalars))


RANDOM = "a random plan"


def free_controls(problem: Problem) -> int:
    return sum(not control.bounds.is_fixed for control in problem.controls.values())


def decision_bounds(problem: Problem) -> np.ndarray:
    """(controls, scalars and then the end time, 2)"""
    assert problem.time.end
    end = [problem.time.end.min, problem.time.end.max]
    return np.vstack([np.transpose(control_bounds(problem)), scalar_bounds(problem), end])


def resting_values(problem: Problem) -> np.ndarray:
    """For each decision, the value within its bounds that does least."""
    bounds = decision_bounds(problem)
    return np.append(np.clip(0.0, *bounds[:-1].T), bounds[-1, 0])


def stated_guesses(problem: Problem) -> np.ndarray:
    """For the scalars and the end time; NaN where the file gives none."""
    guesses = [p.value if p.has_guess else np.nan for p in problem.parameters.values() if p.optimize]
    for state in problem.states.values():
        guesses.append(state.guess[0] if state.guess else np.nan if state.final is None else state.final)
    guesses.append(problem.time.end_guess if problem.time.has_guess else np.nan)
    return np.clip(guesses, *decision_bounds(problem)[len(problem.controls) :].T)


def spread(levels: tuple[float, ...] | np.ndarray, progress: np.ndarray) -> np.ndarray:
    """Levels spread evenly over the horizon, at these shares of it."""
    return np.interp(progress, np.linspace(0, 1, len(levels)), levels)
