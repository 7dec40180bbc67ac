"""The part of a sensitivity that comes from moving a step, a window, a period or a dated target.

The parameter is nudged each way, with no solve, to see where the breakpoints go. Between a breakpoint's
old and new time lies a sliver, in which the Hamiltonian changes. Usually it takes the value that it had
on the other side. But where one jump moves away from another, such as a step on the first day of a
period, the sliver is a mixture of the two sides, and the optimum may have a kink.
"""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import Call, parts
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.hamiltonian import derivatives, multipliers
from transcribe.solution.measure import edge_at
from transcribe.solution.piecewise import midpoints
from transcribe.solution.solution import Solution

_NUDGE = 1e-6  # of a parameter: small enough that no breakpoint passes another
_SAME_SIDE = 1e-2  # of H's jump: within this, H in a sliver is that of the other side
_ENDS = np.array([0.0, 1.0])


@dataclass(frozen=True)
class _BreakpointSide:
    """The solution just before or just after a breakpoint."""

    inside: float  # a time on this side
    controls: np.ndarray
    multipliers: np.ndarray


def one_sided_slopes(solution: Solution, end_price: float) -> dict[str, list[float]]:
    """For each parameter that may move a jump, its slope in each direction that gives a valid problem."""
    problem = solution.problem
    slopes: dict[str, list[float]] = defaultdict(list)
    for name in timing_parameters(problem):
        value = problem.parameters[name].value
        for nudge in _NUDGE * (abs(value) or 1.0) * np.array([-1, 1]):
            with suppress(InputError):
                nudged = problem.with_changes({f"parameters.{name}.value": float(value + nudge)})
                slopes[name].append(
                    (_slivers(solution, nudged, end_price) + _targets(solution, nudged)) / nudge
                )
    return dict(slopes)


def at_instant(function: ca.Function, solution: Solution, time: float) -> list[np.ndarray]:
    """A function of the model's arguments, along the solution at one time."""
    problem, trajectory, t = solution.problem, solution.trajectory, np.array([time])
    states, controls = trajectory.states(t), trajectory.controls(t)
    return call_flat(function, t, states, controls, parameter_vector(problem), pieces(problem, t))


def timing_parameters(problem: Problem) -> list[str]:
    """Those in a step, a period, a window, a date, a lag or the horizon, directly or through other names."""
    assert problem.objective and problem.time.end
    equations = [*problem.dynamics.values(), *problem.definitions.values(), problem.objective.running]
    equations += [constraint.expression for constraint in problem.constraints.values()]
    times = [
        part
        for equation in equations
        for part in parts(equation)
        if isinstance(part, Call) and part.function == "step"
    ]
    periods = [control.every.expression for control in problem.controls.values() if control.every is not None]
    entries = [problem.entry("constraints", name) for name in problem.constraints]
    written = [entry.get(key) for entry in entries for key in ("every", "from", "to", "at")]
    windows = [parse(text) for text in written if isinstance(text, str)]
    ends = [end.expression for end in (problem.time.start, problem.time.end.min, problem.time.end.max)]
    dates = [*(event.time for event in problem.events.values()), *(delay.lag for delay in problem.delays)]
    used = names_used_by_all(
        problem, [*times, *periods, *windows, *ends, *(date.expression for date in dates)]
    )
    used -= {*problem.constants, *problem.counts}
    return [name for name in problem.parameters if name in used]


def _slivers(solution: Solution, nudged: Problem, end_price: float) -> float:
    """The change of the integral of H, as the breakpoints go to those of the nudged problem."""
    problem = solution.problem
    assert problem.time.end
    start, end = solution.trajectory.edges[[0, -1]]
    old = np.array([start, *problem.breakpoints, problem.time.end.max])
    moved = defaultdict(list)
    for time in nudged.breakpoints:
        moved[float(old[np.abs(old - time).argmin()])].append(time)
    change = 0.0
    for time, new in moved.items():
        if time in problem.breakpoints and abs(time - end) <= _NUDGE * (end - start):
            change += end_price * (min(new) - time)  # a free end that stops at a jump moves with it
        elif time <= end + _NUDGE * (end - start):
            for low, high in pairwise(sorted({time, *new})):
                change += (high - low) * _change_in_sliver(solution, nudged, time, (low + high) / 2)
    return change


