from pathlib import Path

import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"


def analysis(source, changes=None):
    path = MODELS / f"{source}.yaml"
    return analyze(load(path if path.exists() else source, changes), thresholds=[], formula_seconds=0)


def net_flows(source, changes=None):
    return {population.name: population.net_flow for population in analysis(source, changes).populations}


def test_net_flows_are_in_the_users_names():
    assert net_flows("malaria-awareness") == {
        "N_h": "Lambda_h - sigma*I_h - mu*N_h",
        "S_m + I_m": "Lambda_m - delta*S_m - phi*I_m - alpha*(S_m + I_m)",
    }


def test_a_dropped_term_shows():
    assert net_flows("sirs") == {"N": "0"}
    assert net_flows("sirs", {"dynamics.R": "gamma*I"}) == {"N": "omega*R"}


def test_counters_and_reservoirs_are_not_people():
    assert net_flows("sir") == {"S + I + R": "0", "cases": "beta*S*I"}
    assert net_flows("cholera") == {"S + I + R": "Lambda - mu*(S + I + R)", "B": "xi*I - delta*B"}


def test_derived_shares_and_divisors_spelt_two_ways_cancel():
    changes = {
        "parameters": {"p": 0.2, "q": "1 - p"},
        "dynamics": {"S": "omega*R + p*gamma*I - (1 - u)*beta*I*S/(R + I + S)", "R": "q*gamma*I - omega*R"},
    }
    assert net_flows("sirs", changes) == {"N": "0"}


@pytest.mark.parametrize("name", [*sorted(path.stem for path in MODELS.glob("*.yaml")), "kenya-county"])
def test_sound_models_raise_no_alarm(name):
    assert analysis(name).leaks == ()


def test_nor_do_a_head_count_or_an_implicit_state():
    assert analysis(str(MODELS.parent.parent / "problems" / "seir-vaccination.yaml")).leaks == ()
    implicit = {
        **{"states.R": None, "dynamics.R": None},
        "definitions": {"N": "people", "R": "people - S - I"},
    }
    assert analysis("sirs", implicit).leaks == ()


@pytest.mark.parametrize(
    ("source", "state", "rate"),
    [
        ("sir", "R", "-gamma*I"),
        ("malaria-kenya", "S_h", "Lambda_h - psi*R_h - infection_h - mu_h*S_h"),
        ("malaria-kenya", "R_h", "(b - tau*u2)*I_h - (psi + mu_h)*R_h"),
        ("cholera", "S", "Lambda - beta_I*N*I - mu*S"),
        ("kenya-county", "S_m", "Lambda_m*(1 + 2*sin(2*pi*t/365)) - infection_m - death_m*S_m"),
    ],
)
def test_a_state_that_can_turn_negative_is_named(source, state, rate):
    result = analysis(source, {f"dynamics.{state}": rate})
    (leak,) = result.leaks
    assert (leak.state, leak.rate < 0) == (state, True)
    assert leak.message in result.warnings


def test_a_state_that_is_meant_to_be_negative_is_left_alone():
    assert analysis("sir", {"dynamics.R": "-gamma*I", "states.R.min": -1e9}).leaks == ()
