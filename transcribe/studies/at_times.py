"""A function of the model's arguments along a solution, at any times."""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcribe.problem.model import call_rows, parameter_vector
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import pieces_along


def at_times(
    function: ca.Function, solution: Solution, times: np.ndarray, *more: np.ndarray
) -> list[np.ndarray]:
    """A row for each time. Further arguments, `more`, are given at the trajectory's quadrature points."""
    problem, trajectory, edges = solution.problem, solution.trajectory, solution.trajectory.edges
    fractions = trajectory.quadrature[0]
    piece = pieces_along(problem, trajectory, times)
    rest = (Piecewise(edges, fractions, values)(times) for values in more)
    known = (trajectory.states(times), trajectory.controls(times), parameter_vector(problem), piece)
    return call_rows(function, times[:, None], *known, *rest)
