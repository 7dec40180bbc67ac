"""The two back ends are separate transcriptions, so on one mesh they must give the same NLP solution."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

import transcribe
from transcribe.direct.collocation import pyomo as pyomo_backend
from transcribe.direct.collocation.casadi import backend as casadi_backend
from transcribe.direct.collocation.discretisation import discretise
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.collocation.scaling import scaling_of
from transcribe.direct.collocation.schemes import SCHEMES, scheme_named
from transcribe.direct.collocation.transfer import to_iterate, to_solution
from transcribe.direct.ipopt.nlp import IpoptSettings
from transcribe.direct.search.guesses import simulated_guess
from transcribe.direct.search.sizes import decision_space

PROBLEMS = yaml.safe_load((Path(__file__).parent / "every_key.yaml").read_text(encoding="utf-8"))


def one_mesh(problem, scheme):
    guess = simulated_guess(decision_space(problem))
    edges = np.linspace(problem.time.start, problem.time.end_guess, 8)
    mesh = plain_mesh(problem, scheme_named(scheme, 3), edges, np.zeros(len(problem.controls), bool))
    no_floors = np.full(len(problem.states), np.nan)
    grid = discretise(problem, mesh, scaling_of(problem, guess.trajectory, mesh.edges), no_floors)
    return grid, to_iterate(grid, guess, False)


def settings(solver, barrier=None):
    return IpoptSettings(solver, 1e-10, 1e-11, math.inf, barrier)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_same_objective_values_and_multipliers(name, scheme):
    grid, start = one_mesh(transcribe.load(PROBLEMS[name]), scheme)
    first, first_report = casadi_backend.solve_collocation(grid, start, settings("ipopt"))
    second, second_report = pyomo_backend.solve_collocation(grid, start, settings("cyipopt"))

    assert first_report.converged and second_report.converged
    assert to_solution(grid, second).objective == pytest.approx(to_solution(grid, first).objective, rel=1e-8)
    for part, values in vars(first).items():
        np.testing.assert_allclose(getattr(second, part), values, rtol=1e-5, atol=1e-5, err_msg=part)
    assert (np.abs(first.prices) > 1e-3).all()  # a price of 0 would agree whatever its sign


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["maximised", "constants"])
def test_a_warm_start_takes_over_the_multipliers(name, scheme):
    grid, start = one_mesh(transcribe.load(PROBLEMS[name]), scheme)
    optimum, cold = pyomo_backend.solve_collocation(grid, start, settings("cyipopt"))
    _, warm = pyomo_backend.solve_collocation(grid, optimum, settings("cyipopt", barrier=1e-9))
    assert warm.converged and warm.iterations <= 3 < cold.iterations


@pytest.mark.parametrize("scheme", SCHEMES)
def test_same_objective_on_a_fixed_mesh_of_a_scenario(scheme):
    problem = transcribe.load("prevention-year")
    first, second = (
        transcribe.solve(problem, backend=backend, scheme=scheme, mesh=50, tol=1e-2)
        for backend in ("casadi", "pyomo")
    )
    assert second.objective == pytest.approx(first.objective, rel=1e-8)


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_prices_and_costates_have_the_users_sign(sense, sign):
    """The three parts are separate, and cost (1 - b)^2 + x0^2 tanh(1), (1 - c)^2 and d^2."""
    problem = transcribe.load(
        {
            "time": {"end": 1},
            "states": {"x": 1.5, "y": 0},
            "controls": {"u": {}, "v": {}, "w": {}, "z": {}},
            "dynamics": {"x": "u", "y": "z"},
            "objective": {"sense": sense, "running": f"{sign}*(x^2 + u^2 + (v - 1)^2 + (w - 1)^2 + z^2)"},
            "constraints": {
                "b": {"integral": "v", "max": 0.25},
                "c": {"path": "w", "max": 0.5},
                "d": {"final": "y", "min": 2},
            },
        }
    )
    solution = transcribe.solve(problem, backend="pyomo")
    prices = {name: sign * outcome.shadow_price for name, outcome in solution.constraints.items()}
    assert prices == pytest.approx({"b": -1.5, "c": -1, "d": 4}, rel=1e-5)
    assert sign * solution.at(0)["costate_x"] == pytest.approx(3 * math.tanh(1), rel=1e-5)
