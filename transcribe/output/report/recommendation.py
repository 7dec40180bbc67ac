"""The report's one recommendation, and what the ranking by cost and effect says to it."""

import math

from transcribe.expressions.tree import names
from transcribe.output.number_formats import share
from transcribe.output.problem_in_words import duration, in_a_sentence, plain_names, series
from transcribe.output.report.findings import Findings, same_optimum
from transcribe.output.report.rules import gain_in_words, main_rule
from transcribe.output.tables.events import planned_events
from transcribe.output.totals_in_words import burden_in_words, burden_noun, cost_in_words
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import summarised
from transcribe.solution.solution import Solution
from transcribe.studies.strategies.strategies import RANKED, Strategy

NO_EFFECT = 1e-6  # of the burden: a smaller effect is within the solver's error


def recommendation(found: Findings, solution: Solution) -> str:
    problem = found.problem
    free = [name for name, control in problem.controls.items() if not control.bounds.is_fixed]
    events = series(
        [in_a_sentence(own[0].event.label) or name for name, own in planned_events(solution).items()], most=5
    )
    if not (free or events):
        return ""
    # Which of many groups are served is said below, and would not fit in this sentence.
    named = summarised(problem, free)
    used = [each.name for each in named if not all(_stays_off(solution, member) for member in each.members)]
    text = f"Use {_listed(problem, used)} as set out below" if used else "Use none of the controls"
    if used and (unused := [each.name for each in named if each.name not in used]):
        text += f", and leave out {_listed(problem, unused)}"
    if events:
        text = f"{text}. Also carry out {events}" if used else f"Carry out {events} as set out below"
    text += "."
    if problem.economics and found.totals and found.baseline_totals:
        before = found.baseline_totals.burden
        if (averted := before - found.totals.burden) > NO_EFFECT * abs(before):
            length = f"Over {duration(problem, solution.end_time - problem.time.start)} this"
            part = f" ({share(averted / before)})" if before > 0 and found.totals.burden >= 0 else ""
            text += (
                f" {length if problem.time.unit else 'This'} averts {burden_in_words(problem, averted)}"
                f"{part} and costs {cost_in_words(problem, found.totals.cost)}"
                f"{', both discounted' * bool(problem.economics.discount)}."
            )
    rule = main_rule(found.rules)
    if rule and rule.name == "equal" and (rule.gain or 0) > 0:
        text += f" That is {gain_in_words(solution, rule)} than the same effort in every group."
    return text


def _stays_off(solution: Solution, name: str) -> bool:
    return solution.problem.controls[name].bounds.min == 0 and {a.kind for a in solution.arcs[name]} == {
        "min"
    }


def _listed(problem: Problem, variables: list[str] | tuple[str, ...]) -> str:
    return series(plain_names(problem, variables))


def counted(problem: Problem) -> str:
    """What the objective is made of, in the user's words."""
    assert problem.objective
    used = names(problem.objective.running) | names(problem.objective.final)
    parts = plain_names(problem, (name for name in (*problem.states, *problem.definitions) if name in used))
    # Labels such as "Active TB and HIV" would run together in a list with "and".
    parts = [f"“{part}”" if " and " in part or "," in part else part for part in parts]
    return series(parts + ["the effort of the controls"] * bool(used & set(problem.controls)))


def own_strategy(found: Findings) -> Strategy | None:
    """The ranked strategy that is the recommended plan: that with every control, or its equal."""
    if not (found.strategies and found.solution):
        return None
    ranked, best = [s for s in found.strategies.strategies if s.status in RANKED], found.solution.objective
    bare = found.problem.bare_name
    free = {bare(name) for name, control in found.problem.controls.items() if not control.bounds.is_fixed}
    for own in ranked:
        if free <= set(map(bare, own.controls)) and math.isclose(
            own.objective or 0, best, rel_tol=same_optimum(found.solution)
        ):
            return next((s for s in ranked if s.name == own.tied_with), own)
    return None


def value_for_money(found: Findings) -> str:
    """The objective and the ranking ask different questions. This says how their answers relate."""
    if not (study := found.strategies):
        return ""
    problem, own = found.problem, own_strategy(found)
    frontier = [s for s in study.strategies if s.status == "frontier"]
    best = next((s for s in frontier if s.name == study.best), None)
    worth = f"at {cost_in_words(problem, study.wtp)} for each one averted" if study.wtp is not None else ""
    only = f"Judged by cost and {burden_noun(problem)} alone"
    if own and own.status == "frontier" and best in (None, own):
        if best:
            return f"{only}, {worth}, this plan is also the best value of those compared."
        if own.icer is None:
            return ""
        cheaper = _called(problem, frontier[frontier.index(own) - 1])
        return (
            f"{only}, this plan is worth its extra cost over {cheaper} "
            f"when each further one averted is worth at least {cost_in_words(problem, own.icer)}."
        )
    rival = best or (own and next((s for s in frontier if (s.effect or 0) >= (own.effect or 0)), None))
    if not rival or rival.cost is None or rival.effect is None:
        return ""
    text = f"{only}{f', {worth}' * bool(best)}, {_called(problem, rival)} is better value"
    if rival.controls:
        text += (
            f": it averts {burden_in_words(problem, rival.effect)} for {cost_in_words(problem, rival.cost)}"
        )
    assert problem.objective
    goal = in_a_sentence(problem.objective.label) or "the stated objective"
    weighs = f", which weighs {words}" if (words := counted(problem)) else ""
    return f"{text}. The recommended plan answers another question: it is the best for {goal}{weighs}."


def _called(problem: Problem, strategy: Strategy) -> str:
    if not strategy.controls:
        return "doing nothing"
    if strategy.name in problem.strategies:
        return f"the strategy “{strategy.name}”"
    return f"using only {_listed(problem, strategy.controls)}"
