import csv
import io
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

import transcribe
from transcribe.output.number_formats import share
from transcribe.output.problem_in_words import moment
from transcribe.output.report import findings
from transcribe.output.report.answer import points
from transcribe.output.report.plan_in_words import plan
from transcribe.output.report.reproduction import reproduction_blocks

PROBLEMS = Path(__file__).parents[2] / "problems"
OPTIONS = {"tol": 1e-6, "time_limit": 60.0, "workers": 1}


def rows(report, name):
    return list(csv.DictReader(io.StringIO(report.files[f"tables/{name}.csv"].decode())))


def answers(problem):
    return {point.topic: point for point in points(findings.investigate(problem, False, None, OPTIONS))}


def test_sections_come_in_reading_order(full):
    order = (
        "answer rules controls states limits methods strategies r0 model optimality parameters verification"
    )
    assert re.findall(r'<section id="(\w+)"', full.html) == order.split()
    assert full.status == "optimal"
    assert 'role="alert"' not in full.html
    assert "R₀ is 3:" in full.html


def test_each_strain_has_its_number_and_its_formula():
    problem = transcribe.load(PROBLEMS.parents[1] / "examples" / "hiv-tb.yaml")
    blocks = list(reproduction_blocks(transcribe.analyze(problem, samples=0)))
    text = " ".join(getattr(block, "text", "") for block in blocks)
    tb = 1.8 * (0.1 + 0.9 * 0.05 / (0.05 + 1 / 62)) / (0.5 + 0.125 + 1 / 62)
    assert f"“latent TB” and “active TB”, R₀ is {tb:.4g}." in text
    assert sum(hasattr(block, "formulas") for block in blocks) == 2


def test_the_answer_holds_the_solution_s_numbers(full, make_epidemic):
    problem = make_epidemic()
    solution = transcribe.solve(problem)
    averted = transcribe.simulate(problem).integral("I") - solution.integral("I")
    cards = {point["topic"]: point for point in full.to_dict()["answer"]}
    figures = {topic: card["figure"] for topic, card in cards.items()}
    assert figures["What it costs"] == "300"
    assert cards["What it averts"]["value"] == pytest.approx(averted, rel=1e-4)
    assert figures["What it averts"].startswith(f"{round(averted, -1):,.0f} people × days (")
    (more,) = (card for topic, card in cards.items() if topic.startswith("What 5% more"))
    richer = transcribe.solve(problem.with_changes({"budget": 315}))
    assert more["value"] == pytest.approx(solution.integral("I") - richer.integral("I"), rel=1e-2)
    assert f"lowers the objective by {-solution.constraints['budget'].shadow_price:.3g}:" in more["text"]
    assert figures["Do the two methods agree?"] == "Yes"


def test_figures_and_tables_come_in_every_format(full):
    for name in ("controls", "states", "limits", "comparison", "strategies", "r0-sensitivity"):
        assert full.files[f"figures/{name}.pdf"].startswith(b"%PDF")
        assert full.files[f"figures/{name}.png"].startswith(b"\x89PNG")
        assert b"<svg" in full.files[f"figures/{name}.svg"]
    for name in ("constraints", "strategies", "parameters", "checks"):
        assert full.files[f"tables/{name}.tex"].count(b"\\\\\n") == 1 + len(rows(full, name))
    assert full.html.count("<a download=") == len(full.files)


def test_only_assumed_parameters_are_marked(full):
    assert re.findall(r'<td>(\w+) <span class="tag">assumed', full.html) == ["beta"]


def test_a_budget_that_is_not_reached_buys_nothing(make_epidemic):
    problem = make_epidemic(constraints={"budget": {"integral": "v*S", "max": 5000}}, epidemiology=None)
    assert answers(problem)["What one more unit of budget buys"].figure == "Nothing"


def test_an_infeasible_problem_recommends_nothing(infeasible):
    assert infeasible.status == "infeasible"
    assert "<title>CHECK FAILED" in infeasible.html
    assert "What to do" not in infeasible.html
    assert "Agreement" not in infeasible.message
    assert "figures/last-attempt.pdf" in infeasible.files
    assert infeasible.to_dict()["objective"] is None
    assert "FAILED" in [row["Result"] for row in rows(infeasible, "checks")]


def test_a_method_that_fails_is_an_alarm(make_epidemic, monkeypatch):
    monkeypatch.setattr(findings, "compare", lambda p, **o: transcribe.compare(p, max_sweeps=1, **o))
    report = transcribe.report(make_epidemic(epidemiology=None, economics=None, constraints=None))
    assert report.status == "not-solved"
    assert report.html.index('role="alert"') < report.html.index("What to do")
    assert report.to_dict()["answer"][-1]["failed"]
    assert not {"limits", "strategies", "r0"} & set(report.to_dict()["sections"])


def test_the_better_of_two_optima_is_shown(make_epidemic, monkeypatch):
    problem = make_epidemic(epidemiology=None, economics=None)
    real = transcribe.compare(problem)
    worse = replace(real.direct, objective=2 * real.direct.objective)
    monkeypatch.setattr(
        findings, "compare", lambda *_, **__: replace(real, direct=worse, verdict="distinct-optima")
    )
    found = findings.investigate(problem, False, None, OPTIONS)
    assert (found.solution.method, list(found.alarms)) == ("indirect", ["distinct-optima"])


