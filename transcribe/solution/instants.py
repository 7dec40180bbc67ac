"""What counts at single times: the final cost, dated targets, and whatever moves with the constants."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_flat, compile_model, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.limits import (
    Expressions,
    column_or_zeros,
    constant_indices,
    moving_initial,
    moving_limits,
)
from transcribe.solution.trajectory import control_bounds


class InstantTerms:
    """The outputs are the final cost; the `points`, the `paths` and the `integrals`' zero, each less its
    moving limit; and the `initial` values of the `moving_states`. Each of these holds their positions."""

    def __init__(self, problem: Problem) -> None:
        model = compile_model(problem)
        limits = moving_limits(problem, model.point_names + model.path_names + model.integral_names)
        initial = [moving_initial(problem, state.initial) for state in problem.states.values()]
        self.moving_states = np.flatnonzero([expression is not None for expression in initial])
        moving = tuple(expression for expression in initial if expression)
        self._slopes, self.bends = _functions(model, constant_indices(problem), limits, moving)
        starts = np.cumsum([1, len(model.point_names), len(model.path_names), len(model.integral_names)])
        outputs = np.arange(self._slopes.nnz_out(0))
        _, self.points, self.paths, self.integrals, self.initial = np.split(outputs, starts)
        self._problem, self._shape = problem, self._slopes.size_out(1)
        self._places = nonzero_places(self._slopes.sparsity_out(1))
        self._controls = np.clip(0.0, *control_bounds(problem))  # only fixed ones can count at an instant

    def at(self, time: float, state: np.ndarray, parameters: np.ndarray) -> Instant:
        point = time, state, self._controls, parameters, pieces(self._problem, np.array([time]))
        values, entries = call_flat(self._slopes, *point)
        slopes = np.zeros(self._shape)
        slopes[self._places] = entries
        return Instant(self, point, values, slopes, np.zeros(len(values)))


@dataclass(frozen=True, eq=False)
class Instant:
    """The terms at one time, with their derivatives in z = (states, optimised constants, time)."""

    terms: InstantTerms
    point: tuple
    values: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray  # of the outputs in a Lagrangian, for the caller to fill in

    def gradient(self) -> np.ndarray:
        counted = self.weights != 0  # the others may have no meaning at this time
        return self.weights[counted] @ self.slopes[counted]

    def hessian(self) -> np.ndarray:
        pattern, (entries,) = (
            self.terms.bends.sparsity_out(0),
            call_flat(self.terms.bends, *self.point, self.weights),
        )
        matrix = np.zeros(pattern.shape)
        matrix[nonzero_places(pattern)] = np.nan_to_num(entries, posinf=0, neginf=0)
        return matrix


def nonzero_places(pattern: ca.Sparsity) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = pattern.get_triplet()
    return np.array(rows, int), np.array(columns, int)


@lru_cache(maxsize=8)
def _functions(
    model: Model, constants: tuple[int, ...], limits: Expressions, initial: Expressions
) -> tuple[ca.Function, ca.Function]:
    z = stack([model.x, *(model.p[i] for i in constants), model.t])
    limited = ca.vertcat(model.points, model.paths, ca.SX.zeros(len(model.integral_names)))
    limited -= column_or_zeros(model, limits)
    outputs = ca.densify(ca.vertcat(model.final, limited, column_or_zeros(model, initial)))
    weights = ca.SX.sym("weights", outputs.numel())
    bends = ca.hessian(ca.dot(weights, outputs), z)[0]
    return (
        ca.Function("slopes", model.arguments, [outputs, ca.jacobian(outputs, z)]),
        ca.Function("bends", [*model.arguments, weights], [bends]),
    )
