"""CVODES over one interval at a time: the adaptive integrator behind simulation and verification.

It shares no discretisation with either method, which is what makes it a witness.
"""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import Piecewise

_MOST_STEPS = 20_000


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
        function = _cvodes(
            compile_model(problem), len(controls.nodes), tuple(fractions), tolerance, with_integrals
        )
        self.width = function.nnz_in("x0")
        self._start = np.zeros(self.width)
        self._data = np.zeros(function.nnz_in("p"))
        self._result = np.zeros((len(fractions), self.width))
        self._function = function  # the buffer does not keep it alive
        self._buffer, self._run = function.buffer()
        self._buffer.set_arg(function.index_in("x0"), self._start.data)
        self._buffer.set_arg(function.index_in("p"), self._data.data)
        self._buffer.set_res(function.index_out("xf"), self._result.reshape(-1).data)

    def advance(
        self, start: float, end: float, state: np.ndarray, controls: np.ndarray, scale: np.ndarray
    ) -> np.ndarray | None:
        """(fraction, states and integrals since `start`), or None if the integration broke down.

        `controls` holds values at the controls' nodes, and `scale` the size below which each result's
        error is judged absolutely.
        """
        piece = pieces(self._problem, np.array([(start + end) / 2]))[0]
        powers = (self._to_powers @ controls).ravel()
        self._data[:] = np.concatenate(
            [[start, end - start], powers, self._bounds, scale, self._parameters, piece]
        )
        self._start[: len(state)] = state / scale[: len(state)]
        try:
            self._run()
        except RuntimeError:
            return None
        return self._result * scale if not self._buffer.ret() and np.isfinite(self._result).all() else None


@lru_cache(maxsize=16)
def _cvodes(
    model: Model, control_nodes: int, fractions: tuple[float, ...], tolerance: float, with_integrals: bool
) -> ca.Function:
    """Time runs from 0 to 1 and every unknown is divided by its scale, so that units do not matter."""
    rates = ca.vertcat(model.rates, model.running, model.integrands) if with_integrals else model.rates
    count = model.u.numel()
    fraction, start, width = (ca.SX.sym(name) for name in ("fraction", "start", "width"))
    powers = ca.SX.sym("powers", count, control_nodes)
    lower, upper = ca.SX.sym("lower", count), ca.SX.sym("upper", count)
    scaled, scale = ca.SX.sym("scaled", rates.numel()), ca.SX.sym("scale", rates.numel())

    control = ca.SX.zeros(count)
    for power in reversed(range(control_nodes)):
        control = control * fraction + powers[:, power]
    control = ca.fmin(ca.fmax(control, lower), upper)
    states = (scaled * scale)[: model.x.numel()]
    slope = model.function(rates)(start + width * fraction, states, control, model.p, model.piece)
    system = {
        "t": fraction,
        "x": scaled,
        "p": ca.vertcat(start, width, ca.vec(powers), lower, upper, scale, model.p, model.piece),
        "ode": slope * width / scale,
    }
    options = {
        "reltol": tolerance,
        "abstol": tolerance,
        "max_num_steps": _MOST_STEPS,
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    return ca.integrator("replay", "cvodes", system, 0.0, list(fractions), options)
