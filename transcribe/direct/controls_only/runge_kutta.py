"""The rules for one step. Each gives the change of the states, and then of integrals that follow them.

The explicit step is Dormand and Prince's of order 5 (1980). The step for stiff models is the Rosenbrock
method RODAS, of order 4 (Hairer and Wanner 1996, section IV.7): it needs no iteration, and so cannot fail
to converge.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca

from transcribe.problem.model import stack

EXPLICIT_ORDER, IMPLICIT_ORDER = 5, 4

_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
)
_WEIGHTS = (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)

_GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
# For each stage: its time, its weight on the slope in time, and those of the earlier stages in its states
# and in its right-hand side.
_RODAS = (
    (0.0, 0.25, (), ()),
    (0.386, -0.1043, (1.544,), (-5.6688,)),
    (0.21, 0.1035, (0.9466785280815826, 0.2557011698983284), (-2.430093356833875, -0.2063599157091915)),
    (
        0.63,
        -0.0362,
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    ),
    (1.0, 0.0, _FIFTH, (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)),
    (
        1.0,
        0.0,
        (*_FIFTH, 1.0),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ),
)
_GLIMPSE = 1e-4  # of the step. The slope in time is a difference, since that of a root at zero is no number

Rates = Callable[[ca.SX, ca.SX], ca.SX]  # of the time and the states


def dormand_prince(rates: Rates, x: ca.SX, start: ca.SX, width: ca.SX) -> ca.SX:
    slopes = rates(start, x)
    for shares in _STAGES:
        stage = x + slopes[: x.numel(), :] @ (width * ca.DM(shares))
        slopes = ca.horzcat(slopes, rates(start + sum(shares) * width, stage))
    return slopes @ (width * ca.DM(_WEIGHTS))


def rodas(rates: Rates, jacobian: ca.SX, x: ca.SX, start: ca.SX, width: ca.SX) -> ca.SX:
    """The integrals count as further states, on which nothing depends."""
    count, size, first = x.numel(), jacobian.size1(), rates(start, x)
    reach, nothing = _GAMMA * width, ca.SX.zeros(size)
    matrix = ca.SX.eye(size) - reach * ca.horzcat(jacobian, ca.SX(size, size - count))
    factorise, substitute = _elimination(matrix.sparsity())
    factors, drift = factorise(matrix), (rates(start + _GLIMPSE * width, x) - first) / _GLIMPSE
    stages: list[ca.SX] = []
    for time, on_drift, on_states, on_right in _RODAS:
        change = sum((share * stage for share, stage in zip(on_states, stages, strict=True)), nothing)
        earlier = sum(
            (_GAMMA * share * stage for share, stage in zip(on_right, stages, strict=True)), nothing
        )
        slope = rates(start + time * width, x + change[:count]) if stages else first
        stages.append(substitute(factors, reach * (slope + on_drift * drift) + earlier))
    return change + stages[-1]


def _elimination(pattern: ca.Sparsity) -> tuple[ca.Function, ca.Function]:
    """Gaussian elimination without pivoting, which unlike CasADi's QR does not depend on the states' units.

    The matrix is near the identity unless a state decays fast, and that only adds to its diagonal. A pivot
    below zero shows growth too fast for the step, which would damp it instead: that gives NaN.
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
        row[i] = row[i] * ca.sqrt(ca.sign(row[i]))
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
