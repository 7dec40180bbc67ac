import csv
import json
from pathlib import Path

import pytest

MODELS = Path(__file__).parents[1] / "epidemiology/models"
QUICK = ("--formula-seconds", 0)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_json(cli):
    run = cli("analyze", "malaria-kenya", "--json", "--set", "controls.u2.fixed=0.165", *QUICK)
    result = run.json
    assert (run.code, result["status"]) == (0, "analyzed")
    assert result["R0"] == pytest.approx(1.974160 * (0.05505447 / 0.13755447) ** 0.5, rel=1e-6)
    assert result["sensitivity"]["u2"] == pytest.approx(-0.0825 / 0.13755447 / 2)
    assert "u1" not in result["sensitivity"]
    assert list(result["thresholds"]) == ["u1", "u2", "u3", "u4"]
    assert len(result["equilibria"][0]["eigenvalues"]) == 7


def test_text_and_files(cli, tmp_path):
    run = cli(
        *("analyze", MODELS / "leaky-vaccine.yaml", "--out", tmp_path, "--latex", "--formula-seconds", 120),
        *("--threshold", "sigma", "--contour", "beta=0:30,gamma", "--bifurcation", "beta"),
        *("--set", "parameters.beta.label=[bold]$x^$"),
    )
    assert run.code == 0
    for text in ("R0 = 0.6393443", "R0 = 1 at sigma = 0.322222", "Backward", "Fold at beta = 14.6064"):
        assert text in run.out
    assert "[bold]$x^$" in run.out
    assert r"R_0 = \frac" in (tmp_path / "r0.tex").read_text()
    assert json.loads((tmp_path / "result.json").read_text())["bifurcation"]["direction"] == "backward"
    assert float(rows(tmp_path / "sensitivity.csv")[0]["index"]) == pytest.approx(1)
    corner = rows(tmp_path / "contour.csv")[-1]
    assert float(corner["R0"]) == pytest.approx(30 / float(corner["gamma"]) * 0.65 / 3.05)
    assert {row["stability"] for row in rows(tmp_path / "bifurcation.csv")} == {"stable", "unstable"}
    for name in ("sensitivity", "contour", "bifurcation"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_rates_that_depend_on_time_give_no_r0_unless_frozen(cli):
    result = cli("analyze", "kenya-county", "--json", *QUICK).json
    assert (result["status"], result["R0"], result["frozen_at"]) == ("conditions-fail", None, 0)
    frozen = cli("analyze", "kenya-county", "--json", "--at", 0, *QUICK).json
    assert frozen["R0"] == result["next_generation"]["spectral_radius"]
    assert "FAILS   The rates do not depend on time" in cli("analyze", "kenya-county", *QUICK).out


def test_without_an_epidemiology_section_it_says_what_to_add(cli):
    arguments = ("analyze", MODELS / "sirs.yaml", "--set", "epidemiology=null")
    run = cli(*arguments)
    assert run.code == 0
    assert "new_infections" in run.out
    assert "d(N)/dt = 0" in run.out
    assert cli(*arguments, "--threshold", "beta").code == 2


def test_no_disease_free_state_is_bad_input_with_the_checks_still_given(cli):
    run = cli("analyze", MODELS / "cholera.yaml", "--json", "--set", "dynamics.S=Lambda - infection + mu*S")
    assert (run.code, run.json["status"], run.json["R0"]) == (2, "no-disease-free-state", None)
    assert "cholera.yaml, line" in run.err
    assert "mu*S" in run.json["populations"][0]["net_flow"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("--threshold", "nothing"),
        ("--contour", "beta"),
        ("--contour", "beta=1,gamma"),
        ("--bifurcation", "beta=2:1"),
        ("--bifurcation", "beta=1:2"),
        ("--bifurcation", "S=0:1"),
        ("--at", "nan"),
        ("--formula-seconds", "-1"),
    ],
)
def test_bad_arguments(cli, arguments):
    run = cli("analyze", MODELS / "sirs.yaml", "--json", *QUICK, *arguments)
    assert (run.code, run.json["status"]) == (2, "bad-input")


def test_strains_in_text_and_files(cli, tmp_path):
    arguments = ("--bifurcation", "g", "--spread", 0.1, "--samples", 30, "--out", tmp_path)
    run = cli("analyze", MODELS / "competing-strains.yaml", *QUICK, *arguments)
    assert run.code == 0
    assert "R0 (I2) = 1 at u = 0.56" in run.out
    assert "does not depend" not in run.out
    assert "index is 0" not in run.out
    assert float(rows(tmp_path / "sensitivity.csv")[1]["index (I2)"]) == pytest.approx(1)
    assert [float(row["R0"]) for row in rows(tmp_path / "strains.csv")] == pytest.approx([30 / 11, 25 / 11])
    assert {row["Name"] for row in rows(tmp_path / "prcc.csv")} == {"b1", "b2", "g", "mu"}
    for name in ("prcc", "bifurcation", "bifurcation-2"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_threshold_that_only_the_effective_number_has(cli):
    run = cli("analyze", MODELS / "immunised-before.yaml", "--threshold", "p", *QUICK)
    assert "R_effective = 1 at p = 0.665667" in run.out
    assert "does not depend" not in run.out
