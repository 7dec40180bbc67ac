from datetime import date

import openpyxl
import pytest

from transcribe import InputError, load

VECTOR = "parameters: {N: {over: age, file: t.csv}}"
MATRIX = "parameters: {N: {over: [age, age], file: t.csv}}"
PAIRS = "parameters: {N: {over: [age, age], file: t.csv, column: n, missing: 0}}"
RAIN = "inputs: {rain: {over: place, file: t.csv}}"
NUMBERS = [[1, 2.5, 0], [4, 5, 6], [7, 8, 9]]


@pytest.mark.parametrize(
    "table",
    [
        "age,people\n0-4,1\n5-9,2.5\n10-14,3",
        "Census\n\nother;Age ;n\n7;10 – 14;3\n7;0-4;1\n7;5 - 9;2,5\nTotal;;6,5",
        "age,people\n0-4,1\n09-May,2.5\nOct-14,3",
        "age,people\n0-4,1\n9/5/2024,2.5\n2014-10-01,3",
        "5-9,0-4,10-14\n2.5,1,3",
        "year,5-9,0-4,10-14\npeople,2.5,1,3",
    ],
)
def test_values_are_matched_by_label(towns, write, table):
    write(table, "t.csv")
    problem = towns(VECTOR)
    assert [problem.parameters[name].value for name in problem.members("N")] == [1, 2.5, 3]


@pytest.mark.parametrize(
    ("text", "table"),
    [
        (MATRIX, "1,2.5,0\n4,5,6\n7,8,9"),
        (MATRIX, "Daily contacts\n\n1;2,5;0\n4;5;6\n7;8;9\nSource: a survey"),
        (MATRIX, "1 2.5 0\n4 5 6\n7 8 9"),
        (MATRIX, "5-9,0-4,10-14\n5,4,6\n2.5,1,0\n8,7,9"),
        (MATRIX, "5-9,5,4,6\n0-4,2.5,1,0\n10-14,8,7,9"),
        (MATRIX, "from/to,0-4,05-Sep,Oct-14\n14-Oct,7,8,9\n0-4,1,2.5,0\n5-9,4,5,6"),
        (MATRIX, '"","V1","V2","V3"\n"1",1,2.5,0\n"2",4,5,6\n"3",7,8,9'),
        (MATRIX, ",0,1,2\n0,1,2.5,0\n1,4,5,6\n2,7,8,9"),
        (MATRIX, "0-4,5-9,10-14\n0-4,1,2.5,0\n5-9,4,5,6\n10-14,7,8,9"),
        (
            PAIRS,
            "n,a,b\n1,0-4,0-4\n2.5,0-4,5-9\n4,5-9,0-4\n5,5-9,5-9\n6,5-9,10-14\n"
            "9,10-14,10-14\n7,10-14,0-4\n8,10-14,5-9",
        ),
    ],
)
def test_a_matrix_is_read_in_any_layout_and_only_once(towns, write, text, table):
    path = write(table, "t.csv")
    problem = towns(text)
    path.unlink()
    for same in (problem, problem.with_changes({"k": 1}), load(problem.to_dict())):
        assert same.groups["N"].values.tolist() == NUMBERS
        assert "N[0-4,10-14]" not in same.parameters


def test_an_empty_diagonal_is_not_a_corner(towns, write):
    write(",2,3\n2,,1\n3,1,", "t.csv")
    problem = towns(MATRIX + "\ndimensions: {age: 3}", {"N.missing": 0})
    assert problem.groups["N"].values.tolist() == [[0, 2, 3], [2, 0, 1], [3, 1, 0]]


def test_a_workbook_whose_ages_became_dates(towns, tmp_path):
    book = openpyxl.Workbook()
    for row in [["group", "N"], ["0-4", 1], [date(2024, 9, 5), 2], [date(2014, 10, 1), 3], ["15-19", 4]]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    problem = towns("dimensions: {age: {file: t.xlsx, column: group}}\n" + VECTOR.replace("csv", "xlsx"))
    assert load(problem.to_dict()).dimensions["age"] == ("0-4", "5-9", "10-14", "15-19")
    assert problem.parameters["N[10-14]"].value == 3


@pytest.mark.parametrize(
    "table",
    [
        "date,place,mm\n2025-01-01,town,1\n2025-01-11,st. ives,8\n2025-01-11,town,2\n2025-01-01,St. Ives,4",
        "t,St. Ives,Town\n0,4,1\n10,8,2",
    ],
)
def test_each_group_has_its_input(towns, write, table):
    write(table, "t.csv")
    for problem in (towns(RAIN), load(towns(RAIN).to_dict())):
        found = {
            name: (s.times.tolist(), s.coefficients[:, 0].tolist()) for name, s in problem.inputs.items()
        }
        assert found == {"rain[town]": ([0, 10], [1, 2]), "rain[St. Ives]": ([0, 10], [4, 8])}


def test_a_numbered_matrix_that_lacks_a_group_is_not_read_as_bare(towns, write):
    write(",1,2\n1,5,6\n2,7,8", "t.csv")
    with pytest.raises(InputError, match="no row for '3'"):
        towns(MATRIX + "\ndimensions: {age: 3}")


def test_a_table_and_a_value_replace_each_other(towns, write):
    write("place,beta\ntown,7\nSt. Ives,8", "t.csv")
    problem = towns("parameters: {beta: {file: t.csv}}")
    assert problem.parameters["beta[town]"].value == 7
    assert problem.with_changes({"beta": 1}).parameters["beta[town]"].value == 1


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (VECTOR, "age,n\n0-4,1\n5-9,2", "t.csv: has no row for '10-14'"),
        (VECTOR, "age,n\n0-4,1\n5-9,2\n0-4,3", "line 4: '0-4' is given twice, first on line 2"),
        (VECTOR, "age,n\n0-4,1\n5-8,2\n10-14,3", "line 3: '5-8' is not a label of age"),
        (VECTOR, "age,n\n0-4,1\n5-9,\n10-14,3", "line 3.* missing"),
        (VECTOR, "age,a,b\n0-4,1,1\n5-9,2,2\n10-14,3,3", "`column` must name"),
        (MATRIX, "1,2,3\n4,5,6", "has 2 rows or columns without labels"),
        (MATRIX, "1,2,3,4\n4,5,6,4\n7,8,9,4", "has 4 rows or columns without labels"),
        (MATRIX, "1,2,3\n4,x,6\n7,8,9", "line 2.*'x' is not a number"),
        (MATRIX, "1,2,3\n4,5\n7,8,9", "line 2.* missing"),
        (MATRIX, ",0-4,5-9\n0-4,1,2\n5-9,1,2\n10-14,1,2", "no column for '10-14'"),
        (MATRIX, ",0-4,5-9,10-14\n0-4,1,2,3\n5-9,1,2,3\n5-9,1,2,3", "line 4: '5-9' is given twice"),
        (MATRIX, "from,to,n\n0-4,0-4,1\n5-9,5-9,1", "name its `column`"),
        ("dimensions: {age: {file: t.csv}}", "age,n\na,1\nb,2\na,3", "line 4: 'a' is given twice"),
        (RAIN, "t,place,mm\n0,town,1\n10,town,2", "no rows for 'St. Ives'"),
        (RAIN, "t,town\n0,1\n10,2", "no column for 'St. Ives'"),
    ],
)
def test_a_fault_in_a_table_is_named(towns, write, text, table, message):
    write(table, "t.csv")
    with pytest.raises(InputError, match=message):
        towns(text)
