"""The campaign's problems: seeded variations of one scenario of each built-in model."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

import transcribe
from transcribe.expressions.tree import Expression, names
from transcribe.problem.problem import Problem

SCENARIOS = (
    "kenya-endemic",
    "nets-and-treatment",
    "congo-antibodies",
    "awareness-campaign",
    "prevention-year",
)
RATES, WEIGHTS, POPULATIONS, HORIZONS = 3.0, 100.0, 1e4, 5.0
BUDGET_SHARES = (0.05, 1.2)
_RECRUITMENT = ("Lambda_", "pi_")  # in people a day, so it grows with the population


def scenario_of(number: int) -> str:
    return SCENARIOS[number % len(SCENARIOS)]


def has_budget(number: int) -> bool:
    return number // len(SCENARIOS) % 2 == 1


def variation(number: int, time_limit: float = 60.0) -> Problem:
    """The problem of this number. One with a budget costs a solve, to learn what the free optimum spends."""
    problem, share = drawn(number)
    if not has_budget(number):
        return problem
    cost = problem.to_dict()["economics"]["cost"]
    limit = _rounded(share * _free_spending(problem, cost, time_limit))
    return problem.with_changes({"constraints": {"budget": {"integral": cost, "max": limit}}})


def drawn(number: int) -> tuple[Problem, float]:
    """The variation without its budget, and the share of the free spending that a budget would allow."""
    random = np.random.default_rng([2024, number])
    base = transcribe.load(scenario_of(number))
    assert base.objective

    def either_way(most: float) -> float:
        return most ** random.uniform(-1, 1)

    population = POPULATIONS ** random.uniform()
    changes: dict[str, Any] = {"time.end": base.time.end_guess * either_way(HORIZONS)}
    for name, state in base.states.items():
        assert state.initial
        changes[f"states.{name}.initial"] = state.initial.min * population
    rates = _used(base, base.dynamics.values())
    for name in sorted(rates):
        scale = population if name.startswith(_RECRUITMENT) else 1.0
        changes[name] = base.parameters[name].value * either_way(RATES) * scale
    for name in sorted(_used(base, [base.objective.running]) - rates):
        changes[name] = base.parameters[name].value * either_way(WEIGHTS)
    # A changed value may leave its distribution's range, and no solve reads the distribution.
    certain = {
        f"parameters.{name}.distribution": None for name, p in base.parameters.items() if p.distribution
    }
    problem = base.with_changes(certain | {key: _rounded(value) for key, value in changes.items()})
    return problem, random.uniform(*BUDGET_SHARES)


def _free_spending(problem: Problem, cost: str, time_limit: float) -> float:
    """Rounded, so that the variation does not depend on a solver's last digits."""
    with suppress(transcribe.SolveError):
        return _rounded(transcribe.solve(problem, method="indirect", time_limit=time_limit).integral(cost), 2)
    return _rounded(transcribe.solve(problem, time_limit=time_limit).integral(cost), 2)


def _used(problem: Problem, expressions: Iterable[Expression]) -> set[str]:
    """The parameters in these expressions, through the definitions too."""
    found = {name for expression in expressions for name in names(expression)}
    defined = [problem.definitions[name] for name in found if name in problem.definitions]
    return (found & set(problem.parameters)) | (_used(problem, defined) if defined else set())


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
