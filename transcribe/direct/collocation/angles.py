"""A control that is an angle has many equal levels at each node, and the solver picks any of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.problem.model import compile_model
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, evaluate_at

_TURN = 2 * np.pi


def unwound(solution: Solution) -> Solution:
    """The solution with each angle continuous, where its bounds allow that."""
    problem, trajectory = solution.problem, solution.trajectory
    controls = trajectory.controls
    values = controls.values.copy()
    for j, (lower, upper) in enumerate(zip(*control_bounds(problem), strict=True)):
        levels = values[..., j].ravel()
        if np.abs(np.diff(levels)).max(initial=0) > np.pi and _is_angle(solution, j):
            levels = np.unwrap(levels)
            centre = (
                (lower + upper) / 2
                if np.isfinite(upper - lower)
                else np.clip(0, lower + np.pi, upper - np.pi)
            )
            levels -= _TURN * np.round(((levels.min() + levels.max()) / 2 - centre) / _TURN)
            if lower <= levels.min() and levels.max() <= upper:
                values[..., j] = levels.reshape(values.shape[:2])
    return replace(solution, trajectory=replace(trajectory, controls=replace(controls, values=values)))


def _is_angle(solution: Solution, index: int) -> bool:
    problem, trajectory = solution.problem, solution.trajectory
    control, model = list(problem.controls.values())[index], compile_model(problem)
    if control.rate is not None:
        return False
    function = model.function(
        model.rates, model.running, model.integrands, model.paths, model.points, model.final
    )
    middle = np.array([0.5])
    states, controls = trajectory.states.at(middle), trajectory.controls.at(middle)
    turned = controls + _TURN * (np.arange(controls.shape[2]) == index)
    before, after = (
        np.concatenate(evaluate_at(function, problem, trajectory, middle, states, levels), axis=2)
        for levels in (controls, turned)
    )
    return bool((np.abs(after - before) <= 1e-9 * np.abs(before).max(axis=(0, 1))).all())
