import math

import pytest

from transcribe import InputError, analyze, load

DELAYED = {
    "parameters": {"a": 0.6, "b": 0.2, "r": 0.05, "g": 0.1, "gut": 10},
    "states": {"x": 0.1, "z": 0.1},
    "definitions": {"bitten": "a*z*(1 - x)", "ripe": "exp(-g*gut)*delay(b*x*(1 - z), gut)"},
    "dynamics": {"x": "bitten - r*x", "z": "ripe - g*z"},
    "epidemiology": {"infected": ["x", "z"], "new_infections": {"x": "bitten", "z": "ripe"}},
}
SIS = {
    "parameters": {"beta": 0.3, "gamma": 0.1, "N": 100},
    "states": {"S": "N - 1", "I": 1},
    "dynamics": {"S": "gamma*I - beta*S*I/100", "I": "beta*S*I/100 - gamma*I"},
    "epidemiology": {"infected": ["I"], "new_infections": {"I": "beta*S*I/100"}},
}
PULSED = {**SIS, "events": {"mda": {"at": [1, 2], "set": {"S": "S + I/2", "I": "I/2"}}}}


def stabilities(analysis):
    return {(e.stability, e.eigenvalues) for e in (analysis.disease_free, *analysis.equilibria) if e}


def test_a_delayed_model_has_an_r0_and_equilibria_but_no_stability():
    analysis = analyze(load(DELAYED))
    assert pytest.approx(math.sqrt(24 / math.e)) == analysis.R0
    assert analysis.sensitivity["gut"] == pytest.approx(-0.5)
    assert "gut" in analysis.formula.text
    assert (len(analysis.equilibria), stabilities(analysis)) == (1, {("undecided", ())})
    assert analysis.R_effective is None
    assert "stable" not in [condition.name for condition in analysis.reproduction.conditions]
    assert "has delays" in analysis.warnings[0]


def test_an_equilibrium_that_a_delay_unsettles_is_not_called_stable(cli, write):
    run = cli("analyze", write("states: {x: 0.5}\ndynamics: {x: 'x*(1 - delay(x, 2))'}"))
    assert "undecided" in run.out
    assert "Eigenvalues" not in run.out


def test_equilibria_that_hang_on_the_history_are_not_listed():
    analysis = analyze(load(SIS, {"dynamics.S": "gamma*delay(I, 30) - beta*S*I/100"}), formula_seconds=0)
    assert (analysis.R0, analysis.equilibria) == (pytest.approx(3), ())
    assert "through a delay" in analysis.skipped[0]


def test_a_pulsed_model_has_an_r0_only_between_its_events():
    analysis = analyze(load(PULSED), formula_seconds=0)
    assert analysis.R0 is None
    assert "events.mda" in analysis.message
    between = analyze(load(PULSED), at=0, formula_seconds=0)
    assert pytest.approx(3) == between.R0
    assert stabilities(analysis) == stabilities(between) == {("undecided", ())}
    assert "(mda) are left out" in between.warnings[0]


@pytest.mark.parametrize(("model", "name"), [(DELAYED, "a"), (PULSED, "beta")])
def test_a_bifurcation_is_refused(model, name):
    with pytest.raises(InputError, match="delays or events"):
        analyze(load(model), bifurcation=name, at=0)


def test_a_burn_in_hides_no_parameter_from_r0():
    analysis = analyze(load(SIS, {"time.burn_in": "equilibrium"}), formula_seconds=0)
    assert (analysis.R0, analysis.sensitivity["N"]) == pytest.approx((3, 1))
    assert analysis.R_effective is None
