"""The answer in plain words: what it costs, what it averts, what more budget buys, and how sure it is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from transcribe.expressions.tree import Name, names
from transcribe.output.number_formats import amount, share
from transcribe.output.problem_in_words import burden_unit, described, limit, moment, series, titled
from transcribe.output.report.findings import RAISE, Findings, breaks, budgets
from transcribe.output.tables.solution import binds
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution

_MOST_LISTED = 4
_NOTHING = 1e-6  # of the burden: a smaller effect is within the solver's error


@dataclass(frozen=True)
class Card:
    """One question's answer: a headline figure, and the sentences behind it."""

    topic: str
    figure: str
    text: str
    failed: bool = False


def points(found: Findings) -> list[Card]:
    solution = found.solution
    if solution is None:
        return []
    parts = (_cost, _effect, _objective, _choices, _budgets, _limits)
    return [*(point for part in parts for point in part(found, solution)), _agreement(found, solution)]


def _cost(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, spent = found.problem, []
    limited = budgets(problem)
    for name in limited[:_MOST_LISTED]:
        constraint, periods = problem.constraints[name], solution.constraints[name].periods
        used, allowed = sum(period.value for period in periods), constraint.bounds.max * len(periods)
        over = f" over {len(periods)} periods" if len(periods) > 1 else ""
        usage = f"{amount(used)} of the {amount(allowed, constraint.unit)}"
        spent.append(f"It uses {usage} that “{constraint.label or name}” allows{over}.")
    if found.totals and problem.economics:
        how = "discounted total" if problem.economics.discount else "total"
        text = f"The {how} of {described(problem, problem.economics.cost)}."
        if found.baseline_totals and found.baseline_totals.cost:
            text += f" Without control it is {amount(found.baseline_totals.cost)}."
        yield Card("What it costs", amount(found.totals.cost), " ".join([text, *spent]))
    elif limited:
        used = sum(period.value for period in solution.constraints[limited[0]].periods)
        yield Card("What it uses", amount(used, problem.constraints[limited[0]].unit), " ".join(spent))


def _effect(found: Findings, solution: Solution) -> Iterator[Card]:
    economics = found.problem.economics
    if not (economics and found.totals and found.baseline_totals):
        return
    before, after = found.baseline_totals.burden, found.totals.burden
    averted, extra_cost = before - after, found.totals.cost - found.baseline_totals.cost
    unit = burden_unit(found.problem)
    what = (
        f"counted in {unit}"
        if unit
        else f"the total over time of {described(found.problem, economics.burden)}"
    )
    text = (
        f"The burden, {what}{' and discounted' if economics.discount else ''}, "
        f"is {amount(after)} with this plan and {amount(before)} without control."
    )
    if averted <= _NOTHING * abs(before):
        yield Card("What it averts", "Nothing", text)
        return
    if extra_cost > 0:
        text += f" Each unit averted costs {amount(extra_cost / averted, digits=3)} on average."
    part = f" ({share(averted / before)})" if before > 0 and after >= 0 else ""
    yield Card("What it averts", f"{amount(averted)}{part}", text)


def _objective(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, baseline = found.problem, found.baseline
    assert problem.objective
    text = f"The plan makes this as {'low' if problem.objective.sign > 0 else 'high'} as it can."
    if counted := _counted(problem):
        text += f" It counts {series(counted)}."
    # Doing nothing is no yardstick for a problem that must end in a given state.
    if baseline and not any(state.final is not None or state.periodic for state in problem.states.values()):
        text += f" Without control it is {amount(baseline.objective, digits=6)}"
        gain = problem.objective.sign * (baseline.objective - solution.objective)
        if gain > 0 and baseline.objective > 0 and solution.objective > 0:
            text += f", so the plan {'cuts' if problem.objective.sign > 0 else 'raises'} it by "
            text += share(gain / baseline.objective)
        text += "."
        broken = [
            f"{titled(name, constraint.label)} at {amount(baseline.constraints[name].value, constraint.unit)}"
            for name, constraint in problem.constraints.items()
            if breaks(baseline.constraints[name].value, constraint.bounds)
        ]
        if broken:
            text += f" Doing nothing would break a limit, with {series(broken, _MOST_LISTED)}."
    yield Card("The objective", amount(solution.objective, digits=6), text)


def _counted(problem: Problem) -> list[str]:
    """What the objective is made of, in the user's words."""
    assert problem.objective
    used = names(problem.objective.running) | names(problem.objective.final)
    parts = [described(problem, Name(n)) for n in (*problem.states, *problem.definitions) if n in used]
    return parts + ["the use of the controls"] * bool(used & set(problem.controls))


def _choices(found: Findings, solution: Solution) -> Iterator[Card]:
    problem = found.problem
    if problem.time.end and not problem.time.end.is_fixed:
        when = moment(problem, solution.end_time)
        yield Card("When to stop", when, "The end time was free, and this is the best one.")
    chosen = [
        f"{titled(name, problem.parameters[name].label)}: {amount(value, problem.parameters[name].unit)}."
        for name, value in solution.constants.items()
    ]
    if chosen:
        name, value = next(iter(solution.constants.items()))
        yield Card("Chosen once, for the whole horizon", f"{name} = {amount(value)}", " ".join(chosen))


def _budgets(found: Findings, solution: Solution) -> Iterator[Card]:
    for name in budgets(found.problem)[:_MOST_LISTED]:
        constraint, outcome = found.problem.constraints[name], solution.constraints[name]
        topic = f"What one more unit of {name} buys"
        if not binds(solution, name, outcome.value, outcome.shadow_price):
            yield Card(topic, "Nothing", f"Its limit ({limit(constraint.bounds)}) is not reached.")
            continue
        each = " in every period" if len(outcome.periods) > 1 else ""
        text = f"One more unit{each} {_moves(outcome.shadow_price)}: the shadow price."
        if name in found.raised and found.totals:
            averted = found.totals.burden - found.raised[name].burden
            result = "lowers the burden by a further" if averted >= 0 else "raises the burden by"
            more = amount(RAISE * constraint.bounds.max, constraint.unit)
            text += (
                f" Solved again with {RAISE:.0%} more ({more}{each}), "
                f"the plan {result} {amount(abs(averted), digits=2)}"
                f"{'' if averted >= 0 else ', which is not all that the objective counts'}."
            )
        sign = "−" if outcome.shadow_price < 0 else "+"
        yield Card(topic, f"{sign}{amount(abs(outcome.shadow_price), digits=3)} in the objective", text)


def _limits(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, sentences = found.problem, []
    others = [name for name in problem.constraints if name not in budgets(problem)]
    for name in others:
        constraint, outcome = problem.constraints[name], solution.constraints[name]
        arcs = (
            solution.arcs.get(name, ()) if constraint.kind == "path" and name not in problem.controls else ()
        )
        if arcs or binds(solution, name, outcome.value, outcome.shadow_price):
            when = ""
            if arcs:
                how = "" if len(arcs) == 1 else "at times "
                when = f" {how}from {moment(problem, arcs[0].start)} to {moment(problem, arcs[-1].end)}"
            sentences.append(
                f"{titled(name, constraint.label)}, {limit(constraint.bounds)}, is at its limit{when}; "
                f"one more unit {_moves(outcome.shadow_price)}."
            )
    if others:
        text = " ".join(sentences[:_MOST_LISTED]) or "None is reached, so none shapes the plan."
        yield Card("Limits that shape the plan", f"{len(sentences)} of {len(others)}", text)


def _moves(price: float) -> str:
    return f"{'lowers' if price < 0 else 'raises'} the objective by {amount(abs(price), digits=3)}"


def _agreement(found: Findings, solution: Solution) -> Card:
    comparison, topic = found.comparison, "Do the two methods agree?"
    standing = f"It is a local optimum, verified to 1 part in {amount(1 / solution.tolerance)}."
    if comparison.verdict == "agree":
        assert comparison.control_gap is not None
        gap = share(comparison.control_gap) if comparison.control_gap >= 1e-4 else "under 0.01%"
        text = f"Two independent methods found this plan, with controls that differ by {gap} of their range."
        return Card(topic, "Yes", f"{text} {standing}")
    if comparison.agree:
        text = (
            "The indirect method cannot solve this kind of problem, so a weaker check was made, and passed: "
        )
        return Card(topic, "Only one applies", f"{text}the answer meets Pontryagin's conditions. {standing}")
    text = f"The figures here are those of the {solution.method} method. See the failed check above."
    return Card(topic, "Not shown" if comparison.verdict == "not-solved" else "No", text, failed=True)
