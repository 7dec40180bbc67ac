"""The checks that earn an answer the word "optimal", whichever method found it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.errors import SolveError
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import Sizes, Totals, excess, sizes, terms, totals
from transcribe.solution.records import Check
from transcribe.solution.simulation.cvodes import Integrator
from transcribe.solution.simulation.pulses import with_pulses_seen
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along, evaluate_at, state_bounds, state_peaks
from transcribe.solution.verification.breaches import breach_gains, breaches, path_charges
from transcribe.solution.verification.hamiltonian_gap import Gap, optimality_gap

# Each check's limit, in multiples of the tolerance. The objective's error is at most the sum of the
# last two: that of the integration, and that of the controls. A path constraint that holds a control is
# "mixed", and can be no more accurate than the control.
LIMITS = {"states": 100.0, "constraints": 10.0, "mixed": 100.0, "objective": 0.5, "optimality": 0.5}

_ACCURACIES = (1e-3, 1e-7)  # of the integrator, in multiples of the tolerance
_UNSTABLE = 10.0  # errors that grow by more than this between intervals call for restarts


@dataclass(frozen=True)
class _Replay:
    """The returned controls run through the independent integrator."""

    states: np.ndarray  # (interval, fraction, state), from the start of each interval to its end
    integrals: np.ndarray  # (interval, running cost and integrands)
    misfit: np.ndarray  # (interval, state): the largest distance from the returned states, over their peak
    restarted: bool


def verify(solution: Solution, tol: float, *, gap: Gap | None = None, settled: float = np.inf) -> Solution:
    """The solution with its checks, and the status that they earn.

    `settled` bounds the soft part of the gap where a method knows better: by how little the objective
    moved when those intervals were halved.
    """
    problem, trajectory = solution.problem, solution.trajectory
    size = sizes(problem, trajectory)
    gap = gap or optimality_gap(solution, hamiltonian(solution, trajectory.quadrature[0]))
    gain = (gap.firm.sum() + min(gap.soft.sum(), settled)) / size.objective
    evidence = "the Hamiltonian" if gap.soft.sum() <= settled else "the Hamiltonian and a halved mesh"
    optimality = _check("optimality", gain, tol, f"what better controls could still gain, by {evidence}")

    return judged(solution, [*resimulation_checks(solution, tol, size), optimality], tol)


def judged(solution: Solution, checks: list[Check], tol: float) -> Solution:
    status = "optimal" if all(check.passed for check in checks) else "not-verified"
    return replace(solution, checks=tuple(checks), status=status, tolerance=tol)


def resimulation_checks(solution: Solution, tol: float, size: Sizes) -> list[Check]:
    """Do the states, the limits and the objective hold when the controls are run through CVODES?"""
    trajectory = solution.trajectory
    edges = with_pulses_seen(solution.problem, trajectory.edges, trajectory.states.values[0, 0])
    if len(edges) > len(trajectory.edges):
        solution = replace(solution, trajectory=trajectory.on(edges))
    fractions = np.concatenate([[0.0], trajectory.quadrature[0], [1.0]])
    for accuracy in _ACCURACIES:
        replay = _replay(solution, fractions, accuracy * tol, restart=False)
        checks = _replay_checks(solution, replay, fractions, size, tol)
        if not all(check.passed for check in checks):
            restarted = _replay(solution, fractions, accuracy * tol, restart=True)
            if not replay.misfit.max() <= _UNSTABLE * restarted.misfit.max(axis=1).sum():
                replay = restarted
                checks = _replay_checks(solution, replay, fractions, size, tol)
        # Errors this small may be the integrator's own, as when the objective is a small difference.
        is_own = replay.misfit.max() < 10 * accuracy * tol * len(replay.misfit)
        if all(check.passed for check in checks) or not is_own:
            break
    return checks


def failure(solution: Solution, remedy: str = "") -> SolveError:
    """The error for a solution that missed a check."""
    misses = "; ".join(
        f"the {check.name} check ({check.description}) is off by {check.error:.1e}, "
        f"where {check.limit:.1e} is allowed"
        for check in solution.checks
        if not check.passed
    )
    return SolveError("not-verified", f"verification failed: {misses}. {remedy}".strip(), solution)


def _check(name: str, error: float, tol: float, description: str) -> Check:
    return Check(
        name, float(np.nan_to_num(error, nan=np.inf, posinf=np.inf)), LIMITS[name] * tol, description
    )


def _replay(solution: Solution, fractions: np.ndarray, accuracy: float, restart: bool) -> _Replay:
    problem, trajectory = solution.problem, solution.trajectory
    edges, count = trajectory.edges, len(problem.states)
    claimed = trajectory.states.at(fractions)
    peaks = state_peaks(trajectory)
    integrands = along(terms(compile_model(problem)), problem, trajectory, trajectory.quadrature[0])[0]
    integrals = np.abs(np.nan_to_num(integrands)).mean(axis=1) * np.diff(edges)[:, None]
    # States are followed relative to their size at the time: an infection can nearly vanish, and return.
    scales = np.hstack(
        [np.maximum(np.abs(claimed).max(axis=1), 1e-6 * peaks), np.maximum(integrals, integrals.mean(axis=0))]
    )
    scales[scales == 0] = 1.0
    integrator = Integrator(
        problem, trajectory.controls, fractions[1:], max(accuracy, 1e-14), with_integrals=True
    )

    results = np.full((len(edges) - 1, len(fractions), integrator.width), np.nan)
    state = claimed[0, 0]
    for k, scale in enumerate(scales):
        results[k, 0, :count] = state = claimed[k, 0] if restart else state
        values = integrator.advance(edges[k], edges[k + 1], state, trajectory.controls.values[k], scale)
        if values is None:
            break
        results[k, 1:], state = values, values[-1, :count]
        if not restart and np.abs((state - claimed[k, -1]) / peaks).max() > 1e3:
            break
    states = results[..., :count]
    misfit = np.nan_to_num(np.abs(states - claimed).max(axis=1) / peaks, nan=np.inf, posinf=np.inf)
    return _Replay(states, results[:, -1, count:], misfit, restart)


def _replay_checks(
    solution: Solution, replay: _Replay, fractions: np.ndarray, size: Sizes, tol: float
) -> list[Check]:
    problem, trajectory = solution.problem, solution.trajectory
    controls = trajectory.controls.at(fractions)
    paths = evaluate_at(
        terms(compile_model(problem)), problem, trajectory.edges, fractions, replay.states, controls
    )[1]
    at_edges = np.vstack([replay.states[0, 0], replay.states[:, -1]])
    found = totals(problem, trajectory, replay.integrals, paths, at_edges)
    how = (
        "re-simulated from each interval's start, as the dynamics are unstable"
        if replay.restarted
        else "re-simulated"
    )

    worst_state = list(problem.states)[int(replay.misfit.max(axis=0).argmax())]
    checks = [_check("states", replay.misfit.max(), tol, f"{how}; worst for {worst_state}")]
    on_paths, on_states = breaches(solution, paths, replay.states)
    misses = _constraint_misses(solution, found, replay.states, on_states, size)
    model = compile_model(problem)
    mixed = [name for name, has in zip(model.path_names, model.paths_with_controls, strict=True) if has]
    for check, names in (("constraints", [name for name in misses if name not in mixed]), ("mixed", mixed)):
        if names:
            worst = max(names, key=misses.__getitem__)
            checks.append(
                _check(check, misses[worst], tol, f"re-simulated, between nodes too; worst for {worst}")
            )
    error = abs(_corrected_objective(solution, found, replay, paths[:, 1:-1]) - solution.objective)
    error += breach_gains(solution, on_paths, on_states).sum()
    return [*checks, _check("objective", error / size.objective, tol, "re-simulated")]


def _constraint_misses(
    solution: Solution, found: Totals, states: np.ndarray, beyond_bounds: np.ndarray, size: Sizes
) -> dict[str, float]:
    """For every limit, how far it is broken or its value misreported, relative to its size."""
    problem = solution.problem
    misses = {}
    for name, constraint in problem.constraints.items():
        values, scale = found.constraints[name], size.constraints[name]
        misses[name] = excess(values, constraint.bounds).max(initial=0) / scale
        if constraint.kind != "path":
            reported = [period.value for period in solution.constraints[name].periods]
            misreport = np.abs(values - reported) / np.maximum(np.abs(values), scale)
            misses[name] = np.max(misreport, initial=misses[name])
    peaks = state_peaks(solution.trajectory)
    for i, (name, state) in enumerate(problem.states.items()):
        if np.isfinite(state.bounds.min) or np.isfinite(state.bounds.max):
            misses[f"the bounds of {name}"] = beyond_bounds[:, i].max() / peaks[i]
        if state.final is not None or state.periodic:
            target = states[0, 0, i] if state.final is None else state.final
            misses[f"the final value of {name}"] = abs(states[-1, -1, i] - target) / peaks[i]
    return {name: float(np.nan_to_num(miss, nan=np.inf, posinf=np.inf)) for name, miss in misses.items()}


def _corrected_objective(solution: Solution, found: Totals, replay: _Replay, paths: np.ndarray) -> float:
    """The replay's objective, with every miss of a limit or of the next interval charged at its price."""
    problem, trajectory = solution.problem, solution.trajectory
    model = compile_model(problem)
    assert trajectory.costates is not None
    objective = found.objective
    for name in model.integral_names + model.point_names:
        for period, value in zip(solution.constraints[name].periods, found.constraints[name], strict=True):
            objective -= period.shadow_price * (value - period.value)
    objective -= path_charges(solution, paths).sum()

    costates = trajectory.costates(trajectory.edges[1:])
    if replay.restarted:
        objective += (costates[:-1] * (replay.states[:-1, -1] - replay.states[1:, 0])).sum()
    # Where the end of a state is held, its price is the part of the costate that the final terms leave.
    claimed = trajectory.states(trajectory.edges[-1:])[0]
    on_bound = (np.abs(claimed - np.array(state_bounds(problem))) <= 1e-7 * state_peaks(trajectory)).any(
        axis=0
    )
    held = on_bound | np.array([s.final is not None or s.periodic for s in problem.states.values()])
    if held.any():
        drift = np.where(held, replay.states[-1, -1] - claimed, 0)
        objective += costates[-1] @ drift - (
            _final_terms(solution, claimed + drift) - _final_terms(solution, claimed)
        )
    return objective


def _final_terms(solution: Solution, state: np.ndarray) -> float:
    """The final cost less the priced final constraints, had the trajectory ended in this state."""
    problem, trajectory = solution.problem, solution.trajectory
    model, end = compile_model(problem), np.array([1.0])
    controls = trajectory.controls.at(end)[-1:]
    values = evaluate_at(terms(model), problem, trajectory.edges[-2:], end, state[None, None], controls)[2][
        0, 0
    ]
    outcomes = [solution.constraints[name] for name in model.point_names]
    prices = [o.shadow_price if o.periods[0].start == solution.end_time else 0.0 for o in outcomes]
    return float(values[0] - np.dot(prices, values[1:]))
