import json
import signal
import subprocess
import sys
import time

import pytest

from transcribe import SolveError, load, solve
from transcribe.direct.run import DirectRun

CART = {
    "time": {"end": 2},
    "states": {"x": 0},
    "controls": {"u": {"min": 0, "max": 1}},
    "dynamics": {"x": "u"},
    "objective": {"running": "u^2"},
}


def failure(source, changes, **options):
    with pytest.raises(SolveError) as caught:
        solve(load(source, changes), **options)
    return caught.value


def test_a_negative_budget():
    error = failure("kenya-budget", {"constraints.budget.max": -5})
    assert error.status == "infeasible"
    assert "budget is missed by 5 (it must be at most -5; the best found is 0)" in error.message


def test_an_unreachable_target():
    error = failure(CART, {"states.x.final": 3})
    assert error.status == "infeasible"
    assert "the final value of x is missed by 1 " in error.message


def test_two_limits_in_conflict_are_both_named():
    limits = {
        "purse": {"integral": "u", "max": 1},
        "goal": {"final": "x", "min": 1.5},
        "idle": {"path": "x", "max": 9},
    }
    error = failure(CART, {"constraints": limits})
    assert error.status == "infeasible"
    assert "purse" in error.message and "goal" in error.message and "idle" not in error.message


def test_a_limit_that_the_start_breaks():
    error = failure(CART, {"constraints.beds": {"path": "x", "min": 0.5}})
    assert (error.status, "beds is missed by 0.5 at the start" in error.message) == ("infeasible", True)


def test_a_limit_that_the_start_just_meets():
    solution = solve(load(CART, {"constraints.beds": {"path": "x", "min": 0}, "states.x.final": 1}))
    assert solution.objective == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_advice_names_the_bound_that_is_in_the_way(unit):
    changes = {"controls.u.max": unit, "controls.idle": {"min": 0, "max": 1}, "states.x.final": 3 * unit}
    error = failure(CART, changes | {"objective.running": "u^2 + idle^2"})
    assert error.status == "infeasible"
    assert error.message.endswith("Relax this limit, or raise the max of u.")


def test_the_advice_widens_no_bound_that_the_file_lacks():
    limits = {"purse": {"integral": "u", "max": 1}, "goal": {"final": "x", "min": 1.5}}
    error = failure(CART, {"controls.u.max": None, "constraints": limits})
    assert error.status == "infeasible"
    assert error.message.endswith("Relax one of these limits.")


def test_a_nan_names_its_equation_and_time():
    error = failure(CART, {"dynamics.x": "u + sqrt(1 - t)"})
    assert error.status == "invalid-number"
    assert "x" in error.message and "t = 1" in error.message


def test_an_unbounded_objective():
    error = failure(CART, {"controls.u": {"min": None, "max": None}, "objective.running": "x"})
    assert error.status == "unbounded"
    assert "u runs away" in error.message


def test_an_unbounded_constant_is_named():
    error = failure(CART, {"parameters.loan": {"optimize": {"min": 0}}, "objective.final": "-loan"})
    assert error.status == "unbounded"
    assert "loan runs away" in error.message


def test_a_state_that_never_leaves_zero():
    assert solve(load(CART, {"controls.u.fixed": 0, "objective.final": "1 + x"})).objective == 1


def test_the_time_limit(cli):
    result = cli("solve", "kenya-county", "--time-limit", "0.01", "--json")
    assert (result.code, result.json["status"]) == (1, "time-limit")


def run_out_of_time(monkeypatch, when):
    record, clock = DirectRun.record, time.monotonic

    def record_and_run_out(run, step, solution=None):
        record(run, step, solution)
        if solution and when(step, solution):
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 1e4)

    monkeypatch.setattr(DirectRun, "record", record_and_run_out)


@pytest.mark.parametrize("transcription", ["collocation", "controls-only"])
def test_the_best_plan_is_handed_over_when_time_runs_out(monkeypatch, transcription):
    run_out_of_time(monkeypatch, lambda step, _: step.error < 1e-4)
    error = failure("kenya-budget", {}, transcription=transcription, starts=1)
    assert (error.status, error.solution.status) == ("time-limit", "not-verified")
    assert "The best plan found is unverified" in error.message and "keeps its limits to" in error.message
    assert error.solution.objective == pytest.approx(1688088.8, rel=1e-2)
    assert "optimality" not in [check.name for check in error.solution.checks]
    assert "keeps switching" not in error.message


def test_a_plan_that_chatters_when_time_runs_out_is_told_how_to_stop(monkeypatch):
    run_out_of_time(monkeypatch, lambda _, solution: len(solution.trajectory.edges) > 120)
    intensive_care = {
        "time": {"end": 365},
        "states": {"S": 5e6 - 500, "E": 300, "I": 200, "H": 0},
        "controls": {"u": {"min": 0, "max": 0.7}},
        "definitions": {"new": "(1 - u)*0.45*S*I/5e6"},
        "dynamics": {"S": "-new", "E": "new - E/3", "I": "E/3 - I/6", "H": "I/600 - H/10"},
        "objective": {"running": "5e7*u"},
        "constraints": {"beds": {"path": "H", "max": 1500}},
    }
    assert "The plan keeps switching u." in failure(intensive_care, {}).message


def test_a_lack_of_memory_is_not_called_a_fault(cli, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.delenv("TRANSCRIBE_TRACEBACK")
    monkeypatch.setattr(DirectRun, "record", exhaust)
    assert "Memory ran out" in cli("solve", "kenya-endemic", "--json").json["message"]


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_ctrl_c():
    command = [sys.executable, "-m", "transcribe", "solve", "kenya-county", "--starts", "1", "--json"]
    with subprocess.Popen(
        [*command, "--ipopt", "print_level=5"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()  # IPOPT has begun
        time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert "Traceback" not in err


def test_a_division_by_zero_at_the_start_is_named():
    error = failure(CART, {"objective.running": "1/x + u^2"})
    assert error.status == "invalid-number"
    assert "objective.running" in error.message and "t = 0" in error.message


def test_a_start_with_other_variables_is_said_to_be_unused():
    other = solve(load(CART, {"controls.w": {"min": 0}, "objective.running": "(u - 1)^2 + (w - 1)^2"}))
    assert "was not used" in solve(load(CART, {"states.x.final": 1}), start=other).warnings[0]
