"""Predictions where an unknown moves a jump, a burn-in or a delay, with difference quotients as slopes.

Such an unknown changes the problem itself, which is therefore built anew for each of its values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.tree import Expression, calls
from transcribe.fitting.delayed import DelayedCourse
from transcribe.fitting.observations import Observed
from transcribe.fitting.prediction import Predictor
from transcribe.fitting.unknowns import Unknown
from transcribe.problem.burn_in.slopes import nearby_problem, start_parameters
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.problem import Problem

_NUDGE = 1e-5  # in z, for predictions that are good to about 1e-10
_SMALLEST = 1e-2  # of an unknown's typical size: near 0, it is nudged as if it were this large
_LEAP = 10  # one side's quotient over the other's, above which it has crossed a jump

_Values = Callable[[np.ndarray], np.ndarray | None]


class Predicts(Protocol):
    def values(self, z: np.ndarray) -> np.ndarray | None:
        """The predictions, or None if the model breaks down."""

    def values_and_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None: ...


def choose_predictor(problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> Predicts:
    """The quickest that gives the right slopes."""
    if problem.delays or any(calls(each.expression, "delay") for each in series):
        return _DelayedPredictor(problem, unknowns, series)
    moving = _moving_names(problem)
    columns = [k for k, unknown in enumerate(unknowns) if unknown.name in moving]
    exact = Predictor(problem, unknowns, series)
    return _RebuiltPredictor(problem, exact, {k: unknowns[k] for k in columns}) if columns else exact


class _RebuiltPredictor:
    """The other unknowns keep their exact slopes."""

    def __init__(self, problem: Problem, exact: Predictor, moving: dict[int, Unknown]) -> None:
        self._problem, self._exact, self._moving = problem, exact, moving

    def values(self, z: np.ndarray) -> np.ndarray | None:
        problem = _problem_at(self._problem, self._moving, z)
        return self._exact.retimed(problem).values(z) if problem else None

    def values_and_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        problem = _problem_at(self._problem, self._moving, z)
        if problem is None:
            return None
        exact = self._exact.retimed(problem)
        if len(self._moving) == len(z):
            return _with_quotients(self.values, self._moving, z, exact.values(z))
        if (found := exact.values_and_slopes(z)) is None:
            return None
        for k, unknown in self._moving.items():
            found[1][:, k] = _quotient(self.values, z, k, unknown, found[0])
        return found


class _DelayedPredictor:
    def __init__(self, problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> None:
        self._course, self._unknowns = DelayedCourse(problem, series), dict(enumerate(unknowns))

    def values(self, z: np.ndarray) -> np.ndarray | None:
        problem = _problem_at(self._course.problem, self._unknowns, z)
        return self._course.values(problem) if problem else None

    def values_and_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        return _with_quotients(self.values, self._unknowns, z, self.values(z))


def _moving_names(problem: Problem) -> set[str]:
    """The names on which the time of a jump, or the result of a burn-in, depends."""
    events = problem.scalar_document.section("events")
    written = [problem.entry("events", name).get(key) for name in events for key in ("at", "every")]
    texts = [
        time for at in written for time in (at if isinstance(at, list) else [at]) if isinstance(time, str)
    ]
    rates = [*problem.dynamics.values(), *problem.definitions.values()]
    times: list[Expression] = [step for rate in rates for step in calls(rate, "step")]
    times += map(problem.expression, texts)
    seeds = problem.burn_in.seeds if problem.burn_in else ()
    return names_used_by_all(problem, times) | {*start_parameters(problem), *seeds}


def _problem_at(problem: Problem, unknowns: dict[int, Unknown], z: np.ndarray) -> Problem | None:
    """None where there is no such problem, as with a lag of 0 or no endemic equilibrium."""
    changes = {}
    for k, unknown in unknowns.items():
        key = "states.{}.initial" if unknown.name in problem.states else "parameters.{}.value"
        changes[key.format(unknown.name)] = unknown.scale * math.sinh(z[k])
    try:
        return nearby_problem(problem, changes)
    except InputError:
        return None


def _with_quotients(
    values: _Values, unknowns: dict[int, Unknown], z: np.ndarray, here: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    if here is None:
        return None
    return here, np.column_stack([_quotient(values, z, k, each, here) for k, each in unknowns.items()])


def _quotient(values: _Values, z: np.ndarray, k: int, unknown: Unknown, here: np.ndarray) -> np.ndarray:
    """The mean of the two sides. Where an event passes an observation, the side on which it does not."""
    step = _NUDGE * max(1.0, _SMALLEST * unknown.typical / (unknown.scale * math.cosh(z[k])))
    sides = []
    for nudge in (-step, step):
        if (there := values(z + nudge * (np.arange(len(z)) == k))) is not None:
            sides.append((there - here) / nudge)
    if not sides:
        return np.full(len(here), np.nan)
    gentle, steep = sorted((sides[0], sides[-1]), key=lambda side: float(abs(side).max()))
    return gentle if _LEAP * abs(gentle).max() < abs(steep).max() else (gentle + steep) / 2
