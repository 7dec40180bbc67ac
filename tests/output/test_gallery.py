"""The gallery's examples give the optima that it prints, and the notebook runs."""

import json
import re
import shutil
from pathlib import Path

import pytest

import transcribe

ROOT = Path(__file__).parents[2]
GALLERY = " ".join((ROOT / "docs" / "gallery.md").read_text(encoding="utf-8").split())
SHOWN = dict(re.findall(r"examples/([\w-]+)\.yaml\).*?optimal objective is ([\d,]+(?:\.\d+)?)", GALLERY))


def test_every_example_is_shown():
    assert {*SHOWN, "outbreak"} == {path.stem for path in (ROOT / "examples").glob("*.yaml")}


@pytest.mark.parametrize("name", SHOWN)
def test_an_example_gives_its_objective(name):
    solution = transcribe.solve(transcribe.load(ROOT / "examples" / f"{name}.yaml"))
    assert solution.objective == pytest.approx(float(SHOWN[name].replace(",", "")), rel=1e-5)
    assert f"(images/{name}.png)" in GALLERY


def test_the_notebook_runs(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples" / "outbreak.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for cell in json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), namespace)
    assert "infections" in (tmp_path / "outbreak-report.html").read_text(encoding="utf-8")
