"""Is the problem impossible? Make the limits' misses as small as they can be, from many starts."""

from __future__ import annotations

from itertools import chain, takewhile

import numpy as np

from transcribe.direct.controls_only.augmented_lagrangian import Target
from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import Plan, decision_names
from transcribe.direct.controls_only.transfer import to_solution
from transcribe.direct.search.rough import RoughSolver
from transcribe.direct.search.starts import FULL, LITTLE, MIDDLE, RANDOM, starting_plans
from transcribe.direct.search.valleys import scanned_plans
from transcribe.errors import SolveError
from transcribe.problem.model import compile_model, parameter_vector
from transcribe.problem.problem import Problem
from transcribe.solution.instants import InstantTerms
from transcribe.solution.limits import initial_bounds
from transcribe.solution.measure import excess
from transcribe.solution.piecewise import subdivided
from transcribe.solution.records import Step

_CLEARLY = 1e-5  # a relative miss above this, which finer controls do not shrink, is no artefact
_SCAN_POINTS = 400  # a limit may be met only for a narrow window of dates
_SCANNED_STARTS = 3
_MOST_HALVINGS = 4
_SETTLED = 0.05  # of the miss: the most that halving the knots may still change it
_UNSTABLE = 1e4  # a disturbance that grows by more than this hides the way to a limit from a simulation


def refuse_impossible_start(problem: Problem) -> None:
    """No node sits at the start, so a path constraint that the initial state breaks is caught here."""
    model, (lower, upper) = compile_model(problem), initial_bounds(problem).T
    if problem.constants or (lower < upper).any() or not model.path_names:
        return
    terms = InstantTerms(problem)
    paths = terms.at(problem.time.start, lower, parameter_vector(problem)).values[terms.paths]
    for name, value, has_controls in zip(model.path_names, paths, model.paths_with_controls, strict=True):
        miss = excess(value, problem.constraints[name].bounds)
        if not has_controls and miss > 1e-9 * abs(value):
            raise SolveError(
                "infeasible",
                f"{name} is missed by {miss:.6g} at the start, where it is {value:.6g} whatever the controls "
                "do. Relax its limit, or change the initial state.",
            )


def nearest_feasible(solver: RoughSolver) -> Outcome | None:
    """A plan that meets every limit, or comes near; None if the search cannot tell.

    Raises `infeasible` if the least miss from all the starts stays clear of zero under finer controls.
    """
    space, best = solver.space, None
    named = (plan for _, plan in takewhile(lambda pair: pair[0] != RANDOM, starting_plans(space)))
    scanned = (
        plan
        for effort in (FULL, MIDDLE, LITTLE)
        for _, plan in scanned_plans(solver, space.plan(effort, effort), _SCAN_POINTS, of_limits_alone=True)[
            :_SCANNED_STARTS
        ]
    )
    for plan in chain(named, scanned):
        outcome = _least_miss(solver, plan, best)
        if outcome and (best is None or _misfit(outcome) < _misfit(best)):
            best = outcome
        if best and best.miss <= _CLEARLY:
            return best
    for _ in range(_MOST_HALVINGS if best else 0):
        assert best
        finer = _least_miss(solver, best.plan.on(subdivided(best.plan.knots, 2)), best)
        if finer is None or finer.miss <= _CLEARLY:
            return finer
        is_settled, best = abs(finer.miss - best.miss) <= _SETTLED * finer.miss and finer.is_converged, finer
        if is_settled:
            if _is_unstable(best):
                return None
            raise SolveError("infeasible", _verdict(best))
    return best


def _least_miss(solver: RoughSolver, plan: Plan, earlier: Outcome | None) -> Outcome | None:
    """The misses are measured on the `earlier` outcome's sizes, so that the two can be compared."""
    gain, iterations = 1e-7, 0
    while True:
        lender = earlier and earlier.unpriced()
        outcome = solver.optimise(plan, Target(gain, _CLEARLY, 300, is_of_limits_alone=True), lender)
        if outcome is None:
            return None
        iterations += outcome.iterations
        if outcome.miss <= _CLEARLY or gain <= 1e-4 * outcome.miss**2:
            solver.run.record(
                Step("least miss of the limits", len(plan.knots) - 1, iterations, np.nan, outcome.miss)
            )
            return outcome
        gain, plan, earlier = 1e-6 * outcome.miss**2, outcome.plan, outcome


def _misfit(outcome: Outcome) -> float:
    return sum(np.abs(misses).max(initial=0) ** 2 for misses in outcome.misses)


def _pull(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of the worst miss in the decisions and in the states."""
    misses = outcome.misses
    total = sum(np.abs(own).sum() for own in misses)
    weights = [own / (size * total) for own, size in zip(misses, outcome.row_sizes, strict=True)]
    gradient, sensitivity = outcome.programme.differentiate(outcome.course, 0.0, weights)
    return gradient, sensitivity.costates


def _is_unstable(outcome: Outcome) -> bool:
    states = np.abs(outcome.course.states[1:])
    sizes = np.where(outcome.programme.is_population, states, states.max(axis=0))
    return not np.abs(_pull(outcome)[1] * sizes).max() <= _UNSTABLE * max(outcome.miss, 1)


def _verdict(outcome: Outcome) -> str:
    problem, missed = outcome.programme.problem, []
    for block, rows, misses in zip(outcome.programme.blocks, outcome.rows, outcome.misses, strict=True):
        if np.abs(misses).max(initial=0) > max(_CLEARLY / 10, 1e-3 * outcome.miss):
            worst = np.abs(misses).argmax()
            limit, best = block.bounds[int(misses[worst] > 0)], rows[worst]
            if block.is_over_time and block.title in problem.constraints:  # its peak may lie between the rows
                peak = to_solution(outcome).constraints[block.title].value
                best = (max if misses[worst] > 0 else min)(best, peak)
            best = 0.0 if abs(best) < 1e-3 * abs(best - limit) else best
            must = f"{'at most' if misses[worst] > 0 else 'at least'} {limit:.10g}"
            missed.append(
                f"{block.title} is missed by {_rounded(abs(best - limit))} "
                f"(it must be {must}; the best found is {_rounded(best)})"
            )
    # Only a bound that the plan presses on is worth widening.
    decisions, gradient = outcome.programme.decisions, _pull(outcome)[0]
    names, remedies = decision_names(problem), []
    for side, (verb, sign) in enumerate((("lower the min of", 1), ("raise the max of", -1))):
        pressed = (outcome.vector == decisions.box[:, side]) & ~decisions.is_stand_in[:, side]
        pressure = np.bincount(decisions.owners, pressed * (sign * gradient).clip(0), len(names))
        is_effort = decisions.box[:, side] != 0  # less than none is no remedy
        owners = [
            k for k in np.unique(decisions.owners[pressed & is_effort]) if pressure[k] > 1e-3 * outcome.miss
        ]
        remedies += [
            f"{verb} {', '.join(dict.fromkeys(problem.bare_name(names[k]) for k in owners))}"
        ] * bool(owners)
    remedy = ", or ".join([f"Relax {'this limit' if len(missed) == 1 else 'one of these limits'}", *remedies])
    shown = "; ".join(missed[:5]) + f"; and {len(missed) - 5} more" * (len(missed) > 5)
    return f"no plan was found that meets every limit: {shown}. {remedy}."


def _rounded(value: float) -> str:
    return f"{float(f'{value:.4g}'):.10g}"
