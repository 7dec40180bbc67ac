"""Pontryagin's necessary conditions for a problem, in the user's own names.

Costates are present values. Path constraints are adjoined directly to the Hamiltonian, as in the survey of
Hartl, Sethi and Vickson (SIAM Review, 1995).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from transcribe.derivation import restatement
from transcribe.derivation.control_laws import constant_equation, control_equation
from transcribe.derivation.hamiltonian import SymbolicHamiltonian
from transcribe.derivation.indices.links import SAME
from transcribe.derivation.indices.template import MembersDiffer, require_few_members
from transcribe.derivation.notation import Equation, Note, note
from transcribe.derivation.transversality import transversality
from transcribe.expressions.from_sympy import total
from transcribe.expressions.indexed import INDEX, is_quoted
from transcribe.expressions.tree import Call, Name
from transcribe.problem.problem import Problem

_SECTIONS = {
    "objective": "Objective",
    "model": "State equations",
    "definitions": "Definitions",
    "constraints": "Constraints and their multipliers",
    "hamiltonian": "Hamiltonian",
    "adjoints": "Adjoint equations",
    "transversality": "Transversality conditions",
    "controls": "Optimal controls",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Derivation:
    """A problem and its necessary conditions. Each part is a tuple of equations, as text and as LaTeX."""

    title: str
    objective: tuple[Equation, ...]
    model: tuple[Equation, ...]
    definitions: tuple[Equation, ...]
    constraints: tuple[Equation, ...]
    hamiltonian: tuple[Equation, ...]  # and the Lagrangian, if there are path constraints or state bounds
    adjoints: tuple[Equation, ...]
    transversality: tuple[Equation, ...]
    controls: tuple[Equation, ...]  # laws, switching functions, and the conditions on optimised constants

    @property
    def sections(self) -> dict[str, tuple[Equation, ...]]:
        """The parts that are not empty, by heading, in reading order."""
        return {heading: getattr(self, part) for part, heading in _SECTIONS.items() if getattr(self, part)}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        keys = ("name", "text", "latex", "note")
        parts = {
            part: [{key: getattr(each, key) for key in keys} for each in getattr(self, part)]
            for part in _SECTIONS
        }
        return {"title": self.title, **parts}

    def __repr__(self) -> str:
        return f"<Derivation of {self.title}>"


def derive(problem: Problem) -> Derivation:
    """The Hamiltonian, adjoint equations, transversality conditions and control laws of a problem."""
    hamiltonian = _with_indices_if_possible(problem)
    problem = hamiltonian.problem
    return Derivation(
        title=problem.title or problem.name,
        objective=(restatement.objective_equation(hamiltonian),),
        model=tuple(restatement.model_equations(hamiltonian)),
        definitions=tuple(restatement.definition_equations(hamiltonian)),
        constraints=tuple(restatement.constraint_equations(hamiltonian)),
        hamiltonian=tuple(_hamiltonian_equations(hamiltonian)),
        adjoints=tuple(_adjoint_equation(hamiltonian, name) for name in problem.states),
        transversality=tuple(transversality(hamiltonian)),
        controls=(
            *(control_equation(hamiltonian, name) for name in problem.controls),
            *(constant_equation(hamiltonian, name) for name in problem.constants),
        ),
    )


def _with_indices_if_possible(problem: Problem) -> SymbolicHamiltonian:
    try:
        return SymbolicHamiltonian(problem, indexed=bool(problem.dimensions))
    except MembersDiffer as reason:
        require_few_members(problem, f"derive must write out every member, since {reason}")
        return SymbolicHamiltonian(problem)


def _conventions(hamiltonian: SymbolicHamiltonian) -> Note:
    """How to read the delays and the indices, if there are any."""
    links, remark = hamiltonian.links.trees.values(), Note()
    if hamiltonian.problem.delays:
        remark += note(
            "What is delayed acts again a lag later. So a derivative below may have an advanced term, from "
            "{} at that later time, unless that is past the end. The controls optimise with those terms.",
            hamiltonian.name,
        )
    places = [place for link in links if link.function == INDEX for place in link.arguments[1:]]
    if not all(isinstance(place, Name) for place in places):
        remark += note("A name whose index is past either end is 0, and so is any product with it.")
    if any(link.function == SAME for link in links) or any(
        isinstance(p, Name) and is_quoted(p.name) for p in places
    ):
        remark += note(
            "{} is 1 if the two are the same group, and otherwise 0.", Call(SAME, (Name("i"), Name("j")))
        )
    return remark


def _hamiltonian_equations(hamiltonian: SymbolicHamiltonian) -> list[Equation]:
    notation = hamiltonian.notation
    best = "minimise" if hamiltonian.objective.sign > 0 else "maximise"
    first = next(iter(hamiltonian.costates))
    is_held = any(
        control.every is not None or control.rate for control in hamiltonian.problem.controls.values()
    )
    which = "The controls that can change freely" if is_held else "The optimal controls"
    within = ", within the constraints" if hamiltonian.paths else ""
    remark = note(f"{which} {best} {{}} at every time{within}.", notation.hamiltonian)
    meaning = "The costate {} is the change in the optimal {} per unit of {}; its rate is minus {}."
    slope = notation.partial(hamiltonian.name, first)
    remark += note(meaning, hamiltonian.costates[first], notation.objective, Name(first), slope)
    remark += _conventions(hamiltonian)
    right = total(map(hamiltonian.written, hamiltonian.summands))
    if not hamiltonian.paths:
        return [notation.equation("hamiltonian", notation.hamiltonian, right, remark)]
    paths = total([notation.hamiltonian, *map(hamiltonian.written, hamiltonian.paths)])
    return [
        notation.equation("hamiltonian", notation.hamiltonian, right),
        notation.equation("lagrangian", notation.lagrangian, paths, remark),
    ]


def _adjoint_equation(hamiltonian: SymbolicHamiltonian, state: str) -> Equation:
    notation = hamiltonian.notation
    return notation.equation(state, notation.rate(hamiltonian.costates[state]), hamiltonian.adjoint(state))
