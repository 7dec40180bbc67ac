"""A problem's Hamiltonian and end cost as weighted summands, and their derivatives.

    H = running + Σ costate*rate + Σ multiplier*integrand      L = H + Σ multiplier*path

Every multiplier is minus its constraint's shadow price, whatever the objective's sense.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from transcribe.derivation.calculus import Calculus
from transcribe.derivation.gathering import Term, gather
from transcribe.derivation.notation import Notation
from transcribe.errors import InputError
from transcribe.expressions.from_sympy import ONE, negated, product, total
from transcribe.expressions.to_sympy import symbol
from transcribe.expressions.tree import Call, Expression, Name, Number
from transcribe.problem.problem import Constraint, Objective, Problem, Quantity, Range

ZERO = Number(0.0)


@dataclass(frozen=True)
class Summand:
    """weight*exp(exponent)*body: the weight is a costate, a multiplier or 1, and the exponent a discount."""

    weight: Expression
    body: Expression
    exponent: Expression = ZERO

    @property
    def factor(self) -> Expression:
        return self.weight if self.exponent == ZERO else product([self.weight, Call("exp", (self.exponent,))])

    @property
    def expression(self) -> Expression:
        return self.body if self.factor == ONE else product([self.factor, self.body])

    @property
    def unweighted(self) -> Expression:
        return Summand(ONE, self.body, self.exponent).expression


class SymbolicHamiltonian:
    """The parts of H, L and the end cost. The definitions in `held` are differentiated as if constant."""

    def __init__(self, problem: Problem, held: Iterable[str] = ()) -> None:
        self.problem = problem
        self.objective = _objective(problem)
        self.notation = notation = Notation(problem)
        self.calculus = Calculus(problem, held)
        self.costates = {name: notation.varies(notation.costate(name)) for name in problem.states}
        self.bounds = _state_bounds(problem)
        self.constraints = {**problem.constraints, **self.bounds}
        self.multipliers = {name: notation.multiplier(name) for name in self.constraints}
        self.running = self._discounted(ONE, self.objective.running, self.objective.discount)
        self.final = self._discounted(ONE, self.objective.final, self.objective.discount)
        rates = [Summand(self.costates[name], problem.dynamics[name]) for name in problem.states]
        self.summands = [self.running, *rates, *self._of_kind("integral")]
        self.paths = self._of_kind("path")
        self.end_cost = [self.final, *self._of_kind("final")]
        self.name = notation.lagrangian if self.paths else notation.hamiltonian

    @property
    def unknowns(self) -> list[str]:
        """The names of the costates and multipliers."""
        return [name.name for name in (*self.costates.values(), *self.multipliers.values())]

    def constraint(self, name: str) -> Summand:
        constraint = self.constraints[name]
        return self._discounted(self.multipliers[name], constraint.expression, constraint.discount)

    def slope(self, variable: str, summands: Iterable[Summand] | None = None) -> list[Term]:
        """The terms of a partial derivative: of L, unless other summands are given."""
        calculus, by = self.calculus, symbol(variable)
        terms = []
        for summand in [*self.summands, *self.paths] if summands is None else summands:
            body = calculus.convert(summand.body)
            decay = [part * body for part in calculus.derivative(calculus.convert(summand.exponent), by)]
            terms += [Term(summand.factor, part) for part in [*calculus.derivative(body, by), *decay]]
        return terms

    def gathered(self, terms: Iterable[Term]) -> Expression:
        return gather(terms, self.problem, self.calculus)

    def adjoint(self, variable: str) -> Expression:
        return self.gathered(-term for term in self.slope(variable))

    def _of_kind(self, kind: str) -> list[Summand]:
        return [self.constraint(name) for name, each in self.constraints.items() if each.kind == kind]

    def _discounted(self, weight: Expression, body: Expression, rate: Quantity) -> Summand:
        elapsed = total([Name("t"), negated(self.notation.start)])
        return Summand(weight, body, negated(product([rate.expression, elapsed])))


def is_bounded(bounds: Range) -> bool:
    return math.isfinite(bounds.min) or math.isfinite(bounds.max)


def _objective(problem: Problem) -> Objective:
    if problem.objective is None:
        raise InputError(
            f"{problem.name} has no objective, so it has no Hamiltonian",
            "Add one, as in objective: {running: I + u^2}, or name a scenario that extends this model.",
            problem.places.get(""),
        )
    return problem.objective


def _state_bounds(problem: Problem) -> dict[str, Constraint]:
    """A state's bounds are a path constraint, named after the state."""
    bounds = {}
    for name, state in problem.states.items():
        key = name
        while key in problem.constraints or key in bounds:
            key += "_bound"
        if is_bounded(state.bounds):
            bounds[key] = Constraint("path", Name(name), state.bounds)
    return bounds
