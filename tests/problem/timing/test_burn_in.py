import math

import numpy as np
import pytest

from transcribe import InputError, Solution, solve
from transcribe.problem.burn_in.slopes import start_slopes
from transcribe.problem.load import load

SIRS = {
    "time": {"end": 50, "burn_in": "equilibrium"},
    "parameters": {"beta": 0.3, "gamma": 0.1, "w": 0.02, "N": 1e6},
    "states": {"S": "N - 1", "I": 1, "R": 0, "cases": 0},
    "controls": {"u": {"min": 0, "max": 1}},
    "definitions": {"infection": "(1 - u)*beta*S*I/N"},
    "dynamics": {
        "S": "w*R - infection",
        "I": "infection - gamma*I",
        "R": "gamma*I - w*R",
        "cases": "infection",
    },
    "objective": {"running": "I/N + u^2"},
    "epidemiology": {"infected": ["I"], "new_infections": {"I": "infection"}},
}
LOGISTIC = {
    "time": {"end": 1, "burn_in": "L"},
    "parameters": {"r": 0.5, "L": 6, "first": 0.01},
    "states": {"x": "first"},
    "dynamics": {"x": "r*x*(1 - x)"},
}
COVER = {"parameters.c": {"optimize": {"min": 0, "max": 1}}}


def start(problem):
    return [float(state.initial.min) for state in problem.states.values()]


def endemic(beta=0.3, size=1e6):
    susceptible = size * 0.1 / beta
    return pytest.approx([susceptible, (size - susceptible) / 6, (size - susceptible) * 5 / 6, 0], rel=1e-9)


def test_the_equilibrium_follows_changes_and_a_counter_starts_afresh():
    problem = load(SIRS)
    assert start(problem) == endemic()
    assert start(problem.with_changes({"beta": 0.5})) == endemic(beta=0.5)
    assert start(problem.with_changes({"N": 2})) == endemic(size=2)
    assert start(problem.with_changes({"controls.u.fixed": 0.5})) == endemic()
    assert start(problem.with_changes({"controls.u.history": 0.5})) == endemic(beta=0.15)
    assert start(problem.with_changes({"time.burn_in": None})) == [1e6 - 1, 1, 0, 0]
    assert start(problem.without_burn_in().with_changes({"beta": 0.5})) == endemic()
    assert start(problem.with_changes({"time.burn_in": 1e4})) == endemic()


def test_measles_settles_although_its_first_trough_is_too_deep_to_simulate():
    measles = {
        "time": {"burn_in": "equilibrium"},
        "parameters": {"mu": 1 / 70, "beta": 800, "gamma": 52},
        "states": {"S": 1, "I": 1e-9},
        "dynamics": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
    }
    susceptible = (52 + 1 / 70) / 800
    assert start(load(measles)) == pytest.approx([susceptible, (1 / susceptible - 1) / 70 / 800])


def test_groups_and_a_strain_that_is_absent_stays_so():
    grouped = {
        "time": {"burn_in": "equilibrium"},
        "dimensions": {"strain": 2},
        "parameters": {"beta": {"over": "strain", "value": [2, 4]}},
        "states": {"I": {"over": "strain", "initial": [0.01, 0]}},
        "dynamics": {"I": "beta*(1 - sum(I))*I - I"},
        "epidemiology": {"infected": ["I"], "new_infections": {"I": "beta*(1 - sum(I))*I"}},
    }
    assert start(load(grouped)) == pytest.approx([0.5, 0])
    assert start(load(grouped, {"states.I.initial": 0.01})) == pytest.approx([0, 0.75])


def test_a_delay_keeps_the_equilibrium():
    changes = {"time.burn_in": "equilibrium", "dynamics.x": "r*delay(x, 3)*(1 - x) - x/10"}
    assert start(load(LOGISTIC, changes)) == pytest.approx([0.8])


@pytest.mark.parametrize(
    ("changes", "growth"),
    [
        ({}, 3),
        ({"dynamics.x": "r*x*(1 - x)*(step(t + 2.001) - step(t + 2))*1000"}, 0.5),
        ({"dynamics.x": "f*x*(1 - x)", "inputs.f": {"times": [-6, -3, 1], "values": [0, 1, 1]}}, 4.5),
        ({"dynamics.x": "(1 + cos(t))*x*(1 - x)", "time.start": -1}, 6 + math.sin(7) - math.sin(1)),
        ({"dynamics.x": "r*x*(1 - x)*(1 - step(t - c))", **COVER}, 3),
        ({"states.x.burn_in": False}, 0),
    ],
)
def test_a_run_ends_at_the_start(changes, growth):
    assert start(load(LOGISTIC, changes)) == pytest.approx([1 / (1 + 99 * math.exp(-growth))], rel=1e-8)


