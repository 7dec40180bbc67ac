"""Reading the arcs of controls that enter linearly, and a mesh on which the solver places their junctions.

Collocation rings on such controls. So they are first solved as steps, which cannot ring; then each arc
gets the shape that suits it, and the times between arcs become variables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from transcribe.direct.collocation.arcs.contacts import (
    PASSING,
    SAME_TIME,
    lasting,
    lone_peaks,
    of_higher_order,
    with_whole_rides,
)
from transcribe.direct.collocation.mesh.mesh import Mesh, Shape
from transcribe.problem.model import compile_model
from transcribe.solution.arcs import touching
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import edge_at
from transcribe.solution.piecewise import Piecewise, merged_edges, midpoints
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, control_ranges

_STEPS_PER_ARC = 4
ON_A_BOUND = (Shape.AT_MIN, Shape.AT_MAX)


@dataclass(frozen=True)
class _Stretch:
    shape: Shape
    start: float


def transitions(mesh: Mesh, solution: Solution, linear: np.ndarray) -> np.ndarray:
    """The intervals on either side of a change of arc."""
    sides = _sides(solution)[:, linear]
    changes = (sides[1:] != sides[:-1]).any(axis=1)
    return np.append(changes, False) | np.append(False, changes)


def structured(
    mesh: Mesh, solution: Solution, linear: np.ndarray, floors: np.ndarray
) -> tuple[Mesh, Solution]:
    """The mesh for the arcs of a stepwise solution, and that solution with sharp switches as its guess."""
    problem, trajectory = solution.problem, solution.trajectory
    sides, binding = with_whole_rides(solution, floors, _sides(solution), linear)
    # A linear control between its bounds rides a constraint if there are enough of those to fix it.
    free = ((sides == 0) & linear).sum(axis=1)
    rides = (free > 0) & (np.abs(binding).sum(axis=1) == free)
    rides = lasting(rides)
    between = np.where(rides, Shape.NODAL, Shape.LINEAR)
    levels = trajectory.controls.values[:, 0]
    lower, upper = control_bounds(problem)
    arcs = {}
    for j in np.flatnonzero(linear):
        shapes = np.select([sides[:, j] < 0, sides[:, j] > 0], [Shape.AT_MIN, Shape.AT_MAX], between)
        arcs[j] = _stretches(
            mesh.edges, shapes, levels[:, j], {Shape.AT_MIN: lower[j], Shape.AT_MAX: upper[j]}
        )
        if np.isfinite(upper[j] - lower[j]):
            arcs[j] = _with_parting_pushes(
                arcs[j], mesh.edges, np.any(binding[:, of_higher_order(compile_model(problem))], axis=1)
            )

    fixed = mesh.edges[mesh.anchors]
    junctions = _distinct(
        np.array([s.start for stretches in arcs.values() for s in stretches[1:]]), fixed, mesh.edges
    )
    is_indirect = of_higher_order(compile_model(problem))
    touches = lone_peaks(solution, floors, binding, np.union1d(fixed, junctions))
    times = np.union1d(fixed, [*junctions, *touches])
    edges = merged_edges(times[0], times[-1], times, mesh.edges)
    for start, end in pairwise(times):
        if {start, end} & set(junctions) and np.count_nonzero(
            (edges > start) & (edges < end)
        ) < _STEPS_PER_ARC - 1:
            edges = np.union1d(
                edges[(edges <= start) | (edges >= end)], np.linspace(start, end, _STEPS_PER_ARC + 1)[1:-1]
            )

    # Judge each stretch between anchors by its middle, as junctions may have been merged.
    middles = midpoints(times)[times.searchsorted(midpoints(edges)) - 1]
    parents = mesh.edges.searchsorted(middles) - 1
    shapes = mesh.shapes[parents].copy()
    controls = trajectory.controls.on(edges).values
    for j, stretches in arcs.items():
        index = np.searchsorted([stretch.start for stretch in stretches], middles) - 1
        shapes[:, j] = np.array([stretch.shape for stretch in stretches])[index]
        controls[shapes[:, j] == Shape.AT_MIN, :, j] = lower[j]
        controls[shapes[:, j] == Shape.AT_MAX, :, j] = upper[j]
    riding = (shapes[:, linear] == Shape.NODAL).any(axis=1, keepdims=True)
    holds = np.where(riding & rides[parents, None], binding[parents], 0)
    # Pinned beside a binding constraint, a control would leave that constraint's multiplier arbitrary.
    shapes[np.isin(shapes, ON_A_BOUND) & linear & (binding[parents].any(axis=1, keepdims=True) & ~riding)] = (
        Shape.CONSTANT
    )

    ranges = np.repeat(times[:, None], 2, axis=1)
    ranges[~np.isin(times, fixed)] = -np.inf, np.inf
    ranges[-1] = mesh.ranges[-1]
    # No control can stop such a limit at once, so it is reached without a slope. Left to itself, the solver
    # would enter an arc too fast, and slip a peak in between two nodes.
    anchors, tangents = edges.searchsorted(times), np.zeros((len(times), holds.shape[1]), bool)
    tangents[1:-1] = is_indirect & (holds[anchors[1:-1]] != 0) & (holds[anchors[1:-1] - 1] == 0)
    tangents[times.searchsorted(list(touches)), list(touches.values())] = True
    new_mesh = Mesh(mesh.scheme, edges, anchors, ranges, shapes, holds, tangents).recentred(mesh.ranges[-1])
    sharp = Piecewise(edges, trajectory.controls.nodes, controls, lower, upper)
    return new_mesh, replace(solution, trajectory=replace(trajectory.on(edges), controls=sharp))


def hemmed_in(mesh: Mesh, end_range: np.ndarray) -> np.ndarray:
    """Which anchors have stopped at a limit that is only there to keep the anchors in order."""
    times = mesh.edges[mesh.anchors]
    artificial = np.repeat(mesh.moving[:, None], 2, axis=1)
    artificial[-1] &= mesh.ranges[-1] != end_range
    nearness = 1e-3 * np.minimum(np.diff(mesh.ranges), np.diff(times).max())
    return (artificial & (np.abs(mesh.ranges - times[:, None]) < nearness)).any(axis=1)


def with_new_ranges(mesh: Mesh, end_range: np.ndarray) -> Mesh:
    """Trust regions for the junctions: wider for one that has reached its limit, narrower for the others.

    With room to spare, a junction would move to where the mesh is coarse enough to flatter it.
    """
    times, widest = mesh.edges[mesh.anchors], mesh.recentred(end_range).ranges
    with np.errstate(invalid="ignore"):
        radius, moved = np.diff(mesh.ranges)[:, 0] / 2, np.abs(times - mesh.ranges.mean(axis=1))
    radius = np.where(hemmed_in(mesh, end_range), 2 * radius, np.maximum(moved, radius / 4))
    radius[-1] = np.inf
    if mesh.tangents.any():  # those pin the junctions, and must have room to be met
        radius[:] = np.inf
    return replace(mesh, ranges=widest.clip((times - radius)[:, None], (times + radius)[:, None]))


def with_anchors_fixed(mesh: Mesh, fixed: np.ndarray) -> Mesh:
    return replace(mesh, ranges=np.where(fixed[:, None], mesh.edges[mesh.anchors, None], mesh.ranges))


def beside_junctions(mesh: Mesh) -> np.ndarray:
    """The intervals on either side of each change in a control's shape."""
    changes = (mesh.shapes[1:] != mesh.shapes[:-1]).any(axis=1)
    return np.append(changes, False) | np.append(False, changes)


