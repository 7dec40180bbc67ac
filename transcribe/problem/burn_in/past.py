"""The model before the start: each control at its history, and the states that are kept standing still."""

from __future__ import annotations

import io
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from transcribe.interrupts import interruptible
from transcribe.problem.model import Model, call_flat, call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.problem.steady.gross import gross_rates
from transcribe.problem.undelayed import without_delays

_TOLERANCE = 1e-11
# Absolute tolerances, over the largest state. The first follows an infection through a deep trough. The
# second is for a state whose rate is only rounding, which the first cannot follow.
_FLOORS = (1e-30, 1e-13)
_MOST_STEPS = 200_000  # between two jumps

_compiled: WeakKeyDictionary[Model, dict[tuple, _PastFunctions]] = WeakKeyDictionary()


class _PastFunctions:
    """Of x and of the data: t, p and piece."""

    def __init__(self, problem: Problem, model: Model) -> None:
        assert problem.burn_in
        moves = ca.SX([float(name not in problem.burn_in.kept) for name in problem.states])
        levels = model.column(control.history for control in problem.controls.values())
        self._rates, self._gross = (
            moves * ca.substitute(column, model.u, levels) for column in (model.rates, gross_rates(problem))
        )
        self._x, self._t, self._fixed = model.x, model.t, ca.vertcat(model.p, model.piece)
        self.values = self._function(self._rates, self._gross)
        self._integrators: dict[float, ca.Function] = {}

    @cached_property
    def local(self) -> ca.Function:
        return self._function(self._rates, self._gross, ca.jacobian(self._rates, self._x).T)

    def integrator(self, floor: float) -> ca.Function:
        """Across one stretch, with time from 0 to 1 and the states divided by one scale."""
        if floor not in self._integrators:
            fraction, start, width, scale = (ca.SX.sym(name) for name in ("t", "start", "width", "scale"))
            rates = self.values(self._x * scale, ca.vertcat(start + width * fraction, self._fixed))[0]
            data = ca.vertcat(start, width, scale, self._fixed)
            options = {"reltol": _TOLERANCE, "abstol": floor, "max_num_steps": _MOST_STEPS}
            options |= {"disable_internal_warnings": True, "show_eval_warnings": False}
            system = {"t": fraction, "x": self._x, "p": data, "ode": rates * width / scale}
            self._integrators[floor] = ca.integrator("burn_in", "cvodes", system, 0.0, 1.0, options)
        return self._integrators[floor]

    def _function(self, *outputs: ca.SX) -> ca.Function:
        data = ca.vertcat(self._t, self._fixed)
        return ca.Function("past", [self._x, data], [ca.densify(output) for output in outputs])


@dataclass(frozen=True, eq=False)
class PastSystem:
    """The rates at one time before the start. Delays are left out, which is right only at rest."""

    problem: Problem
    functions: _PastFunctions
    data: np.ndarray

    @classmethod
    def of(cls, problem: Problem, time: float) -> PastSystem:
        assert problem.burn_in
        key = (problem.burn_in.kept, tuple(control.history for control in problem.controls.values()))
        problem = without_delays(problem)
        known = _compiled.setdefault(model := compile_model(problem), {})
        if key not in known:
            known[key] = _PastFunctions(problem, model)
        return cls(problem, known[key], np.zeros(0)).at(time)

    def at(self, time: float) -> PastSystem:
        piece = pieces(self.problem, np.array([time]))[0]
        return replace(self, data=np.concatenate([[time], parameter_vector(self.problem), piece]))

    def with_parameter(self, name: str, value: float) -> PastSystem:
        data = self.data.copy()
        data[1 + list(self.problem.parameters).index(name)] = value
        return replace(self, data=data)

    def with_input_changed(self, name: str) -> PastSystem:
        data, place = self.data.copy(), 2 + len(self.problem.parameters)
        for other, series in self.problem.inputs.items():
            if other == name:
                data[place + 1] += 0.1 * (abs(series.coefficients[:, 0]).max() or 1.0)
            place += 1 + series.coefficients.shape[1]
        return replace(self, data=data)

    def local(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rates, gross, jacobian = call_flat(self.functions.local, x, self.data)
        return rates, gross, jacobian.reshape(len(x), len(x))

    def rates_at(self, rows: np.ndarray) -> list[np.ndarray]:
        return call_rows(self.functions.values, rows, self.data)

    def run(self, seed: np.ndarray, edges: list[float]) -> np.ndarray | None:
        """The states at the last edge, or None if the integration breaks down."""
        scale = abs(seed).max() or 1.0
        for floor in _FLOORS:
            x, integrator = seed / scale, self.functions.integrator(floor)
            # CasADi prints the arguments of a failed call.
            with suppress(RuntimeError), interruptible(), redirect_stderr(io.StringIO()):
                for start, end in pairwise(edges):
                    data = np.concatenate([[start, end - start, scale], self.at((start + end) / 2).data[1:]])
                    x = integrator(x0=x, p=data)["xf"].full().ravel()
                if np.isfinite(x).all():
                    return np.where((x < 0) & (x > -floor / _TOLERANCE**0.5), 0.0, x) * scale
        return None
