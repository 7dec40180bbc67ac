"""`compare`: it agrees where it should, and it can fail."""

import csv
import json
from pathlib import Path

import pytest
from pytest import approx

import transcribe
from transcribe.output.charts.comparison import plot_comparison
from transcribe.studies.comparison import compare as comparison
from transcribe.studies.comparison.gaps import gaps_between

TESTS = Path(__file__).parents[2]
SCENARIOS = {
    Path(row["file"]).stem: row
    for row in csv.DictReader((TESTS / "data/reference-optima.csv").read_text().splitlines())
    if row["file"].startswith("scenarios/") and row["sweep"] == "yes"
}
WALK = {
    "time": {"end": 1},
    "states": {"x": 0},
    "controls": {"u": {"min": -2, "max": 2}},
    "dynamics": {"x": "u"},
}
# Full speed until t = 0.5, and then none.
BANG_BANG = WALK | {"controls": {"u": {"min": 0, "max": 1}}, "objective": {"running": "u/2 - x"}}


def test_there_are_ten_scenarios():
    assert len(SCENARIOS) == 10


@pytest.mark.parametrize("name", SCENARIOS)
def test_methods_agree_on_the_scenario(name):
    found, row = transcribe.compare(transcribe.load(name)), SCENARIOS[name]
    assert (found.agree, found.verdict) == (True, "agree"), found.message
    assert found.objective_gap <= (1e-5 if name == "kenya-county" else 2e-6)
    assert max(found.control_gap, found.state_gap, found.costate_gap) <= 1e-3
    assert found.indirect.objective == approx(float(row["objective"]), rel=float(row["rtol"]))
    for limit, price in (pair.split("=") for pair in row["shadow_prices"].split()):
        assert found.indirect.constraints[limit].shadow_price == approx(float(price), rel=2e-3)


def test_gaps_are_as_defined():
    """u = 1 against u = 2*t differ by 1/2 on average, in a range of 4; x = t and t^2 differ by 1/6."""
    one, other = (
        transcribe.solve(transcribe.load(WALK | {"objective": {"running": f"(u - {aim})^2 + {base}"}}))
        for aim, base in (("1", 4), ("2*t", 5))
    )
    gaps = gaps_between(one, other)
    assert (gaps.objective, gaps.controls, gaps.states) == approx((1 / 5, 1 / 8, 1 / 6), rel=2e-3)


def test_command_prints_and_writes(cli, tmp_path):
    run = cli(
        "compare", "congo-antibodies", "--set", "constraints.cap={integral: u1, max: 2}", "--out", tmp_path
    )
    assert run.code == 0
    assert all(word in run.out for word in ("Direct", "Indirect", "cap", "shadow price", "costates", "agree"))
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["agree"] is True and result["objective_gap"] < 2e-6 and result["control_gap"] < 1e-3
    assert [result[method]["status"] for method in ("direct", "indirect")] == ["optimal", "optimal"]
    assert result["indirect"]["constraints"]["cap"]["value"] == approx(2)
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "indirect.csv").read_text().startswith("t,S_h,")


def test_pyomo_is_a_third_column(cli):
    pytest.importorskip("pyomo")
    result = cli("compare", TESTS / "problems/target-line.yaml", "--pyomo", "--json").json
    assert result["agree"] and result["pyomo"]["backend"] == "pyomo"
    assert result["pyomo"]["objective"] == approx(3 / 14)


@pytest.mark.parametrize(
    ("flag", "count", "method"), [("--mesh", 5, "direct"), ("--max-sweeps", 2, "indirect")]
)
def test_coarse_mesh_and_early_stop_are_caught(cli, flag, count, method):
    run = cli("compare", "congo-antibodies", flag, count, "--json")
    assert (run.code, run.json["agree"], run.json["verdict"]) == (1, False, "not-solved")
    assert run.json[method]["status"] != "optimal" and f"The {method} method failed" in run.err
    assert run.json["objective_gap"] > 1e-5


def test_failure_of_both_is_printed_and_drawn(cli, tmp_path):
    run = cli("compare", "congo-antibodies", "--time-limit", 1e-6, "--out", tmp_path)
    assert run.code == 1 and "Agreement is not shown" in run.out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["comparison.png", "result.json"]


def test_sweeps_do_not_long_chase_a_limit_that_is_out_of_reach(monkeypatch):
    monkeypatch.setattr(comparison, "_SWEEPS_IF_INFEASIBLE", 2)
    out_of_reach = {"objective": {"running": "u^2"}, "constraints": {"far": {"final": "x", "min": 3}}}
    failures = transcribe.compare(transcribe.load(WALK | out_of_reach)).failures
    assert failures["direct"].status == "infeasible"
    assert len(failures["indirect"].solution.history) == 2


def compare_from_opposite_sides(monkeypatch, objective):
    """x(1) near 1 and near -1 are both local optima. Each method really solves, from its own side."""

    def solve(problem, method="direct", **options):
        guessed = problem.with_changes({"controls.u.guess": -1 if method == "direct" else 1})
        return transcribe.solve(guessed, method=method, **options | {"starts": 1})

    monkeypatch.setattr(comparison, "solve", solve)
    return transcribe.compare(transcribe.load(WALK | {"objective": objective}))


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_distinct_local_optima_are_told_apart(monkeypatch, sense, sign):
    objective = {"sense": sense, "running": f"{sign}*u^2", "final": f"{sign}*(9*(x^2 - 1)^2 - x/2)"}
    found = compare_from_opposite_sides(monkeypatch, objective)
    assert (found.agree, found.verdict) == (False, "distinct-optima")
    assert f"the indirect method ({found.indirect.objective:.8g}) is better" in found.message


def test_mirrored_optima_are_not_agreement(monkeypatch):
    found = compare_from_opposite_sides(monkeypatch, {"running": "u^2", "final": "9*(x^2 - 1)^2"})
    assert (found.agree, found.verdict) == (False, "not-unique")
    assert found.objective_gap < 1e-6 and found.control_gap > 0.4


@pytest.mark.parametrize("name", ["timber-harvest", "sir-flatten-curve", "goddard-rocket"])
def test_weaker_check_where_no_sweep_applies(cli, name):
    run = cli("compare", TESTS / f"problems/{name}.yaml", "--json")
    assert (run.code, run.json["verdict"], run.json["objective_gap"]) == (0, "conditions-hold", None)
    assert run.json["indirect"]["status"] == "not-applicable" and "weaker check" in run.json["message"]
    assert {"costates", "optimality"} <= {
        check["name"] for check in run.json["conditions"] if check["passed"]
    }


def test_plot_overlays_the_methods():
    found = transcribe.compare(transcribe.load(WALK | {"objective": {"running": "u^2 - x"}}))
    figure = plot_comparison(found)
    assert [axis.get_title("left") for axis in figure.axes] == ["u", "x", "Costate of x"]
    assert [line.get_label() for line in figure.axes[0].lines] == ["Direct", "Indirect"]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_gap_in_an_unbounded_control_does_not_depend_on_its_unit(unit):
    def level(u):
        problem = {
            "time": {"end": 1},
            "states": {"x": 0},
            "controls": {"v": {}},
            "dynamics": {"x": f"v/{unit}"},
        }
        objective = {"running": f"(v/{unit})^2/2", "final": f"-{u}*x"}
        return transcribe.solve(transcribe.load(problem | {"objective": objective}), method="indirect")

    assert gaps_between(level(1), level(2)).controls == pytest.approx(0.5, rel=1e-5)
