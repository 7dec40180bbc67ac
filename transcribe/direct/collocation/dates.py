"""Edges that move with the optimised constants: those of chosen dates, and the edges between them.

One mesh keeps its anchors in order, so each date is held within a range, which is renewed if it gets there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.direct.collocation.mesh.mesh import Mesh
from transcribe.problem.problem import Problem
from transcribe.solution.chosen_times import Dates, room_to_close
from transcribe.solution.limits import constant_bounds
from transcribe.solution.measure import edge_at

_ROOM = 0.9  # of the way to the nearest place of its neighbour
_HEMMED = 1e-3  # of that room


@dataclass(frozen=True, eq=False)
class Clock:
    """edges = by_constants @ constants + by_anchors @ (times of the moving anchors) + offset"""

    by_constants: np.ndarray
    by_anchors: np.ndarray
    offset: np.ndarray
    constant_bounds: np.ndarray  # (constant, 2)

    @property
    def weights(self) -> np.ndarray:
        return np.hstack([self.by_constants, self.by_anchors])

    def is_hemmed_in(self, problem: Problem, constants: np.ndarray) -> bool:
        """Whether a date has stopped at a limit that only this mesh sets."""
        before = np.array([problem.parameters[name].value for name in problem.constants])[:, None]
        is_artificial = self.constant_bounds != constant_bounds(problem)
        left, room = np.abs(self.constant_bounds - constants[:, None]), np.abs(self.constant_bounds - before)
        return bool((is_artificial & (left < _HEMMED * room)).any())


def clock_of(problem: Problem, mesh: Mesh) -> Clock:
    """A date that lies on another stays there, and the certificate tries both sides of it."""
    (by_anchors, offset), bounds = mesh.edge_weights(), constant_bounds(problem)
    if not problem.chosen_times:
        return Clock(np.zeros((len(offset), len(bounds))), by_anchors, offset, bounds)
    times, dates = mesh.edges[mesh.anchors], Dates.of(problem, mesh.edges)
    values = np.array([problem.parameters[name].value for name in problem.constants])
    is_inside = (dates.times > times[0]) & (dates.times < times[-1])
    places = [edge_at(times, time) for time in dates.times[is_inside]]
    is_held = np.any(dates.is_crowded, axis=0)
    slopes, misplaced = np.zeros((len(times), len(values))), np.zeros(len(times))
    slopes[places], misplaced[places] = (
        dates.slopes[is_inside] * ~is_held,
        dates.times[is_inside] - times[places],
    )
    misplaced[[0, -1]] = 0

    # The gaps between the anchors, and from the horizon to each date outside it.
    spans = np.where(mesh.moving[:, None], mesh.ranges, times[:, None])
    beyond = (dates.times - dates.times.clip(times[0], times[-1]))[~is_inside]
    gaps = np.append(spans[1:, 0] - spans[:-1, 1], np.abs(beyond)).clip(0)
    opening = np.vstack([np.diff(slopes, axis=0), np.sign(beyond)[:, None] * dates.slopes[~is_inside]])
    allowed = values[:, None] + np.where(is_held[:, None], 0, room_to_close(_ROOM * gaps, opening))
    hats = np.column_stack([np.interp(mesh.edges, times, column) for column in (*slopes.T, misplaced)])
    offset = offset + hats[:, -1] - hats[:, :-1] @ values
    return Clock(hats[:, :-1], by_anchors, offset, allowed.clip(bounds[:, :1], bounds[:, 1:]))
