"""What the optimum of the Hamiltonian says of each control and each optimised constant."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from transcribe.derivation.events import slopes_at_events
from transcribe.derivation.gathering import Term
from transcribe.derivation.hamiltonian import ZERO, Summand, SymbolicHamiltonian, is_bounded
from transcribe.derivation.notation import Equation, Note, integral, note
from transcribe.expressions.from_sympy import from_sympy, negated, product, signed, terms_of, total
from transcribe.expressions.to_sympy import symbol
from transcribe.expressions.tree import Call, Expression, Name, Number, evaluate
from transcribe.problem.problem import Range


@dataclass(frozen=True)
class Law:
    """How a control is decided. `slope` is ∂L/∂u, and `interior` the control where no bound binds."""

    kind: Literal["fixed", "explicit", "switching", "implicit", "periodic", "rate-limited"]
    slope: Expression
    interior: Expression | None = None
    curvature: Expression | None = None  # ∂²L/∂u², where its sign is not known in advance


def find_law(hamiltonian: SymbolicHamiltonian, name: str) -> Law:
    control, calculus, u = hamiltonian.problem.controls[name], hamiltonian.calculus, symbol(name)
    terms = hamiltonian.slope(name)
    slope = hamiltonian.gathered(terms)
    if control.bounds.is_fixed:
        return Law("fixed", slope, control.bounds.min.expression)
    if control.every is not None:
        return Law("periodic", slope)
    if control.rate is not None:
        return Law("rate-limited", slope)

    second = [Term(term.weight, part) for term in terms for part in calculus.derivative(term.value, u)]
    if hamiltonian.ties_to_itself(name, terms) or any(u in calculus.sources(term.value) for term in second):
        return Law("implicit", slope)

    def slope_at(level: sp.Expr) -> list[Term]:
        return [Term(term.weight, calculus.written_out(term.value, u).subs(u, level)) for term in terms]

    curvature = hamiltonian.gathered(second)
    convexity = _convexity(hamiltonian, second)
    if curvature == ZERO or convexity == 0:
        return Law("switching", hamiltonian.gathered(slope_at(sp.S.Zero)))
    if convexity is not None and convexity < 0:
        if not math.isfinite(control.bounds.max - control.bounds.min):
            return Law("implicit", slope)
        # The better end of a concave parabola is told by its slope halfway between the two.
        ends = (calculus.convert(bound.expression) for bound in (control.bounds.min, control.bounds.max))
        return Law("switching", hamiltonian.gathered(slope_at(sum(ends) / 2)))
    above = hamiltonian.gathered(-term for term in slope_at(sp.S.Zero))
    interior = product([_minus_outside(above)], [_minus_outside(curvature)])
    return Law("explicit", slope, interior, curvature if convexity is None else None)


def control_equation(hamiltonian: SymbolicHamiltonian, name: str) -> Equation:
    notation, law = hamiltonian.notation, find_law(hamiltonian, name)
    control = hamiltonian.problem.controls[name]
    partial = notation.partial(hamiltonian.name, name)
    if law.interior is not None:
        if law.kind == "fixed":
            return notation.equation(name, Name(name), law.interior, note("Fixed."))
        remark = _caveats(hamiltonian, name, law, law.interior)
        return notation.equation(name, notation.optimal(name), clipped(law.interior, control.bounds), remark)
    if law.kind == "switching":
        return notation.equation(
            name, notation.switching(name), law.slope, _switching_rule(hamiltonian, name)
        )
    if control.every is not None:
        remark = note("{} is constant over each period of {}.", Name(name), control.every.expression)
        free = "neither its bounds nor its rate limits bind" if control.rate else "no bound binds"
        remark += note(f"The integral of {{}} over a period is 0 if {free}.", partial)
    elif control.rate is not None:
        remark = note("This is 0 where neither the bounds nor the rate limits of {} bind.", Name(name))
        remark += note("Its integral is 0 over each ramp at a rate limit that touches no bound.")
    else:
        best = "minimises" if hamiltonian.objective.sign > 0 else "maximises"
        within = " within its bounds" if is_bounded(control.bounds) else ""
        remark = note(f"{{}} {best} {{}}{within}.", notation.optimal(name), hamiltonian.name)
        remark += note("Away from any bound or kink, {} is 0 there.", partial)
    return notation.equation(name, partial, law.slope, remark)


def constant_equation(hamiltonian: SymbolicHamiltonian, name: str) -> Equation:
    """An optimised constant makes the objective's total derivative vanish."""
    problem, notation = hamiltonian.problem, hamiltonian.notation

    def slope(summands: list[Summand], time: Expression) -> Expression:
        return notation.at(hamiltonian.gathered(hamiltonian.slope(name, summands)), time)

    initial = [
        Summand(
            hamiltonian.costates[state], value.initial.min.expression, over=hamiltonian.links.indices(state)
        )
        for state, value in problem.states.items()
        if value.initial and value.initial.is_fixed
    ]
    path_limits: list[Summand] = []
    other_limits: list[Summand] = []
    remark = note("This is 0 if the constant {} is strictly within its bounds.", Name(name))
    for key, constraint in problem.constraints.items():
        limit = min(constraint.bounds.min, constraint.bounds.max, key=abs)  # only a lone limit may vary
        summand = Summand(
            hamiltonian.multipliers[key], negated(limit.expression), over=hamiltonian.constraint(key).over
        )
        (path_limits if constraint.kind == "path" else other_limits).append(summand)
        if len(constraint.windows) > 1 and hamiltonian.slope(name, [summand]):
            remark += note("Outside the integral, {} is the sum over its periods.", summand.weight)
    along = hamiltonian.slope(name) + hamiltonian.slope(name, path_limits)
    parts = [
        integral(hamiltonian.gathered(along), notation.start, notation.end),
        slope([*hamiltonian.end_cost, *other_limits], notation.end),
        slope(initial, notation.start),
        *slopes_at_events(hamiltonian, name),
    ]
    if name in hamiltonian.rests_in_the_past:
        remark += note(
            "It leaves out the effect of {} on the delayed values from before the start.", Name(name)
        )
    for key, constraint in problem.constraints.items():
        if constraint.kind == "point":
            parts.append(slope([hamiltonian.constraint(key)], Number(float(constraint.windows[0][0]))))
    return notation.equation(name, notation.partial(notation.objective, name), total(parts), remark)


