"""Is the problem impossible? Let every limit give way, and find the least that they must."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcribe.direct.collocation.candidate import Run, solve_on
from transcribe.direct.collocation.end_time import settle_end_time
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.collocation.mesh.refine import Goals, overshoot, refined
from transcribe.direct.collocation.schemes import scheme_named
from transcribe.direct.naming import unused_name
from transcribe.direct.search.guesses import FULL, LITTLE, MIDDLE, floors, simulated_guess
from transcribe.errors import SolveError
from transcribe.expressions.printer import to_text
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem, Quantity
from transcribe.solution.measure import excess, sizes, terms
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, along, state_peaks

_CLEARLY = 1e-5  # a relative miss above this, on two meshes, is no artefact
_STARTS = ((MIDDLE, True), (FULL, False), (LITTLE, False))  # efforts, and whether the file's guesses count


@dataclass(frozen=True)
class _Side:
    """One side of one limit."""

    title: str
    entry: dict[str, Any]  # as a problem file would state the constraint, without its limit
    side: str
    limit: str
    value: float
    size: float


def refuse_impossible_start(guess: Solution) -> None:
    """No node sits at the start, so a path constraint that the initial state breaks is caught here."""
    problem = guess.problem
    if problem.constants or not all(
        state.initial and state.initial.is_fixed for state in problem.states.values()
    ):
        return
    model, states = compile_model(problem), guess.trajectory.states
    initial = [state.initial.min for state in problem.states.values() if state.initial]
    at_start = replace(
        guess.trajectory, states=replace(states, values=np.broadcast_to(initial, states.values.shape))
    )
    paths = along(terms(model), problem, at_start, np.zeros(1))[1][0, 0]
    for name, value, has_controls in zip(model.path_names, paths, model.paths_with_controls, strict=True):
        miss = excess(value, problem.constraints[name].bounds)
        if not has_controls and miss > 1e-9 * abs(value):
            raise SolveError(
                "infeasible",
                f"{name} is missed by {miss:.6g} at the start, where it is {value:.6g} whatever the controls "
                "do. Relax its limit, or change the initial state.",
            )


def nearest_feasible(run: Run, guess: Solution) -> Solution | None:
    """A guess that meets every limit; None if there are no limits. Raises "infeasible" if none does."""
    problem = guess.problem
    sides = _sides(guess)
    if not sides:
        return None
    slacks = {unused_name(problem, f"slack_{i}"): side for i, side in enumerate(sides)}
    relaxed = _relaxed(problem, slacks)
    # The violation can have local minima, so one start cannot show that a problem is impossible.
    misses, failure = [], None
    for effort, stated in _STARTS:
        try:
            found, is_settled = _least_violation(run, simulated_guess(relaxed, effort, stated), slacks)
        except SolveError as error:
            run.check_time()
            failure = error
            continue
        if not is_settled:
            problem = problem.with_changes({name: found.constants[name] for name in problem.constants})
            trajectory = Trajectory(found.trajectory.states, found.trajectory.controls)
            return replace(guess, problem=problem, trajectory=trajectory)
        misses.append(found)
    if failure and not misses:
        raise failure
    raise SolveError("infeasible", _verdict(min(misses, key=lambda miss: _violation(miss, slacks)), slacks))


def _least_violation(run: Run, relaxed: Solution, slacks: dict[str, _Side]) -> tuple[Solution, bool]:
    """The relaxed problem's optimum, and whether it still misses a limit when the mesh is refined."""
    problem = relaxed.problem
    run = replace(run, tol=1e-6)
    stepwise = np.ones(len(problem.controls), bool)
    mesh = plain_mesh(problem, scheme_named("radau", 4), relaxed.trajectory.edges, stepwise)
    candidate = solve_on(run, mesh, relaxed, floors(problem, relaxed.trajectory), "least violation")
    for _ in range(6):
        candidate = settle_end_time(run, candidate, stepwise)
        before = _violation(candidate.solution, slacks)
        factors = overshoot(
            candidate.errors, replace(Goals.of(1e-5), optimality=np.inf, controls=np.inf), np.inf
        )
        mesh = refined(candidate.mesh, np.maximum(factors, 2 * (before > _CLEARLY)), np.zeros(0))
        candidate = solve_on(run, mesh, candidate.solution, candidate.floors, "least violation")
        after = _violation(candidate.solution, slacks)
        if after <= _CLEARLY:
            break
        if abs(after - before) < 0.01 * after and candidate.errors.states.max() < 1e-2:
            return candidate.solution, True
    return candidate.solution, False