def released(mesh: Mesh, intervals: np.ndarray, linear: np.ndarray) -> Mesh:
    """The mesh with the linear controls free steps on these intervals, and on a limit's arc beside them.

    A junction next to a free step stays where it is, since the step can stand in for its move.
    """
    beside = np.convolve(intervals, np.ones(3))[1:-1] > 0
    intervals = intervals | (beside & mesh.holds.any(axis=1))
    shapes = np.where(
        intervals[:, None] & linear & (mesh.shapes != Shape.LINEAR), Shape.CONSTANT, mesh.shapes
    )
    touched = np.append(intervals, False) | np.append(False, intervals)
    touched[-1] = False  # a free end is no junction
    return with_anchors_fixed(
        replace(mesh, shapes=shapes, holds=mesh.holds * ~intervals[:, None]), touched[mesh.anchors]
    )


def _with_parting_pushes(
    stretches: list[_Stretch], edges: np.ndarray, is_indirect: np.ndarray
) -> list[_Stretch]:
    """A limit of second order, such as beds in SEIR, is left by a short push on the opposite bound, after
    which it is touched once more. A staircase is mostly too coarse to show that push."""
    found = stretches[:1]
    for position, (riding, after) in enumerate(pairwise(stretches), 1):
        middle = int(edges.searchsorted((riding.start + after.start) / 2)) - 1
        is_pushed = position + 1 < len(stretches) and stretches[position + 1].shape in ON_A_BOUND
        if (
            riding.shape == Shape.NODAL
            and after.shape in ON_A_BOUND
            and is_indirect[middle]
            and not is_pushed
        ):
            last = edges[max(int(edges.searchsorted(after.start)) - 1, 0)]
            opposite = Shape.AT_MAX if after.shape == Shape.AT_MIN else Shape.AT_MIN
            # It begins with the last step, which holds its area.
            found.append(_Stretch(opposite, max(last, (riding.start + after.start) / 2)))
            after = _Stretch(after.shape, (found[-1].start + after.start) / 2)
        found.append(after)
    return found


