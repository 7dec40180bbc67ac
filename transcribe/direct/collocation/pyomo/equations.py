"""A Problem's expressions as Pyomo expressions. What holds no variable is worked out as a number."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from transcribe.direct.ipopt.optional_imports import import_extra
from transcribe.expressions.tree import (
    SMOOTH_FUNCTIONS,
    Call,
    Chain,
    Expression,
    Functions,
    Name,
    evaluate,
    names,
)
from transcribe.problem.problem import Objective, Problem, Quantity

pyo = import_extra("pyomo.environ")

Term = Any  # a float or a Pyomo expression
Values = dict[str, Term]
# These make a term a named Expression, which an .nl file holds once, and not once for every use.
Sharing = Callable[[Term], Term]
Naming = Callable[[str, Term], Term]  # under the user's name for it

_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}


class Equations:
    """Evaluates one problem's expressions at any site."""

    def __init__(self, problem: Problem, constants: Mapping[str, Term], shared: Sharing) -> None:
        self._problem, self._functions = problem, _functions(shared)
        self._steps: dict[Expression, Name] = {}
        self._rewritten: dict[int, Expression] = {}
        objective = problem.objective or Objective()
        for expression in (
            *problem.definitions.values(),
            *problem.dynamics.values(),
            objective.running,
            objective.final,
            *(constraint.expression for constraint in problem.constraints.values()),
            *(each for e in problem.events.values() for each in (*e.set.values(), e.cost, *e.draws.values())),
        ):
            self._rewritten[id(expression)] = self._with_named_steps(expression)
        self._under_steps = _definitions_under(problem, self._steps)

        self.parameters: Values = dict(constants)
        chosen = set(constants)
        for name in problem.parameter_order:
            value = problem.parameters[name].value
            if name not in constants:
                follows = bool(names(value.expression) & chosen)
                self.parameters[name] = (
                    self.term(value.expression, self.parameters) if follows else float(value)
                )
                chosen |= {name} if follows else set()

    def steps(self, time: float) -> Values:
        """The value of every step() on the stretch that holds this time."""
        if not self._steps:
            return {}
        values: Values = {name: float(each.value) for name, each in self._problem.parameters.items()}
        values |= {"t": time, **self._inputs(time, time)}
        for name in self._under_steps:
            values[name] = self._evaluate(self._problem.definitions[name], values)
        return {name.name: self._evaluate(step, values) for step, name in self._steps.items()}

    def site(self, variables: Values, stretch: float, naming: Naming) -> Values:
        """Every name's value, given `t`, the states, the controls and the `steps`.

        `stretch` is a time that says which piece of each input holds.
        """
        values = {**self.parameters, **variables}
        for name, term in self._inputs(values["t"], stretch).items():
            values[name] = naming(name, term)
        for name, definition in self._problem.definitions.items():
            values[name] = naming(name, self.term(definition, values))
        return values

    def term(self, expression: Expression, values: Values) -> Term:
        return self._evaluate(self._rewritten.get(id(expression), expression), values)

    def discounted(self, expression: Expression, rate: Quantity, values: Values) -> Term:
        """The expression weighed by exp(-rate*(t - start))."""
        term, per_time = self.term(expression, values), self.term(rate.expression, values)
        if is_number(per_time) and per_time == 0:
            return term
        return term * self._functions["exp"](-per_time * (values["t"] - float(self._problem.time.start)))

    def _evaluate(self, expression: Expression, values: Values) -> Term:
        try:
            return evaluate(expression, values, self._functions)
        except ZeroDivisionError:
            pass
        # NumPy's numbers divide by zero as a solver does: exp(-1/0) is 0. They are slower, so come second.
        numbers = {name: np.float64(term) if is_number(term) else term for name, term in values.items()}
        try:
            term = evaluate(expression, numbers, _as_numpy(self._functions))
        except ZeroDivisionError:
            return math.nan
        return float(term) if is_number(term) else term

    def _inputs(self, time: Term, stretch: float) -> Values:
        values = {}
        for name, series in self._problem.inputs.items():
            piece = series.piece(np.array(stretch))
            elapsed = time - float(series.times[piece])
            highest, *lower = series.coefficients[piece, ::-1].tolist()
            values[name] = highest
            for coefficient in lower:
                values[name] = coefficient + elapsed * values[name]
        return values

    def _with_named_steps(self, expression: Expression) -> Expression:
        """A step is decided once for a whole interval, edges included, so it stands in as a name."""
        match expression:
            case Call("step", _):
                return self._steps.setdefault(expression, Name(f"step {len(self._steps)}"))
            case Call(function, arguments):
                return Call(function, tuple(map(self._with_named_steps, arguments)))
            case Chain(first, rest):
                operands = tuple((sign, self._with_named_steps(operand)) for sign, operand in rest)
                return Chain(self._with_named_steps(first), operands)
        return expression


def is_number(term: Term) -> bool:
    return isinstance(term, float | int)


def _definitions_under(problem: Problem, expressions: Mapping[Expression, Name]) -> list[str]:
    """The definitions that the expressions rest on, in their order."""
    used = {name for expression in expressions for name in names(expression)}
    for name in reversed(list(problem.definitions)):
        if name in used:
            used |= names(problem.definitions[name])
    return [name for name in problem.definitions if name in used]


def _functions(shared: Sharing) -> Functions:
    """Pyomo has no min, max or atan2, and CasADi reads no `if` from an .nl file, so these use `_exceeds`."""

    def larger(a: Term, b: Term) -> Term:
        a, b = shared(a), shared(b)
        first = shared(_exceeds(a, b))
        return first * a + (1 - first) * b

    def atan2(y: Term, x: Term) -> Term:
        y, x = shared(y), shared(x)
        left, below = shared(_exceeds(0.0, x)), _exceeds(0.0, y)
        mirror = 1 - 2 * left
        angle = 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + mirror * x))  # the half-angle formula, for x >= 0
        return mirror * angle + left * (1 - 2 * below) * math.pi

    maximum = _either(np.fmax, larger)
    minimum = _either(np.fmin, lambda a, b: -larger(-a, -b))
    unary = (name for name in SMOOTH_FUNCTIONS if name != "atan2")
    return {
        **{name: _either(getattr(np, _NUMPY_NAMES.get(name, name)), getattr(pyo, name)) for name in unary},
        "atan2": _either(np.arctan2, atan2),
        "number": float,
        "neg": operator.neg,
        "pow": _either(np.power, operator.pow),
        "abs": abs,
        "min": lambda *arguments: reduce(minimum, arguments),
        "max": lambda *arguments: reduce(maximum, arguments),
        "step": lambda x: float(x >= 0),
    }


def _exceeds(a: Term, b: Term) -> Term:
    """1 where a > b, else 0. Unlike (a + b + |a - b|)/2, a maximum made with it loses no digits."""
    return float(a > b) if is_number(a) and is_number(b) else pyo.ceil(pyo.atan(a - b) / 2)


def _either(on_numbers: Callable[..., Any], on_terms: Callable[..., Term]) -> Callable[..., Term]:
    return lambda *terms: float(on_numbers(*terms)) if all(map(is_number, terms)) else on_terms(*terms)


def _as_numpy(functions: Functions) -> Functions:
    def wrapped(function: Callable[..., Term]) -> Callable[..., Term]:
        return lambda *terms: np.float64(result) if is_number(result := function(*terms)) else result

    return {name: wrapped(function) for name, function in functions.items()}
