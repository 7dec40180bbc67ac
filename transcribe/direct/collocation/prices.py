"""What the NLP's multipliers get wrong as shadow prices."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.direct.collocation.discretisation import Discretisation
from transcribe.problem.model import Model, compile_model
from transcribe.solution.measure import excess, sizes, within
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along, control_bounds, control_ranges

_SLACK = 1e-3  # of a limit's size
_NO_ROOM = 1e-6


def prices_of_binding(grid: Discretisation, measured: Solution) -> dict[str, list[float]]:
    """The solution's prices, less the trace that the barrier leaves on a limit that is clearly slack."""
    prices = {}
    for name in dict.fromkeys(limit.name for limit in grid.limits):
        bounds, least = measured.problem.constraints[name].bounds, _SLACK * grid.scaling.constraints[name]
        prices[name] = [
            0.0 if excess(np.array(period.value), bounds) < -least else period.shadow_price
            for period in measured.constraints[name].periods
        ]
    return prices


def price_warnings(solution: Solution) -> list[str]:
    """One for each budget that the controls cannot spend less of: any price past a threshold fits it."""
    problem, trajectory = solution.problem, solution.trajectory
    assert problem.objective
    model, (fractions, weights) = compile_model(problem), trajectory.quadrature
    levels, ranges = trajectory.controls.at(fractions), control_ranges(problem, trajectory)
    down, up = (np.minimum(np.abs(bound - levels), ranges) for bound in control_bounds(problem))
    warnings = []
    for name in model.integral_names:
        if not (function := _slopes(model, name)):
            continue
        slopes = along(function, problem, trajectory, fractions)[0]
        least = _NO_ROOM * sizes(problem, trajectory).constraints[name]
        counted = within(problem.constraints[name].windows, trajectory.edges)
        for period, intervals in zip(solution.constraints[name].periods, counted, strict=True):
            pressing = slopes * -np.sign(problem.objective.sign * period.shadow_price)
            room = np.einsum("k,kq,kqc->", intervals, weights, np.maximum(pressing * down, -pressing * up))
            if period.shadow_price and room < least:
                warnings.append(f"{name} leaves the controls no room, so its shadow price is not unique.")
                break
    return warnings


@lru_cache(maxsize=16)
def _slopes(model: Model, name: str) -> ca.Function | None:
    """Of an integrand in the controls; None if they act on it only through the states."""
    integrand = model.integrands[model.integral_names.index(name)]
    if not (model.u.numel() and ca.depends_on(integrand, model.u)):
        return None
    return model.function(ca.densify(ca.gradient(integrand, model.u)))
