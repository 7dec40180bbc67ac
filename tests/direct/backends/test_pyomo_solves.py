"""Whole verified solves on the Pyomo back end, against published optima and closed forms."""

import csv
from pathlib import Path

import pytest
import yaml

import transcribe

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
with (ROOT / "tests/data/reference-optima.csv").open() as table:
    REFERENCES = {Path(row["file"]).stem: row for row in csv.DictReader(table)}
PROBLEMS = yaml.safe_load((HERE / "every_key.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "name",
    [
        "congo-antibodies",
        "hiv-immunology",
        "target-line",
        "rayleigh-mixed",
        "hanging-chain",
        "timber-harvest",
        "goddard-rocket",
    ],
)
def test_reference_optimum(cli, name):
    reference = REFERENCES[name]
    result = cli("solve", ROOT / reference["file"], "--backend", "pyomo", "--json").json
    assert (result["status"], result["backend"]) == ("optimal", "pyomo")
    assert result["objective"] == pytest.approx(float(reference["objective"]), rel=float(reference["rtol"]))
    for constraint, price in (pair.split("=") for pair in reference["shadow_prices"].split()):
        assert result["constraints"][constraint]["shadow_price"] == pytest.approx(float(price), rel=2e-3)


@pytest.mark.parametrize("name", ["series-and-steps", "periods", "constants", "open-starts", "free-end"])
def test_programme_keys_reach_the_same_verified_optimum(name):
    problem = transcribe.load(PROBLEMS[name])
    solution = transcribe.solve(problem, backend="pyomo")
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(transcribe.solve(problem).objective, rel=2e-6)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"constraints.far": {"final": "x", "min": 5}}, "infeasible"),
        ({"controls.v": {"fixed": 1}, "constraints.held": {"integral": "v", "max": 0.5}}, "infeasible"),
        ({"dynamics.x": "u + log(0.5 - t)"}, "invalid-number"),
    ],
)
def test_failures_keep_their_status(changes, status):
    data = {
        "time": {"end": 1},
        "states": {"x": 0},
        "controls": {"u": {"min": 0, "max": 1}},
        "dynamics": {"x": "u"},
        "objective": {"running": "u^2"},
    }
    with pytest.raises(transcribe.SolveError) as failure:
        transcribe.solve(transcribe.load(data).with_changes(changes), backend="pyomo")
    assert failure.value.status == status
