"""What Pontryagin's conditions need of a model, by automatic differentiation.

Derivatives are dense, and taken in the states and then the free controls. The Hamiltonian is the dot
product of some multipliers with the stack (rates, running cost, integrands, paths). What counts at single
times, called events, is the stack (final cost, final and dated constraints, states).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, compile_model, stack
from transcribe.problem.problem import Problem


@dataclass(frozen=True)
class Stack:
    """Functions of `Model.arguments`. Matrices come row by row."""

    values: ca.Function
    slopes: ca.Function
    curvature: ca.Function  # of the dot product with one more argument, the multipliers


@dataclass(frozen=True)
class SweepEquations:
    free: np.ndarray  # the indices of the controls that are not fixed
    running: Stack
    events: Stack
    in_controls: ca.Function  # of the multipliers too: H, its gradient and its Hessian in the free controls
    separable_quadratic: bool
    mixed: np.ndarray  # for each path constraint, whether it holds a free control
    rates: slice
    integrals: slice  # the running cost, then the integrands
    paths: slice


def equations_of(problem: Problem) -> SweepEquations:
    free = tuple(j for j, control in enumerate(problem.controls.values()) if not control.bounds.is_fixed)
    return _equations(compile_model(problem), free)


@lru_cache(maxsize=8)
def _equations(model: Model, free: tuple[int, ...]) -> SweepEquations:
    controls = stack(model.u[j] for j in free)
    running = ca.vertcat(model.rates, model.running, model.integrands, model.paths)
    multipliers = ca.SX.sym("multipliers", running.numel())
    value = ca.dot(multipliers, running)
    bends, slopes = ca.hessian(value, controls)
    outputs = [ca.densify(output) for output in (value, slopes, bends)]
    count, paths = model.x.numel(), running.numel() - model.paths.numel()
    return SweepEquations(
        free=np.array(free, int),
        running=_stack(model, running, ca.vertcat(model.x, controls)),
        events=_stack(model, ca.vertcat(model.final, model.points, model.x), model.x),
        in_controls=ca.Function("hamiltonian", [*model.arguments, multipliers], outputs),
        separable_quadratic=ca.triu(bends, False).nnz() == 0 and not ca.depends_on(bends, controls),
        mixed=np.array([ca.depends_on(path, controls) for path in model.paths.elements()], bool),
        rates=slice(0, count),
        integrals=slice(count, paths),
        paths=slice(paths, running.numel()),
    )


def _stack(model: Model, values: ca.SX, variables: ca.SX) -> Stack:
    multipliers = ca.SX.sym("multipliers", values.numel())
    curvature = ca.densify(ca.hessian(ca.dot(multipliers, values), variables)[0])
    return Stack(
        model.function(values),
        model.function(ca.jacobian(values, variables).T),
        ca.Function("curvature", [*model.arguments, multipliers], [curvature]),
    )
