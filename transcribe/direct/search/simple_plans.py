"""The best of some simple plans: each control held at one level until a budget runs out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcribe.direct.search.guesses import MIDDLE, controls_at, overspent, simulated_under
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.measure import sizes, terms, within
from transcribe.solution.piecewise import Piecewise, midpoints
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import integrate_along

# Shares of a control's range. Only the last digits of an effort may hold back a fast process.
_EFFORTS = (0.99, 1 - 1e-4, 1 - 1e-7, 0.05)
_AT_REST = 1e-3
_CLEAR_GAIN = 0.03
_MOST_CONTROLS_SINGLY = 6


def best_simple_plan(problem: Problem, check_time: Callable[[], None]) -> Solution:
    """By trying a few levels for all the controls together, and then for each in turn."""
    assert problem.objective
    count = len(problem.controls)
    efforts = np.full(count, MIDDLE)
    best = _within_budgets(problem, efforts)
    singly = np.eye(count, dtype=bool) if 1 < count <= _MOST_CONTROLS_SINGLY else ()
    for chosen in (np.ones(count, bool), *singly):
        for effort in _EFFORTS:
            if np.array_equal(trial := np.where(chosen, effort, efforts), efforts):
                continue
            check_time()
            plan = _within_budgets(problem, trial)
            gain = problem.objective.sign * (best.objective - plan.objective)
            if gain > _CLEAR_GAIN * sizes(problem, best.trajectory).objective:
                efforts, best = trial, plan
    return best


def _within_budgets(problem: Problem, efforts: np.ndarray) -> Solution:
    controls = controls_at(problem, efforts[None], stated=False)
    plan, model = simulated_under(problem, controls, stated=False), compile_model(problem)
    for column, name in enumerate(model.integral_names, 1):
        if overspent(plan, name) > 1:
            constraint, edges = problem.constraints[name], plan.trajectory.edges
            spending = integrate_along(terms(model), problem, plan.trajectory)[:, column]
            for counted, (_, end) in zip(within(constraint.windows, edges), constraint.windows, strict=True):
                spent = np.append(0, np.cumsum(counted * spending))
                if spent[-1] > constraint.bounds.max:
                    controls = _resting(
                        problem, controls, np.interp(constraint.bounds.max, spent, edges), end
                    )
            plan = simulated_under(problem, controls, stated=False)
    return plan


def _resting(problem: Problem, controls: Piecewise, start: float, end: float) -> Piecewise:
    if np.abs(controls.edges - start).min() > 1e-6 * np.ptp(controls.edges):
        controls = controls.on(np.union1d(controls.edges, [start]))
    middles = midpoints(controls.edges)[:, None, None]
    rest = controls_at(problem, _AT_REST, stated=False).values[0]
    return replace(controls, values=np.where((middles > start) & (middles < end), rest, controls.values))
