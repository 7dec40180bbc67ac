"""The shipped scenarios that have no published optimum."""

import numpy as np
import pytest

import transcribe


@pytest.fixture(scope="module")
def kisumu():
    return transcribe.solve(transcribe.load("kisumu-programme"))


def test_kisumu_keeps_to_its_months_years_scale_up_and_target(kisumu):
    months = np.arange(36)[:, None] * 365 / 12 + [1, 15, 29]
    levels = np.array([[kisumu.at(t)["u3"] for t in month] for month in months])
    assert np.ptp(levels, axis=1).max() < 1e-9
    assert np.diff(levels[:, 0]).max() == pytest.approx(0.1, rel=1e-4)
    years = kisumu.constraints["budget"].periods
    assert [year.value for year in years] == pytest.approx([3.5e5] * 3, rel=1e-5)
    assert kisumu.at(730)["I_h"] == pytest.approx(30, rel=1e-4)


def test_kisumus_yearly_shadow_prices_add_up_to_the_slope_in_its_allowance(kisumu):
    richer = transcribe.solve(kisumu.problem.with_changes({"allowance": 3.51e5}), start=kisumu)
    prices = [sum(year.shadow_price for year in s.constraints["budget"].periods) for s in (kisumu, richer)]
    assert (richer.objective - kisumu.objective) / 1000 == pytest.approx(np.mean(prices), rel=5e-3)
    assert transcribe.marginal(kisumu).sensitivity["allowance"].derivative == pytest.approx(prices[0])


def test_without_its_discount_the_second_objective_is_the_first_with_doubled_weights():
    second = transcribe.load("kenya-discounted", {"discount": 0})
    first = transcribe.load("kenya-endemic", {"B1": 40, "B2": 130, "B3": 20, "B4": 20})
    assert transcribe.solve(second).objective == pytest.approx(transcribe.solve(first).objective, rel=2e-6)
