"""A trajectory as columns of numbers."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.tree import Expression, Name
from transcribe.problem.model import Model, call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem, Quantity
from transcribe.solution.piecewise import midpoints, times_at
from transcribe.solution.trajectory import Trajectory, integrate_along

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

BURDEN = "economics.burden"
_EVEN_ROWS = 400
_ROWS_PER_INTERVAL = 8
_JUMP = 1e-3  # of a control's peak: a smaller step between two intervals is not drawn as one


def grid(trajectory: Trajectory) -> np.ndarray:
    """Increasing times, dense enough that straight lines between them follow the solution.

    Where a control jumps there is a time just before the jump too.
    """
    edges, widths = trajectory.edges, np.diff(trajectory.edges)
    least = _ROWS_PER_INTERVAL if len(widths) < _EVEN_ROWS else 2
    counts = np.maximum(least, np.ceil(_EVEN_ROWS * widths / widths.sum())).astype(int)
    inner = [
        np.linspace(a, b, n, endpoint=False) for a, b, n in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
    ends = trajectory.controls.at(np.array([0.0, 1.0]))
    jumps = (np.abs(ends[1:, 0] - ends[:-1, 1]) > _JUMP * np.abs(ends).max(axis=(0, 1)) + 1e-9).any(axis=1)
    just_before = times_at(edges, np.array([1 - 1e-6]))[:-1][jumps].ravel()
    return np.unique(np.concatenate([*inner, just_before, edges[-1:]]))


def columns(problem: Problem, trajectory: Trajectory, times: np.ndarray) -> dict[str, np.ndarray]:
    """`t`, each state, each control, `costate_<state>` if there are costates, and each definition."""
    start, end = trajectory.edges[[0, -1]]
    outside = ~(np.abs(times - (start + end) / 2) <= (end - start) * (0.5 + 1e-9))
    if outside.any():
        raise InputError(
            f"t = {times[outside][0]:g} is outside the horizon", f"Ask for times from {start:g} to {end:g}."
        )
    table = {"t": times}
    table |= zip(problem.states, trajectory.states(times).T, strict=True)
    table |= zip(problem.controls, trajectory.controls(times).T, strict=True)
    derived: list[tuple[str, np.ndarray]] = []
    if trajectory.costates is not None:
        derived += zip(
            (f"costate_{name}" for name in problem.states), trajectory.costates(times).T, strict=True
        )
    definitions = _values(problem, trajectory, times, tuple(map(Name, problem.definitions)))
    for column, values in (*derived, *zip(problem.definitions, definitions, strict=True)):
        while column in table:  # the user has a name such as costate_S
            column += "_"
        table[column] = values
    return table


def _values(
    problem: Problem, trajectory: Trajectory, times: np.ndarray, expressions: tuple[Expression, ...]
) -> np.ndarray:
    """(expression, time). At a jump, the value is the one after it, as for the controls."""
    if not (expressions and len(times)):
        return np.empty((len(expressions), len(times)))
    edges = trajectory.edges
    piece = pieces(problem, midpoints(edges)[edges[1:-1].searchsorted(times, "right")])
    variables = (times[:, None], trajectory.states(times), trajectory.controls(times))
    function = _evaluator(compile_model(problem), expressions)
    return call_rows(function, *variables, parameter_vector(problem), piece)[0].T


@lru_cache(maxsize=8)
def _evaluator(model: Model, expressions: tuple[Expression, ...]) -> ca.Function:
    return model.function(model.column(expressions))


def course(solution: Solution) -> dict[str, np.ndarray]:
    """The columns, dense enough to draw."""
    return columns(solution.problem, solution.trajectory, grid(solution.trajectory))


def drawn_course(solution: Solution, times: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """`course`, and the burden's rate, undiscounted, if it is not a column already."""
    problem = solution.problem
    table = course(solution) if times is None else columns(problem, solution.trajectory, times)
    if problem.economics and burden_column(problem) == BURDEN:
        (table[BURDEN],) = _values(problem, solution.trajectory, table["t"], (problem.economics.burden,))
    return table


def burden_column(problem: Problem) -> str:
    burden = problem.economics and problem.economics.burden
    is_column = isinstance(burden, Name) and burden.name in (*problem.states, *problem.definitions)
    return burden.name if is_column and isinstance(burden, Name) else BURDEN


def integral(problem: Problem, trajectory: Trajectory, text: str, discount: float) -> float:
    expression = problem.expression(text)
    model = compile_model(problem)
    function = model.function(model.discounted(expression, Quantity(discount)))
    return float(integrate_along(function, problem, trajectory).sum())
