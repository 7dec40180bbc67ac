"""All the decisions of a problem, and the scaled vector in which the optimiser sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.direct.controls_only.anchors import Anchors, carried
from transcribe.problem.problem import Control, Problem
from transcribe.solution.chosen_times import ChosenTimes, room_to_close
from transcribe.solution.limits import constant_bounds, initial_bounds
from transcribe.solution.piecewise import Piecewise, midpoints, period_numbers
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds

ENDS = np.array([0.0, 1.0])
_NEAR, _CLOSEST = 1e-2, 1e-7  # of the horizon
_SHIFT = 0.05  # of the horizon: the size of a switch's move
FAR = 1e3  # times a decision's size: where an absent bound is stood in for


@dataclass(frozen=True, eq=False)
class Plan:
    """The controls are straight lines between knots, at which they may jump."""

    knots: np.ndarray  # from the start to the end time
    levels: np.ndarray  # (knot interval, its start and end, control)
    scalars: np.ndarray  # the optimised constants, and then every initial value

    def on(self, knots: np.ndarray) -> Plan:
        return replace(self, knots=knots, levels=Piecewise(self.knots, ENDS, self.levels).on(knots).values)

    def ending(self, end: float) -> Plan:
        """The plan stretched to another end time."""
        return replace(self, knots=carried(self.knots, self.knots[[0, -1]], np.array([self.knots[0], end])))

    @classmethod
    def of(cls, solution: Solution, knots: np.ndarray) -> Plan:
        """The plan of a solution, by the mean level between each two knots."""
        trajectory = solution.trajectory
        inside = trajectory.controls.on(knots, (np.arange(8) + 0.5) / 8).values
        levels = np.repeat(inside.mean(axis=1, keepdims=True), 2, axis=1)
        return cls(
            knots,
            levels,
            np.append(list(solution.constants.values()), trajectory.initial_state(solution.problem)),
        )


@dataclass(frozen=True, eq=False)
class DecisionSizes:
    """How large a change of each decision matters, in its own units."""

    controls: np.ndarray
    scalars: np.ndarray
    horizon: float


@dataclass(frozen=True, eq=False)
class Joints:
    """What happens at the inner knots."""

    switches: np.ndarray  # the numbers of those that move
    is_smooth: np.ndarray  # (inner knot, control): where it may not jump


class DecisionVector:
    """Variables are levels, free scalars, the lengths of arcs and a free end time, each over its size.

    Without `joints`, a control is constant between two knots, unless its rate is limited. Otherwise it
    is a straight line there, and a knot on a chosen date goes along with it.
    """

    def __init__(
        self, problem: Problem, plan: Plan, sizes: DecisionSizes, joints: Joints | None = None
    ) -> None:
        assert problem.time.end
        self._plan, count = plan, len(plan.knots) - 1
        self.columns = np.full(plan.levels.shape, -1)  # the variable behind each level; -1 for a fixed one
        owners: list[int] = []
        for j, control in enumerate(problem.controls.values()):
            if control.bounds.is_fixed:
                continue
            if control.every is not None:
                own = np.repeat(period_numbers(plan.knots, control.every)[:, None], 2, axis=1)
            elif control.rate is not None:
                own = np.arange(count)[:, None] * (2 if may_jump(control) else 1) + [0, 1]
            else:
                own = np.arange(2 * count).reshape(count, 2) // (1 if joints else 2)
                own[1:] -= np.cumsum(joints.is_smooth[:, j])[:, None] if joints else 0
            self.columns[..., j] = len(owners) + own
            owners += [j] * (own.max() + 1)
        bounds = scalar_bounds(problem)
        is_free = bounds[:, 0] < bounds[:, 1]
        if problem.chosen_times and joints:
            wide = bounds[: len(problem.constants)]
            wide[:] = _keeping_order(problem, plan).clip(wide[:, :1], wide[:, 1:])
        self._levels, self._scalars = len(owners), np.flatnonzero(is_free)
        self.has_free_end = not problem.time.end.is_fixed
        self._anchors = Anchors(problem, plan.knots, plan.scalars, joints.switches if joints else None)
        moving, first = self._anchors.switches, self._levels + len(self._scalars)
        self._shifts, ends = slice(first, first + len(moving)), [len(problem.controls) + len(bounds)]
        jumps = np.abs(plan.levels[moving, 0] - plan.levels[moving - 1, 1]) / np.maximum(
            sizes.controls, 1e-300
        )
        switching = [each.argmax() for each in jumps]
        # For each variable: its control, or its scalar after those, or the end time after these.
        parts: list = [
            owners,
            len(problem.controls) + self._scalars,
            switching,
            ends * self.has_free_end,
        ]
        self.owners = np.concatenate(parts).astype(int)
        self.scales = np.concatenate([sizes.controls, sizes.scalars, [sizes.horizon]])[self.owners]
        self.scales[self._shifts] = np.minimum(np.diff(self._anchors.room)[:, 0], _SHIFT * np.ptp(plan.knots))

        start = plan.knots[0]
        earliest = max(problem.time.end.min, start + sizes.horizon / FAR**2)
        stated = np.vstack([np.transpose(control_bounds(problem)), bounds, [earliest, problem.time.end.max]])
        stated = stated[self.owners]
        stated[self._shifts] = self._anchors.room
        stated = stated / self.scales[:, None]
        centre = np.zeros(len(stated))
        centre[len(centre) - self.has_free_end :] = start / sizes.horizon
        centre = np.clip(centre, *stated.T)
        self.box = stated.clip(centre[:, None] - FAR, centre[:, None] + FAR)
        self.is_stand_in = self.box != stated
        self._shares = np.broadcast_to(
            (np.diff(plan.knots) / np.ptp(plan.knots) / 2)[:, None, None], plan.levels.shape
        )
        # The share of the horizon that each variable governs: the metric in which a gradient is a function.
        self.weights = np.append(
            self._sum_by_variable(self._shares), np.ones(len(self.owners) - self._levels)
        )
        self.weights[self._shifts] = self.scales[self._shifts] / np.ptp(plan.knots)

    def vector(self, plan: Plan) -> np.ndarray:
        levels = self._sum_by_variable(self._shares * plan.levels) / self.weights[: self._levels]
        shifts = self._anchors.shifts(plan.knots, plan.scalars)
        values = np.concatenate(
            [levels, plan.scalars[self._scalars], shifts, plan.knots[-1:][: self.has_free_end]]
        )
        return np.clip(values / self.scales, *self.box.T)

    def plan(self, vector: np.ndarray) -> Plan:
        values, base = vector * self.scales, self._plan
        scalars = base.scalars.copy()
        scalars[self._scalars] = values[self._levels : self._levels + len(self._scalars)]
        levels = (
            np.where(self.columns >= 0, values[self.columns], base.levels) if self._levels else base.levels
        )
        return Plan(
            self._anchors.knots(
                scalars, values[-1] if self.has_free_end else base.knots[-1], values[self._shifts]
            ),
            levels,
            scalars,
        )

    def gradient(
        self, plan: Plan, by_levels: np.ndarray, by_scalars: np.ndarray, by_knots: np.ndarray
    ) -> np.ndarray:
        by_shifts, by_end = np.zeros(0), 0.0
        if self._anchors.are_moving:
            by_constants, by_shifts, by_end = self._anchors.pulled_back(plan.knots, plan.scalars, by_knots)
            by_scalars = by_scalars + np.pad(by_constants, (0, len(by_scalars) - len(by_constants)))
        parts: list = [
            self._sum_by_variable(by_levels),
            by_scalars[self._scalars],
            by_shifts,
            [by_end] * self.has_free_end,
        ]
        return np.concatenate(parts) * self.scales

    def bends(self, by_controls: np.ndarray) -> np.ndarray:
        """The curvature in each variable, from one per unit of time (knot interval, 1, control).

        The other variables get the levels' total.
        """
        levels = (
            self._sum_by_variable(self._shares * by_controls)
            * self.scales[: self._levels] ** 2
            * np.ptp(self._plan.knots)
        )
        return np.append(levels, np.full(len(self.owners) - self._levels, levels.sum()))

    def _sum_by_variable(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.columns.ravel() + 1, values.ravel(), self._levels + 1)[1:]


def _keeping_order(problem: Problem, plan: Plan) -> np.ndarray:
    """(constant, 2): bounds that keep each date on its side of any that is near.

    The objective may jump or bend where two pass, and an optimum there would stall the optimiser.
    """
    (times, slopes), horizon = ChosenTimes(problem).at(plan.scalars), np.ptp(plan.knots)
    others = np.append(times, problem.fixed_breakpoints)
    gaps = times[:, None] - others
    opening = (slopes[:, None] - np.pad(slopes, ((0, len(others) - len(times)), (0, 0)))) * np.where(
        gaps < 0, -1, 1
    )[..., None]
    is_near = np.abs(gaps) < _NEAR * horizon
    room, opening = np.maximum(np.abs(gaps[is_near]) - _CLOSEST * horizon, 0), opening[is_near]
    return plan.scalars[: slopes.shape[1], None] + room_to_close(room, opening)


def may_jump(control: Control) -> bool:
    """Whether its rate is limited on one side only, so that it may jump towards the other."""
    return bool(control.rate and control.every is None and np.isinf(control.rate.max - control.rate.min))


def scalar_bounds(problem: Problem) -> np.ndarray:
    return np.vstack([constant_bounds(problem), initial_bounds(problem)])


def decision_names(problem: Problem) -> list[str]:
    """In the order of `DecisionVector.owners`."""
    return [
        *problem.controls,
        *problem.constants,
        *(f"the initial {name}" for name in problem.states),
        "the end time",
    ]


def knot_intervals(knots: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The knot interval in which each step lies."""
    return np.clip(knots.searchsorted(midpoints(edges)) - 1, 0, len(knots) - 2)
