"""The sweep with delays and events, against closed forms and the sweep without them."""

import math

import pytest
from pytest import approx

import transcribe

# Göllmann, Kern and Maurer (2009), doi:10.1002/oca.843
RETARDED = {
    "time": {"end": 3},
    "states": {"x": 1},
    "controls": {"u": {"history": 0}},
    "dynamics": {"x": "delay(x, 1)*delay(u, 2)"},
    "objective": {"running": "x^2 + u^2"},
}
# H is linear in x, so each optimum follows from a costate that is known beforehand.
STOCK = {
    "time": {"end": 2},
    "parameters": {"lag": 0.7, "keep": 0.5},
    "states": {"x": 3},
    "controls": {"u": {}},
    "dynamics": {"x": "-u"},
    "objective": {"running": "x + u^2/2"},
}
LATE = {"dynamics.x": "-delay(u, lag)"}
ROSS = {
    "time": {"end": 60},
    "states": {"x": 0.1, "z": 0.03},
    "controls": {"nets": {"min": 0, "max": 0.8}},
    "dynamics": {"x": "(1 - nets)*0.24*z*(1 - x) - 0.02*x", "z": "0.06*x*(1 - z) - 0.1*z"},
    "objective": {"running": "x + 0.3*nets^2"},
    "constraints": {"budget": {"integral": "nets", "every": 30, "max": 9}, "aim": {"final": "x", "max": 0.9}},
}


def swept(problem, changes=None, **options):
    return transcribe.solve(transcribe.load(problem, changes), method="indirect", **options)


def test_delays_in_the_state_and_the_control():
    solution = swept(RETARDED)
    assert solution.status == "optimal" and solution.objective == approx(2 + math.tanh(1), rel=1e-7)


@pytest.mark.parametrize("lag", [0.7, math.sqrt(2), 0.003])
def test_a_lag_needs_no_step_in_common_with_anything(lag):
    assert swept(STOCK, {**LATE, "lag": lag}).objective == approx(6 - (2 - lag) ** 3 / 6, rel=1e-6)


@pytest.mark.parametrize("power", [1.5, 3])
def test_a_cost_that_is_not_quadratic(power):
    found = swept(STOCK, {**LATE, "controls.u.min": 0, "objective.running": f"x + u^{power}/{power}"})
    dual = power / (power - 1)
    assert found.objective == approx(6 - 1.3 ** (dual + 1) / dual / (dual + 1), rel=1e-6)


def test_a_history_acts_until_the_lag_has_passed():
    found = swept(STOCK, {**LATE, "controls.u.history": 2})
    assert found.objective == approx(6 - 1.3**3 / 6 - 2 * (2 * 0.7 - 0.7**2 / 2), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_budget_has_its_price_in_either_sense(sign):
    objective = {"sense": "minimize" if sign > 0 else "maximize", "running": f"{sign}*(x + u^2/2)"}
    limit = {"cap": {"integral": "u", "max": 0.5}}
    found = swept(STOCK, {**LATE, "objective": objective, "controls.u.min": 0, "constraints": limit})
    assert found.constraints["cap"].shadow_price == approx(-0.3 * sign, rel=1e-4)  # u = max(1 - t, 0)


def test_costates_jump_at_events_that_cost_and_draw():
    events = {
        "first": {"at": 0, "set": {"x": "2*x"}},
        "half": {"at": 1, "set": {"x": "keep*x"}, "cost": "x/4"},
        "then": {"at": 1, "draws": {"cap": "x"}},
    }
    found = swept(STOCK, {"events": events, "constraints": {"cap": {"integral": 0, "max": 9}}})
    assert found.at(0.5)["costate_x"] == approx(1.25) and found.at(1.5)["costate_x"] == approx(0.5)
    assert found.objective == approx(6 * 1.75 - (1.75**3 - 0.75**3) / 6 - 1 / 6, rel=1e-6)
    assert found.constraints["cap"].value == approx((6 - 1.25) / 2, rel=1e-5)


def test_a_final_state_is_reached_through_a_delay():
    found = swept(STOCK, {**LATE, "states.x.final": 0, "objective.running": "u^2/2"})
    assert found.objective == approx(9 / 1.3 / 2, rel=1e-6)


def test_an_event_that_changes_nothing_gives_the_other_sweeps_answer():
    plain, timed = swept(ROSS, starts=1), swept(ROSS, {"events": {"idle": {"at": 11, "set": {"x": "x"}}}})
    assert timed.objective == approx(plain.objective, rel=1e-6)
    assert timed.constraints["budget"].shadow_price == approx(
        plain.constraints["budget"].shadow_price, rel=1e-3
    )


def test_a_limit_that_is_never_met_is_named():
    with pytest.raises(transcribe.SolveError, match="never met aim"):
        swept(ROSS, {"dynamics.z": "0.06*delay(x, 10) - 0.1*z", "aim": 1e-6}, starts=1)


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        (
            {"parameters.lag.optimize": {"min": 0.1, "max": 1}, "events": {"e": {"at": "lag", "cost": "x"}}},
            {},
            "chooses",
        ),
        ({**LATE, "constraints": {"cap": {"path": "u*x", "max": 1}}}, {}, "cap limits a control"),
        ({**LATE, "objective.running": "x^2", "controls.u": {"min": 0, "max": 1}}, {}, "u enters linearly"),
        ({**LATE, "states.x.min": 2.9}, {}, "the bound on x"),
        (LATE, {"relaxation": 0.5}, "textbook sweep cannot take delays"),
    ],
)
def test_the_rest_is_refused_by_name(changes, options, reason):
    with pytest.raises(transcribe.SolveError, match=reason) as caught:
        swept(STOCK, changes, **options)
    assert caught.value.status == "not-applicable"
