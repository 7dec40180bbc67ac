"""Whatever a change says, the result is a problem that can be saved and compiled, or an InputError."""

import json
import random

import pytest

from transcribe import InputError, load
from transcribe.problem.model import compile_model

KEYS = [
    "beta",
    "beta[town]",
    "beta.over",
    "beta.missing",
    "beta.optimize",
    "beta.distribution",
    "beta[town].optimize",
    "size",
    "k",
    "place",
    "age",
    "dimensions",
    "dimensions.place",
    "C",
    "C.over",
    "C.missing",
    "C[0-4,5-9]",
    "C.optimize",
    "C.distribution",
    "parameters.size",
    "parameters.beta",
    "states.x",
    "states.x.over",
    "states.x.initial",
    "states.x[town]",
    "states.x[town].initial",
    "states.x.guess",
    "states.y.initial",
    "states.y.min",
    "controls.u",
    "controls.u.every",
    "controls.u.rate",
    "controls.u[town].max",
    "controls.u.over",
    "dynamics.x",
    "dynamics.x[town]",
    "dynamics.y",
    "definitions.d",
    "definitions.d[town]",
    "definitions.d.over",
    "objective.running",
    "objective.final",
    "constraints.fair",
    "constraints.fair.over",
    "constraints.fair[town]",
    "constraints.fair[town].max",
    "constraints.fair.max",
    "time.start",
    "time.end",
    "time.unit",
    "inputs.r",
    "inputs.r.values",
    "inputs.r[town]",
    "inputs.r.over",
    "economics.cost",
    "epidemiology.infected",
    "epidemiology.new_infections",
    "epidemiology.disease_free",
    "strategies.s",
]
VALUES = [
    *(
        None,
        0,
        2,
        -1,
        2.5,
        "free",
        ".inf",
        "k",
        "x",
        "d",
        "place",
        "age",
        "beta",
        "size*age",
        "sum(x)",
        "x[1]",
    ),
    *("x[place + 1]", "x[k]", "x[size]", "x[]", "C[age, age]", "C[1, 1]*x", "sum(C[j, j] for j in age)"),
    *("1/x[place - 1]", "step(t - size)", "2025-01-01", "2025-01-01 + place", "d[place - 1]", "sum(t)"),
    *([], [1, 2], [1, "k"], [[1], [2]], ["age"], ["place", "age"], ["x"], ["a", "b"], [None, 1]),
    *({}, {"town": 1}, {"town": 1, "St. Ives": "k"}, {"town": None}, {"min": 0}, {"min": [0, 1]}, {"x": "x"}),
    *(
        {"x[town]": 1},
        {"value": None},
        {"over": None},
        {"uniform": {"min": 0, "max": "size"}},
        {"file": "no"},
    ),
]


@pytest.mark.parametrize("seed", range(4))
def test_no_change_crashes(towns, seed):
    base = towns("""
        parameters: {C: {over: [age, age], value: 1}}
        definitions: {d: u*x}
        inputs: {r: {over: place, times: [0, 10], values: [1, size]}}
        economics: {cost: d, burden: x}
        epidemiology: {infected: [x], new_infections: {x: d}}
    """)
    rng, loaded = random.Random(seed), 0
    for _ in range(150):
        changes = {rng.choice(KEYS): rng.choice(VALUES) for _ in range(rng.randint(1, 2))}
        try:
            problem = base.with_changes(changes)
        except InputError:
            continue
        again = load(json.loads(json.dumps(problem.to_dict())))
        assert compile_model(again) is compile_model(problem), changes
        loaded += 1
    assert loaded > 10
