import pytest

import transcribe

TOWNS = ["Kisumu", "=Siaya", "Homa Bay", "Busia", "Migori"]
# Each town's spending is price*u for 360 days, and its burden falls linearly in u. So the budget buys full
# effort in the order of need/price: Migori (1,800), Busia (1,440), and half of Homa Bay's 1,080.
ALLOCATION = {
    "title": "Five towns",
    "time": {"start": "2025-01-01", "end": 360, "unit": "day"},
    "dimensions": {"town": TOWNS},
    "parameters": {"price": {"over": "town", "value": [1, 2, 3, 4, 5]}, "need": "price^2", "decay": 0.01},
    "states": {"I": {"over": "town", "initial": 100, "label": "Infectious"}},
    "controls": {"u": {"over": "town", "min": 0, "max": 1, "every": 360, "label": "Nets"}},
    "definitions": {"cases": "need*(2 - u)", "spending": "price*u"},
    "dynamics": {"I": "cases - decay*I"},
    "objective": {"running": "cases", "label": "Cases"},
    "constraints": {
        "budget": {"integral": "sum(spending)", "max": 3780, "unit": "USD"},
        "cap": {"over": "town", "integral": "spending", "every": 90, "max": "200*price"},
    },
    "economics": {"cost": "spending", "burden": {"value": "cases", "label": "cases"}},
}


@pytest.fixture(scope="session")
def towns():
    return transcribe.solve(transcribe.load(ALLOCATION))
