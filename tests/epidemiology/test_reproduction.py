"""R0, the disease-free state, the method's conditions and the sensitivity indices."""

import math
from pathlib import Path

import pytest

from transcribe.epidemiology.r0.next_generation import find_reproduction, require, sized_disease_free
from transcribe.epidemiology.system import build_system
from transcribe.errors import InputError
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"
COVERAGE = {f"controls.u{k}.fixed": u for k, u in enumerate((0.0904, 0.165, 0.076, 0.035), 1)}
AYALEW_OTHER_SET = {
    **{"beta_h": 5.9, "Lambda_m": 500, "beta_m": 0.955, "alpha": "1/15"},
    **{"gamma": 0.00991, "tau": 0.2, "delta": 9.91},
}


def model(name, changes=None):
    return load(MODELS / f"{name}.yaml", changes)


def closed_sir(infection, states=None, **epidemiology):
    return load(
        {
            "parameters": {"beta": 0.3, "gamma": 0.1},
            "states": states or {"S": {}, "I": {}, "R": {}},
            "dynamics": {"S": f"-{infection}", "I": f"{infection} - gamma*I", "R": "gamma*I"},
            "epidemiology": {"infected": ["I"], "new_infections": {"I": infection}, **epidemiology},
        }
    )


def next_generation(problem, at=None):
    """The part of `analyze` that is under test here, without its search for equilibria."""
    return find_reproduction(sized_disease_free(build_system(problem, at)), frozen=at is not None)


def reproduction_number(problem, at=None):
    found = next_generation(problem, at)
    require(problem, found.conditions)
    return found.R0


def failing(problem):
    return {c.name: c.failure for c in next_generation(problem).conditions if not c.holds}


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("malaria-kenya", {}, 1.974160),
        ("malaria-kenya", COVERAGE, 0.494224),
        ("malaria-kenya", {"w": 1}, 1.714187),
        ("kenya-endemic", {}, 1.974160),
        ("malaria-bilinear", {}, 0.413214),
        ("malaria-saturated", {}, 1.471822),
        ("malaria-awareness", {}, 2.736643),
        ("malaria-awareness", AYALEW_OTHER_SET, 1.140712),
        ("malaria-exposed-transmit", {}, 0.252486),
    ],
)
def test_the_five_models(name, changes, expected):
    assert reproduction_number(load(name, changes)) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(
    ("changes", "printed"),
    [
        ({}, 1.4946),
        ({"b": 0.24}, 0.9198),
        ({"alpha_1": 2.33e-5}, 0.8595),
        ({"alpha_2": 0.048}, 0.9357),
        ({"m": 0.4435}, 0.6060),
        ({"beta_v": 0.18}, 0.9153),
        ({"beta_h": 0.0195}, 0.9381),
    ],
)
def test_osmans_seven_printed_values(changes, printed):
    problem = load("malaria-saturated", {"beta_h": 0.0495, **changes})
    assert reproduction_number(problem) == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sir", 3),
        ("sirs", 3),
        ("seir-vaccination", 1.2 * 0.125 / (0.12504 * 0.20004)),
        ("two-strains", 6),
        ("tb-reinfection", 7 * 0.005 / (0.021 * 2.016)),
        ("cholera", (0.1 + 0.6) / 0.20005),
        ("patches", 0.5 * (10000 + 4 * 2000 + 25 * 500) / (10000 + 2 * 2000 + 5 * 500)),
        ("leaky-vaccine", 3 * 0.65 / 3.05),
        ("rabies", 2 * 80 * 13 / (14 * 74)),
        ("ross-macdonald", math.sqrt(75)),
    ],
)
def test_closed_forms(name, expected):
    result = next_generation(model(name))
    assert pytest.approx(expected, rel=1e-11) == result.R0
    assert all(condition.holds for condition in result.conditions)


def test_matrices_and_cycles():
    cholera = next_generation(model("cholera"))
    assert cholera.F.ravel() == pytest.approx([0.1, 0.02, 0, 0])
    assert cholera.V.ravel() == pytest.approx([0.20005, 0, -10, 1 / 3])
    cycles = next_generation(model("two-strains")).cycles
    assert [(c.states, c.R0) for c in cycles] == [(("I1",), pytest.approx(6)), (("I2",), pytest.approx(2))]


def test_a_closed_population_keeps_its_total_and_a_counter_is_no_part_of_it():
    assert next_generation(model("sir")).disease_free == {"S": 1e6, "I": 0, "R": 0}
    result = next_generation(closed_sir("beta*S*I", {"S": 0.7, "I": 0.1, "R": 0.2}))
    assert result.disease_free == pytest.approx({"S": 1, "I": 0, "R": 0})
    assert "conserved totals" in result.disease_free_method


def test_each_closed_group_keeps_its_own_total():
    state = next_generation(model("patches")).disease_free
    assert [state["S1"], state["S2"], state["S3"]] == pytest.approx([10000, 2000, 500])


def test_shares_that_only_happen_to_add_up_are_followed():
    changes = {
        "parameters": {"p": 0.3, "q": 0.7},
        "states": {"S": "N - 110", "D": 100},
        "dynamics": {"R": "p*gamma*I", "D": "q*gamma*I"},
    }
    assert next_generation(model("sir", changes)).disease_free["S"] == 1e6


def test_a_stated_disease_free_state_wins():
    assert reproduction_number(closed_sir("beta*S*I", disease_free={"S": 2})) == pytest.approx(6)
    immune = closed_sir("beta*S*I", {"S": 0.7, "I": 0.1, "R": 0.2}, disease_free={"R": 0.2})
    assert reproduction_number(immune) == pytest.approx(2.4)


