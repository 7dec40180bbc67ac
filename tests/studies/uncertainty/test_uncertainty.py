import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from transcribe.errors import InputError
from transcribe.problem.load import load
from transcribe.problem.sampling import Correlation, draw, partial_rank_correlations
from transcribe.studies.runs import Run
from transcribe.studies.uncertainty.acceptability import acceptability
from transcribe.studies.uncertainty.uncertainty import uncertainty

LEVERS = Path(__file__).parents[1] / "three-levers.yaml"


def uncertain(**distributions):
    changes = {f"parameters.{name}.distribution": given for name, given in distributions.items()}
    return load(LEVERS, {"controls.w.fixed": 0, **changes})


def uniform(low, high):
    return {"uniform": {"min": low, "max": high}}


@pytest.mark.parametrize(
    ("distribution", "mean", "sd"),
    [
        (uniform(1, 4), 2.5, 3 / 12**0.5),
        ({"loguniform": {"min": 1, "max": np.e}}, np.e - 1, ((np.e**2 - 1) / 2 - (np.e - 1) ** 2) ** 0.5),
        ({"triangular": {"min": 1, "mode": 2, "max": 6}}, 3, (21 / 18) ** 0.5),
        ({"normal": {"mean": 2, "sd": 0.5}}, 2, 0.5),
        ({"normal": {"mean": 1, "sd": 2, "min": 1}}, 1 + 2 * (2 / np.pi) ** 0.5, 2 * (1 - 2 / np.pi) ** 0.5),
        ({"lognormal": {"mean": 2, "sd": 0.5}}, 2, 0.5),
        ({"gamma": {"mean": 2, "sd": 0.5}}, 2, 0.5),
        ({"beta": {"mean": 0.3, "sd": 0.1}}, 0.3, 0.1),
    ],
)
def test_each_distribution_has_its_mean_and_sd(distribution, mean, sd):
    values = draw(uncertain(a=distribution), 8192, "sobol", 0)["a"]
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=2e-3)


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_samples_are_stratified_and_seeded(sampler):
    problem = uncertain(a=uniform(0, 16), b=uniform(0, 16))
    first, again, other = (draw(problem, 16, sampler, seed) for seed in (1, 1, 2))
    assert sorted(first["a"].astype(int)) == sorted(first["b"].astype(int)) == list(range(16))
    assert first["a"].tolist() == again["a"].tolist() != other["a"].tolist()


def test_prcc_matches_the_textbook_formula_for_two_inputs():
    inputs = np.random.default_rng(0).random((40, 3))
    outcome = np.exp(inputs @ [3, -1, 2])
    (_, xz, xy), (_, _, zy), _ = stats.spearmanr(np.column_stack([inputs[:, :2], outcome])).statistic
    expected = (zy - xz * xy) / np.sqrt((1 - xz**2) * (1 - xy**2))
    found = partial_rank_correlations(inputs[:, :2], outcome, 0)[1]
    assert found.prcc == pytest.approx(expected, rel=1e-12)
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(expected) * np.sqrt(37 / (1 - expected**2)), 37))


def test_prcc_is_withheld_where_the_samples_cannot_tell():
    inputs, unknown = np.random.default_rng(0).random((20, 2)), Correlation(None, None)
    assert partial_rank_correlations(inputs[:3], inputs[:3, 0], 0) == [unknown] * 2
    assert partial_rank_correlations(inputs, 1 + 1e-9 * inputs[:, 0], 1e-6) == [unknown] * 2
    assert partial_rank_correlations(inputs, inputs[:, 0] ** 3, 0) == [
        Correlation(pytest.approx(1), pytest.approx(0)),
        unknown,
    ]


def test_intervals_and_bands_against_the_closed_form():
    problem = uncertain(a=uniform(1, 3), x0=uniform(9.5, 10.5))
    study = uncertainty(problem, samples=16, level=0.8, workers=1)
    a, x0 = study.table()[["a", "x0"]].to_numpy().T
    objectives = x0 - (a * a + 4) / 6
    assert [sample.objective for sample in study.samples] == pytest.approx(objectives, rel=1e-6)
    assert [sample.effect for sample in study.samples] == pytest.approx((a * a + 4) / 3, rel=1e-4)
    interval = study.intervals["objective"]
    assert (interval.low, interval.high) == pytest.approx(np.quantile(objectives, [0.1, 0.9]), rel=1e-6)
    assert study.bands.controls["u"]["high"] == pytest.approx(
        np.quantile(a, 0.9) * (1 - study.bands.times), abs=2e-3
    )
    assert list(study.bands.controls) == ["u", "v"]
    assert (
        study.correlations["objective"]["a"].prcc < -0.9 and study.correlations["objective"]["x0"].prcc > 0.8
    )
    assert uncertainty(problem, samples=16, level=0.8, workers=3).to_dict() == study.to_dict()


