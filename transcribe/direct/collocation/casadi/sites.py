"""The equations at one site, and their derivatives: all the differentiation, done once per problem.

A site is a collocation node or an edge (the start, an event, a dated target, the end). Its variables are
z = (x, u, optimised constants), followed by (t, width) on a mesh that moves. The rest is its data:
(the other parameters, piece), preceded by (t, width) on a mesh that stays. Where dates are chosen, the
piece's time must move too, and is given in widths after t.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import casadi as ca

from transcribe.expressions.tree import Expression
from transcribe.problem.model import Model, stack
from transcribe.solution.events import composed
from transcribe.solution.limits import Expressions, column_or_zeros


class Motion(IntEnum):
    """What moves a mesh's edges."""

    NOTHING = 0
    ANCHORS = 1
    DATES = 2


@dataclass(frozen=True, eq=False)
class SiteFunctions:
    value: ca.Function  # (z, data) -> outputs
    jacobian: ca.Function  # (z, data) -> outputs, their Jacobian
    gradient: ca.Function  # (z, data) -> the first output, which is the objective's, and its gradient
    hessian: ca.Function  # (z, data, a weight per output) -> the Hessian of the weighted sum


@lru_cache(maxsize=16)
def node_functions(
    model: Model, constants: tuple[int, ...], motion: Motion, path_limits: Expressions
) -> SiteFunctions:
    """Outputs: width * (running cost, rates, integrands), then the paths less their moving limits."""
    width = ca.SX.sym("width")
    integrated = width * ca.vertcat(model.running, model.rates, model.integrands)
    outputs = ca.vertcat(integrated, model.paths - column_or_zeros(model, path_limits))
    return _differentiate(model, outputs, width, constants, motion)


@lru_cache(maxsize=256)
def edge_functions(
    model: Model, constants: tuple[int, ...], motion: Motion, what: Expression | str
) -> SiteFunctions | None:
    """One output: an expression, the constraint of this name, or ("") the final cost. None if that is 0."""
    if isinstance(what, str):
        output = model.constraints[what] if what else model.final
    else:
        output = model.expression(what)
    return None if output.is_zero() else _differentiate(model, output, ca.SX.sym("width"), constants, motion)


@lru_cache(maxsize=256)
def event_functions(
    model: Model, constants: tuple[int, ...], motion: Motion, names: tuple[str, ...]
) -> SiteFunctions:
    """Outputs: what the events add to the objective, to the integrals and to the states."""
    after, added = composed(model, names)(*model.arguments)
    return _differentiate(model, ca.vertcat(added, after - model.x), ca.SX.sym("width"), constants, motion)


def _differentiate(
    model: Model, outputs: ca.SX, width: ca.SX, constants: tuple[int, ...], motion: Motion
) -> SiteFunctions:
    parameters = model.p.elements()
    chosen = [parameters[i] for i in constants]
    given = [parameter for i, parameter in enumerate(parameters) if i not in constants]
    clock = [model.t, width]
    z = stack([model.x, model.u, *chosen, *(clock if motion else [])])
    data = stack([*([] if motion else clock), *given, model.piece])
    outputs = ca.densify(outputs)
    if motion == Motion.DATES:
        outputs = ca.substitute(outputs, model.piece[0], model.t + model.piece[0] * width)
    weights = ca.SX.sym("weights", outputs.numel())
    hessian = ca.hessian(ca.dot(weights, outputs), z)[0]
    simplify = {"cse": True}
    return SiteFunctions(
        ca.Function("value", [z, data], [outputs], simplify),
        ca.Function("jacobian", [z, data], [outputs, ca.jacobian(outputs, z)], simplify),
        ca.Function("gradient", [z, data], [outputs[0], ca.densify(ca.gradient(outputs[0], z))], simplify),
        ca.Function("hessian", [z, data, weights], [hessian], simplify),
    )
