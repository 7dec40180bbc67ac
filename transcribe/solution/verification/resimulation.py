"""A plan run through CVODES, which no method uses: do its states, limits and objective hold?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces
from transcribe.problem.problem import Problem
from transcribe.solution.events import events_by_edge, leap
from transcribe.solution.growth import growth_shares
from transcribe.solution.lags import Lags, source_function
from transcribe.solution.limits import constant_bounds, initial_bounds
from transcribe.solution.measure import Sizes, Totals, excess, terms, totals
from transcribe.solution.piecewise import Piecewise, midpoints, period_numbers, times_at
from transcribe.solution.records import Check
from transcribe.solution.simulation.cvodes import Integrator
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import (
    Trajectory,
    along,
    control_ranges,
    path_bounds,
    state_bounds,
    state_peaks,
)
from transcribe.solution.verification.allowances import check
from transcribe.solution.verification.breaches import breach_gains, breaches, path_charges

_ACCURACIES = (1e-3, 1e-7)  # of the integrator, in multiples of the tolerance
# Errors that grow by more than this between intervals call for restarts. Growing with an outbreak does not
# count: whoever carried out the plan would see that error.
_UNSTABLE = 10.0
_DENSE = np.linspace(0, 1, 65)
_FLOOR = 1e-6  # of a state's peak: below this its error counts absolutely, unless it grows back
_LOST = 1e3  # times a state's peak: a replay this far off is not followed further


@dataclass(frozen=True, eq=False)
class Replay:
    """The plan's controls, with the states that they really give."""

    trajectory: Trajectory  # its states are known at the start and the Radau nodes of each interval
    integrals: np.ndarray  # (interval, running cost and integrands)
    misfit: np.ndarray  # (interval, state): the largest distance from the plan's states, over their peak
    restarted: bool  # whether each interval began from the plan's own states
    accuracy: float
    gaps: np.ndarray  # (inner edge, state): what the restarts took off the states


def resimulate(solution: Solution, tol: float, size: Sizes) -> tuple[Replay, list[Check]]:
    for share in _ACCURACIES:
        replayed = replay(solution, share * tol, restart=False)
        checks = _checks(solution, replayed, size, tol)
        if not all(each.passed for each in checks):
            restarted = replay(solution, share * tol, restart=True)
            grown = restarted.misfit / growth_shares(solution.problem, solution.trajectory)
            if not replayed.misfit.max() <= _UNSTABLE * grown.max(axis=1).sum():
                replayed, checks = restarted, _checks(solution, restarted, size, tol)
        # Errors this small may be the integrator's own, as when the objective is a small difference.
        is_own = replayed.misfit.max() < 10 * share * tol * len(replayed.misfit)
        if all(each.passed for each in checks) or not is_own:
            break
    return replayed, checks


