"""Formulas derived by hand, checked against those derived from the problem."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from transcribe.derivation.checking.claims import Claim, Claims, read_claims
from transcribe.derivation.checking.diagnosis import diagnose
from transcribe.derivation.checking.difference import difference
from transcribe.derivation.checking.random_points import RandomPoints
from transcribe.derivation.control_laws import clipped, find_law
from transcribe.derivation.hamiltonian import SymbolicHamiltonian
from transcribe.derivation.indices.template import require_few_members
from transcribe.derivation.transversality import end_slope, has_free_end
from transcribe.expressions.from_sympy import total
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Expression, evaluate, names, substituted
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Problem, Range

_SUBJECTS = {
    "adjoints": "adjoint of",
    "transversality": "transversality of",
    "controls": "law of",
    "switching": "switching function of",
}
_WITHOUT_A_LAW = {
    "switching": "Only a bound or a singular arc can be best: check its function under `switching`.",
    "periodic": "It is constant over each period, so no formula gives it from the values at one time.",
    "rate-limited": "Its rate is limited, so no formula gives it from the values at one time.",
}


@dataclass(frozen=True)
class Finding:
    """The verdict on one formula. `difference` is what to add to it; for a law, inside its bounds."""

    kind: str  # the section of the file: adjoints, transversality, controls or switching
    name: str
    line: int | None
    agrees: bool
    claimed: str
    derived: str = ""
    difference: str = ""
    note: str = ""

    @property
    def subject(self) -> str:
        return f"{_SUBJECTS[self.kind]} {self.name}" + (f" (line {self.line})" if self.line else "")


@dataclass(frozen=True)
class DerivationCheck:
    findings: tuple[Finding, ...]
    unchecked: tuple[str, ...]  # what the file leaves out

    @property
    def agree(self) -> bool:
        return all(finding.agrees for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "agree": self.agree,
            "findings": [*map(asdict, self.findings)],
            "unchecked": [*self.unchecked],
        }


def check_derivation(
    problem: Problem, formulas: str | os.PathLike[str] | Mapping[str, Any]
) -> DerivationCheck:
    """Say which of the adjoints and control laws in a YAML file or a mapping differ, and by what term."""
    problem.refuse_timing("derive --check", events=False, chosen_times=False)
    require_few_members(problem, "derive --check compares formulas member by member")
    hamiltonian = SymbolicHamiltonian(problem)
    claims = read_claims(formulas, hamiltonian)
    # Papers leave out the multipliers of bounds that never bind, such as a population's 0.
    mentioned = set().union(*(names(claim.expression) for claim in claims.claims))
    idle = [
        state
        for name, bound in hamiltonian.bounds.items()
        for state in names(bound.expression)
        if hamiltonian.multipliers[name].name not in mentioned
    ]
    states = {
        name: replace(state, bounds=Range()) if name in idle else state
        for name, state in problem.states.items()
    }
    judge = _Judge(SymbolicHamiltonian(replace(problem, states=states)), claims)
    return DerivationCheck(tuple(map(judge.finding, claims.claims)), _unchecked(problem, claims, idle))


class _Judge:
    def __init__(self, hamiltonian: SymbolicHamiltonian, claims: Claims) -> None:
        self.hamiltonian, self.problem, self.spellings = hamiltonian, hamiltonian.problem, claims.spellings
        self.sample = RandomPoints(self.problem, hamiltonian.unknowns)

    def finding(self, claim: Claim) -> Finding:
        name = claim.name
        if claim.kind == "controls":
            return self.law(claim)
        if claim.kind == "switching":
            return self.compared(claim, claim.expression, lambda each: find_law(each, name).slope)
        if claim.kind == "adjoints":
            return self.compared(claim, claim.expression, lambda each: each.adjoint(name))
        if not has_free_end(self.problem.states[name]):
            return _finding(
                claim, False, note=f"{name} is periodic or has a final value, so no formula gives it."
            )
        return self.compared(claim, claim.expression, lambda each: end_slope(each, name))

    def compared(
        self, claim: Claim, claimed: Expression, derive_from: Callable[[SymbolicHamiltonian], Expression]
    ) -> Finding:
        derived = derive_from(self.hamiltonian)
        if self.sample.same(claimed, derived):
            return _finding(claim, True, derived=self.text(derived))
        hamiltonian, costate = self.hamiltonian, self.hamiltonian.costates.get(claim.name)
        missing = difference(derived, claimed, hamiltonian, self.sample)
        is_rate = claim.kind == "adjoints"
        reason = diagnose(claimed, derive_from, hamiltonian, self.sample, costate=costate, is_rate=is_rate)
        return _finding(claim, False, derived=self.text(derived), difference=self.text(missing), note=reason)

    def law(self, claim: Claim) -> Finding:
        law, bounds = find_law(self.hamiltonian, claim.name), self.problem.controls[claim.name].bounds
        if law.kind in _WITHOUT_A_LAW:
            return _finding(claim, False, note=_WITHOUT_A_LAW[law.kind])
        interior, limits = _unclipped(claim.expression, self.problem)
        if law.interior is None:
            found = self.implicit_law(claim, interior, law.slope)
        else:
            found = self.compared(
                claim, interior, lambda each: find_law(each, claim.name).interior or law.slope
            )
            whole = law.interior if law.kind == "fixed" else clipped(law.interior, bounds)
            found = replace(found, derived=self.text(whole))
        if limits is None or all(map(math.isclose, limits, (bounds.min, bounds.max))):
            return found
        remark = (
            f"Yours keeps it from {limits[0]:g} to {limits[1]:g}, not from {bounds.min:g} to {bounds.max:g}."
        )
        return replace(found, agrees=False, note=f"{found.note} {remark}".strip())

    def implicit_law(self, claim: Claim, interior: Expression, slope: Expression) -> Finding:
        """With no closed form to compare it with, a law must make the Hamiltonian's slope vanish."""
        values = {claim.name: interior}
        for name, definition in self.problem.definitions.items():
            if claim.name in names_used(self.problem, definition):
                values[name] = substituted(definition, values)
        agrees = self.sample.same(total([slope, substituted(slope, values)]), slope)
        remark = f"It {'solves' if agrees else 'does not solve'} {self.text(slope)} = 0 for {claim.name}."
        return _finding(claim, agrees, note=remark)

    def text(self, expression: Expression) -> str:
        return to_text(substituted(expression, self.spellings))


