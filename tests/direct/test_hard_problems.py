from math import log, sqrt
from pathlib import Path

import numpy as np
import pytest
import yaml

from transcribe import load, solve

KNOWN, EPIDEMICS = (
    yaml.safe_load((Path(__file__).parent / name).read_text())
    for name in ("known_optima.yaml", "hard_epidemics.yaml")
)
PUBLISHED = Path(__file__).parents[1] / "problems"


def known(name):
    return load({key: value for key, value in KNOWN[name].items() if key not in ("optimum", "within")})


def number(expression):
    model = {"parameters": {"value": expression}, "states": {"x": 0}, "dynamics": {"x": "value"}}
    return load(model).parameters["value"].value


def course(solution, name):
    arcs = solution.arcs[name]
    return [arc.kind for arc in arcs], [arc.end for arc in arcs[:-1]]


@pytest.mark.parametrize("name", KNOWN)
def test_known_optimum(name):
    optimum, within = number(KNOWN[name]["optimum"]), float(KNOWN[name].get("within", 1e-6))
    assert solve(known(name)).objective == pytest.approx(optimum, rel=within, abs=0 if optimum else 1e-9)


@pytest.mark.parametrize("name", EPIDEMICS)
def test_free_controls_do_a_little_better_than_stepwise_ones(name):
    problem = load(EPIDEMICS[name])
    best = solve(problem)
    period = (best.end_time - problem.time.start) / 200
    stepwise = problem.with_changes({f"controls.{control}.every": period for control in problem.controls})
    loss = solve(stepwise, start=best, tol=1e-5).objective / best.objective - 1
    assert -1e-5 < loss < 2e-3


@pytest.mark.parametrize(
    ("name", "control", "kinds", "junctions"),
    [
        ("least-time", "u", ["min", "max"], [1]),
        ("singular-arc", "u", ["min", "singular"], [1]),
        ("turnpike-fishery", "effort", ["min", "singular"], [log(4)]),
        ("least-time-under-a-speed-limit", "u", ["max", "constrained", "min"], [0.5, 2]),
        ("full-store", "u", ["max", "constrained", "min"], [1, 3.9]),
        ("soft-landing", "u", ["min", "max"], [2 * (sqrt(17) - 2) / 3]),
    ],
)
def test_junctions(name, control, kinds, junctions):
    assert course(solve(known(name)), control) == (kinds, pytest.approx(junctions, abs=1e-3))


def test_the_arc_on_which_a_state_binds_is_reported():
    (arc,) = solve(known("second-order-state-bound")).arcs["x"]
    assert (arc.kind, arc.start, arc.end) == (
        "max",
        pytest.approx(1 / 3, abs=0.03),
        pytest.approx(2 / 3, abs=0.03),
    )


def test_a_singular_control_is_clean():
    solution = solve(known("turnpike-fishery"))
    assert solution.table(np.linspace(1.4, 10, 500))["effort"].to_numpy() == pytest.approx(0.5, abs=1e-3)
    fishing = solve(load(PUBLISHED / "lotka-volterra-fishing.yaml"))
    control = next(iter(fishing.problem.controls))
    assert np.abs(np.diff(fishing.table()[control])).sum() < 2.2  # up once, and down once


def test_several_starts_report_each_valley():
    valleys = {
        "time": {"end": 1},
        "states": {"x": 0},
        "controls": {"u": {"min": -2, "max": 2, "guess": 1}},
        "dynamics": {"x": "u"},
        "objective": {"running": "u^2/10", "final": "(x^2 - 1)^2 + x/2"},
    }
    roots = np.roots([4, 0, -3.8, 0.5])
    depths = sorted(x**2 / 10 + (x**2 - 1) ** 2 + x / 2 for x in roots)[:2]
    assert solve(load(valleys), starts=1).objective == pytest.approx(depths[1], rel=1e-6)
    assert solve(load(valleys)).objective == pytest.approx(depths[0], rel=1e-6)
    best = solve(load(valleys), starts=8)
    assert best.local_optima == pytest.approx(depths, rel=1e-6)
    assert best.objective == best.local_optima[0]
    assert "2 distinct local optima" in best.warnings[0]


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_other_tolerances(tol):
    assert solve(known("unstable"), tol=tol).objective == pytest.approx(3 + sqrt(10), rel=tol)
    assert solve(known("singular-arc"), tol=tol).objective == pytest.approx(1 / 3, rel=tol)
