"""The optimum does not depend on units, on bounds that do not bind, or on the order of the file."""

from collections import defaultdict

import pytest

from transcribe import load, solve


def outbreak(days=1.0, people=1.0, money=1.0):
    """One unit of each is this many days, people and dollars."""
    return {
        "time": {"end": 80 / days},
        "states": {"S": 9900 / people, "I": 100 / people, "R": 0},
        "controls": {"v": {"min": 0, "max": 0.05 * days}, "u": {"min": 0, "max": 0.8}},
        "definitions": {"infection": f"(1 - u)*{0.35 * days}*S*I/(S + I + R)"},
        "dynamics": {
            "S": "-infection - v*S",
            "I": f"infection - {0.12 * days}*I",
            "R": f"{0.12 * days}*I + v*S",
        },
        "objective": {"running": f"{days / money}*({5 * people}*I + 2e4*u^2 + 4e6*(v/{days})^2)"},
        "constraints": {"budget": {"integral": f"{10 * people / money}*v*S", "max": 2e4 / money}},
    }


def backwards(data):
    return {key: backwards(data[key]) for key in reversed(data)} if isinstance(data, dict) else data


@pytest.fixture(scope="module")
def plain():
    return solve(load(outbreak()))


@pytest.mark.parametrize(
    "units",
    [
        {"days": 365.0},
        {"days": 1 / 86400},
        {"people": 1e4},
        {"people": 1e-6},
        {"money": 1e9},
        {"money": 1e-7},
    ],
)
def test_units(plain, units):
    solution = solve(load(outbreak(**units)))
    assert solution.objective * units.get("money", 1) == pytest.approx(plain.objective, rel=1e-6)
    assert solution.constraints["budget"].shadow_price == pytest.approx(
        plain.constraints["budget"].shadow_price, rel=1e-4
    )


def test_order_of_keys(plain):
    assert solve(load(backwards(outbreak()))).objective == pytest.approx(plain.objective, rel=1e-6)


def treatment(objective=1.0, state=1.0, control=1.0, constant=1.0, limit=1.0, time=1.0):
    """Each quantity's numbers are multiplied by its factor. No decision has an upper bound to size it by."""
    return {
        "time": {"end": 5 * time},
        "parameters": {"clinics": {"optimize": {"min": 0}}},
        "states": {"I": state},
        "controls": {"u": {"min": 0}},
        "definitions": {"i": f"I/{state}", "effort": f"u/{control}", "k": f"clinics/{constant}"},
        "dynamics": {"I": f"{state / time}*i*(0.4*(1 - i/3) - effort - 0.2*k)"},
        "objective": {"running": f"{objective / time}*(i + effort^2)", "final": f"{objective}*k^2"},
        "constraints": {"budget": {"integral": f"{limit / time}*effort", "max": limit}},
    }


@pytest.fixture(scope="module")
def treated():
    return solve(load(treatment()))


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("quantity", ["objective", "state", "control", "constant", "limit", "time"])
def test_extreme_units(treated, quantity, factor):
    solution, of = solve(load(treatment(**{quantity: factor}))), defaultdict(lambda: 1, {quantity: factor})
    assert solution.objective / of["objective"] == pytest.approx(treated.objective, rel=1e-6)
    assert solution.constants["clinics"] / of["constant"] == pytest.approx(
        treated.constants["clinics"], rel=2e-3
    )
    assert solution.constraints["budget"].shadow_price * of["limit"] / of["objective"] == pytest.approx(
        treated.constraints["budget"].shadow_price, rel=1e-3
    )


@pytest.mark.parametrize("bound", [10, 1e9])
@pytest.mark.parametrize("key", ["controls.u.max", "states.I.max", "parameters.clinics.optimize.max"])
def test_a_bound_that_does_not_bind(treated, key, bound):
    assert solve(load(treatment(), {key: bound})).objective == pytest.approx(treated.objective, rel=1e-6)
