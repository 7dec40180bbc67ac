"""A model's functions and derivatives for the timed sweep, and the totals that have limits.

Along time the stack is (rates, sources of the delays, running cost, integrands). Its variables are the
states and then the delayed values.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model, stack
from transcribe.problem.problem import Problem, Range
from transcribe.solution.measure import within


@dataclass(frozen=True)
class TimedEquations:
    """Functions of `Model.arguments`. Dense matrices come row by row."""

    values: ca.Function
    slopes: ca.Function  # the non-zeros of the Jacobian of the rates and sources, at `pattern`
    pattern: tuple[np.ndarray, np.ndarray]
    other_slopes: ca.Function  # of the integrands in the variables; and of the whole stack in the controls
    bends: ca.Function  # of multipliers too: H's second derivative in each control, and in each variable
    own_slopes: ca.Function  # of multipliers too: H's first derivative in each control
    beyond_quadratic: tuple[int, ...]  # the controls whose second derivative depends on them
    instants: ca.Function  # the stack (final cost, final and dated constraints, states), and its Jacobian
    jumps: dict[str, ca.Function]  # by event: the stack (new states, additions to integrals), likewise


@lru_cache(maxsize=8)
def timed_equations(model: Model) -> TimedEquations:
    motion, integrands = stack([model.rates, model.sources]), stack([model.running, model.integrands])
    whole, variables = stack([motion, integrands]), stack([model.x, model.delayed])
    jacobian, multipliers = ca.jacobian(motion, variables), ca.SX.sym("multipliers", whole.numel())
    bends = [
        ca.densify(ca.diag(ca.hessian(ca.dot(multipliers, whole), own)[0])) if own.numel() else ca.SX(0, 1)
        for own in (model.u, variables)
    ]

    def with_jacobian(*parts: ca.SX) -> ca.Function:
        return model.function(stack(parts), ca.jacobian(stack(parts), model.x).T)

    rows, columns = jacobian.sparsity().get_triplet()
    return TimedEquations(
        values=model.function(motion, integrands),
        slopes=ca.Function("slopes", model.arguments, [jacobian]),
        pattern=(np.array(rows, int), np.array(columns, int)),
        other_slopes=model.function(ca.jacobian(integrands, variables).T, ca.jacobian(whole, model.u).T),
        bends=ca.Function("bends", [*model.arguments, multipliers], bends),
        own_slopes=ca.Function(
            "own_slopes",
            [*model.arguments, multipliers],
            [ca.densify(ca.gradient(ca.dot(multipliers, whole), model.u))],
        ),
        beyond_quadratic=tuple(j for j, u in enumerate(model.u.elements()) if ca.depends_on(bends[0][j], u)),
        instants=with_jacobian(model.final, model.points, model.x),
        jumps={name: with_jacobian(*jump) for name, jump in model.jumps.items()},
    )


class Accounts:
    """The totals that a pass adds up: the objective, each window of an integral, and each dated target."""

    def __init__(self, problem: Problem) -> None:
        assert problem.objective
        model, constraints = compile_model(problem), problem.constraints
        self.sign = problem.objective.sign
        self.names, bounds = [""], [Range()]
        self._windows = [(0, (-np.inf, np.inf))]
        self._integrands = 1 + len(model.integral_names)
        for i, name in enumerate(model.integral_names, 1):
            for window in constraints[name].windows:
                self._windows.append((i, window))
                self.names.append(name)
                bounds.append(constraints[name].bounds)
        self.instants = [(0, 0, np.inf)]  # the account, its place in the stack of instants, and its time
        targets = [
            (name, constraints[name].bounds, constraints[name].windows[0][0]) for name in model.point_names
        ]
        for place, (name, limits, time) in enumerate(targets, 1):
            self.instants.append((len(self.names), place, time))
            self.names.append(name)
            bounds.append(limits)
        for place, (name, state) in enumerate(problem.states.items(), 1 + len(targets)):
            if state.final is not None:
                self.instants.append((len(self.names), place, np.inf))
                self.names.append(f"the final value of {name}")
                bounds.append(Range(state.final, state.final))

        # Each limit is one-sided: side*total <= side*level, or an equation.
        limits_of = [
            (account, side, level, own.is_fixed)
            for account, own in enumerate(bounds)
            for side, level in ((1.0, own.max), (-1.0, own.min))[: 1 if own.is_fixed else 2]
            if np.isfinite(level)
        ]
        account, self.sides, self.levels, equal = np.array(limits_of, float).reshape(-1, 4).T
        self.limited, self.equal = account.astype(int), equal > 0

    def shares(self, edges: np.ndarray) -> np.ndarray:
        """(interval, integrand, account): 1 where an integrand counts towards an account."""
        shares = np.zeros((len(edges) - 1, self._integrands, len(self.names)))
        integrands, windows = zip(*self._windows, strict=True)
        shares[:, integrands, np.arange(len(windows))] = within(windows, edges).T
        return shares

    def excess(self, totals: np.ndarray) -> np.ndarray:
        return self.sides * (totals[self.limited] - self.levels)

    def breach(self, totals: np.ndarray) -> np.ndarray:
        excess = self.excess(totals)
        return np.where(self.equal, np.abs(excess), np.maximum(excess, 0))

    def weights(self, multipliers: np.ndarray) -> np.ndarray:
        """Each account's weight in the Lagrangian, which is to be minimised."""
        weights = np.zeros(len(self.names))
        weights[0] = self.sign
        np.add.at(weights, self.limited, self.sides * multipliers)
        return weights