def test_a_last_stop_is_carried_on_request():
    changes = {"states.y": {"initial": 0, "burn_in": True}, "dynamics.y": "r*x*(1 - x)"}
    x, y = start(load(LOGISTIC, changes))
    assert y == pytest.approx(x - 0.01)


def test_slopes_of_the_start():
    (x,) = start(problem := load(LOGISTIC))
    assert start_slopes(problem)[0] == pytest.approx(x * (1 - x) * np.array([6, 0.5, 1 / 0.0099]), rel=1e-4)
    assert start_slopes(load(SIRS))[0] == pytest.approx(
        [-1e5 / 0.09, 1e6 / 0.3, 0, 1 / 3], rel=1e-6, abs=1e-2
    )


def test_a_saved_solution_keeps_its_burn_in(tmp_path):
    solution = solve(load(SIRS))
    solution.save(tmp_path / "s.json")
    again = Solution.load(tmp_path / "s.json")
    assert [again.at(0)[name] for name in again.problem.states] == endemic()
    assert start(again.problem) == start(solution.problem)
    assert start(again.problem.with_changes({"beta": 0.5})) == endemic(beta=0.5)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (SIRS, {"beta": 0.05}, "I dies out"),
        (SIRS, {"w": 0}, "no endemic equilibrium"),
        (SIRS, {"states.I": 0}, "hold no infection"),
        (SIRS, {"states.I": "free"}, "needs a value"),
        (SIRS, {"states.I.max": 1e4}, "beyond its bound"),
        (SIRS, {"states.I.history": 1}, "gives this state its history"),
        (SIRS, {"controls.u.min": 0.1}, "history: 0.1"),
        (SIRS, {"time.burn_in": "equilibrum"}, "Write equilibrium"),
        (SIRS, {"time.burn_in": -1}, "below 0"),
        (SIRS, {"time.start": "2025-01-01", "time.burn_in": "2020-01-01"}, "got a date"),
        (SIRS, {"time": {"start": "2025-01-01", "burn_in": "2026-01-01"}, "dimensions.g": 2}, "got a date"),
        (SIRS, {"definitions.infection": "beta*(1 + cos(2*pi*t)/9)*S*I/N"}, "depends on time"),
        (SIRS, {**COVER, "beta": "0.3*(1 - c)"}, "optimised constant 'c'"),
        (SIRS, {**COVER, "states.R": "c"}, "optimised 'c'"),
        (SIRS, {"events.e": {"at": -5, "set": {"I": 0}}}, "within the burn-in"),
        (SIRS, {"dynamics.S": "gamma*delay(I, 9) - infection", "dynamics.R": 0}, "through a delay"),
        (LOGISTIC, {"dynamics.x": "-delay(x, 1)"}, "cannot take delays"),
        (LOGISTIC, {"dynamics.x": "100*x^2"}, "breaks down"),
        (LOGISTIC, {"dynamics.x": "f*x", "inputs.f": {"times": [0, 1], "values": [1, 1]}}, "input 'f' at 0"),
        (LOGISTIC, {"time.burn_in": "equilibrium", "r": -1}, "x dies out"),
        (
            LOGISTIC,
            {"time.burn_in": "equilibrium", "dynamics.x": "-x*(x - 1)*(x - 2)*(x - 3)"},
            "x at 1 or 3",
        ),
        (
            LOGISTIC,
            {
                "time.burn_in": "equilibrium",
                "states.y": 1,
                "dynamics": {"x": "1 + x^2*y - 4*x", "y": "3*x - x^2*y"},
            },
            "unstable",
        ),
    ],
)
def test_a_start_that_would_mislead_is_refused(model, changes, message):
    with pytest.raises(InputError, match=message):
        load(model, changes)


def test_a_constant_that_comes_to_act_before_the_start_is_noticed():
    problem = load(LOGISTIC, {"dynamics.x": "r*x*(1 - x)*(1 - step(t - c))", **COVER})
    with pytest.raises(InputError, match="optimised constant 'c'"):
        problem.with_changes({"c.optimize.min": -3})
