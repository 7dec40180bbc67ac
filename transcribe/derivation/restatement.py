"""The problem restated: objective, model, definitions, and constraints with their multipliers."""

from __future__ import annotations

import math

from transcribe.derivation.events import event_costs, event_draws, state_jumps
from transcribe.derivation.hamiltonian import SymbolicHamiltonian, has_windows
from transcribe.derivation.notation import Equation, Note, integral, note
from transcribe.expressions.from_sympy import negated, total
from transcribe.expressions.tree import Expression, Name, Number
from transcribe.problem.problem import Constraint


def objective_equation(hamiltonian: SymbolicHamiltonian) -> Equation:
    notation, end = hamiltonian.notation, hamiltonian.problem.time.end
    running = integral(hamiltonian.running.expression, notation.start, notation.end)
    right = total(
        [running, notation.at(hamiltonian.final.expression, notation.end), *event_costs(hamiltonian)]
    )
    remark = note("To be minimised." if hamiltonian.objective.sign > 0 else "To be maximised.")
    if end and end.is_fixed:
        remark += note("The end time {} is {}.", notation.end, end.min.expression)
    elif end:
        remark += note("The end time {} is free.", notation.end)
    return notation.equation("objective", notation.objective, right, remark)


def model_equations(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    notation, problem = hamiltonian.notation, hamiltonian.problem
    rates = [
        notation.equation(name, notation.rate(Name(name)), problem.dynamics[name]) for name in problem.states
    ]
    return [*rates, *state_jumps(hamiltonian)]


def definition_equations(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    definitions = hamiltonian.problem.definitions
    return [hamiltonian.notation.equation(name, Name(name), body) for name, body in definitions.items()]


def constraint_equations(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    """One for each limit. The last of a constraint's says what holds of its multiplier."""
    equations = []
    for name, constraint in hamiltonian.constraints.items():
        bounds = constraint.bounds
        limits = {"=": bounds.min} if bounds.is_fixed else {">=": bounds.min, "<=": bounds.max}
        *others, last = [relation for relation, limit in limits.items() if math.isfinite(limit)]
        for relation in [*others, last]:
            remark = _multiplier_note(hamiltonian, name) if relation == last else None
            left, right = _constrained(hamiltonian, name), limits[relation].expression
            equations.append(hamiltonian.notation.equation(name, left, right, remark, relation))
    return equations


def _constrained(hamiltonian: SymbolicHamiltonian, name: str) -> Expression:
    notation, constraint = hamiltonian.notation, hamiltonian.constraints[name]
    if constraint.kind == "path":
        return constraint.expression
    if constraint.kind != "integral":
        time = notation.end if constraint.kind == "final" else Number(float(constraint.windows[0][0]))
        return notation.at(constraint.expression, time)
    window: tuple[Expression, Expression] = (notation.start, notation.end)
    if len(constraint.windows) > 1:
        window = notation.period
    elif constraint.windows:
        start, end = constraint.windows[0]
        window = (Number(float(start)), Number(float(end)) if math.isfinite(end) else notation.end)
    return total(
        [integral(hamiltonian.constraint(name).unweighted, *window), *event_draws(hamiltonian, name)]
    )


def _multiplier_note(hamiltonian: SymbolicHamiltonian, name: str) -> Note:
    constraint, multiplier = hamiltonian.constraints[name], hamiltonian.multipliers[name]
    remark = note(f"Its multiplier {{}} {_dependence_on_time(hamiltonian, constraint)}.", multiplier)
    bounds = constraint.bounds
    if not bounds.is_fixed:
        signs = ("at most", "at least") if hamiltonian.objective.sign > 0 else ("at least", "at most")
        sides = zip((bounds.min, bounds.max), ("lower", "upper"), signs, strict=True)
        cases = [f"{sign} 0 at the {side} limit" for limit, side, sign in sides if math.isfinite(limit)]
        remark += note(f"It is {', '.join(cases)}, and 0 otherwise.")
    if any(name in event.draws for event in hamiltonian.events.values()) and has_windows(
        hamiltonian.problem, constraint
    ):
        remark += note("Only the events within the integral's limits count.")
    if constraint.kind != "path":
        return remark + note("The shadow price is {}.", negated(multiplier))
    problem = hamiltonian.problem
    used = hamiltonian.links.rests_on(constraint.expression)
    if all(control.bounds.is_fixed for name, control in problem.controls.items() if name in used):
        remark += note(
            "Where a limit is met or left, the costates may jump along this expression's gradient."
        )
    return remark


def _dependence_on_time(hamiltonian: SymbolicHamiltonian, constraint: Constraint) -> str:
    if constraint.kind == "path":
        return "varies with time"
    if constraint.kind != "integral" or not constraint.windows:
        return "is a constant"
    time = hamiltonian.problem.time
    start, end = constraint.windows[0][0], constraint.windows[-1][1]
    is_whole = start <= time.start and end >= (time.end.max if time.end else math.inf)
    outside = "" if is_whole else f" from {start:g} to {end:g}, and is 0 at other times"
    if len(constraint.windows) > 1:
        length = constraint.windows[0][1] - start
        return f"takes one value in each period of {length:g}{outside}"
    return f"is a constant{outside}"
