"""Studies of a problem over groups take a bare name for all its members."""

import numpy as np
import pytest
from pytest import approx

import transcribe
from transcribe.studies.simulations import simulate_each

# In each place u = a*(1 - t), which averts a^2/3 and lowers the objective by a^2/6. So does v, with a = 1.
PLACES = {
    "dimensions": {"place": ["town", "St. Ann"]},
    "time": {"end": 1},
    "parameters": {"a": {"over": "place", "value": [1, 2]}, "T": 1},
    "states": {"x": {"over": "place", "initial": 10}},
    "controls": {"u": {"over": "place", "min": 0}, "v": {"over": "place", "min": 0}},
    "dynamics": {"x": "-a*u - v"},
    "objective": {"running": "x + (u^2 + v^2)/2"},
    "constraints": {"cap": {"over": "place", "integral": "u", "to": "T", "max": 9}},
    "economics": {"cost": "u + v", "burden": "x"},
}


def test_a_control_over_groups_is_one_lever_of_a_strategy():
    study = transcribe.strategies(transcribe.load(PLACES), workers=1)
    effects = {strategy.name: strategy.effect for strategy in study.strategies}
    assert effects == approx({"none": 0, "u": 5 / 3, "v": 2 / 3, "u+v": 7 / 3}, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "value", "effect"),
    [("a", 3, 6), ("a[St. Ann]", 3, 10 / 3), ("cap", 0, 0), ("cap[town]", 0, 4 / 3)],
)
def test_a_scan_varies_all_members_or_one(name, value, effect):
    (run,) = transcribe.scan(
        transcribe.load(PLACES, {"controls.v.fixed": 0}), {name: [value]}, workers=1
    ).runs
    assert run.effect == approx(effect, abs=1e-3)


@pytest.mark.parametrize(("name", "final"), [("u", [7, 4]), ("x", [3, 3]), ("x[town]", [3, 10])])
def test_simulations_vary_all_members_or_one(name, final):
    (variant,) = simulate_each(transcribe.load(PLACES), name, [3], {})
    assert list(variant.solution.final.values()) == approx(final)


def test_each_member_has_its_sensitivity():
    found = transcribe.marginal(transcribe.solve(transcribe.load(PLACES, {"T": 0.5}))).sensitivity
    assert [found[f"a[{place}]"].derivative for place in ("town", "St. Ann")] == approx(
        [-1 / 3, -2 / 3], rel=1e-4
    )
    assert all(own.kink_checked and not own.kink for own in found.values())


def test_uncertainty_draws_each_member_and_has_bands_for_the_totals():
    problem = transcribe.load(PLACES, {"parameters.a.distribution": {"uniform": {"min": 1, "max": 3}}})
    study = transcribe.uncertainty(problem, samples=5, workers=1)
    drawn = np.array([list(sample.parameters.values()) for sample in study.samples])
    assert study.bands.sums["u"]["median"][0] == approx(np.median(drawn.sum(axis=1)), rel=1e-3)
    assert study.bands.averages["u[town]"]["median"] == approx(np.median(drawn[:, 0]) / 2, rel=1e-3)


def test_a_count_has_no_sensitivity():
    problem = transcribe.load(PLACES, {"dimensions.stage": "n", "parameters": {"n": 2, "T": 0.5}})
    assert set(transcribe.marginal(transcribe.solve(problem)).sensitivity) == {"a[town]", "a[St. Ann]", "T"}


def test_the_sweep_refuses_at_once_and_names_a_group_once():
    with pytest.raises(transcribe.SolveError, match="because v is decided per period"):
        transcribe.solve(transcribe.load("vaccine-by-age"), method="indirect")
    many = transcribe.load(PLACES, {"dimensions.place": 40, "parameters.a.value": 1})
    with pytest.raises(transcribe.SolveError, match="120 states and controls"):
        transcribe.solve(many, method="indirect")
