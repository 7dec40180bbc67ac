"""Sweeping until Pontryagin's conditions hold on a grid, while the barrier falls.

This is a primal-dual interior-point method (Nocedal and Wright, Numerical Optimization, chapter 19) whose
Newton steps come from a Riccati sweep. The barrier is in the objective's units. `distance` is what the next
step could still gain, and `length` the share of that step which the line search took.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.applicability import not_applicable
from transcribe.indirect.newton.global_minimum import in_deepest_valleys
from transcribe.indirect.newton.iterate import SweepIterate, scales_of
from transcribe.indirect.newton.line_search import merit_along, safe_step
from transcribe.indirect.newton.refinement import TOO_ROUGH, roughness, split, transferred
from transcribe.indirect.newton.riccati import HEAVY_DAMPING, newton_direction
from transcribe.indirect.newton.starts import centred, first_barrier
from transcribe.indirect.newton.switch_moves import SwitchMover
from transcribe.indirect.progress import Progress

_MOST_INTERVALS = 4000
_MOST_LEAPS = 8  # into deeper valleys of H
_MOST_RETREATS = 4  # to a higher barrier
_CREEP = 6  # damped sweeps at one barrier, after which a switch is taken to be travelling
_PATIENCE = 150  # sweeps at one barrier
_PINCH_SWEEPS = 12  # at one barrier, after which a limit that is still broken is taken to leave no room
_SHORT_STEP, _FAIR_STEP = 0.1, 0.3  # lengths: below the first it is cramped, and above the second trusted
_NEAR = 3  # barriers: a distance below this counts as converged at that barrier
_FAR = 300  # barriers: cramped steps with this much left to gain show that the barrier fell too soon
_FAST_FALL_BELOW = 1e-6  # of the objective: there the binding limits are known, so the barrier falls faster
_ROUGHLY = 1e-3  # of the objective: the accuracy of a rough optimum, and the highest barrier to retreat to
_UNBOUNDED = 1e12  # times the first objective's size


class Sweeps:
    """`point` is always the latest iterate, so that a failure can show it."""

    def __init__(self, start: SweepIterate, tol: float, progress: Progress) -> None:
        self.tol, self.progress = tol, progress
        self.barrier, self.damping = first_barrier(start), 0.0
        self.point = centred(start, self.barrier)
        self.switches = SwitchMover()
        self.most_intervals = _MOST_INTERVALS + 4 * len(start.grid.problem.breakpoints)
        self.stop_at: Callable[[SweepIterate], bool] | None = None  # ends the sweeps before they converge
        self.pinched = ""  # the name of a limit that leaves no room, once one is found
        self.bottom = -_UNBOUNDED * start.scales.objective  # below this the objective is unbounded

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
            if self.stop_at and self.stop_at(self.point):
                return
            rough = roughness(self.point)
            if rough.max() > TOO_ROUGH > roughness(before).max():
                self.point = before  # the step may owe its gain to the grid's error
                self.refine(rough, self.barrier)
                continue
            waited, cramped = waited + 1, cramped + 1 if length < _SHORT_STEP else 0
            is_stuck = not length or (cramped >= 3 and _FAR * self.barrier < min(distance, 0.03 * size))
            is_trusted = length > _FAIR_STEP and (self.damping < HEAVY_DAMPING or waited > _CREEP)
            is_negligible = cramped and distance < 1e-3 * self.tol * size
            if (self._is_near(distance, size, waited) and is_trusted) or is_negligible:
                least = max(final * size, min(_rounding(self.point), 1e-2 * self.tol * size))
                if self.barrier <= 1.5 * least:
                    return
                fall = 10 if self.barrier > _FAST_FALL_BELOW * size else 30
                self.barrier, waited = max(self.barrier / fall, least), 0
            elif is_stuck and retreats < _MOST_RETREATS:
                # The barrier fell too soon, and traps controls on bounds that they should leave. Raise it.
                higher = min(max(distance / 30, 10 * self.barrier), _ROUGHLY * size)
                self._move(self.point.grid.edges, higher)
                cramped, retreats = 0, retreats + 1
                continue
            elif not length or waited > _PATIENCE:
                if self.pinched and self._is_pinched(waited) and distance < _ROUGHLY * size:
                    cause = f"{self.pinched} leaves the controls no room, and has no finite shadow price"
                    raise not_applicable(cause)
                raise SolveError("not-converged", f"the sweeps {'did not converge' if length else 'stalled'}")
            self.progress.require_time()
            self._rescale()
            self.refine(rough, self.barrier)
            if waited % _CREEP == 0:
                if waited and self.damping > HEAVY_DAMPING:
                    self.point = self.switches.pushed(self.point, earlier, self.barrier)
                earlier = self.point
        raise error

    def _is_near(self, distance: float, size: float, waited: int) -> bool:
        """Whether the conditions hold for the present barrier, as far as rounding and the limits allow."""
        if distance <= max(_NEAR * self.barrier, 1e-12 * size, _rounding(self.point)):
            return True
        return distance <= 10 * self.barrier and self._is_pinched(waited)

    def _sweep(self) -> tuple[float, float]:
        """Backward, a step, and forward. Returns what there was left to gain, and the step's length."""
        point, size = self.point, self.point.scales.objective
        distance, length = _ROUGHLY * size, 0.0
        if direction := newton_direction(point, self.barrier, self.damping, self.progress.require_time):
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
        if (
            self.damping
            or debts.max(initial=0) < 0.3 * self.barrier
            or (waited < _PINCH_SWEEPS and not self.pinched)
        ):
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
        if len(edges) > self.most_intervals:
            raise SolveError("not-converged", f"the sweep's grid grew beyond {len(edges) - 1:,} intervals")
        self._move(edges, barrier)
        return True

    def _move(self, edges: np.ndarray, barrier: float) -> None:
        point = transferred(self.point, edges, barrier)
        if point is None:
            raise SolveError("not-converged", "the sweep could not integrate the states on a finer grid")
        self.point, self.barrier = point, barrier


def _rounding(point: SweepIterate) -> float:
    """The barrier that would hold some control only a few roundings away from its bound."""
    limits = point.limits
    return 1e-14 * float(np.abs(point.prices * limits.joined(limits.local.limit, 0.0)).max(initial=0))
