"""Counts as surveillance exports them: each form gives the clean table's result, or names the cause."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import transcribe
from transcribe.errors import InputError
from transcribe.fitting.layout import TableLayout
from transcribe.fitting.observations import as_table, read_observations

DATA = Path(__file__).parent / "data"
CASES = [94, 452, 1699, 3098, 1959, 760, 285, 94, 40, 15]
CLEAN_BETA = 0.44755


def command(cli, file, *options):
    chosen = ["--estimate", "beta", "--count", "cases=infection", "--loss", "poisson", "--starts", 1]
    return cli("fit", DATA / "flu.yaml", DATA / file, *chosen, *options)


@pytest.fixture
def read(write):
    """The series in a table whose rows are given on one line, with | between them."""

    def series(rows, time=None, column="cases", **layout):
        problem = transcribe.load(DATA / "flu.yaml", {"time": time or {}})
        data = write(rows.replace("|", "\n"), "cases.csv") if isinstance(rows, str) else rows
        table, layout = as_table(data, None, None), TableLayout(**layout)
        found = read_observations(problem, table, layout, observe={}, counts={column: "infection"})
        (each,) = found.series
        return each.since.tolist(), each.times.tolist(), each.values.tolist(), " ".join(found.warnings)

    return series


@pytest.mark.parametrize(
    "arguments",
    [
        ["clean.csv"],
        ["year-and-week.csv"],
        ["week-codes.csv"],
        ["week-codes.csv", "--time", "epiweek"],
        ["dates-across.csv"],
        ["running-totals.csv", "--totals", "running"],
    ],
)
def test_each_form_gives_the_clean_result(cli, arguments):
    result = command(cli, *arguments, "--json").json
    assert result["parameters"]["beta"]["value"] == pytest.approx(CLEAN_BETA, abs=1e-5)
    assert (result["observations"], result["warnings"]) == (10, [])


def test_districts_are_never_guessed_at(cli):
    refused = command(cli, "by-district.csv")
    assert refused.code == 2
    assert all(word in refused.err for word in ("Kisumu, Siaya", "--where", "--sum-over", "--match"))
    summed = command(cli, "by-district.csv", "--sum-over", "district", "--json").json
    # Each district holds half of the clean count, rounded down.
    assert summed["parameters"]["beta"]["value"] == pytest.approx(CLEAN_BETA, abs=1e-4)
    assert command(cli, "by-district.csv", "--where", "district=siaya", "--json").json["observations"] == 10
    assert command(cli, "by-district.csv", "--replicates", "--json").json["observations"] == 20


def test_running_totals_are_refused_until_the_option_settles_it(cli):
    refused = command(cli, "running-totals.csv")
    assert refused.code == 2
    assert "--totals running" in refused.err
    assert command(cli, "running-totals.csv", "--totals", "per-period").code == 0


def test_an_epidemic_that_is_still_growing_is_fitted_with_a_warning():
    growing = {"t": [3, 6, 9, 12, 15], "cases": [20, 42, 87, 176, 344]}
    result = transcribe.fit(
        transcribe.load(DATA / "flu.yaml"), growing, estimate="beta", counts={"cases": "infection"}, starts=1
    )
    assert result.parameters["beta"].value == pytest.approx(0.45, abs=0.01)
    assert any("--totals" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("period,cases|2024W5,5|2024W6,9|2024W7,4", {}),
        ("period,cases|2023SunW52,5|2024SunW1,9|2024SunW2,4", {}),
        ("period,cases|Week 5 2024,5|Week 6 2024,9|Week 7 2024,4", {}),
        ("period,cases|202401,5|202402,9|202403,4", {"codes": "iso-week"}),
        ("period,cases|202352,5|202401,9|202402,4", {}),
        ("week,cases|2024-01,5|2024-02,9|2024-03,4", {}),
        ("year,epiweek,cases|2023,202352,5|2024,202401,9|2024,202402,4", {}),
        ("Epi_Year,Epi_Week,cases|2021,W01,4|2020,W53,9|2020,W52,5", {}),
        ("year,week,cases|2.023E+03,5.2E+01,5|2024.0,1.0,9|2024,2,4", {}),
        ("year,week,cases|2014,52,5|2014,53,9|2015,1,4", {}),
        ("year,week,cases|2015,52,5|2016,1,9|2016,2,4", {"codes": "cdc-week"}),
        ("MMWR year,MMWR week,cases|2015,52,5|2016,1,9|2016,2,4", {}),
        ("year,week,cases|2023,51,5|2023,52,9|2024,1,4", {"time": None, "periods": "starting"}),
        ("year,week,cases|2023,1,5|2023,2,9|2024,3,4", {}),
        ("year,month,day,cases|2023,12,24,5|2023,12,31,9|2024,1,7,4", {}),
        ("Cases by week||place,2024W1,2024W2,2024W3,Total|A,5,9,4,18", {}),
        ("date,2024-01-07,2024-01-14,2024-01-21|deaths,0,1,0|Cases,5,9,4", {}),
        ("place,lat,1/22/20,1/29/20,2/5/20|A,0.5,2,4,1|B,0.7,3,5,3", {"sum_over": ["place"]}),
        (
            "t,sex,place,cases|7,f,A,1|7,m,A,4|7,m,B,7|14,f,A,4|14,m,A,5|21,f,A,4|21,m,A,0",
            {"where": {"place": "a"}, "sum_over": ["sex"]},
        ),
        ("t,cases|7,5|14,14|21,18", {"totals": "running"}),
        ("t,cases|7,<10|14,9|21,≤8", {"suppressed": "middle"}),
    ],
)
def test_three_weeks_in_other_forms(read, rows, options):
    assert read(rows, **options)[:3] == ([0, 7, 14], [7, 14, 21], [5, 9, 4])


@pytest.mark.parametrize(
    ("rows", "time", "edges"),
    [
        ("periodid,cases|202401,5|202402,9|202403,4", {}, [0, 31, 60, 91]),
        ("period,cases|202311,5|202312,9|202401,4", {"unit": "month"}, [0, 1, 2, 3]),
        ("period,cases|January 2024,5|February 2024,9|March 2024,4", {}, [0, 31, 60, 91]),
        ("Year,Month,cases|2023,Dec,5|2024,Jan,9|2024,Feb,4", {}, [0, 31, 62, 91]),
        ("period,cases|2023Q4,5|2024Q1,9|2024Q2,4", {"unit": "year"}, [0, 0.25, 0.5, 0.75]),
        ("year,cases|2019,5|2020,9|2021,4", {"unit": "year"}, [0, 1, 2, 3]),
        ("t,cases|2019,5|2020,9|2021,4", {"unit": "years"}, [0, 1, 2, 3]),
        ("year,cases|2019,5|2020,9|2021,4", {}, [0, 365, 731, 1096]),
        ("country,2019,2020,2021|Kenya,5,9,4", {"unit": "month"}, [0, 12, 24, 36]),
        (
            "year,cases|2019,5|2020,9|2021,4",
            {"unit": "year", "start": 2015, "end": 2030},
            [2018, 2019, 2020, 2021],
        ),
        ("day,cases|2019,5|2020,9|2021,4", {}, [2018, 2019, 2020, 2021]),
    ],
)
def test_months_quarters_and_years(read, rows, time, edges):
    assert read(rows, time)[:3] == (edges[:-1], edges[1:], [5, 9, 4])


def test_a_named_period_keeps_its_length_beside_a_gap(read):
    assert read("period,cases|2024W1,5|2024W4,9", origin="2023-12-25")[:2] == ([7, 28], [14, 35])


@pytest.mark.parametrize(
    "rows", ['t,cases|7,94|14,"1,699"', "t;cases|7;94|14;1.699", "t;cases;rate|7;94;0,5|14;1,699;0,7"]
)
def test_a_separator_among_whole_counts_marks_thousands(read, rows):
    assert read(rows)[2] == [94, 1699]


def test_a_sum_needs_every_district(read):
    since, _, values, warnings = read("t,place,cases|7,A,1|7,B,2|14,A,5|21,A,3|21,B,4", sum_over=["place"])
    assert (since, values) == ([0, 14], [3, 7])
    assert "left out at 1 of 3 times" in warnings


def test_running_totals_with_a_gap_or_a_backlog(read):
    assert read("t,cases|7,5|14,|21,18", totals="running")[:3] == ([0, 7], [7, 21], [5, 13])
    *_, values, warnings = read("t,cases|7,900|14,905|21,914|28,918|35,920", totals="running")
    assert values == [5, 9, 4, 2]
    assert "earlier cases" in warnings


def test_what_is_done_to_the_data_is_said(read):
    *_, values, warnings = read("t,cases|7,<5|14,9|21,*", suppressed="skip")
    assert values == [9]
    assert "suppressed counts of cases (2) are left out" in warnings
    assert "replicates" in read("t,cases|7,5|7,6|14,9|14,3")[3]


def test_dates_across_a_workbook_and_a_frame(read, tmp_path):
    dates = [date(2024, 1, 7) + timedelta(7 * k) for k in range(10)]
    book = openpyxl.Workbook()
    book.active.append([None, *dates])
    book.active.append(["Kisumu", *CASES])
    book.save(tmp_path / "wide.xlsx")
    for data in (tmp_path / "wide.xlsx", pd.DataFrame([CASES], columns=pd.to_datetime(dates))):
        assert read(data)[1:3] == (np.arange(7, 71, 7).tolist(), CASES)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("period,cases|202401,5|202402,9", {}, "month 1 or week 1 of 2024.*--codes"),
        ("year,week,cases|2015,52,5|2016,1,9", {}, "week 53 by ISO.*--codes"),
        ("year,week,cases|2023,52,5|2023,53,9", {}, "2023 has no week 53"),
        ("year,week,cases|2023,51,5|,52,9", {}, "every row"),
        ("year,round,cases|2023,1,5|2023,2,9|2024,3,4", {}, "several values.*--time"),
        ("epiweek,cases|202401,5|n/a,9|202403,4", {}, "line 3.*not a period"),
        ("t,place,cases|7,A,5|14,A.,9", {"sum_over": ["place"]}, "at no time"),
        ("week,cases|51,5|52,9|1,4", {}, "no column gives the year"),
        ("period,cases|2024Q1,5|2024-04,9", {}, "one kind"),
        ("year,cases|2020.5,5|2021,9", {}, "time.start=2020"),
        ("t,cases|7,<5|14,9", {}, "suppressed count.*--suppressed"),
        ("t,cases|7,*|14,9", {"suppressed": "middle"}, "--suppressed skip"),
        ("t,cases|7,94|14,1.699", {}, "ambiguous.*--decimal"),
        ("t,Cumulative|7,5|14,9", {"column": "Cumulative"}, "--totals running"),
        ("t,cases|7,50|14,90|21,4", {"totals": "running"}, "cannot fall"),
        ("t,code,cases|7,1,5|7,2,5|14,1,9|14,2,9", {}, "'code' holds several series"),
        ("t,county,cases|7,A,5|8,B,5|14,A,9|15,B,9", {}, "'county' holds several series"),
        ("place,2024W1,2024W2,2024W3|A,5,9,4|B,1,2,3", {}, "--sum-over"),
        ("t,place,cases|7,A,5|14,A,9", {"where": {"place": "B"}}, "no row has 'B'"),
        ("t,place,cases|7,A,5|14,,9", {"where": {"place": "A"}}, "label is missing"),
        ("t,place,cases|7,All,5|7,A,5|14,All,9|14,A,9", {"sum_over": ["place"]}, "count the others twice"),
        ("t,place,cases|7,A,5|7,A,5|14,A,9", {"sum_over": ["place"]}, "two rows"),
        ("t,place,sex,cases|7,A,f,5|7,A,m,5|14,A,f,9", {"sum_over": ["place"]}, "'sex' holds several"),
    ],
)
def test_what_is_in_doubt_is_named(read, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(rows, **options)
