"""Cost, burden, effect and spending along a solution."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.expressions.indexed import split_member
from transcribe.expressions.tree import Expression
from transcribe.problem.model import Model, compile_model, stack
from transcribe.problem.problem import Economics, Problem, Quantity
from transcribe.solution.measure import within
from transcribe.solution.occurrences import occurrences
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import integrate_along
from transcribe.studies.baseline import doing_nothing

SHARED = "(shared)"  # the spending that belongs to no single control; no control can have this name
_ROUNDING = 1e-9  # of a constraint's total: less than this is not listed as shared


def require_economics(problem: Problem) -> None:
    if problem.economics is None:
        remedy = "Add the two rates to integrate, as in `economics: {cost: 3*u*S, burden: I}`."
        raise InputError(
            f"{problem.name} has no `economics` section, so strategies have no cost or effect", remedy
        )


def cost_and_burden(solution: Solution) -> np.ndarray:
    """Both discounted, over the solution's horizon. The cost includes what events spend."""
    problem = solution.problem
    assert problem.economics
    rates = _economic_rates(compile_model(problem), problem.economics, problem.economics.discount.expression)
    totals = integrate_along(rates, problem, solution.trajectory).sum(axis=0)
    for event in occurrences(solution) if problem.events else ():
        totals[0] += event.spending * np.exp(-problem.economics.discount * (event.time - problem.time.start))
    if not np.isfinite(totals).all():
        culprit = "burden" if np.isfinite(totals[0]) else "cost"
        raise SolveError("invalid-number", f"economics.{culprit} is not a finite number along the solution.")
    return totals


def effect_fields(solution: Solution, options: Mapping[str, Any]) -> dict[str, Any]:
    """For a run's record: the burden averted, and any caveat on the baseline. Empty without economics."""
    if not solution.problem.economics:
        return {}
    baseline = doing_nothing(solution, **options)
    effect = cost_and_burden(baseline)[1] - cost_and_burden(solution)[1]
    return {"effect": float(effect), "message": " ".join(baseline.warnings)}


def spending_split(solution: Solution) -> dict[str, dict[str, float]]:
    """For each integral constraint, the part of it that each control would cause on its own.

    An event's draws are listed under its name. What is left, a fixed cost or one that needs two controls
    at once, is listed as SHARED if there is any.
    """
    problem, trajectory = solution.problem, solution.trajectory
    model = compile_model(problem)
    if not model.integral_names:
        return {}
    integrals = integrate_along(_spending_rates(model), problem, trajectory)
    integrals = integrals.reshape(len(integrals), 1 + len(problem.controls), len(model.integral_names))
    split = {}
    for i, name in enumerate(model.integral_names):
        constraint = problem.constraints[name]
        total, *own = within(constraint.windows, trajectory.edges).max(axis=0) @ integrals[..., i]
        parts = dict(zip(problem.controls, np.nan_to_num(own, posinf=0, neginf=0).tolist(), strict=True))
        shared = float(total - sum(parts.values()))
        for event in occurrences(solution) if problem.events else ():
            if name in event.draws and any(low <= event.time < high for low, high in constraint.windows):
                key, decay = (
                    split_member(event.name)[0],
                    constraint.discount * (event.time - problem.time.start),
                )
                parts[key] = parts.get(key, 0.0) + event.draws[name] * float(np.exp(-decay))
        split[name] = parts | ({SHARED: shared} if abs(shared) > _ROUNDING * abs(total) else {})
    return split


@lru_cache(maxsize=8)
def _economic_rates(model: Model, economics: Economics, discount: Expression) -> ca.Function:
    """`discount` is in the key because two Quantities are equal whenever their values are."""
    rate = Quantity(economics.discount, discount)
    return model.function(stack(model.discounted(part, rate) for part in (economics.cost, economics.burden)))


@lru_cache(maxsize=8)
def _spending_rates(model: Model) -> ca.Function:
    """The integrands, and then for each control what it alone adds to them."""
    alone = np.eye(model.u.numel())
    idle = ca.substitute(model.integrands, model.u, 0 * model.u)
    own = [ca.substitute(model.integrands, model.u, ca.DM(mask) * model.u) - idle for mask in alone]
    return model.function(stack([model.integrands, *own]))
