"""Sweeping until Pontryagin's conditions hold on a grid, while the barrier falls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.applicability import not_applicable
from transcribe.indirect.iterate import Iterate, scales_of
from transcribe.indirect.newton.global_minimum import in_deepest_valleys
from transcribe.indirect.newton.line_search import merit_along, safe_step
from transcribe.indirect.newton.refinement import roughness, split, transferred
from transcribe.indirect.newton.riccati import newton_direction
from transcribe.indirect.newton.switch_moves import Fronts
from transcribe.indirect.progress import Progress
from transcribe.indirect.start import centred, first_barrier

_MOST_INTERVALS = 4000
_MOST_LEAPS = 8
_MOST_RETREATS = 4
_CREEP = 6  # damped sweeps at one barrier, after which a switch is taken to be travelling
_PATIENCE = 150  # sweeps at one barrier


class Sweeps:
    """`point` is always the latest iterate, so that a failure can show it."""

    def __init__(self, start: Iterate, tol: float, progress: Progress) -> None:
        self.tol, self.progress = tol, progress
        self.barrier, self.damping = first_barrier(start), 0.0
        self.point = centred(start, self.barrier)
        self.fronts = Fronts()
        self.pinched = ""  # the name of a limit that leaves no room, once one is found
        self.bottom = -1e12 * start.scales.objective  # below this the objective is unbounded

    def minimise(self, final: float) -> None:
        """Converge, and again from any deeper valleys of H for as long as that leads lower."""
        self._converge(final)
        for _ in range(_MOST_LEAPS):
            point, barrier, damping = self.point, self.barrier, self.damping
            least_gain = max(0.03 * self.tol * point.scales.objective, 3 * barrier)
            if not (deeper := in_deepest_valleys(point, least_gain, least_gain / 30)):
                return
            self.point, self.barrier = deeper, least_gain / 30
            self._converge(final)
            if self.point.objective > point.objective:
                self.point, self.barrier, self.damping = point, barrier, damping
                return

    def warnings(self) -> tuple[str, ...]:
        if self.pinched and self._is_pinched(0):
            return (f"{self.pinched} leaves the controls no room, so its shadow price is not unique.",)
        return ()

    def _converge(self, final: float) -> None:
        """Sweep until the conditions hold for a barrier that is this share of the objective."""
        waited = cramped = retreats = 0
        earlier = self.point
        while not (error := self.progress.exhausted()):
            before, size = self.point, self.point.scales.objective
            distance, length = self._sweep()
            rough = roughness(self.point)
            if rough.max() > 5 > roughness(before).max():
                self.point = before  # the step may owe its gain to the grid's error
                self.refine(rough, self.barrier)
                continue
            waited, cramped = waited + 1, cramped + 1 if length < 0.1 else 0
            is_near = distance <= max(3 * self.barrier, 1e-12 * size, _rounding(self.point))
            is_near = is_near or (distance <= 10 * self.barrier and self._is_pinched(waited))
            is_trusted = length > 0.3 and (self.damping < 0.1 or waited > _CREEP)
            if (is_near and is_trusted) or (cramped and distance < 1e-3 * self.tol * size):
                least = max(final * size, min(_rounding(self.point), 1e-2 * self.tol * size))
                if self.barrier <= 1.5 * least:
                    return
                self.barrier = max(self.barrier / (10 if self.barrier > 1e-6 * size else 30), least)
                waited = 0
            elif retreats < _MOST_RETREATS and (
                not length or (cramped >= 3 and 300 * self.barrier < min(distance, 0.03 * size))
            ):
                # The barrier fell too soon: the controls cling to bounds that they have yet to leave.
                self._move(self.point.grid.edges, min(max(distance / 30, 10 * self.barrier), 1e-3 * size))
                cramped, retreats = 0, retreats + 1
                continue
            elif not length or waited > _PATIENCE:
                if self.pinched and self._is_pinched(waited) and distance < 1e-3 * size:
                    raise not_applicable(
                        f"{self.pinched} leaves the controls no room, and has no finite shadow price"
                    )
                raise SolveError(
                    "not-converged", "the sweeps did not converge" if length else "the sweeps stalled"
                )
            self._rescale()
            self.refine(rough, self.barrier)
            if waited % _CREEP == 0:
                if waited and self.damping > 0.1:
                    self.point = self.fronts.pushed(self.point, earlier, self.barrier)
                earlier = self.point
        raise error

    def _sweep(self) -> tuple[float, float]:
        """Backward, a step, and forward. Returns what there was left to gain, and the step's length."""
        point, size = self.point, self.point.scales.objective
        distance, length = 1e-3 * size, 0.0
        if direction := newton_direction(point, self.barrier, self.damping):
            merit = merit_along(point, direction, self.barrier)
            distance = abs(merit.slope) + point.limits.shares @ np.abs(merit.prices * point.misses)
            self.point, length = safe_step(point, direction, merit) or (point, 0.0)
            self.damping = direction.damping
        objective = point.limits.sign * self.point.objective
        self.progress.record("sweep", len(point.states), objective, (distance + self.barrier) / size)
        return distance, length

    def _is_pinched(self, waited: int) -> bool:
        """Whether a limit, such as a budget of 0, leaves no room inside it: then no barrier can be met."""
        limits = self.point.limits
        debts = limits.shares * ~limits.equal * self.point.prices * self.point.measures[1]
        if self.damping or debts.max(initial=0) < 0.3 * self.barrier or (waited < 12 and not self.pinched):
            return False
        self.pinched = limits.label(int(debts.argmax()))
        return True

    def _rescale(self) -> None:
        """Take new sizes once the objective has moved far from the old one."""
        point, size = self.point, self.point.scales.objective
        if point.objective < self.bottom:
            raise SolveError("not-converged", "the objective improves without limit; bound the controls")
        if not 0.3 < max(abs(point.objective), 1e-3 * size) / size < 3:
            self.point = replace(point, scales=scales_of(point.limits, point.states, point.controls))
            self.barrier = min(self.barrier, 0.1 * self.point.scales.objective)

    def refine(self, ratios: np.ndarray, barrier: float) -> bool:
        """Split the intervals whose ratio exceeds 1. Returns whether there were any to split."""
        edges = split(self.point.grid.edges, ratios)
        if len(edges) == len(self.point.grid.edges):
            return False
        if len(edges) > _MOST_INTERVALS + 4 * len(self.point.grid.problem.breakpoints):
            raise SolveError("not-converged", f"the sweep's grid grew beyond {len(edges) - 1:,} intervals")
        self._move(edges, barrier)
        return True

    def _move(self, edges: np.ndarray, barrier: float) -> None:
        point = transferred(self.point, edges, barrier)
        if point is None:
            raise SolveError("not-converged", "the sweep could not integrate the states on a finer grid")
        self.point, self.barrier = point, barrier


def _rounding(point: Iterate) -> float:
    """The barrier that would hold some control only a few roundings away from its bound."""
    limits = point.limits
    return 1e-14 * float(np.abs(point.prices * limits.joined(limits.local.limit, 0.0)).max(initial=0))
