"""One step of the simulation as a CasADi function, and its adjoint."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from transcribe.direct.controls_only.runge_kutta import (
    EXPLICIT_ORDER,
    IMPLICIT_ORDER,
    Rates,
    dormand_prince,
    rodas,
)
from transcribe.problem.model import Model, stack
from transcribe.solution.events import composed
from transcribe.solution.limits import Expressions, column_or_zeros
from transcribe.solution.piecewise import gauss

# A step's inputs are its start and end, those of its knots, and the levels at the two knots. With delays, the
# start and the width of an interval follow, and the delayed values at its nodes.
CLOCK = 4
DELAY_NODES = gauss(4)[0]
# Of a population, in one step. Too much of an infection shows when it grows back; none at all would not.
_DEEPEST_FALL = 1e-8
_MOST_SIMPLIFIED = 50  # states


@dataclass(frozen=True, eq=False)
class Stepper:
    """`data` is the model's p and piece. The outputs are the integrals of the running cost and the
    integrands, then the paths at the step's start, and then at its end, each less its moving limit,
    and last the delays' sources at their nodes."""

    forward: ca.Function  # (states, inputs, data) -> states, outputs
    constants: tuple[int, ...]  # the places of the optimised ones in the data
    order: int

    @cached_property
    def backward(self) -> ca.Function:
        """(costates, states, inputs, data, more costates, weights of the outputs) -> costates, slopes in the
        inputs, slopes in the optimised constants"""
        x, inputs, data = point = self.forward.sx_in()
        results = self.forward.call(point)
        costates, more, weights = (ca.SX.sym("weights", results[i].numel()) for i in (0, 0, 1))
        variables = [x, inputs, stack(data[i] for i in self.constants)]
        slopes = ca.jtimes(
            ca.vertcat(*results), ca.vertcat(*variables), ca.vertcat(costates + more, weights), True
        )
        parts = ca.vertsplit(
            ca.densify(slopes), np.cumsum([0, *(part.numel() for part in variables)]).tolist()
        )
        return ca.Function("backward", [costates, *point, more, weights], parts)

    @cached_property
    def operations(self) -> int:
        return self.forward.n_instructions() + self.backward.n_instructions()


@lru_cache(maxsize=512)
def stepper(
    model: Model,
    constants: tuple[int, ...],
    limits: Expressions,
    stiff: tuple[bool, ...] | None,
    events: tuple[str, ...] = (),
) -> Stepper:
    """With `stiff`, which marks the populations, the step is implicit and never lets one die out.

    With `events`, the step has no width, and makes their jumps.
    """
    count, controls = model.x.numel(), model.u.numel()
    x, clock, levels = ca.SX.sym("x", count), ca.SX.sym("clock", CLOCK), ca.SX.sym("levels", controls, 2)
    delayed = ca.SX.sym("delayed", model.delayed.numel(), len(DELAY_NODES))
    span = ca.SX.sym("span", 2 if delayed.numel() else 0)
    inputs = ca.vertcat(clock, ca.vec(levels), span, ca.vec(delayed))
    start, end, first, last = clock.elements()

    def piece(time: ca.SX) -> ca.SX:
        if not delayed.numel():
            return model.piece
        powers = stack(((time - span[0]) / span[1]) ** power for power in range(len(DELAY_NODES)))
        return model.piece_with(
            delayed @ (ca.DM(np.linalg.inv(np.vander(DELAY_NODES, increasing=True)).T) @ powers)
        )

    controls_at = levels[:, 0] + (model.t - first) / (last - first) * (levels[:, 1] - levels[:, 0])
    data = ca.vertcat(model.p, model.piece)
    setting = ca.vertcat(inputs, data)
    arguments = [model.t, model.x, controls_at, model.p, piece(model.t)]

    def along(expression: ca.SX) -> Rates:
        (within,) = ca.Function("model", model.arguments, [expression], {"cse": True}).call(arguments)
        function = ca.Function("within", [model.t, model.x, setting], [within])
        return lambda time, states: function.call([time, states, setting])[0]

    rates = ca.densify(ca.vertcat(model.rates, model.running, model.integrands))

    def above(states: ca.SX, floors: ca.SX) -> ca.SX:
        parts = zip(states.elements(), floors.elements(), stiff or (False,) * count, strict=True)
        return stack(ca.if_else(x < floor, floor, x) if mark else x for x, floor, mark in parts)

    if events:
        after, added = composed(model, events)(*model.arguments)
        change = along(ca.vertcat(after, added))(start, x)
    elif stiff:
        slopes_at = along(rates)
        change = rodas(
            lambda time, states: slopes_at(time, above(states, ca.SX.zeros(count))),
            along(ca.jacobian(rates, model.x))(start, x),
            x,
            start,
            end - start,
        )
    else:
        change = dormand_prince(along(rates), x, start, end - start)
    after = change[:count] if events else above(x + change[:count], _DEEPEST_FALL * x)
    paths = along(model.paths - column_or_zeros(model, limits))
    sources = (
        _sources(along(model.sources), along(model.rates), (start, end), (x, after))
        if delayed.numel()
        else []
    )
    outputs = ca.densify(ca.vertcat(change[count:], paths(start, x), paths(end, after), *sources))
    forward = ca.Function(
        "forward", [x, inputs, data], [ca.densify(after), outputs], {"cse": count <= _MOST_SIMPLIFIED}
    )
    return Stepper(forward, constants, IMPLICIT_ORDER if stiff else EXPLICIT_ORDER)


@lru_cache(maxsize=8)
def backward_within(backward: ca.Function, states: tuple[bool, ...]) -> ca.Function:
    """The adjoint step without the running cost, for weights on states that depend on no others."""
    costates, *point, more, weights = arguments = backward.sx_in()
    marks = ca.DM(np.array(states, float))
    unweighted = stack([ca.SX(0), *weights.elements()[1:]])
    return ca.Function(
        "backward", arguments, backward.call([costates * marks, *point, more * marks, unweighted])
    )


@lru_cache(maxsize=256)
def chained(function: ca.Function, count: int) -> ca.Function:
    """The function applied `count` times, each time to its own first output."""
    return function.mapaccum(count)


def _sources(
    sources: Rates, rates: Rates, times: tuple[ca.SX, ca.SX], states: tuple[ca.SX, ca.SX]
) -> list[ca.SX]:
    """At the delays' nodes, along Hermite's cubic through the two ends of the step."""
    width, change = times[1] - times[0], states[1] - states[0]
    first, last = (width * rates(time, x) - change for time, x in zip(times, states, strict=True))
    return [
        sources(times[0] + s * width, states[0] + s * change + s * (1 - s) * ((1 - s) * first - s * last))
        for s in DELAY_NODES.tolist()
    ]
