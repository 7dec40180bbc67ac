"""Where the argument of a step() changes sign.

Sampling alone would miss a short pulse. So the horizon is cut up again and again, and a stretch is
dropped only once interval arithmetic shows that the argument keeps its sign there. What is left is bisected.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from transcribe.expressions.intervals import INTERVAL_FUNCTIONS, Interval
from transcribe.expressions.tree import FLOAT_FUNCTIONS, Expression, evaluate, names

_CUTS = np.linspace(0, 1, 33)
_ROUNDS = 8  # 32^8 stretches resolve 1e-12 of the horizon
_MOST_STRETCHES = 500_000  # at one time, which bounds the memory
_BISECTIONS = 60  # more than a float has bits

_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "pow": "power"}
_ARRAY_FUNCTIONS = {name: getattr(np, _NUMPY_NAMES.get(name, name), None) for name in FLOAT_FUNCTIONS} | {
    "number": np.float64,
    "neg": np.negative,
    "min": lambda *arguments: reduce(np.fmin, arguments),
    "max": lambda *arguments: reduce(np.fmax, arguments),
    "step": lambda x: (x >= 0) * 1.0,
}

_Program = tuple[tuple[str, Expression], ...]  # definitions in order; the last entry is the argument


def find_jumps(
    argument: Expression,
    definitions: Mapping[str, Expression],
    parameters: Mapping[str, float],
    span: tuple[float, float],
    *,
    limit: int,
) -> tuple[float, ...] | None:
    """The times at which step(argument) jumps, or None if there are more than `limit`."""
    used, program = names(argument), [("", argument)]
    for name in reversed(list(definitions)):
        if name in used:
            used |= names(definitions[name])
            program.append((name, definitions[name]))
    values = tuple((name, parameters[name]) for name in sorted(used) if name in parameters)
    return _jumps(tuple(reversed(program)), values, *span, limit)


@lru_cache(maxsize=1024)
def _jumps(
    program: _Program, parameters: tuple[tuple[str, float], ...], start: float, end: float, limit: int
) -> tuple[float, ...] | None:
    def run(time: Any, functions: Mapping[str, Any]) -> Any:
        values = {name: functions["number"](value) for name, value in parameters} | {"t": time}
        for name, expression in program:
            values[name] = evaluate(expression, values, functions)
        return values[""]

    def is_on(times: np.ndarray) -> np.ndarray:
        return run(times, _ARRAY_FUNCTIONS) >= 0

    left, right = np.array([start]), np.array([end])
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            if len(left) * len(_CUTS) > _MOST_STRETCHES:
                break
            edges = left[:, None] + (right - left)[:, None] * _CUTS
            edges[:, -1] = right
            left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
            bounds = run(Interval(left, right), INTERVAL_FUNCTIONS)
            in_doubt = ~((bounds.low >= 0) | (bounds.high < 0)) | (is_on(left) != is_on(right))
            left, right = left[in_doubt], right[in_doubt]
        else:
            return _bisect(is_on, left, right, limit)
        # Too many stretches in doubt to cut them all: sample them as finely as can be afforded.
        edges = np.linspace(left, right, 4 * _MOST_STRETCHES // len(left) + 1, axis=1)
        return _bisect(is_on, edges[:, :-1].ravel(), edges[:, 1:].ravel(), limit)


def _bisect(
    is_on: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray, limit: int
) -> tuple[float, ...] | None:
    """The jump in each stretch whose ends differ: of two neighbouring floats, the one where step is 1."""
    starts_on = is_on(left)
    differs = starts_on != is_on(right)
    if differs.sum() > limit:
        return None
    on, off = np.where(starts_on, left, right)[differs], np.where(starts_on, right, left)[differs]
    for _ in range(_BISECTIONS):
        middle = on + (off - on) / 2
        if np.all((middle == on) | (middle == off)):
            break
        middle_on = is_on(middle)
        on, off = np.where(middle_on, middle, on), np.where(middle_on, off, middle)
    return tuple(on.tolist())
