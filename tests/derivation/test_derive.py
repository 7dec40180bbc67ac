"""The printed conditions, read back as formulas and tested against differences and against solutions."""

import re
from pathlib import Path

import numpy as np
import pytest

import transcribe
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import evaluate

PROBLEMS = Path(__file__).parents[1] / "problems"
SMALL = {
    "time": {"end": 2},
    "parameters": {"a": 0.5, "r": 0.1},
    "states": {"x": 1},
    "controls": {"u": {"min": 0, "max": 2}},
    "dynamics": {"x": "a*x - u"},
    "objective": {"running": "x^2 + u^2"},
}


def derived(changes=None):
    return transcribe.derive(transcribe.load(SMALL, changes))


def texts(equations):
    return [equation.text for equation in equations]


def right_side(equation):
    return parse(equation.text.partition(" = ")[2])


def completed(problem, values):
    values = {**{name: float(p.value) for name, p in problem.parameters.items()}, **values}
    for name, definition in problem.definitions.items():
        values[name] = evaluate(definition, values)
    return values


def costate_names(derivation):
    return {e.name: re.match(r"d(.+?)/dt", e.text)[1] for e in derivation.adjoints}


@pytest.mark.parametrize(
    "name",
    [
        *("kenya-endemic", "kenya-discounted", "nets-and-treatment", "congo-antibodies"),
        *("awareness-campaign", "prevention-year", PROBLEMS / "tb-two-strain.yaml"),
        PROBLEMS / "hiv-immunology.yaml",
    ],
    ids=lambda name: Path(name).stem,
)
def test_each_adjoint_is_minus_the_slope_of_a_hamiltonian_built_here(name):
    problem = transcribe.load(name)
    derivation, draw = transcribe.derive(problem), np.random.default_rng(1).uniform
    costates = costate_names(derivation)
    point = {key: draw(0.2, 0.9) for key in ("t", *problem.states, *problem.controls, *costates.values())}

    def hamiltonian(values):
        values = completed(problem, values)
        running = evaluate(problem.objective.running, values) * np.exp(
            -problem.objective.discount * values["t"]
        )
        return running + sum(
            values[costates[x]] * evaluate(rate, values) for x, rate in problem.dynamics.items()
        )

    at_point = completed(problem, point) | {f"ν_{x}": 0 for x in problem.states}  # no bound binds
    assert evaluate(right_side(derivation.hamiltonian[0]), at_point) == pytest.approx(hamiltonian(point))
    for adjoint in derivation.adjoints:
        up, down = (hamiltonian({**point, adjoint.name: point[adjoint.name] + h}) for h in (1e-4, -1e-4))
        assert evaluate(right_side(adjoint), at_point) == pytest.approx(
            (down - up) / 2e-4, rel=1e-5, abs=1e-7
        )


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("congo-antibodies", {}),
        ("congo-antibodies", {"objective.discount": 0.02, "constraints.cap": {"integral": "u2", "max": 20}}),
        (PROBLEMS / "hiv-immunology.yaml", {}),
    ],
    ids=["plain", "discounted, with a budget", "maximised"],
)
def test_the_laws_give_the_controls_that_collocation_finds(name, changes):
    problem = transcribe.load(name, changes)
    derivation, solution = transcribe.derive(problem), transcribe.solve(problem, tol=1e-8)
    multipliers = {f"ν_{key}": -outcome.shadow_price for key, outcome in solution.constraints.items()}
    for t in np.linspace(0, solution.end_time, 9)[1:-1]:
        row = solution.at(t)
        costates = {symbol: row[f"costate_{state}"] for state, symbol in costate_names(derivation).items()}
        values = completed(problem, {**row, **costates, **multipliers})
        for law in derivation.controls:
            assert evaluate(right_side(law), values) == pytest.approx(row[law.name], abs=1e-3)


def test_formulas_keep_the_users_definitions_and_are_factored():
    derivation = transcribe.derive(transcribe.load("kenya-endemic"))
    assert derivation.controls[1].text == "u2* = min(1, max(0, (ξ_I_h - ξ_R_h)*tau*I_h/B2))"
    assert derivation.adjoints[5].text == "dξ_E_m/dt = -A1 + (ξ_E_m - ξ_I_m)*alpha_m + death_m*ξ_E_m"
    assert r"\alpha_{m}" in derivation.adjoints[5].latex


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["λ_x(t_f) = 0"]),
        ({"objective.final": "3*x^2"}, ["λ_x(t_f) = 6*x(t_f)"]),
        ({"states.x.final": 0.5}, ["x(t_f) = 0.5"]),
        ({"states.x.final": 0.5, "time.end": {"min": 1}}, ["x(t_f) = 0.5", "H(t_f) = 0"]),
        ({"constraints.goal": {"final": "x", "max": 1}}, ["λ_x(t_f) = ν_goal"]),
    ],
)
def test_transversality(changes, expected):
    assert texts(derived(changes).transversality) == expected


def test_a_linear_control_has_a_switching_function_and_no_law():
    (condition,) = derived({"objective.running": "x^2 + 3*u"}).controls
    assert condition.text == "φ_u = 3 - λ_x"
    assert "Where it is positive, u* is 0. Where it is negative, u* is 2." in condition.note


def test_a_path_constraint_enters_the_adjoint():
    assert "ν_cap" in derived({"constraints.cap": {"path": "x*u", "max": 1}}).adjoints[0].text


def test_a_costate_never_takes_one_of_the_users_names():
    assert costate_names(derived({"parameters.λ_x": 1}))["x"] != "λ_x"


def test_latex_is_balanced_ascii_and_keeps_text_as_text(cli):
    title = r"title=50% of $ & \input{x} #1"
    latex = cli("derive", "kisumu-programme", "--latex", "--set", title).out
    assert latex.isascii()
    assert r"\input{" not in latex
    assert r"50\% of " in latex
    assert not set("$&#") & set(re.sub(r"\\.", "", next(line for line in latex.splitlines() if "50" in line)))
    assert latex.count("{") == latex.count("}")
    assert latex.count(r"\begin{") == latex.count(r"\end{")
    assert len(re.findall(r"\\left\b", latex)) == len(re.findall(r"\\right\b", latex))


def test_the_command_prints_and_writes(cli, tmp_path):
    run = cli("derive", "prevention-year", "--out", tmp_path)
    assert run.out.partition("\nWrote ")[0] == (tmp_path / "derivation.txt").read_text(encoding="utf-8")
    assert (tmp_path / "derivation.tex").read_text().startswith(r"\documentclass")
    assert [each["name"] for each in cli("derive", "prevention-year", "--json").json["controls"]] == [
        "u1",
        "u2",
    ]


def test_a_model_without_an_objective_is_bad_input(cli):
    run = cli("derive", "malaria-kenya")
    assert run.code == 2
    assert "objective" in run.err
