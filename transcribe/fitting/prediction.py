"""What the model predicts for each observation, and its exact derivatives in the unknowns.

CVODES integrates y = (states, the running total of each count) and, if asked, the sensitivities
dy/dz beside them (the forward method). All are divided by a scale, so that the absolute tolerance suits
any units.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise

import casadi as ca
import numpy as np

from transcribe.expressions.tree import Name
from transcribe.fitting.observations import Observed
from transcribe.fitting.unknowns import Unknown
from transcribe.problem.burn_in.settle import initial_state
from transcribe.problem.model import Model, call_flat, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import merged_edges, midpoints
from transcribe.solution.simulation.cvodes import attempt, cvodes

_TOLERANCE = 1e-10
_SENSITIVITY_SCALE = 1e3  # loosens their absolute tolerance: they only steer the search
_INTEGRATORS_KEPT = 256  # a jump that moves needs new ones each time
_EMPTY = 1e-12  # of the largest state: a smaller initial value is rounding


class Predictor:
    """Predictions for all the series, one after the other. The problem's horizon must hold them.

    At the time of an event, an observation sees the states just before it; but at the start, just after.
    """

    def __init__(self, problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> None:
        self._series = series
        self._equations = {
            sensitive: _SensitiveEquations(problem, unknowns, series, sensitive)
            for sensitive in (False, True)
        }
        self._set_times(problem)

    def retimed(self, problem: Problem) -> Predictor:
        """For the same equations, with the jumps and the burn-in of other values."""
        other = copy.copy(self)
        other._set_times(problem)
        return other

    def values(self, z: np.ndarray) -> np.ndarray | None:
        """The predictions, or None if the model breaks down."""
        table = self._run(z, sensitive=False)
        return None if table is None else table[:, 0]

    def values_and_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        table = self._run(z, sensitive=True)
        return None if table is None else (table[:, 0], table[:, 1:])

    def _set_times(self, problem: Problem) -> None:
        self._problem, series = problem, self._series
        times = [each.times for each in series] + [each.since for each in series if each.since is not None]
        required = np.concatenate([problem.breakpoints, *times])
        self._edges = merged_edges(problem.time.start, problem.time.end_guess, required)
        self._at = [self._nearest_edges(each.times) for each in series]
        self._since = [None if each.since is None else self._nearest_edges(each.since) for each in series]
        self._functions: dict[bool, ca.Function] = {}

    def _run(self, z: np.ndarray, sensitive: bool) -> np.ndarray | None:
        if sensitive not in self._functions:
            self._functions[sensitive] = self._build(self._equations[sensitive], len(z))
        if (result := attempt(lambda: call_flat(self._functions[sensitive], z))) is None:
            return None
        outputs = result[0].reshape(len(self._edges), -1, len(self._series))
        with np.errstate(invalid="ignore"):
            table = np.vstack(
                [
                    outputs[at, :, k] - (0 if since is None else outputs[since, :, k])
                    for k, (at, since) in enumerate(zip(self._at, self._since, strict=True))
                ]
            )
        return table if np.isfinite(table).all() else None

    def _nearest_edges(self, times: np.ndarray) -> np.ndarray:
        return midpoints(self._edges).searchsorted(times)

    def _build(self, equations: _SensitiveEquations, count: int) -> ca.Function:
        """From z to each output and its derivatives at each edge."""
        problem, edges, point = self._problem, self._edges, ca.MX.sym("z", count)
        first, scales = equations.start(point, initial_state(problem))
        events = defaultdict(list)
        for name, event in problem.events.items():
            events[int(self._nearest_edges(np.array(event.time)))].append(name)
        # CVODES must start afresh after a jump.
        cuts = np.unique([0, *self._nearest_edges(np.array(problem.breakpoints)), len(edges) - 1])
        states = [first]
        for begin, end in pairwise(cuts.tolist()):
            times, state = edges[begin : end + 1], states[-1][:, -1]
            width = times[-1] - times[0]
            piece = pieces(problem, times[:1] + width / 2)[0]
            for name in events[begin]:
                state = equations.jump(problem, name)(times[0], state * scales, point, piece) / scales
            if begin == 0:
                states = [state]
            integrator = equations.integrator(tuple(np.round((times[1:] - times[0]) / width, 14)))
            states.append(integrator(x0=state, p=ca.vertcat(times[0], width, scales, point, piece))["xf"])
        unscaled = ca.horzcat(*states) * ca.repmat(scales, 1, len(edges))
        at_edges = equations.outputs.map(len(edges))(
            edges[None, :], unscaled, point, pieces(problem, edges).T
        )
        return ca.Function("predict", [point], [at_edges])


class _SensitiveEquations:
    """The model in terms of z; if `sensitive`, with the derivatives in z beside each value."""

    def __init__(
        self, problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed], sensitive: bool
    ) -> None:
        self._model = model = compile_model(problem)
        self._z = z = ca.SX.sym("z", len(unknowns))
        values = {each.name: each.scale * ca.sinh(z[k]) for k, each in enumerate(unknowns)}
        own = zip(problem.parameters, parameter_vector(problem), strict=True)
        self._parameters = stack(ca.SX(values.get(name, value)) for name, value in own)
        self._controls = _resting_controls(problem, model)

        counted = [each for each in series if each.since is not None]
        self._totals = ca.SX.sym("totals", len(counted))
        self._y = ca.vertcat(model.x, self._totals)
        self._slopes = ca.SX.sym("slopes", self._y.numel(), len(unknowns) if sensitive else 0)
        rates = self._function(ca.vertcat(model.rates, model.column(each.expression for each in counted)))
        self.integrator = lru_cache(_INTEGRATORS_KEPT)(partial(_integrator, rates))
        total = iter(self._totals.elements())
        self.outputs = self._function(
            stack(model.expression(e.expression) if e.since is None else next(total) for e in series)
        )
        self._jumps: dict[str, ca.Function] = {}

        settled = ca.SX.sym("settled", len(problem.states))
        initial = stack(
            settled[i]
            if problem.burn_in and name not in problem.burn_in.kept
            else values.get(
                name, state.initial and self._bound(model.expression(state.initial.min.expression))
            )
            for i, (name, state) in enumerate(problem.states.items())
        )
        sizes = ca.vertcat(_state_sizes(initial), *(float(np.abs(e.values).mean()) or 1.0 for e in counted))
        sizes = ca.vertcat(sizes, *[_SENSITIVITY_SCALE * sizes] * self._slopes.size2())
        first = self._with_slopes(ca.vertcat(initial, ca.SX.zeros(len(counted))))
        self.start = ca.Function("start", [z, settled], [first / sizes, sizes])

    def jump(self, problem: Problem, name: str) -> ca.Function:
        """Compiled on demand, since an event whose date is sought may enter the horizon."""
        if name not in self._jumps:
            after = (problem.events[name].set.get(state, Name(state)) for state in problem.states)
            self._jumps[name] = self._function(ca.vertcat(self._model.column(after), self._totals))
        return self._jumps[name]

    def _function(self, value: ca.SX) -> ca.Function:
        arguments = [self._model.t, ca.vertcat(self._y, ca.vec(self._slopes)), self._z, self._model.piece]
        return ca.Function("model", arguments, [self._with_slopes(self._bound(value))])

    def _bound(self, expression: ca.SX) -> ca.SX:
        """The expression with the controls at rest and the parameters in terms of z."""
        resting = ca.substitute(expression, self._model.u, self._controls)
        return ca.substitute(resting, self._model.p, self._parameters)

    def _with_slopes(self, value: ca.SX) -> ca.SX:
        if self._slopes.numel():
            value = ca.horzcat(value, ca.jtimes(value, self._y, self._slopes) + ca.jacobian(value, self._z))
        return ca.densify(ca.vec(value))


def _integrator(rates: ca.Function, fractions: tuple[float, ...]) -> ca.Function:
    """Across one stretch, with time from 0 to 1, so that stretches observed alike share an integrator."""
    fraction, start, width = (ca.SX.sym(name) for name in ("fraction", "start", "width"))
    _, scaled, z, piece = rates.sx_in()
    scale = ca.SX.sym("scale", scaled.numel())
    system = {
        "t": fraction,
        "x": scaled,
        "p": ca.vertcat(start, width, scale, z, piece),
        "ode": rates(start + width * fraction, scaled * scale, z, piece) * width / scale,
    }
    return cvodes(system, fractions, _TOLERANCE)


def _resting_controls(problem: Problem, model: Model) -> ca.SX:
    """Each control at its fixed level, or else at the value nearest to 0 within its bounds."""
    bounds = [control.bounds for control in problem.controls.values()]
    levels = [b.min if b.is_fixed or b.min > 0 else b.max if b.max < 0 else None for b in bounds]
    return stack(ca.SX(0) if level is None else model.expression(level.expression) for level in levels)


def _state_sizes(initial: ca.SX) -> ca.SX:
    """Each state's initial size; for one that starts empty, that of the smallest that does not."""
    sizes = ca.fabs(initial)
    largest = ca.mmax(sizes)
    counts = sizes > _EMPTY * largest
    smallest = ca.if_else(largest > 0, ca.mmin(ca.if_else(counts, sizes, largest)), 1)
    return ca.if_else(counts, sizes, smallest)
