"""A delayed model at rest, where the past equals the present."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from transcribe.expressions.tree import Call, Expression, rewrite
from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem

_SAMPLES = 4
_ROUNDING = 1e-9  # of the change in the rates that make up a total


def without_delays(problem: Problem) -> Problem:
    """The equations with x for each delay(x, lag), and no objective or constraint. Equilibria stay."""
    if not problem.delays:
        return problem
    epidemiology = problem.epidemiology
    return replace(
        problem,
        definitions=_present(problem.definitions),
        dynamics=_present(problem.dynamics),
        epidemiology=epidemiology
        and replace(epidemiology, new_infections=_present(epidemiology.new_infections)),
        objective=None,
        constraints={},
        economics=None,
        events={},
        delays=(),
    )


def delays_hold_back(problem: Problem, weights: np.ndarray, x: np.ndarray) -> bool:
    """Whether a total, one row of weights, is conserved only with what is on its way through a delay.

    Its level at rest then depends on the history, which the equations without delays know nothing of.
    """
    if not (problem.delays and len(weights)):
        return False
    model, random = compile_model(problem), np.random.default_rng(0)
    time = np.array([float(problem.time.start)])
    piece = np.repeat(pieces(problem, time), _SAMPLES, axis=0)
    states = np.where(x > 0, x, x.max() or 1.0)
    piece[:, -len(problem.delays) :] = states.max() * random.uniform(0.1, 1, (_SAMPLES, len(problem.delays)))
    controls = random.uniform(0.01, 0.02, len(problem.controls))
    (rates,) = call_rows(
        model.function(model.rates), time, states, controls, parameter_vector(problem), piece
    )
    change, size = rates[1:] - rates[0], abs(rates[1:]) + abs(rates[0])
    return bool((abs(change @ weights.T) > _ROUNDING * size @ abs(weights.T)).any())


def _present(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
    def rule(part: Expression) -> Expression | None:
        is_delay = isinstance(part, Call) and part.function == "delay"
        return rewrite(part.arguments[0], rule) if isinstance(part, Call) and is_delay else None

    return {name: rewrite(expression, rule) for name, expression in expressions.items()}
