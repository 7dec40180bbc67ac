"""What every method must know of a problem's limits: which move with a constant, and which cannot bind."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.expressions.tree import Expression, names
from transcribe.problem.model import Model, call_rows, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Constraint, Problem, Range
from transcribe.solution.trajectory import control_bounds, state_bounds

Expressions = tuple[Expression | None, ...]

_SAMPLES_PER_STATE = 12
_FAR = 1e12  # of a control's size: where an absent bound is sampled


def moving_limit(problem: Problem, constraint: Constraint) -> Expression | None:
    """The constraint's one limit, if that depends on an optimised constant."""
    limit = constraint.bounds.max if np.isfinite(constraint.bounds.max) else constraint.bounds.min
    return limit.expression if _holds_constant(problem, limit.expression) else None


def moving_limits(problem: Problem, constraints: tuple[str, ...]) -> Expressions:
    return tuple(moving_limit(problem, problem.constraints[name]) for name in constraints)


def moving_initial(problem: Problem, initial: Range | None) -> Expression | None:
    """A state's initial value, if that depends on an optimised constant."""
    if initial and initial.is_fixed and _holds_constant(problem, initial.min.expression):
        return initial.min.expression
    return None


def column_or_zeros(model: Model, expressions: Expressions) -> ca.SX:
    return stack(model.expression(expression) if expression else ca.SX(0) for expression in expressions)


def row_bounds(problem: Problem, constraint: Constraint) -> tuple[float, float]:
    """The bounds on a constraint's value less its `moving_limit`."""
    lower, upper = constraint.bounds.min, constraint.bounds.max
    if moving_limit(problem, constraint):
        return (0.0 if np.isfinite(lower) else lower), (0.0 if np.isfinite(upper) else upper)
    return lower, upper


def constant_indices(problem: Problem) -> tuple[int, ...]:
    """The places of the optimised constants in the model's argument p."""
    return tuple(i for i, parameter in enumerate(problem.parameters.values()) if parameter.optimize)


def constant_bounds(problem: Problem) -> np.ndarray:
    """(optimised constant, 2)"""
    ranges = (parameter.optimize for parameter in problem.parameters.values())
    return np.array([(bounds.min, bounds.max) for bounds in ranges if bounds], float).reshape(-1, 2)


def initial_bounds(problem: Problem) -> np.ndarray:
    """(state, 2): where each state may start. The two are equal for a stated value."""
    ranges = [state.initial or Range() for state in problem.states.values()]
    stated = np.array([(bounds.min, bounds.max) for bounds in ranges], float)
    lower, upper = state_bounds(problem)
    return np.where(stated[:, :1] == stated[:, 1:], stated, stated.clip(lower[:, None], upper[:, None]))


def never_negative(problem: Problem, peaks: np.ndarray, control_sizes: np.ndarray) -> np.ndarray:
    """Which states cannot cross zero, like populations: at zero their rate is never negative.

    The test is by sampling states up to their `peaks`, and the controls at their bounds. A state that an
    event sets, or whose rate holds a delay, is not vouched for.
    """
    count, lower, upper = len(peaks), *control_bounds(problem)
    lower, upper = np.maximum(lower, -_FAR * control_sizes), np.minimum(upper, _FAR * control_sizes)
    jumping = {name for event in problem.events.values() for name in event.set}
    stays = (initial_bounds(problem)[:, 0] >= 0) & [name not in jumping for name in problem.states]
    random = np.random.default_rng(0)
    times = np.tile(np.linspace(problem.time.start, problem.time.end_guess, _SAMPLES_PER_STATE), count)
    corners = np.where(random.random((len(times), len(lower))) < 0.5, lower, upper)
    sizes = peaks * random.random((len(times), count)) ** 3
    signs = random.choice([-1, 1], sizes.shape)
    own = (np.arange(len(times)), np.repeat(np.arange(count), _SAMPLES_PER_STATE))
    sizes[own] = 0
    data = parameter_vector(problem), pieces(problem, times)
    while stays.any():
        states = np.where(stays, sizes, signs * sizes)
        rates = call_rows(_rates(compile_model(problem)), times[:, None], states, corners, *data)[0]
        falls = ~(rates[own] >= 0).reshape(count, -1).all(axis=1)
        if not (stays & falls).any():
            break
        stays &= ~falls
    return stays


@lru_cache(maxsize=8)
def _rates(model: Model) -> ca.Function:
    return model.function(model.rates)


def _holds_constant(problem: Problem, expression: Expression) -> bool:
    return bool(problem.constants) and not names(expression).isdisjoint(_chosen_parameters(problem))


@lru_cache(maxsize=8)
def _chosen_parameters(problem: Problem) -> set[str]:
    """The optimised constants, and the parameters that derive from them."""
    chosen = set(problem.constants)
    for name in problem.parameter_order:
        if names(problem.parameters[name].value.expression) & chosen:
            chosen.add(name)
    return chosen


@lru_cache(maxsize=8)
def limited_states(problem: Problem) -> np.ndarray:
    """The states on which a constraint or a final value depends, at once or through the dynamics."""
    model = compile_model(problem)
    limited = np.array([s.final is not None or s.periodic for s in problem.states.values()], bool)
    if problem.events or problem.delays:
        return limited | True
    limited[ca.jacobian_sparsity(stack(model.constraints.values()), model.x).get_col()] = True
    rates, states = (np.array(part, int) for part in ca.jacobian_sparsity(model.rates, model.x).get_triplet())
    while not limited[states[limited[rates]]].all():
        limited[states[limited[rates]]] = True
    return limited
