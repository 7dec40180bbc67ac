from pathlib import Path

import numpy as np
import pytest

from transcribe.errors import InputError
from transcribe.methods import solve
from transcribe.problem.load import load
from transcribe.solution.simulation.simulate import simulate
from transcribe.studies.sensitivity.marginal import marginal

LEVERS = Path(__file__).parents[1] / "three-levers.yaml"
EPIDEMIC = {
    "time": {"end": 10},
    "states": {"x": 1},
    "controls": {"u": {"min": 0, "max": 2}},
    "dynamics": {"x": "0.4*x*(1 - x/3) - u*x"},
    "objective": {"running": "x + u^2"},
}
FORCED = "0.4*x*(1 - x/3) - u*x + 0.3*step(t - p)"
SPEND = {"integral": "u", "max": 2}

# Each puts the parameter p somewhere else: its value, and the changes to EPIDEMIC.
PLACES = {
    "dynamics": (0.4, {"dynamics.x": "p*x*(1 - x/3) - u*x"}),
    "derived": (0.2, {"parameters.r": "2*p", "dynamics.x": "r*x*(1 - x/3) - u*x + p"}),
    "exponent": (2.0, {"objective.running": "x + u^p + u"}),
    "maximised": (1.5, {"objective": {"sense": "maximize", "running": "-p*x - u^2", "final": "-p*x^2"}}),
    "discount": (0.1, {"objective.discount": "p", "objective.final": "5*x"}),
    "initial": (1.0, {"states.x": "p^2"}),
    "initial range": (0.5, {"states.x.initial": {"min": "p", "max": 2}}),
    "final state": (0.3, {"states.x.final": "p", "objective.final": "x^2"}),
    "periodic": (1.0, {"states.x": {"initial": "p", "periodic": True}}),
    "control max": (0.6, {"controls.u.max": "p"}),
    "control min": (0.4, {"controls.u.min": "p"}),
    "fixed control": (0.5, {"controls.v.fixed": "p", "dynamics.x": "0.4*x - u*x - v*x"}),
    "state bound": (0.3, {"states.x.min": "p"}),
    "budget": (2.0, {"constraints.c": {"integral": "u", "max": "p"}}),
    "budget's price": (0.1, {"constraints.c": {"integral": "u*(1 + p)", "max": 2, "discount": "p"}}),
    "path": (0.4, {"constraints.c": {"path": "u*x", "max": "p"}}),
    "state path": (0.3, {"constraints.c": {"path": "x - p^2", "min": "p"}}),
    "target": (0.05, {"constraints.c": {"final": "x", "max": "p"}}),
    "end": (5.0, {"time.end": "p", "objective.final": "t*x", "objective.discount": 0.1}),
    "start": (2.0, {"time.start": "p", "objective.discount": 0.1, "objective.running": "t*x + u^2"}),
    "free end": (0.2, {"time.end": {"min": 0.1, "max": 20}, "states.x.final": "p"}),
    "free end on a bound": (1.0, {"time.end": {"min": 0.1, "max": "p"}, "states.x.final": 0.3}),
    "step": (4.3, {"dynamics.x": FORCED}),
    "step in the cost": (4.3, {"objective.running": "x + u^2*(1 + 3*step(t - p))"}),
    "repeated step": (1.3, {"dynamics.x": "0.4*x*step(sin(p*t)) - u*x"}),
    "step within a period": (4.3, {"dynamics.x": FORCED, "controls.u.every": 2}),
    "step on a knot": (4.0, {"inputs.w": {"times": [0, 4, 10], "values": [1, 2, 1]},
                             "objective.running": "x + w*u^2*(1 + 3*step(t - p))"}),
    "window": (3.0, {"constraints.c": {**SPEND, "max": 1, "from": "p/3", "to": "p"}}),
    "budget period": (3.0, {"constraints.c": {**SPEND, "max": 1, "every": "p"}}),
    "dated target": (2.0, {"constraints.c": {"point": "x*(1 + t)", "at": "p", "max": 0.4}}),
    "target dated at the end": (4.0, {"time.end": "p",
                                      "constraints.c": {"point": "x*t", "at": "p", "max": 0.2}}),
    "control period": (3.0, {"controls.u.every": "p"}),
    "rate": (0.05, {"controls.u.rate": {"min": "-p", "max": "p"}}),
    "rate from a bound": (0.05, {"controls.u": {"max": "12*p", "rate": {"min": "-p"}}}),
    "rate per period": (0.04, {"controls.u": {"every": 2, "rate": {"min": "-p"}}}),
    "period of a rate": (3.0, {"controls.u": {"every": "p", "rate": {"min": -0.04}}}),
    "constant's bound": (0.2, {"parameters.k": {"optimize": {"min": 0, "max": "p"}},
                               "dynamics.x": "(0.4 - k)*x - u*x"}),
    "beside a constant": (2.0, {"parameters.k": {"optimize": {}}, "states.x": "exp(-k)",
                                "objective.final": "p*k^2"}),
}  # fmt: skip