def _sides(guess: Solution) -> list[_Side]:
    problem, stated = guess.problem, guess.problem.to_dict()
    size, peaks = sizes(problem, guess.trajectory), state_peaks(guess.trajectory)
    limits: list[tuple[str, dict[str, Any], Quantity | None, Quantity | None, float]] = []
    for name, constraint in problem.constraints.items():
        entry = {
            key: value
            for key, value in stated["constraints"][name].items()
            if key not in ("min", "max", "equals")
        }
        limits.append((name, entry, constraint.bounds.min, constraint.bounds.max, size.constraints[name]))
    for (name, state), peak, floor in zip(
        problem.states.items(), peaks, floors(problem, guess.trajectory), strict=True
    ):
        lowest = state.bounds.min if np.isnan(floor) else None
        limits.append((f"the bound on {name}", {"path": name}, lowest, state.bounds.max, peak))
        limits.append((f"the final value of {name}", {"final": name}, state.final, state.final, peak))
    return [
        _Side(title, entry, side, to_text(limit.expression), float(limit), float(scale))
        for title, entry, lower, upper, scale in limits
        for side, limit in (("min", lower), ("max", upper))
        if limit is not None and np.isfinite(limit)
    ]


def _relaxed(problem: Problem, slacks: dict[str, _Side]) -> Problem:
    """The problem of the least total relative violation."""
    constraints: dict[str, Any] = dict.fromkeys(problem.constraints)
    for slack, side in slacks.items():
        give = f"{'+' if side.side == 'max' else '-'} {side.size!r}*{slack}"
        constraints[f"{slack}_limit"] = {**side.entry, side.side: f"({side.limit}) {give}"}
    # A faint pull towards zero keeps controls that no limit involves, and a free end, from drifting off.
    span = problem.time.end_guess - problem.time.start
    unbounded = [name for name, c in problem.controls.items() if not np.isfinite(c.bounds.max - c.bounds.min)]
    anchoring = " + ".join(f"{1e-9 / span!r}*{name}^2" for name in unbounded) or "0"
    final = " + ".join([*slacks, f"{1e-6 / span!r}*t"])
    changes = {
        "parameters": {slack: {"optimize": {"min": 0}, "value": 1} for slack in slacks},
        "states": {name: {"min": None, "max": None, "final": None} for name in problem.states},
        "constraints": constraints,
        "objective": {"sense": "minimize", "running": anchoring, "final": final, "discount": 0},
    }
    return problem.with_changes(changes)


def _violation(solution: Solution, slacks: dict[str, _Side]) -> float:
    return sum(solution.constants[slack] for slack in slacks)


def _verdict(solution: Solution, slacks: dict[str, _Side]) -> str:
    missed, holding = [], []
    for slack, side in slacks.items():
        miss = solution.constants[slack] * side.size
        if solution.constants[slack] > max(_CLEARLY / len(slacks), 1e-4 * _violation(solution, slacks)):
            best = side.value + (miss if side.side == "max" else -miss)
            best = 0.0 if abs(best) < 1e-3 * miss else best
            limit = f"{'at most' if side.side == 'max' else 'at least'} {side.value:.10g}"
            missed.append(
                f"{side.title} is missed by {_rounded(abs(best - side.value))} "
                f"(it must be {limit}; the best found is {_rounded(best)})"
            )
        elif abs(solution.constraints[f"{slack}_limit"].shadow_price) * side.size > 1e-3:
            holding.append(side.title)
    conflict = f", while keeping to {', '.join(dict.fromkeys(holding))}" if holding else ""
    remedy = "Relax these limits, or widen the controls' bounds."
    return f"no controls were found that meet every limit: {'; '.join(missed)}{conflict}. {remedy}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.4g}'):.10g}"
