"""Derivatives as a person takes them: term by term, by the chain rule, with definitions kept."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import sympy as sp

from transcribe.expressions.to_sympy import symbol, to_sympy
from transcribe.expressions.tree import Expression
from transcribe.problem.problem import Problem
from transcribe.problem.symbols import symbols

_LARGEST_EXPANDED = 24  # operations: multiplying out more than this seldom shortens it, and can take long


def slope_name(name: str) -> str:
    """The name under which an input's time derivative is printed."""
    return f"d{name}/dt"


class Calculus:
    """Differentiates a problem's expressions. The definitions in `held` are taken for constants."""

    def __init__(self, problem: Problem, held: Iterable[str] = ()) -> None:
        self._symbols = symbols(problem)
        self._inputs = {symbol(name) for name in problem.inputs}
        self.definitions = {symbol(name): self.convert(body) for name, body in problem.definitions.items()}
        derived = {
            symbol(name): self.convert(problem.parameters[name].value.expression)
            for name in problem.parameter_order
            if name not in problem.constants
        }
        self._meanings = {name: body for name, body in derived.items() if body.free_symbols}
        self._meanings |= {name: body for name, body in self.definitions.items() if name.name not in held}
        self._sources: dict[sp.Symbol, set[sp.Symbol]] = {name: {name, symbol("t")} for name in self._inputs}
        for name, body in self._meanings.items():
            self._sources[name] = {name} | self.sources(body)
        self._of_name = cache(self._of_name)  # type: ignore[method-assign]

    def convert(self, expression: Expression) -> sp.Expr:
        return to_sympy(expression, self._symbols)

    def sources(self, value: sp.Expr) -> set[sp.Symbol]:
        """Every name on which a value depends, also through definitions."""
        return set().union(*(self._sources.get(name, {name}) for name in value.free_symbols))

    def written_out(self, value: sp.Expr, variable: sp.Symbol | None = None) -> sp.Expr:
        """The value without the definitions and derived parameters that depend on `variable`, or any."""
        for name in reversed(self._meanings):
            if value.has(name) and (variable is None or variable in self._sources[name]):
                value = value.xreplace({name: self._meanings[name]})
        return value

    def derivative(self, value: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
        """The terms of the partial derivative: one for each of the value's, so that flows stay apart."""
        terms = []
        for term in sp.Add.make_args(value):
            moving = [name for name in sp.ordered(term.free_symbols) if variable in self.sources(name)]
            inner = term.as_independent(*moving, as_Add=False)
            if inner[1].is_Symbol:
                terms += [inner[0] * part for part in self._of_name(inner[1], variable)]
            elif inner[1].is_Add:
                terms += [inner[0] * part for part in self.derivative(inner[1], variable)]
            elif moving:
                terms.append(self._by_chain_rule(term, moving, variable))
        return [term for term in terms if term != 0]

    def abbreviated(self, term: sp.Expr) -> sp.Expr:
        """A product with each defined product among its factors named: b*S*I/N^2 is infection/N."""
        for name, body in sorted(self.definitions.items(), key=lambda item: -len(item[1].args)):
            if body.is_Mul and len(body.free_symbols) > 1 and _divides(body, term):
                term = _quotient(term, _powers(body)) / body.as_coeff_Mul()[0] * name
        return term

    def _of_name(self, name: sp.Symbol, variable: sp.Symbol) -> list[sp.Expr]:
        if name == variable:
            return [sp.S.One]
        if name in self._inputs:
            return [symbol(slope_name(name.name))]
        return self.derivative(self._meanings[name], variable)

    def _by_chain_rule(self, term: sp.Expr, moving: list[sp.Symbol], variable: sp.Symbol) -> sp.Expr:
        parts = [
            part * sp.Add(*self._of_name(name, variable))
            for name in moving
            for part in sp.Add.make_args(term.diff(name))
        ]
        return factored([part for part in parts if part != 0])


def factored(terms: list[sp.Expr]) -> sp.Expr:
    """The sum of terms, with the factors that all of them have taken out."""
    if len(terms) < 2:
        return sp.Add(*terms)
    powers = [_powers(term) for term in terms]
    shared = [base for base in powers[0] if all(base in others for others in powers)]
    lowest = {base: min(each[base] for each in powers) for base in shared}
    common = sp.Mul(*(base**power for base, power in lowest.items()))
    rest = sp.Add(*(_quotient(term, lowest) for term in terms))
    if rest.count_ops() <= _LARGEST_EXPANDED:
        rest = min(
            rest, sp.Add(*(sp.expand_mul(term, deep=False) for term in sp.Add.make_args(rest))), key=size
        )
    if rest.is_Add and all(term.could_extract_minus_sign() for term in rest.args):
        return sp.Mul(-1, common, -rest)
    return common * rest


def size(value: sp.Expr) -> int:
    """How many names and numbers a value takes to write."""
    return sum(1 for part in sp.preorder_traversal(value) if part.is_Atom and part != -1)


def _powers(term: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The numerical exponent of each factor. A factor such as x^n counts as a whole."""
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(term.as_coeff_Mul()[1]):
        base, power = factor.as_base_exp()
        base, power = (base, power) if power.is_Rational else (factor, sp.S.One)
        powers[base] = powers.get(base, 0) + power
    return powers


def _quotient(term: sp.Expr, divisor: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Division by subtracting exponents: SymPy would leave exp(a - b)/exp(a - b) uncancelled."""
    powers = (base ** (power - divisor.get(base, 0)) for base, power in _powers(term).items())
    return sp.Mul(term.as_coeff_Mul()[0], *powers)


def _divides(product: sp.Expr, term: sp.Expr) -> bool:
    has = _powers(term)
    return all(has.get(base, 0) / power >= 1 for base, power in _powers(product).items())
