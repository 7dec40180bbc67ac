"""Controls that enter linearly jump from bound to bound, at times that no fixed knot hits.

So each short passage between the bounds is made a jump, and its knot becomes a variable (Maurer and others
2005). The levels stay free, so that a misread arc mends itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.plan import Joints, Plan
from transcribe.problem.problem import Problem
from transcribe.solution.chosen_times import ChosenTimes
from transcribe.solution.piecewise import merged_edges, midpoints
from transcribe.solution.trajectory import control_bounds

_ON_BOUND = 1e-4  # of a control's range
_PASSING = 2  # knot intervals: a longer stay between the bounds is an arc of its own
_JUMP = 0.2  # of a control's range
_MOST_SWITCHES = 80  # more would leave one another no room


def with_sharp_switches(problem: Problem, plan: Plan, linear: np.ndarray) -> Plan:
    """The plan with a jump for each passage, placed so that the area under the control stays the same."""
    lower, upper = control_bounds(problem)
    pulses = [
        (j, *pulse)
        for j in np.flatnonzero(linear)
        for pulse in _passages(plan.knots, (plan.levels[..., j].mean(axis=1) - lower[j]) / (upper - lower)[j])
    ]
    if not 0 < len(pulses) <= _MOST_SWITCHES:
        return plan
    times = np.concatenate([plan.knots, *(pulse[2] for pulse in pulses)])
    sharp = plan.on(np.union1d(plan.knots, merged_edges(plan.knots[0], plan.knots[-1], times)))
    middles, levels = midpoints(sharp.knots), sharp.levels.copy()
    for j, (start, end), (first, last), is_up in pulses:
        around, inside = (upper[j], lower[j]) if is_up else (lower[j], upper[j])
        levels[(middles > start) & (middles < end), :, j] = around
        levels[(middles > first) & (middles < last), :, j] = inside
    return replace(sharp, levels=levels)


def joints_of(problem: Problem, plan: Plan, linear: np.ndarray) -> Joints:
    """A knot moves where one of these controls jumps onto or off a bound.

    On a singular arc the objective hardly sees a jump, so none is allowed: they would only be noise.
    """
    lower, upper = (bound[linear] for bound in control_bounds(problem))
    shares = (plan.levels[..., linear] - lower) / (upper - lower)
    is_bound = np.minimum(shares, 1 - shares).max(axis=1) < _ON_BOUND
    is_smooth = np.zeros((len(shares) - 1, len(linear)), bool)
    is_smooth[:, linear] = ~(is_bound[:-1] | is_bound[1:])
    jumps = np.abs(shares[1:, 0] - shares[:-1, 1]) * ~is_smooth[:, linear]
    switches = 1 + np.flatnonzero((jumps > _JUMP).any(axis=1))
    is_smooth[plan.knots[1:-1].searchsorted(np.intersect1d(plan.knots[1:-1], jump_times(problem, plan)))] = (
        False
    )
    return Joints(switches if len(switches) <= _MOST_SWITCHES else switches[:0], is_smooth)


def jump_times(problem: Problem, plan: Plan) -> np.ndarray:
    """The best control may jump wherever the equations do."""
    return np.append(problem.fixed_breakpoints, ChosenTimes(problem).at(plan.scalars)[0])


def _passages(knots: np.ndarray, shares: np.ndarray) -> Iterator[tuple[tuple, tuple, bool]]:
    """Each one's span; the part of it to spend on the other bound; and whether the rest is on the upper."""
    is_between = np.pad(np.minimum(shares, 1 - shares) > _ON_BOUND, 1)
    for first, stop in np.flatnonzero(np.diff(is_between)).reshape(-1, 2):
        sides = [shares[k] > 0.5 for k in (first - 1, stop) if 0 <= k < len(shares)]
        if stop - first > _PASSING or not sides:
            continue
        start, end = knots[first], knots[stop]
        away = np.diff(knots)[first:stop] * np.abs(shares[first:stop] - sides[0])
        if first == 0:
            begin = start
        elif len(sides) == 1 or sides[0] != sides[1]:
            begin = end - away.sum()
        else:
            centre = np.average(midpoints(knots)[first:stop], weights=away)
            begin = np.clip(centre - away.sum() / 2, start, end - away.sum())
        yield (start, end), (begin, begin + away.sum()), sides[0]
