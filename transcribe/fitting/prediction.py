"""What the model predicts for each observation, and its exact derivatives in the unknowns.

CVODES integrates y = (states, the running total of each count) and, if asked, the sensitivities
dy/dz beside them (the forward method). All are divided by a scale, so that the absolute tolerance suits
any units.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise

import casadi as ca
import numpy as np

from transcribe.fitting.observations import Observed
from transcribe.fitting.unknowns import Unknown
from transcribe.problem.model import Model, call_flat, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import merged_edges, midpoints
from transcribe.solution.simulation.cvodes import attempt, cvodes

_TOLERANCE = 1e-10
_SENSITIVITY_SCALE = 1e3  # loosens their absolute tolerance: they only steer the search
_EMPTY = 1e-12  # of the largest state: a smaller initial value is rounding


class Predictor:
    """Predictions for all the series, one after the other. The problem's horizon must hold them."""

    def __init__(self, problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> None:
        self._problem, self._series = problem, series
        self._model = model = compile_model(problem)
        self._z = ca.SX.sym("z", len(unknowns))
        values = {each.name: each.scale * ca.sinh(self._z[k]) for k, each in enumerate(unknowns)}
        own = zip(problem.parameters, parameter_vector(problem), strict=True)
        self._parameters = stack(ca.SX(values.get(name, value)) for name, value in own)

        counted = [each.expression for each in series if each.since is not None]
        totals = ca.SX.sym("totals", len(counted))
        self._y = ca.vertcat(model.x, totals)
        self._rates = self._bound(ca.vertcat(model.rates, model.column(counted)))
        total = iter(totals.elements())
        self._outputs = stack(
            self._bound(model.expression(e.expression)) if e.since is None else next(total) for e in series
        )
        given = {name: s.initial.min.expression for name, s in problem.states.items() if s.initial}
        initial = [
            values[name] if name in values else self._bound(model.expression(given[name]))
            for name in problem.states
        ]
        self._initial = ca.vertcat(*initial, ca.SX.zeros(len(counted)))
        self._total_sizes = [float(np.abs(e.values).mean()) or 1.0 for e in series if e.since is not None]

        times = [each.times for each in series] + [each.since for each in series if each.since is not None]
        required = np.concatenate([problem.breakpoints, *times])
        self._edges = merged_edges(problem.time.start, problem.time.end_guess, required)
        self._at = [self._nearest_edges(each.times) for each in series]
        self._since = [None if each.since is None else self._nearest_edges(each.since) for each in series]
        self._functions = {sensitive: self._build(sensitive) for sensitive in (False, True)}

    def values(self, z: np.ndarray) -> np.ndarray | None:
        """The predictions, or None if the model breaks down."""
        table = self._run(z, sensitive=False)
        return None if table is None else table[:, 0]

    def values_and_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        table = self._run(z, sensitive=True)
        return None if table is None else (table[:, 0], table[:, 1:])

    def _run(self, z: np.ndarray, sensitive: bool) -> np.ndarray | None:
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

    def _bound(self, expression: ca.SX) -> ca.SX:
        """The expression with the controls at rest and the parameters in terms of z."""
        model = self._model
        resting = ca.substitute(expression, model.u, _resting_controls(self._problem, model))
        return ca.substitute(resting, model.p, self._parameters)

    def _build(self, sensitive: bool) -> ca.Function:
        """From z to each output and its derivatives at each edge."""
        model, y, z, edges = self._model, self._y, self._z, self._edges
        slopes = ca.SX.sym("slopes", y.numel(), z.numel() if sensitive else 0)

        def with_slopes(value: ca.SX) -> ca.SX:
            if sensitive:
                value = ca.horzcat(value, ca.jtimes(value, y, slopes) + ca.jacobian(value, z))
            return ca.densify(ca.vec(value))

        state = ca.vertcat(y, ca.vec(slopes))
        rates, outputs = (
            ca.Function("model", [model.t, state, z, model.piece], [with_slopes(value)])
            for value in (self._rates, self._outputs)
        )
        sizes = ca.vertcat(_state_sizes(self._initial[: model.x.numel()]), *self._total_sizes)
        sizes = ca.vertcat(sizes, *[_SENSITIVITY_SCALE * sizes] * slopes.size2())
        start = ca.Function("start", [z], [with_slopes(self._initial) / sizes, sizes])

        point = ca.MX.sym("z", z.numel())
        first, scales = start(point)
        integrator = cache(partial(_integrator, rates))
        states = [first]
        for times in self._stretches():
            width = times[-1] - times[0]
            data = ca.vertcat(times[0], width, scales, point, pieces(self._problem, times[:1] + width / 2)[0])
            fractions = np.round((times[1:] - times[0]) / width, 14)
            states.append(integrator(tuple(fractions))(x0=states[-1][:, -1], p=data)["xf"])
        unscaled = ca.horzcat(*states) * ca.repmat(scales, 1, len(edges))
        at_edges = outputs.map(len(edges))(edges[None, :], unscaled, point, pieces(self._problem, edges).T)
        return ca.Function("predict", [point], [at_edges])

    def _stretches(self) -> list[np.ndarray]:
        """The edges from each breakpoint to the next: CVODES must start afresh after a jump."""
        breaks = self._nearest_edges(np.array(self._problem.breakpoints))
        cuts = np.unique([0, *breaks, len(self._edges) - 1])
        return [self._edges[first : last + 1] for first, last in pairwise(cuts)]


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
