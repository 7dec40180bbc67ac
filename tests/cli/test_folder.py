"""The folder of --out: refused before the work, given a workbook, and old results in it mentioned."""

import csv
import errno
import io
import json
from fnmatch import fnmatchcase
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pytest

from transcribe.cli import folder, workbook
from transcribe.files import csv_text

GREEK = """\
time: {end: 10}
states: {Infectés: 1}
controls: {θ: {min: 0, max: 1}}
dynamics: {Infectés: -θ*Infectés}
objective: {running: Infectés + θ^2}
"""


@pytest.fixture
def small(write):
    return write("extends: small.yaml")


def sheets(source):
    book = openpyxl.load_workbook(io.BytesIO(source) if isinstance(source, bytes) else source)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    return {sheet.title: list(sheet.values) for sheet in book}


@pytest.mark.parametrize(
    "command",
    [
        *("solve", "compare", "derive", "simulate", "analyze", "fit data.csv", "strategies", "icer"),
        *("scan --vary k=1,2", "marginal", "uncertainty", "report", "export", "show"),
    ],
)
def test_a_folder_that_cannot_be_made_is_refused_before_the_file_is_even_read(cli, small, command):
    name, *rest = command.split()
    run = cli(name, "missing.yaml", *rest, "--out", small / "below-a-file")
    assert run.code == 2
    assert "below-a-file: cannot be written" in run.err


def test_a_name_that_the_disk_refuses_is_found_first_too(cli, tmp_path):
    assert "cannot be written" in cli("solve", "missing.yaml", "--out", tmp_path / "new" / ("x" * 300)).err
    (tmp_path / "trajectory.csv").mkdir()
    assert "trajectory.csv: cannot be written" in cli("solve", "missing.yaml", "--out", tmp_path).err


def test_the_check_leaves_no_trace(cli, tmp_path):
    assert "missing.yaml" in cli("solve", "missing.yaml", "--out", tmp_path / "a" / "b").err
    assert list(tmp_path.iterdir()) == []


def test_on_windows_a_table_that_is_open_in_excel_is_refused_before_the_work(cli, write, monkeypatch):
    table, real_open = write("t\n", "out/trajectory.csv"), Path.open

    def locked(path, *arguments, **keywords):
        if path == table:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *arguments, **keywords)

    monkeypatch.setattr(folder, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "open", locked)
    assert "such as Excel, close it" in cli("solve", "missing.yaml", "--out", table.parent).err


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_an_old_plot_is_mentioned_and_kept_and_the_users_files_are_not_mentioned(cli, write, small, flags):
    plot = write("old", "out/solution.png")
    write("mine", "out/notes.csv")
    run = cli("solve", small, "--out", plot.parent, *flags)
    assert run.code == 0
    assert run.err.strip().endswith("from an earlier run, and not part of these results: solution.png")
    assert plot.read_text() == "old"


def test_results_that_are_all_replaced_need_no_note(cli, small, tmp_path):
    assert [cli("solve", small, "--out", tmp_path / "out", "--xlsx").err for _ in range(2)] == ["", ""]
    assert "solve-tables.xlsx" in cli("solve", small, "--out", tmp_path / "out").err


def test_every_promised_file_is_known_as_a_result():
    facts = json.loads((Path(__file__).parents[1] / "promises/recorded/0.1.0/facts.json").read_text("utf-8"))
    for command, patterns in folder._RESULTS.items():
        known = ["result.json", "journal.jsonl", "*: *", *patterns.split()]  # "file: column"
        files = facts["commands"][command]["files"]
        assert [name for name in files if not any(fnmatchcase(name, each) for each in known)] == []


def test_greek_names_bring_a_workbook_and_leave_the_csv_as_it_was(cli, write, tmp_path):
    run = cli("solve", write(GREEK), "--out", tmp_path)
    assert "solve-tables.xlsx" in run.out
    header, *rows = csv.reader((tmp_path / "trajectory.csv").read_text(encoding="utf-8").splitlines())
    assert header[:3] == ["t", "Infectés", "θ"]
    first, *others = sheets(tmp_path / "solve-tables.xlsx")["trajectory"]
    assert list(first) == header
    assert others == [pytest.approx(tuple(map(float, row)), rel=1e-15) for row in rows]


def test_the_flags_decide_otherwise(cli, write, small, tmp_path):
    cli("solve", small, "--out", tmp_path)
    cli("solve", write(GREEK, "greek.yaml"), "--out", tmp_path, "--no-xlsx")
    assert list(tmp_path.glob("*.xlsx")) == []
    assert cli("solve", small, "--out", tmp_path, "--xlsx", "--json").json["status"] == "optimal"
    assert list(sheets(tmp_path / "solve-tables.xlsx")) == ["trajectory"]
    assert "--xlsx needs --out" in cli("solve", small, "--xlsx").err


def test_a_workbook_that_is_the_input_is_not_replaced(cli, write, small):
    edited = write("the user's edits", "out/simulate-tables.xlsx")
    run = cli("simulate", small, "--schedule", edited, "--out", edited.parent)
    assert "could overwrite this input" in run.err


def test_text_stays_text():
    names = ["=1+1", "+A1", "-net", "@SUM(A1)", "#N/A", "007", "1e3", "'quoted", "2024-01-02", 'a,\n"b"']
    table = {"=name": names, "code": ["007"] * 10, "cost": [-1.5, None, *range(8)]}
    header, *rows = sheets(workbook.workbook({"ranking": csv_text(table)}))["ranking"]
    assert dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)) == table


def test_what_excel_cannot_hold_is_made_to_fit(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 3)
    found = sheets(workbook.workbook({"I[north]" + "x" * 40: "a\n1\n2\n3\n", "empty": "b\x07\n"}))
    assert found == {
        "I-north-" + "x" * 23: [("a",), (1,), (2,)],
        "I-north-" + "x" * 19 + " (2)": [("a",), (3,)],
        "empty": [("b\ufffd",)],
    }
