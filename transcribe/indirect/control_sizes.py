"""A natural size for each control, so that nothing in the sweeps depends on its unit."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import midpoints
from transcribe.solution.trajectory import control_bounds

_POWERS = np.arange(-24.0, 25.0)  # of ten: the moves that are tried
_INSTANTS = 8


@lru_cache(maxsize=8)
def control_sizes(problem: Problem) -> np.ndarray:
    """The distance between a control's bounds, or else the move from rest that makes a difference.

    With the states held at their initial values, each equation names the least move that would change it
    by its own size over the horizon, and the median of those counts. Where no equation has a size, as in
    x' = u from x = 0, it is the guess, or else 1.
    """
    lower, upper = control_bounds(problem)
    sizes, rest = upper - lower, np.clip(0.0, lower, upper)
    if np.isfinite(sizes).all():
        return sizes
    model, start, end = compile_model(problem), float(problem.time.start), problem.time.end_guess
    function = model.function(model.running, model.rates, model.integrands, model.paths)
    times = np.tile(midpoints(np.linspace(start, end, _INSTANTS + 1)), 1 + len(_POWERS))
    initial = np.array([state.initial.min if state.initial else 0.0 for state in problem.states.values()])
    initial = np.where(np.isfinite(initial), initial, 0.0)
    targets = np.array([state.final or 0.0 for state in problem.states.values()])
    data = (parameter_vector(problem), pieces(problem, times))

    def limit(name: str) -> float:
        bounds = problem.constraints[name].bounds
        return max(abs(side) for side in (bounds.min, bounds.max) if np.isfinite(side))

    totals = np.append(np.maximum(np.abs(initial), np.abs(targets)), [*map(limit, model.integral_names)])
    enough = np.append(totals / (end - start), [*map(limit, model.path_names)])
    for j in np.flatnonzero(~np.isfinite(sizes)):
        controls = np.tile(rest, (len(times), 1))
        controls[_INSTANTS:, j] += np.repeat(10**_POWERS, _INSTANTS) * (1 if np.isinf(upper[j]) else -1)
        values = np.hstack(call_rows(function, times[:, None], initial, controls, *data))
        at_rest, *moved = values.reshape(1 + len(_POWERS), _INSTANTS, -1)
        with np.errstate(all="ignore"):
            needed = np.append(np.abs(at_rest[:, 0]).mean(), enough)
            matters = ~(np.abs(moved - at_rest).mean(axis=1) < needed)  # an overflow matters too
        has_size = (needed > 0) & np.isfinite(at_rest).all(axis=0) & matters.any(axis=0)
        guess = np.abs(list(problem.controls.values())[j].guess).max(initial=0)
        sizes[j] = (
            10 ** np.median(_POWERS[matters.argmax(axis=0)][has_size]) if has_size.any() else guess or 1.0
        )
    return sizes
