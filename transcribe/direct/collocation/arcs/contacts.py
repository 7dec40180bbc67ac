"""Where a stepwise solution meets its limits: along an arc, which it rides, or at a lone peak."""

from __future__ import annotations

from functools import lru_cache
from itertools import groupby

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model
from transcribe.solution.arcs import limit_sides
from transcribe.solution.measure import terms
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along

PASSING = 2  # a control between its bounds for at most this many steps is on its way from one to another
SAME_TIME = 0.03  # of an interval: junctions nearer than this are one
_TOUCHING, _RINGING = 1e-6, 0.05  # of a path's size
_FINE = np.linspace(0, 1, 33)


@lru_cache(maxsize=8)
def of_higher_order(model: Model) -> np.ndarray:
    """For the paths and then the states: whether no control enters it, or its rate of change."""
    limited = ca.vertcat(model.paths, model.x)
    both = limited + ca.jtimes(limited, model.x, model.rates)
    return ~np.array(ca.which_depends(both, model.u, 1, True), bool)


def binding_limits(solution: Solution, floors: np.ndarray) -> np.ndarray:
    """(interval, path or state): the side on which it binds. Under steps, it touches only now and then."""
    binding = np.sign(_reached(solution, floors).sum(axis=1))
    binding[1:-1] = np.where((binding[1:-1] == 0) & (binding[:-2] == binding[2:]), binding[2:], binding[1:-1])
    return binding * np.apply_along_axis(lasting, 0, binding != 0)


def has_indirect_limit(solution: Solution, floors: np.ndarray) -> bool:
    """Whether a limit of second or higher order is reached."""
    return bool(_reached(solution, floors)[..., of_higher_order(compile_model(solution.problem))].any())


def _reached(solution: Solution, floors: np.ndarray) -> np.ndarray:
    """The side of each path and state that each node is on. A population that dies out is on none."""
    sides = limit_sides(solution.problem, solution.trajectory, _TOUCHING)
    on_states = sides[..., -len(floors) :]
    on_states[(on_states < 0) & ~np.isnan(floors)] = 0
    return sides


def lasting(flags: np.ndarray) -> np.ndarray:
    """The flags, without runs so short that they are only a touch."""
    return np.concatenate(
        [
            np.full(len(run), flag and len(run) > PASSING)
            for flag, run in ((k, list(g)) for k, g in groupby(flags))
        ]
    )


def lone_peaks(
    solution: Solution, floors: np.ndarray, binding: np.ndarray, anchors: np.ndarray
) -> dict[float, int]:
    """The time of each lone peak of a path or state on its limit, and which one that is."""
    problem, trajectory, found = solution.problem, solution.trajectory, {}
    sides = np.sign(_reached(solution, floors).sum(axis=1)) * of_higher_order(compile_model(problem))
    paths = along(terms(compile_model(problem)), problem, trajectory, _FINE)[1]
    values, times = (
        np.concatenate([paths, trajectory.states.at(_FINE)], axis=2),
        times_at(trajectory.edges, _FINE),
    )
    for limit in np.flatnonzero(sides.any(axis=0)):
        for first, stop in np.flatnonzero(np.diff(np.pad(sides[:, limit] != 0, 1))).reshape(-1, 2):
            around = slice(max(first - 1, 0), stop + 1)
            heights = (sides[first, limit] * values[around, :, limit]).ravel()
            peak, span = times[around].ravel()[heights.argmax()], times[around].ravel()[[0, -1]]
            is_apart = np.abs(anchors - peak).min() > SAME_TIME * np.ptp(span)
            if is_apart and span[0] < peak < span[1] and not binding[around, limit].any():
                found[float(peak)] = int(limit)
    return found


def with_whole_rides(
    solution: Solution, floors: np.ndarray, sides: np.ndarray, linear: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The controls' `sides`, and the binding limits, with each ride along a limit of second order made whole.

    Steps ring about such a limit, and may do so from bound to bound. So a ride lasts from the first touch to
    the last, of those between which the limit stays near; but the peak that follows a ride is no part of it.
    """
    sides, binding = sides.copy(), binding_limits(solution, floors)
    reached = np.sign(_reached(solution, floors).sum(axis=1)) * of_higher_order(
        compile_model(solution.problem)
    )
    is_near = np.any(limit_sides(solution.problem, solution.trajectory, _RINGING), axis=1)
    for limit in np.flatnonzero(reached.any(axis=0)):
        for first, stop in np.flatnonzero(np.diff(np.pad(is_near[:, limit], 1))).reshape(-1, 2):
            touches = first + np.flatnonzero(reached[first:stop, limit])
            is_busy = ((sides == 0) | (sides != sides[touches[-1:]].sum(axis=0))) & linear
            busy = np.flatnonzero(is_busy.any(axis=1))
            touches = touches[touches <= busy[busy <= touches.max(initial=0)].max(initial=-1) + 1]
            if len(touches) < 2 or is_busy[touches[0] : touches[-1]].any(axis=0).sum() != 1:
                continue
            control = is_busy[touches[0] : touches[-1]].any(axis=0).argmax()
            start, end = (
                touches[0] + abs(sides[touches[0], control]),
                touches[-1] + 1 - abs(sides[touches[-1], control]),
            )
            if end - start > PASSING:
                binding[first:stop, limit] = 0
                sides[start:end, control], binding[start:end, limit] = 0, reached[touches[0], limit]
    return sides, binding
