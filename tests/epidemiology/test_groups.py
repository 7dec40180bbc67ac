"""Models with dimensions: R0 of a contact matrix, indices by parameter and by group, and large sizes."""

import numpy as np
import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.errors import InputError
from transcribe.output.terminal.analysis import show_analysis
from transcribe.problem.load import load

CONTACTS = np.array([[8.0, 3.0, 0.5], [2.0, 6.0, 1.0], [1.0, 2.0, 3.0]])


def seir(contacts, changes=None):
    return load(
        {
            "dimensions": {"age": len(contacts)},
            "parameters": {
                "C": {"over": ["age", "age"], "value": contacts.tolist()},
                "N": "1000*age",
                "gamma": {"over": "age", "value": 0.2},
                "q": 0.05,
            },
            "states": {
                "S": {"over": "age", "initial": "N/2"},
                "E": {"over": "age", "initial": 0},
                "I": {"over": "age", "initial": 0},
                "R": {"over": "age", "initial": "N/2"},
            },
            "controls": {"u": {"over": "age", "min": 0, "max": 0.9}},
            "definitions": {"new": "(1 - u)*q*S*sum(C[age, j]*I[j]/N[j] for j in age)"},
            "dynamics": {"S": "-new", "E": "new - E/3", "I": "E/3 - gamma*I", "R": "gamma*I"},
            "epidemiology": {"infected": ["E", "I"], "new_infections": {"E": "new"}},
        },
        changes,
    )


def radius(contacts):
    return 0.05 / 0.2 * abs(np.linalg.eigvals(contacts)).max()


@pytest.fixture(scope="module")
def three():
    return analyze(seir(CONTACTS), thresholds=["u", "C", "gamma", "u[1]"], formula_seconds=0)


def test_r0_of_a_contact_matrix(three):
    assert (three.R0, three.R_effective) == pytest.approx((radius(CONTACTS), radius(CONTACTS) / 2))
    assert three.sensitivity_by_parameter == pytest.approx({"C": 1, "N": 0, "gamma": -1, "q": 1}, abs=1e-12)


def test_indices_by_group_match_differences(three):
    for row, group in enumerate(three.sensitivity_by_group["age"].values()):
        up, down = (radius(CONTACTS * np.exp(h * np.eye(3)[:, [row]])) for h in (1e-5, -1e-5))
        expected = np.log(up / down) / 2e-5
        assert (group.share, group.indices["C"], -group.indices["gamma"]) == pytest.approx([expected] * 3)


def test_a_bare_name_moves_all_its_members(three):
    levels = {name: threshold.level for name, threshold in three.thresholds.items()}
    assert levels == pytest.approx(
        {"u": 1 - 1 / three.R0, "C": 1 / three.R0, "gamma": 0.2 * three.R0, "u[1]": None}
    )
    assert "the factor on C" in three.thresholds["C"].message


def test_a_bifurcation_and_correlations_along_a_bare_name():
    problem = seir(CONTACTS, {"dynamics": {"S": "R/50 - new", "R": "gamma*I - R/50"}})
    result = analyze(problem, thresholds=(), bifurcation="C", spread=0.1, samples=30, formula_seconds=0)
    assert result.bifurcation.critical == pytest.approx(1 / radius(CONTACTS))
    assert result.bifurcation.direction == "forward"
    assert result.prcc.parameters["C"].prcc > 0.5 > -0.5 > result.prcc.parameters["gamma"].prcc


def test_two_groups_have_a_formula():
    assert "sqrt" in analyze(seir(CONTACTS[:2, :2]), thresholds=(), formula_seconds=60).formula.text


def test_a_large_model_says_what_it_leaves_out_and_reads_in_a_page(capsys):
    contacts = np.random.default_rng(0).uniform(0.01, 0.5, (38, 38))
    problem = seir(contacts)
    result = analyze(problem)
    assert pytest.approx(radius(contacts)) == result.R0
    assert sum(group.share for group in result.sensitivity_by_group["age"].values()) == pytest.approx(1)
    assert (result.thresholds, result.equilibrium_search, result.formula) == ({}, "", None)
    show_analysis(result)
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 90
    for words in ("equilibria are not sought", "no readable formula", "C has too many entries"):
        assert words in text
    with pytest.raises(InputError, match="152 states"):
        analyze(problem, bifurcation="q")
