import pytest

from transcribe.problem.load import load


def test_list(cli):
    assert "kenya-budget" in cli("list").out
    assert "malaria-kenya" in [entry["name"] for entry in cli("list", "--json").json["models"]]


@pytest.mark.parametrize("title", ["null", "no", "1.10", "a: b # c", "[β]", "two\nlines", "```"])
def test_show_prints_what_loads_again(cli, write, title):
    source = write(f"extends: kenya-budget\ntitle: {ascii(title).replace(chr(39), chr(34))}")
    arguments = ("show", source, "--set", "definitions.peak=max(I_h,0)", "--set", "states.R_h=free")
    shown = load(write(cli(*arguments).out, "shown.yaml"))
    assert shown.title == title
    assert shown.to_dict() == cli(*arguments, "--json").json


def test_show_does_not_replace_an_edited_file(cli, tmp_path):
    for _ in range(2):
        assert cli("show", "kenya-budget", "--out", tmp_path).code == 0
    assert cli("show", tmp_path / "merged.yaml", "--set", "beta=0.1", "--out", tmp_path).code == 2
    assert load(tmp_path / "merged.yaml").parameters["beta"].value == 0.0655


def test_init_never_overwrites(cli, tmp_path):
    path = tmp_path / "mine.yaml"
    assert cli("init", path).code == 0
    load(path).require_solvable()
    path.write_text("my work")
    run = cli("init", path)
    assert (run.code, path.read_text()) == (2, "my work")
    assert "already exists" in run.err


def test_schema(cli):
    assert "dynamics" in cli("schema").json["properties"]


def test_bad_input_exits_2_with_its_place(cli, write):
    run = cli("show", write("extends: small.yaml\ntitel: x"), "--json")
    assert (run.code, run.json["line"]) == (2, 2)
