"""The search for other valleys, and what the user is told about the plan that it finds."""

import re
from math import exp
from pathlib import Path

import pytest

from transcribe import InputError, SolveError, load, simulate, solve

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


LOCKDOWN = {
    "time": {"end": 730},
    "parameters": {"N": 6.7e7, "R0": 2.8, "sigma": "1/4", "gamma": "1/6", "omega": "1/300"},
    "states": {"S": "N - 3000", "E": 2000, "I": 1000, "R": 0},
    "controls": {"u": {"min": 0, "max": 0.75}},
    "definitions": {"new": "(1 - u)*R0*gamma*S*I/N"},
    "dynamics": {
        "S": "omega*R - new",
        "E": "new - sigma*E + 10",
        "I": "sigma*E - gamma*I",
        "R": "gamma*I - omega*R",
    },
    "objective": {
        "running": "8400*gamma*I*(1 + 1/(1 + exp((1e6 - I)/2e5))) + 6e9*u^2",
        "discount": "0.03/365",
    },
}
MEASLES = {
    "time": {"end": 12, "unit": "year"},
    "parameters": {"N": 2e6, "mu": 0.03, "gamma": "365/13", "R0": 15},
    "states": {"S": "0.11*N", "I": 50},
    "controls": {"p": {"min": 0, "max": 0.9}},
    "definitions": {"new": "R0*(gamma + mu)*(1 + 0.1*cos(2*pi*t))*S*I/N"},
    "dynamics": {"S": "mu*N*(1 - p) - new - mu*S", "I": "new - (gamma + mu)*I"},
    "objective": {"running": "100*new + 120*mu*N*p^2", "discount": 0.03},
}


# The best of 20 starts, each borne out by a separate simulation. No named start reaches it.
@pytest.mark.parametrize(("problem", "best"), [(LOCKDOWN, 1.5160919e12), (MEASLES, 49229138)])
def test_the_search_goes_on_where_waves_may_be_timed_in_many_ways(problem, best):
    assert solve(load(problem)).objective == pytest.approx(best, rel=1e-6)


def test_no_random_start_is_tried_on_an_endemic_model_with_one_valley():
    assert not [step for step in solve(load("kenya-endemic")).history if "random" in str(step)]


def test_an_impossible_peak_is_quoted_at_its_top():
    limits = {"constraints.peak": {"path": "I", "max": 8000}}
    with pytest.raises(SolveError, match=r"peak is missed by .* the best found is 18150"):
        solve(load(MEASLES, limits))


@pytest.mark.parametrize(
    ("day", "people", "r0", "latest"), [(24, 21.8, 2.937, 174), (1, 5e6, 3.2, 200), (1 / 7, 1, 2.7, 190)]
)
def test_a_narrow_valley_beside_another_is_not_taken_for_it(day, people, r0, latest):
    lockdown = {
        "time": {"end": 250 * day},
        "parameters": {
            "N": people,
            "gamma": 0.247 / day,
            "start": {"optimize": {"min": 0, "max": latest * day}},
        },
        "states": {"S": "0.9983*N", "I": "0.0017*N"},
        "definitions": {
            "closed": f"step(t - start) - step(t - start - {48 * day})",
            "new": f"(1 - 0.7726*closed)*{r0}*gamma*I*S/N",
        },
        "dynamics": {"S": f"{0.0014 / day}*(N - S - I) - new", "I": "new - gamma*I"},
        "objective": {"running": "new"},
    }
    by_simulation = min(
        simulate(load(lockdown, {"parameters.start": date * day})).objective for date in range(8, 24)
    )
    assert solve(load(lockdown)).objective <= by_simulation
