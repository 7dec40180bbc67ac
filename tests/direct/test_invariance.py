"""The optimum does not depend on units, or on the order of the file."""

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
