"""A trajectory as columns of numbers."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.tree import Expression, Name
from transcribe.problem.model import Model, call_rows, compile_model, parameter_vector
from transcribe.problem.problem import Problem, Quantity
from transcribe.solution.dates import date_header, with_dates
from transcribe.solution.events import events_by_edge
from transcribe.solution.groups.tidy import tidy
from transcribe.solution.piecewise import Piecewise, times_at
from transcribe.solution.trajectory import Trajectory, integrate_along, pieces_along

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from transcribe.solution.solution import Solution

BURDEN = "economics.burden"
_EVEN_ROWS = 400
_ROWS_PER_INTERVAL = 8
_JUMP = 1e-3  # of a curve's peak: a smaller step between two intervals is not drawn as one


def grid(trajectory: Trajectory, problem: Problem | None = None) -> np.ndarray:
    """Increasing times, dense enough that straight lines between them follow the solution.

    Where a control or a state jumps there is a time just before the jump too. With the problem, that holds
    for every event, however little it changes.
    """
    edges, widths = trajectory.edges, np.diff(trajectory.edges)
    least = _ROWS_PER_INTERVAL if len(widths) < _EVEN_ROWS else 2
    counts = np.maximum(least, np.ceil(_EVEN_ROWS * widths / widths.sum())).astype(int)
    inner = [
        np.linspace(a, b, n, endpoint=False) for a, b, n in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
    jumps = _jumps(trajectory.controls, floor=1e-9) | _jumps(trajectory.states, floor=0.0)
    jumps[[edge - 1 for edge in event_edges(problem, trajectory).values() if edge] if problem else []] = True
    just_before = times_at(edges, np.array([1 - 1e-6]))[:-1][jumps].ravel()
    return np.unique(np.concatenate([*inner, just_before, edges[-1:]]))


def _jumps(part: Piecewise, floor: float) -> np.ndarray:
    """For each inner edge, whether a component jumps there."""
    ends = part.at(np.array([0.0, 1.0]))
    return (np.abs(ends[1:, 0] - ends[:-1, 1]) > _JUMP * np.abs(ends).max(axis=(0, 1)) + floor).any(axis=1)


def event_edges(problem: Problem, trajectory: Trajectory) -> dict[str, int]:
    """The edge at which each event acts. One that falls outside the horizon, or on its end, has none."""
    return {name: edge for edge, names in events_by_edge(problem, trajectory.edges).items() for name in names}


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
    definitions = values_along(problem, trajectory, times, tuple(map(Name, problem.definitions)))
    for column, values in (*derived, *zip(problem.definitions, definitions, strict=True)):
        while column in table:  # the user has a name such as costate_S
            column += "_"
        table[column] = values
    return table


def values_along(
    problem: Problem, trajectory: Trajectory, times: np.ndarray, expressions: tuple[Expression, ...]
) -> np.ndarray:
    """(expression, time). At a jump, the value is the one after it, as for the controls."""
    if not (expressions and len(times)):
        return np.empty((len(expressions), len(times)))
    piece = pieces_along(problem, trajectory, times)
    variables = (times[:, None], trajectory.states(times), trajectory.controls(times))
    function = evaluator(compile_model(problem), expressions)
    return call_rows(function, *variables, parameter_vector(problem), piece)[0].T


@lru_cache(maxsize=8)
def evaluator(model: Model, expressions: tuple[Expression, ...]) -> ca.Function:
    return model.function(model.column(expressions))


def course(solution: Solution) -> dict[str, np.ndarray]:
    """The columns, dense enough to draw."""
    return columns(solution.problem, solution.trajectory, grid(solution.trajectory, solution.problem))


def frame(solution: Solution, times: ArrayLike | None, is_tidy: bool) -> pd.DataFrame:
    """For pandas: dates as dates, and a dimension's labels as categories in the file's order."""
    import pandas as pd

    problem = solution.problem
    asked = None if times is None else np.ravel(np.asarray(times, float))
    wide = course(solution) if asked is None else columns(problem, solution.trajectory, asked)
    numbers = tidy(problem, wide) if is_tidy else wide
    table: dict[str, Any] = with_dates(problem, numbers)
    for name, column in numbers.items():
        if column.dtype == object:
            table[name] = pd.Categorical(column, [*filter(None, dict.fromkeys(column))], ordered=True)
    if problem.time.origin:
        table[date_header(numbers)] = np.array(table[date_header(numbers)], "datetime64[s]")
    return pd.DataFrame(table)


def drawn_course(solution: Solution, times: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """`course`, and the burden's rate, undiscounted, if it is not a column already."""
    problem = solution.problem
    table = course(solution) if times is None else columns(problem, solution.trajectory, times)
    if problem.economics and burden_column(problem) == BURDEN:
        (table[BURDEN],) = values_along(problem, solution.trajectory, table["t"], (problem.economics.burden,))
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
