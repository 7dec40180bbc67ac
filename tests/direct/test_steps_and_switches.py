"""The parts of the controls-only transcription: its implicit step, and the knots that move."""

from math import exp, log

import casadi as ca
import numpy as np
import pytest

from transcribe import load, solve
from transcribe.direct.controls_only.anchors import Anchors
from transcribe.direct.controls_only.runge_kutta import rodas


def stepped(rates, start, width):
    x = ca.SX.sym("x")
    change = rodas(rates, ca.jacobian(rates(ca.SX(0), x), x), x, ca.SX(0), ca.SX(width))
    return start + float(ca.Function("step", [x], [change])(start))


def test_the_implicit_step_is_of_order_four():
    """So halving it divides the error of one step by 32."""
    errors = [stepped(lambda t, x: (1 + t) * x**2, 1, h) - 1 / (1 - h - h**2 / 2) for h in (0.01, 0.005)]
    assert 25 < errors[0] / errors[1] < 45


def test_it_damps_a_fast_decay_but_refuses_to_damp_a_fast_growth():
    assert abs(stepped(lambda t, x: -1e6 * x, 1, 1)) < 1e-4
    assert stepped(lambda t, x: x, 1, 1) == pytest.approx(exp(1), rel=1e-3)
    assert np.isnan(stepped(lambda t, x: 100 * x, 1, 1))


def test_slopes_in_switches_a_date_and_the_end_are_those_of_the_knots():
    problem = load(
        {
            "time": {"end": {"min": 8, "max": 12}},
            "parameters": {"date": {"value": 4, "optimize": {"min": 1, "max": 7}}},
            "states": {"x": 1},
            "dynamics": {"x": "step(t - date)"},
            "objective": {"final": "x"},
        }
    )
    anchors, weights = (
        Anchors(problem, np.arange(11.0), np.array([4.0]), np.array([2, 6, 7])),
        np.cos(range(11)),
    )
    point = np.array([4.3, 0.2, -0.4, 0.3, 10.5])

    def knots(at):
        return anchors.knots(at[:1], at[-1], at[1:-1])

    expected = [weights @ (knots(point + step) - knots(point - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    assert np.hstack(anchors.pulled_back(knots(point), point[:1], weights)) == pytest.approx(
        expected, abs=1e-7
    )
    assert anchors.shifts(knots(point), point[:1]) == pytest.approx(point[1:-1])


@pytest.mark.parametrize(("rate", "end", "size"), [(1, 3, 1), (0.02, 170, 5e6), (365, 0.011, 1e-4)])
def test_a_switch_is_placed_exactly(rate, end, size):
    """Reinvest or consume: the switch comes 1/rate before the end."""
    problem = {
        "time": {"end": end},
        "states": {"x": size},
        "controls": {"u": {"min": 0, "max": 1}},
        "dynamics": {"x": f"{rate}*u*x"},
        "objective": {"sense": "maximize", "running": "(1 - u)*x"},
    }
    solution = solve(load(problem), transcription="controls-only")
    assert log(solution.objective * rate / size) == pytest.approx(rate * end - 1, abs=1e-6)
    investing, consuming = solution.arcs["u"]
    assert (investing.kind, consuming.kind) == ("max", "min")
    assert consuming.start == pytest.approx(end - 1 / rate, rel=1e-4)
