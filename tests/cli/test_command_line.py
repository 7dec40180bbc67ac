"""What a new user meets at the command line."""

import pytest

from transcribe.cli.common import assignments
from transcribe.output.terminal.console import number

LIMITED = """\
extends: small.yaml
time: {unit: week}
constraints:
  effort: {integral: u, min: 2, unit: doses}
  band: {path: x, min: -1, max: 2}
  x: {final: x, max: 2}
economics: {cost: 3*u, burden: 1}
"""


def test_a_constraint_stands_for_its_only_limit(cli, write):
    shown = cli("show", write(LIMITED), "--set", "effort=3", "--json").json
    assert float(shown["constraints"]["effort"]["min"]) == 3


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("band=3", "constraints.band.max"),
        ("effort=null", "Give its path"),
        ("x=3", "states.x.initial"),
        ("end=3", "time.end"),
    ],
)
def test_a_name_that_could_mean_two_things_is_refused(cli, write, setting, remedy):
    run = cli("show", write(LIMITED), "--set", setting)
    assert run.code == 2
    assert remedy in run.err


def test_a_label_or_a_value_may_hold_an_equals_sign():
    texts = ["beta[>=75]=0.1", "title=R0 = 2", "strategies.a=[u]"]
    assert assignments(texts, "--set") == {"beta[>=75]": "0.1", "title": "R0 = 2", "strategies.a": "[u]"}


def test_solve_gives_units_cost_and_burden(cli, write):
    text = cli("solve", write(LIMITED)).out
    assert "Cost: 6; burden: 10\n" in text
    assert "min 2 doses" in text
    assert "Over time (week)" in text


def test_a_control_that_often_switches_is_told_as_shares_of_the_time(cli, write):
    path = write("extends: small.yaml\nobjective: {running: u*(0.5 - cos(2*pi*t))}")
    assert "at max 33.3%, at min 66.7% of the time, in 21 stretches" in cli("solve", path).out


def test_a_burden_that_is_not_a_number_does_not_cost_the_optimum(cli, write):
    run = cli("solve", write(LIMITED), "--set", "economics.burden=log(-x)")
    assert run.code == 0
    assert "Warning: economics.burden is not a finite number" in run.out


@pytest.mark.parametrize("command", ["solve --plot svg", "compare", "derive"])
def test_a_command_names_the_files_that_it_wrote(cli, write, tmp_path, command):
    out = tmp_path / "out"
    last_line = cli(*command.split(), write("extends: small.yaml"), "--out", out).out.splitlines()[-1]
    named = last_line.removeprefix("Wrote ").removesuffix(f" in {out}").split(", ")
    assert sorted(named) == sorted(path.name for path in out.iterdir())


def test_a_slip_points_to_the_command_and_its_help(cli):
    assert "Did you mean 'analyze'?" in cli("analyse", "kenya-budget").err
    assert "See `transcribe solve --help`" in cli("solve").err


@pytest.mark.parametrize(
    ("value", "text"),
    [(99_999.9999, "100,000"), (-99_999.5001, "-100,000"), (99_999.4, "99,999"), (1_234_567.8, "1,234,568")],
)
def test_a_number_that_rounds_up_to_a_power_of_ten_has_no_exponent(value, text):
    assert number(value, 5) == text
