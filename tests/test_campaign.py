"""A slice of the seeded campaign, its judgement, and one variation of each kind that once beat a method."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
import yaml
from pytest import approx

import transcribe


@pytest.fixture
def campaign(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return import_module("benchmarks.campaign")


@pytest.fixture
def variations(campaign):
    from benchmarks import campaign_variations

    return campaign_variations


@pytest.mark.parametrize("number", [0, 2, 6, 8, 9])  # each model once, three with a budget
def test_both_methods_are_right(campaign, number):
    record = campaign.judge(number, 60)
    assert campaign.kinds_of_fault({number: record}) == {}
    assert record["objective_gap"] < 2e-6


def test_variations_stay_within_their_ranges(variations):
    for number in range(20):
        base, (problem, share) = transcribe.load(variations.scenario_of(number)), variations.drawn(number)
        assert 1 / 5 <= problem.time.end_guess / base.time.end_guess <= 5 and 0.05 <= share <= 1.2
        assert 1 <= problem.states["S_h"].initial.min / base.states["S_h"].initial.min <= 1e4
    assert variations.drawn(3)[0].to_dict() == variations.drawn(3)[0].to_dict()
    assert sum(map(variations.has_budget, range(1000))) == 500


def test_wrong_answer_is_caught_and_blamed_on_its_method(campaign, monkeypatch):
    solve = transcribe.solve

    def biased(problem, method="direct", **options):
        solution = solve(problem, method=method, **options)
        return replace(solution, objective=solution.objective * (1 + 1e-4 * (method == "indirect")))

    monkeypatch.setattr(transcribe, "solve", biased, raising=False)
    records = {4: campaign.judge(4, 60)}
    assert campaign.kinds_of_fault(records) == {"Wrong, but called optimal: indirect": [4]}
    assert "| Wrong, but called optimal | 0 | 1 |" in campaign.page(records, 60)


def test_failures_and_local_optima_are_told_apart(campaign):
    def verified(objective):
        return {"status": "optimal", "objective": objective, "error": 0.0, "seconds": 1.0}

    stalled = {"status": "not-converged", "message": "stalled after 12 sweeps. Try again.", "seconds": 1.0}
    apart = {"objective_gap": 0.5, "control_gap": 0.5}
    records = {
        0: {"status": "judged", "direct": verified(2.0), "indirect": verified(1.0), **apart},
        1: {"status": "judged", "direct": verified(2.0), "indirect": stalled},
        2: {"status": "crashed", "message": "MemoryError"},
    }
    assert campaign.kinds_of_fault(records) == {
        "Distinct local optima, of which the indirect method's is better": [0],
        "Indirect failed (not-converged): stalled after N sweeps": [1],
        "No result (crashed): MemoryError": [2],
    }
    assert "other method's | 1, by up to 100% | 0 |" in campaign.page(records, 60)
    assert "| Verified | 2 of 3 (66.7%) | 1 of 3 (33.3%) |" in campaign.page(records, 60)


def test_command_resumes_from_its_journal(campaign, tmp_path, capsys):
    journal, report = tmp_path / "journal.jsonl", tmp_path / "campaign.md"
    arguments = ["--count", "1", "--jobs", "1", "--journal", str(journal), "--report", str(report)]
    assert campaign.main(arguments) == 0
    kept, first = journal.read_bytes(), report.read_text()
    assert campaign.main(arguments) == 0
    assert (journal.read_bytes(), report.read_text()) == (kept, first)
    assert "1 of 1 (100.0%)" in first

    capsys.readouterr()
    campaign.main(["--show", "1"])
    assert (
        transcribe.load(yaml.safe_load(capsys.readouterr().out)).to_dict() == campaign.variation(1).to_dict()
    )


@pytest.mark.parametrize(
    ("number", "budget"),
    [
        pytest.param(31, None, id="an epidemic that only the utmost effort holds back"),
        pytest.param(16, None, id="a control within rounding of its bound"),
        pytest.param(26, 3162.0, id="a switch that travels the whole horizon"),
    ],
)
def test_sweep_holds_back_a_fast_epidemic(variations, number, budget):
    """The optimum is full cover by nets until almost the end, which is an easy problem once it is imposed."""
    problem = variations.drawn(number)[0]
    if budget:
        cost = problem.to_dict()["economics"]["cost"]
        problem = problem.with_changes({"constraints": {"budget": {"integral": cost, "max": budget}}})
    covered = transcribe.solve(problem.with_changes({"controls.u1.fixed": 1}), method="indirect")
    solution = transcribe.solve(problem, method="indirect", max_sweeps=150)
    assert 0.999 < solution.objective / covered.objective < 1 + 1e-6


def test_sweep_follows_growth_that_long_intervals_would_damp(variations):
    solution = transcribe.solve(variations.drawn(18)[0], method="indirect", max_sweeps=150)
    assert transcribe.solve(solution.problem, start=solution).objective == approx(
        solution.objective, rel=2e-6
    )


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(31, id="an effort a trace above its bound would turn infection round"),
        pytest.param(48, id="negative infections would grow"),
        pytest.param(17, id="a saturating term has its pole just below zero"),
        pytest.param(81, id="a release in the last hours, in a layer that takes many rounds"),
    ],
)
def test_direct_method_keeps_a_vanishing_population_positive(variations, number):
    problem = variations.variation(number)
    swept = transcribe.solve(problem, method="indirect")
    assert transcribe.solve(problem).objective == approx(swept.objective, rel=2e-6)


@pytest.mark.parametrize("number", [52, 171, 283, 471, 871])
def test_direct_method_finds_as_good_a_valley_as_the_sweep(variations, number):
    problem = variations.variation(number)
    swept = transcribe.solve(problem, method="indirect")
    assert transcribe.solve(problem).objective <= swept.objective * (1 + 2e-6)


def test_sweep_does_not_squeeze_an_interval_to_nothing(campaign):
    assert campaign.judge(382, 60)["objective_gap"] < 2e-6


def test_tighter_solve_that_ends_in_another_optimum_judges_nothing(campaign, monkeypatch):
    problem = transcribe.load(Path(__file__).parent / "problems/traps/suppress-or-mitigate.yaml")
    worse, elsewhere = transcribe.solve(problem, starts=1), transcribe.solve(problem)
    assert worse.objective > 1.05 * elsewhere.objective
    monkeypatch.setattr(transcribe, "solve", lambda *arguments, **options: elsewhere, raising=False)
    assert campaign._error(worse, 60, {"start": worse}) is None
