"""The whole analysis of a model: all that its file allows, and what is missing for the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from transcribe.epidemiology import size
from transcribe.epidemiology.groups import by_bare_name
from transcribe.epidemiology.r0.conditions import structural
from transcribe.epidemiology.r0.formula import SECONDS, NoFormula, R0Formula, working_on_formula
from transcribe.epidemiology.r0.next_generation import (
    WHAT_TO_ADD,
    Reproduction,
    find_reproduction,
    require,
    sized_disease_free,
)
from transcribe.epidemiology.r0.numbers import ReproductionNumber, ReproductionNumbers
from transcribe.epidemiology.r0.prcc import SAMPLES, find_rank_correlations, has_distributions
from transcribe.epidemiology.r0.threshold import Span, find_contour
from transcribe.epidemiology.result import Analysis
from transcribe.epidemiology.steady_states.bifurcation import endemic_balance
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.steady_states.equilibria import STARTS, describe, find_equilibria
from transcribe.epidemiology.strains import (
    describe_strain,
    leading_strains,
    with_bifurcations,
    with_thresholds,
)
from transcribe.epidemiology.system import System, build_system
from transcribe.epidemiology.wellposed import find_leaks, find_populations
from transcribe.errors import InputError
from transcribe.expressions.indexed import split_member
from transcribe.problem.problem import Problem
from transcribe.problem.steady.balance import Balance, find_totals
from transcribe.problem.undelayed import delays_hold_back
from transcribe.progress import report_progress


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
    samples: int | None = None,
    spread: float | None = None,
    seed: int = 0,
) -> Analysis:
    """R0, its sensitivity, the equilibria and well-posedness, with controls at 0 unless they are fixed.

    `thresholds` names the parameters and controls whose level for R0 = 1 is wanted: by default, every
    control. `contour` names two to map R0 over, and `bifurcation` one to follow the equilibria along,
    over `span`. `at` freezes rates that depend on time. `formula_seconds` is CPU time, and 0 skips it.

    Rank correlations come from `samples` draws of the parameters' distributions: 1,000 by default, and 0
    skips them. A `spread` of 0.25 varies each parameter that has no distribution by up to 25%.

    A model without an R0 gives a partial Analysis. Asking it for what needs R0 raises an InputError.
    """
    if not 0 <= formula_seconds < math.inf:
        raise InputError(f"the time for the formula must be 0 or more seconds, got {formula_seconds}")
    if span and not bifurcation:
        raise InputError("a span is the range of a bifurcation diagram", "Name its parameter too.")
    if spread is not None and not 0 < spread < 1:
        raise InputError(f"the spread must be a share between 0 and 1, got {spread}", "For 25%, give 0.25.")
    if contour or bifurcation:
        size.require_small(problem, "a contour" if contour else "a bifurcation diagram")
    system = build_system(problem, at)
    if bifurcation and not system.equations.knows_stability:
        key = problem.delays[0].key if problem.delays else f"events.{system.equations.jumping[0]}"
        cause = "a bifurcation diagram shows stability, which is not worked out with delays or events"
        problem.document.fail(key, cause, "Remove the events, and write each delay as a chain of stages.")
    named = [thresholds] if isinstance(thresholds, str) else list(thresholds or ())
    for name in named:
        system.level(name)  # a misspelt name is refused before the work
    needs_number = bool(named or contour or bifurcation or samples or spread)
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
    if not all(condition.holds for condition in conditions):
        return _with_disease_free(state, reproduction)

    is_large = size.is_large(problem)
    with ExitStack() as stack:
        wants_formula = formula_seconds and reproduction.cycles and not size.is_too_wide_for_formula(problem)
        collect = stack.enter_context(working_on_formula(state, formula_seconds)) if wants_formula else None
        numbers = ReproductionNumbers(state)
        result = _with_disease_free(state, reproduction)
        result = replace(
            result,
            skipped=tuple(
                dict.fromkeys((*size.skipped(problem, formula=bool(formula_seconds)), *result.skipped))
            ),
        )
        result = _with_strains(
            result,
            numbers,
            named if thresholds is not None or is_large else list(by_bare_name(problem, problem.controls)),
        )
        if contour:
            result = replace(result, contour=find_contour(ReproductionNumber(numbers), contour))
        if bifurcation:
            result = with_bifurcations(result, numbers, bifurcation, span)
        by_default = result.R0 is not None and not is_large and has_distributions(problem)
        if samples or (samples is None and (spread or by_default)):
            try:
                result = _with_prcc(result, numbers, samples or SAMPLES, seed, spread)
            except InputError as error:
                if samples or spread:
                    raise
                result = _warned(result, f"No rank correlations: {error}")
        return _with_formula(result, collect) if collect else result


def _with_strains(result: Analysis, numbers: ReproductionNumbers, names: Sequence[str]) -> Analysis:
    strains = tuple(with_thresholds(describe_strain(n), n, names) for n in leading_strains(numbers))
    if len(strains) < len(numbers.strains):
        note = (
            f"Of {len(numbers.strains)} cycles of infection, only the {len(strains)} largest are described."
        )
        result = replace(result, skipped=(*result.skipped, note))
    return replace(with_thresholds(result, ReproductionNumber(numbers), names), strains=strains)


def _with_prcc(
    result: Analysis, numbers: ReproductionNumbers, samples: int, seed: int, spread: float | None
) -> Analysis:
    report_progress("Sampling R0")
    found = find_rank_correlations(numbers, samples, seed, spread)
    pairs = zip(result.strains, leading_strains(numbers), strict=True)
    result = replace(result, prcc=found[0], strains=tuple(replace(s, prcc=found[n.place]) for s, n in pairs))
    if lost := samples - found[0].used:
        return _warned(result, f"R0 is not defined for {lost} of {samples} samples, which are left out.")
    return result


def _with_formula(result: Analysis, collect: Callable[[], R0Formula]) -> Analysis:
    report_progress("Deriving the formula for R0")
    try:
        formula = collect()
        result, cycles = replace(result, formula=formula), formula.cycles
    except NoFormula as reason:
        result, cycles = _warned(result, f"No formula for R0: {reason}."), reason.strains
    # A cycle in symbols is wider than one in numbers if a rate is 0. If it joins two strains it is neither's.
    strains = list(result.strains)
    for cycle in cycles:
        within = [k for k, strain in enumerate(strains) if set(strain.states) & set(cycle.states)]
        if len(within) == 1:
            strains[within[0]] = replace(strains[within[0]], formula=cycle)
    return replace(result, strains=tuple(strains))


def _warned(result: Analysis, warning: str) -> Analysis:
    return replace(result, warnings=(*result.warnings, warning))


def _basics(system: System, status: str, message: str, disease_free: np.ndarray | float = 0.0) -> Analysis:
    problem = system.equations.stated
    leaks = find_leaks(
        system, np.stack(np.broadcast_arrays(np.nan_to_num(system.initial_state()), disease_free))
    )
    return Analysis(
        problem=problem,
        status=status,
        message=message,
        controls={name: system.levels[name] for name in problem.controls},
        frozen_at=system.equations.time if system.timed_states() or system.equations.jumping else None,
        populations=find_populations(system),
        leaks=leaks,
        skipped=size.skipped(problem, formula=False),
        warnings=(*(leak.message for leak in leaks), *_left_out(system)),
    )


def _left_out(system: System) -> Iterator[str]:
    problem, jumping = system.equations.stated, system.equations.jumping
    if problem.delays:
        yield (
            f"The model has delays ({problem.delays[0].key}), which are left out here. That keeps R0 and the "
            "equilibria. But a delay can make an equilibrium unstable, so neither stability nor R_effective "
            "is given, and states are tried for a negative rate only as if there were no delay."
        )
    if jumping:
        yield (
            f"The events ({', '.join(dict.fromkeys(split_member(name)[0] for name in jumping))}) are left "
            "out: this is the model between them, and no stability is given."
        )
    if problem.burn_in:
        yield "The burn-in is left out: populations are as stated, and R_effective is not given."


def _with_disease_free(state: DiseaseFree, reproduction: Reproduction) -> Analysis:
    failed = [condition for condition in reproduction.conditions if not condition.holds]
    message = " ".join(f"R0 is not defined: {c.failure}." for c in failed if c.essential)
    result = _basics(state.system, "conditions-fail" if message else "analyzed", message, state.x)
    balance = endemic_balance(state)
    if not size.is_large(result.problem):
        result = _with_equilibria(result, balance, state.x)
    warnings = [f"A condition of the method fails: {c.failure}." for c in failed if not c.essential]
    if reproduction.R0 == 0:
        warnings.append(
            "R0 is 0: at the disease-free state no infection leads to another. "
            "Check new_infections, the fixed controls, and that susceptibles are left."
        )
    if undefined := [name for name, index in reproduction.sensitivity.items() if math.isnan(index)]:
        warnings.append(
            f"R0 has no derivative in {state.system.equations.listed(undefined)}, as when two strains tie."
        )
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
    if size.is_large(equations.problem):
        return result
    start = np.nan_to_num(system.initial_state())
    totals = find_totals(system, equations.active, start)
    if not (totals.weights @ start).all():
        return replace(result, equilibrium_search="None were sought: conserved totals need initial values.")
    return _with_equilibria(result, Balance(system, equations.active, totals, start), None)


def _with_equilibria(result: Analysis, balance: Balance, disease_free: np.ndarray | None) -> Analysis:
    equations = balance.system.equations
    if delays_hold_back(equations.stated, balance.totals.weights, balance.reference):
        search = "None were sought: they depend on how many are on their way through a delay."
        return replace(result, skipped=(*result.skipped, f"Endemic equilibria. {search}"))
    report_progress("Seeking equilibria")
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
        search += f" Left out, since nothing feeds back from them: {equations.listed(passive)}."
    return replace(result, equilibria=tuple(describe(balance, x) for x in found), equilibrium_search=search)
