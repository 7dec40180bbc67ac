"""Results by group, against an allocation that can be worked out by hand."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

import transcribe
from transcribe.drawing import WIDTHS
from transcribe.output.charts.limits import limit_panels
from transcribe.output.charts.marginal import plot_costates, plot_margins
from transcribe.output.files.solution import solution_tables
from transcribe.output.groups_in_words import members_in_words, rollout
from transcribe.output.tables.groups import elasticities_by_name, margins_by_group
from transcribe.output.terminal.marginal import print_marginal
from transcribe.output.terminal.simulation import print_simulation
from transcribe.output.terminal.solution import print_solution
from transcribe.solution.groups.breakdown import breakdowns
from transcribe.solution.groups.charts import plot_groups
from transcribe.solution.groups.families import families
from transcribe.solution.plot import plot_solution

PLACES_AND_AGES = {
    "time": {"end": 2},
    "dimensions": {"place": ["north", "south"], "age": ["0-4", "5-9", "10-14", "15+"]},
    "states": {
        "S": {"over": ["place", "age"], "initial": "10*place + age"},
        "M": {"over": "place", "initial": "place/4"},
        "clock": 0,
    },
    "controls": {
        "v": {"over": ["age", "place"], "min": 0, "max": 100},
    },
    "dynamics": {"S": 0, "M": 0, "clock": 1},
}


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(scope="module")
def still():
    problem = transcribe.load(PLACES_AND_AGES)
    return transcribe.simulate(problem, {"v[5-9,south]": 7})


def test_a_tidy_table_holds_each_value_once(still):
    table = still.table([0, 2], tidy=True)
    assert list(table) == ["t", "place", "age", "S", "M", "clock", "v"]
    last = table[table.t == 2]
    assert last[["S", "M", "clock", "v"]].sum().tolist() == pytest.approx([140, 0.75, 2, 7])
    (row,) = last[last.v > 0].itertuples()
    assert (row.place, row.age, row.S) == ("south", "5-9", pytest.approx(22))
    assert list(table.age.cat.categories) == ["0-4", "5-9", "10-14", "15+"]


def test_without_groups_the_tidy_table_is_the_usual_one():
    run = transcribe.simulate(
        transcribe.load({"time": {"end": 1}, "states": {"x": 1}, "dynamics": {"x": "-x"}})
    )
    assert run.table(tidy=True).equals(run.table())


def test_counts_are_added_and_shares_are_averaged(still):
    problem = transcribe.load(PLACES_AND_AGES | {"dimensions": {"place": 4, "age": 1}})
    people, mosquitoes = plot_solution(transcribe.simulate(problem), "S", "M").axes
    assert "total" in people.get_title("left") and people.lines[0].get_ydata()[0] == pytest.approx(104)
    assert "mean" in mosquitoes.get_title("left") and mosquitoes.lines[0].get_ydata()[0] == pytest.approx(
        0.625
    )


@pytest.mark.parametrize(
    ("running", "north", "south", "neither"),
    [
        ("sum(M)", 0.25, 0.5, 0),
        ("3*sum(M)/2 + 1", 0.375, 0.75, 1),
        ("-(sum(M) - M['south'])", -0.25, 0, 0),
        ("M*sum(M[j] for j in place)", 0.1875, 0.375, 0),
        ("whole + sum(M)^2", 0.25, 0.5, 0.5625),
        ("S", 50, 90, 0),
    ],
)
def test_a_total_is_split_among_its_groups_however_it_is_written(running, north, south, neither):
    changes = {"definitions": {"whole": "sum(M)"}, "objective": {"running": running}}
    run = transcribe.simulate(transcribe.load(PLACES_AND_AGES | changes))
    (outcome,) = breakdowns(run, "place")
    assert [*outcome.amounts, outcome.unassigned] == pytest.approx([2 * north, 2 * south, 2 * neither])
    assert outcome.amounts.sum() + outcome.unassigned == pytest.approx(run.objective)


def test_the_parts_are_discounted_as_their_whole_is():
    run = transcribe.simulate(
        transcribe.load(PLACES_AND_AGES | {"objective": {"running": "S", "discount": 1}})
    )
    assert breakdowns(run, "age")[0].amounts == pytest.approx(np.array([32, 34, 36, 38]) * (1 - np.exp(-2)))


def test_the_files_say_who_gets_what(towns):
    files = solution_tables(towns)
    totals = rows(files["totals-by-town.csv"])
    assert [row["town"] for row in totals[:3]] == ["Migori", "Busia", "Homa Bay"]
    assert [float(row["budget total"]) for row in totals] == pytest.approx([1800, 1440, 540, 0, 0], abs=0.1)
    assert [float(row["u mean"]) for row in totals] == pytest.approx([1, 1, 0.5, 0, 0], abs=1e-4)
    assert "'=Siaya" in {row["town"] for row in rows(files["trajectory-by-group.csv"])}
    budget, *caps = rows(files["shadow-prices.csv"])
    assert (budget["town"], float(budget["shadow_price"])) == ("", pytest.approx(-3, rel=1e-4))
    assert len(caps) == 20 and [caps[-1][key] for key in ("town", "start_date")] == ["Migori", "2025-09-28"]


def test_elasticities_are_added_up_only_if_all_are_known(towns):
    known = dict(transcribe.marginal(towns).sensitivity)
    assert elasticities_by_name(towns.problem, known)["need"][1] == pytest.approx(1)
    del known["need[Busia]"]
    assert np.isnan(elasticities_by_name(towns.problem, known)["need"][1])


def test_margins_come_tidy(towns):
    first = rows(margins_by_group(transcribe.marginal(towns)))[:5]
    assert [row["town"] for row in first][::4] == ["Kisumu", "Migori"]
    # A unit of effort averts price^2 cases a day, and takes `price` from a budget whose price is 3.
    gains = [float(row["u.benefit"]) - float(row["u.cost"]) for row in first]
    assert gains == pytest.approx([-2, -2, 0, 4, 10], abs=1e-3)


def test_the_terminal_names_each_thing_once(towns, capsys):
    print_solution(towns)
    print_marginal(transcribe.marginal(towns))
    print_simulation(transcribe.simulate(towns.problem, dict.fromkeys(towns.problem.controls, 1)))
    text = capsys.readouterr().out
    assert "cap, 5 groups × 4 periods" in text and "0 of 20" in text and "I, total of 5" in text
    assert "Starts on 1 Jan 2025 in Homa Bay, Busia and Migori." in text
    assert "Not used in Kisumu and =Siaya." in text
    assert not [line for line in text.splitlines() if "[" in line and "worst for" not in line]


def test_the_terminal_does_not_grow_with_the_groups(capsys):
    def lines(count):
        problem = {
            "time": {"end": 26},
            "dimensions": {"place": count},
            "states": {"x": {"over": "place", "initial": "place"}},
            "controls": {"u": {"over": "place", "min": 0, "max": 1}},
            "dynamics": {"x": "-u*x"},
            "objective": {"running": "x"},
            "constraints": {"cap": {"over": "place", "integral": "u", "every": 2, "max": 1}},
        }
        run = transcribe.simulate(loaded := transcribe.load(problem), dict.fromkeys(loaded.controls, 0.5))
        print_simulation(run)
        print_solution(replace(run, method="direct"))
        return capsys.readouterr().out.count("\n")

    assert lines(30) == lines(107) < 70


def test_a_rollout_is_told_in_order():
    ages = {
        "dimensions": {"age": [f"{10 * k}-{10 * k + 9}" for k in range(8)]},
        "time": {"end": 9, "unit": "week"},
    }
    model = {
        "states": {"x": 0},
        "controls": {"v": {"over": "age", "min": 0, "max": 1}},
        "dynamics": {"x": "sum(v)"},
    }
    problem = transcribe.load(ages | model)
    members = problem.members("v")
    late = ([0, 4, 4, 9], [0, 0, 1, 1])
    run = transcribe.simulate(problem, dict.fromkeys(members[5:], 1) | {members[4]: late})
    family = families(problem, members)["v"]
    assert rollout(run, family) == [
        "Starts at week 0 in 50-59 to 70-79; then in 40-49 at week 4.",
        "Highest in 50-59 to 70-79, at 1 on average.",
        "Not used in 0-9 to 30-39.",
    ]
    assert members_in_words(family, members[::2]) == "0-9, 20-29, 40-49 and 60-69"


def test_a_map_s_rows_carry_their_own_labels(towns):
    figure = plot_groups(towns, "town")
    spending, bars = figure.axes[:2]
    names = [label.get_text() for label in spending.get_yticklabels()]
    drawn = dict(zip(names, spending.collections[0].get_array().reshape(5, -1)[:, 0], strict=True))
    assert drawn == pytest.approx(
        {"Migori": 5, "Busia": 4, "Homa Bay": 1.5, "Kisumu": 0, "=Siaya": 0}, abs=1e-3
    )
    assert [bar.get_width() for bar in bars.patches] == pytest.approx(
        [360 * drawn[n] for n in names], abs=0.1
    )
    (caps,) = [panel.picture for panel in limit_panels(towns) if panel.picture]
    assert np.nanmax(caps.values, axis=1) == pytest.approx([0, 0, 0.225, 0.45, 0.45], abs=0.01)


def test_a_model_without_an_objective_has_maps_of_its_states(still):
    assert "S, by place and age" in [axis.get_title("left") for axis in still.plot().axes]


def test_figures_of_groups_fit_their_columns(towns, still):
    margins = transcribe.marginal(towns)
    for figure in (
        towns.plot(),
        still.plot(),
        plot_groups(towns, "town"),
        plot_margins(margins),
        plot_costates(margins),
    ):
        figure.draw_without_rendering()
        assert figure.get_figwidth() in WIDTHS and len(figure.axes) <= 10
        assert figure.bbox_inches.padded(0.01).count_contains(figure.get_tightbbox().get_points()) == 2
