"""Endemic equilibria, and the bifurcation at R0 = 1."""

import math
from pathlib import Path

import numpy as np
import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.epidemiology.r0.next_generation import sized_disease_free
from transcribe.epidemiology.r0.numbers import ReproductionNumber, ReproductionNumbers
from transcribe.epidemiology.steady_states.bifurcation import _Diagram, find_bifurcation
from transcribe.epidemiology.system import build_system
from transcribe.errors import InputError
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"
GAMMA, PHI, THETA, SIGMA = 4, 3, 0.05, 0.2  # of the leaky vaccine
FOLD = GAMMA - THETA / SIGMA - PHI + 2 * math.sqrt(GAMMA * PHI * (1 - SIGMA) / SIGMA)
COVERAGE = {f"controls.u{k}.fixed": u for k, u in enumerate((0.0904, 0.165, 0.076, 0.035), 1)}


def model(name, changes=None):
    return load(MODELS / f"{name}.yaml", changes)


def bifurcation(problem, name, span=None):
    return analyze(problem, thresholds=(), bifurcation=name, span=span, formula_seconds=0).bifurcation


def analysis(problem):
    return analyze(problem, thresholds=[], formula_seconds=0)


def leaky_prevalences(beta):
    """Positive roots of beta(1 - I)(sigma beta I + theta + sigma phi) = gamma(sigma beta I + theta + phi)"""
    slope, leak = SIGMA * beta, THETA + SIGMA * PHI
    roots = np.roots(
        [-beta * slope, beta * (slope - leak) - GAMMA * slope, beta * leak - GAMMA * (THETA + PHI)]
    )
    return sorted((root.real for root in roots if root.imag == 0 and root.real > 0), reverse=True)


@pytest.mark.parametrize("people", [1, 5e7])
def test_closed_sirs(people):
    result = analysis(model("sirs", {"people": people}))
    (endemic,) = result.equilibria
    share = 2 / 3 / 11
    assert endemic.state == pytest.approx({"S": people / 3, "I": people * share, "R": 10 * people * share})
    roots = np.roots([1, 0.01 + 0.3 * share, 0.3 * share * 0.11])
    assert endemic.eigenvalues == pytest.approx(np.sort_complex(roots)[::-1], rel=1e-9)
    assert (endemic.stability, result.disease_free.stability) == ("stable", "unstable")


def test_an_epidemic_that_burns_out_has_none():
    assert analysis(model("sir")).equilibria == ()


def test_a_state_that_nothing_fills_is_exactly_zero():
    (endemic,) = analysis(model("seir-vaccination")).equilibria
    assert endemic.state["V"] == 0
    assert endemic.state["S"] == pytest.approx(0.12504 * 0.20004 / 0.15, rel=1e-10)


def test_each_strain_alone_and_both_together():
    found = {(e.state["I1"], e.state["I2"]): e.stability for e in analysis(model("two-strains")).equilibria}
    assert np.array(sorted(found)) == pytest.approx(np.array([[0, 500], [500 / 7, 4000 / 7], [2500 / 3, 0]]))
    assert [found[key] for key in sorted(found)] == ["unstable", "stable", "unstable"]


@pytest.mark.parametrize("beta", [12, FOLD * 0.9999, FOLD * 1.0001, 16, 18.769, 18.77, 1e4])
def test_every_root_of_the_leaky_vaccines_quadratic(beta):
    found = analysis(model("leaky-vaccine", {"beta": beta})).equilibria
    assert [e.state["I"] for e in found] == pytest.approx(leaky_prevalences(beta), rel=1e-8)
    assert [e.stability for e in found] == ["stable", "unstable"][: len(found)]


def test_without_an_epidemiology_section_all_equilibria_are_given():
    result = analysis(model("cholera", {"epidemiology": None}))
    assert (result.status, result.R0) == ("no-epidemiology", None)
    assert "new_infections" in result.message
    found = {e.stability: e.state for e in result.equilibria}
    assert found["unstable"] == pytest.approx({"S": 1e5, "I": 0, "R": 0, "B": 0})
    assert found["stable"] == pytest.approx(analysis(model("cholera")).equilibria[0].state)


def test_a_centre_is_not_called_stable():
    problem = load({"states": {"x": 1, "y": 2}, "dynamics": {"x": "x*(2 - y)", "y": "y*(x - 3)"}})
    assert [e.stability for e in analysis(problem).equilibria] == ["neutral", "unstable"]


def test_forward_bifurcation_in_closed_form():
    result = bifurcation(model("sirs"), "beta")
    assert (result.direction, result.folds) == ("forward", ())
    assert (result.critical, result.a, result.b) == pytest.approx((0.1, -2 * 0.1 * 11 / 5e7, 1), rel=1e-10)
    kinds = [(branch.kind, branch.stability) for branch in result.branches]
    assert kinds == [("disease-free", "stable"), ("disease-free", "unstable"), ("endemic", "stable")]
    for point in result.branches[-1].points[1:]:
        assert pytest.approx(point.level / 0.1) == point.R0
        assert point.infected == pytest.approx(5e7 * (1 - 1 / point.R0) / 11, rel=1e-7)


