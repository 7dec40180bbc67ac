"""Who counts as susceptible in R0, and the effective number with the immunity at the start."""

import math
from pathlib import Path

import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.epidemiology.r0.next_generation import sized_disease_free
from transcribe.epidemiology.r0.numbers import ReproductionNumber, ReproductionNumbers
from transcribe.epidemiology.system import build_system
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"


def model(name, changes=None):
    return load(MODELS / f"{name}.yaml", changes)


def filled(problem):
    return {
        name: value for name, value in sized_disease_free(build_system(problem)).values().items() if value
    }


def effective(problem):
    numbers = ReproductionNumbers(sized_disease_free(build_system(problem)))
    return ReproductionNumber(numbers, effective=True).at({})


def written(states, dynamics, new_infections, **parameters):
    epidemiology = {"infected": list(new_infections), "new_infections": new_infections}
    return load(
        {"parameters": parameters, "states": states, "dynamics": dynamics, "epidemiology": epidemiology}
    )


def test_the_recovered_count_as_susceptible_although_they_can_be_infected_again():
    result = analyze(model("reinfection"), formula_seconds=0)
    assert (result.R0, result.R_effective) == pytest.approx((3, 3 * (400 + 590 / 2) / 1000))
    assert "all who are or were infected (I, R)" in result.reproduction.disease_free_method
    assert result.sensitivity["sg"] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"sg": 1},
        {"sg": 1.5},
        {"parameters.w": 0, "dynamics": {"S": "w*R - beta*S*I/1000", "R": "g*I - sg*beta*R*I/1000 - w*R"}},
        {"dynamics": {"S": "0.3*g*I - beta*S*I/1000", "R": "0.7*g*I - sg*beta*R*I/1000"}},
    ],
    ids=["no protection", "enhancement", "waning set to 0", "only some become immune"],
)
def test_other_kinds_of_reinfection(changes):
    assert filled(model("reinfection", changes)) == pytest.approx({"S": 1000})


def test_stages_of_immunity_in_any_order_and_in_shares():
    dynamics = {
        "W": "w*R - 0.6*b*W*I",
        "R": "I - w*R - 0.1*b*R*I",
        "I": "b*(S + 0.1*R + 0.6*W)*I - I",
        "S": "-b*S*I",
    }
    states = {"W": 0.2, "R": 0.3, "I": 0.1, "S": 0.4}
    assert filled(written(states, dynamics, {"I": "b*(S + 0.1*R + 0.6*W)*I"}, b=2, w=0.1)) == pytest.approx(
        {"S": 1}
    )


def test_second_infections_with_another_serotype():
    new = {"A": "b*S*(A + C)", "B": "b*S*(B + D)", "C": "2*b*Q*(A + C)", "D": "2*b*P*(B + D)"}
    dynamics = {name: f"{term} - {name}" for name, term in new.items()}
    dynamics |= {
        "S": f"-{new['A']} - {new['B']}",
        "P": f"A - {new['D']}",
        "Q": f"B - {new['C']}",
        "R": "C + D",
    }
    states = {"S": 3e6, "A": 10, "B": 10, "P": 2e6, "Q": 1e6, "C": 0, "D": 0, "R": 4e6 - 20}
    assert filled(written(states, dynamics, new, b=2e-7)) == pytest.approx({"S": 1e7})


def test_susceptibles_that_are_no_state():
    new = "b*(1 - I - R)*I + b*R*I/2"
    assert (
        filled(written({"I": 0.1, "R": 0.5}, {"I": f"{new} - I", "R": "I - b*R*I/2"}, {"I": new}, b=3)) == {}
    )


def test_infection_at_birth_does_not_hide_the_susceptibles():
    dynamics = {"S": "I - b*S*I - 0.1*I", "I": "b*S*I + 0.1*I - I"}
    assert filled(written({"S": 90, "I": 10}, dynamics, {"I": "b*S*I + 0.1*I"}, b=0.02)) == {"S": 100}


def test_those_vaccinated_before_were_never_infected_and_stay():
    problem = model("leaky-vaccine", {"phi": 0, "theta": 0, "states": {"S": 0.6, "I": 0, "V": 0.4}})
    assert filled(problem) == pytest.approx({"S": 0.6, "V": 0.4})


def test_towns_between_which_nobody_travels_keep_their_people():
    new = {"I": "2*S*I/100", "J": "T*J/100"}
    dynamics = {
        **{"S": "I - 2*S*I/100 + m*T - m*S", "I": "2*S*I/100 - I + m*J - m*I"},
        **{"T": "J - T*J/100 + m*S - m*T", "J": "T*J/100 - J + m*I - m*J"},
    }
    problem = written({"S": 90, "I": 10, "T": 150, "J": 50}, dynamics, new, m=0)
    assert filled(problem) == pytest.approx({"S": 100, "T": 200})


@pytest.mark.parametrize("people", [1000, 1e9])
def test_the_share_immunised_before_has_a_threshold(people):
    """R_effective = 3 S/N, which is 3(1 - p) but for the one first case."""
    result = analyze(model("immunised-before", {"N": people}), thresholds=["p"], formula_seconds=0)
    assert (result.R0, result.R_effective) == pytest.approx((3, 3 * (0.2 - 1 / people)), rel=1e-12)
    assert result.effective_thresholds["p"].level == pytest.approx(2 / 3 - 1 / people, rel=1e-12)
    assert result.effective_thresholds["p"].safe_side == "above"
    assert "p acts on R_effective" in result.thresholds["p"].message


def test_the_infected_count_in_a_total_that_the_file_defines():
    assert effective(model("sirs")) == pytest.approx(3 * 0.7)


def test_hosts_and_vectors_of_which_only_one_is_infected_yet():
    problem = model("ross-macdonald", {"states": {"x": 0.4, "y": 0}})
    assert effective(problem) == pytest.approx(math.sqrt(75 * 0.6))


@pytest.mark.parametrize(
    ("name", "changes"), [("cholera", {}), ("patches", {"beta": 0.3}), ("seir-vaccination", {})]
)
def test_it_is_one_at_an_endemic_equilibrium(name, changes):
    (endemic,) = analyze(model(name, changes), thresholds=(), formula_seconds=0).equilibria
    start = {f"states.{state}.initial": value for state, value in endemic.state.items()}
    assert effective(model(name, changes | start)) == pytest.approx(1, rel=1e-9)


def test_there_is_none_without_an_initial_state():
    result = analyze(model("cholera"), formula_seconds=0)
    assert (result.R_effective, result.effective_thresholds) == (None, {})
