"""Familiar reasons why a formula derived by hand differs from the derived one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

from transcribe.derivation.checking.random_points import RandomPoints
from transcribe.derivation.hamiltonian import ZERO, SymbolicHamiltonian
from transcribe.expressions.from_sympy import is_sum, negated, product, total
from transcribe.expressions.tree import Expression, Name, Number, names, substituted

_LARGEST_SLIP = 1000  # a wrong numerical factor is a fraction of numbers below this


def diagnose(
    claimed: Expression,
    derive_from: Callable[[SymbolicHamiltonian], Expression],
    hamiltonian: SymbolicHamiltonian,
    sample: RandomPoints,
    *,
    costate: Name | None,
    is_rate: bool,
) -> str:
    """The first reason that accounts for the whole difference, or nothing.

    The formula is a control's if there is no `costate`, and else that costate's value or its rate.
    """
    derived, problem = derive_from(hamiltonian), hamiltonian.problem
    for reason, variant in (
        *_slips(claimed, derived, sample),
        *_conventions(derived, hamiltonian, costate, is_rate),
    ):
        if sample.same(claimed, variant):
            return reason
    for name, definition in problem.definitions.items():
        if is_sum(definition) and sample.same(
            claimed, derive_from(SymbolicHamiltonian(problem, held=[name]))
        ):
            return f"Yours holds {name} constant, though it changes with the states."
    if RandomPoints(problem, hamiltonian.unknowns, vary_parameters=False).same(claimed, derived):
        return "The two agree only at the parameters' present values."
    return ""


def _slips(
    claimed: Expression, derived: Expression, sample: RandomPoints
) -> Iterator[tuple[str, Expression]]:
    yield "Yours has the opposite sign.", negated(derived)
    for name in sorted(names(derived) | names(claimed)):
        if name in names(derived):
            yield f"Yours lacks the factor {name}.", product([derived], [Name(name)])
        yield f"Yours has a factor {name} too many.", product([derived, Name(name)])
    ratios = (a / b for a, b in zip(sample.values(claimed), sample.values(derived), strict=True) if a and b)
    if 1 / _LARGEST_SLIP < abs(ratio := float(next(ratios, 0))) < _LARGEST_SLIP:
        fraction = Fraction(ratio).limit_denominator(_LARGEST_SLIP)
        yield f"Yours is {fraction} times the derived one.", product([Number(float(fraction)), derived])


def _conventions(
    derived: Expression, hamiltonian: SymbolicHamiltonian, costate: Name | None, is_rate: bool
) -> Iterator[tuple[str, Expression]]:
    """The derived formula as it reads under the other conventions of textbooks."""
    costates, multipliers = hamiltonian.costates.values(), hamiltonian.multipliers.values()
    for what, flipped in (
        ("multipliers", [*multipliers]),
        ("costates", [*costates]),
        ("costates and multipliers", [*costates, *multipliers]),
    ):
        variant = substituted(derived, {name.name: negated(name) for name in flipped})
        yield (
            f"Yours would be right for {what} of the opposite sign.",
            negated(variant) if costate in flipped else variant,
        )
    if hamiltonian.running.exponent != ZERO:
        discount = hamiltonian.running.factor
        variant = substituted(derived, {name.name: product([discount, name]) for name in costates})
        if costate:
            growth = product([hamiltonian.objective.discount.expression, costate]) if is_rate else ZERO
            variant = total([growth, product([variant], [discount])])
        yield "Yours would be right for current-value costates; the derived ones are present values.", variant
