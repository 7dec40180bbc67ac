"""Transversality: what holds of the costates at the start, at the end, at dated targets and at events."""

from __future__ import annotations

import math

from transcribe.derivation.events import costate_jumps
from transcribe.derivation.hamiltonian import ZERO, SymbolicHamiltonian, is_bounded
from transcribe.derivation.notation import Equation, Note, note
from transcribe.expressions.from_sympy import total
from transcribe.expressions.tree import Expression, Name, Number
from transcribe.problem.problem import Range, State


def transversality(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    problem = hamiltonian.problem
    return [
        *(_at_end(hamiltonian, name) for name in problem.states),
        *(equation for name in problem.states for equation in _at_start(hamiltonian, name)),
        *(equation for name in problem.constraints for equation in _jumps(hamiltonian, name)),
        *costate_jumps(hamiltonian),
        *_end_time(hamiltonian),
    ]


def end_slope(hamiltonian: SymbolicHamiltonian, variable: str) -> Expression:
    """The derivative of the final cost and the final constraints' terms."""
    return hamiltonian.gathered(hamiltonian.slope(variable, hamiltonian.end_cost))


def has_free_end(state: State) -> bool:
    return state.final is None and not state.periodic


def _at_end(hamiltonian: SymbolicHamiltonian, name: str) -> Equation:
    notation, state = hamiltonian.notation, hamiltonian.problem.states[name]
    costate = notation.at(hamiltonian.costates[name], notation.end)
    if state.final is not None or (state.periodic and state.initial and state.initial.is_fixed):
        value = notation.at(Name(name), notation.start) if state.final is None else state.final.expression
        return notation.equation(
            name, notation.at(Name(name), notation.end), value, note("So {} is free.", costate)
        )
    slope = notation.at(end_slope(hamiltonian, name), notation.end)
    if has_free_end(state):
        return notation.equation(name, costate, slope)
    remark = note("{} is periodic.", Name(name))
    if state.initial and is_bounded(state.initial):
        remark += note(
            "This holds if {} is strictly within its bounds.", notation.at(Name(name), notation.start)
        )
    remark += _also_history(hamiltonian, name)
    return notation.equation(
        name, costate, total([notation.at(hamiltonian.costates[name], notation.start), slope]), remark
    )


def _at_start(hamiltonian: SymbolicHamiltonian, name: str) -> list[Equation]:
    notation, state = hamiltonian.notation, hamiltonian.problem.states[name]
    if state.initial is None or state.initial.is_fixed or state.periodic:
        return []
    costate, value = (notation.at(each, notation.start) for each in (hamiltonian.costates[name], Name(name)))
    remark = note("{} is free.", value) + _at_bounds(hamiltonian, state.initial)
    remark += _also_history(hamiltonian, name)
    return [notation.equation(name, costate, ZERO, remark)]


def _also_history(hamiltonian: SymbolicHamiltonian, name: str) -> Note:
    if name not in hamiltonian.rests_in_the_past:
        return Note()
    return note("This leaves out that the initial value is also the history of {}.", Name(name))


def _jumps(hamiltonian: SymbolicHamiltonian, name: str) -> list[Equation]:
    notation, constraint = hamiltonian.notation, hamiltonian.constraints[name]
    if constraint.kind != "point":
        return []
    time = Number(float(constraint.windows[0][0]))
    equations = []
    for state, costate in hamiltonian.costates.items():
        jump = hamiltonian.gathered(hamiltonian.slope(state, [hamiltonian.constraint(name)]))
        if jump != ZERO:
            right = total([notation.at(costate, time, "+"), notation.at(jump, time)])
            equations.append(notation.equation(state, notation.at(costate, time, "-"), right))
    return equations


def _end_time(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    notation, end = hamiltonian.notation, hamiltonian.problem.time.end
    if end is None or end.is_fixed:
        return []
    left = notation.at(notation.hamiltonian, notation.end)
    right = notation.at(
        hamiltonian.gathered(-t for t in hamiltonian.slope("t", hamiltonian.end_cost)), notation.end
    )
    remark = note("{} is free.", notation.end) + _at_bounds(hamiltonian, end)
    return [notation.equation("t", left, right, remark)]


def _at_bounds(hamiltonian: SymbolicHamiltonian, bounds: Range) -> Note:
    """How the condition on a free value turns into an inequality at each of its bounds."""
    sides = ("larger", "smaller") if hamiltonian.objective.sign > 0 else ("smaller", "larger")
    remark = Note()
    for bound, side in zip((bounds.min, bounds.max), sides, strict=True):
        if math.isfinite(bound):
            remark += note(f"If it is {{}}, the left side may be {side}.", bound.expression)
    return remark
