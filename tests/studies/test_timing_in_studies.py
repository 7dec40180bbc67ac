"""Studies of problems with events and delays, where each figure has a closed form."""

import math

import pytest
from pytest import approx

import transcribe
from transcribe.studies.baseline import doing_nothing
from transcribe.studies.economics import cost_and_burden, spending_split
from transcribe.studies.programme_events import programme_events, without_events

STOCK = {
    "time": {"end": 2},
    "parameters": {"c": 1},
    "states": {"x": 3},
    "controls": {"u": {"min": 0}},
    "dynamics": {"x": "-u"},
    "objective": {"running": "x + c*u^2/2"},
    "economics": {"cost": "u", "burden": "x"},
}
# The round's best size is 1/2, and the optimal u is 2 - t.
ROUND = {
    "parameters": {"size": {"optimize": {"min": 0.1, "max": 1}}},
    "constraints": {"cap": {"integral": "u", "max": 9}},
    "events": {
        "round": {
            "at": 1,
            "set": {"x": "x - size"},
            "cost": "size^2",
            "spending": "4*size",
            "draws": {"cap": 1},
        },
        "arrival": {"at": 1.5, "set": {"x": "x + 2"}},
    },
}


def test_only_the_programmes_events_are_left_out_with_their_decisions():
    problem = transcribe.load(STOCK, ROUND)
    idle = problem.with_changes(without_events(problem, programme_events(problem)))
    assert list(idle.events) == ["arrival"] and not idle.constants


def test_doing_nothing_has_no_campaign_and_a_plan_pays_for_its_own():
    plan = transcribe.solve(transcribe.load(STOCK, {**ROUND, "economics.discount": 0}))
    assert cost_and_burden(doing_nothing(plan)) == approx([0, 7])
    assert cost_and_burden(plan)[0] == approx(2 + 2, rel=1e-3)
    assert spending_split(plan)["cap"] == approx({"u": 2, "round": 1}, rel=1e-3)


def test_an_events_spending_is_discounted():
    changes = {"events": {"round": {"at": 1, "spending": 5}}, "economics.discount": 0.1}
    assert cost_and_burden(transcribe.simulate(transcribe.load(STOCK, changes)))[0] == approx(
        5 * math.exp(-0.1)
    )


def test_a_campaign_is_a_lever_of_a_strategy():
    study = transcribe.strategies(transcribe.load(STOCK, ROUND), workers=1)
    effects = {strategy.name: strategy.effect for strategy in study.strategies}
    assert effects == approx({"none": 0, "u": 8 / 3, "round": 0.5, "u+round": 8 / 3 + 0.5}, abs=2e-3)


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_slopes_in_a_lag_a_history_and_an_event(method):
    changes = {
        "parameters": {"lag": 0.5, "past": 2, "day": 1.2, "drop": 0.4},
        "controls.u.history": "past",
        "dynamics.x": "-delay(u, lag)",
        "events": {"round": {"at": "day", "set": {"x": "x - drop"}}},
    }
    # J = 6 - (2 - lag)^3/(6c) - past*(2*lag - lag^2/2) - drop*(2 - day)
    found = transcribe.marginal(transcribe.solve(transcribe.load(STOCK, changes), method=method))
    slopes = {"c": 1.5**3 / 6, "lag": 1.5**2 / 2 - 3, "past": -0.875, "day": 0.4, "drop": -0.8}
    assert {name: own.derivative for name, own in found.sensitivity.items()} == approx(slopes, rel=1e-3)
    assert not found.left_out and not any(own.kink for own in found.sensitivity.values())
    assert found.controls["u"].benefit == approx(found.controls["u"].cost, abs=1e-2)
