"""Where an expression that is linear in t is zero, as an expression of the other names."""

from collections.abc import Mapping
from typing import NamedTuple

from transcribe.expressions.tree import Call, Chain, Expression, Number, names, operands

_ONE = Number(1.0)

_Terms = list[tuple[str, Expression]]  # each with its sign


class _Line(NamedTuple):
    slope: _Terms
    offset: _Terms


class _NotLinear(Exception):
    pass


def root_in_time(expression: Expression) -> Expression | None:
    """None unless the expression is a*t + b as it is written."""
    try:
        slope, offset = _line(expression)
    except _NotLinear:
        return None
    if slope == [("-", _ONE)]:
        return _total(offset)
    root = _total(_negated(offset))
    return root if slope == [("+", _ONE)] else Chain(root, (("/", _total(slope)),))


def _line(expression: Expression) -> _Line:
    if "t" not in names(expression):
        return _Line([], [("+", expression)])
    match expression:
        case Call("neg", (inner,)):
            return _Line(*map(_negated, _line(inner)))
        case Call():
            raise _NotLinear
        case Chain(first, rest) if rest[0][0] in "+-":
            line = _line(first)
            for sign, term in rest:
                for terms, more in zip(line, _line(term), strict=True):
                    terms += more if sign == "+" else _negated(more)
            return line
        case Chain(_, rest):
            factors = list(zip(["*", *(sign for sign, _ in rest)], operands(expression), strict=True))
            timed = {k: factor for k, factor in enumerate(factors) if "t" in names(factor[1])}
            return _product(timed, factors)
    return _Line([("+", _ONE)], [])


def _product(timed: Mapping[int, tuple[str, Expression]], factors: _Terms) -> _Line:
    (sign, inner), *more = timed.values()
    if more or sign == "/":
        raise _NotLinear
    others = tuple(factor for k, factor in enumerate(factors) if k not in timed)

    def scaled(terms: _Terms) -> _Terms:
        return [("+", Chain(_total(terms), others))] if terms else []

    return _Line(*map(scaled, _line(inner)))


def _negated(terms: _Terms) -> _Terms:
    return [("-" if sign == "+" else "+", term) for sign, term in terms]


def _total(terms: _Terms) -> Expression:
    (sign, first), *rest = terms or [("+", Number(0.0))]
    first = first if sign == "+" else Call("neg", (first,))
    return Chain(first, tuple(rest)) if rest else first
