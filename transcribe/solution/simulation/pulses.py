"""Edges at which to look, so that a narrow pulse in time cannot fall between the points of any method."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from transcribe.problem.model import Model, call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.trajectory import control_bounds

_SAMPLES = 4096  # over the horizon
_MISFIT = 0.1  # of an equation's swing over time
_MOST_HALVINGS = 12


def with_pulses_seen(problem: Problem, edges: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The edges, halved until a cubic roughly follows each equation in time, with the states held still."""
    function = _forced_equations(compile_model(problem))
    if function is None:
        return edges
    state = state + 0.1 * (np.abs(state).max() or 1.0)  # a zero would hide what it multiplies
    control = np.clip(0.37, *control_bounds(problem))
    starts, widths = edges[:-1], np.diff(edges)
    count = int(np.clip(_SAMPLES * widths.max() / widths.sum(), 12, _SAMPLES * 8 / len(widths) + 12))
    fractions = (np.arange(count) + 0.5) / count
    cubics = np.linalg.qr(legendre.legvander(2 * fractions - 1, 3))[0]
    swing = None
    for _ in range(_MOST_HALVINGS):
        times = (starts[:, None] + widths[:, None] * fractions).reshape(-1, 1)
        piece = np.repeat(pieces(problem, starts + widths / 2), count, axis=0)
        values = call_rows(function, times, state, control, parameter_vector(problem), piece)[0]
        values = np.nan_to_num(values, posinf=0, neginf=0).reshape(len(starts), count, -1)
        if swing is None:
            swing = np.ptp(values, axis=(0, 1)) + 1e-10 * np.abs(values).max(axis=(0, 1))
        rough = (np.abs(values - cubics @ (cubics.T @ values)) > _MISFIT * swing).any(axis=(1, 2))
        if not rough.any() or len(edges) > _SAMPLES:
            break
        starts, widths = starts[rough], widths[rough] / 2
        edges = np.union1d(edges, starts + widths)
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    return edges


@lru_cache(maxsize=8)
def _forced_equations(model: Model) -> ca.Function | None:
    equations = ca.vertcat(model.rates, model.running, model.integrands, model.paths).elements()
    forced = [equation for equation in equations if ca.depends_on(equation, model.t)]
    return model.function(ca.vertcat(*forced)) if forced else None
