"""Each check catches the fault that it is there for."""

from dataclasses import replace

import pytest

from transcribe import SolveError, load, solve
from transcribe.solution.verification.verify import certify, verify

PROBLEM = {
    "time": {"end": 5},
    "states": {"x": 1},
    "controls": {"u": {"min": 0, "max": 2}},
    "dynamics": {"x": "0.4*x*(1 - x/3) - u*x"},
    "objective": {"running": "x + u^2"},
    "constraints": {"budget": {"integral": "u", "max": 2}},
}


@pytest.fixture(scope="module")
def optimum():
    return solve(load(PROBLEM))


def failed(solution):
    checked = verify(solution, 1e-6)
    names = {check.name for check in checked.checks if not check.passed}
    assert (checked.status == "optimal") == (not names)
    return names


def test_the_optimum_passes(optimum):
    assert failed(optimum) == set()


def test_states_that_do_not_follow_the_dynamics(optimum):
    states = replace(optimum.trajectory.states, values=optimum.trajectory.states.values * 1.001)
    assert "states" in failed(replace(optimum, trajectory=replace(optimum.trajectory, states=states)))


def test_a_misreported_objective(optimum):
    assert failed(replace(optimum, objective=optimum.objective * (1 + 2e-6))) == {"objective"}


@pytest.mark.parametrize(
    "change", [{"constraints.budget.max": 1.999}, {"states.x.min": 0.9}, {"states.x.final": 0.5}]
)
def test_a_broken_limit(optimum, change):
    assert "constraints" in failed(replace(optimum, problem=optimum.problem.with_changes(change)))


def test_feasible_controls_that_are_not_the_best(optimum):
    capped = solve(optimum.problem.with_changes({"controls.u.max": 0.6}))
    assert failed(replace(capped, problem=optimum.problem)) == {"optimality"}


def test_a_broken_limit_on_states_and_controls_together():
    solution = solve(load(PROBLEM, {"constraints.staff": {"path": "u*x", "max": 0.5}}))
    tighter = solution.problem.with_changes({"constraints.staff.max": 0.499})
    assert "mixed" in failed(replace(solution, problem=tighter))


def test_wrong_costates_of_the_right_plan_are_replaced(optimum):
    costates = replace(optimum.trajectory.costates, values=optimum.trajectory.costates.values * 1.5)
    claimed = replace(optimum, trajectory=replace(optimum.trajectory, costates=costates))
    assert failed(claimed) == {"costates"}
    answer = certify(claimed, 1e-6).answer
    assert answer.status == "optimal"
    assert answer.at(0)["costate_x"] == pytest.approx(optimum.at(0)["costate_x"], rel=1e-4)


@pytest.mark.parametrize(
    "budget",
    [
        pytest.param({"integral": "u", "max": 3}, id="on a slack limit"),
        pytest.param({"integral": "u", "min": 2}, id="of the wrong sign"),
    ],
)
def test_a_misplaced_price(optimum, budget):
    limits = {"constraints": {"budget": budget}}
    assert optimum.constraints["budget"].shadow_price < -0.1
    assert "prices" in failed(replace(optimum, problem=load(PROBLEM | limits)))


def test_a_pulse_between_the_nodes():
    pulsed = load(PROBLEM, {"dynamics.x": "-u*x + 50*exp(-((t - 2.123)/0.002)^2)"})
    with pytest.raises(SolveError, match="states check"):
        solve(pulsed, mesh=10)
