"""The model under given controls."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.problem.problem import Problem
from transcribe.solution.events import events_by_edge, leap
from transcribe.solution.lags import edges_for_delays
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import Piecewise, lagrange, merged_edges
from transcribe.solution.simulation.breakdown import breakdown_error, invalid_number_along
from transcribe.solution.simulation.cvodes import Integrator
from transcribe.solution.simulation.past import Past
from transcribe.solution.simulation.pulses import with_pulses_seen
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds

_ENDS = np.array([0.0, 1.0])
_NARROWEST = 1e-9  # of the horizon: an interval is not halved below this
_MOST_INTERVALS = 20_000
_ROUGH = 1e-4  # an accuracy that only serves for a guess
_DEEPER, _DEEPEST = 1e-6, 1e-100  # of a tiny state, and of the usual floor on its error


@dataclass(frozen=True)
class Flow:
    """States from the start to the end, or only as far as the integration could go."""

    states: Piecewise | None
    failed_at: tuple[float, np.ndarray] | None = None  # the last good time and state


def simulate(problem: Problem, controls: Mapping[str, Any] | None = None) -> Solution:
    """Integrate the model. A control is a number, or (times, values), linear in between.

    A repeated time is a jump. A control that is left out is at its `fixed` level, or else at the value
    nearest to 0 within its bounds. A free end time is at its guess.
    """
    began = time.perf_counter()
    problem.require_solvable(objective=False)
    schedule, initial = _schedule(problem, controls or {}), _stated_initial_state(problem)
    flow = integrate(problem, schedule, initial, degree=7, accuracy=1e-8)
    if flow.failed_at or flow.states is None:
        assert flow.failed_at
        when, state = flow.failed_at
        raise breakdown_error(problem, when, state, schedule(np.array(when)))
    trajectory = Trajectory(
        flow.states, schedule.on(flow.states.edges), initial=initial if problem.events else None
    )
    solution = build_solution(problem, "simulation", trajectory, {}, status="simulated", solver="CVODES")
    if not np.isfinite(solution.objective):
        raise invalid_number_along(problem, trajectory) or SolveError(
            "invalid-number", "the objective is not finite"
        )
    objective = solution.objective if problem.objective else np.nan
    return replace(solution, objective=objective, seconds=time.perf_counter() - began)


def integrate(
    problem: Problem,
    controls: Piecewise,
    initial: np.ndarray,
    degree: int,
    accuracy: float,
    patience: int = 100,
) -> Flow:
    """Integrate over the controls' intervals, halving each until a polynomial of this degree follows
    every state to `accuracy` of its peak. So the edges crowd where the states move fast.

    `patience` is how many crossings may fail in the search for the time of a breakdown.
    """
    edges = with_pulses_seen(problem, controls.edges, initial)
    if len(edges := edges_for_delays(problem, edges, _corners(controls))) > len(controls.edges):
        controls = controls.on(edges)
    # One Chebyshev point more than the degree needs: the highest coefficient then measures the misfit.
    nodes = (1 - np.cos(np.linspace(0, np.pi, degree + 2))) / 2
    highest = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * nodes - 1, degree + 1))[-1]
    integrator = Integrator(problem, controls, nodes[1:], accuracy / 300, with_integrals=False)
    narrowest = _NARROWEST * (controls.edges[-1] - controls.edges[0])
    peak, source_peak = np.abs(initial), np.zeros(len(problem.delays))
    is_population = (initial >= 0) & (accuracy < _ROUGH)
    past = Past(problem, nodes, initial) if problem.delays else None
    events = {edges[edge]: names for edge, names in events_by_edge(problem, edges).items()}

    def levels(start: float, end: float, index: int, fractions: np.ndarray) -> np.ndarray:
        low, high = controls.edges[index : index + 2]
        own_nodes = (start - low + (end - start) * fractions) / (high - low)
        return lagrange(controls.nodes, own_nodes) @ controls.values[index]

    def cross(start: float, end: float, state: np.ndarray, index: int) -> np.ndarray | None:
        floor = 1e-6 * np.where(peak > 0, peak, 1e-3 * (peak.max() or 1.0))
        coarse = np.maximum(1e-2 * np.abs(state), floor)
        # An infection may all but vanish and return, so it keeps its own digits.
        fine = np.where(
            (state > 0) & is_population, np.clip(_DEEPER * state, _DEEPEST * floor, coarse), coarse
        )
        interval = start, end, state, levels(start, end, index, controls.nodes)
        values = integrator.follow(interval, (fine, coarse), past.delayed(start, end)[1:] if past else None)
        return None if values is None else np.vstack([state, values])

    # First forward, for the peaks: halve only to find where the integration breaks down, or for the delays,
    # which read each interval as soon as it is crossed.
    pending = [(controls.edges[k], controls.edges[k + 1], k) for k in range(len(controls.edges) - 1)][::-1]
    crossed: list[tuple[float, float, int, np.ndarray]] = []
    state, failed_at = initial, None
    while pending and not failed_at:
        start, end, index = pending.pop()
        if names := events.pop(start, None):
            state = leap(problem, names, start, state).states
            peak = np.maximum(peak, np.abs(state))
        values = cross(start, end, state, index)
        if values is not None and past:
            sources = past.sources(start, end, values, levels(start, end, index, nodes))
            peak, source_peak = (
                np.maximum(peak, np.abs(values).max(axis=0)),
                np.maximum(source_peak, np.abs(sources).max(axis=0)),
            )
            is_rough = (
                np.abs(highest @ np.hstack([values, sources])) > accuracy * np.append(peak, source_peak)
            ).any()
            if is_rough and end - start > narrowest and len(crossed) < _MOST_INTERVALS:
                pending += [((start + end) / 2, end, index), (start, (start + end) / 2, index)]
                continue
            past.extend(end, sources)
        if values is not None:
            crossed.append((start, end, index, values))
            state, peak = values[-1], np.maximum(peak, np.abs(values).max(axis=0))
        elif end - start > 1e3 * narrowest and patience:
            patience -= 1
            pending += [((start + end) / 2, end, index), (start, (start + end) / 2, index)]
        else:
            failed_at = (start, state)

    kept: list[tuple[float, np.ndarray]] = []
    crossed.reverse()
    while crossed:
        start, end, index, values = crossed.pop()
        rough = (np.abs(highest @ values) > accuracy * peak).any()
        if rough and not failed_at and end - start > narrowest and len(kept) < _MOST_INTERVALS:
            middle = (start + end) / 2
            first = cross(start, middle, values[0], index)
            second = None if first is None else cross(middle, end, first[-1], index)
            if first is not None and second is not None:
                crossed += [(middle, end, index, second), (start, middle, index, first)]
                continue
        kept.append((end, values))
    if not kept:
        return Flow(None, failed_at)
    edges = np.array([controls.edges[0], *(end for end, _ in kept)])
    return Flow(Piecewise(edges, nodes, np.array([values for _, values in kept])), failed_at)


def _corners(controls: Piecewise) -> np.ndarray:
    """The edges at which a control jumps or bends."""
    ends, sizes = controls.at(_ENDS), np.abs(controls.values).max(axis=(0, 1))
    slopes = controls.slopes_at(_ENDS) * np.ptp(controls.edges)
    changes = np.abs(ends[1:, 0] - ends[:-1, 1]) + np.abs(slopes[1:, 0] - slopes[:-1, 1])
    return controls.edges[1:-1][(changes > _NARROWEST * sizes).any(axis=1)]


def _stated_initial_state(problem: Problem) -> np.ndarray:
    values = []
    for name, state in problem.states.items():
        assert state.initial
        if not (state.initial.is_fixed or state.guess):
            remedy = f"Give it a value, as with --set states.{name}.initial=1, or a `guess`."
            place = problem.places.get(f"states.{name}")
            raise InputError(f"the initial value of {name} is free, so it cannot be simulated", remedy, place)
        values.append(state.initial.min if state.initial.is_fixed else state.guess[0])
    return np.array(values, float)


def _schedule(problem: Problem, given: Mapping[str, Any]) -> Piecewise:
    """The controls as one piecewise linear function, with an edge at every stated time."""
    start, end = float(problem.time.start), problem.time.end_guess
    resting = np.clip(0.0, *control_bounds(problem))
    curves = {
        name: _curve(name, level, start, end) for name, level in zip(problem.controls, resting, strict=True)
    }
    for name, stated in [
        (member, each) for key, each in given.items() for member in problem.members(key, "controls")
    ]:
        if name not in curves:
            close = get_close_matches(name, curves, 1)
            remedy = (
                f"Did you mean {close[0]}?" if close else f"The controls are: {', '.join(curves) or 'none'}."
            )
            raise InputError(f"there is no control named {name}", remedy)
        curves[name] = _curve(name, stated, start, end)
    stated_times = np.concatenate([problem.breakpoints, *(times for times, _ in curves.values())])
    edges = merged_edges(start, end, stated_times, np.linspace(start, end, 17))
    # Sampling inside each interval gives both sides of a jump their own value.
    inside = np.array([0.25, 0.75])
    times = edges[:-1, None] + np.diff(edges)[:, None] * inside
    values = np.zeros((*times.shape, len(curves)))
    for column, curve in enumerate(curves.values()):
        values[..., column] = np.interp(times, *curve)
    return Piecewise(edges, _ENDS, lagrange(inside, _ENDS) @ values)


def _curve(name: str, stated: Any, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    expected = "Give a number, or (times, values) of equal length with times that do not decrease."
    try:
        pair = ([start, end], [stated, stated]) if np.isscalar(stated) else stated
        times, values = np.array(pair, float)
        valid = (
            times.ndim == 1
            and len(times)
            and np.isfinite([times, values]).all()
            and (np.diff(times) >= 0).all()
        )
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"the control {name} cannot be read", expected)
    slack = 1e-9 * (end - start)
    if times[0] > start + slack or times[-1] < end - slack:
        covered = f"from {times[0]:g} to {times[-1]:g}"
        cause = f"the schedule of {name} runs {covered}, the horizon from {start:g} to {end:g}"
        raise InputError(cause, "Extend the schedule, or shorten the horizon.")
    return times, values
