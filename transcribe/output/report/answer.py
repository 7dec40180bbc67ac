"""The answer in plain words: what it costs, what it averts, what more budget buys, and how sure it is."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from transcribe.labels import capitalised
from transcribe.output.evidence_in_words import is_local_optimum
from transcribe.output.groups_in_words import members_in_words
from transcribe.output.number_formats import amount, share, spoken
from transcribe.output.problem_in_words import chosen_value, in_a_sentence, limits, moment, series, titled
from transcribe.output.report.findings import RAISE, Findings, breaks, budget_families, budgets
from transcribe.output.report.recommendation import NO_EFFECT, counted
from transcribe.output.report.rules import gain_in_words, main_rule, rule_in_words
from transcribe.output.tables.events import by_event
from transcribe.output.tables.solution import binds
from transcribe.output.totals_in_words import burden_in_words, cost_in_words, discount_in_words
from transcribe.solution.arcs import Arc
from transcribe.solution.groups.families import Family, summarised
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
    parts = (_cost, _effect, _objective, _against_rules, _choices, _budgets, _limits)
    return [*(point for part in parts for point in part(found, solution)), _agreement(found, solution)]


def _cost(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, economics, limited = found.problem, found.problem.economics, budget_families(found.problem)
    spent = [_usage(solution, family) for family in limited[:_MOST_LISTED]]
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
        yield Card(
            "What it costs", figure, " ".join([text, *spent, *_uncounted(solution)]), found.totals.cost
        )
    elif limited:
        used, unit = _used(solution, limited[0]), problem.constraints[limited[0].first].unit
        yield Card("What it uses", spoken(used, unit), " ".join(spent), used)


def _uncounted(solution: Solution) -> Iterator[str]:
    """Events that take from a budget and add nothing to the cost."""
    funds = set(budgets(solution.problem))
    for name, own in by_event(solution).items():
        draws = any(drawn for each in own for fund, drawn in each.draws.items() if fund in funds)
        if draws and not any(each.spending for each in own):
            yield (
                f"The cost leaves out the event {name}, which draws on a budget but has no spending: "
                f"give events.{name}.spending to count it."
            )


def _used(solution: Solution, budget: Family) -> float:
    return sum(period.value for member in budget.members for period in solution.constraints[member].periods)


def _usage(solution: Solution, budget: Family) -> str:
    problem, periods = solution.problem, solution.constraints[budget.first].periods
    name, constraint = budget.name, problem.constraints[budget.first]
    used = spoken(_used(solution, budget), constraint.unit)
    tops = (problem.constraints[m].bounds.max * len(solution.constraints[m].periods) for m in budget.members)
    allowed = spoken(sum(tops), constraint.unit)
    over = f" over {len(periods)} periods" if len(periods) > 1 else ""
    over += f" in {len(budget.members):,} groups" * budget.is_many
    is_in_doubt = constraint.discount or (problem.economics and problem.economics.discount)
    how = f", which is {discount_in_words(problem, constraint.discount)}" if is_in_doubt else ""
    is_spent = all(
        binds(solution, member, period.value, period.shadow_price)
        for member in budget.members
        for period in solution.constraints[member].periods
    )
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


def _against_rules(found: Findings, solution: Solution) -> Iterator[Card]:
    if rule := main_rule(found.rules):
        assert rule.solution and rule.gain is not None
        figure = gain_in_words(solution, rule)
        text = rule_in_words(solution, rule)
        yield Card(
            f"Against {in_a_sentence(rule.label.partition(',')[0])}", capitalised(figure), text, rule.gain
        )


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
    constants = solution.constants
    values = {each.name: chosen_value(solution.problem, each, 4) for each in summarised(problem, constants)}
    chosen = [
        f"{titled(name, problem.describe(name).label)}: {text} {problem.describe(name).unit}".rstrip() + "."
        for name, text in values.items()
    ]
    if chosen:
        name, text = next(iter(values.items()))
        yield Card(
            "Chosen once, for the whole horizon", f"{name} = {text}", " ".join(chosen), constants.get(name)
        )


def _budgets(found: Findings, solution: Solution) -> Iterator[Card]:
    problem = found.problem
    for family in budget_families(problem)[:_MOST_LISTED]:
        name, constraint = family.name, problem.constraints[family.first]
        topic = f"What one more unit of {name} buys"
        if not (reached := _reached(solution, family)):
            allowed = limits([problem.constraints[member].bounds for member in family.members])
            yield Card(topic, "Nothing", f"Its limit ({allowed}) is not reached.", 0.0)
            continue
        dearest = max(reached, key=lambda member: abs(solution.constraints[member].shadow_price))
        outcome = solution.constraints[dearest]
        each = " in every period" if len(outcome.periods) > 1 else ""
        text = f"One more unit{each} {_moves(outcome.shadow_price)}: the shadow price."
        if family.is_many:
            where, best = (members_in_words(family, members) for members in (reached, [dearest]))
            text = f"It is reached in {where}, and matters most in {best}. There, o{text[1:]}"
        if name in found.raised and found.totals:
            averted = found.totals.burden - found.raised[name].burden
            figure = f"{burden_in_words(problem, abs(averted))} {'averted' if averted >= 0 else 'more'}"
            more = spoken(
                RAISE * sum(problem.constraints[m].bounds.max for m in family.members), constraint.unit
            )
            why = "" if averted >= 0 else " The burden rises, since it is not all that the objective weighs."
            text = f"On top of this plan, by planning again with {more} more{each}.{why} {text}"
            yield Card(f"What {RAISE:.0%} more of “{constraint.label or name}” buys", figure, text, averted)
        else:
            price = ("−" if outcome.shadow_price < 0 else "+") + amount(abs(outcome.shadow_price), digits=3)
            yield Card(topic, f"{price} in the objective", text, outcome.shadow_price)


def _reached(solution: Solution, family: Family) -> list[str]:
    """The members that are at their limit."""
    outcomes = solution.constraints
    return [
        name
        for name in family.members
        if _binding_arcs(solution, name)
        or binds(solution, name, outcomes[name].value, outcomes[name].shadow_price)
    ]


def _binding_arcs(solution: Solution, name: str) -> tuple[Arc, ...]:
    is_path = solution.problem.constraints[name].kind == "path" and name not in solution.problem.controls
    return solution.arcs.get(name, ()) if is_path else ()


def _limits(found: Findings, solution: Solution) -> Iterator[Card]:
    problem, sentences, spent = found.problem, [], set(budgets(found.problem))
    others = summarised(problem, (name for name in problem.constraints if name not in spent), "constraints")
    for family in others:
        if not (reached := _reached(solution, family)):
            continue
        when = ""
        if arcs := [arc for name in reached for arc in _binding_arcs(solution, name)]:
            first, last = min(arc.start for arc in arcs), max(arc.end for arc in arcs)
            when = f" {'at times ' * (len(arcs) > 1)}from {moment(problem, first)} to {moment(problem, last)}"
        where, each = (f" in {members_in_words(family, reached)}", " in each") if family.is_many else ("", "")
        title = titled(family.name, problem.constraints[family.first].label)
        allowed = limits([problem.constraints[name].bounds for name in family.members])
        price = sum(solution.constraints[name].shadow_price for name in reached)
        sentences.append(
            f"{title}, {allowed}, is at its limit{where}{when}; one more unit{each} {_moves(price)}."
        )
    if others:
        funds = budget_families(problem)
        used_up = [family.name for family in funds if _reached(solution, family)]
        texts = sentences[:_MOST_LISTED]
        if used_up:
            texts.append(f"The plan is {'also ' * bool(texts)}held back by {', '.join(used_up)}.")
            texts += ["No other limit is reached."] * (not sentences)
        text = " ".join(texts) or "None is reached, so none shapes the plan."
        count = f"{len(sentences) + len(used_up)} of {len(others) + len(funds)}"
        yield Card("Limits that shape the plan", count, text)


def _moves(price: float) -> str:
    return f"{'lowers' if price < 0 else 'raises'} the objective by {amount(abs(price), digits=3)}"


def _agreement(found: Findings, solution: Solution) -> Card:
    comparison, topic = found.comparison, "Do the two methods agree?"
    verified = f"verified to 1 part in {amount(1 / solution.tolerance)}"
    standing = f"It is a local optimum, {verified}." if is_local_optimum(solution) else f"It is {verified}."
    if comparison.verdict == "agree":
        assert comparison.control_gap is not None
        gap = share(comparison.control_gap) if comparison.control_gap >= 1e-4 else "under 0.01%"
        text = f"Two independent methods found this plan, with controls that differ by {gap} of their range."
        return Card(topic, "Yes", f"{text} {standing}")
    if comparison.agree:
        rests = "meets Pontryagin's conditions" if is_local_optimum(solution) else "leaves nothing to decide"
        text = (
            f"The indirect method cannot take this problem, so there is no second answer. This one {rests}."
        )
        return Card(topic, "Only one applies", f"{text} {standing}")
    text = f"The figures here are those of the {solution.method} method. See the failed check above."
    return Card(topic, "Not shown" if comparison.verdict == "not-solved" else "No", text, failed=True)
