"""A model with groups against the same model written state by state."""

import itertools
import json
import pickle

import casadi as ca
import numpy as np
import pytest

from transcribe import load, solve
from transcribe.expressions.printer import to_text
from transcribe.problem.groups import expansion
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces
from transcribe.problem.reading.yaml_writer import to_yaml

LABELS = ["0-4", "75+", "Murang'a", "St. Louis", "[0,5)", "a, b", "2", "1", "no", "t"]


def random_models(seed):
    rng = np.random.default_rng(seed)
    ages, places = int(rng.integers(1, 5)), int(rng.integers(1, 4))
    C = rng.random((ages, ages)) * (rng.random((ages, ages)) < 0.7)
    M = rng.random((places, places)) * (rng.random((places, places)) < 0.7)
    N, beta = 1 + rng.random((ages, places)), rng.random(places)
    labels = rng.permutation(LABELS)[:ages].tolist()
    both = ["age", "place"]
    grouped = {
        "time": {"end": 2},
        "dimensions": {"age": labels, "place": "count"},
        "parameters": {
            "count": places,
            "C": {"over": ["age", "age"], "value": C},
            "M": {"over": ["place", "place"], "value": M},
            "N": {"over": both, "value": dict(zip(labels[::-1], N[::-1], strict=True))},
            "beta": {"over": "place", "value": beta},
            "risk": "age^2/10",
        },
        "states": {
            "S": {"over": both, "initial": "0.9*N"},
            "I": {"over": both, "initial": "0.1*N"},
            "W": 0,
        },
        "controls": {"v": {"over": "age", "min": 0, "max": 1}},
        "definitions": {
            "force": "sum(beta*C[age, j]*I[j, place]/N[j, place] for j in age)",
            "imported": "sum(M[k, place]*sqrt(I[age, k]*S) for k in place)",
            "older": "older[age + 1, place] + I",
        },
        "dynamics": {
            "S": "-(force + v)*S + S[age - 1, place]/N[age - 1, place] - imported",
            "I": "force*S - I*step(t - age/4) - W*older",
            "W": "sum(C[a, b]*I[a, 1]*S[b, count] for a in age for b in age) - W*sum(I)/sum(N)",
        },
        "objective": {"running": "risk*I + v^2*S"},
        "constraints": {
            "doses": {"integral": "sum(v*S)", "max": 0.3},
            "fair": {"over": "place", "final": "sum(I for age in age)", "max": "9*beta + 9"},
        },
    }

    def total(terms):
        return "(" + " + ".join(["0", *terms]) + ")"

    A, P = range(ages), range(places)
    pairs = list(itertools.product(A, P))
    C, M, N, beta = (array.tolist() for array in (C, M, N, beta))
    dynamics = {}
    for a, p in pairs:
        force = total(f"{beta[p]}*{C[a][j]}*I{j}_{p}/{N[j][p]}" for j in A)
        imported = total(f"{M[k][p]}*sqrt(I{a}_{k}*S{a}_{p})" for k in P)
        ageing = f"S{a - 1}_{p}/{N[a - 1][p]}" if a else "0"
        older = total(f"I{j}_{p}" for j in A if j >= a)
        dynamics[f"S{a}_{p}"] = f"-({force} + v{a})*S{a}_{p} + {ageing} - {imported}"
        dynamics[f"I{a}_{p}"] = f"{force}*S{a}_{p} - I{a}_{p}*step(t - {a + 1}/4) - W*{older}"
    shed = total(f"{C[a][b]}*I{a}_0*S{b}_{places - 1}" for a in A for b in A)
    dynamics["W"] = f"{shed} - W*{total(f'I{a}_{p}' for a, p in pairs)}/{np.sum(N)}"
    shares = {"S": 0.9, "I": 0.1}
    plain = {
        "time": {"end": 2},
        "states": {f"{x}{a}_{p}": shares[x] * N[a][p] for x in "SI" for a, p in pairs} | {"W": 0},
        "controls": {f"v{a}": {"min": 0, "max": 1} for a in A},
        "dynamics": dynamics,
        "objective": {"running": total(f"{(a + 1) ** 2}/10*I{a}_{p} + v{a}^2*S{a}_{p}" for a, p in pairs)},
        "constraints": {"doses": {"integral": total(f"v{a}*S{a}_{p}" for a, p in pairs), "max": 0.3}}
        | {f"fair{p}": {"final": total(f"I{a}_{p}" for a in A), "max": 9 * beta[p] + 9} for p in P},
    }
    return load(grouped), load(plain)


