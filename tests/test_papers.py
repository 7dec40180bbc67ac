import importlib
from pathlib import Path

import pytest

import transcribe


@pytest.fixture
def reports(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda name: importlib.import_module(f"reports.{name}")


def test_a_verdict_follows_the_numbers(reports):
    shared = reports("paper")
    paper = shared.Paper.read("ayalew")
    list(shared.indices(paper, {"Ours": {}}))
    paper.printed["indices"]["beta_h"] = 0.6
    list(shared.indices(paper, {"Ours": {}}))
    assert [verdict for _, verdict, _ in paper.verdicts] == ["yes", "**no**"]


def test_the_verdict_on_the_adjoints_comes_from_checking_them(reports, monkeypatch, tmp_path):
    shared = reports("paper")
    paper = shared.Paper.read("ayalew")
    assert "N_h" in "".join(shared.optimality_system(paper))
    (right,) = (each for each in transcribe.derive(paper.scenario).adjoints if each.name == "A_h")
    (tmp_path / "printed").mkdir()
    formula = right.text.partition(" = ")[2]
    (tmp_path / "printed" / "ayalew.yaml").write_text(f"adjoints:\n  A_h: {formula}\n", encoding="utf-8")
    monkeypatch.setattr(shared, "FOLDER", tmp_path)
    list(shared.optimality_system(paper))
    assert [verdict for _, verdict, _ in paper.verdicts] == ["**no**", "yes"]


def test_a_page_is_built_from_its_name(reports, monkeypatch, tmp_path):
    monkeypatch.setattr(reports("build"), "FOLDER", tmp_path)
    monkeypatch.setattr(reports("markdown"), "FOLDER", tmp_path)
    page = reports("build").build("ouattara").read_text(encoding="utf-8")
    assert "0.252486" in page
    assert "(figures/ouattara-optimum.png)" in page
    assert (tmp_path / "figures" / "ouattara-optimum.png").is_file()


def test_every_page_is_there_and_the_folder_is_small(reports):
    folder = reports("markdown").FOLDER
    index = (folder / "README.md").read_text(encoding="utf-8")
    for name in set(reports("build").PAGES) - set(reports("build").PICTURES):
        assert f"({name}.md)" in index
        assert (folder / f"{name}.md").is_file()
    assert sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) < 3e6
