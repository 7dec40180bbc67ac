"""Models with several diseases or strains."""

import math
from pathlib import Path

import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import evaluate
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"
MU = 1 / 62
TB_PER_BETA = (0.1 + 0.9 * 0.05 / (0.05 + MU)) / (0.5 + 0.125 + MU)


def analysis(name, changes=None, **options):
    return analyze(load(MODELS / f"{name}.yaml", changes), **{"formula_seconds": 0, "samples": 0, **options})


@pytest.fixture(scope="module")
def competing():
    return analysis("competing-strains", formula_seconds=60, bifurcation="u")


def test_each_strain_has_its_number_formula_and_indices(competing):
    first, second = competing.strains
    assert pytest.approx((0.3 / 0.11, 0.25 / 0.11, 0.3 / 0.11)) == (first.R0, second.R0, competing.R0)
    assert (first.R_effective, second.R_effective) == pytest.approx((0.98 * first.R0, 0.98 * second.R0))
    assert (first.formula.text, second.formula.text) == ("b1/(g + mu)", "b2/(g + mu)")
    assert second.sensitivity == pytest.approx({"b1": 0, "b2": 1, "g": -10 / 11, "mu": -1 / 11})
    assert competing.sensitivity == first.sensitivity


def test_a_control_on_the_weaker_strain_has_its_threshold(competing):
    first, second = competing.strains
    assert second.thresholds["u"].level == pytest.approx(0.56)
    assert first.thresholds["u"].message == "R0 (I1) does not depend on u."
    assert competing.thresholds["u"].level is None
    assert "u acts on R0 (I2), but another strain leads" in competing.thresholds["u"].message
    assert competing.to_dict()["strains"][1]["thresholds"]["u"]["level"] == pytest.approx(0.56)


def test_the_weaker_strain_has_its_bifurcation(competing):
    first, second = competing.strains
    assert competing.bifurcation is second.bifurcation
    assert (first.bifurcation, first.no_bifurcation) == (None, "R0 (I1) does not depend on u.")
    found = second.bifurcation
    assert (found.critical, found.a, found.b) == pytest.approx((0.56, -2 * 0.11 * 11, -0.25))
    endemic = found.branches[-1]
    assert (endemic.stability_alone, endemic.stability) == ("stable", "unstable")
    for point in endemic.points:
        assert (point.R0, point.state["I2"]) == pytest.approx((0.3 / 0.11, (1 - 1 / point.strain_R0) / 11))


def test_a_branch_is_stable_from_where_its_strain_leads():
    found = analysis("competing-strains", bifurcation="b2").bifurcation
    invaded, stable = (branch for branch in found.branches if branch.kind == "endemic")
    assert (invaded.stability, stable.stability) == ("unstable", "stable")
    assert stable.points[0].level == pytest.approx(0.3)


def test_the_models_own_bifurcation_is_where_the_last_strain_falls():
    result = analysis("competing-strains", bifurcation="g")
    assert [strain.bifurcation.critical for strain in result.strains] == pytest.approx([0.29, 0.24])
    assert result.bifurcation.critical == pytest.approx(0.29)
    free = [b for b in result.strains[1].bifurcation.branches if b.kind == "disease-free"]
    assert [b.stability for b in free] == ["unstable", "unstable", "stable"]
    assert free[-1].points[0].level == pytest.approx(0.29)


def test_tuberculosis_beside_hiv():
    result = analysis("hiv-tb", thresholds=["u2"], bifurcation="beta_T")
    tb, hiv = result.strains
    assert (tb.states, hiv.states) == (("L_T", "I_T"), ("I_H", "A", "C"))
    assert pytest.approx(1.8 * TB_PER_BETA) == tb.R0
    assert (result.bifurcation.strain, result.bifurcation.direction) == ("L_T, I_T", "forward")
    assert result.bifurcation.critical == pytest.approx(1 / TB_PER_BETA)
    assert tb.thresholds["u2"].level == pytest.approx((tb.R0 - 1) * (0.625 + MU))


def test_a_strain_that_is_switched_off_is_still_one():
    result = analysis("competing-strains", {"b2": 0}, thresholds=["b2"])
    assert [strain.R0 for strain in result.strains] == pytest.approx([0.3 / 0.11, 0])
    assert result.strains[1].thresholds["b2"].level == pytest.approx(0.11)


