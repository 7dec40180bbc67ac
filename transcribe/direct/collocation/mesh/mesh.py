"""The mesh: its intervals, which of its edges the solver may move, and the controls' shape on each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from transcribe.direct.collocation.schemes import Scheme
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.measure import edge_at
from transcribe.solution.piecewise import merged_edges, midpoints

_ROOM = 0.45  # of the way to its neighbour that an anchor may move, so that the two cannot cross


class Shape(IntEnum):
    """How a control may vary on an interval."""

    NODAL = 0  # a value of its own at every node
    LINEAR = 1  # a straight line that joins its linear neighbours
    CONSTANT = 2
    AT_MIN = 3
    AT_MAX = 4
    RAMP = 5  # a straight line of its own


@dataclass(frozen=True, eq=False)
class Mesh:
    """Anchors are the edges that mean something: the ends, breakpoints and junctions. The solver moves
    each within its range, and the edges between two anchors keep their proportions."""

    scheme: Scheme
    edges: np.ndarray
    anchors: np.ndarray  # indices into edges, from the first to the last
    ranges: np.ndarray  # (anchor, 2): the earliest and the latest time; equal for one that stays
    shapes: np.ndarray  # (interval, control)
    holds: np.ndarray  # (interval, path constraints and then states): -1 or 1 holds it on its min or max
    tangents: np.ndarray  # (anchor, as for the holds): it has no slope there, for as long as the anchor moves

    @property
    def intervals(self) -> int:
        return len(self.edges) - 1

    @property
    def moving(self) -> np.ndarray:
        """For each anchor, whether the solver chooses its time."""
        return self.ranges[:, 0] < self.ranges[:, 1]

    def level_ends(self) -> list[tuple[int, int]]:
        """The `tangents` in force: each is the interval before its anchor, and its path or state."""
        anchors, limits = np.nonzero(self.tangents & self.moving[:, None])
        return list(zip((self.anchors[anchors] - 1).tolist(), limits.tolist(), strict=True))

    def edge_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """(matrix, offset) such that edges = matrix @ (times of the moving anchors) + offset."""
        times, moving = self.edges[self.anchors], np.flatnonzero(self.moving)
        matrix = np.zeros((len(self.edges), len(moving)))
        for column, anchor in enumerate(moving):
            matrix[:, column] = np.interp(self.edges, times, np.arange(len(times)) == anchor)
        return matrix, self.edges - matrix @ times[moving]

    def with_edges(self, edges: np.ndarray) -> Mesh:
        """The same structure on other edges, which must include the anchors."""
        parents = self.edges.searchsorted(midpoints(edges)) - 1
        anchors = edges.searchsorted(self.edges[self.anchors])
        return replace(
            self, edges=edges, anchors=anchors, shapes=self.shapes[parents], holds=self.holds[parents]
        )

    def with_moving_edges(self, moving: np.ndarray) -> Mesh:
        """The mesh with these edges as further anchors that move."""
        if not len(moving):
            return self
        anchors = np.union1d(self.anchors, moving)
        ranges = np.tile([-np.inf, np.inf], (len(anchors), 1))
        ranges[np.isin(anchors, self.anchors)] = self.ranges
        tangents = np.zeros((len(anchors), self.holds.shape[1]), bool)
        tangents[np.isin(anchors, self.anchors)] = self.tangents
        return replace(self, anchors=anchors, ranges=ranges, tangents=tangents).recentred(self.ranges[-1])

    def recentred(self, end_range: np.ndarray) -> Mesh:
        """The mesh with each moving anchor free to go part of the way to its neighbours."""
        times, moving = self.edges[self.anchors], self.moving
        gaps = np.diff(times)
        earliest = times - np.append(0, gaps * np.where(moving[:-1], _ROOM, 2 * _ROOM))
        latest = times + np.append(gaps * np.where(moving[1:], _ROOM, 2 * _ROOM), np.inf)
        ranges = np.where(moving[:, None], np.column_stack([earliest, latest]), self.ranges)
        ranges[-1] = np.clip(ranges[-1], *end_range)
        return replace(self, ranges=ranges)


def plain_mesh(problem: Problem, scheme: Scheme, wanted: np.ndarray, stepwise: np.ndarray) -> Mesh:
    """A mesh on these edges and the problem's breakpoints, on which only a free end moves.

    Controls marked `stepwise` are constant on each interval.
    """
    assert problem.time.end
    start, end = float(problem.time.start), float(wanted[-1])
    edges = merged_edges(start, end, problem.breakpoints, wanted)
    anchors = np.unique(
        [0, len(edges) - 1, *(edge_at(edges, time) for time in problem.breakpoints if time < end)]
    )
    ranges = np.repeat(edges[anchors, None], 2, axis=1)
    if not problem.time.end.is_fixed:
        # Between two breakpoints the equations are smooth in the end time; crossing one takes a new mesh.
        before = ranges[-2, 0]
        after = min((time for time in problem.breakpoints if time >= end), default=np.inf)
        ranges[-1] = (
            max(problem.time.end.min, before + 1e-4 * (end - before)),
            min(problem.time.end.max, after),
        )

    shapes = np.where(stepwise, Shape.CONSTANT, Shape.NODAL)
    for j, control in enumerate(problem.controls.values()):
        if control.bounds.is_fixed:
            shapes[j] = Shape.AT_MIN
        elif control.every is not None:
            shapes[j] = Shape.CONSTANT
        elif control.rate is not None:
            shapes[j] = Shape.LINEAR
    holds = np.zeros((len(edges) - 1, len(compile_model(problem).path_names) + len(problem.states)), int)
    return Mesh(
        scheme,
        edges,
        anchors,
        ranges,
        np.tile(shapes, (len(edges) - 1, 1)),
        holds,
        np.zeros((len(anchors), holds.shape[1]), bool),
    )
