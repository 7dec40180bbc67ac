"""The textbook sweep's two passes by the classical Runge-Kutta rule, each as one CasADi call.

As is the custom, a value half-way through a step is the mean of those at its ends.
Arrays are (step, its start and its end, component), so that a control can jump where the model does.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_flat, call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import Piecewise, midpoints

_THIRDS = np.linspace(0, 1, 4)
# Hermite's cubic at the thirds, from the two values and then the two slopes.
_HERMITE = np.array([[27, 0, 0, 0], [20, 7, 4, -2], [7, 20, 2, -4], [0, 27, 0, 0]]) / 27


class Passes:
    """A problem on given edges. Costates are in the user's sign, and `controls` are all of them."""

    def __init__(self, problem: Problem, edges: np.ndarray) -> None:
        self.problem, self.edges, self.times = problem, edges, _paired(edges[:, None])
        forward, backward, self._slopes, self._final = _functions(compile_model(problem))
        self._forward, self._backward = (step.mapaccum(len(self.times)) for step in (forward, backward))
        self._initial = np.array([state.initial.min for state in problem.states.values() if state.initial])
        self._parameters = np.tile(parameter_vector(problem), (len(self.times), 1))
        self._pieces = pieces(problem, midpoints(edges))

    def forward(self, controls: np.ndarray) -> tuple[np.ndarray, float]:
        """The states, and the objective."""
        ends, costs = call_flat(
            self._forward, self._initial, self.times, controls, self._parameters, self._pieces
        )
        states = _paired(np.vstack([self._initial, ends.reshape(len(costs), -1)]))
        return states, float(costs.sum() + self._at_end(states, controls)[0][0, 0])

    def backward(self, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """The costates, from the gradient of the final cost."""
        final = self._at_end(states, controls)[1]
        reversed_ = (array[::-1, ::-1] for array in (self.times, states, controls))
        starts = call_flat(self._backward, final, *reversed_, self._parameters, self._pieces[::-1])[0]
        return _paired(np.vstack([final, starts.reshape(len(states), -1)])[::-1])

    def call(
        self, function: ca.Function, states: np.ndarray, controls: np.ndarray, more: np.ndarray
    ) -> list[np.ndarray]:
        """A function of `Model.arguments` and `more`, with a row for each end of each step."""
        t, x, u, rest = (
            a.reshape(self.times.size, a.shape[-1]) for a in (self.times, states, controls, more)
        )
        return call_rows(function, t, x, u, self._parameters[0], np.repeat(self._pieces, 2, axis=0), rest)

    def curves(self, states: np.ndarray, controls: np.ndarray, costates: np.ndarray) -> list[Piecewise]:
        """The states and the costates, as cubics with the slopes that their equations give."""
        widths = np.diff(self.edges)[:, None, None]
        slopes = self.call(self._slopes, states, controls, costates)
        return [
            Piecewise(self.edges, _THIRDS, _HERMITE @ np.hstack([values, widths * own.reshape(values.shape)]))
            for values, own in zip((states, costates), slopes, strict=True)
        ]

    def _at_end(self, states: np.ndarray, controls: np.ndarray) -> list[np.ndarray]:
        end = self.edges[-1:]
        return call_rows(
            self._final, end, states[-1, 1], controls[-1, 1], self._parameters[0], pieces(self.problem, end)
        )


def _paired(at_edges: np.ndarray) -> np.ndarray:
    return np.stack([at_edges[:-1], at_edges[1:]], axis=1)


@lru_cache(maxsize=8)
def _functions(model: Model) -> tuple[ca.Function, ...]:
    """A step forward, a step backward, the slopes of states and costates, and the final cost's."""
    n = model.x.numel()
    costates = ca.SX.sym("costates", n)
    adjoint = -ca.gradient(model.running + ca.dot(costates, model.rates), model.x)
    slopes = ca.Function(
        "slopes", [*model.arguments, costates], [ca.densify(model.rates), ca.densify(adjoint)]
    )
    motion = model.function(ca.vertcat(model.rates, model.running))
    t, x, u = (ca.SX.sym(name, rows, 2) for name, rows in (("t", 1), ("x", n), ("u", model.u.numel())))
    data = [model.p, model.piece]

    def at(pair: ca.SX, share: float) -> ca.SX:
        return (1 - share) * pair[:, 0] + share * pair[:, 1]

    end = _step(lambda s, y: motion(at(t, s), y[:n], at(u, s), *data), ca.vertcat(model.x, 0), t[1] - t[0])
    start = _step(lambda s, y: slopes(at(t, s), at(x, s), at(u, s), *data, y)[1], costates, t[1] - t[0])
    return (
        ca.Function("forward", [model.x, t, u, *data], [ca.densify(end[:n]), ca.densify(end[n])]),
        ca.Function("backward", [costates, t, x, u, *data], [ca.densify(start)]),
        slopes,
        model.function(model.final, ca.gradient(model.final, model.x)),
    )


def _step(slope: Callable[[float, ca.SX], ca.SX], value: ca.SX, width: ca.SX) -> ca.SX:
    k1 = slope(0.0, value)
    k2 = slope(0.5, value + width / 2 * k1)
    k3 = slope(0.5, value + width / 2 * k2)
    k4 = slope(1.0, value + width * k3)
    return value + width / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
