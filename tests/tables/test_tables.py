from datetime import date

import numpy as np
import openpyxl
import pytest

from transcribe.errors import InputError
from transcribe.files import csv_text
from transcribe.tables.table import read_table

CLEAN = "name,cost,effect\nA,1200.5,1\nBé,-3,2.25\n"


@pytest.fixture
def table(write):
    return lambda content, **options: read_table(write(content, "table.csv"), **options)


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace("\n", ",,\n"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Table 1: costs, effects, and ratios\n\n" + CLEAN + "\nAll costs in 2020 prices\n",
        "Source,WHO\nYear,2024\n,,\n" + CLEAN + "Source: a survey, 2019\n",
        "Costs, Kenya, 2016\n" + CLEAN,
        "Costs, effects, ratios\nYear, 2016\n" + CLEAN,
        "# made by hand\n" + CLEAN + "Total,1197.5,3.25\n* provisional\n",
        " Name , COST (USD) ,Effect [DALY]\n,($),(n)\nA,1200.5,1\n\nBé,-3,2.25",
        ",name,cost,effect\n0,A,1200.5,1\n1,Bé,-3,2.25\n",
        "name;cost, EUR;effect\nA;1.200,50 €;1\nBé;−3,00 €;2,25\n",
        "name;cost;effect\nA;1\u202f200,5;1\nBé;-3;225E-2\n",
        "name;cost;effect\nA;CHF 1'200.5;1\nBé;-3;2.25\n",
        'name,cost,effect\nA,"$1,200.50",100%\nBé,($3.00),225%\n',
        'name,cost,effect\nA,"KSh 1,200.5",1\nBé,KSh -3,2.25\n',
    ],
)
def test_tables_as_people_save_them(table, content):
    found = table(content)
    assert found.texts("name") == ["A", "Bé"]
    assert found.numbers("cost").tolist() == [1200.5, -3]
    assert found.numbers("effect").tolist() == [1, 2.25]


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [
        ("a,b\n1.234,1", None, 1.234),
        ("a;b\n1.234;0,5", None, 1234),
        ("a;b\n1,234;0,5", None, 1.234),
        ("a;b\n1.234;1\n1.000.000;2", None, 1234),
        ('a,b\n"1,234",0.5', None, 1234),
        ('a,b\n"$1,234",1', None, 1234),
        ('a,b\n"12,34,567",1', None, 1234567),
        ("a;b\n1,234;1", ",", 1.234),
        ("a;b\n1,234;1", ".", 1234),
    ],
)
def test_what_settles_the_decimal_mark(table, content, decimal, value):
    assert table(content, decimal=decimal).numbers("a")[0] == value


