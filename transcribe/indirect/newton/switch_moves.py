"""Moving a sharp switch a long way at once.

Where a fast epidemic follows the end of a control, each sweep sees only the edge of the outbreak, and moves
the switch by about its own width. Stretching time on one side of it, and squeezing it on the other, takes
the switch and the fine intervals around it as far as the objective falls.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.indirect.newton.grid import SweepGrid
from transcribe.indirect.newton.iterate import SweepIterate
from transcribe.indirect.newton.limits import Limits
from transcribe.indirect.newton.refinement import TOO_ROUGH, roughness, split, transferred
from transcribe.solution.piecewise import times_at

_FIRST_SHIFT = 0.1  # in the logarithm of the ratio of the times before and after the switch
_LEAST_SHIFT = 0.003
_MOST_TRIALS = 12
_ROUNDING = 1e-14  # in an interval squeezed narrower than this, the nodes fall together
_OVERSPEND = 0.08  # of a limit's size: how far a move may break it, for the next sweeps to mend


class SwitchMover:
    """Moves switches on between runs of sweeps, and undoes a move after which they end worse."""

    def __init__(self) -> None:
        self._overspend = _OVERSPEND
        self._before: SweepIterate | None = None

    def pushed(self, point: SweepIterate, earlier: SweepIterate, barrier: float) -> SweepIterate:
        if point.limits.totals.equal.any():  # any move would break them
            return point
        before, self._before = self._before, None
        if before and (
            point.objective > before.objective or _breach(point) > _breach(before) + self._overspend / 4
        ):
            self._overspend /= 8
            return transferred(before, before.grid.edges, barrier) or point
        further = _advanced(point, earlier, barrier, self._overspend)
        if further and _breach(further) > _breach(point):
            self._before = point
        return further or point


def _breach(point: SweepIterate) -> float:
    return float(point.limits.parted(point.measures[1] / point.scales.rows)[1].max(initial=0))


def _advanced(
    point: SweepIterate, earlier: SweepIterate, barrier: float, overspend: float
) -> SweepIterate | None:
    """The iterate with the switch that has moved since `earlier` moved on, or None if that gains little."""
    grid = point.grid
    times = times_at(grid.edges, grid.rule.nodes)
    changes = (point.controls - earlier.grid.curve(earlier.controls)(times)) / point.scales.controls
    interval, stage, control = np.unravel_index(np.abs(changes).argmax(), changes.shape)
    switch = float(times[interval, stage])
    # If the control here has become more like its own past than its future, the switch is moving later.
    levels, reach = point.controls[..., control].ravel(), 2 * len(grid.rule.nodes)
    here = interval * len(grid.rule.nodes) + stage
    drop = levels[max(here - reach, 0)] - levels[min(here + reach, len(levels) - 1)]
    step = _FIRST_SHIFT * np.sign(drop * changes[interval, stage, control])

    best, shift, is_bracketed = point, 0.0, False
    for _ in range(_MOST_TRIALS):
        trial = _warped(point, switch, shift + step, barrier)
        if trial and _is_better(trial, best, point, overspend):
            best, shift = trial, shift + step
        elif best is point and abs(step) < _LEAST_SHIFT:
            return None
        elif best is point:
            step, is_bracketed = step / 2, True
        else:
            is_bracketed = True
        step *= 0.5 if is_bracketed else 2.0
    return None if best is point else best


def _is_better(trial: SweepIterate, best: SweepIterate, origin: SweepIterate, overspend: float) -> bool:
    prices, sizes = (origin.limits.parted(rows)[1] for rows in (origin.prices, origin.scales.rows))
    new, old, first = (own.limits.parted(own.measures[1])[1] for own in (trial, best, origin))
    is_within = (new <= np.maximum(first, 0.0) + overspend * sizes).all()
    # A shadow price is valid only for small changes, so the credit for underspending is capped.
    new, old = (np.maximum(own, first - overspend * sizes) for own in (new, old))
    return bool(is_within and trial.objective + prices @ new < best.objective + prices @ old)


def _warped(point: SweepIterate, switch: float, shift: float, barrier: float) -> SweepIterate | None:
    """Only the stretch between two breakpoints is warped, as those must stay where they are."""
    problem, edges = point.grid.problem, point.grid.edges
    fixed = np.union1d(edges[[0, -1]], problem.breakpoints)
    start, end = fixed[fixed.searchsorted(switch) - 1 :][:2]
    odds = np.exp(shift) * (switch - start) / (end - switch)
    inner = np.interp(edges, [start, switch, end], [start, start + (end - start) * odds / (1 + odds), end])
    edges = np.where((edges > start) & (edges < end), inner, edges)
    if np.diff(edges).min() < _ROUNDING * np.abs(edges).max():
        return None
    moved = replace(point, limits=Limits(SweepGrid(problem, edges)), gains=np.zeros_like(point.gains))
    trial = transferred(moved, edges, barrier, retries=0)
    if trial and (rough := roughness(trial)).max() > 1:
        trial = transferred(trial, split(trial.grid.edges, rough), barrier, retries=0)
    return trial if trial and roughness(trial).max() < TOO_ROUGH else None
