"""The whole analysis of a model: all that its file allows, and what is missing for the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from transcribe.epidemiology.r0.conditions import structural
from transcribe.epidemiology.r0.formula import SECONDS, NoFormula, R0Formula, working_on_formula
from transcribe.epidemiology.r0.next_generation import (
    WHAT_TO_ADD,
    Reproduction,
    find_reproduction,
    require,
    sized_disease_free,
)
from transcribe.epidemiology.r0.threshold import Contour, Span, Threshold, find_contour, find_threshold
from transcribe.epidemiology.steady_states.balance import Balance, find_totals
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation, endemic_balance, find_bifurcation
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.steady_states.equilibria import STARTS, Equilibrium, describe, find_equilibria
from transcribe.epidemiology.system import System, build_system
from transcribe.epidemiology.wellposed import Leak, Population, find_leaks, find_populations
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.problem import Problem

_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """`status` is analyzed, or else says why there is no R0, and `message` what to do about it.

    The reasons are no-epidemiology, no-disease-free-state and conditions-fail. Without an epidemiology
    section, `equilibria` holds all that were found; with one, the endemic ones.
    """

    problem: Problem
    status: str
    message: str
    controls: Mapping[str, float]
    frozen_at: float | None  # the moment whose rates were used, if they depend on time
    populations: tuple[Population, ...]
    leaks: tuple[Leak, ...]
    reproduction: Reproduction | None = None
    formula: R0Formula | None = None
    disease_free: Equilibrium | None = None
    equilibria: tuple[Equilibrium, ...] = ()
    equilibrium_search: str = ""
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    contour: Contour | None = None
    bifurcation: Bifurcation | None = None
    warnings: tuple[str, ...] = ()

    @property
    def R0(self) -> float | None:
        return self.reproduction.R0 if self.reproduction else None

    @property
    def sensitivity(self) -> Mapping[str, float]:
        return self.reproduction.sensitivity if self.reproduction else {}

    def to_dict(self) -> dict[str, Any]:
        empty = dict.fromkeys(("R0", "disease_free", "disease_free_method", "next_generation"))
        optional = {"formula": self.formula, "contour": self.contour, "bifurcation": self.bifurcation}
        return plain(
            {
                "format": _FORMAT,
                "name": self.problem.name,
                "status": self.status,
                "message": self.message,
                **{**empty, "sensitivity": {}, "conditions": []},
                **(self.reproduction.to_dict() if self.reproduction else {}),
                "controls": self.controls,
                "frozen_at": self.frozen_at,
                "thresholds": {name: threshold.to_dict() for name, threshold in self.thresholds.items()},
                "disease_free_equilibrium": self.disease_free and self.disease_free.to_dict(),
                "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
                "equilibrium_search": self.equilibrium_search,
                "populations": [asdict(population) for population in self.populations],
                "leaks": [asdict(leak) for leak in self.leaks],
                **{key: part and part.to_dict() for key, part in optional.items()},
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        number = f"no R0 ({self.status})" if self.R0 is None else f"R0 = {self.R0:.6g}"
        found = ", ".join(equilibrium.stability for equilibrium in self.equilibria) or "none found"
        kind = "endemic equilibria" if self.problem.epidemiology else "equilibria"
        return f"<Analysis of {self.problem.name}: {number}; {kind}: {found}; warnings: {len(self.warnings)}>"


@np.errstate(all="ignore")
def analyze(
    problem: Problem,
    *,
    thresholds: Iterable[str] | None = None,
    contour: Sequence[str] | Mapping[str, Span | None] | None = None,
    bifurcation: str | None = None,
    span: Span | None = None,
    at: float | None = None,
    formula_seconds: float = SECONDS,
) -> Analysis:
    """R0, its sensitivity, the equilibria and well-posedness, with controls at 0 unless they are fixed.

    `thresholds` names the parameters and controls whose level for R0 = 1 is wanted: by default, every
    control. `contour` names two to map R0 over, and `bifurcation` one to follow the equilibria along,
    over `span`. `at` freezes rates that depend on time. `formula_seconds=0` skips the formula.

    A model without an R0 gives a partial Analysis. Asking it for what needs R0 raises an InputError.
    """
    if not 0 <= formula_seconds < math.inf:
        raise InputError(f"the time for the formula must be 0 or more seconds, got {formula_seconds}")
    if span and not bifurcation:
        raise InputError("a span is the range of a bifurcation diagram", "Name its parameter too.")
    system = build_system(problem, at)
    named = [thresholds] if isinstance(thresholds, str) else list(thresholds or ())
    needs_number = bool(named or contour or bifurcation)
    try:
        state = sized_disease_free(system)
    except InputError as error:
        if needs_number:
            raise
        return _without_disease_free(system, error)

    reproduction = find_reproduction(state, frozen=at is not None)
    # Rates that depend on time give no R0, but the model as it stands at the start is worth a look.
    conditions = structural(reproduction.conditions)
    if needs_number:
        require(problem, conditions)
    is_sound = all(condition.holds for condition in conditions)
    with ExitStack() as stack:
        wants_formula = is_sound and formula_seconds and reproduction.cycles
        collect = stack.enter_context(working_on_formula(state, formula_seconds)) if wants_formula else None
        result = _with_disease_free(state, reproduction)
        if is_sound:
            wanted = problem.controls if thresholds is None else named
            result = replace(
                result,
                thresholds={name: find_threshold(state, name) for name in wanted},
                contour=find_contour(state, contour) if contour else None,
                bifurcation=find_bifurcation(state, bifurcation, span) if bifurcation else None,
            )
        try:
            return replace(result, formula=collect()) if collect else result
        except NoFormula as reason:
            return replace(result, warnings=(*result.warnings, f"No formula for R0: {reason}."))


def _basics(system: System, status: str, message: str, disease_free: np.ndarray | float = 0.0) -> Analysis:
    problem = system.equations.problem
    leaks = find_leaks(system, np.stack(np.broadcast_arrays(_initial_state(problem), disease_free)))
    return Analysis(
        problem=problem,
        status=status,
        message=message,
        controls={name: system.levels[name] for name in problem.controls},
        frozen_at=system.equations.time if system.timed_states() else None,
        populations=find_populations(system),
        leaks=leaks,
        warnings=tuple(leak.message for leak in leaks),
    )


def _with_disease_free(state: DiseaseFree, reproduction: Reproduction) -> Analysis:
    failed = [condition for condition in reproduction.conditions if not condition.holds]
    message = " ".join(f"R0 is not defined: {c.failure}." for c in failed if c.essential)
    result = _basics(state.system, "conditions-fail" if message else "analyzed", message, state.x)
    balance = endemic_balance(state)
    result = _with_equilibria(result, balance, state.x)
    warnings = [f"A condition of the method fails: {c.failure}." for c in failed if not c.essential]
    if reproduction.R0 == 0:
        warnings.append(
            "R0 is 0: at the disease-free state no infection leads to another. "
            "Check new_infections, the fixed controls, and that susceptibles are left."
        )
    if undefined := [name for name, index in reproduction.sensitivity.items() if math.isnan(index)]:
        warnings.append(f"R0 has no derivative in {', '.join(undefined)}, as when two strains tie.")
    is_endemic = any(equilibrium.stability == "stable" for equilibrium in result.equilibria)
    if is_endemic and not failed and reproduction.spectral_radius < 1:
        warnings.append("R0 < 1, yet an endemic equilibrium is stable: a large enough outbreak persists.")
    return replace(
        result,
        reproduction=reproduction,
        disease_free=describe(balance, state.x) if balance.holds(state.x) else None,
        warnings=(*result.warnings, *warnings),
    )


def _without_disease_free(system: System, error: InputError) -> Analysis:
    equations = system.equations
    if equations.problem.epidemiology:
        return _basics(system, "no-disease-free-state", str(error))
    result = _basics(system, "no-epidemiology", f"R0 needs an epidemiology section. {WHAT_TO_ADD}")
    start = _initial_state(equations.problem)
    totals = find_totals(system, equations.active, start)
    if not (totals.weights @ start).all():
        return replace(result, equilibrium_search="None were sought: conserved totals need initial values.")
    return _with_equilibria(result, Balance(system, equations.active, totals, start), None)


def _with_equilibria(result: Analysis, balance: Balance, disease_free: np.ndarray | None) -> Analysis:
    equations = balance.system.equations
    found, has_family = find_equilibria(balance, disease_free)
    search = f"Sought by Newton's method from {STARTS} scattered starts"
    if disease_free is not None and balance.holds(disease_free):
        search += ", and by continuation in the strength of transmission, from where each infection invades"
    search += ". That is no proof that there are no others."
    if has_family:
        search += " Equilibria with a singular Jacobian, such as those of a family, are not listed."
    if len(balance.totals.pivots):
        search += " Conserved totals are held, and their zero eigenvalues left out."
    if passive := [name for name in equations.states if name in equations.flows.passive]:
        search += f" Left out, since nothing feeds back from them: {', '.join(passive)}."
    return replace(result, equilibria=tuple(describe(balance, x) for x in found), equilibrium_search=search)


def _initial_state(problem: Problem) -> np.ndarray:
    """With 0 where the file leaves it open."""
    ranges = (state.initial for state in problem.states.values())
    return np.array([float(r.min) if r and r.is_fixed else 0.0 for r in ranges])
