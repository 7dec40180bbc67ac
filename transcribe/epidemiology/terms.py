"""Rates multiplied out into terms, so that what leaves one state can be matched with what enters another.

This is all the algebra that population totals need. Unlike SymPy it loads at once and always ends.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from fractions import Fraction

from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, names
from transcribe.problem.problem import Problem

# Factors and their powers. A factor is a name, a function call, or a sum that is not multiplied out.
Product = frozenset[tuple[Expression, int]]
Terms = dict[Product, Fraction]

_MOST_TERMS = 400  # a longer product stays one factor, since nested products grow exponentially
_LONGEST_SUM = 40  # a longer one in a product is a sum over groups, and costs their square to multiply out


class Expander:
    """Multiplies out, through all definitions but those `kept`, and, if asked, through derived parameters."""

    def __init__(self, problem: Problem, *, parameters: bool, kept: Container[str] = ()) -> None:
        self._known: dict[str, Terms] = {}
        self._spellings: dict[frozenset, Expression] = {}
        for name in problem.parameter_order if parameters else ():
            parameter = problem.parameters[name]
            if not parameter.optimize and not problem.parameters.keys().isdisjoint(
                names(parameter.value.expression)
            ):
                self._define(name, parameter.value.expression)
        for name, definition in problem.definitions.items():
            if name not in kept:
                self._define(name, definition)

    def terms(self, expression: Expression) -> Terms:
        match expression:
            case Number(value):
                return {frozenset(): Fraction(repr(float(value)))} if value else {}
            case Name(name) if name in self._known:
                return self._known[name]
            case Call("neg", (argument,)):
                return negated(self.terms(argument))
            case Call("pow", (base, Number(2))):
                return self.terms(Chain(base, (("*", base),)))
            case Chain(first, rest) if all(sign in "+-" for sign, _ in rest):
                signed = (
                    self.terms(part) if sign == "+" else negated(self.terms(part)) for sign, part in rest
                )
                return added([self.terms(first), *signed])
            case Chain(first, rest):
                result = self._multiplier(first)
                for sign, operand in rest:
                    other = self._reciprocal(operand) if sign == "/" else self._multiplier(operand)
                    if len(result) * len(other) > _MOST_TERMS:
                        return {factor(expression): Fraction(1)}
                    result = added({times(a, b): result[a] * other[b]} for a in result for b in other)
                return result
        return {factor(expression): Fraction(1)}

    def _multiplier(self, expression: Expression) -> Terms:
        if isinstance(expression, Chain) and len(expression.rest) >= _LONGEST_SUM:
            return {factor(expression): Fraction(1)}
        return self.terms(expression)

    def _define(self, name: str, expression: Expression) -> None:
        terms = self.terms(expression)
        is_short = sum(abs(power) for product in terms for _, power in product) <= _MOST_TERMS
        if is_short and all(max(abs(c.numerator), c.denominator) < 1e100 for c in terms.values()):
            self._known[name] = terms
            self._spellings.setdefault(frozenset(terms.items()), Name(name))

    def _reciprocal(self, expression: Expression) -> Terms:
        terms = self.terms(expression)
        if len(terms) == 1:
            return {frozenset((f, -power) for f, power in product): 1 / c for product, c in terms.items()}
        # N, S + I and I + S are one divisor.
        return {factor(self._spellings.setdefault(frozenset(terms.items()), expression), -1): Fraction(1)}


def factor(expression: Expression, power: int = 1) -> Product:
    return frozenset({(expression, power)})


def times(first: Product, second: Product) -> Product:
    powers = dict(first)
    for part, power in second:
        powers[part] = powers.get(part, 0) + power
    return frozenset((part, power) for part, power in powers.items() if power)


def negated(terms: Terms) -> Terms:
    return {product: -coefficient for product, coefficient in terms.items()}


def added(summands: Iterable[Terms]) -> Terms:
    total: Terms = {}
    for terms in summands:
        for product, coefficient in terms.items():
            total[product] = total[product] + coefficient if product in total else coefficient
    return {product: coefficient for product, coefficient in total.items() if coefficient}


def gathered(terms: Terms, members: Iterable[str], total: Expression) -> Terms:
    """The terms with c*S + c*I + c*R written as c*total, wherever every member is there."""
    singles = [factor(Name(member)) for member in members]
    for product in list(terms):
        if product in terms and singles[0] <= product and len(singles) > 1:
            common = product - singles[0]
            family = {times(common, single): terms[product] for single in singles}
            if family.items() <= terms.items():
                terms = added([terms, negated(family), {times(common, factor(total)): terms[product]}])
    return terms


def as_expression(terms: Terms, order: Mapping[str, int]) -> Expression:
    """The sum, gains first. Factors follow the `order` of their names, and any others come last."""
    if not terms:
        return Number(0.0)
    signed = [
        ("+" if coefficient > 0 else "-", _product(product, abs(coefficient), order))
        for product, coefficient in sorted(terms.items(), key=lambda term: term[1] < 0)
    ]
    sign, first = signed[0]
    if sign == "-":
        if isinstance(first, Chain) and first.rest[0][0] in "*/":
            first = Chain(Call("neg", (first.first,)), first.rest)
        else:
            first = Call("neg", (first,))
    return Chain(first, tuple(signed[1:])) if signed[1:] else first


def _product(product: Product, coefficient: Fraction, order: Mapping[str, int]) -> Expression:
    def rank(item: tuple[Expression, int]) -> tuple[bool, int, str]:
        part, power = item
        return power < 0, order.get(part.name, -1) if isinstance(part, Name) else len(order), repr(part)

    links = [
        ("*" if power > 0 else "/", part if abs(power) == 1 else Call("pow", (part, Number(abs(power)))))
        for part, power in sorted(product, key=rank)
    ]
    if coefficient != 1 or not links or links[0][0] == "/":
        links.insert(0, ("*", Number(float(coefficient))))
    return Chain(links[0][1], tuple(links[1:])) if links[1:] else links[0][1]
