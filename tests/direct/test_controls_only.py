"""The controls-only transcription, when forced, gives the same answers as collocation."""

from math import tanh
from pathlib import Path

import pytest
import yaml

from transcribe import InputError, load, solve

HERE = Path(__file__).parent
EVERY_KEY = yaml.safe_load((HERE / "backends/every_key.yaml").read_text(encoding="utf-8"))
STALLING = {
    "maximised": "refinement stalls at an error of 3e-5 along the mixed limit",
    "periods": "closing in on the jumps of a rate that is limited on one side takes minutes",
}
REGULATOR = {
    "time": {"end": 1},
    "states": {"x": 1},
    "controls": {"u": {}},
    "dynamics": {"x": "u"},
    "objective": {"running": "x^2 + u^2"},
}


def controls_only(problem):
    solution = solve(problem, transcription="controls-only", starts=1)
    assert (solution.status, solution.transcription) == ("optimal", "controls-only")
    return solution


@pytest.mark.parametrize("name", EVERY_KEY)
def test_every_key(name):
    if name in STALLING:
        pytest.xfail(STALLING[name])
    problem = load(EVERY_KEY[name])
    solution, collocated = controls_only(problem), solve(problem, transcription="collocation", starts=1)
    assert collocated.transcription == "collocation"
    assert solution.objective == pytest.approx(collocated.objective, rel=2e-6)
    for limit, outcome in collocated.constraints.items():
        assert solution.constraints[limit].shadow_price == pytest.approx(
            outcome.shadow_price, rel=1e-2, abs=1e-4
        )


def test_the_costate_is_the_slope_of_the_optimum():
    solution = controls_only(load(REGULATOR))
    assert solution.objective == pytest.approx(tanh(1), rel=1e-6)
    assert solution.at(0)["costate_x"] == pytest.approx(2 * tanh(1), rel=1e-3)


def test_a_stiff_model():
    """m follows u at once, so this is still the regulator."""
    stiff = load(REGULATOR, {"states.m": 0, "dynamics.x": "m", "dynamics.m": "1e7*(u - m)"})
    assert controls_only(stiff).objective == pytest.approx(tanh(1), rel=1e-5)


@pytest.mark.parametrize("option", [{"mesh": 10}, {"degree": 3}, {"backend": "pyomo"}])
def test_an_option_of_collocation_is_refused(option):
    with pytest.raises(InputError, match="does not apply to the controls-only transcription"):
        solve(load(REGULATOR), transcription="controls-only", **option)
