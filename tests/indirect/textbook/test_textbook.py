"""The sweep with RK4 and a fixed weight, and the Hamiltonian's pointwise minimum."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import transcribe
from transcribe.indirect.hamiltonian_minimum import minimise

UNSTABLE = Path(__file__).parents[2] / "problems/unstable-sweep.yaml"
WALK = {"time": {"end": 1}, "states": {"x": 1}, "controls": {"u": {}}, "dynamics": {"x": "u"}}


def textbook(source, weight=0.5, **options):
    return transcribe.solve(transcribe.load(source), method="indirect", relaxation=weight, **options)


def test_scenario_reaches_its_reference():
    solution = textbook("congo-antibodies")
    assert solution.objective == approx(3728.33629, rel=1e-6)
    assert "textbook" in solution.solver and {step.intervals for step in solution.history} == {1000}


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_regulator_in_both_senses(sense, sign):
    solution = textbook(WALK | {"objective": {"sense": sense, "running": f"{sign}*(x^2 + u^2)/2"}})
    assert solution.objective == approx(sign * math.tanh(1) / 2, rel=1e-7)
    assert solution.at(0)["costate_x"] == approx(sign * math.tanh(1), rel=1e-5)


def test_weight_sets_the_rate_of_convergence():
    """The costate is constant, so each sweep closes exactly the weight's share of the gap."""
    solution = textbook(WALK | {"objective": {"running": "cosh(u)", "final": "-2*x"}}, weight=0.6)
    errors = np.array([step.error for step in solution.history])
    assert errors[1:] / errors[:-1] == approx(0.4, rel=1e-3)
    assert solution.at(0.5)["u"] == approx(math.asinh(2), rel=1e-5)


def test_step_discount_and_final_cost():
    objective = {"running": "(1 + 3*step(t - 1/3))*u^2/2", "final": "-x", "discount": 0.5}
    solution = textbook(WALK | {"objective": objective})
    expected = [math.exp(-0.5 * (1 - t)) / weight for t, weight in ((0.333, 1), (0.334, 4))]
    assert [solution.at(t)["u"] for t in (0.333, 0.334)] == approx(expected, rel=1e-4)


@pytest.mark.parametrize("source", ["awareness-campaign", UNSTABLE])
def test_divergence_is_reported_with_its_history(source):
    with pytest.raises(transcribe.SolveError, match=r"diverged with the weight 0\.5") as raised:
        textbook(source)
    assert raised.value.status == "not-converged"
    assert len(raised.value.solution.history) > 10


def test_model_too_stiff_for_the_rule():
    stiff = WALK | {"dynamics": {"x": "1e7*(u - x)"}, "objective": {"running": "x^2 + u^2"}}
    with pytest.raises(transcribe.SolveError, match="too stiff for RK4"):
        textbook(stiff)


def test_budget_is_refused(cli):
    run = cli("solve", "kenya-budget", "--method", "indirect", "--relaxation", 0.5, "--json")
    assert (run.code, run.json["status"]) == (1, "not-applicable")
    assert "(budget)" in run.json["message"]


@pytest.mark.parametrize("is_separable", [True, False])
def test_minimum_of_parabolas_that_open_either_way(is_separable):
    random = np.random.default_rng(0)
    bends, slopes = random.normal(size=(2, 50, 1))

    def hamiltonian(u):
        return bends * u**2 / 2 + slopes * u, bends * u + slopes, bends

    levels = np.linspace(-1, 2, 30001)
    best = minimise(hamiltonian, np.zeros((50, 1)), np.array([-1.0]), np.array([2.0]), is_separable)
    assert best[:, 0] == approx(levels[hamiltonian(levels)[0].argmin(axis=1)], abs=1e-4)


def test_minimum_of_coupled_controls_with_one_on_its_bound():
    matrix, pull = np.array([[2.0, 1.0], [1.0, 2.0]]), np.array([6.0, 0.0])

    def hamiltonian(u):
        return (
            (u * (u @ matrix / 2 - pull)).sum(axis=1, keepdims=True),
            u @ matrix - pull,
            matrix.reshape(1, 4),
        )

    best = minimise(hamiltonian, np.zeros((1, 2)), np.full(2, -np.inf), np.array([1.0, np.inf]), False)
    assert best[0] == approx([1, -0.5])
