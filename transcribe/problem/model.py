"""A Problem's equations as CasADi expressions.

Every expression is a function of `Model.arguments` = (t, x, u, p, piece):

    x, u    the states and all the controls, fixed ones too, in the file's order
    p       one entry per parameter: its value, or, for one derived from others, an offset that is 0.
            So a derivative in p[i] includes the effect on the parameters derived from the i-th
    piece   what is constant between two breakpoints: a time inside the stretch, which decides each
            step(), then each input's origin and polynomial coefficients. See `pieces`.
            Last come the values of the delays, `Model.delayed`, which the caller must fill in

Values of parameters and limits are not compiled in, so one Model serves a whole scan.
"""

from __future__ import annotations

import copy
import operator
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import (
    SMOOTH_FUNCTIONS,
    Call,
    Chain,
    Expression,
    Functions,
    MatrixProduct,
    SharedChain,
    evaluate,
    names,
)
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.history import past_values
from transcribe.problem.problem import ZERO, Event, Objective, Problem, Quantity

_DENSE_SHARE = 0.1  # of a matrix's entries that are not zero
_MOST_MAPPED = 200_000  # numbers in and out of one call
_MODELS_KEPT = 8
_models: OrderedDict[tuple, Model] = OrderedDict()
# A solve asks for its Model hundreds of times, and hashing the equations is slow, so each Problem's is noted.
_last_found: WeakKeyDictionary[Problem, Model] = WeakKeyDictionary()
_kept: set[Model] = set()

_FUNCTIONS: Functions = {
    **{name: getattr(ca, name) for name in SMOOTH_FUNCTIONS},
    "number": ca.SX,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": ca.fabs,
    "min": lambda *arguments: reduce(ca.fmin, arguments),
    "max": lambda *arguments: reduce(ca.fmax, arguments),
}


class Jump(NamedTuple):
    """What an event does, in the values just before it."""

    states: ca.SX  # all of them, just after
    integrals: ca.SX  # what it adds to the objective and then to each of `integral_names`, discounted


