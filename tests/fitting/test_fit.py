"""Known values recovered from seeded data, which SciPy integrates so that the fit shares nothing with it."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
import yaml
from scipy import stats
from scipy.integrate import solve_ivp

import transcribe
from transcribe.errors import InputError

TRUE = {"beta": 0.45, "gamma": 0.2}
SIR = {
    "time": {"end": 70, "unit": "day"},
    "parameters": {"beta": 0.9, "gamma": 0.05, "N": 10_000},
    "states": {"S": "N - 10", "I": 10, "R": 0},
    "definitions": {"infection": "beta*S*I/N"},
    "dynamics": {"S": "-infection", "I": "infection - gamma*I", "R": "gamma*I"},
}
LINE = {"parameters": {"a": 1}, "states": {"x": 1}, "dynamics": {"x": "a"}}
DAYS, WEEKS = np.arange(2.0, 71, 2), np.arange(0.0, 71, 7)


def outbreak(times):
    """S and I."""

    def rates(_, y):
        infection = TRUE["beta"] * y[0] * y[1] / 10_000
        return [-infection, infection - TRUE["gamma"] * y[1]]

    return solve_ivp(rates, (0, 70), [9990, 10], "DOP853", times, rtol=1e-11, atol=1e-9).y


def noisy_prevalence():
    return outbreak(DAYS)[1] + np.random.default_rng(3).normal(0, 30, len(DAYS))


def weekly_cases():
    return np.random.default_rng(5).poisson(-np.diff(outbreak(WEEKS)[0]))


def fit(data, changes=None, model=SIR, **options):
    return transcribe.fit(
        transcribe.load(model, changes), data, **{"estimate": TRUE.keys(), "starts": 2, **options}
    )


def values(result):
    return {name: estimate.value for name, estimate in result.parameters.items()}


def assert_recovered(result):
    for name, true in TRUE.items():
        estimate = result.parameters[name]
        assert estimate.identifiable
        assert 0.9 * true < estimate.low < true < estimate.high < 1.1 * true


def test_exact_data_give_the_parameters_and_an_initial_value():
    data = {"t": DAYS, "I": outbreak(DAYS)[1]}
    result = fit(data, {"states.I": 3}, estimate=["beta", "gamma", "I"])
    assert values(result) == pytest.approx({**TRUE, "I": 10}, rel=1e-6)


def test_least_squares_recovers_them_from_noise():
    assert_recovered(fit({"t": DAYS, "I": noisy_prevalence()}))


def test_poisson_recovers_them_from_counts_per_week():
    result = fit({"t": WEEKS[1:], "cases": weekly_cases()}, counts={"cases": "infection"}, loss="poisson")
    assert_recovered(result)
    starting = {"t": WEEKS[:-1], "cases": weekly_cases()}
    same = fit(starting, counts={"cases": "infection"}, loss="poisson", periods="starting")
    assert values(same) == pytest.approx(values(result), rel=1e-6)


def test_the_intervals_of_a_straight_line_are_those_of_linear_regression():
    y = 5 + 2 * DAYS + np.random.default_rng(0).normal(0, 1, len(DAYS))
    result, line = (
        fit({"t": DAYS, "x": y}, model=LINE, estimate=["a", "x"], level=0.9),
        stats.linregress(DAYS, y),
    )
    critical = stats.t.ppf(0.95, len(DAYS) - 2)
    for name, value, error in (("a", line.slope, line.stderr), ("x", line.intercept, line.intercept_stderr)):
        found = result.parameters[name]
        assert found.value == pytest.approx(value, rel=1e-6)
        assert (value - found.low, found.high - value) == pytest.approx([critical * error] * 2, rel=2e-3)


def test_the_interval_of_a_poisson_rate_is_that_of_the_likelihood_ratio():
    counts = np.array([3, 5, 2, 4, 6, 3])
    data = {"t": np.arange(1, 7), "n": counts}
    found = fit(data, model=LINE, estimate=["a"], counts={"n": "a"}, loss="poisson").parameters["a"]
    assert found.value == pytest.approx(counts.mean(), rel=1e-6)
    for end in (found.low, found.high):
        fall = (stats.poisson.logpmf(counts, counts.mean()) - stats.poisson.logpmf(counts, end)).sum()
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), rel=5e-3)


def test_counts_that_scatter_more_than_poissons_are_reported():
    data = {"t": np.arange(1, 7), "n": [30, 90, 10, 70, 120, 40]}
    result = fit(data, model=LINE, estimate=["a"], counts={"n": "a"}, loss="poisson")
    assert any("widened" in warning for warning in result.warnings)


def test_what_the_data_cannot_identify_is_named():
    changes = {"parameters": {"contacts": 1, "idle": 7}, "definitions.infection": "contacts*beta*S*I/N"}
    result = fit(
        {"t": DAYS, "I": noisy_prevalence()}, changes, estimate=["beta", "contacts", "gamma", "idle"]
    )
    assert [name for name, each in result.parameters.items() if each.identifiable] == ["gamma"]
    assert values(result)["beta"] * values(result)["contacts"] == pytest.approx(0.45, rel=0.02)
    assert values(result)["idle"] == pytest.approx(7)
    warnings = " ".join(result.warnings)
    assert "cannot identify idle" in warnings
    assert "cannot identify beta, contacts" in warnings


def test_an_estimate_keeps_to_its_bounds_and_says_so():
    result = fit({"t": DAYS, "I": noisy_prevalence()}, estimate={"beta": (0.1, 0.43), "gamma": None})
    assert result.parameters["beta"].value == 0.43
    assert any("upper bound" in warning for warning in result.warnings)


def test_expressions_of_the_states_with_missing_cells(tmp_path):
    susceptible, infectious = outbreak(DAYS)
    rows = [
        f"{t:g};{'' if k % 3 else 1 - s / 1e4};{'NA' if k % 2 else 0.1 * i}".replace(".", ",")
        for k, (t, s, i) in enumerate(zip(DAYS, susceptible, infectious, strict=True))
    ]
    (tmp_path / "survey.csv").write_text("\n".join(["day;Ever infected;Beds", *rows]))
    result = fit(tmp_path / "survey.csv", observe={"Ever infected": "(I + R)/N", "Beds": "0.1*I"})
    assert result.observations == 12 + 18
    assert values(result) == pytest.approx(TRUE, rel=1e-6)


def test_a_workbook_with_dates(tmp_path):
    book, origin = openpyxl.Workbook(), date(2024, 2, 20)
    book.active.append(["Date", "I"])
    for day, value in zip(DAYS, outbreak(DAYS)[1], strict=True):
        book.active.append([origin + timedelta(day), value])
    book.save(tmp_path / "cases.xlsx")
    assert values(fit(tmp_path / "cases.xlsx", origin=origin)) == pytest.approx(TRUE, rel=1e-6)


def test_the_command_writes_a_scenario_that_extends_the_original(cli, tmp_path):
    model, data, out = tmp_path / "sir.yaml", tmp_path / "cases.csv", tmp_path / "out"
    model.write_text(yaml.safe_dump(SIR))
    rows = (f"{date(2024, 1, 7) + timedelta(7 * k)},{count}" for k, count in enumerate(weekly_cases()))
    data.write_text("\n".join(["date,cases", *rows]))
    options = [
        "--estimate",
        "beta=0:2,gamma",
        "--count",
        "cases=infection",
        "--loss",
        "poisson",
        "--starts",
        2,
    ]
    run = cli("fit", model, data, *options, "--set", "title=Flu", "--out", out, "--json")
    fitted = transcribe.load(out / "fitted.yaml")
    for name, true in TRUE.items():
        found = run.json["parameters"][name]
        assert found["low"] < true < found["high"]
        assert fitted.parameters[name].value == pytest.approx(found["value"], rel=1e-12)
        assert "fitted to cases.csv" in fitted.parameters[name].source
    assert fitted.title == "Flu"
    assert yaml.safe_load((out / "fitted.yaml").read_text())["extends"] == "../sir.yaml"
    assert (out / "fit.png").read_bytes().startswith(b"\x89PNG")
    refit = cli("fit", out / "fitted.yaml", data, *options, "--out", out)
    assert refit.code == 2
    assert "overwrite" in refit.err


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ({"t": [1, 2, 3], "I": [1, 2, 3]}, {"estimate": ["betta"]}, "not a parameter or a state"),
        ({"t": [1, 2, 3], "I": [1, 2, 3]}, {"estimate": None}, "nothing is chosen"),
        ({"t": [1, 2, 3], "ill": [1, 2, 3]}, {}, "no column is named after"),
        ({"t": [1, 2, 3], "ill": [1, 2, 3]}, {"observe": {"ill": "J"}}, "unknown name"),
        ({"t": [1, 2], "I": [1, 2]}, {}, "too few"),
        ({"t": [-1, 2, 3], "I": [1, 2, 3]}, {}, "before the model's start"),
        ({"t": [1, 2, 3], "I": [1, -2, 3]}, {"loss": "poisson"}, "cannot be -2"),
    ],
)
def test_bad_input(data, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(data, **options)