def clipped(value: Expression, bounds: Range) -> Expression:
    if math.isfinite(bounds.min):
        value = Call("max", (bounds.min.expression, value))
    return Call("min", (bounds.max.expression, value)) if math.isfinite(bounds.max) else value


def _minus_outside(expression: Expression) -> Expression:
    """-(a + b) for -a - b, so that the signs of a quotient cancel."""
    terms = terms_of(expression)
    return negated(total(map(negated, terms))) if all(signed(term)[0] for term in terms) else expression


def _convexity(hamiltonian: SymbolicHamiltonian, curvature: list[Term]) -> float | None:
    """The curvature, signed so that positive is good, if the parameters' values settle it."""
    problem = hamiltonian.problem
    values = {
        name: float(p.value)
        for name, p in problem.parameters.items()
        if not (p.optimize or math.isnan(p.value))
    }
    if any(term.weight != hamiltonian.running.factor for term in curvature):
        return None
    expression = from_sympy(hamiltonian.calculus.written_out(sp.Add(*(term.value for term in curvature))))
    try:
        return hamiltonian.objective.sign * evaluate(expression, values)
    except (KeyError, ArithmeticError, ValueError):
        return None


def _caveats(hamiltonian: SymbolicHamiltonian, name: str, law: Law, interior: Expression) -> Note:
    remark = Note()
    if law.curvature is not None:
        sign = "positive" if hamiltonian.objective.sign > 0 else "negative"
        remark += note(f"This holds where {{}} is {sign}; elsewhere a bound is best.", law.curvature)
    used, controls = hamiltonian.links.rests_on(interior) - {name}, hamiltonian.problem.controls
    others = [Name(other) for other in controls if other in used and not controls[other].bounds.is_fixed]
    if others:
        remark += note(
            f"Solve it together with the conditions on {', '.join(['{}'] * len(others))}.", *others
        )
    return remark


def _switching_rule(hamiltonian: SymbolicHamiltonian, name: str) -> Note:
    bounds, notation = hamiltonian.problem.controls[name].bounds, hamiltonian.notation
    function, control = notation.switching(name), notation.optimal(name)
    signs = ("positive", "negative") if hamiltonian.objective.sign > 0 else ("negative", "positive")
    remark = note("A switching function.")
    for bound, sign in zip((bounds.min, bounds.max), signs, strict=True):
        if math.isfinite(bound):
            remark += note(f"Where it is {sign}, {{}} is {{}}.", control, bound.expression)
        else:
            remark += note(f"It is never {sign}.")
    return remark + note("Where {} stays at 0, the arc is singular.", function)
