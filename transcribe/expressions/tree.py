"""Expression trees, and the one fold that turns them into numbers or any library's symbols."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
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


@dataclass(frozen=True, eq=False)
class MatrixProduct:
    matrix: Any  # a NumPy array
    vector: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class SharedChain(Chain):
    """A Chain that many members' equations hold, or that is a row of a matrix product.

    It equals the plain Chain, and may be treated as one. It only lets the work on it be done once.
    """

    product: MatrixProduct | None = None
    row: int = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and (self.first, self.rest) == (other.first, other.rest)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple:
        return SharedChain, (self.first, self.rest, self.product, self.row)  # a hash holds in one process

    @cached_property
    def _hash(self) -> int:
        return hash((self.first, self.rest))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(names(Chain(self.first, self.rest)))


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
    """The value of an expression. `functions` has the keys of FLOAT_FUNCTIONS; `number` wraps literals.

    If it has the key `shared` too, that function gives the value of each SharedChain. One under the key
    `delayed` gives that of each delay() from the Call itself, whose arguments are then not evaluated.
    """
    match expression:
        case Name(name):
            return functions["number"](math.pi) if name == "pi" and name not in values else values[name]
        case Number(value):
            return functions["number"](value)
        case Call("delay", _) if "delayed" in functions:
            return functions["delayed"](expression)
        case Call(function, arguments):
            return functions[function](*(evaluate(argument, values, functions) for argument in arguments))
        case SharedChain() if "shared" in functions:
            return functions["shared"](expression)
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


def operands(expression: Expression) -> tuple[Expression, ...]:
    """What is directly inside an expression."""
    if isinstance(expression, Chain):
        return (expression.first, *[operand for _, operand in expression.rest])
    return expression.arguments if isinstance(expression, Call) else ()


def parts(expression: Expression) -> list[Expression]:
    """The expression and everything inside it."""
    found = [expression]
    for part in found:
        found.extend(operands(part))
    return found


def calls(expression: Expression, function: str) -> tuple[Call, ...]:
    """The calls of a function in an expression, each after those inside it."""
    found, waiting = [], [expression]
    while waiting:
        part = waiting.pop()
        waiting.extend(operands(part))
        if isinstance(part, Call) and part.function == function:
            found.append(part)
    return tuple(reversed(found))


def names(expression: Expression) -> set[str]:
    """The names written in an expression, without following definitions."""
    found: set[str] = set()
    waiting = [expression]
    for part in waiting:
        if isinstance(part, Name):
            found.add(part.name)
        elif isinstance(part, SharedChain):
            found |= part.names
        elif not isinstance(part, Number):
            waiting.extend(operands(part))
    return found