def slopes(problem, name, share):
    """The optimum, and its difference quotients to the left and to the right."""
    value, solution = problem.parameters[name].value, solve(problem, tol=1e-7)
    steps = (-share * value, share * value)
    nearby = [solve(problem.with_changes({name: value + step}), start=solution, tol=1e-7) for step in steps]
    return solution, [
        (other.objective - solution.objective) / step for other, step in zip(nearby, steps, strict=True)
    ]


@pytest.mark.parametrize("place", PLACES)
def test_sensitivity_matches_finite_differences(place):
    value, changes = PLACES[place]
    solution, quotients = slopes(load(EPIDEMIC, {"parameters.p": value, **changes}), "p", 0.005)
    found = marginal(solution).sensitivity
    assert list(found) == ["p"] or place == "derived"
    assert abs(found["p"].elasticity) > 1e-3
    assert found["p"].derivative == pytest.approx(np.mean(quotients), rel=2e-3)
    assert not found["p"].kink


def test_a_step_on_the_edge_of_a_period_is_a_kink():
    changes = {"parameters.p": 4.0, "controls.u.every": 2, "objective.running": "x + u^2*(1 + 3*step(t - p))"}
    solution, (left, right) = slopes(load(EPIDEMIC, changes), "p", 0.0002)
    found = marginal(solution).sensitivity["p"]
    assert abs(left / right - 1) > 0.5
    assert found.kink
    assert found.derivative == pytest.approx((left + right) / 2, rel=5e-3)


def test_benefit_cost_and_time_at_the_bounds_against_the_closed_form():
    analysis = marginal(solve(load(LEVERS, {"controls.v.max": 1.5})))
    t, (u, v, w) = analysis.times, analysis.controls.values()
    assert analysis.costates["x"] == pytest.approx(1 - t, abs=1e-6)
    assert v.benefit == pytest.approx(2 * (1 - t), abs=1e-6)
    assert v.cost == pytest.approx(np.minimum(2 * (1 - t), 1.5), abs=1e-2)
    assert (v.time_at_max, v.time_between) == pytest.approx((0.25, 0.75), abs=0.01)
    assert (u.net_benefit, v.net_benefit, w.net_benefit) == pytest.approx((0, 1 / 16, -1), abs=1e-4)
    assert w.time_at_min == pytest.approx(1)
    assert list(analysis.sensitivity) == ["x0", "b", "a"]
    assert analysis.sensitivity["a"].derivative == pytest.approx(-1 / 3, rel=1e-5)


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_budget_adds_its_shadow_price_to_the_marginal_cost(sense):
    running = f"{'-' if sense == 'maximize' else ''}(x + (u^2 + v^2)/2 + w^2 + w)"
    budget = {
        "constraints.budget": {"integral": "spending", "max": 2.8},
        "controls.u.min": None,
        "controls.v.min": None,
    }
    v = marginal(solve(load(LEVERS, {**budget, "objective": {"sense": sense, "running": running}}))).controls[
        "v"
    ]
    assert v.constraint_cost == pytest.approx(np.full_like(v.cost, 6 * 0.1), rel=1e-4)
    assert v.cost == pytest.approx(v.benefit, abs=1e-4)


def test_kenyas_sensitivities_obey_the_objectives_scaling():
    solution = solve(load("kenya-budget"))
    found = marginal(solution).sensitivity
    # Doubling every weight doubles the objective, and doubling every price is halving the budget.
    assert sum(found[name].elasticity for name in found if name[0] in "AB") == pytest.approx(1, rel=1e-5)
    by_budget = solution.constraints["budget"].shadow_price * 20_000 / solution.objective
    assert sum(found[f"b{k}"].elasticity for k in range(1, 5)) == pytest.approx(-by_budget, rel=1e-4)


def test_a_simulation_has_no_margins():
    with pytest.raises(InputError, match="needs an optimum"):
        marginal(simulate(load(LEVERS)))


def test_the_command_prints_and_writes(cli, tmp_path):
    run = cli("marginal", LEVERS, "--set", "controls.w.fixed=0", "--out", tmp_path)
    assert run.code == 0
    assert "fixed" in run.out
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["costates.png", "marginal.csv", "margins.png", "result.json", "sensitivity.png"]
    assert cli("marginal", LEVERS, "--json").json["sensitivity"]["x0"]["derivative"] == pytest.approx(1)


def test_a_parameter_acts_through_a_burn_in_too():
    growth = {
        "time": {"end": 1, "burn_in": 2},
        "parameters": {"r": 0.5},
        "states": {"x": 1},
        "controls": {"u": {}},
        "dynamics": {"x": "r*x - u"},
        "objective": {"running": "x + u^2"},
    }
    solution, below, above = (solve(load(growth, {"r": r})) for r in (0.5, 0.499, 0.501))
    slope = marginal(solution).sensitivity["r"].derivative
    assert slope == pytest.approx((above.objective - below.objective) / 0.002, rel=1e-3)