def test_with_a_free_end_the_bands_are_over_shares_of_the_horizon():
    changes = {
        "time.end": {"min": 1, "max": 20},
        "states.x.final": 0,
        "objective.running": "1 + (u^2 + v^2)/2",
    }
    study = uncertainty(uncertain(x0=uniform(5, 10)).with_changes(changes), samples=4)
    assert study.bands.relative and study.bands.times[-1] == 1
    table = study.table()
    assert table["end_time"].tolist() == pytest.approx((table["x0"] / 10**0.5).tolist(), rel=1e-4)


def test_acceptability_against_the_closed_form():
    # The lever u is worth its price where wtp*a^2/3 > a/2, and v where wtp > 4.5.
    study = uncertainty(uncertain(a=uniform(1, 2)), samples=8, wtp=1)
    curves, a = study.acceptability, study.table()["a"].to_numpy()
    worth_it = (curves.wtp[:, None] > 1.5 / a).mean(axis=1)
    assert curves.probability["none"] == pytest.approx(1 - worth_it)
    assert curves.probability["u+v"] == pytest.approx(1.0 * (curves.wtp > 4.5))
    assert sum(curves.probability.values()) == pytest.approx(np.ones_like(curves.wtp))
    assert curves.probability["u"][curves.wtp == 1] == 0.5
    assert curves.best.index("u") == curves.wtp.searchsorted(1.5 * a.mean() / (a * a).mean())


def test_a_failed_solve_leaves_its_sample_undecided_and_an_infeasible_strategy_cannot_win():
    def run(cost, burden):
        return Run(status="optimal", cost=cost, burden=burden)

    samples = [
        {"none": run(0, 5), "u": run(1, 4)},
        {"none": Run(status="infeasible"), "u": run(1, 4)},
        {"none": run(0, 5), "u": Run(status="crashed")},
        {"none": Run(status="infeasible"), "u": Run(status="infeasible")},
    ]
    curves = acceptability({"none": (0, 0), "u": (0, 0)}, samples, None, 1e-6)
    assert curves.undecided == 0.5
    assert {name: curve[[0, -1]].tolist() for name, curve in curves.probability.items()} == {
        "none": [0.25, 0],
        "u": [0.25, 0.5],
    }
    assert set(curves.best) == {"u"}
    assert curves.failures == {"none": {"infeasible": 2}, "u": {"crashed": 1, "infeasible": 1}}


def test_failed_samples_are_counted_and_shown(cli, tmp_path):
    cap = "parameters.cap={value: 2, distribution: {uniform: {min: -1, max: 3}}}"
    settings = ["--set", cap, "--set", "controls.u.max=cap", "--set", "strategies={cheap: [u]}"]
    run = cli("uncertainty", LEVERS, *settings, "--samples", 8, "--wtp", 2, "--out", tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert run.code == 1
    assert "6 verified, 2 failed" in run.out and "Failed samples: 2 bad-input" in run.out
    assert (result["status"], result["solved"], result["failed"]) == ("incomplete", 6, 2)
    assert all((s["status"] == "bad-input") == (s["parameters"]["cap"] < 0) for s in result["samples"])
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 9
    assert {"acceptability.png", "bands.png", "correlations.png"} < {path.name for path in tmp_path.iterdir()}


def test_a_study_in_which_every_sample_fails_still_reports(cli, tmp_path):
    settings = [
        "--set",
        "parameters.a.distribution={uniform: {min: 1, max: 2}}",
        "--set",
        "constraints.c={integral: u, max: -1}",
    ]
    run = cli("uncertainty", LEVERS, *settings, "--samples", 2, "--out", tmp_path)
    assert run.code == 1
    assert "0 verified, 2 failed" in run.out


@pytest.mark.parametrize(
    "options", [{"samples": 1}, {"samples": 10**9}, {"seed": -1}, {"sampler": "grid"}, {"level": 95}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        uncertainty(uncertain(a=uniform(1, 2)), **options)


def test_the_remedy_for_a_problem_without_distributions_shows_one():
    with pytest.raises(InputError, match=r"distribution: \{uniform"):
        uncertainty(load(LEVERS))


def test_bands_on_states_definitions_and_the_burden_against_the_closed_form():
    definitions = {"definitions.averted": "a*u*step(t - 0.5)", "definitions.undefined_at_first": "t/t^2"}
    study = uncertainty(uncertain(a=uniform(1, 3)).with_changes(definitions), samples=6, level=0.8, workers=1)
    bands, t, squares = study.bands, study.bands.times, study.table()["a"].to_numpy() ** 2
    for key, share in (("low", 0.1), ("median", 0.5), ("high", 0.9)):
        x = 10 - (np.quantile(squares, 1 - share) + 4) * (t - t * t / 2)
        assert bands.states["x"][key] == pytest.approx(x, rel=1e-4)
        assert bands.burden[key] == pytest.approx(x, rel=1e-4)
        averted = np.quantile(squares, share) * (1 - t) * (t >= 0.5)
        assert bands.definitions["averted"][key] == pytest.approx(averted, abs=1e-2)
    assert study.to_dict()["bands"]["definitions"]["undefined_at_first"]["low"][:2] == [
        None,
        pytest.approx(200),
    ]
