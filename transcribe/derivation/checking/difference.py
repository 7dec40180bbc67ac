"""The difference between two formulas, as a few short terms.

The coefficients of each costate and multiplier are split into terms. Their difference is then fitted, by
least squares at random points, with the shortest terms that are linearly independent. So terms cancel
however each side has arranged them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import sympy as sp

from transcribe.derivation.calculus import factored, size
from transcribe.derivation.checking.random_points import RandomPoints
from transcribe.derivation.gathering import Term
from transcribe.derivation.hamiltonian import SymbolicHamiltonian
from transcribe.expressions.from_sympy import from_sympy, negated, total
from transcribe.expressions.to_sympy import symbol
from transcribe.expressions.tree import Expression

_MOST_TERMS = 2000
_NEGLIGIBLE = 1e-8  # a multiple or a singular value below this is rounding


def difference(
    derived: Expression, claimed: Expression, hamiltonian: SymbolicHamiltonian, sample: RandomPoints
) -> Expression:
    """What to add to the claimed formula to get the derived one."""
    try:
        tidy = hamiltonian.gathered(_leftover(derived, claimed, hamiltonian, sample))
        if sample.same(total([claimed, tidy]), derived):
            return tidy
    except (ValueError, TypeError):  # too many terms, or a formula that is not real
        pass
    return total([derived, negated(claimed)])


def _leftover(
    derived: Expression, claimed: Expression, hamiltonian: SymbolicHamiltonian, sample: RandomPoints
) -> Iterator[Term]:
    calculus, problem = hamiltonian.calculus, hamiltonian.problem
    weights = [symbol(name) for name in hamiltonian.unknowns]
    moving = [symbol(name) for name in (*problem.states, *problem.definitions)]
    by_weight: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for sign, formula in ((1, derived), (-1, claimed)):
        for term in _multiplied_out(calculus.convert(formula), weights):
            value, weight = term.as_independent(*weights, as_Add=False)
            by_weight[weight] += [sign * part for part in sp.Add.make_args(value)]
    for weight in sorted(by_weight, key=lambda weight: [weight.has(each) for each in reversed(weights)]):
        terms = by_weight[weight]
        finer = [part for term in terms for part in _multiplied_out(term, moving)]
        candidates = {calculus.abbreviated(term.as_coeff_Mul()[1]) for term in [*terms, *finer]}
        shortest_first = sorted(candidates, key=lambda term: (size(term), sp.default_sort_key(term)))
        rest = _in_basis(terms, shortest_first, hamiltonian, sample)
        if len(rest) > 1:
            whole = sp.Add(*rest)
            for name, body in reversed(calculus.definitions.items()):
                whole = min(whole, whole.xreplace({name: body}), key=size)
            rest = [min(whole, factored(list(sp.Add.make_args(whole))), key=size)]
        yield from (Term(from_sympy(weight, problem), value) for value in rest)


def _multiplied_out(value: sp.Expr, names: list[sp.Symbol]) -> list[sp.Expr]:
    """The value's terms, with each bracket opened that holds one of the names."""
    if value.is_Add:
        return [part for term in value.args for part in _multiplied_out(term, names)]
    terms = [sp.S.One]
    for factor in sp.Mul.make_args(value):
        parts = _multiplied_out(factor, names) if factor.is_Add and factor.has(*names) else [factor]
        if len(terms) * len(parts) > _MOST_TERMS:
            raise ValueError("too many terms")
        terms = [term * part for term in terms for part in parts]
    return terms


def _in_basis(
    terms: list[sp.Expr], candidates: list[sp.Expr], hamiltonian: SymbolicHamiltonian, sample: RandomPoints
) -> list[sp.Expr]:
    """The sum of the terms as multiples of the earliest candidates that are independent of each other."""
    columns = [sample.values(from_sympy(value, hamiltonian.problem)) for value in [*candidates, *terms]]
    matrix = np.array(
        [[np.nan if value is None else float(value) for value in column] for column in columns]
    ).T
    matrix = matrix[np.isfinite(matrix).all(axis=1) & matrix.any(axis=1)]
    if not len(matrix):
        return terms
    matrix /= np.abs(matrix).max(axis=1, keepdims=True)
    kept: list[int] = []
    for k in range(len(candidates)):
        if np.linalg.matrix_rank(matrix[:, [*kept, k]], _NEGLIGIBLE) > len(kept):
            kept.append(k)
    multiples = np.linalg.lstsq(matrix[:, kept], matrix[:, len(candidates) :].sum(axis=1), rcond=None)[0]
    return [
        _rounded(multiple) * candidates[k]
        for k, multiple in zip(kept, multiples, strict=True)
        if abs(multiple) > _NEGLIGIBLE
    ]


def _rounded(number: float) -> sp.Rational:
    """The fraction, or else the short decimal, that a computed number stands for."""
    fraction = Fraction(number).limit_denominator(1000)
    if abs(fraction - number) > 1e-9 * abs(number):
        fraction = Fraction(f"{number:.10g}")
    return sp.Rational(*fraction.as_integer_ratio())
