"""Costs and burdens with their nouns, for a reader of no formula: "8.1 million infections"."""

from transcribe.expressions.tree import Name
from transcribe.output.number_formats import share, spoken
from transcribe.output.problem_in_words import in_a_sentence, plural, time_unit
from transcribe.problem.problem import Problem

UNNAMED_BURDEN = "units of burden"
_HEAD_COUNTS = ("people", "persons", "individuals")  # units that say less than a label does
_IN_A_YEAR = {"hour": 8760, "day": 365, "week": 365 / 7, "month": 12, "quarter": 4, "year": 1}


def burden_noun(problem: Problem) -> str:
    """What the burden's total counts: from its own label and unit, or else from what the model shows."""
    assert problem.economics
    about, burden = problem.economics.burden_description, problem.economics.burden
    if about.unit and not (about.label and about.unit.lower() in _HEAD_COUNTS):
        return about.unit
    if about.label:
        return in_a_sentence(about.label)
    if isinstance(burden, Name) and burden.name in problem.states and problem.time.unit:
        state = problem.states[burden.name]
        return f"{state.unit or state.label or burden.name} × {plural(problem.time.unit)}"
    if problem.epidemiology and burden in problem.epidemiology.new_infections.values():
        return "infections"
    return UNNAMED_BURDEN


def cost_unit(problem: Problem) -> str:
    """Its own, or that of a budget on the same spending."""
    assert problem.economics
    same = (c for c in problem.constraints.values() if c.expression == problem.economics.cost)
    return problem.economics.cost_description.unit or next((c.unit for c in same if c.kind == "integral"), "")


def cost_in_words(problem: Problem, value: float) -> str:
    return spoken(value, cost_unit(problem))


def burden_in_words(problem: Problem, value: float) -> str:
    return spoken(value, burden_noun(problem))


def discount_in_words(problem: Problem, rate: float) -> str:
    """By the year, where the time unit allows it."""
    if not rate:
        return "not discounted"
    if count := _IN_A_YEAR.get(time_unit(problem)):
        return f"discounted at {share(rate * count)} a year"
    return f"discounted at {share(rate)} per {problem.time.unit or 'unit of time'}"
