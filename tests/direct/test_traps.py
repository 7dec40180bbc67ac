"""Ordinary problems on which a solver is easily wrong, with default settings."""

from math import inf
from pathlib import Path

import pytest
import yaml

from transcribe import SolveError, load, solve

HERE = Path(__file__).parent
FILES = HERE.parent / "problems/traps"
CLOSED_FORMS = yaml.safe_load((HERE / "traps.yaml").read_text())
# The optimum, and the relative accuracy to which it is known.
OPTIMA = {
    "spend-in-dollars": (517900541, 1e-6),  # the same problem with an upper bound
    "doses-a-day": (3.61143969e11, 2e-6),  # likewise
    "two-towns-split": (1.0667415, 1e-6),  # a scan of the split
    "lockdown-date": (0.66923454, 2e-6),  # a scan of the date
    "least-distancing": (3.5767065, 1e-6),  # exact integration of the arcs
}
# The range in which the optimum lies, from the best plan that a long search found.
RANGES = {
    "two-towns-saddle": (0, 1.1718585 * (1 + 2e-6)),
    "suppress-or-mitigate": (0, 0.65526154 * (1 + 2e-6)),
    "delay-the-wave": (0, 5.1859988 * (1 + 2e-6)),
    "immunotherapy": (-9.72e10 * (1 + 1e-3), inf),
}


def on_both_backends(names, on_pyomo):
    cases = [(name, "casadi") for name in names] + [(name, "pyomo") for name in on_pyomo]
    return pytest.mark.parametrize(("name", "backend"), cases)


def number(expression):
    model = {"parameters": {"value": expression}, "states": {"x": 0}, "dynamics": {"x": "value"}}
    return load(model).parameters["value"].value


@on_both_backends(CLOSED_FORMS, ["stockpile-in-doses", "trace-dose", "resting-on-a-hill", "worst-end-time"])
def test_closed_form(name, backend):
    data = dict(CLOSED_FORMS[name])
    optimum, within = number(data.pop("optimum")), float(data.pop("within", 1e-6))
    assert solve(load(data), backend=backend).objective == pytest.approx(optimum, rel=within)


@on_both_backends(OPTIMA, ["spend-in-dollars", "doses-a-day", "two-towns-split"])
def test_known_optimum(name, backend):
    optimum, within = OPTIMA[name]
    solution = solve(load(FILES / f"{name}.yaml"), backend=backend)
    assert solution.objective == pytest.approx(optimum, rel=within)


@on_both_backends(RANGES, ["two-towns-saddle"])
def test_as_good_as_the_best_known_plan(name, backend):
    least, most = RANGES[name]
    assert least <= solve(load(FILES / f"{name}.yaml"), backend=backend).objective <= most


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_stationary_plan_with_no_lower_bound(backend):
    with pytest.raises(SolveError, match="u runs away") as caught:
        solve(load(FILES / "past-conjugate-point.yaml"), backend=backend)
    assert caught.value.status == "unbounded"


@pytest.mark.parametrize(
    "name",
    [
        "double-well-constant",
        "resting-on-a-hill",
        "twin-periods",
    ],
)
def test_one_start_is_enough_to_leave_a_stationary_point(name):
    data = dict(CLOSED_FORMS[name])
    optimum = number(data.pop("optimum"))
    assert solve(load(data), starts=1).objective == pytest.approx(optimum, rel=1e-6)
