"""Doing nothing means the same in every study."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from transcribe.methods import solve
from transcribe.problem.load import load
from transcribe.studies.baseline import doing_nothing
from transcribe.studies.scan import scan
from transcribe.studies.strategies.strategies import strategies
from transcribe.studies.uncertainty.uncertainty import uncertainty

HERE = Path(__file__).parent
DECAY = {
    "time": {"end": 1},
    "parameters": {"a": {"value": 1, "distribution": {"uniform": {"min": 1 - 1e-6, "max": 1 + 1e-6}}}},
    "states": {"x": 10},
    "controls": {"u": {"min": 0}},
    "dynamics": {"x": "-a*u"},
    "economics": {"cost": "u", "burden": "x"},
}
# The changes to DECAY, and the burden of doing nothing.
CHOICES = {
    # Without control x falls at the rate 2, and is gone at t = 5.
    "end time": (
        {
            "time.end": {"min": 0.1, "max": 20},
            "states.x.final": 0,
            "dynamics.x": "-2 - a*u",
            "objective.running": "8 + u^2",
        },
        25,
    ),
    # Without control x = 10 - k throughout, and x^2 + k^2 is least at k = 5.
    "constant": (
        {
            "parameters.k": {"optimize": {"min": 0, "max": 10}},
            "states.x": "10 - k",
            "objective": {"running": "x^2 + u^2", "final": "k^2"},
        },
        5,
    ),
    # Without control the only periodic state is the level 3e6.
    "periodic state": (
        {
            "states.x": {"initial": "free", "periodic": True, "guess": 1e6},
            "dynamics.x": "3e6 - x - 1e6*a*u",
            "objective.running": "x + 1e6*u^2",
        },
        3e6,
    ),
}


@pytest.mark.parametrize("choice", CHOICES)
def test_doing_nothing_makes_its_own_choices_in_every_study(choice):
    changes, burden = CHOICES[choice]
    problem = load(DECAY, changes)
    (scenario,) = strategies(problem, workers=1).scenarios
    assert (scenario.baseline_burden, scenario.baseline_note) == (pytest.approx(burden, rel=1e-4), "")
    runs = [
        scenario.strategies[-1],
        *scan(problem, {"a": [1]}, workers=1).runs,
        *uncertainty(problem, samples=2, workers=1).samples,
    ]
    assert [run.effect + run.burden for run in runs] == pytest.approx([burden] * 4, rel=1e-4)
    assert runs[0].effect > 0.01 * burden


def test_an_outbreak_without_control_runs_to_its_final_size():
    study = uncertainty(load(HERE / "problems/effect-free-end.yaml"), samples=2, workers=1)
    for sample in study.samples:
        r0 = sample.parameters["beta"] / 0.1
        spared = brentq(lambda s, r0=r0: math.log(s / 0.9999) + r0 * (1 - s), 1e-3, 0.3)
        assert sample.effect + sample.burden == pytest.approx(0.9999 - spared, rel=1e-4)


def test_where_only_control_meets_the_target_the_baseline_borrows_the_end_time_and_says_so():
    changes = {"time.end": {"min": 1, "max": 20}, "states.x.final": 0, "objective.running": "1 + u^2"}
    baseline = doing_nothing(solve(load(DECAY, changes)))
    assert baseline.end_time == pytest.approx(10, rel=1e-4)
    assert "takes the end time from the plan" in baseline.warnings[0]


def test_a_scan_keeps_an_optimum_whose_baseline_breaks_down():
    changes = {"dynamics.x": "x^2*(1 - a*u)", "controls.u.min": 1, "objective.running": "u^2"}
    (run,) = scan(load(DECAY, changes), {"a": [1]}, workers=1).runs
    assert (run.status, run.effect) == ("optimal", None)
    assert "cannot be simulated" in run.message


def test_each_strategy_keeps_its_course_beside_that_of_doing_nothing():
    (scenario,) = strategies(load(DECAY, {"objective.running": "x + u^2/2"}), workers=1).scenarios
    t = np.linspace(0, 1, 5)
    assert scenario.baseline.table(t)["x"].tolist() == pytest.approx([10] * 5)
    assert scenario.strategies[-1].solution.table(t)["x"].tolist() == pytest.approx(
        10 - t + t * t / 2, rel=1e-5
    )