def test_a_linear_control_is_a_switch_with_the_weaker_check():
    problem = transcribe.load(
        {
            "time": {"end": 2, "unit": "years"},
            "states": {"x": 1},
            "controls": {"u": {"min": 0, "max": 1}},
            "dynamics": {"x": "u*x"},
            "objective": {"sense": "maximize", "running": "(1 - u)*x"},
        }
    )
    report = transcribe.report(problem)
    assert report.to_dict()["plan"] == {"u": "At its maximum of 1 until year 1; then off until the end."}
    assert report.status == "optimal"
    assert "Verified, by one method" in report.html


def test_a_ramp_is_told_from_bound_to_bound():
    """The optimum is u = 2 - t, clipped to its bounds."""
    problem = transcribe.load(
        {
            "time": {"end": 3, "unit": "day"},
            "states": {"x": 0},
            "controls": {"u": {"min": 0, "max": 1}},
            "dynamics": {"x": "u"},
            "objective": {"running": "(u - 2 + t)^2"},
        }
    )
    (step,) = plan(transcribe.solve(problem))
    times = [float(time) for time in re.findall(r"day ([\d.]+)", step.course)]
    assert times == pytest.approx([1, 2], abs=0.02)
    assert re.sub(r"day [\d.]+", "T", step.course) == (
        "At its maximum of 1 until T; then falling from 1 to 0 by T; then off until the end."
    )


def test_a_level_that_lasts_is_told():
    """The optimum is u = 0.2 + 0.5*exp(-t), which comes within 0.02 of its last level at t = log(25)."""
    problem = transcribe.load(
        {
            "time": {"end": 40, "unit": "day"},
            "states": {"x": 0},
            "controls": {"u": {"min": 0, "max": 1}},
            "dynamics": {"x": "u"},
            "objective": {"running": "(u - 0.2 - 0.5*exp(-t))^2"},
        }
    )
    (step,) = plan(transcribe.solve(problem))
    told = re.fullmatch(
        r"Falling from 0.7 to about 0.2 by day (.*), staying there until the end.", step.course
    )
    assert float(told[1]) == pytest.approx(math.log(25), abs=0.1)


def test_a_blank_column_is_left_off_the_page_but_not_out_of_the_files(infeasible):
    assert ">Elasticity<" not in infeasible.html
    assert [row["Elasticity"] for row in rows(infeasible, "parameters")] == ["", ""]


def test_many_controls_are_not_combined():
    names = [f"u{k}" for k in range(14)]
    problem = transcribe.load(
        {
            "time": {"end": 1},
            "states": {"x": 1},
            "controls": {name: {"min": 0, "max": 1} for name in names},
            "dynamics": {"x": f"-({' + '.join(names)})*x/10"},
            "objective": {"running": "x + " + " + ".join(f"{name}^2" for name in names)},
            "economics": {"cost": " + ".join(names), "burden": "x"},
        }
    )
    found = findings.investigate(problem, True, None, OPTIONS)
    assert found.strategies is None
    assert "14 controls" in found.omissions[0]
    assert len(plan(found.solution)) == 14


def test_periods_each_have_a_row(make_epidemic):
    problem = make_epidemic(
        controls={"v": {"min": 0, "max": 0.05, "every": 10}},
        constraints={"budget": {"integral": "v*S", "max": 100, "every": 20}},
        epidemiology=None,
        economics=None,
    )
    report = transcribe.report(problem)
    assert [float(row["From time"]) for row in rows(report, "schedule")] == [0, 10, 20, 30, 40, 50]
    assert len(rows(report, "constraints")) == 3
    assert "Set anew every 10 days" in report.to_dict()["plan"]["v"]


def test_wording_does_not_round_away_the_point(make_epidemic):
    assert share(0.99999) == "over 99.9%"
    calendar = make_epidemic(time={"start": 2030, "end": 2035, "unit": "year"})
    assert moment(calendar, 2031.5) == "year 2031.5"


def test_the_command_names_its_page(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("report", PROBLEMS / "target-line.yaml")
    assert run.code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["target-line-report.html"]


def test_a_failure_still_writes_the_folder_and_exits_1(cli, tmp_path):
    run = cli("report", PROBLEMS / "target-line.yaml", "--time-limit", "1e-9", "--out", tmp_path, "--json")
    assert (run.code, run.json["status"]) == (1, "time-limit")
    assert "There is no verified answer" in Path(run.json["page"]).read_text(encoding="utf-8")
    assert all(Path(path).is_file() for path in run.json["files"])
    assert transcribe.load(tmp_path / "report-problem.yaml").states


@pytest.mark.parametrize(
    "arguments",
    [
        ["malaria-kenya"],
        ["kenya-budget", "--workers", "0"],
        ["kenya-budget", "--wtp", "5", "--no-strategies"],
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments):
    assert cli("report", *arguments, "--out", tmp_path / "out").code == 2
    assert not list(tmp_path.iterdir())


def test_a_report_on_groups_says_who_gets_what_and_what_targeting_gains(towns):
    report = transcribe.report(towns.problem, strategies=False)
    summary = report.to_dict()
    assert report.status == "optimal" and summary["sections"][:2] == ["groups", "rules"]
    # Equal effort is 3780/(15*360) = 0.7 everywhere, which leaves 55*1.3*360 cases, against 23,220.
    (card,) = [
        card for card in summary["answer"] if card["topic"] == "Against the same effort in every group"
    ]
    assert card["value"] == pytest.approx(25_740 - 23_220, rel=1e-4)
    assert "That is 9.79% better than the same effort in every group." in summary["recommendation"]
    assert list(summary["plan"]) == ["u"] and "1 Jan 2025" in summary["plan"]["u"]
    assert {"figures/by-town.pdf", "tables/totals-by-town.csv", "tables/shadow-prices.csv"} <= {*report.files}
    assert report.files["tables/parameters.csv"].count(b"\n") == 4