def test_a_strain_gains_the_states_that_a_control_fills():
    treatment = {
        "states.T": 0,
        "dynamics": {"I2": "b2*S*(I2 + T/10) - (g + mu + u)*I2", "T": "u*I2 - (g + mu)*T"},
        "epidemiology": {"infected": ["I1", "I2", "T"], "new_infections": {"I2": "b2*S*(I2 + T/10)"}},
    }
    level = analysis("competing-strains", treatment).strains[1].thresholds["u"].level
    assert 0.25 * (1 + level / 1.1) / (0.11 + level) == pytest.approx(1)


def test_resistance_that_arises_from_the_other_strain():
    mutation = {"dynamics.I2": "(1 - u)*b2*S*I2 + 0.1*g*I1 - (g + mu)*I2"}
    assert [s.R0 for s in analysis("competing-strains", mutation).strains] == pytest.approx(
        [30 / 11, 25 / 11]
    )
    with pytest.raises(InputError, match="gives rise to another"):
        analysis("competing-strains", mutation, bifurcation="b1")


def test_one_strain_keeps_its_formula_when_another_has_none():
    ring = {f"J{k}": f"{k + 2}*c*J{k}*(1 - J{k})" for k in range(3)}
    problem = load(
        {
            "parameters": {"b": 0.3, "c": 0.1, "g": 0.2, "m": 0.05},
            "states": {name: {} for name in ("I", *ring)},
            "dynamics": {
                "I": "b*I*(1 - I) - g*I",
                **{f"J{k}": f"{ring[f'J{k}']} - (g + m)*J{k} + m*J{(k + 1) % 3}" for k in range(3)},
            },
            "epidemiology": {"infected": ["I", *ring], "new_infections": {"I": "b*I*(1 - I)", **ring}},
        }
    )
    result = analyze(problem, formula_seconds=60)
    assert (result.formula, result.strains[1].formula) == (None, None)
    assert evaluate(parse(result.strains[0].formula.text), {"b": 0.3, "g": 0.2}) == pytest.approx(1.5)


def test_a_dependence_that_a_zero_hides_is_not_denied():
    changes = {"parameters.efficacy": 0.8, "definitions.infection": "(1 - efficacy*u)*beta*S*I/N"}
    message = analysis("sirs", changes, thresholds=["efficacy"]).thresholds["efficacy"].message
    assert (
        message
        == "R0 stays at 3 at every efficacy tried, while the other parameters and controls are as they are."
    )


@pytest.mark.parametrize(("infectious", "direction"), [(0.1, "forward"), (3, "backward")])
def test_second_infections_count_in_the_direction_of_the_bifurcation(infectious, direction):
    """Only the recovered reach J, so it lies outside the cycle, and yet it can turn the branch."""
    problem = load(
        {
            "parameters": {"beta": 0.5, "g": 0.9, "mu": 0.1, "k": infectious},
            "states": {"S": {}, "I": {}, "R": {}, "J": {}},
            "definitions": {"force": "beta*(I + k*J)"},
            "dynamics": {
                "S": "mu - (force + mu)*S",
                "I": "force*S - (g + mu)*I",
                "R": "g*(I + J) - (force + mu)*R",
                "J": "force*R - (g + mu)*J",
            },
            "epidemiology": {"infected": ["I", "J"], "new_infections": {"I": "force*S", "J": "force*R"}},
        }
    )
    found = analyze(problem, bifurcation="beta", formula_seconds=0).bifurcation
    assert found.a == pytest.approx(2 * (infectious * 0.9 - 1) / 0.1)
    assert (found.direction, bool(found.folds)) == (direction, direction == "backward")


def test_of_many_towns_that_do_not_mix_the_largest_are_described():
    new = {f"I{k}": f"{k + 1}*b*I{k}*(1 - I{k})" for k in range(9)}
    towns = {
        "parameters": {"b": 0.1},
        "states": {name: {} for name in new},
        "dynamics": {name: f"{term} - {name}" for name, term in new.items()},
        "epidemiology": {"infected": list(new), "new_infections": new},
    }
    result = analyze(load(towns), formula_seconds=0)
    assert [strain.name for strain in result.strains] == list(new)[1:]
    assert "only the 8 largest" in result.skipped[0]
    assert math.isclose(result.reproduction.cycles[-1].R0, 0.1)
