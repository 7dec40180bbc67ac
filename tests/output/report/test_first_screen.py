"""The top of the report is for a reader of no formula."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import transcribe
from transcribe.output.number_formats import spoken
from transcribe.output.problem_in_words import plain_names
from transcribe.output.report import findings
from transcribe.output.report.answer import points
from transcribe.output.report.horizon_end import end_in_words, examine_end
from transcribe.output.report.recommendation import recommendation, value_for_money
from transcribe.output.totals_in_words import burden_noun, with_burden_named

OPTIONS = {"tol": 1e-6, "time_limit": 60.0, "workers": 1}
# The optimum is u = v = 1 throughout. Both avert the burden, but v at a hundred times the cost.
LEVERS = {
    "time": {"end": 10, "unit": "year"},
    "states": {"x": {"initial": 0, "label": "People ill"}},
    "controls": {"u": {"min": 0, "max": 2, "label": "Bed nets"}, "v": {"min": 0, "max": 2, "label": "IRS"}},
    "dynamics": {"x": "1"},
    "objective": {"running": "x + (u - 1)^2 + (v - 1)^2"},
    "economics": {
        "cost": {"value": "1e6*u + 1e8*v", "unit": "USD"},
        "burden": {"value": "1e6*(4 - u - v)", "label": "Infections"},
    },
}


def investigated(changes=None, wtp=None):
    return findings.investigate(transcribe.load(LEVERS, changes), True, wtp, OPTIONS)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (8_075_923, "infections", "8.1 million infections"),
        (814_676_315, "USD", "USD 815 million"),
        (999_999_990, "$", "$1 billion"),
        (1.05e9, "", "1.05 billion"),
        (41_761, "YLL", "41,800 YLL"),
        (0.01234, "", "0.0123"),
        (0, "KES", "KES 0"),
    ],
)
def test_an_amount_as_it_is_spoken(value, unit, text):
    assert spoken(value, unit) == text


@pytest.mark.parametrize(
    ("burden", "noun"),
    [
        ({"value": "I", "label": "New infections", "unit": "people"}, "new infections"),
        ({"value": "I", "label": "Ill health", "unit": "DALYs"}, "DALYs"),
        ({"value": "I", "label": "TB cases"}, "TB cases"),
        ("I", "people × days"),
        ("beta*S*I/1000", "infections"),
        ("2*I", "units of burden"),
    ],
)
def test_the_burden_s_noun(make_epidemic, burden, noun):
    assert burden_noun(make_epidemic(economics={"cost": "v", "burden": burden})) == noun


@pytest.mark.parametrize(
    ("burden", "noun"),
    [
        ("lambda_T*S + lambda_H*(S + R + L_T)", "infections"),
        ("0.3*lambda_T*S", "units of burden"),
        ("lambda_T*R", "units of burden"),  # only half of these are infected again
        ("lambda_T*S + d_T*I_T", "units of burden"),
    ],
)
def test_only_whole_flows_of_infection_are_called_infections(burden, noun):
    problem = transcribe.load(Path(__file__).parents[3] / "examples" / "hiv-tb.yaml")
    unnamed = problem.with_changes({"economics": None}).with_changes(
        {"economics": {"cost": "u1", "burden": burden}}
    )
    assert burden_noun(unnamed) == noun
    assert with_burden_named(unnamed).economics.burden_description.label == noun * (noun == "infections")


def test_it_says_what_is_discounted_and_shows_no_formula():
    budget = {"integral": "1e6*u + 1e8*v", "max": 2e9, "unit": "USD"}
    found = investigated({"economics.discount": 0.05, "constraints.budget": budget})
    years = (1 - math.exp(-0.5)) / 0.05
    assert recommendation(found, found.solution) == (
        f"Use bed nets and IRS as set out below. Over 10 years this averts {2 * years:.1f} million "
        f"infections (50%) and costs USD {101 * years:.0f} million, both discounted."
    )
    cost, *_ = cards = points(found)
    assert cost.figure == f"USD {101 * years:.0f} million (discounted)"
    assert "discounted at 5% a year; undiscounted it is USD 1.01 billion" in cost.text
    assert cost.text.endswith("USD 2 billion that “budget” allows, which is not discounted.")
    assert not any(re.search(r"[*^_]", card.text) for card in cards)


@pytest.mark.parametrize(
    ("changes", "wtp", "words"),
    [
        ({}, None, "over using only bed nets when each further one averted is worth at least USD 100."),
        ({}, 500, "this plan is also the best value"),
        ({}, 5, "using only bed nets is better value: it averts 10 million infections for USD 10 million."),
        ({}, 0.5, "doing nothing is better value. The recommended plan answers another question"),
        ({"economics.burden.value": "1e6*(4 - u + v/2)"}, None, "using only bed nets is better value"),
    ],
)
def test_the_ranking_is_explained_beside_the_one_recommendation(changes, wtp, words):
    assert words in value_for_money(investigated(changes, wtp))


def test_a_strategy_that_beats_the_plan_is_an_alarm(monkeypatch):
    real = transcribe.compare(transcribe.load(LEVERS))
    worse = replace(real.direct, objective=2 * real.direct.objective)
    monkeypatch.setattr(findings, "compare", lambda *_, **__: replace(real, direct=worse))
    found = investigated()
    assert "only a local optimum" in found.alarms["distinct-optima"]
    assert value_for_money(found) == ""


def test_a_group_is_named_once():
    problem = transcribe.load("vaccine-by-age")
    members = problem.members("v")
    assert plain_names(problem, members) == ["vaccination"]
    assert plain_names(problem, members[:2]) == ["vaccination (0-4 and 5-9)"]


def regrowth(**changes):
    """Left alone, x grows as exp(t/10). The costate is 0 at the end, and so is the effort."""
    problem = {
        "time": {"end": 20, "unit": "week"},
        "states": {"x": {"initial": 100, "label": "Cases"}},
        "controls": {"u": {"min": 0, "max": 1, "label": "Tracing"}},
        "dynamics": {"x": "(0.1 - u)*x"},
        "objective": {"running": "x + 5000*u^2"},
    }
    return transcribe.solve(transcribe.load(problem | changes))


@pytest.mark.parametrize("limits", [{}, {"staff": {"integral": "u", "max": 2}}])
def test_effort_that_fades_with_the_horizon_is_named_with_what_follows(limits):
    solution = regrowth(constraints=limits)
    end = examine_end(solution)
    assert end.afterwards.final["x"] == pytest.approx(solution.final["x"] * math.exp(2), rel=1e-6)
    text = end_in_words(solution, end)
    assert text.startswith("The fall in tracing from week ")
    assert "nothing after week 20 is counted: a plan for 40 weeks" in text
    assert ("renewed" in text) == bool(limits)
    assert text.endswith(f"to {spoken(end.afterwards.final['x'])} by week 40.")
    lowest = solution.table(np.linspace(10, 20, 2001))["x"].min()
    assert f"has risen from {spoken(lowest)} to {spoken(solution.final['x'])}." in text


def test_effort_that_fades_because_its_work_is_done_is_not_blamed_on_the_horizon():
    solution = regrowth(dynamics={"x": "(-0.5 - u)*x"}, objective={"running": "x + 100*u^2"})
    end = examine_end(solution)
    assert (end.fading, end.artefacts, end_in_words(solution, end)) == (("u",), {}, "")


def test_an_end_that_the_problem_values_is_left_alone():
    assert examine_end(regrowth(constraints={"target": {"final": "x", "max": 1e4}})) is None


def test_a_cause_that_could_not_be_tested_is_not_asserted():
    solution = regrowth()
    text = end_in_words(solution, examine_end(solution, time_limit=1e-9))
    assert "may be why" in text
    assert "“cases”" in text


def test_latex_tables_set_symbols_as_mathematics(full):
    assert "\n$\\beta$ & " in full.files["tables/parameters.tex"].decode()
    assert "v^{2}" in full.files["tables/totals.tex"].decode()