def _change_in_sliver(solution: Solution, nudged: Problem, time: float, middle: float) -> float:
    problem, edges = solution.problem, solution.trajectory.edges
    model, edge = compile_model(problem), edge_at(edges, time)
    if not edges[0] < middle < edges[-1]:
        return 0.0
    before = _side(solution, edge - 1, 1) if edge else _side(solution, 0, 0)
    after = _side(solution, edge, 0) if edge < len(edges) - 1 else before
    own, other = (before, after) if middle < time else (after, before)
    states = solution.trajectory.states(np.array([time]))

    def h(posed: Problem, inside: float, controls: np.ndarray, weights: np.ndarray) -> float:
        piece = pieces(posed, np.array([inside]))
        arguments = (time, states, controls, parameter_vector(posed), piece, weights)
        return float(call_flat(derivatives(model), *arguments)[0][0])

    def h_in_sliver(free: _BreakpointSide) -> float:
        """H with per-period controls and prices as the nudge dates them, and the rest from `free`."""
        controls, weights = free.controls.copy(), free.multipliers.copy()
        for j, (name, control) in enumerate(problem.controls.items()):
            if control.every is not None:
                stays = _period(nudged, name, middle) == _period(problem, name, middle)
                controls[j] = (own if stays else other).controls[j]
        dates = [
            (problem.constraints[n].windows[0][0], nudged.constraints[n].windows[0][0])
            for n in model.point_names
        ]
        if passed := [(new < middle) != (old < middle) for old, new in dates if old == time]:
            weights[: states.size] = (other if any(passed) else own).multipliers[: states.size]
        for i, name in enumerate(model.integral_names):
            windows = zip(nudged.constraints[name].windows, solution.constraints[name].periods, strict=False)
            weights[states.size + i] = -sum(
                p.shadow_price for (low, high), p in windows if low < middle < high
            )
        return h(nudged, middle, controls, weights)

    h_own, h_other = (h(problem, side.inside, side.controls, side.multipliers) for side in (own, other))
    rounding = _SAME_SIDE * abs(h_other - h_own) + 10 * _NUDGE * abs(h_own)
    is_other_side = abs(h_in_sliver(other) - h_other) <= rounding
    return (h_other if is_other_side else h_in_sliver(own)) - h_own


def _targets(solution: Solution, nudged: Problem) -> float:
    """What moving a dated target adds: its own dependence on time, and at the end, where there is no
    sliver, the states' motion too."""
    problem = solution.problem
    assert problem.time.end and nudged.time.end
    model, change = compile_model(problem), 0.0
    for name in model.point_names:
        old, new = problem.constraints[name].windows[0][0], nudged.constraints[name].windows[0][0]
        if np.isfinite(old):
            target = model.constraints[name]
            function = model.function(ca.gradient(target, model.t), ca.jtimes(target, model.x, model.rates))
            (explicit,), (motion,) = at_instant(function, solution, old)
            shift = explicit * (new - old)
            if old == problem.time.end.max:
                shift += motion * (new - nudged.time.end.max)
            change -= solution.constraints[name].shadow_price * shift
    return change


def _side(solution: Solution, interval: int, end: int) -> _BreakpointSide:
    trajectory = solution.trajectory
    controls, weights = (
        trajectory.controls.at(_ENDS)[interval, end],
        multipliers(solution, _ENDS)[interval, end],
    )
    return _BreakpointSide(float(midpoints(trajectory.edges)[interval]), controls, weights)


def _period(problem: Problem, control: str, time: float) -> float:
    every = problem.controls[control].every
    assert every
    return (time - problem.time.start) // every
