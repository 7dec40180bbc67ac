"""Costs and burdens with their nouns, for a reader of no formula: "8.1 million infections"."""

from dataclasses import replace
from functools import lru_cache

from transcribe.epidemiology.terms import Expander, Product
from transcribe.expressions.tree import Name, names
from transcribe.output.number_formats import share, spoken
from transcribe.output.problem_in_words import in_a_sentence, plural, series, time_unit
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Description, Problem
from transcribe.studies.programme_events import programme_events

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
    return "infections" if _counts_infections(problem) else UNNAMED_BURDEN


@lru_cache(maxsize=8)
def _counts_infections(problem: Problem) -> bool:
    """Whether the burden is new infections, or the people whom forces of infection take out of states."""
    if not (problem.epidemiology and problem.economics):
        return False
    burden, flows = problem.economics.burden, problem.epidemiology.new_infections.values()
    if burden in flows:
        return True
    forces = {
        name
        for name in set().union(*map(names, flows)) & set(problem.definitions)
        if names_used(problem, Name(name)) & set(problem.epidemiology.infected)
    }
    expander = Expander(problem, parameters=False, kept=forces)

    def is_outflow(product: Product) -> bool:
        plain = {factor.name for factor, power in product if isinstance(factor, Name) and power == 1}
        states = plain & set(problem.states)
        if not (len(product) == 2 and len(states) == len(plain & forces) == 1):
            return False
        return expander.terms(problem.dynamics[states.pop()]).get(product) == -1

    terms = expander.terms(burden)
    return bool(terms) and all(weight == 1 and is_outflow(product) for product, weight in terms.items())


def with_burden_named(problem: Problem) -> Problem:
    """For the titles of plots: an unlabelled burden that is known to be infections is called so."""
    economics = problem.economics
    if not economics or economics.burden_description != Description() or not _counts_infections(problem):
        return problem
    return replace(problem, economics=replace(economics, burden_description=Description("infections")))


def idleness(problem: Problem) -> str:
    """What doing nothing means here, after "with"."""
    if not (events := programme_events(problem)):
        return "every control at 0"
    return f"{'every control at 0 and ' * bool(problem.controls)}{series(events, most=4)} left out"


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
