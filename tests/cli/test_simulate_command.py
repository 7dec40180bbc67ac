import csv
import math

import pytest

DECAY = """
time: {end: 4, unit: day}
parameters: {k: 0.5}
states: {x: 2}
controls: {u: {min: 0, max: 1}}
dynamics: {x: -(k + u)*x}
objective: {running: x}
"""


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write_file


@pytest.fixture
def simulate(cli, write):
    return lambda *arguments: cli("simulate", write("decay.yaml", DECAY), *arguments)


def after(effort, k=0.5):
    """x at the end, when the control's integral is `effort`."""
    return pytest.approx(2 * math.exp(-4 * k - effort), rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "level"),
    [([], 0), (["--control", "u=1/4"], 0.25), (["--set", "controls.u.fixed=0.5"], 0.5)],
)
def test_constant_controls_against_the_closed_form(simulate, arguments, level):
    result = simulate(*arguments, "--json").json
    assert result["final"]["x"] == after(4 * level)
    assert result["objective"] == pytest.approx((2 - result["final"]["x"]) / (0.5 + level), rel=1e-7)


@pytest.mark.parametrize(
    ("table", "arguments", "effort"),
    [
        ("t,u\n0,0\n1,1\n4,0", [], 2),
        ("t,u\n0,0\n1,1\n4,0", ["--interpolate", "step"], 3),
        ("t,u\n0,0\n1,0\n1,1\n4,1", [], 3),
        ("t,u\n0,0.5\n2,1", ["--set", "controls.u.every=2"], 3),
        ("Date;u\n2024-02-28;0,25\n2024-03-01;0,75", ["--interpolate", "step"], 2),
    ],
    ids=["linear", "steps", "a jump", "per period", "dates"],
)
def test_a_schedule(simulate, write, table, arguments, effort):
    result = simulate("--schedule", write("plan.csv", table), *arguments, "--json").json
    assert result["final"]["x"] == after(effort)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("t,u\n0,0\n3,1", "horizon is 0 to 4"),
        ("t,v\n0,0\n4,1", "no column for any of the controls"),
        ("t,u\n0,0\n3,1\n2,1\n4,1", "line 4"),
    ],
)
def test_a_bad_schedule(simulate, write, table, cause):
    run = simulate("--schedule", write("plan.csv", table))
    assert run.code == 2
    assert cause in run.err


def test_a_level_outside_the_bounds_is_simulated_with_a_warning(simulate):
    result = simulate("--control", "u=2", "--json").json
    assert result["final"]["x"] == after(8)
    assert "outside its bounds" in result["warnings"][0]


@pytest.mark.parametrize("changes", [[], ["--set", "controls.u1.every=25"]], ids=["smooth", "per period"])
def test_a_saved_trajectory_gives_its_objective_again(cli, tmp_path, changes):
    solved = cli("solve", "congo-antibodies", *changes, "--out", tmp_path, "--json").json
    again = cli("simulate", "congo-antibodies", "--schedule", tmp_path / "trajectory.csv", "--json").json
    assert again["objective"] == pytest.approx(solved["objective"], rel=1e-5)
    run = cli("simulate", "congo-antibodies", "--schedule", tmp_path / "trajectory.csv", "--out", tmp_path)
    assert run.code == 2
    assert "overwrite" in run.err


def test_several_values_share_one_table_and_one_plot(simulate, tmp_path):
    result = simulate("--vary", "k=0:1:3", "--out", tmp_path, "--json").json
    assert [run["final"]["x"] for run in result["runs"]] == [after(0, k) for k in (0, 0.5, 1)]
    with (tmp_path / "trajectories.csv").open() as file:
        assert {float(row["k"]) for row in csv.DictReader(file)} == {0, 0.5, 1}
    assert (tmp_path / "simulation.png").read_bytes().startswith(b"\x89PNG")


def test_a_value_at_which_the_model_blows_up_costs_only_its_own_row(simulate):
    run = simulate("--set", "dynamics.x=k*x^2", "--set", "k=0", "--vary", "k=0.1,1", "--json")
    first, second = run.json["runs"]
    assert (run.code, first["final"]["x"], second["final"]) == (1, pytest.approx(10), None)
    assert second["message"]


SPRAY = """
time: {start: 2026-01-01, end: 2026-03-01}
parameters:
  when: {value: 2026-01-21, optimize: {min: 2026-01-01, max: 2026-02-20}}
  cov: {optimize: {min: 0, max: 0.9}}
states: {P: 0, C: 0}
dynamics: {P: -P/45, C: 1 - P}
events: {irs: {at: when, set: {P: cov}}}
objective: {running: 1 - P}
"""


def test_a_constant_that_was_set_is_not_called_a_guess(cli, write):
    out = cli("simulate", write("spray.yaml", SPRAY), "--set", "cov=0.75").out
    assert "when is at its guess" in out and "cov is at its guess" not in out
    assert "P from 0 to 0.75" in out


def test_a_bare_name_sets_a_grouped_control(cli):
    assert cli("simulate", "vaccine-by-age", "--control", "v=0.02", "--json").json["objective"] > 0


@pytest.mark.parametrize("values", ["2026-01-11,2026-01-21", "2026-01-11:2026-01-21:2"])
def test_dates_are_varied(cli, write, values):
    runs = cli("simulate", write("spray.yaml", SPRAY), "--vary", f"when={values}", "--json").json["runs"]
    assert [run["value"] for run in runs] == [10, 20]