def replay(solution: Solution, accuracy: float, restart: bool) -> Replay:
    problem, trajectory = solution.problem, solution.trajectory
    edges, count = trajectory.edges, len(problem.states)
    fractions = np.append(0.0, trajectory.fine_nodes)
    claimed, peaks = trajectory.states.at(fractions), state_peaks(trajectory)
    integrands = along(terms(compile_model(problem)), problem, trajectory, fractions[1:])[0]
    integrals = np.abs(np.nan_to_num(integrands)).mean(axis=1) * np.diff(edges)[:, None]
    scales = np.hstack([_state_scales(claimed, peaks), np.maximum(integrals, integrals.mean(axis=0))])
    scales[scales == 0] = 1.0
    accuracy = max(accuracy, 1e-14)
    integrator = Integrator(problem, trajectory.controls, fractions[1:], accuracy, with_integrals=True)

    results = np.full((len(edges) - 1, len(fractions), integrator.width), np.nan)
    state, events = trajectory.initial_state(problem), events_by_edge(problem, edges)
    by_events, memory = (
        np.zeros(integrals.shape),
        _ReplayedPast(problem, trajectory) if problem.delays else None,
    )
    for k, scale in enumerate(scales):
        if k in events:
            leapt = leap(problem, events[k], edges[k], state)
            state, by_events[k] = leapt.states, leapt.integrals
        elif restart:
            state = claimed[k, 0]
        results[k, 0, :count], delayed = state, memory.recall(k) if memory else None
        coarse = np.append(np.maximum(scale[:count], _FLOOR * peaks), scale[count:])
        interval = edges[k], edges[k + 1], state, trajectory.controls.values[k]
        values = integrator.follow(interval, (scale, coarse), delayed)
        if values is None:
            break
        results[k, 1:], state = values, values[-1, :count]
        if memory:
            memory.keep(k, values[:, :count])
        if not restart and np.abs((state - claimed[k, -1]) / peaks).max() > _LOST:
            break
    states = Piecewise(edges, fractions, results[..., :count])
    misfit = np.nan_to_num(np.abs(states.values - claimed).max(axis=1) / peaks, nan=np.inf, posinf=np.inf)
    gaps = states.values[:-1, -1] - states.values[1:, 0]
    gaps[[edge - 1 for edge in events if edge]] = 0
    misfit[:-1] = np.fmax(misfit[:-1], np.abs(gaps) / peaks)  # or a restart would hide a jump in the plan
    integrals = results[:, -1, count:] + by_events
    return Replay(replace(trajectory, states=states), integrals, misfit, restart, accuracy, gaps)


class _ReplayedPast:
    """The method of steps: the delays read the replay's own past."""

    def __init__(self, problem: Problem, trajectory: Trajectory) -> None:
        edges, nodes, self._parameters = trajectory.edges, trajectory.fine_nodes, parameter_vector(problem)
        self._lags, self._function = Lags(problem, edges, nodes), source_function(compile_model(problem))
        self._history = self._lags.history(trajectory.initial_state(problem), self._parameters)
        self._sources = np.full(self._history.shape, np.nan)
        self._times, self._controls = times_at(edges, nodes)[..., None], trajectory.controls.at(nodes)
        self._pieces = np.repeat(pieces(problem, midpoints(edges))[:, None], len(nodes), axis=1)

    def recall(self, k: int) -> np.ndarray:
        delayed = self._history[k] + self._lags.shifted(self._sources, k, k + 1)[0]
        self._pieces[k, :, -delayed.shape[1] :] = delayed
        return delayed

    def keep(self, k: int, states: np.ndarray) -> None:
        point = self._times[k], states, self._controls[k], self._parameters, self._pieces[k]
        self._sources[k] = call_rows(self._function, *point)[0]


def replayed_totals(solution: Solution, replayed: Replay) -> tuple[Totals, np.ndarray]:
    """The objective and the constraints along a replay, and the paths at its nodes."""
    problem, trajectory = solution.problem, replayed.trajectory
    paths = along(terms(compile_model(problem)), problem, trajectory, trajectory.states.nodes)[1]
    at_edges = trajectory.states_at_edges(problem)
    return totals(problem, trajectory, replayed.integrals, paths, at_edges), paths


def priced_objective(solution: Solution, replayed: Replay) -> float:
    return _corrected_objective(solution, replayed_totals(solution, replayed)[0], replayed)


