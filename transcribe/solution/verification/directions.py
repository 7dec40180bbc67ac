"""The ways in which a plan could be changed: a column for each, whatever the kind of decision.

A coarse set has a few shapes for each control, and shows the curvature. A fine set has shapes on single
intervals, and shows what a Newton step would gain. Both have every period's level, constant, free initial
value, switching time and the end time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.solution.chosen_times import Dates
from transcribe.solution.lags import lags_of
from transcribe.solution.limits import constant_bounds, initial_bounds
from transcribe.solution.measure import edge_at
from transcribe.solution.piecewise import lagrange, period_numbers
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, control_ranges
from transcribe.solution.verification.adjoint import AdjointPass
from transcribe.solution.verification.hamiltonian_gap import Gap

_COARSE_COLUMNS, _STRETCHES = 160, 12  # in all, and at most for each control
_MOST_FINE_COLUMNS = 900
_LARGEST_BLOCK = 6  # intervals
_MOST_PERIOD_COLUMNS = 2500
_VAST = 2e6  # states times controls times intervals: beyond this, a column for each control costs too much
_MOST_KINDS = 7
_MOST_SWITCHES = 200
_AT_BOUND = 1e-4  # of a control's range
_WEAK = 1e-3  # of a control's steepest slope: a bound that presses less might as well be left
_JUMP = 0.05  # of a control's range
_SWITCH_ROOM = 0.45  # of the way to the next switch, so that two cannot cross


@dataclass(frozen=True, eq=False)
class _Layer:
    """Shapes that do not overlap: on each interval, each control belongs to at most one column."""

    shapes: np.ndarray  # (interval, node, control)
    columns: np.ndarray  # (interval, control); -1 for none


class Directions:
    """`fine` numbers the blocks of intervals that get shapes of their own; without it the set is coarse."""

    def __init__(self, adjoint: AdjointPass, gap: Gap, fine: np.ndarray | None = None) -> None:
        self._adjoint, self._linear, self._layers = adjoint, adjoint.linear, list[_Layer]()
        problem, trajectory = adjoint.witness.problem, adjoint.witness.trajectory
        self.names: list[str] = []
        self._boxes = [np.zeros((0, 2))]
        self.unmeasured = 0.0  # a first-order bound on the gain of the periods that were left out

        self._levels, self._ranges = (
            trajectory.controls.at(self._linear.nodes),
            control_ranges(problem, trajectory),
        )
        lower, upper = control_bounds(problem)
        self._down, self._up = self._levels - lower, upper - self._levels
        to_nodes = lagrange(trajectory.quadrature[0], self._linear.nodes)
        self._slopes = to_nodes @ np.nan_to_num(gap.slopes, posinf=1e200, neginf=-1e200)
        is_free = instantly_chosen(adjoint.witness)
        if fine is None:
            self._add_stretches(np.broadcast_to(is_free, self._levels[:, 0].shape))
        else:
            self._add_blocks(fine, is_free)
            self._add_stretches((fine < 0)[:, None] & is_free)
        self._add_periods()
        self._add_ramps()

        values = np.array(list(adjoint.witness.constants.values()))
        dates, room = Dates.of(problem, trajectory.edges), constant_bounds(problem) - values[:, None]
        room[dates.is_crowded.any(axis=0)] = 0  # those are tried outright
        self.constants = self._add(list(problem.constants), room)
        self._shifts = self._add_moving_edges(dates)
        states, bounds = np.array(list(problem.states)), initial_bounds(problem)
        free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
        room = (bounds - trajectory.initial_state(problem)[:, None])[free]
        # By edge: the states that begin afresh there, and their columns.
        self.fresh = {0: (free, self._add([f"the initial {name}" for name in states[free]], room))}
        for edge in adjoint.restarts.tolist():
            anywhere = np.tile([-np.inf, np.inf], (len(states), 1))
            self.fresh[edge] = np.arange(len(states)), self._add(list(states), anywhere)

        if not self.names:  # a column that does nothing spares all that follows the case of none
            self._add([""], np.zeros(2))
        self.count = len(self.names)
        convex = np.array(list(problem.controls), object)[~np.isnan(gap.unbounded_best).any(axis=(0, 1))]
        self.is_curved = np.isin(np.array(self.names, object), convex)  # by the Hamiltonian, at every instant
        self.box = np.vstack(self._boxes).clip([-np.inf, 0], [0, np.inf])
        self.edge_shifts = np.zeros((len(trajectory.edges), self.count))
        for column, shift in self._shifts.items():
            self.edge_shifts[:, column] = shift

    def inputs(self, interval: int) -> np.ndarray:
        """The changes in the Linearisation's inputs: (node, input, column)."""
        nodes, controls = self._linear.nodes, self._levels.shape[2]
        changes = np.zeros((len(nodes), controls + len(self.constants) + 2, self.count))
        for layer in self._layers:
            own = np.flatnonzero(layer.columns[interval] >= 0)
            changes[:, own, layer.columns[interval, own]] += layer.shapes[interval][:, own]
        changes[:, controls + np.arange(len(self.constants)), self.constants] = 1
        if self._shifts:
            left, right = self.edge_shifts[interval : interval + 2]
            changes[:, -2], changes[:, -1] = left + nodes[:, None] * (right - left), right - left
        return changes

    def _add(self, names: list[str], box: np.ndarray) -> np.ndarray:
        self.names += names
        self._boxes.append(box.reshape(-1, 2))
        return np.arange(len(self.names) - len(names), len(self.names))

    def _add_shapes(self, *layers: tuple[np.ndarray, np.ndarray], kinds: int | None = None) -> None:
        """Each layer has shapes, and a label (interval, control) that is -1 where they do not count.

        One control's shapes with one label make one column, which may move as far as the bounds let it. With
        `kinds`, the controls are dealt into that many hands, and those of one hand move together.
        """
        count, names = self._levels.shape[2], list(self._adjoint.witness.problem.controls)
        keys = [
            np.where((at >= 0) & shapes.any(axis=1), at * count + np.arange(count) % (kinds or count), -1)
            for shapes, at in layers
        ]
        distinct = np.unique(np.concatenate([key[key >= 0] for key in keys]))
        room = np.full((2, len(distinct)), np.inf)
        for (shapes, _), key in zip(layers, keys, strict=True):
            own, used = distinct.searchsorted(key), key >= 0
            for side, (along, against) in enumerate(((self._down, self._up), (self._up, self._down))):
                with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                    ratios = np.where(
                        shapes == 0, np.inf, np.where(shapes > 0, along, against) / np.abs(shapes)
                    )
                np.minimum.at(room[side], own[used], ratios.min(axis=1)[used])
            if used.any():
                self._layers.append(_Layer(shapes, np.where(used, len(self.names) + own, -1)))
        box = np.column_stack([-room[0], room[1]])
        self._add([names[key % count] for key in distinct], box)

    def _add_stretches(self, chosen: np.ndarray) -> None:
        """Over stretches of time: a shape that fades out at the bounds, and one that leaves a weak bound."""
        if not chosen.any():
            return
        room = np.minimum(np.minimum(self._down, self._up), self._ranges)
        is_inside = room > _AT_BOUND * self._ranges
        inward = self._inward()
        is_weak = ~is_inside & (self._slopes * inward <= _WEAK * np.abs(self._slopes).max(axis=(0, 1)))
        stretches = int(np.clip(_COARSE_COLUMNS // chosen.any(axis=0).sum(), 1, _STRETCHES))
        kinds = _MOST_KINDS if is_vast(self._adjoint) else None
        for shapes in (room * is_inside, inward * self._ranges * is_weak):
            counted = chosen & shapes.any(axis=1)
            # Half by time and half by intervals, which crowd where the states move fast.
            shares = counted * self._linear.widths[:, None]
            shares = shares / (shares.sum(axis=0) + 1e-300) + counted / np.maximum(counted.sum(axis=0), 1)
            labels = ((np.cumsum(shares, axis=0) - shares / 2) / 2 * stretches).astype(int)
            self._add_shapes((shapes, np.where(counted, labels, -1)), kinds=kinds)

    def _add_blocks(self, blocks: np.ndarray, is_free: np.ndarray) -> None:
        """On each block: two straight lines, and the shape that the Hamiltonian's slope asks for."""
        is_inside = np.minimum(self._down, self._up) > _AT_BOUND * self._ranges
        is_open = is_inside | (self._slopes * self._inward() <= _WEAK * np.abs(self._slopes).max(axis=(0, 1)))
        labels = np.where(is_free & is_open.any(axis=1), blocks[:, None], -1)

        def over_block(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
            """Of values that are not negative, or for a sum: (interval, 1, control)."""
            totals = np.zeros((blocks.max() + 2, values.shape[2]))
            combine.at(totals, blocks, combine.reduce(values, axis=1))
            return totals[blocks, None]

        widths = (self._linear.widths * (blocks >= 0) + 1e-300)[:, None, None]
        whole, ends = over_block(np.add, widths), np.cumsum(widths, axis=0)
        earlier = (ends - widths - over_block(np.maximum, ends) + whole).clip(0)
        places = ((earlier + widths * self._linear.nodes[:, None]) / whole).clip(0, 1)
        for line in (1 - places, places):
            self._add_shapes((line * self._ranges * is_open, labels))
        # Without its straight part, which the lines already hold, where the whole block is free.
        weighed, tilt = self._linear.weights[:, None] * widths / whole * self._slopes, 2 * places - 1
        straight = over_block(np.add, weighed) + 3 * tilt * over_block(np.add, weighed * tilt)
        residual = self._slopes - straight * (over_block(np.add, ~is_inside) == 0)
        descent = -residual / (over_block(np.maximum, np.abs(residual * is_open)) + 1e-300) * is_open
        self._add_shapes((np.clip(descent * self._ranges, -self._down, self._up), labels))

    def _add_periods(self) -> None:
        """The level of each period, unless a bound holds it firmly."""
        problem, linear = self._adjoint.witness.problem, self._linear
        labels, potential = np.full(self._levels[:, 0].shape, -1), np.zeros(self._levels[:, 0].shape)
        slopes = np.einsum("k,q,kqc->kc", linear.widths, linear.weights, self._slopes)
        for j, control in enumerate(problem.controls.values()):
            if control.every is None or control.bounds.is_fixed:
                continue
            periods = period_numbers(linear.trajectory.edges, control.every)
            slope = np.bincount(periods, slopes[:, j])[periods]
            room = np.minimum(np.where(slope > 0, self._down[:, 0, j], self._up[:, 0, j]), self._ranges[j])
            is_firm = (room <= _AT_BOUND * self._ranges[j]) & (np.abs(slope) > _WEAK * np.abs(slope).max())
            labels[:, j] = np.where(is_firm & (control.rate is None), -1, periods)
            potential[:, j] = np.abs(slope) * room * (np.diff(periods, prepend=-1) > 0)
            if (labels[:, : j + 1].max(axis=0) >= 0).any() and _columns(labels) > _MOST_PERIOD_COLUMNS:
                labels[:, j] = -1
        self.unmeasured += float(potential[labels < 0].sum())
        self._add_shapes((np.broadcast_to(self._ranges, self._levels.shape), labels))

    def _add_ramps(self) -> None:
        """A control with a limit on its rate: a hat on each edge, and a bubble between two.

        Where only one side of the rate is limited the control may jump, so each hat is two halves.
        """
        rates = [
            c.rate if c.every is None and not c.bounds.is_fixed else None
            for c in self._adjoint.witness.problem.controls.values()
        ]
        if any(rates):
            strides = np.array([2 if rate and np.isinf(rate.max - rate.min) else 1 for rate in rates])
            labels = np.where(
                [bool(rate) for rate in rates], np.arange(len(self._levels))[:, None] * strides, -2
            )
            rising = np.broadcast_to(self._linear.nodes[:, None] * self._ranges, self._levels.shape)
            self._add_shapes((self._ranges - rising, labels), (rising, labels + 1))
            self._add_shapes((rising * (1 - self._linear.nodes[:, None]), labels))

    def _add_moving_edges(self, dates: Dates) -> dict[int, np.ndarray]:
        """Each switch, chosen date and free end. The edges up to the next, or a breakpoint, stretch."""
        witness = self._adjoint.witness
        problem, edges = witness.problem, witness.trajectory.edges
        assert problem.time.end
        breakpoints = np.array([time for time in problem.breakpoints if time < edges[-1]])
        jumps = control_jumps(witness)
        strength = jumps.max(axis=1, initial=0)
        switches = [edge for edge in np.argsort(-strength)[:_MOST_SWITCHES] if strength[edge]]
        lags = np.unique(lags_of(problem))
        echoes = {edge: [edge_at(edges, t) for t in edges[edge] + lags if t < edges[-1]] for edge in switches}
        fixed = [0, len(edges) - 1, *(edge_at(edges, time) for time in breakpoints)]
        anchors = np.unique([*fixed, *switches, *(echo for each in echoes.values() for echo in each)])
        times, shifts = edges[anchors], {}
        for edge in switches:
            place, name = anchors.searchsorted(edge), list(problem.controls)[jumps[edge].argmax()]
            room = _SWITCH_ROOM * (times[[place - 1, place + 1]] - times[place])
            (column,) = self._add([f"the switch of {name} at {edges[edge]:.4g}"], room)
            shifts[column] = np.interp(
                edges, times, np.isin(anchors, [edge, *np.setdiff1d(echoes[edge], fixed)])
            )
        is_inside = (dates.times > edges[0]) & (dates.times < edges[-1])
        places = anchors.searchsorted([edge_at(edges, time) for time in dates.times[is_inside]])
        for j in np.flatnonzero(dates.slopes[is_inside].any(axis=0) & ~dates.is_crowded.any(axis=0)):
            motion = np.zeros(len(anchors))
            motion[places] = dates.slopes[is_inside, j]
            shifts[self.constants[j]] = np.interp(edges, times, motion)
        if not problem.time.end.is_fixed:
            later = min((time for time in problem.breakpoints if time >= edges[-1]), default=np.inf)
            earliest = max(problem.time.end.min, times[-1] - _SWITCH_ROOM * (times[-1] - times[-2]))
            latest = min(problem.time.end.max, later, 2 * times[-1] - times[0])
            (column,) = self._add(["the end time"], np.array([earliest, latest]) - times[-1])
            shifts[column] = np.interp(edges, times, anchors == anchors[-1])
        return shifts

    def _inward(self) -> np.ndarray:
        return np.where(self._down < self._up, 1.0, -1.0)


def is_vast(adjoint: AdjointPass) -> bool:
    return len(adjoint.witness.problem.states) * adjoint.linear.trajectory.controls.values[:, 0].size > _VAST


def instantly_chosen(solution: Solution) -> np.ndarray:
    """Which controls may take any level at any instant, so that they must minimise the Hamiltonian."""
    controls = solution.problem.controls.values()
    return np.array([c.every is None and c.rate is None and not c.bounds.is_fixed for c in controls], bool)


def control_jumps(solution: Solution) -> np.ndarray:
    """(edge, control): the size, over its range, of each switch whose time is the plan's own choice."""
    problem, controls = solution.problem, solution.trajectory.controls
    ends, ranges = controls.at(np.array([0.0, 1.0])), control_ranges(problem, solution.trajectory)
    jumps = np.zeros((len(controls.edges), ends.shape[2]))
    jumps[1:-1] = np.abs(ends[1:, 0] - ends[:-1, 1]) / np.where(ranges > 0, ranges, 1)
    jumps[[edge_at(controls.edges, time) for time in problem.breakpoints]] = 0
    if problem.delays:  # where a delayed effect would pass a jump or the end, H itself jumps
        lags = [lag for delay in problem.delays for lag in delay.total_lags]
        early = np.subtract.outer([*problem.breakpoints, controls.edges[-1]], lags).ravel()
        jumps[[edge_at(controls.edges, time) for time in early if time > controls.edges[0]]] = 0
    return jumps * (jumps > _JUMP) * instantly_chosen(solution)


def finest_intervals(gaps: np.ndarray, controls: int, negligible: float) -> np.ndarray:
    """For each interval, the number of its block in a fine set; or -1, where its gap must stand.

    Those with the largest gaps are chosen. Where too many matter for each to be a block, neighbours share.
    """
    blocks, order = _MOST_FINE_COLUMNS // (3 * max(controls, 1)), np.argsort(-gaps)
    needed = np.count_nonzero(np.cumsum(gaps[order[::-1]]) > negligible)
    size = int(np.clip(np.ceil(needed / max(blocks, 1)), 1, _LARGEST_BLOCK))
    chosen = np.zeros(len(gaps), bool)
    chosen[order[: blocks * size]] = True
    return np.where(chosen, (np.cumsum(chosen) - 1) // size, -1)


def _columns(labels: np.ndarray) -> int:
    return int(((labels >= 0) & (np.diff(labels, axis=0, prepend=-1) != 0)).sum())