def numbers(problem):
    """Its equations with their first and second derivatives at one point, and its other numbers."""
    model, rng = compile_model(problem), np.random.default_rng(0)
    outputs = ca.vertcat(model.rates, model.running, model.integrands, model.points)
    inputs = ca.vertcat(model.x, model.u)
    hessian = ca.hessian(ca.sumsqr(outputs), inputs)[0]
    function = model.function(outputs, ca.jacobian(outputs, inputs), hessian)
    x, u = 0.1 + rng.random(len(problem.states)), rng.random(len(problem.controls))
    found = call_flat(function, 0.6, x, u, parameter_vector(problem), pieces(problem, np.array([0.6])))
    initial = [state.initial.min for state in problem.states.values()]
    limits = [constraint.bounds.max for constraint in problem.constraints.values()]
    return np.concatenate([*found, initial, limits, problem.breakpoints])


@pytest.mark.parametrize("seed", range(16))
def test_groups_are_the_model_written_state_by_state(seed, monkeypatch, write):
    if seed % 2:  # every matrix is then multiplied as a large one is
        monkeypatch.setattr(expansion, "MOST_NAMED_ENTRIES", 0)
    grouped, plain = random_models(seed)
    saved = json.loads(json.dumps(grouped.to_dict()))
    printed = {f"dynamics.{name}": to_text(rate) for name, rate in grouped.dynamics.items()}
    copies = [load(write(to_yaml(saved))), grouped.with_changes(printed), pickle.loads(pickle.dumps(grouped))]
    for problem in (grouped, *copies, load(copies[1].to_dict())):
        assert numbers(problem) == pytest.approx(numbers(plain), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("most_named", [0, 1000])
def test_two_places_have_the_optimum_of_the_model_written_out(most_named, monkeypatch):
    monkeypatch.setattr(expansion, "MOST_NAMED_ENTRIES", most_named)
    grouped = {
        "time": {"end": 2},
        "dimensions": {"place": ["a", "b"]},
        "parameters": {"K": {"over": ["place", "place"], "value": [[-1, 0.5], [0.2, 0.1]]}},
        "states": {"x": {"over": "place", "initial": [1, 2]}},
        "controls": {"u": {"over": "place"}},
        "dynamics": {"x": "sum(K[place, j]*x[j] for j in place) - u"},
        "objective": {"running": "x^2 + u^2"},
        "constraints": {"budget": {"integral": "sum(u)", "max": 1}},
    }
    plain = {
        "time": {"end": 2},
        "states": {"x": 1, "y": 2},
        "controls": {"u": {}, "v": {}},
        "dynamics": {"x": "-x + 0.5*y - u", "y": "0.2*x + 0.1*y - v"},
        "objective": {"running": "x^2 + y^2 + u^2 + v^2"},
        "constraints": {"budget": {"integral": "u + v", "max": 1}},
    }
    assert solve(load(grouped)).objective == pytest.approx(solve(load(plain)).objective, rel=2e-6)


def test_a_large_matrix_is_no_parameter_and_a_zero_makes_no_term():
    count = 40
    dense, ring = np.random.default_rng(1).random((count, count)), np.roll(np.eye(count), 1, axis=1)
    problem = load(
        {
            "dimensions": {"place": count},
            "parameters": {
                "K": {"over": ["place", "place"], "value": dense},
                "R": {"over": ["place", "place"], "value": ring},
            },
            "states": {"x": {"over": "place"}, "y": {"over": "place"}},
            "dynamics": {
                "x": "sum(K[place, j]*x[j] for j in place)",
                "y": "sum(R[place, j]*y[j] for j in place)",
            },
        }
    )
    assert list(problem.parameters) == list(problem.members("R"))
    assert to_text(problem.dynamics["y[40]"]) == "R['40','1']*y['1']"
    changed = problem.with_changes({"K[2,3]": 7})
    dense[1, 2] = 7
    model = compile_model(changed)
    slopes = model.function(ca.jacobian(model.rates, model.x)[:count, :count])
    found = slopes(0, 1, [], parameter_vector(changed), 0).full()
    assert np.array_equal(found, dense) and np.array_equal(changed.groups["K"].values, dense)
