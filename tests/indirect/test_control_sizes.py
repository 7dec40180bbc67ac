"""The sweep's answer does not depend on the unit of a control that has no bound to give it a size."""

import math

import pytest
from pytest import approx

import transcribe


def doses(k):
    return {
        "time": {"end": 100},
        "states": {"S": {"initial": 0.999e7, "min": 0}, "I": 1e4},
        "controls": {"v": {"min": 0}},
        "definitions": {"inf": "0.2*S*I/1e7"},
        "dynamics": {"S": f"-inf - {k}*v", "I": "inf - 0.1*I"},
        "objective": {"running": f"({k}*v)^2"},
        "constraints": {"cases": {"integral": "inf", "max": 1e6}},
    }


def walk(k, initial, running, final=0, **control):
    return {
        "time": {"end": 1},
        "states": {"x": initial},
        "controls": {"v": control},
        "definitions": {"u": f"{k}*v"},
        "dynamics": {"x": "u"},
        "objective": {"running": running, "final": final},
    }


PROBLEMS = {
    "doses": (doses, 3.61143969e11),
    "regulator": (lambda k: walk(k, 1, "(x^2 + u^2)/2"), math.tanh(1) / 2),
    "guessed": (lambda k: walk(k, 1, "(x^2 + u^2)/2", max=0, guess=-0.5 / k), math.tanh(1) / 2),
    "not quadratic": (lambda k: walk(k, 0, "cosh(u)", "-2*x"), 5**0.5 - 2 * math.asinh(2)),
    "from nothing": (lambda k: walk(k, 0, "u^2/2", "-x", min=0), -0.5),
    "to a target": (lambda k: walk(k, {"initial": 0, "final": 3}, "u^4"), 81),
    "saturating": (lambda k: walk(k, 1, "u + 4/(1 + u)", min=0), 3),
}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_unit_of_an_unbounded_control_does_not_matter(name, unit):
    problem, objective = PROBLEMS[name]
    solution = transcribe.solve(transcribe.load(problem(unit)), method="indirect", time_limit=10)
    assert solution.objective == approx(objective, rel=2e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_nor_does_it_to_the_textbook_sweep(unit):
    problem, objective = PROBLEMS["not quadratic"]
    solution = transcribe.solve(transcribe.load(problem(unit)), method="indirect", relaxation=0.6)
    assert solution.objective == approx(objective, rel=2e-6)