def test_a_closed_population_needs_a_size_only_if_it_matters():
    assert reproduction_number(closed_sir("beta*S*I/(S + I + R)")) == pytest.approx(3)
    with pytest.raises(InputError, match=r"family.*disease_free"):
        reproduction_number(closed_sir("beta*S*I"))


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_logistic_births_at_any_scale(size):
    result = next_generation(model("rabies", {"K": 2 * size, "beta": 80 / size}))
    assert result.disease_free["S"] == pytest.approx(2 * size, rel=1e-11)


def test_births_that_need_a_crowd_do_not_end_in_extinction():
    problem = model("rabies", {"K": 1e5, "dynamics.S": "a*S*(S/100 - 1)*(1 - S/K) - beta*S*I"})
    assert next_generation(problem).disease_free["S"] == pytest.approx(1e5)


@pytest.mark.parametrize(("births", "cause"), [("2*mu*N", "grows for ever"), ("0", "run out")])
def test_no_disease_free_state_is_an_error_and_not_a_zero(births, cause):
    with pytest.raises(InputError, match=cause):
        reproduction_number(model("tb-reinfection", {"dynamics.S": f"{births} - force*S - mu*S"}))


def test_a_fixed_control_moves_the_disease_free_state():
    result = next_generation(model("seir-vaccination", {"controls.v.fixed": 0.002}))
    share = 0.00104 / 0.00304
    assert result.disease_free["S"] == pytest.approx(share, rel=1e-11)
    assert result.sensitivity["v"] == pytest.approx(share - 1, rel=1e-10)


def test_rates_that_depend_on_time():
    county = load("kenya-county")
    assert list(failing(county)) == ["autonomous"]
    assert next_generation(county).R0 is None
    with pytest.raises(InputError, match="S_m depends on time"):
        reproduction_number(county)
    without_rains = reproduction_number(county.with_changes({"rains": 0}))
    assert reproduction_number(county, at=365 / 4) == pytest.approx(without_rains * math.sqrt(1.6))


def test_steps_and_inputs_are_frozen_too():
    changes = {
        "time.end": 100,
        "inputs.w": {"times": [0, 50, 100], "values": [1, 3, 1]},
        "definitions.infection": "w*beta*(1 - step(t - 30)/2)*S*I/N",
    }
    problem = model("sirs", changes)
    assert [reproduction_number(problem, at=t) for t in (25, 50)] == pytest.approx([6, 4.5])


@pytest.mark.parametrize(
    ("name", "changes", "condition"),
    [
        ("cholera", {"dynamics.I": "1 + infection - gamma*I"}, "invariant"),
        ("seir-vaccination", {"epidemiology.infected": ["E"]}, "invariant"),
        ("sirs", {"beta": -0.3}, "new-infections"),
        ("sirs", {"definitions.infection": "beta*S*sqrt(I)/N"}, "new-infections"),
        ("cholera", {"xi": -10}, "transitions"),
        ("sirs", {"gamma": 0}, "infection-ends"),
        ("sir", {"epidemiology.infected": ["I", "cases"]}, "infection-ends"),
    ],
)
def test_each_essential_condition_is_named_when_it_fails(name, changes, condition):
    problem = model(name, changes)
    assert list(failing(problem)) == [condition]
    assert next_generation(problem).R0 is None
    assert not next_generation(problem).sensitivity


def test_a_stated_state_that_is_not_at_rest_gives_a_number_and_says_so():
    changes = {"dynamics.S": "2*mu*N - force*S - mu*S", "epidemiology.disease_free": {"S": 1000}}
    problem = model("tb-reinfection", changes)
    assert list(failing(problem)) == ["at-rest", "stable"]
    assert reproduction_number(problem) == pytest.approx(reproduction_number(model("tb-reinfection")))


def test_published_indices():
    okello = next_generation(load("malaria-kenya")).sensitivity
    names = ("epsilon", "phi", "beta", "lambda", "Lambda_m")
    assert [okello[name] for name in names] == pytest.approx([1, 1, 0.5, 0.5, 0.5], rel=1e-12)
    assert okello["mu_m"] == pytest.approx(-1 - 0.02 / 0.1309, rel=1e-12)
    assert okello["psi"] == 0
    ayalew = next_generation(load("malaria-awareness")).sensitivity
    assert [ayalew[name] for name in ("beta_h", "beta_m", "Lambda_m")] == pytest.approx([0.5] * 3, rel=1e-12)
    assert all(ayalew[name] < 0 for name in ("tau", "gamma", "delta", "phi"))


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("malaria-kenya", COVERAGE),
        (MODELS / "sir.yaml", {}),
        (MODELS / "cholera.yaml", {}),
        (MODELS / "leaky-vaccine.yaml", {}),
        (MODELS / "rabies.yaml", {}),
        (MODELS / "sirs.yaml", {"controls.u.fixed": "20*omega"}),
    ],
)
def test_indices_match_differences_through_the_file(source, changes):
    problem = load(source, changes)
    for name, index in next_generation(problem).sensitivity.items():
        is_parameter = name in problem.parameters
        key = name if is_parameter else f"controls.{name}.fixed"
        value = problem.parameters[name].value if is_parameter else problem.controls[name].bounds.min
        up, down = (
            reproduction_number(problem.with_changes({key: value * math.exp(h)})) for h in (1e-5, -1e-5)
        )
        assert index == pytest.approx(math.log(up / down) / 2e-5, abs=1e-8), name


def test_tied_strains_have_an_index_only_where_they_agree():
    indices = next_generation(model("two-strains", {"beta1": 4e-4})).sensitivity
    assert indices["Lambda"] == pytest.approx(1)
    assert math.isnan(indices["beta1"])
