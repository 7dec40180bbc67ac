"""The least distancing under a bed limit in SEIR, against its arcs worked out with SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from transcribe import load, solve


def least_distancing(sigma, gamma, r0, seed, cap, most):
    """Brake so as to reach the limit with no slope, ride it, and brake so that the last peak touches it."""
    beta = r0 * gamma

    def run(state, u, days, to_peak=False):
        def rates(_, x):
            infection = (1 - u) * beta * x[0] * x[2]
            return [-infection, infection - sigma * x[1], sigma * x[1] - gamma * x[2]]

        def peak(_, x):
            return sigma * x[1] - gamma * x[2]

        peak.terminal, peak.direction = to_peak, -1
        course = solve_ivp(rates, (0, days), state, "DOP853", events=peak, rtol=1e-10, atol=1e-16)
        return course.t[-1], course.y[:, -1]

    start = [1 - seed, seed, 0]

    def braked(day):
        return run(run(start, 0, day)[1], most, 1e3, to_peak=True)

    free_peak = run(start, 0, 1e3, to_peak=True)[0]
    braking, (entry, *_) = braked(brentq(lambda day: braked(day)[1][2] - cap, free_peak / 2, free_peak - 1))

    def cost(leaving):
        def last_peak(days):
            return run(run([leaving, gamma * cap / sigma, cap], most, days)[1], 0, 1e3, to_peak=True)[1][2]

        riding = (entry - leaving - np.log(entry / leaving) / r0) / (gamma * cap)
        return riding + most * (braking + brentq(lambda days: last_peak(days) - cap, 0.01, 4))

    return minimize_scalar(cost, bounds=(1.05 / r0, 1.35 / r0), options={"xatol": 1e-5}).fun


@pytest.mark.parametrize(
    ("values", "days", "people", "is_a_bound", "backend"),
    [
        ((0.226, 0.316, 2.61, 1e-6, 0.056, 0.78), 1, 1, False, "casadi"),
        ((0.226, 0.316, 2.61, 1e-6, 0.056, 0.78), 1, 1, True, "pyomo"),
        ((0.2, 0.3, 2.4, 1e-4, 0.06, 0.8), 7, 3e6, True, "casadi"),
        ((0.25, 0.25, 2.2, 1e-7, 0.05, 0.9), 365, 4e4, False, "casadi"),
    ],
)
def test_in_any_units(values, days, people, is_a_bound, backend):
    if backend == "pyomo":
        pytest.importorskip("pyomo")
    sigma, gamma, r0, seed, cap, most = values
    limit = (
        {"states.I.max": cap * people} if is_a_bound else {"constraints.beds": {"path": "I/N", "max": cap}}
    )
    problem = {
        "time": {"end": 300 / days},
        "parameters": {"sigma": sigma * days, "gamma": gamma * days, "R0": r0, "N": people},
        "states": {"S": people * (1 - seed), "E": people * seed, "I": 0},
        "controls": {"u": {"min": 0, "max": most}},
        "definitions": {"infection": "(1 - u)*R0*gamma*S*I/N"},
        "dynamics": {"S": "-infection", "E": "infection - sigma*E", "I": "sigma*E - gamma*I"},
        "objective": {"running": "u"},
    }
    solution = solve(load(problem, limit), backend=backend)
    assert solution.objective * days == pytest.approx(least_distancing(*values), rel=1e-6)
    assert [arc.kind for arc in solution.arcs["u"]] == ["min", "max", "constrained", "max", "min"]
    assert "unstable" not in solution.checks[0].description
