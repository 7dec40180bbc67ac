import math
from pathlib import Path

import pytest
from scipy.integrate import quad

from transcribe.batch.runner import BatchSettings
from transcribe.errors import InputError
from transcribe.methods import solve
from transcribe.problem.load import load
from transcribe.studies.economics import cost_and_burden
from transcribe.studies.strategies.combinations import list_strategies
from transcribe.studies.strategies.solving import solve_all
from transcribe.studies.strategies.strategies import strategies

LEVERS = Path(__file__).parents[1] / "three-levers.yaml"
TWO = {"controls.w": None, "definitions.spending": "u + 6*v", "objective.running": "x + (u^2 + v^2)/2"}


def by_name(study):
    return {strategy.name: strategy for strategy in study.strategies}


def test_every_combination_against_the_closed_form():
    study = strategies(load(LEVERS), wtp=2)
    rows = by_name(study)
    assert list(rows) == ["none", "w", "u", "u+w", "v", "v+w", "u+v", "u+v+w"]
    for name, cost, effect in [("none", 0, 0), ("u", 0.5, 1 / 3), ("v", 6, 4 / 3), ("u+v", 6.5, 5 / 3)]:
        row = rows[name]
        assert row.objective == pytest.approx(10 - effect / 2, rel=1e-6)
        assert abs(row.cost - cost) <= min(row.cost_error, 1e-4 * cost + 1e-9)
        assert abs(row.effect - effect) <= row.effect_error <= 1e-3
        assert row.share_averted == pytest.approx(effect / 10, abs=1e-5)
    frontier = {name: row.icer for name, row in rows.items() if row.status == "frontier"}
    assert frontier.pop("none") is None
    assert frontier == pytest.approx({"u": 1.5, "u+v": 4.5}, rel=1e-4)
    assert (rows["v"].status, rows["v"].acer) == ("extended-dominated", pytest.approx(4.5, rel=1e-4))
    assert [rows[name].tied_with for name in ("w", "u+w", "v+w", "u+v+w")] == ["none", "u", "v", "u+v"]
    assert (study.best, study.status) == ("u", "optimal")
    assert rows["u"].solution.at(0.25) == pytest.approx(
        {"t": 0.25, "x": 9.78125, "u": 0.75, "v": 0, "w": 0, "costate_x": 0.75, "spending": 0.75}, abs=1e-4
    )


def test_cost_and_effect_are_discounted_and_named_strategies_are_kept():
    changes = {"economics.discount": 0.5, "strategies": {"Cheap only": ["u"], "Wait": []}}
    rows = by_name(strategies(load(LEVERS, changes)))
    assert list(rows) == ["Wait", "Cheap only"]
    assert rows["Cheap only"].cost == pytest.approx(
        quad(lambda t: (1 - t) * math.exp(-t / 2), 0, 1)[0], rel=1e-5
    )
    effect = quad(lambda t: (t - t * t / 2) * math.exp(-t / 2), 0, 1)[0]
    assert rows["Cheap only"].effect == pytest.approx(effect, rel=1e-4)


def test_a_fixed_control_stays_fixed_and_effects_count_from_every_control_at_zero():
    rows = by_name(strategies(load(LEVERS, {"controls.v.fixed": 1, "controls.w.fixed": 0})))
    assert list(rows) == ["none", "u"]
    assert (rows["none"].cost, rows["none"].effect) == pytest.approx((6, 1), rel=1e-5)
    assert rows["u"].icer == pytest.approx(1.5, rel=1e-4)


def test_every_strategy_keeps_to_a_budget_per_period_with_monthly_decisions():
    budget = {"integral": "spending", "every": 0.5, "max": 0.3}
    study = strategies(load(LEVERS, {**TWO, "constraints.budget": budget, "controls.u.every": 0.25}))
    assert study.status == "optimal"
    for strategy in study.strategies:
        assert all(period.value <= 0.3 + 1e-6 for period in strategy.solution.constraints["budget"].periods)
    assert by_name(study)["u"].cost == pytest.approx(0.3 + 0.125, rel=1e-5)


def test_infeasible_strategies_are_shown_and_left_out_of_the_ranking(cli):
    target = ["--set", "constraints.target={final: x, max: 4}", "--set", "controls.w.fixed=0"]
    run = cli("strategies", LEVERS, *target, "--wtp", 0, "--json")
    rows = {row["name"]: row for row in run.json["strategies"]}
    assert run.code == 0
    assert (rows["none"]["status"], rows["none"]["cost"], rows["none"]["effect"]) == ("infeasible", 0, 0)
    assert (rows["u"]["status"], rows["u"]["cost"]) == ("infeasible", None)  # it can lower x by 5 at most
    assert "target" in rows["u"]["message"]
    assert run.json["best"] == "u+v"


def test_when_nothing_is_feasible_the_command_says_so(cli, tmp_path):
    settings = ["--set", "constraints.budget={integral: spending, max: -1}", "--set", "strategies={one: [u]}"]
    run = cli("strategies", LEVERS, *settings, "--out", tmp_path)
    assert run.code == 1
    assert "no strategy is feasible" in run.err


def test_with_a_free_end_and_no_way_to_do_nothing_the_baseline_runs_as_long_as_the_slowest():
    # A lever of strength a is best held at sqrt(2), and takes 10/(a*sqrt(2)) to clear x.
    changes = {
        "time.end": {"min": 1, "max": 20},
        "states.x.final": 0,
        "objective.running": "1 + (u^2 + v^2)/2",
    }
    study = strategies(load(LEVERS, {**TWO, **changes}))
    rows, slowest = by_name(study), 10 / math.sqrt(2)
    assert rows["none"].status == "infeasible"
    assert study.scenarios[0].baseline_burden == pytest.approx(10 * slowest, rel=1e-4)
    assert (rows["u"].share_averted, rows["v"].share_averted) == pytest.approx((0.5, 0.75), rel=1e-4)


