"""From SymPy back to an Expression, with terms and factors in the order in which a person writes them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import sympy as sp

from transcribe.expressions.tree import SMOOTH_FUNCTIONS, Call, Chain, Expression, Name, Number

Ranks = Mapping[str, tuple[int, int]]  # name -> (its kind, its place in the file)

ONE = Number(1.0)
_LAST = (9, 0)
_LARGEST_PLAIN_DENOMINATOR = 4
_FUNCTION_NAMES = {
    **{name: name for name in SMOOTH_FUNCTIONS},
    **{"Abs": "abs", "Magnitude": "abs", "Min": "min", "Max": "max", "UnitStep": "step", "Delayed": "delay"},
}


class NameOrder(Protocol):
    """Such as a Problem."""

    @property
    def names_by_kind(self) -> Sequence[Iterable[str]]: ...


def from_sympy(value: sp.Expr, order: NameOrder | None = None) -> Expression:
    """The same value as an Expression. With an `order`, the factors of a term follow it."""
    kinds = order.names_by_kind if order else ()
    ranks = {name: (k, place) for k, kind in enumerate(kinds) for place, name in enumerate(kind)}
    return _arrange(value, ranks)


def signed(expression: Expression) -> tuple[bool, Expression]:
    """Whether the expression is a term that starts with a minus, and the expression without that minus."""
    match expression:
        case Call("neg", (inner,)):
            negative, rest = signed(inner)
            return not negative, rest
        case Number(value) if value < 0:
            return True, Number(-value)
        case Chain(first, rest) if not is_sum(expression):
            negative, first = signed(first)
            return negative, Chain(first, rest)
    return False, expression


def is_sum(expression: Expression) -> bool:
    return isinstance(expression, Chain) and any(sign in "+-" for sign, _ in expression.rest)


def negated(expression: Expression) -> Expression:
    negative, rest = signed(expression)
    if negative or rest == Number(0.0):
        return rest
    if isinstance(rest, Chain) and not is_sum(rest):
        return Chain(Call("neg", (rest.first,)), rest.rest)
    return Call("neg", (rest,))


def terms_of(expression: Expression) -> list[Expression]:
    """The terms of a sum, each with its sign; or else the expression alone."""
    if not (isinstance(expression, Chain) and is_sum(expression)):
        return [expression]
    return [expression.first, *(part if sign == "+" else negated(part) for sign, part in expression.rest)]


def total(terms: Iterable[Expression]) -> Expression:
    """A flat sum, with a minus between terms in place of a plus and a negative term."""
    flat = [part for term in terms for part in terms_of(term) if part != Number(0.0)]
    rest = tuple(("-" if negative else "+", term) for negative, term in map(signed, flat[1:]))
    return Chain(flat[0], rest) if rest else flat[0] if flat else Number(0.0)


def product(factors: Iterable[Expression], divisors: Iterable[Expression] = ()) -> Expression:
    """A flat product, with one sign in front, one division at the end and no factor of 1."""
    sides: dict[str, list[Expression]] = {"*": [], "/": []}
    waiting = [("*", factor) for factor in factors] + [("/", divisor) for divisor in divisors]
    negative = False
    while waiting:
        side, factor = waiting.pop(0)
        minus, factor = signed(factor)
        negative ^= minus
        if isinstance(factor, Chain) and not is_sum(factor):
            waiting[:0] = [
                ("*" if s == side else "/", part) for s, part in (("*", factor.first), *factor.rest)
            ]
        elif factor != ONE:
            sides[side].append(factor)
    sides["*"].sort(key=lambda factor: not isinstance(factor, Number))
    sides["/"].sort(key=lambda factor: (not isinstance(factor, Number), is_sum(factor)))
    first, *others = sides["*"] or [ONE]
    rest = [("*", factor) for factor in others]
    if below := sides["/"]:
        rest.append(
            ("/", Chain(below[0], tuple(("*", part) for part in below[1:])) if below[1:] else below[0])
        )
    result = Chain(first, tuple(rest)) if rest else first
    return Number(0.0) if Number(0.0) in sides["*"] else negated(result) if negative else result


def _arrange(value: sp.Expr, ranks: Ranks) -> Expression:
    if value.is_Symbol:
        return Name(value.name)
    if value.is_Add:
        terms = sorted(value.args, key=lambda term: _term_order(term, ranks))
        if _is_negative(terms[0]) or not terms[0].is_Number:  # 1 - u + v stays as it is
            terms.sort(key=lambda term: (_is_negative(term), term.is_Number))
        return total(_arrange(term, ranks) for term in terms)
    if value.is_Mul or value.is_Rational or _is_divisor(value):
        return _product(value, ranks)
    if value.is_Pow:
        base = _arrange(value.base, ranks)
        if value.exp == sp.S.Half:
            return Call("sqrt", (base,))
        return Call("pow", (base, _arrange(value.exp, ranks)))
    if value.is_Function or isinstance(value, sp.Min | sp.Max):
        return _call(value, ranks)
    if value is sp.pi and "pi" not in ranks:
        return Name("pi")
    if value is sp.E:
        return Call("exp", (ONE,))
    if value.is_extended_real and value.is_number:
        return Number(float(value))
    raise ValueError(f"{value} is not a real expression")


def _product(value: sp.Expr, ranks: Ranks) -> Expression:
    coefficient, rest = value.as_coeff_Mul()
    above, below = _fraction(coefficient)
    factors = sorted(sp.Mul.make_args(rest), key=lambda factor: _factor_order(factor, ranks))
    return product(
        [above, *(_arrange(factor, ranks) for factor in factors if factor != 1 and not _is_divisor(factor))],
        [below, *(_arrange(factor.base**-factor.exp, ranks) for factor in factors if _is_divisor(factor))],
    )


def _fraction(number: sp.Number) -> tuple[Number, Number]:
    """Numerator and denominator: 3/2 and 1/14 stay fractions, and 2/5 is 0.4 as it was written."""
    is_decimal = (
        number.is_Rational and 10**40 % number.q == 0 and number.q not in (2, _LARGEST_PLAIN_DENOMINATOR)
    )
    if not number.is_Rational or is_decimal or max(abs(number.p), number.q) > 10**6:
        return Number(float(number)), ONE
    return Number(float(number.p)), Number(float(number.q))


def _call(value: sp.Expr, ranks: Ranks) -> Expression:
    function = type(value).__name__
    arguments = tuple(_arrange(argument, ranks) for argument in value.args)
    match function:
        case "Heaviside":
            return Call("step", arguments[:1])
        case "DiracDelta":
            return Number(0.0)
        case "sign":
            return product(arguments, [Call("abs", arguments)])
        case "cot":
            return product([], [Call("tan", arguments)])
    if function not in _FUNCTION_NAMES:
        raise ValueError(f"{function} is not a function of the problem format")
    return Call(_FUNCTION_NAMES[function], arguments)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _ranked(value: sp.Expr, ranks: Ranks) -> list[tuple[tuple[int, int], str]]:
    return sorted((ranks.get(symbol.name, _LAST), symbol.name) for symbol in value.free_symbols)


def _term_order(term: sp.Expr, ranks: Ranks) -> tuple:
    ranked = _ranked(term, ranks)
    return ranked[-1:], ranked, sp.default_sort_key(term)


def _factor_order(factor: sp.Expr, ranks: Ranks) -> tuple:
    ranked = _ranked(factor, ranks)
    kind = ranked[-1][0][0] if ranked else -1
    base = factor.base if factor.is_Pow else factor
    return kind, not base.is_Symbol, ranked, sp.default_sort_key(factor)