def _finding(claim: Claim, agrees: bool, **details: str) -> Finding:
    return Finding(claim.kind, claim.name, claim.line, agrees, claim.written, **details)


def _unclipped(law: Expression, problem: Problem) -> tuple[Expression, tuple[float, float] | None]:
    """What stands inside min(high, max(low, ...)), nested either way, and the range that it is kept in."""
    if not (isinstance(law, Call) and law.function in ("min", "max") and len(law.arguments) == 2):
        return law, None
    values = {name: parameter.value for name, parameter in problem.parameters.items()}
    for limit, inner in (law.arguments, law.arguments[::-1]):
        try:
            level = evaluate(limit, values)
        except (KeyError, ArithmeticError, ValueError):
            continue
        interior, limits = _unclipped(inner, problem)
        low, high = limits or (-math.inf, math.inf)
        clip = min if law.function == "min" else max
        return interior, (clip(low, level), clip(high, level))
    return law, None


def _unchecked(problem: Problem, claims: Claims, idle: list[str]) -> tuple[str, ...]:
    given = {claim.name for claim in claims.claims if claim.kind != "transversality"}
    free = [name for name, control in problem.controls.items() if not control.bounds.is_fixed]
    missing = {
        "the adjoints of": [name for name in problem.states if name not in given],
        "the laws of": [name for name in free if name not in given],
        "the terms for the bounds of": idle,
    }
    return tuple(f"{what} {_by_group(problem, left_out)}" for what, left_out in missing.items() if left_out)


def _by_group(problem: Problem, members: list[str]) -> str:
    counts = Counter(map(problem.bare_name, members))
    return ", ".join(
        name if count == len(problem.members(name)) else f"{count} of the members of {name}"
        for name, count in counts.items()
    )