def test_several_scenarios_give_one_table_whatever_the_number_of_workers(tmp_path):
    problems = {"weak": load(LEVERS, TWO), "strong": load(LEVERS, {**TWO, "a": 3})}
    study = strategies(problems, wtp=2, workers=1, journal=tmp_path / "journal.jsonl")
    assert study.table()["scenario"].tolist() == ["weak"] * 4 + ["strong"] * 4
    assert strategies(problems, wtp=2, workers=3).to_dict() == study.to_dict()
    size = (tmp_path / "journal.jsonl").stat().st_size
    assert strategies(problems, wtp=2, journal=tmp_path / "journal.jsonl").to_dict() == study.to_dict()
    assert (tmp_path / "journal.jsonl").stat().st_size == size


def test_a_strategy_stuck_in_a_worse_valley_is_rescued_by_its_subset(monkeypatch):
    # The search would find the better valley by itself.
    one_start = BatchSettings().solver_options | {"starts": 1}
    monkeypatch.setattr(BatchSettings, "solver_options", one_start)
    problem = load(
        {
            "time": {"end": 1},
            "states": {"x": 0},
            "controls": {"u": {"min": -1, "max": 0, "guess": -0.9}, "v": {"min": 0, "max": 3, "guess": 2}},
            "dynamics": {"x": "u + v"},
            "objective": {"running": "(u^2 + v^2)/10", "final": "10*(x^2 - 1)^2 + x"},
            "economics": {"cost": "u^2 + v^2", "burden": "x + 2"},
        }
    )
    rows = by_name(strategies(problem))
    assert solve(problem, starts=1).objective > 0
    assert rows["u+v"].restarted_from == "u"
    assert rows["u+v"].objective == pytest.approx(-0.9, abs=1e-5)


class ScriptedBatch:
    """Answers with the objective that is listed for a strategy, however often it is solved."""

    def __init__(self, objectives):
        self.objectives, self.labels = objectives, []

    def add(self, label, job):
        self.labels.append(label)

    def finished(self):
        while self.labels:
            label = self.labels.pop()
            yield (
                label,
                {
                    "status": "optimal",
                    "objective": self.objectives[label[1]],
                    "objective_error": 0.01,
                    "solution": "",
                },
            )


@pytest.mark.parametrize(
    ("changes", "both", "status"),
    [
        ({}, 8.5, "not-verified"),
        ({}, 8.015, "optimal"),
        ({"controls.u.min": 1}, 8.5, "optimal"),  # u cannot rest, so the pair need not match v alone
        ({"objective.sense": "maximize"}, 8.0, "not-verified"),
    ],
)
def test_an_answer_that_stays_worse_than_a_subset_is_not_called_optimal(changes, both, status):
    batch = ScriptedBatch({"none": 10, "u": 9, "v": 8, "u+v": both})
    assert (
        solve_all(batch, {"s": load(LEVERS, TWO | changes)}, BatchSettings())["s"]["u+v"]["status"] == status
    )


def test_the_stated_errors_cover_the_distance_to_a_far_tighter_solve():
    problem = load("congo-antibodies")
    row = by_name(strategies(problem))["u1+u2"]
    cost, burden = cost_and_burden(solve(problem, tol=1e-9))
    assert abs(row.cost - cost) <= row.cost_error <= 1e-4 * cost
    assert abs(row.burden - burden) <= row.effect_error <= 1e-4 * burden


def test_kenya_has_fifteen_strategies_and_doing_nothing():
    plan = list_strategies(load("kenya-endemic"))
    assert (len(plan), plan["none"], plan["u2+u4"]) == (16, (), ("u2", "u4"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"economics": None}, "no `economics` section"),
        ({f"controls.{name}.fixed": 0 for name in "uvw"}, "nothing to combine"),
        ({f"controls.c{k}": {"min": 0} for k in range(8)}, "11 controls make 2,048 combinations"),
    ],
)
def test_what_cannot_be_compared_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        strategies(load(LEVERS, changes))


def test_an_option_that_every_solve_refuses_is_bad_input():
    with pytest.raises(InputError, match="sideways"):
        strategies(load(LEVERS, TWO), method="sideways")


def test_the_command_prints_and_writes(cli, tmp_path):
    run = cli("strategies", LEVERS, LEVERS, "--set", "controls.v.fixed=0", "--wtp", 2, "--out", tmp_path)
    assert run.code == 0
    assert "three-levers (2): With every control at 0 the burden is 10." in run.out
    assert "tied with u" in run.out
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [
        *("journal.jsonl", "over-time-2.png", "over-time.png", "plane.png"),
        *("result.json", "strategies.csv", "trajectories.csv"),
    ]


def test_the_sweep_ranks_as_the_direct_method_does():
    rows = by_name(strategies(load(LEVERS, TWO), method="indirect"))
    frontier = {name: row.icer for name, row in rows.items() if row.status == "frontier" and row.icer}
    assert frontier == pytest.approx({"u": 1.5, "u+v": 4.5}, rel=1e-4)


def test_cost_is_accurate_where_the_objective_hardly_feels_a_dear_control():
    problem = load("kenya-endemic").with_changes({"strategies": {"both": ["u3", "u4"]}})
    row = next(row for row in strategies(problem, workers=1).to_dict()["strategies"] if row["name"] == "both")
    alone = problem.with_changes({"controls.u1.fixed": 0, "controls.u2.fixed": 0})
    swept = solve(alone, method="indirect", tol=1e-9)
    assert row["cost"] == pytest.approx(cost_and_burden(swept)[0], rel=1e-4)
