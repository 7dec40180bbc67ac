"""A trajectory as columns of numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import names
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem, Quantity
from transcribe.solution.piecewise import times_at
from transcribe.solution.trajectory import Trajectory, integrate_along

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_EVEN_ROWS = 400
_ROWS_PER_INTERVAL = 8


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
    jumps = (np.abs(ends[1:, 0] - ends[:-1, 1]) > 1e-3 * np.abs(ends).max(axis=(0, 1)) + 1e-9).any(axis=1)
    just_before = times_at(edges, np.array([1 - 1e-6]))[:-1][jumps].ravel()
    return np.unique(np.concatenate([*inner, just_before, edges[-1:]]))


def columns(problem: Problem, trajectory: Trajectory, times: np.ndarray) -> dict[str, np.ndarray]:
    """`t`, each state, each control, and `costate_<state>` if there are costates."""
    start, end = trajectory.edges[[0, -1]]
    outside = ~(np.abs(times - (start + end) / 2) <= (end - start) * (0.5 + 1e-9))
    if outside.any():
        raise InputError(
            f"t = {times[outside][0]:g} is outside the horizon", f"Ask for times from {start:g} to {end:g}."
        )
    table = {"t": times}
    table |= zip(problem.states, trajectory.states(times).T, strict=True)
    table |= zip(problem.controls, trajectory.controls(times).T, strict=True)
    if trajectory.costates is not None:
        for name, values in zip(problem.states, trajectory.costates(times).T, strict=True):
            column = f"costate_{name}"
            while column in table:  # the user has a state or control of that name
                column += "_"
            table[column] = values
    return table


def course(solution: Solution) -> dict[str, np.ndarray]:
    """The columns, dense enough to draw."""
    return columns(solution.problem, solution.trajectory, grid(solution.trajectory))


def integral(problem: Problem, trajectory: Trajectory, text: str, discount: float) -> float:
    expression = parse(text)
    known = {
        "t",
        "pi",
        *problem.states,
        *problem.controls,
        *problem.parameters,
        *problem.definitions,
        *problem.inputs,
    }
    if unknown := names(expression) - known:
        raise InputError(f"unknown name {min(unknown)} in {text!r}", "Use the names of the problem file.")
    model = compile_model(problem)
    function = model.function(model.discounted(expression, Quantity(discount)))
    return float(integrate_along(function, problem, trajectory).sum())
