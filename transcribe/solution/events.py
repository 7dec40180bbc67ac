"""Events as maps from the states just before to those just after, with their derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_flat, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.limits import constant_indices
from transcribe.solution.trajectory import Trajectory, control_bounds

_ROUNDING = 1e-11  # of the horizon


@dataclass(frozen=True, eq=False)
class Leap:
    """All the events at one time, one after another. Derivatives are in (states, constants, time)."""

    problem: Problem
    names: tuple[str, ...]
    point: tuple  # the model's arguments
    states: np.ndarray  # just after
    integrals: np.ndarray  # what they add to the objective, and to each integral

    def slopes(self) -> np.ndarray:
        """Of the states, and then of the integrals."""
        function = _derivatives(compile_model(self.problem), self.names, constant_indices(self.problem))[0]
        slopes = call_flat(function, *self.point)[0].reshape(function.size_out(0), order="F")
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def hessian(self, weights: np.ndarray) -> np.ndarray:
        function = _derivatives(compile_model(self.problem), self.names, constant_indices(self.problem))[1]
        bends = call_flat(function, *self.point, weights)[0].reshape(function.size_out(0))
        return np.nan_to_num(bends, posinf=0, neginf=0)


def leap(problem: Problem, names: tuple[str, ...], time: float, states: np.ndarray) -> Leap:
    controls = np.clip(0.0, *control_bounds(problem))  # only fixed ones can count at an instant
    point = time, states, controls, parameter_vector(problem), pieces(problem, np.array([time]))
    return Leap(problem, names, point, *call_flat(composed(compile_model(problem), names), *point))


def events_by_edge(problem: Problem, edges: np.ndarray) -> dict[int, tuple[str, ...]]:
    """The events that act at each edge, in order. One outside the horizon, or on its end, does nothing."""
    found: dict[int, tuple[str, ...]] = {}
    for name, event in problem.events.items():
        edge = int(np.abs(edges - event.time).argmin())
        if event.time >= edges[0] - _ROUNDING * np.ptp(edges) and edge < len(edges) - 1:
            found[edge] = (*found.get(edge, ()), name)
    return found


def leaps_along(problem: Problem, trajectory: Trajectory) -> dict[int, Leap]:
    """By edge, from the trajectory's own states just before."""
    if not (events := events_by_edge(problem, trajectory.edges)):
        return {}
    before = trajectory.states_at_edges(problem)
    return {
        edge: leap(problem, names, trajectory.edges[edge], before[edge]) for edge, names in events.items()
    }


def event_integrals(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """(interval, objective and integrals): an event counts with the interval that it begins."""
    added = np.zeros((len(trajectory.edges) - 1, 1 + len(compile_model(problem).integral_names)))
    for edge, each in leaps_along(problem, trajectory).items():
        added[edge] = each.integrals
    return added


@lru_cache(maxsize=1024)
def composed(model: Model, names: tuple[str, ...]) -> ca.Function:
    """A function of `Model.arguments`: the states after these events, and what they add to the integrals."""
    states, integrals = model.x, ca.SX.zeros(1 + len(model.integral_names))
    for name in names:
        states, added = ca.substitute(list(model.jumps[name]), [model.x], [states])
        integrals += added
    return model.function(states, integrals)


@lru_cache(maxsize=1024)
def _derivatives(model: Model, names: tuple[str, ...], constants: tuple[int, ...]) -> tuple[ca.Function, ...]:
    outputs = ca.vertcat(*composed(model, names)(*model.arguments))
    z, weights = stack([model.x, *(model.p[i] for i in constants), model.t]), ca.SX.sym("w", outputs.numel())
    bends = ca.densify(ca.hessian(ca.dot(weights, outputs), z)[0])
    return model.function(ca.jacobian(outputs, z)), ca.Function("bends", [*model.arguments, weights], [bends])
