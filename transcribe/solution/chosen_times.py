"""The times that move with the optimised constants: the dates of events, and the jumps of steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.expressions.tree import Expression
from transcribe.problem.model import Model, call_flat, compile_model, parameter_vector, stack
from transcribe.problem.problem import Problem
from transcribe.solution.limits import constant_indices

_TOGETHER = 3e-6  # of the horizon


class ChosenTimes:
    def __init__(self, problem: Problem) -> None:
        self._constants, self._parameters = constant_indices(problem), parameter_vector(problem)
        expressions = tuple(time.expression for time in problem.chosen_times)
        self._function = _times(compile_model(problem), expressions, self._constants) if expressions else None

    def at(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times, and their slopes (time, constant)."""
        if self._function is None:
            return np.zeros(0), np.zeros((0, len(self._constants)))
        parameters = self._parameters.copy()
        parameters[list(self._constants)] = constants[: len(self._constants)]
        times, slopes = call_flat(self._function, parameters)
        return times, slopes.reshape(len(times), -1)


def room_to_close(gaps: np.ndarray, opening: np.ndarray) -> np.ndarray:
    """(constant, 2): how far down and up each may move, given how fast it opens each gap (gap, constant).

    A gap is shared out among the constants that can close it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = -(gaps / np.count_nonzero(opening, axis=1))[:, None] / opening
    down, up = (
        reach.max(axis=0, where=opening > 0, initial=-np.inf),
        reach.min(axis=0, where=opening < 0, initial=np.inf),
    )
    return np.column_stack([down, up])


@lru_cache(maxsize=8)
def _times(model: Model, expressions: tuple[Expression, ...], constants: tuple[int, ...]) -> ca.Function:
    times = ca.densify(model.column(expressions))
    slopes = ca.jacobian(times, stack(model.p[i] for i in constants))
    return ca.Function("times", [model.p], [times, ca.densify(slopes.T)])


@dataclass(frozen=True, eq=False)
class Dates:
    times: np.ndarray
    slopes: np.ndarray  # (time, constant)
    is_crowded: np.ndarray  # (time, constant): whether it would part from a time on which it lies

    @classmethod
    def of(cls, problem: Problem, edges: np.ndarray) -> Dates:
        constants = parameter_vector(problem)[list(constant_indices(problem))]
        times, slopes = ChosenTimes(problem).at(constants)
        others = np.concatenate([times, problem.fixed_breakpoints, edges[[0, -1]]])
        motions = np.pad(slopes, ((0, len(others) - len(times)), (0, 0)))
        is_crowded = np.zeros(slopes.shape, bool)
        for i in np.flatnonzero(np.abs(times - times.clip(*edges[[0, -1]])) < _TOGETHER * np.ptp(edges)):
            is_near = np.abs(others - times[i]) < _TOGETHER * np.ptp(edges)
            is_crowded[i] = (motions[is_near] != slopes[i]).any(axis=0) & (slopes[i] != 0)
        return cls(times, slopes, is_crowded)
