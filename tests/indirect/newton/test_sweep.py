"""The accelerated sweep against reference optima and closed forms."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import transcribe

TESTS = Path(__file__).parents[2]
REFERENCES = list(csv.DictReader((TESTS / "data/reference-optima.csv").read_text().splitlines()))
# The scenarios are held to their references where both methods solve them, in test_comparison.py.
PUBLISHED = {
    path: row
    for row in REFERENCES
    if (path := TESTS / "problems" / Path(row["file"]).name).exists()
    and (row["sweep"] == "yes" or path.stem in ("hanging-chain", "hypersensitive"))
}
SENSES = pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
WALK = {"time": {"end": 1}, "states": {"x": 0}, "controls": {"u": {}}, "dynamics": {"x": "u"}}


def sweep(problem=WALK, tol=1e-6, **sections):
    return transcribe.solve(transcribe.load(problem | sections), method="indirect", tol=tol)


def prices(solution, name):
    return [period.shadow_price for period in solution.constraints[name].periods]


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_optimum(path):
    row, solution = PUBLISHED[path], transcribe.solve(transcribe.load(path), method="indirect")
    assert (solution.status, solution.method) == ("optimal", "indirect")
    assert solution.objective == approx(float(row["objective"]), rel=float(row["rtol"]))
    for name, price in (pair.split("=") for pair in row["shadow_prices"].split()):
        assert solution.constraints[name].shadow_price == approx(float(price), rel=2e-3)


@SENSES
def test_regulator_has_the_costate_of_its_closed_form(sense, sign):
    solution = sweep(states={"x": 1}, objective={"sense": sense, "running": f"{sign}*(x^2 + u^2)/2"})
    table = solution.table(np.linspace(0, 1, 11))
    costate = np.sinh(1 - table.t.to_numpy()) / math.cosh(1)
    assert solution.objective == approx(sign * math.tanh(1) / 2, rel=1e-8)
    assert table.costate_x.to_numpy() == approx(sign * costate, abs=1e-7)
    assert table.u.to_numpy() == approx(-costate, abs=1e-6)


@SENSES
def test_budget_has_the_shadow_price_of_its_closed_form(sense, sign):
    """With a budget B on u^2, u = sqrt(B) gains sqrt(B). A second, slack budget costs nothing."""
    solution = sweep(
        objective={"sense": sense, "final": f"{-sign}*x"},
        constraints={"budget": {"integral": "u^2", "max": 4}, "slack": {"integral": "x", "max": 9}},
    )
    assert solution.objective == approx(-2 * sign, rel=1e-8)
    assert prices(solution, "budget") == approx([-sign / 4], rel=1e-6)
    assert prices(solution, "slack") == approx([0], abs=1e-8)
    assert solution.at(0.3)["costate_x"] == approx(-sign, rel=1e-6)


@SENSES
def test_two_budgets_bind_at_once(sense, sign):
    solution = sweep(
        controls={"u": {"min": 0}, "v": {"min": 0}},
        dynamics={"x": "u + 2*v"},
        objective={"sense": sense, "final": f"{-sign}*x"},
        constraints={"one": {"integral": "u^2", "max": 1}, "two": {"integral": "v^2", "max": 9}},
    )
    assert solution.objective == approx(-7 * sign, rel=1e-8)
    assert prices(solution, "one") + prices(solution, "two") == approx([-sign / 2, -sign / 3], rel=1e-5)


@SENSES
@pytest.mark.parametrize("side", ["min", "equals"])
def test_final_constraint_is_priced(sense, sign, side):
    solution = sweep(
        objective={"sense": sense, "running": f"{sign}*u^2/2"}, constraints={"goal": {"final": "x", side: 3}}
    )
    assert solution.objective == approx(4.5 * sign, rel=1e-8)
    assert prices(solution, "goal") == approx([3 * sign], rel=1e-6)
    assert solution.at(0)["costate_x"] == approx(-3 * sign, rel=1e-6)


def test_budget_of_nothing():
    solution = sweep(
        controls={"u": {"min": 0, "max": 1}},
        objective={"running": "1 + u^2 - x"},
        constraints={"budget": {"integral": "u", "max": 0}},
    )
    assert solution.objective == approx(1, rel=1e-6)
    assert "budget leaves the controls no room" in solution.warnings[0]


def test_discount_weighs_the_running_and_the_final_term():
    solution = sweep(objective={"running": "u^2/2", "final": "-x", "discount": 0.5})
    assert solution.at(0.2)["u"] == approx(math.exp(-0.4), rel=1e-6)
    assert solution.at(0.2)["costate_x"] == approx(-math.exp(-0.5), rel=1e-8)
    assert solution.objective == approx(math.exp(-1) - math.exp(-0.5), rel=1e-8)


def test_mixed_constraint_binds_for_part_of_the_time():
    solution = sweep(
        objective={"running": "(u - 2*t)^2/2"}, constraints={"ceiling": {"path": "2*u", "max": 2}}
    )
    assert solution.objective == approx(1 / 12, rel=1e-6)
    assert solution.constraints["ceiling"].shadow_price == approx(-1 / 8, rel=1e-3)


def test_hamiltonian_that_is_not_quadratic():
    solution = sweep(objective={"running": "cosh(u)", "final": "-2*x"})
    assert solution.at(0.5)["u"] == approx(math.asinh(2), rel=1e-6)


def test_hamiltonian_with_two_valleys_ends_in_the_deeper_one():
    solution = sweep(controls={"u": {"min": -2, "max": 2}}, objective={"running": "(u^2 - 1)^2 + u/2"})
    level = min(np.roots([4, 0, -4, 0.5]).real)
    assert solution.objective == approx((level**2 - 1) ** 2 + level / 2, rel=1e-6)


def test_concave_cost_gives_a_switch():
    solution = sweep(controls={"u": {"min": 0, "max": 1}}, objective={"running": "(2*u - u^2)*0.3 - x"})
    assert solution.objective == approx(-(0.7**2) / 2, rel=1e-6)


def test_fixed_controls_leave_a_simulation():
    solution = sweep(controls={"u": {"fixed": 2}}, objective={"running": "x"})
    assert solution.objective == approx(1, rel=1e-9)
    assert solution.at(0)["costate_x"] == approx(1, rel=1e-9)


def test_step_makes_the_control_jump():
    solution = sweep(objective={"running": "(1 + 3*step(t - 0.3))*u^2/2", "final": "-x"})
    assert [solution.at(t)["u"] for t in (0.299, 0.301)] == approx([1, 0.25], rel=1e-6)
    assert solution.objective == approx(-(0.3 + 0.7 / 4) / 2, rel=1e-8)


@pytest.mark.parametrize(("interpolate", "squares"), [("step", 0.4 + 0.6 * 9), ("linear", 13 / 3)])
def test_series_drives_the_control(interpolate, squares):
    """u = gain, and the objective is half the integral of its square, with a minus."""
    series = {"times": [0, 0.4, 1], "values": [1, 3, 1], "interpolate": interpolate}
    solution = sweep(
        inputs={"gain": series}, dynamics={"x": "gain*u"}, objective={"running": "u^2/2", "final": "-x"}
    )
    assert solution.objective == approx(-squares / 2, rel=1e-8)


def test_each_period_of_a_budget_has_its_own_price():
    """The gain is 1 and then 2; each period gains gain*sqrt(B)."""
    solution = sweep(
        time={"end": 2},
        dynamics={"x": "(1 + step(t - 1))*u"},
        objective={"final": "-x"},
        constraints={"yearly": {"integral": "u^2", "every": 1, "max": 4}},
    )
    assert solution.objective == approx(-6, rel=1e-8)
    assert prices(solution, "yearly") == approx([-1 / 4, -1 / 2], rel=1e-6)


def test_budget_over_a_window_holds_only_there():
    solution = sweep(
        objective={"running": "u^2/2", "final": "-x"},
        constraints={"grant": {"integral": "u", "from": 0.2, "to": 0.7, "max": 0.1}},
    )
    assert [solution.at(t)["u"] for t in (0.1, 0.5, 0.9)] == approx([1, 0.2, 1], rel=1e-6)
    assert prices(solution, "grant") == approx([-0.8], rel=1e-6)


def test_dated_target_makes_the_costate_jump():
    solution = sweep(
        objective={"running": "u^2/2"}, constraints={"target": {"point": "x", "at": 0.5, "min": 1}}
    )
    assert [solution.at(t)["costate_x"] for t in (0.4, 0.6)] == approx([-2, 0], abs=1e-6)
    assert prices(solution, "target") == approx([2], rel=1e-6)


def test_stiff_state():
    """y follows u within a microsecond, which leaves the regulator."""
    solution = sweep(
        states={"x": 1, "y": 0},
        dynamics={"x": "y", "y": "1e8*(u - y)"},
        objective={"running": "(x^2 + u^2)/2"},
    )
    assert solution.objective == approx(math.tanh(1) / 2, rel=1e-6)


@pytest.mark.parametrize(("days", "people", "money"), [(1 / 365, 1e6, 1e-7), (86400, 1e-5, 1e9)])
def test_units_do_not_matter(days, people, money):
    def epidemic(days, people, money):
        return sweep(
            time={"end": 40 * days},
            states={"S": 0.99 * people, "I": 0.01 * people},
            controls={"u": {"min": 0, "max": 1}},
            definitions={"infection": f"0.5*(1 - u)*S*I/{people}"},
            dynamics={"S": f"-infection/{days}", "I": f"(infection - 0.1*I)/{days}"},
            objective={"running": f"{money}*(I/{people} + u^2)/{days}"},
            constraints={"budget": {"integral": f"{money}*u/{days}", "max": 3 * money}},
        )

    plain, scaled = epidemic(1, 1, 1), epidemic(days, people, money)
    assert scaled.objective == approx(money * plain.objective, rel=1e-6)
    assert prices(scaled, "budget") == approx(prices(plain, "budget"), rel=1e-3)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_tolerance_is_met(tol):
    solution = sweep(controls={"u": {"max": 0.6}}, objective={"running": "u^2/2 - x"}, tol=tol)
    assert solution.objective == approx(0.4 * 0.18 - 0.6 * 0.32 - 0.6**3 / 6, rel=tol)


def test_history_has_every_sweep():
    solution = transcribe.solve(transcribe.load("congo-antibodies"), method="indirect")
    history = solution.history
    assert len(history) == solution.iterations > 3
    assert history[-1].objective == approx(solution.objective, rel=1e-12)
    assert history[-1].error < 1e-6 * history[0].error


def test_no_nlp_solver_is_ever_called():
    script = """
import casadi, sys, transcribe
def forbidden(*arguments, **options):
    raise SystemExit("the sweep called an optimiser")
casadi.nlpsol = casadi.qpsol = casadi.conic = casadi.Opti = forbidden
for changes, weight in (({"constraints.cap": {"integral": "u1", "max": 9}}, None), ({}, 0.5)):
    problem = transcribe.load("congo-antibodies", changes)
    print(transcribe.solve(problem, method="indirect", relaxation=weight).status)
assert "cyipopt" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.split()) == (0, ["optimal", "optimal"]), done.stderr
