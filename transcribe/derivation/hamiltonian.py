"""A problem's Hamiltonian and end cost as weighted summands, and their derivatives.

    H = running + Σ costate*rate + Σ multiplier*integrand      L = H + Σ multiplier*path

Every multiplier is minus its constraint's shadow price, whatever the objective's sense.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy as sp

from transcribe.derivation.calculus import Calculus
from transcribe.derivation.gathering import Term, gather
from transcribe.derivation.indices.links import Indices
from transcribe.derivation.indices.template import member_by_member, with_indices
from transcribe.derivation.notation import Notation
from transcribe.errors import InputError
from transcribe.expressions.from_sympy import ONE, from_sympy, negated, product, signed, terms_of, total
from transcribe.expressions.indexed import SUM
from transcribe.expressions.printer import to_text
from transcribe.expressions.to_sympy import symbol
from transcribe.expressions.tree import Call, Expression, Name, Number
from transcribe.problem.dependencies import names_used
from transcribe.problem.history import histories
from transcribe.problem.problem import Constraint, Objective, Problem, Quantity, Range

ZERO = Number(0.0)


@dataclass(frozen=True)
class Summand:
    """weight*exp(exponent)*body: the weight is a costate, a multiplier or 1, and the exponent a discount."""

    weight: Expression
    body: Expression
    exponent: Expression = ZERO
    over: Indices = ()  # it is summed over these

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

    def __init__(self, problem: Problem, held: Iterable[str] = (), *, indexed: bool = False) -> None:
        _objective(problem)
        self.rests_in_the_past = _rests_in_the_past(problem, indexed)
        template = with_indices(problem) if indexed else member_by_member(problem)
        self.problem = problem = template.problem
        self.links, self.events, self.chosen_times = template.links, template.events, template.chosen_times
        self.objective = _objective(problem)
        self.notation = notation = Notation(problem, self.links)
        self.calculus = Calculus(problem, held)
        self.costates = {name: notation.varies(notation.costate(name)) for name in problem.states}
        self.bounds = _state_bounds(problem)
        self.constraints = {**problem.constraints, **self.bounds}
        shapes = {name: self.links.shapes.get(to_text(c.expression), ()) for name, c in self.bounds.items()}
        shapes |= template.constraint_shapes
        self.multipliers = {
            name: notation.multiplier(name, shapes.get(name, ())) for name in self.constraints
        }
        for name, constraint in self.constraints.items():
            if (problem.delays or self.events) and (
                constraint.kind == "path" or has_windows(problem, constraint)
            ):
                notation.varies(self.multipliers[name])  # so advanced terms and jumps must date it
        self.running = self._discounted(ONE, self.objective.running, self.objective.discount)
        self.final = self._discounted(ONE, self.objective.final, self.objective.discount)
        rates = [
            Summand(self.costates[name], problem.dynamics[name], over=self.links.indices(name))
            for name in problem.states
        ]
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
        summand = self._discounted(self.multipliers[name], constraint.expression, constraint.discount)
        return replace(summand, over=self.links.indices(self.multipliers[name].name))

    def written(self, summand: Summand) -> Expression:
        return self.links.summed(summand.expression, summand.over)

    def slope(self, variable: str, summands: Iterable[Summand] | None = None) -> list[Term]:
        """The terms of a partial derivative: of L, unless other summands are given."""
        links, terms, inner = self.links, [], []
        by_indices: dict[Indices, list[Summand]] = {}
        for summand in [*self.summands, *self.paths] if summands is None else summands:
            for part in self._without_outer_sums(summand):
                by_indices.setdefault(part.over, []).append(part)
        for over, own in by_indices.items():
            local = self._local_slope(variable, own)
            others = tuple(index for index in over if index not in links.indices(variable))
            if others and (gathered := self.gathered(local)) != ZERO:
                terms.append(Term(links.summed(gathered, others), sp.S.One))
            elif not others:
                terms += local
            for link in links.within(summand.body for summand in own) if links.trees else ():
                if (
                    self._moves(link, variable)
                    and (price := self.gathered(self._local_slope(link, own))) != ZERO
                ):
                    weight, body, indices = links.handed_on(link, price, over, self.notation.end)
                    inner.append(Summand(weight, body, over=indices))
        return terms + self.slope(variable, inner) if inner else terms

    def ties_to_itself(self, control: str, terms: Iterable[Term]) -> bool:
        """Whether a control's slope holds that control in a way which local calculus does not see."""
        return (
            any(
                self.links.holds_now(part, control)
                for term in terms
                for part in (term.weight, *map(Name, self.links.within([from_sympy(term.value)])))
            )
            if self.links.trees
            else False
        )

    def gathered(self, terms: Iterable[Term]) -> Expression:
        return gather(terms, self.problem, self.calculus)

    def adjoint(self, variable: str) -> Expression:
        return self.gathered(-term for term in self.slope(variable))

    def _local_slope(self, variable: str, summands: Iterable[Summand]) -> list[Term]:
        calculus, by = self.calculus, symbol(variable)
        terms = []
        for summand in summands:
            body = calculus.convert(summand.body)
            decay = [part * body for part in calculus.derivative(calculus.convert(summand.exponent), by)]
            terms += [Term(summand.factor, part) for part in [*calculus.derivative(body, by), *decay]]
        return terms

    def _moves(self, link: str, variable: str) -> bool:
        used = self.links.rests_on(Name(link))
        return variable in used or (variable == "t" and not used.isdisjoint(self.problem.inputs))

    def _without_outer_sums(self, summand: Summand) -> list[Summand]:
        """A term that is a sum over groups becomes a summand over them, to be gathered with the rates."""
        opened, rest = [], []
        for term in terms_of(summand.body) if self.links.trees else ():
            negative, size = signed(term)
            link = self.links.trees.get(size.name) if isinstance(size, Name) else None
            if link and link.function == SUM and (inside := self.links.opened(link, summand.over)):
                body, index = inside
                part = replace(summand, body=negated(body) if negative else body, over=(*summand.over, index))
                opened += self._without_outer_sums(part)
            else:
                rest.append(term)
        return [*opened, replace(summand, body=total(rest))] if opened else [summand]

    def _of_kind(self, kind: str) -> list[Summand]:
        return [self.constraint(name) for name, each in self.constraints.items() if each.kind == kind]

    def _discounted(self, weight: Expression, body: Expression, rate: Quantity) -> Summand:
        elapsed = total([Name("t"), negated(self.notation.start)])
        return Summand(weight, body, negated(product([rate.expression, elapsed])))


def is_bounded(bounds: Range) -> bool:
    return math.isfinite(bounds.min) or math.isfinite(bounds.max)


def _rests_in_the_past(problem: Problem, indexed: bool) -> set[str]:
    """The names on which the delayed values from before the start depend."""
    used = set().union(*(names_used(problem, history) for history in histories(problem)))
    for name in used & problem.states.keys():
        if initial := problem.states[name].initial:
            used |= names_used(problem, initial.min.expression)
    return set(map(problem.bare_name, used)) if indexed else used


def has_windows(problem: Problem, constraint: Constraint) -> bool:
    return constraint.kind == "integral" and constraint.windows != ((problem.time.start, math.inf),)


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