@pytest.mark.parametrize(
    ("content", "line", "message"),
    [
        ("a;b\n1;1\n1,234;2", 3, "ambiguous: 1.234 or 1234"),
        ("a;b\n1.234;2", 2, "ambiguous"),
        ('a,b\n"1,234",2', 2, "ambiguous"),
        ("a;b\n1.5;1\n1,5;2", 3, "decimal point"),
        ("a,b\n1,2\n1,5,2\n3,4", 3, "decimal comma"),
        ("a,b\n1,5,2\n3,5,4", 2, "3 cells"),
        ("a,b,note\n1,2,\n1,5,2,", 3, "4 cells"),
        ("a,b\n$1,1\n€2,2", 3, "mixes"),
        ("a,b\n5%,1\n5,2", 3, "mixes"),
        ("b,a\nA,1\nB,", 3, "missing"),
        ("b,a\nA,1\nNets and spraying,", 3, "missing"),
        ("b,a\n\nA,1\n\nNets only,NA", 5, "missing"),
        ("b,a\nA,1\nB,free", 3, "not a number"),
        ("a,b\n1e999,1\n1,1", 2, "not a number"),
        ("b,a\nA,1\nB,1\nTotal,7", 4, "not the sum"),
        ('a,b\n1,"x\n2,y\n3,z', 2, "never closed"),
        ("1,2\n3,4", 1, "no header"),
        ("a,b\n", 1, "no rows"),
        ("a,a\n1,2", None, "several columns"),
        ("c,b\n1,2", None, "no column 'a'"),
        ("\n,,\n", None, "empty"),
        (b"PK\x03\x04 damaged", None, "xlsx"),
        (b"\xd0\xcf\x11\xe0", None, ".xls"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(table, content, line, message):
    with pytest.raises(InputError) as error:
        table(content).numbers("a")
    assert message in str(error.value)
    assert error.value.place.line == line


def test_missing_cells(table):
    values = table("t,a\n0,\n1,NA\n2,–\n3,4\n4").numbers("a", allow_missing=True)
    np.testing.assert_array_equal(values, [np.nan, np.nan, np.nan, 4, np.nan])


def test_an_exact_header_wins(table):
    found = table("T,t,Costate S\n1,2,3")
    assert [found.find("t"), found.find("x", "costate_s"), found.find("x")] == ["t", "Costate S", None]


def test_our_own_csv_reads_back_exactly(table):
    random = np.random.default_rng(0)
    columns = {
        "t": np.full(50, 1.125),
        "NA": random.normal(size=50) * 10.0 ** random.integers(-300, 300, 50),
        "inf": random.normal(size=50),
    }
    found = table(csv_text(columns | {"name": ["=A1"] * 50}))
    for name, values in columns.items():
        assert found.numbers(name).tolist() == values.tolist()
    assert found.texts("name")[0] == "=A1"


@pytest.mark.parametrize(
    ("dates", "unit", "times"),
    [
        (["2024-02-28", "2024-03-01 12:00"], "day", [0, 2.5]),
        (["2024-01-01T00:00Z", "2024-01-01T06:00+03:00"], "hours", [0, 3]),
        (["01/02/2024", "15/02/2024"], "week", [0, 2]),
        (["01/02/2024", "01/16/2024"], "d", [0, 14]),
        (["01.02.24", "01.03.24"], "day", [0, 29]),
        (["3-Jan-24", "Friday, January 5th, 2024"], "", [0, 2]),
        (["20240131", "20240201"], "day", [0, 1]),
        (["2020-W53", "2021-W01"], "week", [0, 1]),
        (["Jan 2024", "2024-07"], "year", [0, 0.5]),
        (["2024-01-31", "2024-02-29"], "month", [0, 1]),
        (["2020", "2021"], "year", [2020, 2021]),
    ],
)
def test_times(table, dates, unit, times):
    assert table(csv_text({"date": dates, "n": [1, 2]})).times("date", unit=unit).tolist() == times


@pytest.mark.parametrize(
    ("dates", "unit", "message"),
    [
        (["01/02/2024", "01/03/2024"], "day", "ambiguous: 2024-01-02 or 2024-02-01"),
        (["13/02/2024", "02/14/2024"], "day", "another order"),
        (["2024-02-28", "2024-02-30"], "day", "not a date"),
        (["2024-01-01", "2024-01-15"], "month", "whole months"),
        (["2024-01-01", "2024-01-15"], "generation", "cannot be converted"),
        (["45292", "45293"], "day", "Format the column as dates"),
    ],
)
def test_bad_dates(table, dates, unit, message):
    with pytest.raises(InputError, match=message):
        table(csv_text({"date": dates, "n": [1, 2]})).times("date", unit=unit)


def test_workbook(workbook):
    rows = [
        ["Cases"],
        [],
        [None, "date", "n"],
        [None, date(2024, 1, 2), 1.234],
        [None, date(2024, 1, 9), "2,5"],
    ]
    found = read_table(workbook(notes=[["Read me"]], data=rows))
    assert found.times("date", origin="2024-01-01").tolist() == [1, 8]
    assert found.numbers("n").tolist() == [1.234, 2.5]
    assert found.place(1).line == 5


def test_several_sheets_need_a_choice(workbook):
    path = workbook(north=[["a", "b"], [1, 2]], south=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match="north, south"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'south'"):
        read_table(path, sheet="suth")
    assert read_table(path, sheet="South").numbers("a").tolist() == [3]


def test_a_formula_without_its_value_is_not_a_missing_cell(workbook):
    with pytest.raises(InputError, match="calculate its formulas"):
        read_table(workbook(data=[["a", "b"], [1, "=A2*2"]])).numbers("b", allow_missing=True)
