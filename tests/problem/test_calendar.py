from datetime import date, datetime

import pytest

from transcribe import InputError, load
from transcribe.expressions.tree import evaluate
from transcribe.problem.calendar import Calendar

DATED = "time: {start: 2025-01-01, end: 2030-01-01}\n"


@pytest.mark.parametrize(
    ("unit", "end"), [("", 1826), ("weeks", 1826 / 7), ("month", 60), ("Year", 5), ("h", 1826 * 24)]
)
def test_time_counts_from_the_start_date(extend, unit, end):
    problem = extend(DATED, {"time.unit": unit})
    for time in (problem.time, load(problem.to_dict()).time):
        assert (time.origin, time.start, time.end.max) == (date(2025, 1, 1), 0, end)
        assert time.dates([0, end]) == [datetime(2025, 1, 1), datetime(2030, 1, 1)]


@pytest.mark.parametrize("origin", [date(2024, 1, 31), date(2023, 11, 30), date(2025, 3, 15)])
@pytest.mark.parametrize("unit", ["day", "month", "year"])
def test_dates_and_times_undo_each_other(origin, unit):
    calendar = Calendar(origin, unit)
    moments = [datetime.fromordinal(origin.toordinal() + days) for days in range(-70, 800)]
    assert calendar.dates(map(calendar.time_of, moments)) == moments


@pytest.mark.parametrize(
    "written", ["2025-03-01", date(2025, 3, 1), "1 March 2025", "2025/03/01", "2025-03", "2025-02-01 + 28"]
)
def test_a_date_stands_wherever_a_time_does(extend, written):
    changes = {
        "constraints": {
            "a": {"point": "x", "at": written, "max": 1},
            "b": {"integral": "u", "to": written, "max": 1},
        },
        "inputs.rain": {"times": [0, written], "values": [1, 2], "interpolate": "step"},
        "time.end": {"min": written, "max": "2026-01-01"},
    }
    problem = extend(DATED, changes)
    assert [c.windows for c in problem.constraints.values()] == [((59, 59),), ((0, 59),)]
    assert problem.inputs["rain"].times[1] == problem.time.end.min == 59
    assert evaluate(problem.expression(problem.entry("constraints", "a")["at"]), {}) == 59


def test_dates_in_parameters_and_steps_follow_the_start(extend):
    problem = extend(DATED + "parameters: {k: 2025-02-01}\ndynamics: {x: step(t - k) + step(t-2025-03-01)}")
    assert problem.breakpoints == (31, 59)
    assert problem.with_changes({"time.start": "2025-01-11"}).breakpoints == (21, 49)


def test_an_inputs_dates_count_from_the_start(extend, write):
    write("date,mm\n2024-12-01,1\n2025-02-15,2\n2031-01-01,3", "rain.csv")
    problem = extend(DATED + "inputs: {rain: {file: rain.csv}}", {"time.unit": "month"})
    assert problem.inputs["rain"].times.tolist() == [-1, 1.5, 72]
    assert problem.with_changes({"time.start": "2025-02-01"}).inputs["rain"].times[0] == -2
    with pytest.raises(InputError, match="origin is not the start date"):
        problem.with_changes({"inputs.rain.origin": "2024-12-01"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time: {end: 2030-01-01}", "is a date, and the start is not one"),
        ("time: {start: 01/02/2025, end: 100}", "ambiguous"),
        ("time: {start: 2025-02-30, end: 3000}", "not a date"),
        ("time: {start: 20250101, end: 20300101}", "looks like a date"),
        ("time: {start: 2025-01-01, end: 5, unit: generation}", "cannot be converted"),
        ("time: {start: 2025-01-01, end: 2024-01-01}", "not after the start"),
        ("parameters: {k: 2025-06-01}", "is a date"),
        ("parameters: {k: 2025-06}", "is a date"),
        ("parameters: {k: 01/06/25}", "looks like a date"),
        (DATED + "parameters: {k: 2000/12/30}", "put spaces round"),
        (DATED + "dynamics: {x: step(t - 15/6/2025)}", "looks like a date"),
        (DATED + "dynamics: {x: step(t - 15.6.2025)}", "looks like a date"),
    ],
)
def test_what_looks_like_a_date_is_never_arithmetic(extend, text, message):
    with pytest.raises(InputError, match=message):
        extend(text)


@pytest.mark.parametrize("text", ["1/2000", "2000/12", "1/70/365", "2025 - 1 - 1", "1/12/30", "2e-05"])
def test_arithmetic_stays_arithmetic(extend, text):
    assert (
        extend(DATED, {"k": text}).parameters["k"].value
        == extend("", {"k": f"({text})"}).parameters["k"].value
    )
