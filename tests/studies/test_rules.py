"""The optimum against equal and steady effort, where each has a closed form."""

import pytest
from pytest import approx

import transcribe
from transcribe.studies.rules import against_rules

# A place's part of the objective is the integral of u^2/2 - a*(1 - t)*u.
PLACES = {
    "dimensions": {"place": ["town", "St. Ann"]},
    "time": {"end": 1},
    "parameters": {"a": {"over": "place", "value": [1, 3]}},
    "states": {"x": {"over": "place", "initial": 0}},
    "controls": {"u": {"over": "place", "min": 0}},
    "dynamics": {"x": "-a*u"},
    "objective": {"running": "sum(x[j] + u[j]^2/2 for j in place)"},
}


def rules(changes, *names):
    found = against_rules(transcribe.solve(transcribe.load(PLACES, changes)), *names)
    return {rule.name: rule for rule in found.rules}


@pytest.mark.parametrize("sign", [1, -1])
def test_each_rule_is_solved_to_its_own_optimum(sign):
    flipped = {"objective": {"sense": "maximize", "running": "-x - u^2/2"}}
    found = rules({} if sign > 0 else flipped)
    best = {"equal": -8 / 6, "steady": -10 / 8, "flat": -1}
    assert {name: sign * rule.solution.objective for name, rule in found.items()} == approx(best)
    assert found["flat"].gain == approx(2 / 3) and found["equal"].share == approx(1 / 4)


@pytest.mark.parametrize(
    ("changes", "objective"),
    [
        ({"constraints": {"budget": {"integral": "sum(u)", "max": 1}}}, 1 / 4 - 1),
        ({"controls.u[town].max": 1, "controls.u[St. Ann].max": 3}, -10 / 8),
        ({"controls.u.max": "a"}, -10 / 8),  # the same share of unequal ranges
    ],
)
def test_a_rule_keeps_the_limits(changes, objective):
    assert rules(changes, ["flat"])["flat"].solution.objective == approx(objective)


def test_constants_by_group_are_made_equal_too():
    chosen = {"parameters": {"c": {"over": "place", "optimize": {"min": 0, "max": 9}}}}
    found = rules({**chosen, "objective.final": "(c - a)^2"}, ["equal"])
    assert found["equal"].gain == approx(2 + 1 / 3, rel=1e-5), found["equal"].message


def test_a_rule_that_cannot_meet_the_limits_says_so():
    limits = {"a": {"final": "x['town']", "min": -0.1}, "b": {"final": "x['St. Ann']", "max": -3}}
    (rule,) = rules({"constraints": limits}, ["equal"]).values()
    assert rule.status == "infeasible" and rule.to_dict()["objective"] is None


def test_a_rule_that_takes_no_freedom_away_is_left_out():
    assert list(rules({"controls.u[town].fixed": 0})) == ["steady"]
