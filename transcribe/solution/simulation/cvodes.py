"""CVODES over one interval at a time: the adaptive integrator behind simulation and verification.

It shares no discretisation with either method, which is what makes it a witness.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stderr
from functools import lru_cache
from typing import TypeVar

import casadi as ca
import numpy as np

from transcribe.interrupts import interruptible
from transcribe.problem.model import Model, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import Piecewise

_MOST_STEPS = 20_000  # between two outputs
# Tried first: it takes half the time unless the model is stiff, and needs no Jacobian of a wide one.
_ADAMS = {
    "linear_multistep_method": "adams",
    "nonlinear_solver_iteration": "functional",
    "max_num_steps": 300,
}

Result = TypeVar("Result")


class Integrator:
    """Integrates the states under given controls; if asked, the running cost and the integrands too.

    Results come at `fractions` of the interval, the last of which must be 1.
    """

    def __init__(
        self,
        problem: Problem,
        controls: Piecewise,
        fractions: np.ndarray,
        tolerance: float,
        with_integrals: bool,
    ) -> None:
        self._problem = problem
        self._parameters = parameter_vector(problem)
        unbounded = np.full(len(problem.controls), np.inf)
        lower = -unbounded if controls.lower is None else controls.lower
        self._bounds = np.concatenate([lower, unbounded if controls.upper is None else controls.upper])
        self._to_powers = np.linalg.inv(np.vander(controls.nodes, increasing=True))
        self._delayed_to_powers = np.linalg.inv(np.vander(fractions, increasing=True))
        self._recipe = (
            compile_model(problem),
            len(controls.nodes),
            tuple(fractions),
            tolerance,
            with_integrals,
        )
        self._is_explicit = True
        function = _cvodes(*self._recipe, self._is_explicit)
        self.width = function.nnz_in("x0")
        self._start = np.zeros(self.width)
        self._data = np.zeros(function.nnz_in("p"))
        self._result = np.zeros((len(fractions), self.width))
        self._attach(function)

    def _attach(self, function: ca.Function) -> None:
        self._function = function  # the buffer does not keep it alive
        self._buffer, self._run = function.buffer()
        self._buffer.set_arg(function.index_in("x0"), self._start.data)
        self._buffer.set_arg(function.index_in("p"), self._data.data)
        self._buffer.set_res(function.index_out("xf"), self._result.reshape(-1).data)

    def advance(
        self,
        start: float,
        end: float,
        state: np.ndarray,
        controls: np.ndarray,
        scale: np.ndarray,
        delayed: np.ndarray | None = None,
    ) -> np.ndarray | None:
        """(fraction, states and integrals since `start`), or None if the integration broke down.

        `controls` holds values at the controls' nodes, and `scale` the size below which each result's
        error is judged absolutely. `delayed` holds the delays' values at the `fractions`.
        """
        piece = pieces(self._problem, np.array([(start + end) / 2]))[0]
        powers = self._to_powers @ (controls - controls[0])  # so that a steady control has no rounding
        powers[0] += controls[0]
        past = np.zeros(0) if delayed is None else (self._delayed_to_powers @ delayed).ravel()
        self._data[:] = np.concatenate(
            [[start, end - start], powers.ravel(), past, self._bounds, scale, self._parameters, piece]
        )
        self._start[: len(state)] = state / scale[: len(state)]
        failed = attempt(lambda: self._run() or self._buffer.ret())
        if failed != 0 and self._is_explicit:  # the model is stiff after all
            self._is_explicit = False
            self._attach(_cvodes(*self._recipe, False))
            return self.advance(start, end, state, controls, scale, delayed)
        return self._result * scale if failed == 0 and np.isfinite(self._result).all() else None

    def follow(
        self,
        interval: tuple[float, float, np.ndarray, np.ndarray],
        scales: tuple[np.ndarray, np.ndarray],
        delayed: np.ndarray | None,
    ) -> np.ndarray | None:
        """`advance` with the finer of two scales; or with the other, where rounding swamps a tiny state."""
        fine, coarse = scales
        values = self.advance(*interval, fine, delayed)
        return (
            self.advance(*interval, coarse, delayed) if values is None and (fine < coarse).any() else values
        )


def cvodes(
    system: Mapping[str, ca.SX], fractions: Iterable[float], tolerance: float, is_explicit: bool = False
) -> ca.Function:
    """An integrator from time 0 to each of `fractions`, for a system whose unknowns are of order 1."""
    options: dict = {
        "reltol": tolerance,
        "abstol": tolerance,
        "max_num_steps": _MOST_STEPS,
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    if is_explicit:
        options |= _ADAMS
    return ca.integrator("integrator", "cvodes", system, 0.0, list(fractions), options)


def attempt(integration: Callable[[], Result]) -> Result | None:
    """The result of a call that runs an integrator, or None if that broke down. Ctrl-C gets through."""
    try:
        with interruptible(), redirect_stderr(io.StringIO()):  # CasADi prints the arguments of a failed call
            return integration()
    except RuntimeError:
        return None


@lru_cache(maxsize=16)
def _cvodes(
    model: Model,
    control_nodes: int,
    fractions: tuple[float, ...],
    tolerance: float,
    with_integrals: bool,
    is_explicit: bool,
) -> ca.Function:
    """Time runs from 0 to 1 and every unknown is divided by its scale, so that units do not matter."""
    rates = ca.vertcat(model.rates, model.running, model.integrands) if with_integrals else model.rates
    count = model.u.numel()
    fraction, start, width = (ca.SX.sym(name) for name in ("fraction", "start", "width"))
    powers = ca.SX.sym("powers", count, control_nodes)
    lower, upper = ca.SX.sym("lower", count), ca.SX.sym("upper", count)
    scaled, scale = ca.SX.sym("scaled", rates.numel()), ca.SX.sym("scale", rates.numel())

    past = ca.SX.sym("past", model.delayed.numel(), len(fractions))

    def polynomial(coefficients: ca.SX) -> ca.SX:
        value = ca.SX.zeros(coefficients.size1())
        for power in reversed(range(coefficients.size2())):
            value = value * fraction + coefficients[:, power]
        return value

    control = ca.fmin(ca.fmax(polynomial(powers), lower), upper)
    states = (scaled * scale)[: model.x.numel()]
    slope = model.function(rates)(
        start + width * fraction, states, control, model.p, model.piece_with(polynomial(past))
    )
    system = {
        "t": fraction,
        "x": scaled,
        "p": ca.vertcat(
            start, width, ca.vec(powers), ca.vec(past), lower, upper, scale, model.p, model.piece
        ),
        "ode": slope * width / scale,
    }
    return cvodes(system, fractions, tolerance, is_explicit)
