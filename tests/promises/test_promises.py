"""What worked in release 0.1.0 still works, and means the same. New keys, files and flags are welcome."""

import json
import shutil
from pathlib import Path

import pytest

import transcribe

from . import observe, program

RECORDED = Path(__file__).parent / "recorded" / "0.1.0"
FACTS = json.loads((RECORDED / "facts.json").read_text(encoding="utf-8"))

# Two verified objectives are each within 1e-6 of the optimum. The objective is flat there, so all else
# is known to about the root of that.
OBJECTIVE, OTHER = 2e-6, 2e-3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TRANSCRIBE_TRACEBACK", "1")
    monkeypatch.chdir(shutil.copytree(observe.INPUTS, tmp_path / "work"))


def assert_same(found, promised, tolerance=None):
    def expected(key, value):
        rel = tolerance or (OBJECTIVE if "objective" in key and "sd" not in key else OTHER)
        return pytest.approx(value, rel=rel, abs=1e-9) if isinstance(value, float) else value

    promised = {key: expected(key, value) for key, value in promised.items()}
    assert {key: found.get(key, "is missing") for key in promised} == promised


def missing(found, promised):
    return sorted(set(promised) - set(found))


def test_every_flag_remains():
    assert missing(observe.flags(), FACTS["flags"]) == []


def test_every_public_name_and_argument_remains():
    assert missing(observe.arguments(), FACTS["arguments"]) == []


@pytest.mark.parametrize("name", FACTS["program"])
def test_the_program_gets_the_same_answers(name):
    assert_same(observe.values(getattr(program, name)()), FACTS["program"][name])


@pytest.mark.parametrize("name", FACTS["commands"])
def test_a_command_keeps_its_keys_files_and_answers(name):
    found, promised = observe.run_command(name), FACTS["commands"][name]
    assert_same(found["values"], promised["values"])
    assert missing(found["keys"], promised["keys"]) == []
    assert missing(found["files"], promised["files"]) == []


@pytest.mark.parametrize("name", FACTS["saved"])
def test_a_saved_solution_opens_with_the_same_numbers(name):
    assert_same(observe.read_saved(RECORDED / name), FACTS["saved"][name], tolerance=1e-7)


@pytest.mark.parametrize("name", FACTS["saved"])
def test_a_saved_solution_serves_as_a_start(name):
    solution = transcribe.solve(transcribe.load("flu.yaml"), start=transcribe.Solution.load(RECORDED / name))
    assert solution.objective == pytest.approx(FACTS["program"]["solve"]["objective"], rel=OBJECTIVE)


def test_an_old_journal_opens_and_loses_nothing():
    old = (RECORDED / "journal.jsonl").read_bytes()
    journal = Path("out/journal.jsonl")
    journal.parent.mkdir()
    journal.write_bytes(old)
    assert_same(observe.run_command("scan")["values"], FACTS["commands"]["scan"]["values"])
    assert journal.read_bytes().startswith(old)
