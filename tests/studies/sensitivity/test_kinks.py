"""Kinks of the optimum, of each kind, against closed forms or difference quotients."""

import math
from pathlib import Path

import pytest

from transcribe.errors import SolveError
from transcribe.methods import solve
from transcribe.problem.load import load
from transcribe.studies.sensitivity import kinks
from transcribe.studies.sensitivity.marginal import marginal

# Left alone u = 2*gain, for an objective of -gain^2 per unit of time. Held at c, it is c^2/4 - gain*c.
HARVEST = {
    "time": {"end": 2},
    "parameters": {"gain": 1, "p": 1},
    "states": {"x": 0},
    "controls": {"u": {"min": 0}},
    "dynamics": {"x": "gain*u"},
    "objective": {"running": "u^2/4", "final": "-x"},
}
BUDGET = {"integral": "u", "max": 2}

# The changes to HARVEST, and the slopes in p to the left and to the right.
KINKS = {
    "two budgets alike": ({"constraints": {"a": BUDGET, "b": {**BUDGET, "max": "2*p"}}}, -1, 0),
    "a bound that just spends the budget": ({"controls.u.max": "p", "constraints.a": BUDGET}, -1, 0),
    "the same in dollars": (
        {"p": 2e9, "controls.u.max": 1, "constraints.a": {"integral": "1e9*u", "max": "p"}}, -5e-10, 0),
    "a tie in a min": ({"dynamics.x": "gain*min(p, 1)*u"}, -4, 0),
    "a tie with a derived parameter": (
        {"parameters.p": "2*gain - 1", "dynamics.x": "max(p, 1)*u"}, 0, -4),
    "an absolute value at 0": ({"p": 0, "objective.final": "abs(p) - x"}, -1, 1),
    "an end on a step": ({"p": 2, "time.end": "p", "dynamics.x": "gain*(1 + step(t - 2))*u"}, -1, -4),
    "an end on a period's edge, in calendar years": (
        {"p": 2027, "time": {"start": 2025, "end": "p"}, "constraints.a": {**BUDGET, "every": 1, "max": 1}},
        -0.25, -1),
    "a jump": ({"objective.final": "step(p - 1) - x"}, math.nan, 0),
    "the edge of feasibility": (
        {"controls.u.max": 1, "constraints.a": {"final": "x", "min": "2*p"}}, 0, math.nan),
}  # fmt: skip


@pytest.mark.parametrize("kind", KINKS)
def test_a_kink_is_flagged_with_both_its_slopes(kind):
    changes, left, right = KINKS[kind]
    found = marginal(solve(load(HARVEST, changes))).sensitivity
    p, accuracy = found["p"], 5e-3 * max(abs(slope) for slope in (left, right, 0) if math.isfinite(slope))
    assert p.kink and p.kink_checked
    assert (p.left, p.right) == pytest.approx((left, right), abs=accuracy or 1e-3, nan_ok=True)
    assert found["gain"].kink == (kind in ("a tie with a derived parameter", "the edge of feasibility"))


def test_a_horizon_that_ends_with_a_budgets_period():
    found = marginal(solve(load(Path(__file__).parents[1] / "problems/kink-in-horizon.yaml"))).sensitivity[
        "T"
    ]
    assert found.kink
    assert (found.left, found.right) == pytest.approx((0.0005, -2.03), abs=5e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"objective.final": "1e3*(p - 1)^2 - x"},  # sharply curved
        {"p": 4, "constraints.a": {**BUDGET, "max": "p"}},  # a budget that is about to bind
        {"p": 0, "controls.u": {"min": "1 - p", "max": 1}},  # the file allows one side only
    ],
)
def test_what_is_smooth_is_not_flagged(changes):
    found = marginal(solve(load(HARVEST, changes))).sensitivity
    assert [(own.kink, own.kink_checked, own.left) for own in found.values()] == [(False, True, None)] * 2


def test_a_smooth_optimum_takes_two_solves_for_all_its_parameters(monkeypatch):
    solves = []
    monkeypatch.setattr(
        kinks, "solve", lambda *given, **options: solves.append(1) or solve(*given, **options)
    )
    found = marginal(solve(load(HARVEST, {f"parameters.c{k}": k for k in range(20)}))).sensitivity
    assert len(solves) == 2 and all(own.kink_checked for own in found.values())


def test_where_the_solves_fail_the_check_is_not_claimed(monkeypatch):
    def fail(*_, **__):
        raise SolveError("not-converged", "no luck")

    monkeypatch.setattr(kinks, "solve", fail)
    gain = marginal(solve(load(HARVEST))).sensitivity["gain"]
    assert (gain.derivative, gain.kink, gain.kink_checked) == (pytest.approx(-4), False, False)
