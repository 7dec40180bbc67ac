import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from transcribe import InputError, Solution, load, solve

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def solution():
    budget = {"constraints.budget": {"integral": "u1", "max": 3}, "title": "<b>$x_1$ 5%"}
    return solve(load("congo-antibodies", budget))


def test_tables_and_values(solution):
    table = solution.table()
    states, controls = list(solution.problem.states), list(solution.problem.controls)
    assert list(table) == [
        "t",
        *states,
        *controls,
        *(f"costate_{name}" for name in states),
        *solution.problem.definitions,
    ]
    assert solution.at(table["t"][7]) == pytest.approx(table.iloc[7].to_dict())
    assert solution.integral("u1") == pytest.approx(3, rel=1e-5)
    with pytest.raises(InputError):
        solution.at(101)


def test_users_text_stays_text(solution):
    assert "&lt;b&gt;$x_1$ 5%" in solution._repr_html_()
    figure = solution.plot()
    figure.draw_without_rendering()
    assert len(figure.axes) >= len(solution.problem.states) + len(solution.problem.controls)


def test_saving_loses_nothing(solution, tmp_path):
    loaded = Solution.load(solution.save(tmp_path / "a.json"))
    assert loaded.to_dict() == solution.to_dict()
    assert loaded.problem.to_dict() == solution.problem.to_dict()
    pd.testing.assert_frame_equal(loaded.table(), solution.table())


def test_an_earlier_solution_starts_the_next(solution):
    problem = solution.problem.with_changes({"constraints.budget.max": 3.1})
    warm, cold = solve(problem, start=solution), solve(problem)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("path", sorted(SAVED.glob("format-*.json")), ids=lambda path: path.stem)
def test_every_released_format_opens(path):
    saved, loaded = json.loads(path.read_text()), Solution.load(path)
    now = loaded.to_dict()
    for key in ("status", "objective", "constraints", "constants", "final", "checks", "history", "solver"):
        assert now[key] == saved[key]
    assert solve(loaded.problem, start=loaded).objective == pytest.approx(saved["objective"], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "not a whole"), ('{"format": 1}', "not a whole"), ('{"format": 99}', "later release")],
)
def test_files_that_are_not_solutions(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        Solution.load(tmp_path / "a.json")


def test_the_command_writes_what_it_prints(cli, tmp_path):
    result = cli("solve", "kenya-budget", "--json", "--out", str(tmp_path), "--plot", "svg")
    assert (result.code, result.json["status"], result.json["end_time"]) == (0, "optimal", 140)
    assert result.json["constraints"]["budget"]["value"] == pytest.approx(2e4)
    assert json.loads((tmp_path / "result.json").read_text()) == result.json
    assert {"t", "S_h", "u1", "costate_S_h"} <= set(pd.read_csv(tmp_path / "trajectory.csv"))
    assert (tmp_path / "solution.svg").stat().st_size
    again = cli("solve", "kenya-budget", "--start", str(tmp_path / "solution.json"))
    assert all(text in again.out for text in ("1,688,08", "20,000", "-91.8", "Evidence"))


def test_solving_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "transcribe", "solve", "congo-antibodies", "--json"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "casadi" in loaded
    assert not loaded & {"matplotlib", "sympy", "pandas", "scipy", "pyomo", "rich"}
