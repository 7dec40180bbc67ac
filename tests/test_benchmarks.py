"""The benchmarks reach into the package, so these keep them runnable. No speed is asserted."""

import sys

import pytest

import transcribe
from benchmarks.districts import district_problem
from benchmarks.measure import error, measure
from benchmarks.peers.handover import task_source


def test_one_district_is_the_kenyan_scenario():
    one, scenario = transcribe.solve(district_problem(1)), transcribe.solve(transcribe.load("kenya-budget"))
    assert one.objective == pytest.approx(scenario.objective, rel=2e-6)


def test_districts_share_a_budget_that_binds():
    problem = district_problem(3, days=10)
    assert (len(problem.states), len(problem.controls)) == (21, 12)
    assert transcribe.solve(problem, tol=1e-3).constraints["budget"].shadow_price < -0.1


@pytest.mark.parametrize("peer", ["casadi", "pyomo"])  # YAPSS is not among our dependencies
def test_a_tuned_peer_is_handed_the_same_problem(tmp_path, peer):
    task = tmp_path / "task.py"
    task.write_text(task_source(peer, "congo-antibodies", tuned=True))
    assert (
        error("congo-antibodies", measure([sys.executable, "-m", f"benchmarks.peers.with_{peer}", task]))
        < 1e-6
    )


def test_a_command_is_stopped_at_its_limit():
    figures = measure([sys.executable, "-c", "import time; time.sleep(600)"], repeats=3, limit=0.2)
    assert figures["status"].startswith("stopped")


def test_the_controls_only_script_is_handed_the_same_districts(tmp_path):
    problem, task = district_problem(2, days=10), tmp_path / "task.py"
    task.write_text(task_source("shooting", "districts", tuned=True, problem=problem))
    figures = measure([sys.executable, "-m", "benchmarks.peers.with_shooting", task])
    assert figures["objective"] == pytest.approx(transcribe.solve(problem, starts=1).objective, rel=1e-5)
