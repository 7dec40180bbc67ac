"""Events, chosen dates and delays in the direct method, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from transcribe import Solution, SolveError, load, simulate, solve
from transcribe.solution.verification.verify import verify

WAYS = [
    {"transcription": "collocation"},
    {"transcription": "controls-only"},
    {"backend": "pyomo", "transcription": "collocation"},
]
ways = pytest.mark.parametrize("way", WAYS, ids=lambda way: next(iter(way.values())))

# With x = 1 + t, the objective is 12 - size*(1 + date)*(4 - date) + 5*size^2.
CULL = {
    "time": {"end": 4},
    "parameters": {"size": {"optimize": {"min": 0, "max": 1}}, "date": {"optimize": {"min": 0, "max": 4}}},
    "states": {"x": 1},
    "controls": {"u": {"min": -1, "max": 1}},
    "dynamics": {"x": 1},
    "events": {"cull": {"at": "date", "set": {"x": "(1 - size)*x"}, "cost": "5*size^2"}},
    "objective": {"running": "x + (u - 0.5)^2"},
}
# Göllmann, Kern and Maurer (2009), doi:10.1002/oca.843.
TWO_LAGS = {
    "time": {"end": 3},
    "states": {"x": 1},
    "controls": {"u": {"history": 0}},
    "dynamics": {"x": "delay(x, 1)*delay(u, 2)"},
    "objective": {"running": "x^2 + u^2"},
}
# The costate is the time left, so u = 2 - lag - t while that is positive.
LATE = {
    "time": {"end": 2},
    "parameters": {"lag": 0.5**0.5},
    "states": {"x": 3},
    "controls": {"u": {"history": 0}},
    "dynamics": {"x": "-delay(u, lag)"},
    "objective": {"running": "x + u^2/2"},
}


def changed(problem, changes):
    return load(problem).with_changes(changes)


def failed(solution):
    return {check.name for check in verify(solution, 1e-6).checks if not check.passed}


@ways
def test_an_event_has_its_best_date_and_size(way):
    found = solve(load(CULL), **way)
    assert found.objective == approx(12 - 6.25**2 / 20, rel=1e-6)
    assert found.constants == approx({"size": 0.625, "date": 1.5}, rel=2e-3)


@ways
def test_the_price_of_a_budget_that_an_event_draws_on(way):
    budget = {"constraints.doses": {"integral": 0, "max": 4e5}, "events.cull.draws": {"doses": "1e6*size"}}
    found = solve(changed(CULL, budget), **way)
    assert found.objective == approx(12 - 6.25 * 0.4 + 5 * 0.4**2, rel=1e-6)
    assert found.constraints["doses"].shadow_price == approx((10 * 0.4 - 6.25) / 1e6, rel=1e-3)


@ways
@pytest.mark.parametrize("arrival", [1.0, 2.5])
def test_a_date_settles_just_after_another_event(way, arrival):
    """A cull is worth most at once after an arrival, wherever it began."""
    events = {"arrival": {"at": arrival, "set": {"x": "x + 50"}}, "cull": CULL["events"]["cull"]}
    problem = {**CULL, "events": events, "parameters": {**CULL["parameters"], "size": 0.5}}
    found = solve(load(problem), **way)
    left = 4 - arrival
    assert found.objective == approx(12 + 50 * left - 0.5 * (51 + arrival) * left + 1.25, rel=1e-6)


@ways
def test_a_limit_binds_just_before_a_jump(way):
    found = solve(changed(CULL, {"constraints.cap": {"path": "x*step(1.4 - t)", "max": 2}}), **way)
    assert found.constants["date"] == approx(1, rel=1e-4)
    assert found.objective == approx(12 - 6**2 / 20, rel=1e-5)


@ways
def test_a_limit_binds_just_after_a_jump(way):
    found = solve(
        changed(
            CULL,
            {
                "parameters.date": {"optimize": None, "value": 1},
                "constraints.floor": {"path": "x", "min": 0.9},
            },
        ),
        **way,
    )
    assert found.objective == approx(12 - 6 * 0.55 + 5 * 0.55**2, rel=1e-5)
    assert found.constraints["floor"].shadow_price == approx(0.25, rel=2e-2)


@ways
def test_an_event_at_the_start_of_a_period(way):
    """x decays by half and is topped up, so it returns to the size of the dose."""
    problem = {
        "time": {"end": 1},
        "parameters": {"dose": {"optimize": {"min": 0, "max": 9}}},
        "states": {"x": {"initial": "free", "periodic": True}},
        "dynamics": {"x": "-log(2)*x"},
        "events": {"top_up": {"at": 0, "set": {"x": "x + dose"}, "cost": "dose^2"}},
        "objective": {"running": "5 - 2*log(2)*x"},
    }
    assert solve(load(problem), **way).objective == approx(4, rel=1e-6)


@ways
def test_a_window_is_centred_on_the_peak(way):
    problem = {
        "time": {"end": 3000},
        "parameters": {"on": {"value": 100, "optimize": {"min": 0, "max": 2000}}},
        "states": {"x": 0},
        "controls": {"u": {"min": 0, "max": 5}},
        "dynamics": {"x": "(step(t - on) - step(t - on - 1000))*sin(pi*t/3000)*u"},
        "objective": {"sense": "maximize", "running": "-u^2/2", "final": "x"},
    }
    found = solve(load(problem), **way)
    assert found.objective == approx(250 + 750 * math.sin(math.pi / 3) / math.pi, rel=1e-6)
    assert found.constants["on"] == approx(1000, rel=5e-3)


def test_delays_in_a_state_and_in_a_control():
    assert solve(load(TWO_LAGS)).objective == approx(2 + math.tanh(1), rel=1e-6)


@pytest.mark.parametrize("unit", [1, 86400])
def test_a_lag_that_shares_no_step_with_the_horizon(unit):
    changes = {
        "time.end": 2 * unit,
        "lag": 0.5**0.5 * unit,
        "dynamics.x": f"-delay(u, lag)/{unit}",
    }
    left = 2 - 0.5**0.5
    assert solve(changed(LATE, changes)).objective == approx(unit * (6 - left**3 / 6), rel=1e-6)


def test_the_price_of_a_budget_with_a_delay_is_the_objective_s_slope():
    def solved(limit):
        return solve(changed(LATE, {"constraints.effort": {"integral": "u*x", "max": limit}}), tol=1e-8)

    slope = (solved(1.01).objective - solved(0.99).objective) / 0.02
    assert solved(1).constraints["effort"].shadow_price == approx(slope, rel=1e-3)


def test_a_chosen_date_acts_through_a_delay():
    """The cost counts x half a unit late, so only 3.5 - date is left in which to gain."""
    found = solve(changed(CULL, {"objective.running": "delay(x, 0.5) + (u - 0.5)^2"}))
    assert found.constants["date"] == approx(1.25, rel=2e-3)
    assert found.objective == approx(0.5 + 3.5 + 3.5**2 / 2 - 2.25**4 / 20, rel=1e-6)


def test_a_simulation_follows_the_method_of_steps():
    problem = {"time": {"end": 3}, "states": {"x": 1}, "dynamics": {"x": "-delay(x, 1)"}}
    assert simulate(load(problem)).final["x"] == approx(-1 / 6, rel=1e-7)


@pytest.mark.parametrize("wrong", [{"date": 1.6, "size": 0.624}, {"date": 1.5, "size": 0.6}])
def test_the_certificate_refuses_a_wrong_date_or_size(wrong):
    held = solve(
        changed(CULL, {f"parameters.{name}": {"optimize": None, "value": v} for name, v in wrong.items()})
    )
    assert failed(replace(held, problem=load(CULL).at_constants(wrong))) == {"optimality"}


def test_the_certificate_refuses_a_date_held_on_another():
    events = {**CULL["events"], "count": {"at": 1, "cost": 0.5}}
    free = load({**CULL, "events": events})
    held = solve(free.with_changes({"parameters.date": {"optimize": None, "value": 1}}))
    assert failed(replace(held, problem=free.at_constants({**held.constants, "date": 1}))) == {"optimality"}


def test_the_certificate_refuses_the_plan_for_another_lag():
    best = solve(load(LATE))
    other = changed(LATE, {"lag": 0.6})
    times = np.linspace(0, 2, 41)
    run = simulate(other, {"u": (times, best.trajectory.controls(times)[:, 0])})
    trajectory = replace(run.trajectory, costates=best.trajectory.costates.on(run.trajectory.edges))
    assert failed(replace(run, trajectory=trajectory)) == {"optimality"}


def test_a_saved_result_keeps_the_state_before_an_event_at_the_start(tmp_path):
    found = solve(changed(CULL, {"parameters.date": {"optimize": None, "value": 0}}))
    again = Solution.load(found.save(tmp_path / "solution.json"))
    assert again.trajectory.initial == approx([1])
    assert failed(again) == set()


@pytest.mark.parametrize(
    ("problem", "way", "named"),
    [
        (LATE, {"backend": "pyomo"}, "delays"),
        (LATE, {"mesh": 9}, "delays"),
        (CULL, {"scheme": "trapezoid"}, "events"),
    ],
)
def test_what_cannot_take_a_feature_names_it(problem, way, named):
    with pytest.raises(SolveError, match=f"cannot take {named}"):
        solve(load(problem), **way)
