"""Each member of a group, and each constraint, has a symbol of its own."""

import pytest

import transcribe
from transcribe.derivation.checking.check import check_derivation

AGES = {
    "dimensions": {"age": ["15-", "15+"]},
    "time": {"end": 1},
    "states": {"x": {"over": "age", "initial": 1, "min": 0}},
    "controls": {"u": {}},
    "dynamics": {"x": "-age*x*u"},
    "objective": {"running": "sum(x) + u^2/2"},
}


@pytest.mark.parametrize(("label", "agrees"), [("15+", True), ("15-", False)])
def test_a_members_adjoint_is_checked(label, agrees):
    claims = {"adjoints": {"x[15+]": f"-1 + 2*u*lambda_x['{label}']"}}
    assert check_derivation(transcribe.load(AGES), claims).agree == agrees


def test_a_label_without_quotes_is_refused_with_the_remedy():
    with pytest.raises(transcribe.InputError, match="label in quotes"):
        check_derivation(transcribe.load(AGES), {"adjoints": {"x[15+]": "lambda_x[young]"}})


def test_constraints_with_names_alike_keep_their_multipliers_apart():
    limits = {"a b": {"integral": "u", "max": 1}, "a-b": {"integral": "-u", "max": 1}}
    law = transcribe.derive(transcribe.load(AGES, {"constraints": limits})).controls[0].text
    assert law.count("ν_a_b") == 2 and law.count("ν_a_b_") == 1
