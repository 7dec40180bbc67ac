"""Advanced terms, jump conditions and the condition on a date, against derivations by hand."""

import pytest

import transcribe
from transcribe.derivation.checking.check import check_derivation

BASE = {
    "time": {"end": 9},
    "parameters": {"a": 1, "b": 2},
    "states": {"x": 1, "y": 1},
    "controls": {"u": {}},
    "dynamics": {"x": "u", "y": "0"},
    "objective": {"running": "x^2 + u^2"},
}
PULSE = {"at": [1, 3], "set": {"x": "(1 - p)*x", "y": "y + p*x"}, "cost": "p^2*x"}
CHOSEN = {"p": {"optimize": {"min": 0, "max": 1}}, "day": {"optimize": {"min": 1, "max": 5}}}


def derived(changes):
    derivation = transcribe.derive(transcribe.load(BASE, changes))
    return [equation.text for part in derivation.sections.values() for equation in part]


def test_the_advanced_terms_of_goellmann_kern_and_maurer():
    found = derived({"dynamics.x": "delay(x, 1)*delay(u, 2)"})
    assert "dx/dt = x(t - 1)*u(t - 2)" in found
    assert "dλ_x/dt = -2*x - step(t_f - 1 - t)*u(t - 1)*λ_x(t + 1)" in found
    assert "u* = -step(t_f - 2 - t)*x(t + 1)*λ_x(t + 2)/2" in found


def test_a_delay_within_a_delay_is_advanced_twice():
    found = derived({"definitions": {"old": "t*delay(y, a)"}, "dynamics.x": "u + delay(old, b)"})
    assert "dλ_y/dt = -step(t_f - a - t)*(t + a)*step(t_f - b - (t + a))*λ_x(t + a + b)" in found


def test_a_delayed_control_in_the_cost_gets_no_false_law():
    assert "∂H/∂u = 2*u + λ_x + 2*step(t_f - a - t)*u" in derived(
        {"objective.running": "u^2 + delay(u, a)^2"}
    )


def test_costates_jump_by_the_transpose_of_the_event():
    found = derived({"parameters": CHOSEN, "events": {"pulse": PULSE}})
    assert "x(t_i+) = (1 - p)*x(t_i-)" in found
    assert "λ_x(t_i-) = p^2 + (λ_y(t_i+) - λ_x(t_i+))*p + λ_x(t_i+)" in found
    assert "∂J/∂p = sum(2*p*x(t_i-) + (λ_y(t_i+) - λ_x(t_i+))*x(t_i-) for t_i in pulse)" in found
    assert not any(text.startswith("λ_y(t_i-)") for text in found)


def test_a_date_balances_the_hamiltonian_against_the_events_own_drift():
    event = {"at": "2*day", "set": {"x": "x/2"}, "draws": {"cap": "t*y"}}
    limit = {"cap": {"integral": "u", "max": 1}}
    found = derived({"parameters": CHOSEN, "events": {"round": event}, "constraints": limit})
    assert "∂J/∂day = 2*(H((2*day)-) - H((2*day)+) + y((2*day)-)*ν_cap)" in found
    assert "λ_y((2*day)-) = λ_y((2*day)+) + 2*day*ν_cap" in [
        text.replace("(2*day)*", "2*day*") for text in found
    ]


def test_a_chosen_step_has_the_condition_too():
    assert "∂J/∂day = H(day-) - H(day+)" in derived({"parameters": CHOSEN, "dynamics.x": "u - step(t - day)"})


def test_groups_keep_their_indices_through_delays_and_events():
    ages = {"dimensions": {"age": 3}, "states": {"x": {"over": "age"}}, "objective.running": "u^2"}
    found = derived({**ages, "dynamics.x": "delay(sum(x), age)"})
    assert "dλ_x[age]/dt = -sum(step(t_f - j - t)*λ_x[j](t + j) for j in age)" in found
    events = {"round": {"over": "age", "at": "day", "set": {"x": "a*x"}}}
    found = derived({**ages, "parameters": {"day": {"over": "age", **CHOSEN["day"]}}, "events": events})
    assert "λ_x[age](day[age]-) = a*λ_x[age](day[age]+)" in found
    assert "∂J/∂day[age] = H(day[age]-) - H(day[age]+)" in found


def test_a_check_refuses_delays_by_name():
    with pytest.raises(transcribe.SolveError, match="cannot take delays"):
        check_derivation(transcribe.load(BASE, {"dynamics.x": "delay(u, 1)"}), {"adjoints": {"x": "-2*x"}})


def test_a_date_that_repeats_has_one_sum():
    found = derived(
        {"parameters": CHOSEN, "events": {"round": {"at": "day", "every": 2, "set": {"x": "x/2"}}}}
    )
    assert "∂J/∂day = sum(H(t_i-) - H(t_i+) for t_i in round)" in found
