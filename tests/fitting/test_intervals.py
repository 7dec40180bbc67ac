"""Intervals against closed forms, and their way into `uncertainty`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import transcribe
from transcribe.errors import InputError
from transcribe.problem.sampling import draw

DATA = Path(__file__).parent / "data"
LINE = {"parameters": {"a": 1}, "states": {"x": 1}, "dynamics": {"x": "a"}}
TIMES = np.arange(1.0, 21)


def fit_rate(counts, flow="a", **options):
    data = {"t": np.arange(1, len(counts) + 1), "n": counts}
    return transcribe.fit(transcribe.load(LINE), data, estimate="a", counts={"n": flow}, starts=1, **options)


def test_the_negative_binomial_of_a_constant_rate():
    counts = np.random.default_rng(1).negative_binomial(4, 4 / 54, 40)
    result, mean = fit_rate(counts, loss="negative-binomial"), counts.mean()

    def likelihood(rate, k):
        return stats.nbinom.logpmf(counts, k, k / (k + rate)).sum()

    adjusted = optimize.minimize_scalar(
        lambda k: -likelihood(mean, k) - np.log(1 + mean / k) / 2, bounds=(1, 50)
    )
    found, k = result.parameters["a"], result.to_dict()["series"]["n"]["dispersion"]
    assert (found.value, k) == pytest.approx((mean, adjusted.x), rel=1e-3)
    for end in (found.low, found.high):
        rise = 2 * (likelihood(mean, k) - likelihood(end, k))
        assert rise == pytest.approx(stats.t.ppf(0.975, 39) ** 2, rel=5e-3)


def test_counts_with_no_excess_scatter_are_poissons():
    poisson, binomial = (fit_rate([3, 5, 2, 4, 6, 3], loss=loss) for loss in ("poisson", "negative-binomial"))
    assert binomial.table().loc["a"].tolist() == pytest.approx(poisson.table().loc["a"].tolist())
    assert binomial.to_dict()["series"]["n"]["dispersion"] is None


def test_least_squares_on_counts_keeps_its_estimate_and_has_their_variance():
    shape = np.diff(np.arange(11.0) ** 4)
    counts = np.round(2 * shape)
    result = fit_rate(counts, "4*a*t^3")
    found, error = result.parameters["a"], np.sqrt(shape**2 @ counts) / (shape @ shape)
    assert found.value == pytest.approx(shape @ counts / (shape @ shape), rel=1e-8)
    assert (found.high - found.low) / 2 == pytest.approx(1.96 * error, rel=5e-3)
    assert any("--loss negative-binomial" in warning for warning in result.warnings)


def test_the_interval_of_rates_does_not_depend_on_their_unit():
    mean = np.diff(np.arange(201.0) ** 3)
    rates = np.random.default_rng(2).gamma(20, mean / 20)
    small, large = (fit_rate(rates * unit, f"3*{unit}*a*t^2").parameters["a"] for unit in (1e-5, 1e3))
    assert (small.low, small.high) == pytest.approx((large.low, large.high), rel=1e-3)
    error = np.sqrt((mean**4).sum() / 20) / (mean @ mean)
    assert (small.high - small.low) / 2 == pytest.approx(1.96 * error, rel=0.15)


def test_a_limit_is_found_though_another_unknown_runs_off():
    result = transcribe.fit(
        transcribe.load(DATA / "ebola.yaml"),
        DATA / "ebola.csv",
        estimate=["beta0", "k", "tau"],
        counts={"Cases": "onset"},
        loss="poisson",
        periods="starting",
        starts=1,
    )
    assert result.parameters["tau"].high == pytest.approx(40, abs=1.5)
    assert result.parameters["k"].high == np.inf


def test_a_profile_that_breaks_down_is_not_an_open_end():
    result = fit_rate([3, 5, 2, 4, 6, 3], "a + 1e-9*sqrt(4.5 - a)", loss="poisson")
    assert np.isnan(result.parameters["a"].high)
    assert any("upper limit of a was not found: 4.49" in warning for warning in result.warnings)
    assert not any("no upper limit" in warning for warning in result.warnings)


def test_the_scenario_carries_the_covariance_of_a_regression(cli, write, tmp_path):
    y = 50 + 2 * TIMES + np.random.default_rng(0).normal(0, 1, len(TIMES))
    model = write(
        "parameters: {a: {value: 1, distribution: {uniform: {min: 0, max: 1.5}}}}\n"
        "states: {x: 1}\ndynamics: {x: a}"
    )
    data = write("t,x\n" + "\n".join(f"{t},{value}" for t, value in zip(TIMES, y, strict=True)), "x.csv")
    options = ["--estimate", "a,x", "--starts", 1, "--json", "--out"]
    assert cli("fit", model, data, *options, tmp_path / "first").json["warnings"] == []
    cli("fit", tmp_path / "first/fitted.yaml", data, *options, tmp_path / "again")
    line, covariance = np.polyfit(TIMES, y, 1, cov=True)
    widening = (stats.t.ppf(0.975, len(TIMES) - 2) / stats.norm.ppf(0.975)) ** 2
    for folder in ("first", "again"):
        drawn = draw(transcribe.load(tmp_path / folder / "fitted.yaml"), 4096, "sobol", 0)
        assert list(drawn) == ["a", "initial_x"]
        samples = np.array(list(drawn.values()))
        assert samples.mean(axis=1) == pytest.approx(line, rel=1e-3)
        assert np.cov(samples) == pytest.approx(covariance * widening, rel=0.02)


def test_uncertainty_keeps_what_only_a_combination_determines():
    """The data fix a + b far better than either, and the objective is a + b."""
    problem = transcribe.load(
        {
            "time": {"end": 1},
            "parameters": {"a": 1, "b": 1},
            "states": {"x": 0},
            "controls": {"u": {"min": -1, "max": 1}},
            "dynamics": {"x": "u"},
            "objective": {"running": "u^2 + a + b"},
        }
    )
    spread = 1 + (TIMES - TIMES.mean()) / 100
    data = {"t": TIMES, "y": 2 + 3 * spread + np.random.default_rng(0).normal(0, 0.02, len(TIMES))}
    result = transcribe.fit(
        problem, data, estimate=["a", "b"], observe={"y": "a + b*(1 + (t - 10.5)/100)"}, starts=1
    )
    assert result.correlations["a"]["b"] < -0.99
    found = transcribe.uncertainty(result.problem, samples=8, workers=1).intervals["objective"]
    assert found.sd == pytest.approx(0.02 / np.sqrt(len(TIMES)), rel=0.5)


def test_what_the_scenario_cannot_carry_is_said():
    problem = transcribe.load(LINE, {"parameters.idle": 1})
    data = {"t": TIMES, "x": 1 + 2 * TIMES + np.random.default_rng(0).normal(0, 1, len(TIMES))}
    result = transcribe.fit(problem, data, estimate=["a", "idle"], starts=1)
    assert result.problem.parameters["idle"].distribution is None
    assert [warning for warning in result.warnings if "scenario" in warning] == [
        "The fitted scenario gives idle no distribution, so `uncertainty` will leave that doubt out. "
        "Give one from other evidence."
    ]


def test_a_curved_valley_is_reported():
    problem = transcribe.load(LINE, {"parameters.b": 1})
    y = 5 + 0.01 * (TIMES - 10.5) + np.random.default_rng(0).normal(0, 0.04, len(TIMES))
    observe = {"y": "a + 20*(b - 1)^2 + 0.01*b*(t - 10.5)"}
    result = transcribe.fit(problem, {"t": TIMES, "y": y}, estimate=["a", "b"], observe=observe, starts=1)
    assert any("fit the data poorly" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("correlations", "message"),
    [
        ({"a": {"d": 0.5}}, "not a parameter"),
        ({"a": {"b": 1.5}}, "between -1 and 1"),
        ({"a": {"b": 0.5}, "b": {"a": 0.5}}, "given already"),
        ({"a": {"b": 0.9, "c": 0.9}}, "cannot all hold"),
    ],
)
def test_impossible_correlations(correlations, message):
    with pytest.raises(InputError, match=message):
        transcribe.load(LINE, {"parameters": {"b": 1, "c": 1}, "correlations": correlations})
