"""A derivation with indices says of every member what differentiating the written-out model does."""

import math

import casadi as ca
import numpy as np
import pytest
from pytest import approx

import transcribe
from transcribe.derivation.checking.check import check_derivation
from transcribe.derivation.hamiltonian import SymbolicHamiltonian
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Name, Number, evaluate, rewrite
from transcribe.problem.model import compile_model, parameter_vector, pieces

BASE = {
    "dimensions": {"age": ["young", "adult", "old"], "place": 2},
    "time": {"end": 1},
    "parameters": {
        "C": {"over": ["age", "age"], "value": [[1, 2, 3], [4, 5, 6], [7, 8, 10]]},
        "b": "1 + age/3",
    },
    "states": {"x": {"over": "age", "initial": 1}, "y": {"over": ["age", "place"], "initial": 1}, "z": 1},
    "controls": {"u": {"over": "age", "min": 0, "max": "b"}, "w": {}},
    "dynamics": {"x": "-b*u*x", "y": "x*y*place - w", "z": "sum(u*y)"},
    "objective": {"running": "sum(x + u^2) + z*w^2", "discount": 0.3},
}
VARIANTS = {
    "contacts": {"dynamics.x": "x*sum(C[age, j]*(1 - u[j])*x[j]/b[j] for j in age)"},
    "ageing": {"dynamics.x": "b[age - 1]*x[age - 1]*u[age + 2] - x*x[age + 1]"},
    "shares": {"definitions": {"share": "x/sum(x)"}, "dynamics.y": "share*y/sum(y[age, k]*u for k in place)"},
    "labels": {"dynamics.z": "x['old']*y[2, 1]", "dynamics.x": "y[age, 2]*x['young']*u[1]"},
    "own equation": {"dynamics.x[young]": "sum(b*x^2) - x*z"},
    "bare shift": {"objective.running": "sum(x[age - 1] + age*x[age + 1]^2 + u^2)"},
    "mirror and pairs": {"dynamics.x": "x[4 - age]*sum(sum(C[j, k]*x[j]*x[k]*u for k in age) for j in age)"},
    "index like a name": {"dynamics.x": "sum(C[age, u]*x[u] for u in age)*u"},
    "limits": {"constraints": {"cap": {"over": "age", "integral": "u*sum(x)", "max": "b"}}},
}


def value_of(tree, problem, known, at):
    """An explicit tree's value, with the indices `at` these positions."""

    ages = problem.dimensions["age"]

    def position(index, labels):
        text = to_text(index)
        return (
            labels.index(text[1:-1]) + 1
            if text.startswith("'")
            else round(value_of(index, problem, known, at))
        )

    def rule(part):
        match part:
            case Call("sum", (body, Name(index), Name(dimension))):
                places = range(1, len(problem.dimensions[dimension]) + 1)
                return Number(sum(value_of(body, problem, known, {**at, index: k}) for k in places))
            case Call("same", (Name(index), other)):
                return Number(at[index] == position(other, problem.dimensions.get(index, ages)))
            case Call("[]", (Name(name), *indices)):
                over = [problem.dimensions[d] for d in problem.groups[name.split("_")[-1]].dimensions]
                places = [
                    (position(index, labels), labels) for index, labels in zip(indices, over, strict=True)
                ]
                if not all(1 <= k <= len(labels) for k, labels in places):
                    return Number(0.0)
                return Number(known[f"{name}[{','.join(labels[k - 1] for k, labels in places)}]"])

    return evaluate(rewrite(tree, rule), {**known, **at})


@pytest.mark.parametrize("variant", VARIANTS)
def test_indexed_slopes_equal_those_of_the_written_out_model(variant):
    problem = transcribe.load(BASE, VARIANTS[variant])
    model, random = compile_model(problem), np.random.default_rng(1)
    weighed = ca.vertcat(model.rates, model.integrands)
    x, u, weights = (random.uniform(0.5, 2, each.numel()) for each in (model.x, model.u, weighed))
    named = [*problem.parameters, *problem.states, *problem.controls, *problem.definitions]
    gradient = ca.gradient(model.running + ca.dot(weights, weighed), ca.vertcat(model.x, model.u))
    values, slopes = model.function(model.column(map(Name, named)), gradient)(
        0.4, x, u, parameter_vector(problem), pieces(problem, np.array([0.4]))[0]
    )
    multipliers = [*(f"λ_{name}" for name in problem.states), *(f"ν_{name}" for name in model.integral_names)]
    known = dict(zip([*named, *multipliers, "t"], [*values.elements(), *weights, 0.4], strict=True))

    hamiltonian = SymbolicHamiltonian(problem, indexed=True)
    for member, slope in zip([*problem.states, *problem.controls], slopes.elements(), strict=True):
        group = problem.groups.get(name := problem.bare_name(member))
        labels = zip(group.dimensions, group.members[member], strict=True) if group else ()
        at = {dimension: problem.dimensions[dimension].index(label) + 1 for dimension, label in labels}
        adjoint = hamiltonian.links.with_plain_indices(hamiltonian.links.explicit(hamiltonian.adjoint(name)))
        assert -value_of(adjoint, problem, known, at) == approx(slope, rel=1e-10), member
    assert len(transcribe.derive(problem).adjoints) == 3


def test_a_contact_matrix_is_transposed_in_one_equation():
    adjoints = transcribe.derive(transcribe.load("vaccine-by-age")).adjoints
    assert [each.name for each in adjoints] == ["S", "E", "I", "U"] and "C[j, age]" in adjoints[2].text


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({}, "u*[age] = min(b[age], max(0, "),
        ({"controls.u[old].max": 9}, "u*[age] = min(u_max[age], max(0, "),
        ({"objective.running": "sum(u^2) + sum(u)^2"}, "∂H/∂u[age] = "),  # the sum holds u too
    ],
)
def test_a_law_keeps_its_index(changes, text):
    assert transcribe.derive(transcribe.load(BASE, changes)).controls[0].text.startswith(text)


def test_members_that_differ_in_kind_are_written_out_or_refused():
    unlike = {"states.x[old].final": 0}
    assert len(transcribe.derive(transcribe.load(BASE, unlike)).adjoints) == 3 + 6 + 1
    large = transcribe.load(BASE, {**unlike, "dimensions.place": math.ceil(100 / 3)})
    with pytest.raises(transcribe.InputError, match=r"states\.x differ in kind"):
        transcribe.derive(large)
    with pytest.raises(transcribe.InputError, match="fewer groups"):
        check_derivation(large, {"adjoints": {"z": "0"}})


def test_a_check_asks_for_a_member():
    with pytest.raises(transcribe.InputError, match=r"x\[young\]"):
        check_derivation(transcribe.load(BASE), {"adjoints": {"x": "0"}})
