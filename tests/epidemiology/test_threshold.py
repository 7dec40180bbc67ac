from pathlib import Path

import numpy as np
import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.errors import InputError
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"


def model(name, changes=None):
    return load(MODELS / f"{name}.yaml", changes)


def threshold(problem, name):
    return analyze(problem, thresholds=[name], formula_seconds=0).thresholds[name]


def contour(problem, over):
    return analyze(problem, thresholds=(), contour=over, formula_seconds=0).contour


@pytest.mark.parametrize(
    ("name", "changes", "varied", "level", "safe_side"),
    [
        ("sirs", {}, "u", 2 / 3, "above"),
        ("sirs", {"controls.u.fixed": 0.1}, "u", 2 / 3, "above"),
        ("sirs", {"controls.u.fixed": 0.9}, "u", 2 / 3, "above"),
        ("sirs", {"beta": 0.05}, "beta", 0.1, "below"),
        ("sirs", {"beta": 0}, "beta", 0.1, "below"),
        ("sirs", {"beta": 1e5}, "beta", 0.1, "below"),
        ("sir", {}, "N", 1e6 / 3, "below"),
        ("cholera", {}, "Lambda", 5 * 0.20005 / 0.7, "below"),
        ("seir-vaccination", {}, "v", 0.00104 * (1.2 * 0.125 / (0.12504 * 0.20004) - 1), "above"),
    ],
)
def test_closed_forms(name, changes, varied, level, safe_side):
    result = threshold(model(name, changes), varied)
    assert result.level == pytest.approx(level, rel=1e-10)
    assert result.safe_side == safe_side


def test_the_level_gives_one_when_put_in_the_file():
    level = threshold(load("malaria-kenya"), "u1").level
    held = load("malaria-kenya", {"controls.u1.fixed": level})
    assert pytest.approx(1, rel=1e-11) == analyze(held, thresholds=(), formula_seconds=0).R0


def test_a_control_that_is_too_weak_gives_its_best():
    result = threshold(model("sirs", {"controls.u.max": 0.5}), "u")
    assert result.level is None
    assert "stays above 1" in result.message
    assert "nearest, 1.5, at 0.5" in result.message


def test_a_parameter_without_effect():
    assert threshold(model("sirs"), "omega").message == "R0 does not depend on omega."


def test_a_jump_is_not_a_threshold():
    result = threshold(model("seir-vaccination", {"mu": 0, "omega": 0}), "v")
    assert result.level is None
    assert "jumps from 6 to 0 at v = 0," in result.message


def test_an_unknown_name():
    with pytest.raises(InputError, match="Did you mean beta"):
        threshold(model("sirs"), "betta")


@pytest.fixture
def five_points(monkeypatch):
    monkeypatch.setattr("transcribe.epidemiology.r0.threshold._GRID", 5)


def test_contour_values_and_gaps(five_points):
    result = contour(model("sirs"), {"u": None, "gamma": (0, 0.4)})
    assert result.x.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert np.isnan(result.R0[0]).all()
    assert result.R0[1:] == pytest.approx(0.3 * (1 - result.x) / result.y[1:, None])


def test_contour_of_a_parameter_and_one_derived_from_it(five_points):
    result = contour(model("cholera"), {"Lambda": (1, 2), "mu": (1e-5, 2e-5)})
    expected = result.x * 7e-6 / (result.y * (0.2 + result.y))[:, None]
    assert pytest.approx(expected) == result.R0


@pytest.mark.parametrize("over", [["beta"], ["beta", "beta"], {"beta": (1, 0), "u": None}, ["beta", "S"]])
def test_bad_contours(over):
    with pytest.raises(InputError):
        contour(model("sirs"), over)
