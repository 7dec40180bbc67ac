"""Events in tables, words and plots. Nothing moves between them, so the course is known exactly."""

import csv
import io
import re

import numpy as np
import pytest

import transcribe
from transcribe.output.charts.limits import limit_panels
from transcribe.output.files.solution import solution_tables
from transcribe.output.report.plan_in_words import plan
from transcribe.output.tables.events import by_event, event_in_words, events_table
from transcribe.output.terminal.solution import print_solution
from transcribe.solution.groups.breakdown import breakdowns
from transcribe.solution.groups.charts import plot_groups
from transcribe.solution.occurrences import occurrences
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.tabulation import course
from transcribe.solution.trajectory import Trajectory


def stepping(problem, edges, levels):
    """A solution whose states are at one of `levels` between each two edges."""
    edges, nodes, values = np.array(edges, float), np.array([0.5]), np.array(levels, float)[:, None, :]
    trajectory = Trajectory(Piecewise(edges, nodes, values), Piecewise(edges, nodes, values[..., :0]))
    loaded = transcribe.load(problem)
    return transcribe.Solution(
        problem=loaded, method="direct", trajectory=trajectory, objective=0, constraints={}
    )


@pytest.fixture(scope="module")
def rounds():
    problem = {
        "time": {"start": "2025-01-01", "end": 100, "unit": "day"},
        "states": {"x": {"initial": 800, "label": "Infected"}, "y": 1e6},
        "dynamics": {"x": 0, "y": 0},
        "events": {
            "drug": {"at": [0, 31], "set": {"x": "x/2"}, "draws": {"budget": "x"}, "label": "Mass treatment"},
            "visitors": {"at": 31, "set": {"x": "x + 10"}, "cost": "x"},
            "birth": {"at": 59, "set": {"y": "y + 1"}},
        },
        "constraints": {"budget": {"integral": 1, "max": 2000}},
    }
    return stepping(problem, [0, 31, 59, 100], [[400, 1e6], [210, 1e6], [210, 1e6 + 1]])


def test_events_at_one_time_act_in_turn(rounds):
    rows = csv.DictReader(io.StringIO(solution_tables(rounds)["jumps.csv"]))
    assert [(row["event"], row["date"], float(row["before"]), float(row["after"])) for row in rows] == [
        ("drug[1]", "2025-01-01", 800, 400),
        ("drug[2]", "2025-02-01", 400, 200),
        ("visitors", "2025-02-01", 200, 210),
        ("birth", "2025-03-01", 1e6, 1e6 + 1),
    ]


def test_a_simulation_has_the_same_jumps(rounds):
    expected, found = (occurrences(run) for run in (rounds, transcribe.simulate(rounds.problem)))
    for one, other in zip(expected, found, strict=True):
        assert (other.before, other.after) == (pytest.approx(one.before), pytest.approx(one.after))


def test_a_chosen_time_is_printed_as_a_date(capsys):
    problem = {
        "time": {"start": "2025-01-01", "end": 100, "unit": "day"},
        "parameters": {"when": {"optimize": {"min": 1, "max": 99}}},
        "states": {"x": 0},
        "dynamics": {"x": 0},
        "events": {"visit": {"at": "when", "set": {"x": 1}, "cost": "1 + (t - 31.5)^2/100"}},
        "objective": {"final": "x"},
    }
    print_solution(transcribe.solve(transcribe.load(problem)))
    text = capsys.readouterr().out
    assert re.search(r"when = 31\.\d+ \(2025-02-01\)", text) and "2025-02-01 (chosen)" in text


def test_a_definition_with_a_delay_is_tabulated():
    model = {"states": {"x": 0}, "definitions": {"past": "delay(x, 1)"}, "dynamics": {"x": "1 + 0*past"}}
    run = transcribe.simulate(transcribe.load({"time": {"end": 3}} | model))
    assert run.table([0.5, 2.5]).past.tolist() == pytest.approx([0, 1.5], abs=1e-6)


def test_a_table_has_both_sides_of_even_a_small_jump(rounds):
    table = course(rounds)
    at = table["t"].searchsorted(59)
    assert table["t"][at - 1 : at + 1] == pytest.approx([59, 59], abs=1e-4)
    assert table["y"][at - 1 : at + 1].tolist() == [1e6, 1e6 + 1]


def test_a_jump_is_drawn_upright(rounds):
    times, values = rounds.plot().axes[0].lines[0].get_data()
    (step,) = np.flatnonzero(np.diff(values))
    assert times[step + 1] - times[step] < 1e-4


def test_each_event_is_told(rounds):
    table = events_table(rounds, terse=True)
    assert table.shown(table.rows[1]) == ["drug[2]", "2025-02-01", "x from 400 to 200", "400 of budget", ""]
    assert table.shown(table.rows[2]) == ["visitors", "2025-02-01", "x from 200 to 210", "", "200"]
    (step,) = plan(rounds)  # the others are not the programme's doing
    assert step.course == "On 1 Jan 2025 and 1 Feb 2025. Each changes infected by -400 to -200."
    visitors = by_event(rounds)["visitors"]
    assert event_in_words(rounds.problem, visitors) == "On 1 Feb 2025. It changes infected from 200 to 210."


def test_an_occurrence_of_no_size_is_no_advice():
    event = {"at": [1, 2], "set": {"x": "x + (2 - t)"}, "spending": "2 - t"}
    problem = {"time": {"end": 3}, "states": {"x": 1}, "dynamics": {"x": 0}, "events": {"round": event}}
    (step,) = plan(stepping(problem | {"economics": {"cost": 0, "burden": "x"}}, range(4), [[1], [2], [2]]))
    assert step.course == "At t = 1. It changes x from 1 to 2."


def test_a_running_total_includes_what_events_draw(rounds):
    _, times, values = limit_panels(rounds)[0].curves[0]
    assert values[times == 31] == pytest.approx([831, 1231]) and values[-1] == pytest.approx(1300)


def test_many_occurrences_share_a_row():
    event = {"at": list(range(1, 30)), "set": {"x": "x + t"}}
    problem = {"time": {"end": 30}, "states": {"x": 0}, "dynamics": {"x": 0}, "events": {"pulse": event}}
    (row,) = events_table(stepping(problem, range(31), np.arange(30).cumsum()[:, None])).rows
    assert row.cells == ["pulse, 29 times", "1 to 29", "x by 1 to 29"]


def test_an_event_s_draws_are_split_among_the_groups():
    problem = {
        "time": {"end": 2},
        "dimensions": {"age": 4},
        "states": {"S": {"over": "age", "initial": "100*age"}},
        "dynamics": {"S": 0},
        "events": {"campaign": {"at": 1, "set": {"S": "S/2"}, "draws": {"doses": "sum(S/2)"}}},
        "constraints": {"doses": {"integral": 0, "max": 500}},
    }
    run = stepping(problem, [0, 1, 2], [[100, 200, 300, 400], [50, 100, 150, 200]])
    (doses,) = breakdowns(run, "age")
    assert doses.amounts.tolist() == [50, 100, 150, 200]
    assert events_table(run).rows[0].cells[2] == "S (total) from 1,000 to 500"
    discs = plot_groups(run, "age").axes[0].collections[-1].get_sizes()
    assert discs / discs[0] == pytest.approx([1, 2, 3, 4])
