"""The search for other valleys, and what the user is told about the plan that it finds."""

import re
from math import exp
from pathlib import Path

import pytest

from transcribe import InputError, load, solve

TRAPS = Path(__file__).parents[1] / "problems/traps"
TWO_VALLEYS = {
    "time": {"end": 1},
    "states": {"x": 0},
    "controls": {"u": {"min": -2, "max": 2, "guess": 1}},
    "dynamics": {"x": "u"},
    "objective": {"running": "u^2/10", "final": "2 + (x^2 - 1)^2 + x/2"},
}


def test_the_other_plan_is_described():
    solution = solve(load(TWO_VALLEYS))
    (warning,) = solution.warnings
    assert warning.startswith(f"{solution.starts} starts reached 2 distinct local optima")
    assert "A second plan" in warning and "% worse, uses more u" in warning


def test_one_start_turns_the_search_off():
    solution = solve(load(TWO_VALLEYS), starts=1)
    assert (solution.starts, solution.warnings) == (1, ())
    assert solution.final["x"] > 0


def test_the_starts_are_as_many_as_asked_for_and_seeded():
    first, second = (solve(load(TWO_VALLEYS), starts=12) for _ in range(2))
    assert first.starts == 12
    assert first.local_optima == second.local_optima


def test_a_start_in_the_worse_valley_does_not_hide_the_better():
    worse = solve(load(TWO_VALLEYS), starts=1)
    assert solve(load(TWO_VALLEYS), start=worse).final["x"] < 0


def test_no_starts_are_refused():
    with pytest.raises(InputError, match="starts is 0"):
        solve(load(TWO_VALLEYS), starts=0)


def test_twins_under_one_limit_do_no_worse_than_with_half_each():
    town = {
        "time": {"end": 200},
        "states": {"S": 0.999, "I": 0.001},
        "controls": {"u": {"min": 0, "max": 0.1}},
        "dynamics": {"S": "-0.3*S*I - u*S", "I": "0.3*S*I - 0.1*I"},
        "objective": {"running": "0.3*S*I + 3*u^2"},
        "constraints": {"doses": {"integral": "u*S", "max": 0.2}},
    }
    twins = load(TRAPS / "two-towns-saddle.yaml", {"constraints.doses.max": 0.4})
    assert solve(twins).objective <= 2 * solve(load(town)).objective * (1 + 2e-6)


def seasonal(depth, final="I"):
    """Left alone, I falls to exp(-depth) at t = 5, and is back at 1 by the end."""
    return load(
        {
            "time": {"end": 10},
            "states": {"I": 1},
            "controls": {"u": {"min": 0, "max": 1}},
            "dynamics": {"I": f"({depth}*2*(t - 5)/25 - u)*I"},
            "objective": {"running": "5*u^2", "final": final},
        }
    )


def test_a_plan_that_rests_on_a_deep_trough_is_warned_of():
    solution = solve(seasonal(25))
    (warning,) = solution.warnings
    size, time = map(float, re.search(r"I falling to (\S+) at t = (\S+),", warning).groups())
    effort = 0.0567143290  # 10*u = exp(-10*u)
    assert solution.objective == pytest.approx(50 * effort**2 + exp(-10 * effort), rel=1e-6)
    assert time == pytest.approx(5, abs=0.5)
    assert 0.5 < size / exp(-25 - 5 * effort) < 2
    assert "importation to dynamics.I" in warning


def test_a_trough_that_is_shallow_or_does_not_matter_is_not_warned_of():
    assert solve(seasonal(5)).warnings == ()
    assert solve(seasonal(25, final="1")).warnings == ()
