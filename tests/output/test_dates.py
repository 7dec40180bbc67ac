"""Tables, sentences and axes of a problem whose start is a date."""

from datetime import datetime

import pytest

import transcribe
from transcribe.output.files.fit import plot_fit
from transcribe.output.files.solution import solution_tables
from transcribe.output.problem_in_words import moment
from transcribe.output.tables.solution import schedule_table
from transcribe.output.terminal.simulation import print_simulation
from transcribe.solution.simulation.schedule import read_schedule
from transcribe.tables.table import read_table


def run(end, unit, start="2024-01-01", state="x"):
    time = {"start": start, "end": end, "unit": unit}
    return transcribe.simulate(transcribe.load({"time": time, "states": {state: 0}, "dynamics": {state: 1}}))


@pytest.mark.parametrize(
    ("end", "unit", "start", "ticks"),
    [
        ("2029-01-01", "year", "2024-01-01", ["2024", "2025", "2026", "2027", "2028", "2029"]),
        (12, "month", "2024-06-15", ["Jul\n2024", "Oct", "Jan\n2025", "Apr"]),
        (4, "week", "2024-02-12", ["12 Feb\n2024", "19 Feb", "26 Feb", "4 Mar", "11 Mar"]),
        (36, "hour", "2024-01-01", ["00:00\n1 Jan", "12:00", "00:00\n2 Jan", "12:00"]),
        (300, "year", "2024-01-01", ["2100", "2200", "2300"]),
    ],
)
def test_ticks_fall_on_round_dates(end, unit, start, ticks):
    figure = run(end, unit, start).plot()
    figure.draw_without_rendering()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ticks


def test_a_fit_is_drawn_against_dates(tmp_path):
    (path := tmp_path / "cases.csv").write_text("date,x\n2024-02-01,1.1\n2024-06-01,4.9\n2024-11-01,10.2\n")
    problem = run(12, "month").problem.with_changes({"parameters": {"a": 2}, "dynamics": {"x": "a"}})
    figure = plot_fit(transcribe.fit(problem, path, estimate=["a"]))
    figure.draw_without_rendering()
    for axis in figure.axes:
        assert axis.get_xlabel() == "Date" and axis.get_xticklabels()[0].get_text().endswith("\n2024")


def test_a_horizon_past_the_calendar_s_end_keeps_its_numbers():
    long = run(20_000, "year")
    assert long.plot().axes[0].get_xlabel() == "Time (year)"
    assert long.table([1, 20_000]).date.isna().tolist() == [False, True]


def test_a_table_has_dates_beside_its_times():
    table = run(3, "month").table([0, 1.5, 2])
    assert list(table) == ["t", "date", "x"]
    assert table.date.tolist() == [datetime(2024, 1, 1), datetime(2024, 2, 15, 12), datetime(2024, 3, 1)]


def test_a_state_named_date_keeps_its_column():
    assert list(run(3, "day", state="date").table([1])) == ["t", "date_", "date"]


def test_a_time_just_short_of_midnight_reads_as_the_next_day():
    assert moment(run(365, "day").problem, 30.9999) == "1 Feb 2024"
    assert moment(run(36, "hour").problem, 30.25) == "2 Jan 2024, 06:15"


def test_arcs_periods_and_decisions_have_dates(towns):
    summary = towns.to_dict()
    assert summary["end_date"] == summary["arcs"]["u[Busia]"][0]["end_date"] == "2025-12-27T00:00:00"
    assert summary["constraints"]["cap[Busia]"]["periods"][1]["start_date"] == "2025-04-01T00:00:00"
    assert schedule_table(towns).rows[0].cells[:5] == (0, 360, "2025-01-01", "2025-12-27", "Kisumu")


def test_a_simulation_prints_dates(capsys):
    print_simulation(run(2, "year"))
    assert "Simulated from 2024-01-01 to 2026-01-01\n" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["trajectory.csv", "trajectory-by-group.csv"])
def test_a_dated_table_is_still_a_schedule(towns, tmp_path, name):
    (path := tmp_path / name).write_text(solution_tables(towns)[name])
    read = read_schedule(towns.problem, read_table(path))
    assert transcribe.simulate(read.problem, read.controls).objective == pytest.approx(towns.objective)
