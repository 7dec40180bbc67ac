import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from transcribe.batch.runner import BatchSettings
from transcribe.errors import InputError
from transcribe.methods import solve
from transcribe.output.charts.scan import plot_scan
from transcribe.problem import model
from transcribe.problem.load import load
from transcribe.studies.economics import SHARED, spending_split
from transcribe.studies.runs import problem_text
from transcribe.studies.scan import _neighbour, scan, solve_point

LEVERS = Path(__file__).parent / "three-levers.yaml"
# With u = 1 - t - m and v = 2*(1 - t) - 6*m, the spending is 6.5 - 37*m, and the shadow price is -m.
BUDGET = {
    "constraints.budget": {"integral": "spending", "max": 3},
    "controls.u.min": None,
    "controls.v.min": None,
}


def test_a_budget_scan_against_the_closed_form():
    result = scan(load(LEVERS, BUDGET), {"budget": [1, 3, 5, 7]})
    for run in result.runs:
        m = max(6.5 - run.value, 0) / 37
        assert run.objective == pytest.approx(10 - 5 / 6 + 37 * m * m / 2, rel=1e-6)
        assert run.constraints["budget"]["shadow_price"] == pytest.approx(-m, abs=1e-5)
        assert run.spending["budget"] == pytest.approx({"u": 0.5 - m, "v": 6 - 36 * m, "w": 0}, abs=1e-4)
    assert {"budget", "objective", "budget.shadow_price", "budget.v"} <= set(result.table())
    titles = [axis.get_title("left") for axis in plot_scan(result).axes]
    assert titles[2:] == ["Shadow price of budget", "Split of budget among the controls"]


def test_the_slope_of_kenyas_curve_is_its_shadow_price():
    low, middle, high = scan(load("kenya-budget"), {"budget": [19_500, 20_000, 20_500]}).runs
    price = middle.constraints["budget"]["shadow_price"]
    assert (high.objective - low.objective) / 1000 == pytest.approx(price, rel=2e-4)
    assert price == pytest.approx(-91.818, rel=2e-4)
    assert sum(middle.spending["budget"].values()) == pytest.approx(20_000, rel=1e-4)


def test_a_grid_is_the_same_whatever_the_number_of_workers():
    vary = {"a": [1, 2, 3], "states.x.initial": [20, 10]}
    result = scan(load(LEVERS), vary, workers=1)
    assert [run.value for run in result.runs] == list(product(*vary.values()))
    expected = [x0 - (a * a + 4) / 6 for a, x0 in product(*vary.values())]
    assert [run.objective for run in result.runs] == pytest.approx(expected, rel=1e-6)
    assert scan(load(LEVERS), vary, workers=3).to_dict() == result.to_dict()
    assert plot_scan(result).axes[0].get_ylabel() == "states.x.initial"


@pytest.mark.parametrize(("shape", "fresh"), [((1,), 1), ((20,), 1), ((45,), 3), ((21, 5), 2)])
def test_every_point_is_one_step_from_a_chain_that_ends_at_a_fresh_solve(shape, fresh):
    roots = set()
    for index in product(*map(range, shape)):
        for _ in range(sum(shape)):
            if (neighbour := _neighbour(index, shape)) is None:
                break
            assert np.abs(np.subtract(index, neighbour)).sum() == 1
            index = neighbour
        roots.add(index)
    assert len(roots) == fresh


def test_a_next_point_compiles_no_new_model(monkeypatch):
    text, options = problem_text(load(LEVERS, BUDGET)), BatchSettings().solver_options
    first = solve_point(text, {"constraints.budget.max": 2}, None, options)
    monkeypatch.setattr(model, "Model", None)
    second = solve_point(text, {"constraints.budget.max": 2.5, "a": 1.1}, first["solution"], options)
    assert second["objective"] < first["objective"]


def test_a_moving_step_and_horizon():
    problem = load(LEVERS, {"parameters.ban": 0.5, "dynamics.x": "-a*u*step(ban - t)"})
    runs = scan(problem, {"ban": [0.2, 0.6], "time.end": [1, 2]}).runs
    expected = [10 * end - (end**3 - (end - ban) ** 3) / 6 for ban, end in (run.value for run in runs)]
    assert [run.objective for run in runs] == pytest.approx(expected, rel=1e-6)


def test_an_optimised_constant_is_held_at_each_value():
    problem = load(LEVERS, {"parameters.a": {"optimize": {"min": 0, "max": 3}}})
    runs = scan(problem, {"a": [1, 2]}).runs
    assert [run.objective for run in runs] == pytest.approx([10 - 5 / 6, 10 - 8 / 6], rel=1e-6)


def test_spending_that_no_single_control_causes_is_shared():
    budget = {"integral": "2 + u + u*v", "max": 100, "to": 0.5}
    split = spending_split(solve(load(LEVERS, {"constraints.budget": budget})))["budget"]
    assert split == pytest.approx({"u": 3 / 8, "v": 0, "w": 0, SHARED: 1 + 7 / 12}, abs=1e-4)


def test_a_failed_or_invalid_point_costs_only_its_own_row(cli, tmp_path):
    budget = "constraints.budget={integral: spending, max: 3}"
    run = cli(
        "scan",
        LEVERS,
        "--set",
        budget,
        "--vary",
        "budget=1,-1,7",
        "--vary",
        "controls.w.max=-1,5",
        "--out",
        tmp_path,
    )
    runs = json.loads((tmp_path / "result.json").read_text())["runs"]
    assert [r["status"] for r in runs] == [
        "bad-input",
        "optimal",
        "bad-input",
        "infeasible",
        "bad-input",
        "optimal",
    ]
    assert run.code == 1
    assert "4 of 6 runs have no verified optimum" in run.out
    assert (tmp_path / "scan.png").exists() and (tmp_path / "scan.csv").exists()


def test_the_command_spaces_the_values_evenly(cli):
    run = cli("scan", LEVERS, "--vary", "a=0:3/10:4", "--json")
    assert run.code == 0
    assert [(r["value"], r["status"], r["constraints"]) for r in run.json["runs"]] == [
        (value, "optimal", {}) for value in (0, 0.1, 0.2, 0.3)
    ]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["a=1:2"], "FROM:TO:COUNT"),
        (["a=0,5:1,5:3"], "decimal mark"),
        (["a=20,000"], "cannot read"),
        (["a=1:b:3"], "cannot read"),
        (["a=1:2:2.5"], "whole number"),
        (["a=1:2:1"], "whole number"),
        (["a=1:2:1e12"], "100,000"),
        (["a=1:2:1000", "b=1:2:1000"], "1,000,000 points"),
        (["a=1:2:2", "a=3:4:2"], "twice"),
        (["a=1:2:2", "parameters.a=3:4:2"], "the same thing"),
        (["a=1", "b=1", "x0=1"], "one name or two"),
        (["x00=1:2:2"], "Did you mean 'x0'"),
        (["time.ends=1:2:2"], "ends"),
    ],
)
def test_a_bad_request_is_refused(cli, vary, message):
    run = cli("scan", LEVERS, *(f"--vary={text}" for text in vary))
    assert run.code == 2
    assert message in run.err


def test_a_constraint_with_two_limits_needs_its_path():
    with pytest.raises(InputError, match=r"constraints\.budget\.min or"):
        scan(load(LEVERS, {**BUDGET, "constraints.budget.min": 1}), {"budget": [2]})
