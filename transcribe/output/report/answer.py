"""The answer in plain words: what it costs, what it averts, what more budget buys, and how sure it is."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from transcribe.labels import capitalised
from transcribe.output.number_formats import amount, share, spoken
from transcribe.output.problem_in_words import limit, moment, series, titled
from transcribe.output.report.findings import RAISE, Findings, breaks, budgets
from transcribe.output.report.recommendation import NO_EFFECT, counted
from transcribe.output.tables.solution import binds
from transcribe.output.totals_in_words import burden_in_words, cost_in_words, discount_in_words
from transcribe.solution.solution import Solution

_MOST_LISTED = 4


@dataclass(frozen=True)
class Card:
    """One question's answer: a headline figure, and the sentences behind it."""

    topic: str
    figure: str
    text: str
    value: float | None = None  # the figure, unrounded, where it is a number
    failed: bool = False


def points(found: Findings) -> list[Card]:
    solution = found.solution
    if solution is None:
        return []
    parts = (_cost, _effect, _objective, _choices, _budgets, _limits)
    return [*(point for part in parts for point in part(found, solution)), _agreement(found, solution)]


def _cost(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, economics, limited = found.problem, found.problem.economics, budgets(found.problem)
    spent = [_usage(solution, name) for name in limited[:_MOST_LISTED]]
    if found.totals and economics:
        figure, label = cost_in_words(problem, found.totals.cost), economics.cost_description.label
        text = f"{capitalised(label) or 'The total'} over the horizon"
        if economics.discount:
            figure += " (discounted)"
            text += f", {discount_in_words(problem, economics.discount)}"
            text += f"; undiscounted it is {cost_in_words(problem, found.totals.undiscounted_cost)}"
        text += "."
        if found.baseline_totals and found.baseline_totals.cost:
            text += f" Without control the figure is {cost_in_words(problem, found.baseline_totals.cost)}."
        yield Card("What it costs", figure, " ".join([text, *spent]), found.totals.cost)
    elif limited:
        used = sum(period.value for period in solution.constraints[limited[0]].periods)
        yield Card("What it uses", spoken(used, problem.constraints[limited[0]].unit), " ".join(spent), used)


def _usage(solution: Solution, name: str) -> str:
    problem, periods = solution.problem, solution.constraints[name].periods
    constraint = problem.constraints[name]
    used = spoken(sum(period.value for period in periods), constraint.unit)
    allowed = spoken(constraint.bounds.max * len(periods), constraint.unit)
    over = f" over {len(periods)} periods" if len(periods) > 1 else ""
    is_in_doubt = constraint.discount or (problem.economics and problem.economics.discount)
    how = f", which is {discount_in_words(problem, constraint.discount)}" if is_in_doubt else ""
    is_spent = all(binds(solution, name, period.value, period.shadow_price) for period in periods)
    part = "all" if is_spent and used == allowed else used
    return f"It uses {part} of the {allowed} that “{constraint.label or name}” allows{over}{how}."


def _effect(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, economics = found.problem, found.problem.economics
    if not (economics and found.totals and found.baseline_totals):
        return
    before, after = found.baseline_totals.burden, found.totals.burden
    averted, extra_cost = before - after, found.totals.cost - found.baseline_totals.cost
    how = f", {discount_in_words(problem, economics.discount)}" if economics.discount else ""
    left = burden_in_words(problem, after)
    text = f"There are {left} with this plan and {spoken(before)} without control{how}."
    if averted <= NO_EFFECT * abs(before):
        yield Card("What it averts", "Nothing", text, averted)
        return
    if extra_cost > 0:
        text += f" Each one averted costs {cost_in_words(problem, extra_cost / averted)} on average."
    part = f" ({share(averted / before)})" if before > 0 and after >= 0 else ""
    yield Card("What it averts", f"{burden_in_words(problem, averted)}{part}", text, averted)


def _objective(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, baseline, objective = found.problem, found.baseline, found.problem.objective
    assert objective
    goal = f"“{objective.label}”" if objective.label else "this score"
    text = f"The plan makes {goal} as {'low' if objective.sign > 0 else 'high'} as it can."
    if words := counted(problem):
        text += f" It weighs {words}."
    # Doing nothing is no yardstick for a problem that must end in a given state.
    must_arrive = any(state.final is not None or state.periodic for state in problem.states.values())
    if baseline and math.isfinite(baseline.objective) and not must_arrive:
        text += f" Without control it is {_score(baseline.objective)}"
        gain = objective.sign * (baseline.objective - solution.objective)
        if gain > 0 and baseline.objective > 0 and solution.objective > 0:
            text += f", so the plan {'cuts' if objective.sign > 0 else 'raises'} it by "
            text += share(gain / baseline.objective)
        text += "."
        broken = [
            f"{titled(name, constraint.label)} at {amount(baseline.constraints[name].value, constraint.unit)}"
            for name, constraint in problem.constraints.items()
            if breaks(baseline.constraints[name].value, constraint.bounds)
        ]
        if broken:
            text += f" Doing nothing would break a limit, with {series(broken, _MOST_LISTED)}."
    yield Card("The objective", _score(solution.objective, objective.unit), text, solution.objective)


def _score(value: float, unit: str = "") -> str:
    """A small objective keeps its digits, since plans may differ only in the later ones."""
    return spoken(value, unit) if abs(value) >= 1e6 else amount(value, unit, digits=6)


def _choices(found: Findings, solution: Solution) -> Iterator[Card]:
    problem = found.problem
    if problem.time.end and not problem.time.end.is_fixed:
        when = moment(problem, solution.end_time)
        yield Card(
            "When to stop", when, "The end time was free, and this is the best one.", solution.end_time
        )
    chosen = [
        f"{titled(name, problem.parameters[name].label)}: {amount(value, problem.parameters[name].unit)}."
        for name, value in solution.constants.items()
    ]
    if chosen:
        name, value = next(iter(solution.constants.items()))
        yield Card("Chosen once, for the whole horizon", f"{name} = {amount(value)}", " ".join(chosen), value)


def _budgets(found: Findings, solution: Solution) -> Iterator[Card]:
    for name in budgets(found.problem)[:_MOST_LISTED]:
        constraint, outcome = found.problem.constraints[name], solution.constraints[name]
        topic = f"What one more unit of {name} buys"
        if not binds(solution, name, outcome.value, outcome.shadow_price):
            yield Card(topic, "Nothing", f"Its limit ({limit(constraint.bounds)}) is not reached.", 0.0)
            continue
        each = " in every period" if len(outcome.periods) > 1 else ""
        text = f"One more unit{each} {_moves(outcome.shadow_price)}: the shadow price."
        if name in found.raised and found.totals:
            averted = found.totals.burden - found.raised[name].burden
            figure = f"{burden_in_words(found.problem, abs(averted))} {'averted' if averted >= 0 else 'more'}"
            more = spoken(RAISE * constraint.bounds.max, constraint.unit)
            why = "" if averted >= 0 else " The burden rises, since it is not all that the objective weighs."
            text = f"On top of this plan, by planning again with {more} more{each}.{why} {text}"
            yield Card(f"What {RAISE:.0%} more of “{constraint.label or name}” buys", figure, text, averted)
        else:
            price = ("−" if outcome.shadow_price < 0 else "+") + amount(abs(outcome.shadow_price), digits=3)
            yield Card(topic, f"{price} in the objective", text, outcome.shadow_price)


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
