"""What a look at the peaks alone, or at a few points, would miss."""

from dataclasses import replace

import numpy as np
import pytest

from transcribe import load, simulate, solve
from transcribe.direct.search.guesses import carried_over
from transcribe.solution.verification.breaches import breaches
from transcribe.solution.verification.verify import verify


def failed(solution):
    return [check.name for check in verify(solution, 1e-6).checks if not check.passed]


@pytest.mark.parametrize(("rate", "size"), [(1, 1), (0.5, 1e7), (1.5, 1e-3)])
def test_a_simulated_infection_vanishes_and_returns(rate, size):
    problem = {
        "time": {"end": 200},
        "states": {"I": size},
        "dynamics": {"I": f"{rate}*(2*step(t - 100) - 1)*I"},
    }
    assert simulate(load(problem)).final["I"] == pytest.approx(size, rel=1e-5)


def test_a_peak_between_two_samples_is_a_breach():
    solution = simulate(
        load({"time": {"end": 1}, "states": {"x": {"initial": 0, "max": 1}}, "dynamics": {"x": 0}})
    )
    fractions = np.linspace(0, 1, 5)
    states = (1.01 - (fractions - 0.375) ** 2)[None, :, None]
    assert states.max() < 1
    assert breaches(solution, fractions, np.zeros((1, 5, 0)), states)[1][0, 0] == pytest.approx(0.01)


def test_an_error_that_grows_with_an_outbreak_is_not_excused_as_instability():
    outbreak = {
        "time": {"end": 30},
        "states": {"I": 1e-7},
        "controls": {"u": {"min": 0, "max": 1}},
        "dynamics": {"I": "I*(1 - I) - 0.01*u*I"},
        "objective": {"running": "u^2"},
    }
    solution = solve(load(outbreak), starts=1)
    assert not failed(solution)
    # The same course, said to begin from 1% more: far less than any check allows of the peak.
    values = solution.trajectory.states.values.copy()
    values[0] *= 1.01
    trajectory = replace(solution.trajectory, states=replace(solution.trajectory.states, values=values))
    assert "states" in failed(
        replace(solution, problem=load(outbreak, {"states.I": 1.01e-7}), trajectory=trajectory)
    )


@pytest.mark.parametrize(("target", "faults"), [(0.5, []), (0.51, ["optimality"])])
def test_a_singular_arc_is_judged_on_more_intervals_than_the_newton_step_has_columns(target, faults):
    tracking = {
        "time": {"end": 2},
        "parameters": {"target": 0.5},
        "states": {"x": 1},
        "controls": {"u": {"min": -1, "max": 1}},
        "dynamics": {"x": "u"},
        "objective": {"running": "(x - target)^2"},
    }
    plan = carried_over(load(tracking, {"target": target}), solve(load(tracking), starts=1))
    edges = np.union1d(plan.trajectory.edges, np.linspace(0.6123, 1.9871, 400))
    found = failed(replace(plan, trajectory=plan.trajectory.on(edges)))
    assert [name for name in found if name != "costates"] == faults
