"""Whether two formulas are the same, decided by their values at random points.

Simplification can miss an identity, and can take very long; two different formulas almost never agree at
dozens of points. The points lie near the problem's own values, near 1, and over eight orders of
magnitude, so that both sides of a kink are met. Fifty digits keep rounding out of it.
"""

from __future__ import annotations

import operator
import random
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import mpmath

from transcribe.expressions.tree import SMOOTH_FUNCTIONS, Expression, Functions, evaluate, names
from transcribe.problem.problem import Problem

Values = Mapping[str, Any]

_POINTS_OF_EACH_SPREAD = 24
_FEWEST_POINTS = 6
_TOLERANCE = 1e-10  # a number in a formula has 16 digits
_LARGEST_ARGUMENT = 1e9  # of exp and the like: beyond it, even fifty digits take long

_precise = mpmath.mp.clone()
_precise.dps = 50


def _real(function: Callable[..., Any], limit: float = _LARGEST_ARGUMENT) -> Callable[..., Any]:
    def checked(*arguments: Any) -> Any:
        if abs(arguments[-1]) > limit or not isinstance(value := function(*arguments), _precise.mpf):
            raise ValueError("outside the function's real domain")
        return value

    return checked


_FUNCTIONS: Functions = {
    **{name: _real(getattr(_precise, name)) for name in SMOOTH_FUNCTIONS},
    **{name: _real(getattr(_precise, name), mpmath.inf) for name in ("log", "log10", "sqrt")},
    "number": lambda value: _precise.mpf(repr(float(value))),
    "neg": operator.neg,
    "pow": _real(operator.pow),
    "abs": abs,
    "min": min,
    "max": max,
    "step": lambda x: _precise.mpf(int(x >= 0)),
}


class RandomPoints:
    """Seeded random values of a problem's names and of the `extra` ones, which take either sign."""

    def __init__(self, problem: Problem, extra: Iterable[str], *, vary_parameters: bool = True) -> None:
        draw, extra = random.Random(0), list(extra)
        self.points = [
            _point(problem, extra, draw, spread, vary_parameters)
            for spread in ("unit", "nominal", "wide")
            for _ in range(_POINTS_OF_EACH_SPREAD * (1 + (spread != "nominal")))
        ]

    def values(self, expression: Expression) -> list[Any]:
        """The value at each point: None where there is none."""
        return [_value(expression, point) for point in self.points]

    def same(self, one: Expression, other: Expression) -> bool:
        """Whether the two agree wherever both are defined, and that is at enough points to tell."""
        compared = 0
        for point in self.points:
            a, b = _value(one, point), _value(other, point)
            if a is not None and b is not None:
                if abs(a - b) > _TOLERANCE * max(abs(a), abs(b)) + 1e-35:
                    return False
                compared += 1
        return compared >= _FEWEST_POINTS


def _value(expression: Expression, point: Values) -> Any:
    try:
        value = evaluate(expression, point, _FUNCTIONS)
    except (ArithmeticError, ValueError, TypeError):  # TypeError: a definition that has no value here
        return None
    return value if value is not None and _precise.isfinite(value) else None


def _point(
    problem: Problem, extra: list[str], draw: random.Random, spread: str, vary_parameters: bool
) -> Values:
    def near(nominal: float, may_be_negative: bool = False) -> Any:
        if spread == "nominal":
            return _precise.mpf((nominal or 0.5) * draw.uniform(0.7, 1.3))
        size = draw.uniform(0.2, 1.8) if spread == "unit" else 10 ** draw.uniform(-3, 5)
        is_negative = draw.random() < 0.3 if may_be_negative and spread == "wide" else nominal < 0
        return _precise.mpf(-size if is_negative else size)

    time = problem.time
    point = {name: near(1.0) * draw.choice((-1, 1)) for name in extra}
    point["t"] = near(1.0)
    if spread == "nominal" and time.end:
        point["t"] = _precise.mpf(draw.uniform(time.start, time.end_guess))
    for name in problem.parameter_order:
        parameter = problem.parameters[name]
        is_derived = not parameter.optimize and names(parameter.value.expression) & problem.parameters.keys()
        if is_derived or not (vary_parameters or parameter.optimize):
            point[name] = _value(parameter.value.expression, point)
        else:
            point[name] = near(parameter.value)
    for name, series in problem.inputs.items():
        point[name] = near(float(series.coefficients[:, 0].mean()))
    for name, state in problem.states.items():
        initial = state.initial.min if state.initial and state.initial.is_fixed else 1.0
        point[name] = near(initial, state.bounds.min < 0)
    for name, control in problem.controls.items():
        point[name] = near(min(max(0.5, control.bounds.min), control.bounds.max), control.bounds.min < 0)
    for name, definition in problem.definitions.items():
        point[name] = _value(definition, point)
    return point
