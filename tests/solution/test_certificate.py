"""For each kind of decision, the certificate refuses every plan that only looks optimal."""

from functools import cache

import pytest

from transcribe import SolveError, load, solve
from transcribe.solution.measure import build_solution
from transcribe.solution.verification.verify import certify

TRACKING = {"dynamics.x": "u", "objective.running": "weight*(u - aim*t)^2"}
# Each decision is drawn towards `aim` by a cost with this `weight`, and moves x.
KINDS = {
    "free control": {"controls.u": {"min": -4, "max": 4}, **TRACKING},
    "periods": {"controls.u": {"min": -4, "max": 4, "every": 0.5}, **TRACKING},
    "rate-limited": {"controls.u": {"min": -4, "max": 4, "rate": {"min": -0.5, "max": 0.5}}, **TRACKING},
    "constant": {
        "parameters.k": {"optimize": {"min": -4, "max": 4}},
        "dynamics.x": "k",
        "objective.running": "weight*(k - aim)^2",
    },
    "initial value": {
        "states.x": {"initial": {"min": -4, "max": 4}},
        "dynamics.x": 0,
        "objective.running": "weight*(x - aim)^2",
    },
    "end time": {"time.end": {"min": 0.2, "max": 3}, "objective.running": "weight*(t - aim)"},
    "switch time": {
        "controls.u": {"min": 0, "max": 1},
        "dynamics.x": "u",
        "objective.running": "weight*(t - aim)*u",
    },
}
BASE = {
    "time": {"end": 2},
    "parameters": {"aim": 1, "weight": 1, "toll": 0, "other": {"optimize": {"min": -1, "max": 3}}},
    "states": {"x": 0},
    "dynamics": {"x": 1},
    "objective": {"final": "2 + toll*x + (other - 0.5)^2"},
}
each_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def optimum(kind, aim=1, toll=0):
    return solve(load(BASE, KINDS[kind] | {"parameters.aim": aim, "parameters.toll": toll}), starts=1)


def offered(solution, changes):
    """The verdict on this plan for another problem, with its objective honestly reported."""
    problem = solution.problem.with_changes(changes)
    return certify(build_solution(problem, "direct", solution.trajectory, {}), 1e-6)


def failed(verdict):
    names = {check.name for check in verdict.answer.checks if not check.passed}
    assert (verdict.answer.status == "optimal") == (not names)
    return names


@each_kind
def test_the_optimum_passes(kind):
    verdict = offered(optimum(kind), {"parameters.aim": 1})
    assert failed(verdict) == set()
    assert "optimality" in [check.name for check in verdict.answer.checks]


@each_kind
def test_a_perturbed_plan_is_refused_by_about_what_it_loses(kind):
    verdict = offered(optimum(kind, aim=1.01), {"parameters.aim": 1})
    assert failed(verdict) - {"costates"} == {"optimality"}
    loss = verdict.answer.objective / optimum(kind).objective - 1
    (gain,) = (check.error for check in verdict.answer.checks if check.name == "optimality")
    assert loss / 3 < gain < 3 * loss


@each_kind
def test_a_maximum_is_refused(kind):
    assert failed(offered(optimum(kind), {"objective.sense": "maximize"})) == {"optimality"}


@each_kind
def test_a_saddle_is_refused(kind):
    """The plan is still the best in `other`, and now the worst in this decision."""
    assert "optimality" in failed(offered(optimum(kind), {"parameters.weight": -1}))


@each_kind
def test_another_objectives_plan_and_costates_are_refused(kind):
    """They agree with each other, so the Hamiltonian alone would find no fault."""
    assert failed(offered(optimum(kind, toll=0.3), {"parameters.toll": 0})) == {"costates", "optimality"}


@pytest.mark.parametrize("kind", ["free control", "periods", "rate-limited"])
def test_a_saddle_that_shows_only_through_the_states(kind):
    """Rest is optimal for u^2 - c*(x - 1)^2 until the horizon passes pi/(2*sqrt(c))."""
    at_rest = {"parameters.aim": 0, "states.x": 1}
    rest = solve(load(BASE, KINDS[kind] | at_rest), starts=1)
    assert failed(offered(rest, {"objective.running": "u^2 - 0.5*(x - 1)^2"})) == set()
    verdict = offered(rest, {"objective.running": "u^2 - (x - 1)^2"})
    assert failed(verdict) == {"optimality"}
    assert verdict.better is not None


@pytest.mark.parametrize("kind", ["periods", "constant", "initial value", "end time"])
def test_ipopt_set_to_maximise_never_gives_a_false_optimum(kind):
    problem = load(BASE, KINDS[kind])
    try:
        solution = solve(problem, mesh=4, ipopt_options={"obj_scaling_factor": -1})
    except SolveError as error:
        solution = error.solution
    assert solution.objective > 1.1 * optimum(kind).objective
    assert solution.status == "not-verified"
