"""Fast epidemics, and infections that all but vanish."""

from pathlib import Path

import pytest
import yaml
from pytest import approx

from transcribe import load, solve

CASES = yaml.safe_load((Path(__file__).parent / "data/extreme-malaria.yaml").read_text(encoding="utf-8"))
FOR_THE_SWEEP = ("an interval squeezed to nothing", "growth that long intervals damp")


@pytest.mark.parametrize(
    "name", ["held back only by the utmost effort", "within rounding of a bound", "a switch that travels far"]
)
def test_sweep_holds_back_a_fast_epidemic(name):
    """The optimum is full cover by nets until almost the end, which is an easy problem once it is imposed."""
    problem = load(CASES[name]["problem"])
    covered = solve(problem.with_changes({"controls.u1.fixed": 1}), method="indirect")
    assert 0.999 < solve(problem, method="indirect", max_sweeps=150).objective / covered.objective < 1 + 1e-6


@pytest.mark.parametrize("name", FOR_THE_SWEEP)
def test_sweep_finds_the_direct_methods_optimum(name):
    solution = solve(load(CASES[name]["problem"]), method="indirect", max_sweeps=150)
    assert solution.objective == approx(CASES[name]["optimum"], rel=2e-6)


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if "optimum" in case and name not in FOR_THE_SWEEP]
)
def test_direct_method_finds_the_sweeps_optimum(name):
    assert solve(load(CASES[name]["problem"])).objective == approx(CASES[name]["optimum"], rel=2e-6)
