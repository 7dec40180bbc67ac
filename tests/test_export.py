import csv
import math
from pathlib import Path

import casadi as ca
import pyomo.environ as pyo
import pytest

import transcribe

# Without the budget, u = 1. With it u = 0.25, which costs 2*(1 - 0.25)^2 and has a price of -1.5.
SPENDING = """
time: {end: 2}
parameters: {wish: 1}
states: {x: 0}
controls: {u: {min: 0, max: 3}}
definitions: {regret: (u - wish)^2}
dynamics: {x: u}
objective: {running: regret}
constraints: {budget: {integral: u, max: 0.5}}
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my plan.yaml").write_text(SPENDING)
    return "my plan.yaml"


def solved(model, **options):
    return pyo.SolverFactory("transcribe").solve(model, **options)


def test_the_model_starts_at_the_verified_optimum():
    model = transcribe.pyomo_model(transcribe.load("congo-antibodies"))
    assert pyo.value(model.objective) == pytest.approx(3728.33629, rel=1e-6)
    pyo.assert_optimal_termination(solved(model))
    assert pyo.value(model.objective) == pytest.approx(3728.33629, rel=1e-6)


@pytest.mark.parametrize("scheme", ["radau", "trapezoid", "hermite-simpson"])
def test_the_model_has_the_users_names_and_units(file, scheme):
    model = transcribe.pyomo_model(transcribe.load(file), mesh=4, scheme=scheme)
    pyo.assert_optimal_termination(solved(model))
    assert pyo.value(model.wish) == 1
    for point in model.points:
        assert pyo.value(model.x[point]) == pytest.approx(0.25 * model.t[point], abs=1e-7)
    assert pyo.value(sum(model.dt[n] * model.regret[n] for n in model.nodes)) == pytest.approx(1.125)
    assert model.dual[model.constraints.budget] == pytest.approx(-1.5)


def test_a_constraint_of_the_users_own_equals_the_same_one_in_the_file(file):
    problem = transcribe.load(file)
    model = transcribe.pyomo_model(problem, mesh=4)
    model.halfway = pyo.Constraint(expr=model.x[2] <= 0.1)
    pyo.assert_optimal_termination(solved(model))
    stated = transcribe.solve(problem.with_changes({"constraints.c": {"point": "x", "at": 1, "max": 0.1}}))
    assert pyo.value(model.objective) == pytest.approx(stated.objective) == 0.9**2 + 0.6**2
    assert model.dual[model.halfway] == pytest.approx(stated.constraints["c"].shadow_price, rel=1e-5)


def test_the_optimums_arcs_are_not_built_in():
    problem = transcribe.load(
        {
            "time": {"end": 2},
            "states": {"x": 0},
            "controls": {"u": {"min": 0, "max": 1}},
            "dynamics": {"x": "u"},
            "objective": {"sense": "maximize", "running": "x - u"},
        }
    )
    model = transcribe.pyomo_model(problem)
    assert pyo.value(model.objective) == pytest.approx(0.5, rel=1e-6)
    model.objective.deactivate()
    model.most = pyo.Objective(expr=model.x[model.points.last()], sense=pyo.maximize)
    pyo.assert_optimal_termination(solved(model))
    assert pyo.value(model.most) == pytest.approx(2, rel=1e-6)


def test_a_failed_solve_leaves_the_values_alone(file):
    model = transcribe.pyomo_model(transcribe.load(file))
    model.impossible = pyo.Constraint(expr=model.x[model.points.last()] >= 1)
    assert solved(model).solver.termination_condition == pyo.TerminationCondition.infeasible
    assert pyo.value(model.objective) == pytest.approx(1.125)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.x[1] <= m.switch), "switch is not continuous"),
        (lambda m: pyo.Objective(expr=m.x[1]), "2 active objectives"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x[1] >= 0, m.x[2], 0) <= 1), "Expr_if"),
    ],
)
def test_what_ipopt_cannot_solve_is_refused(file, addition, message):
    model = transcribe.pyomo_model(transcribe.load(file), mesh=2)
    model.switch = pyo.Var(domain=pyo.Binary)
    model.addition = addition(model)
    with pytest.raises(transcribe.InputError, match=message):
        solved(model)


@pytest.mark.parametrize(
    "options", [{"mesh": 0}, {"degree": 0}, {"scheme": "euler"}, {"scheme": "trapezoid", "degree": 2}]
)
def test_bad_options(file, options):
    with pytest.raises(transcribe.InputError, match=next(iter(options))):
        transcribe.pyomo_model(transcribe.load(file), **{"mesh": 2} | options)


def test_another_reader_solves_the_nl_file(cli, file):
    summary = cli("export", file, "--mesh", 4, "--degree", 2, "--out", "nlp", "--json").json
    nl, rows, columns, times = map(Path, summary["files"])
    assert nl == Path("nlp/my-plan.nl")
    builder = ca.NlpBuilder()
    builder.import_nl(str(nl))
    nlp = {"x": ca.vertcat(*builder.x), "f": builder.f, "g": ca.vertcat(*builder.g)}
    result = ca.nlpsol("nlp", "ipopt", nlp, {"ipopt.print_level": 0})(
        x0=builder.x_init, lbx=builder.x_lb, ubx=builder.x_ub, lbg=builder.g_lb, ubg=builder.g_ub
    )

    assert float(result["f"]) == pytest.approx(1.125, rel=1e-6)
    values = dict(zip(columns.read_text().splitlines(), result["x"].nonzeros(), strict=True))
    bodies = dict(zip(rows.read_text().splitlines(), [*result["g"].nonzeros(), math.nan], strict=True))
    assert (len(values), len(bodies) - 1) == (summary["variables"], summary["constraints"]) == (17, 9)
    assert bodies["constraints.budget"] == pytest.approx(0.5, rel=1e-6)
    for row in csv.DictReader(times.read_text().splitlines()):
        assert values[f"x[{row['point']}]"] == pytest.approx(0.25 * float(row["t"]), abs=1e-6)


def test_export_from_a_saved_solution_with_a_free_end(cli, tmp_path):
    rocket = Path(__file__).parent / "problems/goddard-rocket.yaml"
    end = cli("solve", rocket, "--out", tmp_path, "--json").json["end_time"]
    run = cli("export", rocket, "--start", tmp_path / "solution.json", "--out", tmp_path)
    assert run.code == 0 and "goddard-rocket.nl" in run.out
    last = (tmp_path / "goddard-rocket-times.csv").read_text().splitlines()[-1]
    assert float(last.split(",")[1]) == pytest.approx(end)


def test_an_infeasible_problem_can_be_exported_on_a_stated_mesh(cli, file):
    arguments = ("export", file, "--set", "constraints.budget.max=-1")
    run = cli(*arguments)
    assert run.code == 1 and "--mesh" in run.err and not list(Path().glob("*.nl"))
    assert cli(*arguments, "--mesh", 3).code == 0 and Path("my-plan.nl").is_file()
