"""One step of the simulation as a CasADi function, and its adjoint.

The explicit step is Dormand and Prince's of order 5 (1980). The step for stiff models extrapolates the
linearly implicit Euler method to order 4 (Hairer and Wanner 1996, section IV.9): it needs no iteration,
and so cannot fail to converge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, stack
from transcribe.solution.events import composed
from transcribe.solution.limits import Expressions, column_or_zeros
from transcribe.solution.piecewise import gauss

_STAGES = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
)
_WEIGHTS = (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
_SUBSTEPS = (1, 2, 3, 4)

# A step's inputs are its start and end, those of its knots, and the levels at the two knots. With delays, the
# start and the width of an interval follow, and the delayed values at its nodes.
CLOCK = 4
DELAY_NODES = gauss(4)[0]

Rates = Callable[[ca.SX, ca.SX], ca.SX]


@dataclass(frozen=True, eq=False)
class Stepper:
    """`data` is the model's p and piece. The outputs are the integrals of the running cost and the
    integrands, then the paths at the step's start, and then at its end, each less its moving limit,
    and last the delays' sources at their nodes."""

    forward: ca.Function  # (states, inputs, data) -> states, outputs
    # (costates, states, inputs, data, more costates, weights of the outputs) -> costates, slopes in the
    # inputs, slopes in the optimised constants
    backward: ca.Function
    order: int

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
    """With `stiff`, which marks the populations, the step is implicit and never leaves one below 0.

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

    def along(expression: ca.SX) -> Rates:
        function = ca.Function("model", model.arguments, [expression], {"cse": True})

        def value(time: ca.SX, states: ca.SX) -> ca.SX:
            share = (time - first) / (last - first)
            return function(
                time, states, levels[:, 0] + share * (levels[:, 1] - levels[:, 0]), model.p, piece(time)
            )

        return value

    rates = ca.densify(ca.vertcat(model.rates, model.running, model.integrands))

    def positive(states: ca.SX) -> ca.SX:
        marks = stiff or (False,) * count
        return stack(
            ca.if_else(x < 0, 0, x) if mark else x for x, mark in zip(states.elements(), marks, strict=True)
        )

    if events:
        after, added = composed(model, events)(*model.arguments)
        change = along(ca.vertcat(after, added))(start, x)
    elif stiff:
        slopes_at = along(rates)
        change = _extrapolated(
            lambda time, states: slopes_at(time, positive(states)),
            along(ca.jacobian(rates, model.x))(start, x),
            x,
            start,
            end - start,
        )
    else:
        change = _dormand_prince(along(rates), x, start, end - start)
    after = change[:count] if events else positive(x + change[:count])
    paths = along(model.paths - column_or_zeros(model, limits))
    sources = (
        _sources(along(model.sources), along(model.rates), (start, end), (x, after))
        if delayed.numel()
        else []
    )
    outputs = ca.densify(ca.vertcat(change[count:], paths(start, x), paths(end, after), *sources))
    data = ca.vertcat(model.p, model.piece)

    costates, more, weights = (
        ca.SX.sym("costates", count),
        ca.SX.sym("more", count),
        ca.SX.sym("w", outputs.numel()),
    )
    variables = [x, inputs, stack(model.p[i] for i in constants)]
    slopes = ca.jtimes(
        ca.vertcat(after, outputs), ca.vertcat(*variables), ca.vertcat(costates + more, weights), True
    )
    parts = ca.vertsplit(ca.densify(slopes), np.cumsum([0, *(part.numel() for part in variables)]).tolist())
    return Stepper(
        ca.Function("forward", [x, inputs, data], [ca.densify(after), outputs]),
        ca.Function("backward", [costates, x, inputs, data, more, weights], parts),
        len(_SUBSTEPS) if stiff else 5,
    )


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


def _dormand_prince(rates: Rates, x: ca.SX, start: ca.SX, width: ca.SX) -> ca.SX:
    slopes: list[ca.SX] = []
    for shares in _STAGES:
        stage = x
        for share, slope in zip(shares, slopes, strict=True):
            stage = stage + (share * width) * slope[: x.numel()]
        slopes.append(rates(start + sum(shares) * width, stage))
    return sum((weight * width) * slope for weight, slope in zip(_WEIGHTS, slopes, strict=True))


def _extrapolated(rates: Rates, jacobian: ca.SX, x: ca.SX, start: ca.SX, width: ca.SX) -> ca.SX:
    """The integrals count as further states, on which nothing depends."""
    count, size, first = x.numel(), jacobian.size1(), rates(start, x)
    matrix = ca.horzcat(jacobian, ca.SX(size, size - count))
    factorise, substitute = _elimination((ca.SX.eye(size) + matrix).sparsity())
    table = []
    for substeps in _SUBSTEPS:
        h, change = width / substeps, ca.SX.zeros(size)
        factors = factorise(ca.SX.eye(size) - h * matrix)
        for i in range(substeps):
            slope = rates(start + i * h, x + change[:count]) if i else first
            change = change + substitute(factors, h * slope)
        table.append(change)
    for depth in range(1, len(_SUBSTEPS)):
        table = [
            finer + (finer - coarser) / (_SUBSTEPS[i + depth] / _SUBSTEPS[i] - 1)
            for i, (coarser, finer) in enumerate(pairwise(table))
        ]
    return table[0]


def _elimination(pattern: ca.Sparsity) -> tuple[ca.Function, ca.Function]:
    """Gaussian elimination without pivoting, which unlike CasADi's QR does not depend on the states' units.

    The matrix is near the identity unless a state decays fast, and that only adds to its diagonal.
    """
    matrix, size = ca.SX.sym("matrix", pattern), pattern.size1()
    rows: list[dict[int, ca.SX]] = [{} for _ in range(size)]
    for i, j, entry in zip(*pattern.get_triplet(), matrix.nonzeros(), strict=True):
        rows[i][j] = entry
    for i, row in enumerate(rows):
        for j in range(i):
            if j in row:
                row[j] = row[j] / rows[j][j]
                for k, entry in rows[j].items():
                    if k > j:
                        row[k] = row.get(k, 0) - row[j] * entry
    entries = [entry for row in rows for entry in row.values()]
    factors, right = ca.SX.sym("factors", len(entries)), ca.SX.sym("right", size)
    symbols, solution = iter(factors.elements()), right.elements()
    rows = [{j: next(symbols) for j in row} for row in rows]
    for i, row in enumerate(rows):
        solution[i] -= sum(entry * solution[j] for j, entry in row.items() if j < i)
    for i, row in reversed(list(enumerate(rows))):
        solution[i] = (solution[i] - sum(entry * solution[j] for j, entry in row.items() if j > i)) / row[i]
    return (
        ca.Function("factorise", [matrix], [stack(entries)]),
        ca.Function("substitute", [factors, right], [stack(solution)]),
    )
