"""Expressions as SymPy's. Importing this module imports SymPy, so import it late.

Every name becomes a plain real symbol, so `lambda`, `gamma`, `E`, `I`, `S` and `N` mean nothing special.
Decimals become exact fractions, so that terms cancel.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp

from transcribe.expressions.tree import SMOOTH_FUNCTIONS, Expression, Functions, evaluate, names

# SymPy treats x^(p/q) as a polynomial of degree p, and works out 9^9^9 exactly: neither ends.
_LARGEST_EXACT_EXPONENT = 64


class UnitStep(sp.Function):
    """The format's step(x): 1 for x >= 0. Its argument holds only t and parameters."""

    is_real = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.Integer(bool(argument >= 0)) if argument.is_comparable else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Delayed(sp.Function):
    """The format's delay(x, lag): a value of the past, which no present value moves."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Magnitude(sp.Function):
    """The format's abs(x). The derivative of SymPy's own has real and imaginary parts."""

    is_real = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return sp.Abs(argument) if argument.is_nonnegative or argument.is_nonpositive else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.args[0] / self


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def exact(value: float) -> sp.Rational:
    """The fraction that a decimal was written for: 0.1 is 1/10."""
    return sp.Rational(*Fraction(repr(float(value))).as_integer_ratio())


def to_sympy(expression: Expression, values: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
    """The expression with `values` put in for names, and a symbol for any other.

    `pi` is the constant unless `values` holds it: pass `symbols(problem)` or `expansions(problem)`.
    """
    plain = {name: sp.pi if name == "pi" else symbol(name) for name in names(expression)}
    return evaluate(expression, {**plain, **(values or {})}, _FUNCTIONS)


def _negative(value: sp.Expr) -> sp.Expr:
    """Keeps -(1 - u)*x as it was written, where SymPy would make it (u - 1)*x."""
    return sp.Mul(-1, value, evaluate=False) if value.is_Add else -value


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_Rational and max(abs(exponent.p), exponent.q) > _LARGEST_EXACT_EXPONENT:
        exponent = sp.Float(exponent)
    return base**exponent


_FUNCTIONS: Functions = {
    **{name: getattr(sp, name) for name in SMOOTH_FUNCTIONS if name != "log10"},
    "log10": lambda x: sp.log(x) / sp.log(10),
    "number": exact,
    "neg": _negative,
    "pow": _power,
    "abs": Magnitude,
    "min": sp.Min,
    "max": sp.Max,
    "step": UnitStep,
    "delay": Delayed,
}
