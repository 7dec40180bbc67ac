"""Each key for planning a programme, against a closed form or a problem written without it."""

import numpy as np
import pytest

from transcribe import load, solve

TRACKING = {
    "time": {"end": 4},
    "states": {"x": 0},
    "controls": {"u": {}},
    "dynamics": {"x": "u"},
    "objective": {"running": "(u - t)^2"},
}


def tracking(**changes):
    return solve(load(TRACKING, {key.replace("__", "."): value for key, value in changes.items()}))


def test_a_control_decided_per_period_takes_each_periods_mean():
    solution = tracking(controls__u__every=1.5)
    assert solution.table([0, 1.49, 1.5, 3, 4])["u"].tolist() == pytest.approx([0.75, 0.75, 2.25, 3.5, 3.5])
    assert solution.objective == pytest.approx((2 * 1.5**3 + 1) / 12, rel=1e-6)


def test_a_rate_limit():
    solution = tracking(controls__u__rate={"max": 0.5})
    assert solution.table([0, 4])["u"].tolist() == pytest.approx([1, 3], abs=1e-4)
    assert solution.objective == pytest.approx(4 / 3, rel=1e-6)


def test_a_rate_limit_equals_a_state_whose_slope_is_the_control():
    common = {
        "time": {"end": 10},
        "dynamics": {"x": "0.5*x*(1 - x) - u*x"},
        "objective": {"running": "x + u^2"},
    }
    limited = {
        "states": {"x": 0.2},
        "controls": {"u": {"min": 0, "max": 1, "rate": {"min": -0.06, "max": 0.06}}},
    }
    lifted = {
        "states": {"x": 0.2, "u": {"initial": "free", "min": 0, "max": 1}},
        "controls": {"v": {"min": -0.06, "max": 0.06}},
        "dynamics": {**common["dynamics"], "u": "v"},
    }
    assert solve(load(common | limited)).objective == pytest.approx(
        solve(load(common | lifted)).objective, rel=2e-6
    )


def test_a_rate_limit_between_periods():
    solution = tracking(controls__u={"every": 2, "rate": {"max": 0.5}})
    assert solution.table([1, 3])["u"].tolist() == pytest.approx([1.5, 2.5], abs=1e-6)


def test_a_step_falls_on_an_edge():
    solution = tracking(objective__running="(u - step(t - pi))^2 + 1")
    assert np.pi in solution.trajectory.edges
    assert solution.final["x"] == pytest.approx(4 - np.pi, rel=1e-8)


@pytest.mark.parametrize(
    ("interpolate", "area"), [("step", 1 * 0 + 2 * 1 + 1 * 9), ("linear", 23), ("cubic", 64 / 3)]
)
def test_a_series(interpolate, area):
    series = {"times": [0, 1, 3, 4], "values": [0, 1, 9, 16], "interpolate": interpolate}
    solution = tracking(inputs={"rain": series}, objective__running="(u - rain)^2 + 1")
    assert solution.final["x"] == pytest.approx(area, rel=1e-7)


def test_a_budget_per_period_has_a_price_for_each():
    outcome = tracking(constraints={"yearly": {"integral": "u", "every": 1, "max": 2}}).constraints["yearly"]
    assert [period.value for period in outcome.periods] == pytest.approx([0.5, 1.5, 2, 2], abs=1e-6)
    assert [period.shadow_price for period in outcome.periods] == pytest.approx([0, 0, -1, -3], abs=1e-6)


def test_a_budget_over_a_window():
    solution = tracking(constraints={"grant": {"integral": "u", "from": 1, "to": 3, "max": 2}})
    assert solution.objective == pytest.approx(2, rel=1e-6)
    assert solution.constraints["grant"].shadow_price == pytest.approx(-2, rel=1e-6)


def test_a_dated_target():
    solution = tracking(constraints={"target": {"point": "x", "at": 3, "max": 1.5}})
    assert solution.objective == pytest.approx(3, rel=1e-6)
    assert solution.at(3)["x"] == pytest.approx(1.5, rel=1e-6)


def test_an_optimised_constant():
    solution = tracking(
        parameters={"level": {"optimize": {"min": 0, "max": 10}, "value": 7}},
        objective__running="u^2 + (level - t)^2",
    )
    assert solution.constants == pytest.approx({"level": 2}, rel=1e-6)


def test_an_initial_state_within_bounds():
    solution = tracking(
        states__x={"initial": {"min": 0, "max": 2}}, objective={"running": "u^2", "final": "(x - 7)^2"}
    )
    assert solution.at(0)["x"] == pytest.approx(2, rel=1e-6)
    assert solution.objective == pytest.approx(5, rel=1e-6)


def test_a_free_end_crosses_breakpoints():
    solution = tracking(
        time__end={"min": 0.1, "max": 20, "guess": 1},
        controls__u={"min": 0, "max": 1},
        dynamics__x="u*(1 + step(t - 2) - step(t - 3))",
        states__x={"initial": 0, "final": 6.5},
        objective__running="1",
    )
    assert solution.end_time == pytest.approx(5.5, rel=1e-6)
