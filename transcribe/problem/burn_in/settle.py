"""A problem whose initial values are those at the end of its burn-in, or the reason why it has none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from transcribe.expressions.tree import names
from transcribe.problem.burn_in.equilibrium import endemic_state
from transcribe.problem.burn_in.past import PastSystem
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.problem import Problem, Quantity, Range
from transcribe.problem.steady.balance import scattered

_KEY = "time.burn_in"
_ROUNDING = 1e-11  # of the gross flow through a state, or of its value
_SAMPLED_STATES = 3
_SHARES = (0.9993, 0.913, 0.577, 0.271, 0.0007)  # of the past: no period divides them all
_MOST_STRETCHES = 50  # between jumps, in which the rates are sampled too


@np.errstate(all="ignore")
def settle(problem: Problem, earlier: Problem | None, *, nearby: bool = False) -> Problem:
    """`earlier` lends its result if nothing that matters has changed; with `nearby`, a guess in any case."""
    burn_in = problem.burn_in
    assert burn_in
    used = past_names(problem)
    stamp = _stamp(problem, used)
    before = initial_state(earlier) if earlier and earlier.burn_in else None
    if earlier and earlier.burn_in and before is not None and earlier.burn_in.stamp == stamp:
        x = before
    else:
        seed, edges = _seed(problem, used), list(burn_in.edges)
        system = PastSystem.of(problem, edges[0] + _SHARES[0] * (edges[-1] - edges[0]))
        _require_known_past(problem, system, seed, used)
        if math.isinf(burn_in.length):
            x = endemic_state(problem, system, seed, before if nearby else None)
        elif (end := system.run(seed, edges)) is not None:
            x = end
        else:
            remedy = "Try `simulate` without it, over as long a horizon, to see where."
            problem.document.fail(_KEY, "the model breaks down during the burn-in", remedy)
    states = dict(problem.states)
    for (name, state), value in zip(problem.states.items(), x.tolist(), strict=True):
        if name not in burn_in.kept:
            inside = Quantity(min(max(value, state.bounds.min), state.bounds.max))
            if abs(inside - value) > _ROUNDING * abs(inside):
                cause = f"the burn-in leaves {name} at {value:.6g}, beyond its bound of {inside:.6g}"
                problem.document.fail(_KEY, cause, "No plan can mend the start: move the bound.")
            states[name] = replace(state, initial=Range(inside, inside))
    return replace(problem, states=states, burn_in=replace(burn_in, stamp=stamp))


def initial_state(problem: Problem) -> np.ndarray:
    """With 0 for a free value, which only a state that the burn-in does not read can have."""
    ranges = (state.initial for state in problem.states.values())
    return np.array([initial.min if initial and initial.is_fixed else 0.0 for initial in ranges])


def past_names(problem: Problem) -> set[str]:
    """All that the rates of the burn-in may rest on."""
    assert problem.burn_in
    rates = [rate for name, rate in problem.dynamics.items() if name not in problem.burn_in.kept]
    return names_used_by_all(problem, [*rates, *(control.history for control in problem.controls.values())])


def _seed(problem: Problem, used: set[str]) -> np.ndarray:
    """The initial state, with 0 for each value that the burn-in neither reads nor moves."""
    assert problem.burn_in
    matters = [name in used or name not in problem.burn_in.kept for name in problem.states]
    return np.where(matters, initial_state(problem), 0.0)


def _stamp(problem: Problem, used: set[str]) -> tuple:
    """All that the result depends on. Optimised constants have been shown not to count."""
    assert problem.burn_in
    fixed = [
        (name, parameter.optimize or _stated(problem, parameter.value))
        for name, parameter in problem.parameters.items()
        if name in used
    ]
    series = [(s.times.tobytes(), s.coefficients.tobytes()) for n, s in problem.inputs.items() if n in used]
    return (
        (problem.dynamics, problem.definitions, problem.epidemiology and problem.epidemiology.infected),
        (problem.burn_in.kept, float(problem.burn_in.length), problem.burn_in.edges),
        list(zip(problem.states, _seed(problem, used).tolist(), strict=True)),
        [control.history for control in problem.controls.values()],
        fixed,
        series,
    )


def _stated(problem: Problem, value: Quantity) -> object:
    """A derived parameter by its expression, since its value may move with an optimised constant."""
    return value.expression if names(value.expression) & problem.parameters.keys() else float(value)


def _require_known_past(problem: Problem, system: PastSystem, seed: np.ndarray, used: set[str]) -> None:
    """By value, not by form: a rate may hold a constant or the time, and yet not feel it before the start."""
    assert problem.burn_in
    fail, at_rest = problem.document.fail, math.isinf(problem.burn_in.length)
    moving = np.flatnonzero([name not in problem.burn_in.kept for name in problem.states])
    rows = scattered(seed, moving, _SAMPLED_STATES)
    moments = [system.at(time) for time in _times(problem.burn_in.edges)]

    def feeling(one: PastSystem, other: PastSystem) -> str:
        (rates, gross), (others, _) = one.rates_at(rows), other.rates_at(rows)
        differs = (abs(rates - others) > _ROUNDING * gross).any(axis=0)
        return list(problem.states)[int(differs.argmax())] if differs.any() else ""

    for name in (name for name in problem.constants if name in used):
        for value in _other_values(problem, name):
            for moment in moments:
                if state := feeling(moment, moment.with_parameter(name, value)):
                    cause = f"the rate of {state} before the start depends on the optimised constant {name!r}"
                    start = f"step(t - {problem.time.start:g})" if problem.time.start else "step(t)"
                    remedy = f"Let it act from the start on, as {name}*{start}. To fit it, use --estimate."
                    fail(_KEY, cause, remedy)
    for name, series in problem.inputs.items():
        is_covered = not at_rest and series.times[0] <= problem.burn_in.edges[0]
        if name in used and not is_covered and any(feeling(m, m.with_input_changed(name)) for m in moments):
            remedy = "Add earlier data; or use a usual level before the start, switched with step()."
            if at_rest:
                fail(_KEY, f"there is no equilibrium, as the rates follow the input {name!r}", remedy)
            cause = (
                f"it begins at {problem.burn_in.edges[0]:g}, and the input {name!r} at {series.times[0]:g}"
            )
            fail(_KEY, cause, remedy)
    for moment in moments if at_rest else ():
        if state := feeling(system, moment):
            cause = f"there is no equilibrium, as the rate of {state} depends on time"
            fail(
                _KEY, cause, "Give time.burn_in a length, such as ten years, to start on the seasonal cycle."
            )


def _times(edges: tuple[float, ...]) -> Iterator[float]:
    yield from (edges[0] + share * (edges[-1] - edges[0]) for share in _SHARES)
    yield from ((start + end) / 2 for start, end in pairwise(edges[-_MOST_STRETCHES:]))


def _other_values(problem: Problem, constant: str) -> list[float]:
    parameter = problem.parameters[constant]
    assert parameter.optimize
    value, reach = float(parameter.value), 1e3 * (abs(parameter.value) or 1.0)
    low, high = float(parameter.optimize.min), float(parameter.optimize.max)
    low, high = low if math.isfinite(low) else value - reach, high if math.isfinite(high) else value + reach
    return [low, low + _SHARES[2] * (high - low), high]
