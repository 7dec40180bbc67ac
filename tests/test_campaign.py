"""A slice of the seeded campaign, its judge, and one variation of each kind that once beat the solver."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import transcribe
from benchmarks.campaign import jobs, run
from benchmarks.campaign.families import FAMILIES, family_of, variation
from benchmarks.campaign.report import page
from benchmarks.campaign.rivals import falls_all_the_way, gains_of_rivals
from benchmarks.campaign.verdicts import Case, kinds_of_fault

TWO_VALLEYS = "tests/problems/traps/suppress-or-mitigate.yaml"


def verified(objective, **gains):
    figures = {"minimised": objective, "size": objective, "seconds": 1.0}
    return {"status": "optimal", "misreport": 0.0, "near": 0.0, "far": 0.0, **figures, **gains}


@pytest.mark.parametrize(
    "number",
    [
        *(pytest.param(number, id=family_of(number)) for number in range(len(FAMILIES))),
        pytest.param(79, id="a second wave from a trace, at linear cost"),
        pytest.param(196, id="a singular arc through a trough"),
        pytest.param(633, id="a slope beside a junction, which is no saddle"),
        pytest.param(678, id="an early error that shifts the wave over the bed limit"),
        pytest.param(969, id="twins that switch beside an empty interval"),
        pytest.param(988, id="a control within rounding of stopping all infection"),
        pytest.param(11494, id="a target that barely binds, at a steep price"),
    ],
)
def test_the_answer_beats_its_rivals_and_keeps_its_limits(number):
    answer = jobs.answer(number, 120)["solve"]
    assert answer["status"] == "optimal"
    assert max(answer["misreport"], answer["near"], answer["far"]) < 2e-6


def test_the_breach_of_a_limit_on_a_control_is_measured_at_its_peak():
    solution = transcribe.solve(variation(10311))  # u is at most k, and overshoots between the nodes
    highest = solution.trajectory.controls.at(np.linspace(0, 1, 1001)).max()
    [claimed] = [check.error for check in solution.checks if check.name == "mixed"]
    assert highest / solution.constants["k"] - 1 == pytest.approx(claimed, rel=0.01)


def test_a_variation_depends_on_its_number_alone():
    assert variation(3).to_dict() == variation(3).to_dict() != variation(3 + len(FAMILIES)).to_dict()


def test_the_judge_sees_a_false_objective_and_a_poor_plan():
    solution = transcribe.solve(variation(0), starts=1)
    assert gains_of_rivals(replace(solution, objective=solution.objective * 1.001))["misreport"] > 5e-4
    poor = transcribe.simulate(solution.problem)
    gains = gains_of_rivals(poor)
    assert gains["misreport"] < 1e-6 and gains["near"] > 1e-5
    assert falls_all_the_way(poor, solution)


def test_the_judge_sees_a_broken_limit():
    assert gains_of_rivals(transcribe.simulate(variation(3)))["misreport"] > 1e-3


def test_a_ridge_parts_two_valleys(request):
    problem = transcribe.load(request.config.rootpath / TWO_VALLEYS)
    worse, better = transcribe.solve(problem, starts=1), transcribe.solve(problem)
    assert worse.objective > 1.05 * better.objective
    assert not falls_all_the_way(worse, better)


def test_each_kind_of_fault_is_told_apart():
    stalled = {"status": "not-converged", "message": "stalled after 12 rounds. Try again.", "seconds": 1.0}
    cases = {
        0: Case(verified(1.0), {"sweep": verified(1.0)}),
        1: Case(verified(2.0), {"sweep": verified(1.0)}, has_ridge=True),
        2: Case(verified(2.0), {"sweep": verified(1.0)}, has_ridge=False),
        3: Case(verified(1.0, near=1e-3), {"sweep": stalled, "controls-only": verified(1.0)}),
        4: Case(verified(1.0), {"sweep": stalled}),
        5: Case(stalled, {"sweep": verified(1.0)}),
        6: Case({"status": "infeasible", "message": "no plan"}, {"sweep": stalled}),
    }
    assert kinds_of_fault(cases) == {
        "In a worse valley than the sweep's answer": [1],
        "Wrong, but called optimal: no ridge was found on the way to a better plan": [2],
        "Wrong, but called optimal: a plan nearby does better": [3],
        "No second opinion": [4],
        "Not verified (not-converged): stalled after N rounds": [5],
        "Called infeasible, though a plan is known": [6],
    }
    text = page(cases, 30, 6)
    assert "| Verified | 5 of 7 (71.43%) |" in text and "| Wrong, but called optimal | 2 |" in text
    assert "1 of 7 (14.29%), by up to 50.00%" in text


def test_command_resumes_from_its_journal(tmp_path, capsys):
    journal, report = tmp_path / "journal.jsonl", tmp_path / "campaign.md"
    arguments = ["--count", "1", "--jobs", "1", "--journal", str(journal), "--report", str(report)]
    assert run.main(arguments) == 0
    kept, first = journal.read_bytes(), report.read_text()
    assert run.main(arguments) == 0
    assert (journal.read_bytes(), report.read_text()) == (kept, first)
    assert "| Verified, with the sweep's opinion | 1 |" in first

    capsys.readouterr()
    run.main(["--show", "1"])
    assert transcribe.load(yaml.safe_load(capsys.readouterr().out)).to_dict() == variation(1).to_dict()
