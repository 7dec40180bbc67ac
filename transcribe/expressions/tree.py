"""Expression trees, and the one fold that turns them into numbers or any library's symbols."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    """A name of the user's, `t`, or `pi` (the constant, unless the user has defined it)."""

    name: str


@dataclass(frozen=True)
class Call:
    """A function of the format, `pow` or `neg`. `min` and `max` have two arguments or more."""

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Chain:
    """A run of + and -, or of * and /. Flat, so that a long sum is not a deep tree."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


Expression = Number | Name | Call | Chain
Functions = Mapping[str, Callable[..., Any]]

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}

SMOOTH_FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan"),
    *("asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)

FLOAT_FUNCTIONS: Functions = {
    **{name: getattr(math, name) for name in SMOOTH_FUNCTIONS},
    "number": float,
    "neg": operator.neg,
    "pow": math.pow,
    "abs": abs,
    "min": min,
    "max": max,
    "step": lambda x: float(x >= 0),
}


def evaluate(
    expression: Expression, values: Mapping[str, Any], functions: Functions = FLOAT_FUNCTIONS
) -> Any:
    """The value of an expression. `functions` has the keys of FLOAT_FUNCTIONS; `number` wraps literals."""
    match expression:
        case Name(name):
            return functions["number"](math.pi) if name == "pi" and name not in values else values[name]
        case Number(value):
            return functions["number"](value)
        case Call(function, arguments):
            return functions[function](*(evaluate(argument, values, functions) for argument in arguments))
        case Chain(first, rest):
            result = evaluate(first, values, functions)
            for sign, operand in rest:
                result = _OPERATORS[sign](result, evaluate(operand, values, functions))
            return result


def rewrite(expression: Expression, rule: Callable[[Expression], Expression | None]) -> Expression:
    """The expression with parts replaced, from the outside in.

    `rule` returns what replaces a part, which is not searched further, or None to look inside the part.
    """
    if (replacement := rule(expression)) is not None:
        return replacement
    match expression:
        case Call(function, arguments):
            return Call(function, tuple(rewrite(argument, rule) for argument in arguments))
        case Chain(first, rest):
            return Chain(rewrite(first, rule), tuple((sign, rewrite(part, rule)) for sign, part in rest))
    return expression


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """The expression with values in place of some names."""
    return rewrite(expression, lambda part: values.get(part.name) if isinstance(part, Name) else None)


def parts(expression: Expression) -> list[Expression]:
    """The expression and everything inside it."""
    found = [expression]
    for part in found:
        if isinstance(part, Call):
            found.extend(part.arguments)
        elif isinstance(part, Chain):
            found.append(part.first)
            found.extend(operand for _, operand in part.rest)
    return found


def names(expression: Expression) -> set[str]:
    """The names written in an expression, without following definitions."""
    return {part.name for part in parts(expression) if isinstance(part, Name)}