class Model:
    """Symbols and expressions. Running, final and integrands carry their discounts, in the user's sign."""

    def __init__(self, problem: Problem) -> None:
        self.t = ca.SX.sym("t")
        self.x = ca.SX.sym("x", len(problem.states))
        self.u = ca.SX.sym("u", len(problem.controls))
        self.p = ca.SX.sym("p", len(problem.parameters))
        self.delayed = ca.SX.sym("delayed", len(problem.delays))
        known = ca.SX.sym("piece", 1 + sum(1 + s.coefficients.shape[1] for s in problem.inputs.values()))
        self.piece = ca.vertcat(known, self.delayed)
        self._delayed = dict(zip((d.call for d in problem.delays), self.delayed.elements(), strict=True))
        self.arguments = [self.t, self.x, self.u, self.p, self.piece]
        self._functions = {
            **_FUNCTIONS,
            "step": lambda x: ca.substitute(x, self.t, self.piece[0]) >= 0,
            "shared": self._shared_value,
            "delayed": self._delayed_value,
        }
        self._shared: dict[SharedChain, ca.SX] = {}
        self._products: dict[MatrixProduct, list[ca.SX]] = {}
        self._values: dict[str, ca.SX] = {"t": self.t}
        self._bind_names(problem)
        self._start = self.expression(problem.time.start.expression)

        objective = problem.objective or Objective()
        self.rates = self.column(problem.dynamics[name] for name in problem.states)
        self.running = self.discounted(objective.running, objective.discount)
        self.final = self.discounted(objective.final, objective.discount)
        self.constraints = {
            name: self.discounted(constraint.expression, constraint.discount)
            for name, constraint in problem.constraints.items()
        }
        self.integral_names = _of_kind(problem, "integral")
        self.path_names = _of_kind(problem, "path")
        self.point_names = _of_kind(problem, "final", "point")
        self.integrands, self.paths, self.points = (
            stack(self.constraints[name] for name in group)
            for group in (self.integral_names, self.path_names, self.point_names)
        )
        self.paths_with_controls = np.zeros(len(self.path_names), bool)
        self.paths_with_controls[ca.jacobian_sparsity(self.paths, self.u).row()] = True
        self.sources = self.column(delay.expression for delay in problem.delays)
        # The sources at a time t before the start. Here x is the initial state, and of `piece` only the
        # first entry counts: a time of the past too, on the same side of each jump as t.
        self.histories = self._before_the_start(problem).column(d.expression for d in problem.delays)
        self.jumps = {name: self._jump(problem, event) for name, event in problem.events.items()}

    def expression(self, expression: Expression) -> ca.SX:
        return evaluate(expression, self._values, self._functions)

    def column(self, expressions: Iterable[Expression]) -> ca.SX:
        return stack(self.expression(expression) for expression in expressions)

    def discounted(self, expression: Expression, rate: Quantity) -> ca.SX:
        """The expression weighed by exp(-rate*(t - start))."""
        return self.expression(expression) * ca.exp(
            -self.expression(rate.expression) * (self.t - self._start)
        )

    def piece_with(self, delayed: ca.SX) -> ca.SX:
        """The argument `piece`, with these values for the delays."""
        return ca.vertcat(self.piece[: self.piece.numel() - self.delayed.numel()], delayed)

    def function(self, *outputs: ca.SX) -> ca.Function:
        """A function of `arguments` with dense outputs."""
        return ca.Function("model", self.arguments, [ca.densify(output) for output in outputs])

    def _before_the_start(self, problem: Problem) -> Model:
        """A copy in which each name stands for its history, and a delay reads that history further back."""
        past, clock = copy.copy(self), ca.vertcat(self.t, self.piece[0])

        def earlier(call: Call) -> ca.SX:
            value, lag = map(past.expression, call.arguments)
            return ca.substitute(value, clock, clock - lag)

        past._functions = {**self._functions, "shared": past._shared_value, "delayed": earlier}
        past._shared, past._products, past._values = {}, {}, dict(self._values)
        past._values.update({name: self.expression(value) for name, value in past_values(problem).items()})
        read = names_used_by_all(problem, (delay.expression for delay in problem.delays))
        for name in (name for name in problem.definitions if name in read):
            past._values[name] = past.expression(problem.definitions[name])
        return past

    def _jump(self, problem: Problem, event: Event) -> Jump:
        after = (self.expression(event.set[n]) if n in event.set else self._values[n] for n in problem.states)
        drawn = (
            self.discounted(event.draws.get(name, ZERO.expression), problem.constraints[name].discount)
            for name in self.integral_names
        )
        cost = self.discounted(event.cost, (problem.objective or Objective()).discount)
        return Jump(stack(after), stack([cost, *drawn]))

    def _delayed_value(self, call: Call) -> ca.SX:
        if call not in self._delayed:
            remedy = "Add it to the definitions, and use that name here."
            raise InputError(f"{to_text(call)} is not one of the problem's delays", remedy)
        return self._delayed[call]

    def _shared_value(self, chain: SharedChain) -> ca.SX:
        if product := chain.product:
            if product not in self._products:
                self._products[product] = _multiplied(product.matrix, self.column(product.vector)).elements()
            return self._products[product][chain.row]
        if chain not in self._shared:
            self._shared[chain] = self.expression(Chain(chain.first, chain.rest))
        return self._shared[chain]

    def _bind_names(self, problem: Problem) -> None:
        values = self._values
        values.update(zip(problem.states, self.x.elements(), strict=True))
        values.update(zip(problem.controls, self.u.elements(), strict=True))
        own = dict(zip(problem.parameters, self.p.elements(), strict=True))
        derived = _derivations(problem)
        for name in problem.parameter_order:
            values[name] = own[name] + self.expression(derived[name]) if name in derived else own[name]
        data = iter(self.piece.elements()[1:])
        for name, series in problem.inputs.items():
            elapsed = self.t - next(data)
            values[name] = sum(next(data) * elapsed**power for power in range(series.coefficients.shape[1]))
        for name, definition in problem.definitions.items():
            values[name] = self.expression(definition)


def compile_model(problem: Problem) -> Model:
    """The problem's Model: the same object for all problems with the same equations.

    Cache derivatives on it (`functools.lru_cache`), and they too are built once.
    """
    if (known := _last_found.get(problem)) and known in _kept:
        return known
    key = _equations(problem)
    model = _models.pop(key, None) or Model(problem)
    _models[key] = _last_found[problem] = model
    _kept.add(model)
    if len(_models) > _MODELS_KEPT:
        _kept.remove(_models.popitem(last=False)[1])
    return model


def parameter_vector(problem: Problem) -> np.ndarray:
    """The argument p."""
    derived = _derivations(problem)
    return np.array([0.0 if name in derived else p.value for name, p in problem.parameters.items()])


def pieces(problem: Problem, times: np.ndarray) -> np.ndarray:
    """The argument `piece`, a row for each time. Pass an interval's midpoint to use it up to both edges."""
    times = np.ravel(times)
    columns = [times[:, None]]
    for series in problem.inputs.values():
        rows = series.piece(times)
        columns += [series.times[rows, None], series.coefficients[rows]]
    return np.hstack([*columns, np.full((len(times), len(problem.delays)), np.nan)])


