"""Sums of weighted terms, gathered as a person would: a flow from S to E is (λ_E - λ_S) times the flow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from transcribe.derivation.calculus import Calculus, factored
from transcribe.expressions.from_sympy import ONE, from_sympy, negated, product, total
from transcribe.expressions.tree import Call, Expression, Name
from transcribe.problem.problem import Problem

Weights = dict[Expression, sp.Number]  # a linear combination of weights


@dataclass(frozen=True)
class Term:
    """A weight (a costate, a multiplier, a discount factor, or 1) times a value."""

    weight: Expression
    value: sp.Expr

    def __neg__(self) -> Term:
        return Term(self.weight, -self.value)


def gather(terms: Iterable[Term], problem: Problem, calculus: Calculus) -> Expression:
    """The sum of the terms. First the objective's, then the flows, then the rest, costate by costate."""
    terms = _matched([Term(t.weight, part) for t in terms for part in sp.Add.make_args(t.value)])
    by_value: dict[sp.Expr, Weights] = defaultdict(lambda: defaultdict(int))
    for term in terms:
        number, value = term.value.as_coeff_Mul()
        sign, value = _oriented(calculus.abbreviated(value), by_value)
        by_value[value][term.weight] += sign * number

    plain, flows, alone = [], defaultdict(list), defaultdict(list)
    for value, weights in by_value.items():
        if number := weights.pop(ONE, 0):
            plain.append(from_sympy(number * value, problem))
        undiscounted: Weights = {weight: n for weight, n in weights.items() if n and isinstance(weight, Name)}
        if len(undiscounted) > 1 and value != 1:
            shared, combination = _combination(undiscounted)
            flows[combination].append(shared * value)
            weights = {weight: n for weight, n in weights.items() if weight not in undiscounted}
        for weight, number in weights.items():
            alone[weight].append(number * value)
    discounts = {weight: alone.pop(weight) for weight in [w for w in alone if _is_discount(w)]}
    moved = [product([weights, from_sympy(factored(values), problem)]) for weights, values in flows.items()]
    return total([*plain, *_single_weights(discounts, problem), *moved, *_single_weights(alone, problem)])


def _is_discount(weight: Expression) -> bool:
    return isinstance(weight, Call)


def _matched(terms: Sequence[Term]) -> list[Term]:
    """Multiply out a bracket where that reveals a flow which another weight has too."""
    owners = defaultdict(set)
    for term in terms:
        owners[term.value.as_coeff_Mul()[1]].add(term.weight)

    def is_shared(value: sp.Expr, weight: Expression) -> bool:
        return bool(owners.get(value.as_coeff_Mul()[1], set()) - {weight})

    def opened(term: Term) -> list[Term]:
        brackets = [factor for factor in sp.Mul.make_args(term.value) if factor.is_Add]
        for bracket in () if is_shared(term.value, term.weight) else brackets:
            others = sp.Mul(*(factor for factor in term.value.args if factor != bracket))
            if any(is_shared(others * part, term.weight) for part in bracket.args):
                return [Term(term.weight, others * part) for part in bracket.args]
        return [term]

    return [part for term in terms for part in opened(term)]


def _oriented(value: sp.Expr, known: Container[sp.Expr]) -> tuple[int, sp.Expr]:
    """A sign and a value, with a bracket turned round if it is then a known one: (b - a)*x is -(a - b)*x."""
    for bracket in value.args if value.is_Mul and value not in known else ():
        turned = sp.Mul(*(-factor if factor == bracket else factor for factor in value.args))
        if bracket.is_Add and turned in known:
            return -1, turned
    return 1, value


def _combination(weights: Weights) -> tuple[sp.Number, Expression]:
    """A number that all the weights share, and the rest, such as λ_E - λ_S."""
    numbers = list(weights.values())
    shared = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sp.S.One
    if all(number < 0 for number in numbers):
        shared = -shared
    ordered = sorted(weights.items(), key=lambda item: bool(item[1] / shared < 0))
    inside = total(product([from_sympy(number / shared), weight]) for weight, number in ordered)
    return shared, inside


def _single_weights(values: dict[Expression, list[sp.Expr]], problem: Problem) -> list[Expression]:
    """One product for each weight. Those that share a parameter join up: a*(S*λ_S + E*λ_E)."""
    parameters = problem.parameters.keys()
    groups = defaultdict(list)
    for weight, parts in values.items():
        sign = -1 if all(part.could_extract_minus_sign() for part in parts) else 1
        value = sp.Add(*(sign * part for part in parts))
        varying = [name for name in value.free_symbols if name.name not in parameters]
        constant, rest = value.as_independent(*varying, as_Add=False)
        if value.is_Add or not constant.free_symbols or rest == 1:
            constant, rest = sp.S.One, value
        groups[sign, constant, None if constant.free_symbols else weight].append((rest, weight))

    products = []
    for (sign, constant, _), members in groups.items():
        if len(members) == 1:
            members, constant = [(constant * members[0][0], members[0][1])], sp.S.One
        inside = total(product([from_sympy(rest, problem), weight]) for rest, weight in members)
        whole = product([from_sympy(constant, problem), inside])
        products.append(whole if sign > 0 else negated(whole))
    return products
