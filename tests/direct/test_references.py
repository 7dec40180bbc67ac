"""The shipped scenarios and the published problems, with default settings."""

import csv
from pathlib import Path

import pytest

from transcribe import load, solve

ROOT = Path(__file__).parents[2]
with (ROOT / "tests/data/reference-optima.csv").open() as table:
    REFERENCES = list(csv.DictReader(table))


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda row: Path(row["file"]).stem)
def test_reference_optimum(reference):
    solution = solve(load(ROOT / reference["file"]))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(float(reference["objective"]), rel=float(reference["rtol"]))
    for pair in filter(None, reference["shadow_prices"].split(";")):
        name, price = pair.split("=")
        assert solution.constraints[name].shadow_price == pytest.approx(float(price), rel=1e-3)
