"""What the sweep says when it does not apply, or cannot finish."""

import pytest
from pytest import approx

import transcribe
from transcribe import InputError, SolveError

REGULATOR = {
    "time": {"end": 1},
    "parameters": {"weight": 1},
    "states": {"x": 1},
    "controls": {"u": {"min": -2, "max": 2}},
    "dynamics": {"x": "u"},
    "objective": {"running": "x^2 + weight*u^2"},
}


def failure(changes, **options):
    with pytest.raises(SolveError) as raised:
        transcribe.solve(transcribe.load(REGULATOR, changes), method="indirect", **options)
    return raised.value


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"objective.running": "x^2 + u"}, "u enters linearly"),
        ({"weight": 0}, "u enters linearly"),
        ({"time.end": {"min": 1, "max": 2}}, "the end time is free"),
        ({"controls.u.every": 0.25}, "u is decided per period"),
        ({"controls.u.rate": {"min": -1, "max": 1}}, "u has a rate limit"),
        ({"parameters.weight": {"value": 1, "optimize": {"min": 1, "max": 2}}}, "weight is an optimised"),
        ({"states.x.initial": "free"}, "x has a free or periodic initial value"),
    ],
)
def test_what_the_file_shows_is_refused_before_any_sweep(changes, reason):
    error = failure(changes)
    assert (error.status, error.solution) == ("not-applicable", None)
    assert reason in error.message and "Use the direct method" in error.message


@pytest.mark.parametrize("relaxation", [None, 0.5])
@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"constraints.floor": {"path": "x", "min": 0.8}}, "the constraint floor"),
        ({"states.x.min": 0.8}, "the bound on x"),
    ],
)
def test_state_limit_that_binds_is_named(changes, name, relaxation):
    error = failure(changes, relaxation=relaxation)
    assert error.status == "not-applicable"
    assert f"{name} limits the states alone and binds" in error.message


def test_state_limit_that_is_slack_changes_nothing():
    limited = transcribe.load(REGULATOR, {"constraints.floor": {"path": "x", "min": 0.5}, "states.x.max": 1})
    solution = transcribe.solve(limited, method="indirect")
    assert solution.objective == approx(0.76159415596, rel=1e-8)  # tanh(1)
    assert solution.constraints["floor"].shadow_price == 0


@pytest.mark.parametrize(
    "limit", [{"final": "x", "min": 5}, {"integral": "1 + u^2", "max": 0.5}, {"path": "u + x", "min": 9}]
)
def test_limit_that_cannot_be_met_is_named(limit):
    error = failure({"constraints.goal": limit})
    assert error.status == "not-converged"
    assert "goal" in error.message and "may be infeasible" in error.message


def test_limit_without_a_finite_price():
    """A budget B on u^2 gains in proportion to sqrt(B), whose slope at 0 is infinite."""
    error = failure({"controls.u.max": 0, "constraints.budget": {"integral": "u^2", "max": 0}})
    assert error.status == "not-applicable" and "budget leaves the controls no room" in error.message


def test_stopping_early_keeps_the_attempt_and_its_history():
    error = failure({}, max_sweeps=2)
    assert (error.status, error.solution.status) == ("not-converged", "not-verified")
    assert len(error.solution.history) == 2 and "--max-sweeps" in error.message


def test_time_limit():
    assert failure({}, time_limit=1e-6).status == "time-limit"


def test_model_that_gives_no_number():
    error = failure({"dynamics.x": "u + log(-x)"})
    assert error.status == "invalid-number"


def test_objective_without_a_minimum_is_not_called_optimal():
    error = failure({"controls.u": {"min": None, "max": None}, "weight": -1})
    assert error.status in ("not-converged", "not-verified")


@pytest.mark.parametrize(
    "options", [{"relaxation": 0}, {"relaxation": 1.5}, {"relaxation": float("nan")}, {"max_sweeps": 0}]
)
def test_option_out_of_range(options):
    with pytest.raises(InputError, match="out of range"):
        transcribe.solve(transcribe.load(REGULATOR), method="indirect", **options)
