"""How the start that a burn-in gives moves with the parameters."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from transcribe.errors import InputError
from transcribe.problem.building.build import build_problem
from transcribe.problem.burn_in.settle import initial_state, past_names
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.problem import Problem

_NUDGE = 1e-5  # of a parameter. The start is known to about 1e-10, so a quotient is good to about 1e-5


def nearby_problem(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """`with_changes`, which follows the problem's equilibrium and does not search for rivals to it."""
    return build_problem(problem.document, changes, earlier=problem, nearby=True)


def start_parameters(problem: Problem) -> list[str]:
    """Those that may move the start through the burn-in."""
    if not (burn_in := problem.burn_in):
        return []
    seeds = [seed.min.expression for seed in burn_in.seeds.values()]
    stated = [burn_in.length.expression, problem.time.start.expression, *seeds]
    used = past_names(problem) | names_used_by_all(problem, stated)
    for name in used & problem.inputs.keys():
        entry = problem.entry("inputs", name)
        texts = [
            text for text in (*entry.get("times", ()), *entry.get("values", ())) if isinstance(text, str)
        ]
        used |= names_used_by_all(problem, map(problem.expression, texts))
    chosen = set(problem.constants)
    return [
        name
        for name, parameter in problem.parameters.items()
        if name in used and name not in (*chosen, *problem.counts)
        if chosen.isdisjoint(names_used_by_all(problem, [parameter.value.expression]))
    ]


def start_slopes(problem: Problem) -> np.ndarray:
    """d(initial value)/d(parameter) through the burn-in, as (state, parameter); all 0 without one.

    A column is not a number if the problem has no start on either side of that parameter's value.
    """
    slopes = np.zeros((len(problem.states), len(problem.parameters)))
    places = {name: k for k, name in enumerate(problem.parameters)}
    for name in start_parameters(problem):
        assert problem.burn_in
        value, quotients = float(problem.parameters[name].value), []
        for nudge in _NUDGE * (abs(value) or 1e-2) * np.array([-1, 1]):
            with suppress(InputError):
                nudged = nearby_problem(problem, {f"parameters.{name}.value": value + nudge})
                quotients.append((initial_state(nudged) - initial_state(problem)) / nudge)
        moves = [state not in problem.burn_in.kept for state in problem.states]
        slopes[moves, places[name]] = np.mean(quotients, axis=0)[moves] if quotients else np.nan
    return slopes
