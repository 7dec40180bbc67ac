"""Costates and shadow prices are derivatives of the optimum, in the user's units and sense."""

import numpy as np
import pytest

from transcribe import load, solve


def epidemic(sign, constraint):
    return load(
        {
            "time": {"start": 2, "end": 42},
            "states": {"S": 9900, "I": 100},
            "controls": {"u": {"min": 0, "max": 0.9}},
            "dynamics": {"S": "-(1 - u)*4e-5*S*I", "I": "(1 - u)*4e-5*S*I - 0.2*I"},
            "objective": {
                "sense": "minimize" if sign > 0 else "maximize",
                "running": f"{sign}*(I + 4000*u^2)",
                "final": f"{sign}*I",
                "discount": 0.01,
            },
            "constraints": {"limit": constraint},
        }
    )


def slope(solution, key, value):
    step = 1e-3 * value
    low, high = (
        solve(solution.problem.with_changes({key: value + s}), tol=1e-8, start=solution).objective
        for s in (-step, step)
    )
    return (high - low) / (2 * step)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("constraint", "side"),
    [
        ({"integral": "100*u", "max": 400, "discount": 0.02}, "max"),
        ({"integral": "100*u", "min": 2500}, "min"),
        ({"final": "S", "equals": 9000}, "equals"),
        ({"point": "I", "at": 20, "max": 60}, "max"),
        ({"path": "u*S", "max": 2000}, "max"),
        ({"path": "I", "max": 150}, "max"),
    ],
)
def test_against_finite_differences(sign, constraint, side):
    solution = solve(epidemic(sign, constraint))
    price = solution.constraints["limit"].shadow_price
    assert abs(price * constraint[side]) > 1e-3 * abs(solution.objective)
    assert price == pytest.approx(slope(solution, f"constraints.limit.{side}", constraint[side]), rel=1e-3)
    assert solution.at(2)["costate_I"] == pytest.approx(slope(solution, "states.I.initial", 100), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_costate_of_the_regulator(sign):
    regulator = {
        "time": {"end": 1},
        "states": {"x": 3},
        "controls": {"u": {}},
        "dynamics": {"x": "u"},
        "objective": {"sense": "minimize" if sign > 0 else "maximize", "running": f"{sign}*(x^2 + u^2)"},
    }
    table = solve(load(regulator)).table()
    expected = sign * 6 * np.sinh(1 - table["t"]) / np.cosh(1)
    assert table["costate_x"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("constraint", [{"integral": "u", "max": 1e3}, {"path": "I", "max": 1e4}])
def test_a_slack_limit_has_no_price(constraint):
    assert solve(epidemic(1, constraint)).constraints["limit"].shadow_price == pytest.approx(0, abs=1e-6)


def test_a_slack_limit_has_no_price_at_all():
    solution = solve(epidemic(1, {"integral": "100*u", "max": 1e4}))
    assert (solution.constraints["limit"].shadow_price, solution.warnings) == (0, ())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("spending", ["100*u", "u^2"])
def test_a_budget_of_nothing_is_said_to_have_no_unique_price(sign, spending):
    (warning,) = solve(epidemic(sign, {"integral": spending, "max": 0})).warnings
    assert "limit leaves the controls no room" in warning
    assert not solve(epidemic(sign, {"integral": spending, "max": 0.5})).warnings
