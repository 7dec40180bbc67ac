import pytest

import transcribe

HOSTILE = "=<script>alert(1)</script> $5 & $x_1^ 50% \\input{a} {{7*7}}"


def epidemic(text="Vaccination", **changes):
    """A small problem to which every section applies."""
    problem = {
        "title": text,
        "source": text,
        "notes": text,
        "time": {"end": 60, "unit": "day"},
        "parameters": {
            "beta": {"value": 0.3, "label": text, "source": f"{text}, assumed"},
            "gamma": {"value": 0.1, "source": "a survey"},
        },
        "states": {"S": 990, "I": {"initial": 10, "label": text, "unit": "people"}},
        "controls": {"v": {"min": 0, "max": 0.05, "label": text}},
        "dynamics": {"S": "-beta*S*I/1000 - v*S", "I": "beta*S*I/1000 - gamma*I"},
        "objective": {"running": "I + 2e4*v^2"},
        "constraints": {"budget": {"integral": "v*S", "max": 300, "label": text}},
        "epidemiology": {"infected": ["I"], "new_infections": {"I": "beta*S*I/1000"}},
        "economics": {"cost": "v*S", "burden": "I"},
    }
    return transcribe.load({key: value for key, value in (problem | changes).items() if value is not None})


@pytest.fixture(scope="session")
def make_epidemic():
    return epidemic


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def full():
    """A report with every section, and hostile text wherever a user can put any."""
    problem = epidemic(
        HOSTILE,
        constraints={
            "budget": {"integral": "v*S", "max": 300, "label": HOSTILE},
            "<b>&$%_": {"final": "I", "max": 1e3},
        },
        strategies={"=1+1 <i>$_%$": ["v"]},
    )
    return transcribe.report(problem, workers=1, wtp=5)


@pytest.fixture(scope="session")
def infeasible():
    limits = {"few": {"integral": "v", "min": 4}}
    return transcribe.report(epidemic(constraints=limits, epidemiology=None))
