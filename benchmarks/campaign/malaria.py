"""Variations of one scenario of each built-in malaria model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import transcribe
from benchmarks.campaign.draws import Draws, rounded
from transcribe.expressions.tree import Expression, names
from transcribe.problem.problem import Problem

# With the coefficients that are per person, and so shrink as the population grows.
SCENARIOS = {
    "kenya-endemic": (),
    "nets-and-treatment": ("beta_h", "beta_v"),
    "congo-antibodies": ("beta_h", "beta_v", "v_h", "v_v"),
    "awareness-campaign": (),
    "prevention-year": (),
}
RATES, WEIGHTS, POPULATIONS, HORIZONS = 3.0, 100.0, 1e4, 5.0
_RECRUITMENT = ("Lambda_", "pi_")  # in people a day, so it grows with the population


def malaria(draws: Draws) -> Problem:
    scenario = draws.one_of(list(SCENARIOS))
    base, population = transcribe.load(scenario), draws.factor(1, POPULATIONS)
    changes: dict[str, Any] = {"time.end": base.time.end_guess * draws.factor(1 / HORIZONS, HORIZONS)}
    for name, state in base.states.items():
        changes[f"states.{name}.initial"] = state.initial.min * population
    rates = _used(base, base.dynamics.values())
    for name in sorted(rates):
        power = name.startswith(_RECRUITMENT) - (name in SCENARIOS[scenario])
        changes[name] = base.parameters[name].value * draws.factor(1 / RATES, RATES) * population**power
    for name in sorted(_used(base, [base.objective.running]) - rates):
        changes[name] = base.parameters[name].value * draws.factor(1 / WEIGHTS, WEIGHTS)
    # A changed value may leave its distribution's range, and no solve reads the distribution.
    certain = {
        f"parameters.{name}.distribution": None for name, p in base.parameters.items() if p.distribution
    }
    return base.with_changes(certain | {key: rounded(value) for key, value in changes.items()})


def malaria_on_a_budget(draws: Draws) -> Problem:
    """The budget is what a steady share of full effort would spend."""
    problem, share = malaria(draws), draws.between(0.1, 0.8)
    cost = problem.to_dict()["economics"]["cost"]
    levels = {name: share * control.bounds.max for name, control in problem.controls.items()}
    limit = rounded(transcribe.simulate(problem, levels).integral(cost))
    return problem.with_changes({"constraints": {"budget": {"integral": cost, "max": limit}}})


def _used(problem: Problem, expressions: Iterable[Expression]) -> set[str]:
    """The parameters in these expressions, through the definitions too."""
    found = {name for expression in expressions for name in names(expression)}
    defined = [problem.definitions[name] for name in found if name in problem.definitions]
    return (found & set(problem.parameters)) | (_used(problem, defined) if defined else set())
