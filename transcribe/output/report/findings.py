"""Everything that a report computes. A part that does not apply is None; `omissions` explains surprises."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from transcribe.batch.runner import BatchOptions
from transcribe.derivation.derive import Derivation, derive
from transcribe.epidemiology.analysis import Analysis, analyze
from transcribe.errors import InputError, SolveError
from transcribe.methods import solve
from transcribe.output.number_formats import number
from transcribe.output.problem_in_words import series
from transcribe.output.report.horizon_end import HorizonEnd, examine_end
from transcribe.output.tables.solution import AT_LIMIT, binds
from transcribe.output.totals_in_words import UNNAMED_BURDEN, burden_noun, idleness
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem, Range
from transcribe.solution.groups.families import Family, families, summarised
from transcribe.solution.measure import sizes
from transcribe.solution.occurrences import occurrences
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import integrate_along
from transcribe.studies.baseline import doing_nothing
from transcribe.studies.comparison.compare import Comparison, compare
from transcribe.studies.economics import cost_and_burden
from transcribe.studies.rules import Rule, against_rules
from transcribe.studies.sensitivity.envelope import Sensitivity, sensitivities, unpriced
from transcribe.studies.sensitivity.marginal import marginal
from transcribe.studies.strategies.strategies import RANKED, Strategies, strategies

RAISE = 0.05  # by which a binding budget is raised, to see what that buys
_ROUGH = 1e-4  # the tolerance of the longer plan, of which only the shape is shown
_MOST_RAISED = 3
_MOST_COMBINED = 5  # controls, which make 32 strategies
_MOST_STEPPED = 100  # parameters: the search for kinks may solve twice for each
_LARGE = 200  # states, beyond which each further solve takes minutes, and only the main ones are made
_MOST_STATES = 60  # beyond which nobody reads the adjoint system, and the algebra takes minutes


@dataclass(frozen=True)
class CostAndBurden:
    cost: float
    burden: float
    undiscounted_cost: float


@dataclass
class Findings:
    problem: Problem
    comparison: Comparison
    solution: Solution | None  # the best verified answer
    baseline: Solution | None = None  # doing nothing
    totals: CostAndBurden | None = None
    baseline_totals: CostAndBurden | None = None
    raised: dict[str, CostAndBurden] = field(default_factory=dict)  # by budget: the optimum once it is raised
    sensitivity: dict[str, Sensitivity] = field(default_factory=dict)
    horizon_end: HorizonEnd | None = None
    rules: tuple[Rule, ...] = ()  # simpler ways to act, each at its best
    strategies: Strategies | None = None
    analysis: Analysis | None = None
    derivation: Derivation | None = None
    omissions: list[str] = field(default_factory=list)
    alarms: dict[str, str] = field(default_factory=dict)  # by status: the checks that failed


def investigate(problem: Problem, rank: bool, wtp: float | None, options: BatchOptions) -> Findings:
    comparison = compare(problem, tol=options["tol"], time_limit=options["time_limit"])
    assert problem.objective
    sign = problem.objective.sign
    verified = [solution for solution in (comparison.direct, comparison.indirect) if solution]
    if comparison.verdict == "distinct-optima":
        verified.sort(key=lambda solution: sign * solution.objective)
    found = Findings(problem, comparison, next(iter(verified), None))
    if not verified:
        failure = comparison.failures["direct"]
        found.alarms[failure.status] = failure.message
    elif not comparison.agree:
        found.alarms[comparison.verdict] = comparison.message
    if found.solution:
        _add_margins(found, found.solution, options)
        _add_baseline(found, found.solution, options)
        if problem.groups or problem.economics:
            _add_rules(found, found.solution, options)
        if problem.economics:
            _add_economics(found, found.solution, options)
        if found.baseline_totals and rank:
            _add_strategies(found, wtp, options)
        if problem.economics and burden_noun(problem) == UNNAMED_BURDEN:
            found.omissions.append(
                "What the burden counts: name it in the file, as in burden: {value: ..., label: infections}."
            )
    if (count := len(families(problem, problem.states))) > _MOST_STATES:
        parts, commands = (
            ("R0 and the equations", "analyze and derive give")
            if problem.epidemiology
            else ("The equations", "derive gives")
        )
        found.omissions.append(f"{parts}: there are {count} states. {commands} them.")
        return found
    if problem.epidemiology:
        _add_analysis(found)
    try:
        found.derivation = derive(problem)
    except InputError as error:
        found.omissions.append(f"The equations: {error.cause}.")
    return found


def same_optimum(solution: Solution) -> float:
    """The relative gap within which two solves are taken to have found the same optimum."""
    return 100 * solution.tolerance


def budgets(problem: Problem) -> list[str]:
    """The integrals that have an upper limit."""
    return [
        name
        for name, constraint in problem.constraints.items()
        if constraint.kind == "integral" and math.isfinite(constraint.bounds.max)
    ]


def breaks(value: float, bounds: Range) -> bool:
    return not max(bounds.min - value, value - bounds.max) <= AT_LIMIT * abs(value)


def budget_families(problem: Problem) -> list[Family]:
    """A budget for each of many groups counts as one."""
    return summarised(problem, budgets(problem), "constraints")


def _add_margins(found: Findings, solution: Solution, options: BatchOptions) -> None:
    """What small changes would do: to the parameters, and to the horizon."""
    problem = found.problem
    if len(problem.states) <= _MOST_STATES and len(problem.parameters) <= _MOST_STEPPED:
        margins = marginal(solution)
        found.sensitivity, left_out = dict(margins.sensitivity), list(margins.left_out)
    else:
        found.sensitivity, left_out = dict(sensitivities(solution)), unpriced(problem)
        found.omissions.append(
            "The test of the elasticities for kinks: it is slow at this size. marginal makes it."
        )
    if left_out:
        found.omissions.append(
            f"The elasticity of {series(list(families(problem, left_out)))}: none was found."
        )
    plan_again = len(problem.states) <= _LARGE
    found.horizon_end = examine_end(solution, plan_again, tol=_ROUGH, time_limit=options["time_limit"])


def _add_rules(found: Findings, solution: Solution, options: BatchOptions) -> None:
    # A steady effort by group is as hard to find as the optimum.
    names = ("equal", "flat") if len(found.problem.states) > _LARGE else ("equal", "steady", "flat")
    found.rules = against_rules(solution, names, time_limit=options["time_limit"]).rules
    margin = same_optimum(solution) * sizes(found.problem, solution.trajectory).objective
    for rule in found.rules:
        if rule.solution and (rule.gain or 0) < -margin:
            found.alarms.setdefault(
                "distinct-optima",
                f"This plan is only a local optimum: “{rule.label}” has a better objective, "
                f"{number(rule.solution.objective)}. Look for others with solve --starts 20.",
            )
        elif not rule.solution and rule.status != "infeasible":
            found.omissions.append(f"The rule “{rule.label}”: {rule.message}")


def _add_baseline(found: Findings, solution: Solution, options: BatchOptions) -> None:
    try:
        found.baseline = doing_nothing(solution, time_limit=options["time_limit"])
    except SolveError:
        found.omissions.append(
            f"The course without control: with {idleness(found.problem)} the model breaks down."
        )


def _add_economics(found: Findings, solution: Solution, options: BatchOptions) -> None:
    try:
        found.totals = _totals(solution)
        found.baseline_totals = _totals(found.baseline) if found.baseline else None
    except SolveError as error:
        found.omissions.append(f"Cost and burden: {error.message}")
        return
    problem, outcomes = found.problem, solution.constraints
    raisable = [
        name
        for name in budgets(problem)
        if problem.constraints[name].bounds.max > max(0.0, problem.constraints[name].bounds.min)
    ]
    binding = [
        family
        for family in summarised(problem, raisable, "constraints")
        if any(binds(solution, m, outcomes[m].value, outcomes[m].shadow_price) for m in family.members)
    ]
    for family in binding[:_MOST_RAISED]:
        name, limits = (
            family.name,
            {m: (1 + RAISE) * problem.constraints[m].bounds.max for m in family.members},
        )
        richer = problem.with_changes({"constraints": {m: {"max": limit} for m, limit in limits.items()}})
        try:
            found.raised[name] = _totals(
                solve(richer, start=solution, tol=options["tol"], time_limit=options["time_limit"])
            )
        except SolveError as error:
            found.omissions.append(f"The optimum with more of {name}: {error.message}")


def _totals(solution: Solution) -> CostAndBurden:
    problem = solution.problem
    assert problem.economics
    cost, burden = cost_and_burden(solution).tolist()
    model = compile_model(problem)
    rate = model.function(model.expression(problem.economics.cost))
    running = float(integrate_along(rate, problem, solution.trajectory).sum())
    return CostAndBurden(cost, burden, running + sum(each.spending for each in occurrences(solution)))


def _add_strategies(found: Findings, wtp: float | None, options: BatchOptions) -> None:
    problem = found.problem
    free = len(families(problem, (name for name, c in problem.controls.items() if not c.bounds.is_fixed)))
    if not free:
        return
    if free > _MOST_COMBINED and not problem.strategies:
        found.omissions.append(
            f"Strategies: {free} controls have too many combinations for a report. "
            "Name the ones to compare under `strategies` in the problem file."
        )
        return
    try:
        found.strategies = study = strategies(problem, wtp=wtp, **options)
    except SolveError as error:
        found.alarms["incomplete"] = f"The strategies could not be ranked: {error.message}"
        return
    plan = found.solution
    assert plan and problem.objective
    margin = same_optimum(plan) * sizes(problem, plan.trajectory).objective
    for s in (s for s in study.strategies if s.status in RANKED and _is_allowed(problem, s.controls)):
        if problem.objective.sign * (plan.objective - (s.objective or 0)) > margin:
            found.alarms.setdefault(
                "distinct-optima",
                f"This plan is only a local optimum: the strategy {s.name} has a better objective, "
                f"{number(s.objective)}. Look for others with solve --starts 20.",
            )
    if unsolved := [s.name for s in study.strategies if s.status not in (*RANKED, "infeasible")]:
        found.alarms["incomplete"] = (
            f"These strategies have no verified optimum, and could change the ranking: {', '.join(unsolved)}."
        )


def _is_allowed(problem: Problem, used: tuple[str, ...]) -> bool:
    """Whether the problem as stated could switch off the controls that a strategy leaves out."""
    left_out = (c for name, c in problem.controls.items() if {name, problem.bare_name(name)}.isdisjoint(used))
    return all(c.bounds.min <= 0 <= c.bounds.max for c in left_out)


def _add_analysis(found: Findings) -> None:
    problem = found.solution.problem if found.solution else found.problem
    try:
        analysis = analyze(problem, samples=0)
        if analysis.R0 is None and analysis.frozen_at is not None:
            analysis = analyze(problem, at=analysis.frozen_at, samples=0)
    except (InputError, SolveError) as error:
        found.omissions.append(f"R0: {error.cause if isinstance(error, InputError) else error.message}")
        return
    if analysis.R0 is None:
        found.omissions.append(f"{analysis.message.split('. ')[0].rstrip('.')}. See transcribe analyze.")
    else:
        found.analysis = analysis
        found.omissions += analysis.skipped