def stack(expressions: Iterable[ca.SX]) -> ca.SX:
    """A column, which may be empty."""
    return ca.vertcat(ca.SX(0, 1), *expressions)


def call_rows(function: ca.Function, *arguments: Any) -> list[np.ndarray]:
    """Call a function once per row. A 2-D argument has a row per call; any other is shared by all calls.

    Each output has a row of its nonzeros per call. Buffers avoid CasADi's slow conversion of arrays.
    """
    count = max((len(argument) for argument in arguments if np.ndim(argument) == 2), default=1)
    _, input_widths, output_widths = _mapped(function, 1)
    inputs = [np.empty((count, width)) for width in input_widths]
    for rows, argument in zip(inputs, arguments, strict=True):
        rows[:] = argument
    outputs = [np.zeros((count, width)) for width in output_widths]
    # A mapped function holds the pattern of all its rows, so a wide one is applied to a few at a time.
    size = max(1, _MOST_MAPPED // (sum(input_widths) + sum(output_widths) + 1))
    for first in range(0, count, size):
        own = [[rows[first : first + size] for rows in group] for group in (inputs, outputs)]
        call_in_place(_mapped(function, min(size, count - first))[0], *own)
    return outputs


def call_flat(function: ca.Function, *arguments: Any) -> list[np.ndarray]:
    """Call a function on the nonzeros of its inputs, and return those of its outputs."""
    inputs = [np.array(argument, dtype=float, order="C").ravel() for argument in arguments]
    outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
    call_in_place(function, inputs, outputs)
    return outputs


@lru_cache(maxsize=128)
def _mapped(function: ca.Function, count: int) -> tuple[ca.Function, list[int], list[int]]:
    """The function over `count` rows, with the widths of its inputs and of its outputs."""
    inputs, outputs = range(function.n_in()), range(function.n_out())
    return function.map(count), [function.nnz_in(i) for i in inputs], [function.nnz_out(i) for i in outputs]


def call_in_place(function: ca.Function, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
    """Call a function on contiguous arrays of floats, into others."""
    buffer, run = _buffer(function, threading.get_ident())
    for attach, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
        for i, array in enumerate(arrays):
            if array.size:
                attach(i, array.reshape(-1).data)
    run()
    if buffer.ret():
        raise RuntimeError(f"{function.name()} failed")


@lru_cache(maxsize=16)
def _buffer(function: ca.Function, thread: int) -> tuple[Any, Callable[[], None]]:
    return function.buffer()


def _multiplied(matrix: np.ndarray, vector: ca.SX) -> ca.SX:
    """A dense product stays one call, which evaluates and differentiates in about a quarter of the time.

    A sparse one is written out, since a call's Jacobian costs a whole product for each direction.
    """
    constant = ca.sparsify(ca.DM(matrix))
    if constant.nnz() < _DENSE_SHARE * matrix.size:
        return ca.densify(ca.mtimes(constant, vector))
    x = ca.MX.sym("x", vector.numel())
    return ca.Function("product", [x], [ca.densify(ca.mtimes(constant, x))], {"never_inline": True})(vector)


def _of_kind(problem: Problem, *kinds: str) -> tuple[str, ...]:
    return tuple(name for name, constraint in problem.constraints.items() if constraint.kind in kinds)


@lru_cache(maxsize=_MODELS_KEPT)
def _derivations(problem: Problem) -> Mapping[str, Expression]:
    return {
        name: parameter.value.expression
        for name, parameter in problem.parameters.items()
        if not parameter.optimize
        and any(used in problem.parameters for used in names(parameter.value.expression))
    }


def _equations(problem: Problem) -> tuple:
    """All that a Model depends on."""
    objective = problem.objective or Objective()
    return (
        (tuple(problem.states), tuple(problem.controls), tuple(problem.parameters)),
        tuple(_derivations(problem).items()),
        tuple((name, series.coefficients.shape[1]) for name, series in problem.inputs.items()),
        tuple(problem.definitions.items()),
        tuple(problem.dynamics.items()),
        (objective.running, objective.final, objective.discount.expression, problem.time.start.expression),
        tuple((name, c.kind, c.expression, c.discount.expression) for name, c in problem.constraints.items()),
        tuple(delay.call for delay in problem.delays),
        tuple(past_values(problem).items()),
        tuple((name, *e.set.items(), e.cost, *e.draws.items()) for name, e in problem.events.items()),
    )