def test_backward_bifurcation_in_closed_form():
    result = bifurcation(model("leaky-vaccine"), "beta")
    exits = THETA + PHI
    critical = GAMMA * exits / (THETA + SIGMA * PHI)
    a = 2 * critical * ((1 - SIGMA) * PHI * (exits + SIGMA * critical) / exits**2 - 1)
    assert result.direction == "backward"
    assert (result.critical, result.a, result.b) == pytest.approx((critical, a, GAMMA / critical), rel=1e-10)
    assert [fold.level for fold in result.folds] == pytest.approx([FOLD], rel=1e-10)
    lower, upper = result.branches[2:]
    assert (lower.stability, upper.stability) == ("unstable", "stable")
    assert lower.points[-1] == upper.points[0] == result.folds[0]
    for branch, root in ((lower, 1), (upper, 0)):
        for point in branch.points[1:-1]:
            assert point.infected == pytest.approx(leaky_prevalences(point.level)[root], rel=1e-6)


def test_a_fold_beyond_the_span_does_not_hide_the_upper_branch():
    branches = bifurcation(model("leaky-vaccine"), "beta", span=(17, 20)).branches[2:]
    assert [branch.stability for branch in branches] == ["unstable", "stable"]
    assert [branches[1].points[k].level for k in (0, -1)] == pytest.approx([17, 20])


def test_b_follows_the_disease_free_state_and_the_branch_follows_the_total():
    result = bifurcation(model("sirs", {"definitions.infection": "beta*S*I/1e7"}), "people")
    assert (result.critical, result.b) == pytest.approx((1e7 / 3, 3e-8))
    last = result.branches[-1].points[-1]
    assert sum(last.state.values()) == pytest.approx(last.level)


def test_loss_of_stability_to_cycles():
    (hopf,) = bifurcation(model("rabies"), "K", span=(0, 20)).hopf_points
    sides = [analysis(model("rabies", {"K": hopf.level * k})).equilibria[0] for k in (0.9999, 1.0001)]
    assert [side.stability for side in sides] == ["stable", "unstable"]
    assert sides[1].eigenvalues[0].imag > 1


@pytest.mark.parametrize(
    ("name", "changes", "varied", "cause"),
    [
        ("sir", {}, "beta", "supply of susceptibles"),
        ("sirs", {}, "omega", "does not depend"),
        ("two-strains", {"beta1": 4e-4}, "Lambda", "two cycles"),
    ],
)
def test_no_bifurcation_says_why(name, changes, varied, cause):
    with pytest.raises(InputError, match=cause):
        bifurcation(model(name, changes), varied)


def kenya_margin(problem):
    """The closed form of docs/analysis.md: positive where the bifurcation is backward.

    The endemic equilibria solve a quadratic in the force of infection. This is from the sign of its linear
    coefficient at R0 = 1. beta, w, u4, alpha_m and the recruitment rates move R0, but not the direction.
    """
    v = {name: parameter.value for name, parameter in problem.parameters.items()}
    u1, u2, u3, _ = (c.bounds.min if c.bounds.is_fixed else 0 for c in problem.controls.values())
    recovery, death = v["b"] + v["tau"] * u2, v["mu_m"] + v["a"] * u1 + v["p"] * u3
    return (
        v["delta_h"] / v["mu_h"]
        - 1
        - (v["delta_h"] + v["mu_h"] + recovery) / v["alpha_h"]
        - recovery / (v["psi"] + v["mu_h"])
        - (1 - u1) * v["lambda"] * v["epsilon"] * v["phi"] / death
    )


@pytest.fixture
def direction(monkeypatch):
    """The direction alone, since tracing the branches takes far longer."""
    monkeypatch.setattr(_Diagram, "drawn", lambda diagram, span: diagram.result)
    return lambda problem, name: (
        find_bifurcation(
            ReproductionNumber(ReproductionNumbers(sized_disease_free(build_system(problem)))), name, None
        ).direction
    )


@pytest.mark.parametrize("controls", [{}, COVERAGE])
def test_kenya_is_backward_exactly_where_the_closed_form_says(controls, direction):
    problem = load("malaria-kenya", controls)
    at_zero, at_one = (kenya_margin(problem.with_changes({"delta_h": value})) for value in (0, 1))
    turning = at_zero / (at_zero - at_one)
    assert turning == pytest.approx(5.804e-4 if controls else 1.406e-4, rel=1e-3)
    directions = [
        direction(problem.with_changes({"delta_h": value}), "beta")
        for value in (0, turning * (1 - 1e-7), turning, turning * (1 + 1e-7), 0.05)
    ]
    assert directions == ["forward", "forward", "degenerate", "backward", "backward"]


def test_kenya_keeps_its_malaria_at_the_current_coverage():
    (fold,) = bifurcation(load("malaria-kenya"), "beta").folds
    assert pytest.approx((1.98627e-4, 0.108713), rel=1e-5) == (fold.level, fold.R0)
    result = analysis(load("malaria-kenya", COVERAGE))
    assert result.disease_free.stability == "stable"
    assert [e.stability for e in result.equilibria] == ["stable", "unstable"]
    assert "R0 < 1, yet" in result.warnings[0]


def test_awareness_is_forward_as_its_paper_finds(direction):
    assert direction(load("malaria-awareness"), "beta_h") == "forward"
