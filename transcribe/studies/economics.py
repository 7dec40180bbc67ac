"""Cost, burden and spending along a solution."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.expressions.tree import Expression
from transcribe.problem.model import Model, compile_model, stack
from transcribe.problem.problem import Economics, Problem, Quantity
from transcribe.solution.measure import within
from transcribe.solution.simulation.simulate import simulate
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import integrate_along

SHARED = "(shared)"  # the spending that belongs to no single control; no control can have this name


def require_economics(problem: Problem) -> None:
    if problem.economics is None:
        remedy = "Add the two rates to integrate, as in `economics: {cost: 3*u*S, burden: I}`."
        raise InputError(
            f"{problem.name} has no `economics` section, so strategies have no cost or effect", remedy
        )


def cost_and_burden(solution: Solution) -> np.ndarray:
    """Both discounted, over the solution's horizon."""
    problem = solution.problem
    assert problem.economics
    rates = _economic_rates(compile_model(problem), problem.economics, problem.economics.discount.expression)
    totals = integrate_along(rates, problem, solution.trajectory).sum(axis=0)
    if not np.isfinite(totals).all():
        culprit = "burden" if np.isfinite(totals[0]) else "cost"
        raise SolveError("invalid-number", f"economics.{culprit} is not a finite number along the solution.")
    return totals


def without_controls(solution: Solution) -> Solution:
    """Every control at 0, with the solution's own initial state, optimised constants and end time."""
    problem, initial = solution.problem, solution.at(solution.trajectory.edges[0])
    states = {name: replace(state, guess=(initial[name],)) for name, state in problem.states.items()}
    time = replace(problem.time, end_guess=solution.end_time)
    try:
        return simulate(
            replace(problem, states=states, time=time, objective=None), dict.fromkeys(problem.controls, 0)
        )
    except SolveError as error:
        cause = f"effects are measured from {problem.name} with every control at 0, which cannot be simulated"
        raise SolveError(error.status, f"{cause}: {error.message}") from error


def spending_split(solution: Solution) -> dict[str, dict[str, float]]:
    """For each integral constraint, the part of it that each control would cause on its own.

    What is left, a fixed cost or one that needs two controls at once, is listed as SHARED if there is any.
    """
    problem, trajectory = solution.problem, solution.trajectory
    model = compile_model(problem)
    if not model.integral_names:
        return {}
    integrals = integrate_along(_spending_rates(model), problem, trajectory)
    integrals = integrals.reshape(len(integrals), 1 + len(problem.controls), len(model.integral_names))
    split = {}
    for i, name in enumerate(model.integral_names):
        total, *own = (
            within(problem.constraints[name].windows, trajectory.edges).max(axis=0) @ integrals[..., i]
        )
        parts = dict(zip(problem.controls, np.nan_to_num(own, posinf=0, neginf=0).tolist(), strict=True))
        shared = float(total - sum(parts.values()))
        split[name] = parts | ({SHARED: shared} if abs(shared) > 1e-9 * abs(total) else {})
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