def _sides(solution: Solution) -> np.ndarray:
    problem, trajectory = solution.problem, solution.trajectory
    margin = 1e-4 * control_ranges(problem, trajectory)
    lower, upper = control_bounds(problem)
    # Where a step switches a control off, any level would do, and the solver leaves it between its bounds.
    is_idle = (hamiltonian(solution, trajectory.controls.nodes).by_controls == 0).all(axis=1)
    return np.where(
        is_idle & np.isfinite(lower),
        -1,
        touching(trajectory.controls.values.mean(axis=1), lower, upper, margin),
    )


def _stretches(
    edges: np.ndarray, shapes: np.ndarray, levels: np.ndarray, bounds: dict[Shape, float]
) -> list[_Stretch]:
    """One control's arcs. Every switch is placed so that the area under the control stays the same."""
    runs = _runs(shapes)
    widths = np.diff(edges)
    stretches: list[_Stretch] = []
    for position, (shape, first, stop) in enumerate(runs):
        before = runs[position - 1][0] if position else None
        after = runs[position + 1][0] if position + 1 < len(runs) else None
        start, end = edges[first], edges[stop]
        neighbours = [side for side in (before, after) if side is not None]
        on_bounds = neighbours and all(side in bounds for side in neighbours)
        if (
            shape in bounds
            or stop - first > PASSING
            or not on_bounds
            or not np.isfinite(list(bounds.values())).all()
        ):
            stretches.append(_Stretch(shape, start))
            continue
        own = neighbours[0]
        other = Shape.AT_MAX if own == Shape.AT_MIN else Shape.AT_MIN
        away = widths[first:stop] * (levels[first:stop] - bounds[own]) / (bounds[other] - bounds[own])
        if before is None:
            stretches += [_Stretch(other, start), _Stretch(own, start + away.sum())]
        elif after != before:
            stretches.append(_Stretch(other, end - away.sum()))
        else:
            centre = np.clip(
                np.average(midpoints(edges)[first:stop], weights=away),
                start + away.sum() / 2,
                end - away.sum() / 2,
            )
            stretches += [_Stretch(other, centre - away.sum() / 2), _Stretch(own, centre + away.sum() / 2)]
    return [next(group) for _, group in groupby(stretches, key=lambda stretch: stretch.shape)]


def _runs(shapes: np.ndarray) -> list[tuple[Shape, int, int]]:
    """(shape, first interval, the one after its last), without the ripples that steps leave at a junction."""
    shapes = shapes.copy()
    free = ~np.isin(shapes, ON_A_BOUND)
    for k in np.flatnonzero(~free[1:-1] & free[:-2] & free[2:]) + 1:
        # A limit of second order is reached and left by a short arc on a bound, which is no ripple.
        if Shape.NODAL in shapes[[k - 1, k + 1]] and not (free.take([k - 2, k + 2], mode="clip").all()):
            continue
        if free[max(k - PASSING - 1, 0) : k].all() or free[k + 1 : k + PASSING + 2].all():
            shapes[k], free[k] = shapes[k + 1], True
    for _ in range(PASSING + 1):
        for shape, first, stop in _groups(shapes):
            riding_beside = Shape.NODAL in shapes[max(first - 1, 0) : stop + 1]
            if shape == Shape.LINEAR and stop - first <= PASSING and riding_beside:
                shapes[first:stop] = Shape.NODAL
    return _groups(shapes)


def _groups(shapes: np.ndarray) -> list[tuple[Shape, int, int]]:
    stops = [*(np.flatnonzero(np.diff(shapes)) + 1), len(shapes)]
    return [(Shape(shapes[first]), first, stop) for first, stop in zip([0, *stops[:-1]], stops, strict=True)]


def _distinct(junctions: np.ndarray, fixed: np.ndarray, edges: np.ndarray) -> np.ndarray:
    widths, kept = np.diff(edges), list(fixed)
    for time in np.sort(junctions):
        near = edge_at(edges, time)
        if np.abs(np.array(kept) - time).min() > SAME_TIME * widths[max(near - 1, 0) : near + 1].min():
            kept.append(time)
    return np.array(kept[len(fixed) :])