def _state_scales(claimed: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The size below which a state's error counts absolutely, in each interval.

    One that stays positive is followed relative to its size at the time: an infection can nearly vanish,
    and return.
    """
    sizes, least = np.abs(claimed).max(axis=1), claimed.min(axis=1)
    later_peaks = np.maximum.accumulate(sizes[::-1])[::-1]
    returns = (least > 0) & (later_peaks > np.maximum(1e3 * sizes, _FLOOR * peaks))
    return np.where(returns, np.maximum(least, 1e-3 * sizes), np.maximum(sizes, _FLOOR * peaks))


def _checks(solution: Solution, replayed: Replay, size: Sizes, tol: float) -> list[Check]:
    problem, model = solution.problem, compile_model(solution.problem)
    states = replayed.trajectory.states.values
    found, paths = replayed_totals(solution, replayed)
    how = "re-simulated" + ", from each interval's start, as the dynamics are unstable" * replayed.restarted
    errors = replayed.misfit.max(axis=0)
    lower, upper = initial_bounds(problem).T
    initial = solution.trajectory.initial_state(problem)
    errors += np.abs(initial - initial.clip(lower, upper)) / state_peaks(solution.trajectory)
    checks = [check("states", errors.max(), tol, f"{how}; worst for {list(problem.states)[errors.argmax()]}")]

    on_paths, on_states = breaches(solution, replayed.trajectory.states.nodes, paths, states)
    if model.paths_with_controls.any():  # a control may be clipped, so these cannot be interpolated
        dense = along(terms(model), problem, replayed.trajectory, _DENSE)[1]
        beyond = np.abs(dense - dense.clip(*path_bounds(problem)))
        on_paths = np.maximum(on_paths, beyond.max(axis=1) * model.paths_with_controls)
    misses = _limit_misses(solution, found, states, on_states, size) | _decision_misses(solution)
    misses |= {
        name: miss / size.constraints[name]
        for name, miss in zip(model.path_names, on_paths.max(axis=0), strict=True)
    }
    misses = {name: float(np.nan_to_num(miss, nan=np.inf, posinf=np.inf)) for name, miss in misses.items()}
    mixed = [name for name, has in zip(model.path_names, model.paths_with_controls, strict=True) if has]
    for kind, names in (("constraints", [name for name in misses if name not in mixed]), ("mixed", mixed)):
        if names:
            worst = max(names, key=misses.__getitem__)
            checks.append(
                check(kind, misses[worst], tol, f"re-simulated, between nodes too; worst for {worst}")
            )
    error = abs(_corrected_objective(solution, found, replayed) - solution.objective)
    error += breach_gains(solution, on_paths, on_states).sum()
    return [*checks, check("objective", error / size.objective, tol, "re-simulated")]


def _limit_misses(
    solution: Solution, found: Totals, states: np.ndarray, beyond_bounds: np.ndarray, size: Sizes
) -> dict[str, float]:
    """For every limit but the paths, how far it is broken or its value misreported, relative to its size."""
    problem = solution.problem
    misses = {}
    for name, constraint in problem.constraints.items():
        if constraint.kind != "path":
            values, scale = found.constraints[name], size.constraints[name]
            misses[name] = excess(values, constraint.bounds).max(initial=0) / scale
            reported = [period.value for period in solution.constraints[name].periods]
            misreport = np.abs(values - reported) / np.maximum(np.abs(values), scale)
            misses[name] = np.max(misreport, initial=misses[name])
    peaks, initial = state_peaks(solution.trajectory), solution.trajectory.initial_state(problem)
    for i, (name, state) in enumerate(problem.states.items()):
        if np.isfinite(state.bounds.min) or np.isfinite(state.bounds.max):
            misses[f"the bounds of {name}"] = beyond_bounds[:, i].max() / peaks[i]
        targets = [state.final] * (state.final is not None) + [initial[i]] * state.periodic
        if targets:
            misses[f"the final value of {name}"] = np.abs(states[-1, -1, i] - targets).max() / peaks[i]
    return misses


def _decision_misses(solution: Solution) -> dict[str, float]:
    """How far the decisions stray from what the file allows them. Only strays are listed."""
    problem, controls = solution.problem, solution.trajectory.controls
    assert problem.time.end
    ranges, widths, misses = control_ranges(problem, solution.trajectory), np.diff(controls.edges), {}
    ends = controls.at(np.array([0.0, 1.0]))
    for j, (name, control) in enumerate(problem.controls.items()):
        levels, spans = ends[..., j], widths
        if control.bounds.is_fixed:
            misses[f"the level of {name}"] = np.abs(levels - control.bounds.min).max() / (ranges[j] or 1.0)
            continue
        misses[f"the bounds of {name}"] = excess(levels, control.bounds).max() / ranges[j]
        if control.every is not None:
            _, firsts, periods = np.unique(
                period_numbers(controls.edges, control.every), return_index=True, return_inverse=True
            )
            held = levels[firsts, 0]
            wandering = np.abs(controls.values[..., j] - held[periods, None]).max()
            misses[f"the periods of {name}"] = wandering / ranges[j]
            changes, spans = np.diff(held), np.full(len(held) - 1, float(control.every))
        else:
            changes, spans = np.diff(levels.ravel()), np.column_stack([widths, 0 * widths]).ravel()[:-1]
        if control.rate is not None:
            fastest = np.clip([control.rate.min, control.rate.max], -1e200, 1e200)
            beyond = np.maximum(changes - fastest[1] * spans, fastest[0] * spans - changes)
            misses[f"the rate of {name}"] = beyond.max(initial=0) / ranges[j]
    chosen: dict[str, tuple] = {
        "the end time": (solution.end_time, problem.time.end.min, problem.time.end.max)
    }
    for (name, value), bounds in zip(solution.constants.items(), constant_bounds(problem), strict=True):
        chosen[f"the bounds of {name}"] = (value, *bounds)
    for name, (value, lower, upper) in chosen.items():
        allowed = np.clip(value, lower, upper)
        misses[name] = abs(value - allowed) / (max(abs(value), abs(allowed)) or 1.0)
    return {name: miss for name, miss in misses.items() if not miss <= 1e-12}


def _corrected_objective(solution: Solution, found: Totals, replayed: Replay) -> float:
    """The replay's objective, with every miss of a limit or of the next interval charged at its price."""
    problem, trajectory = solution.problem, solution.trajectory
    model, states = compile_model(problem), replayed.trajectory.states.values
    assert trajectory.costates is not None
    objective = found.objective
    for name in model.integral_names + model.point_names:
        for period, value in zip(solution.constraints[name].periods, found.constraints[name], strict=True):
            objective -= period.shadow_price * (value - period.value)
    if model.path_names:
        paths = along(terms(model), problem, replayed.trajectory, trajectory.quadrature[0])[1]
        objective -= path_charges(solution, paths).sum()

    costates = trajectory.costates(trajectory.edges[1:])
    if replayed.restarted:
        objective += (costates[:-1] * replayed.gaps).sum()
    # Where the end of a state is held, its price is the part of the costate that the final terms leave.
    claimed = trajectory.states(trajectory.edges[-1:])[0]
    on_bound = (np.abs(claimed - np.array(state_bounds(problem))) <= 1e-7 * state_peaks(trajectory)).any(
        axis=0
    )
    held = on_bound | np.array([s.final is not None or s.periodic for s in problem.states.values()])
    if held.any():
        drift = np.where(held, states[-1, -1] - claimed, 0)
        objective += costates[-1] @ drift
        objective -= _final_terms(solution, claimed + drift) - _final_terms(solution, claimed)
    return objective


def _final_terms(solution: Solution, state: np.ndarray) -> float:
    """The final cost less the priced final constraints, had the trajectory ended in this state."""
    problem, trajectory = solution.problem, solution.trajectory
    model, end = compile_model(problem), trajectory.edges[-1:]
    point = (
        end,
        state,
        trajectory.controls(end),
        parameter_vector(problem),
        pieces(problem, midpoints(trajectory.edges[-2:])),
    )
    values = call_rows(terms(model), *point)[2][0]
    outcomes = [solution.constraints[name] for name in model.point_names]
    prices = [o.shadow_price if o.periods[0].start == solution.end_time else 0.0 for o in outcomes]
    return float(values[0] - np.dot(prices, values[1:]))
