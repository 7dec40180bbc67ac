"""The limits, by the augmented Lagrangian of Powell, Hestenes and Rockafellar (Nocedal and Wright 2006,
section 17.4). It needs one adjoint pass for each gradient, where a Jacobian would need one for each limit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.programme import Programme, RowBlock
from transcribe.direct.controls_only.quasi_newton import Curvature, minimise
from transcribe.direct.controls_only.simulator import Course

FIRST_PENALTY = 10.0  # a miss of a limit's whole size costs half of this, times the objective
_MOST_PENALTY = 1e8
_STIFFENING = 5.0  # of the penalty, when a round has not cut the miss to the next share
_PROGRESS = 0.3
_MOST_ROUNDS = 30
_ROWS_OVER_TIME = 4.0  # a path's rows together weigh as much as this many single rows
_MEMORY, _MOST_REMEMBERED = 20, 1_500_000  # steps, and numbers in all

Watch = Callable[[np.ndarray, float, list[np.ndarray]], None]  # sees each point tried, its objective and rows


@dataclass(frozen=True)
class Target:
    """When to stop: relative to the objective and to each limit."""

    gain: float
    miss: float
    iterations: int
    is_of_limits_alone: bool = False  # then the objective is left out, and the misses are made least


@dataclass(frozen=True, eq=False)
class Outcome:
    programme: Programme
    vector: np.ndarray
    course: Course
    objective: float  # to minimise
    size: float  # of the objective
    rows: list[np.ndarray]
    row_sizes: list[float]
    multipliers: list[np.ndarray]  # of the rows, in the objective's units
    miss: float  # the worst, relative to its limit
    penalty: float = FIRST_PENALTY
    iterations: int = 0
    is_converged: bool = False
    curvature: Curvature | None = field(default=None, repr=False)

    @property
    def plan(self) -> Plan:
        return self.course.plan

    @property
    def corrected(self) -> float:
        """The objective, with each limit's miss or slack charged at its price."""
        total = self.objective
        for block, rows, prices in zip(self.programme.blocks, self.rows, self.multipliers, strict=True):
            priced = prices != 0
            total += prices[priced] @ (rows[priced] - np.where(prices[priced] > 0, *block.bounds[::-1]))
        return float(total)


def assess(programme: Programme, vector: np.ndarray) -> Outcome:
    """A point as it stands, without prices."""
    course, objective, rows = programme.evaluate(vector)
    sizes = [_row_size(programme, block, course, own) for block, own in zip(programme.blocks, rows, strict=True)]
    with np.errstate(all="ignore"):
        misses = [np.abs(own - own.clip(*b.bounds)).max(initial=0) / s for b, own, s in zip(programme.blocks, rows, sizes, strict=True)]
    miss = float(np.nan_to_num(np.max(misses, initial=0), nan=np.inf, posinf=np.inf)) if np.isfinite(objective) else np.inf
    return Outcome(programme, vector, course, objective, _size(programme, course, objective), rows, sizes, [np.zeros(len(own)) for own in rows], miss)


def optimise(
    programme: Programme,
    plan: Plan,
    target: Target,
    watch: Watch,
    earlier: Outcome | None = None,
) -> Outcome:
    """From a plan, and the prices of an `earlier` outcome."""
    weight = float(not target.is_of_limits_alone)
    decisions, blocks = programme.decisions, programme.blocks
    now = assess(programme, decisions.vector(plan))
    if not np.isfinite(now.objective):
        return now
    counts = [len(rows) for rows in now.rows]
    splits = np.cumsum(counts)[:-1]
    sizes = np.repeat(earlier.row_sizes if earlier else now.row_sizes, counts)
    lower, upper = (np.repeat([block.bounds[side] for block in blocks], counts) / sizes for side in (0, 1))
    shares = _joined([_shares(block, now.course, count) for block, count in zip(blocks, counts, strict=True)])
    size, penalty = now.size, earlier.penalty if earlier else FIRST_PENALTY
    prices = _joined(_carried(earlier, now) if earlier else now.multipliers) * sizes / size
    memory = int(np.clip(_MOST_REMEMBERED // max(len(now.vector), 1), 5, min(_MEMORY, target.iterations // 10)))
    is_same = earlier and earlier.programme.decisions is decisions
    curvature = (earlier and is_same and earlier.curvature) or Curvature(decisions.weights, memory)

    def pressure(rows: list[np.ndarray]) -> np.ndarray:
        shifted = _joined(rows) / sizes + prices / (penalty * shares)
        return penalty * shares * (shifted - shifted.clip(lower, upper))

    def merit(vector: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
        course, objective, rows = programme.evaluate(vector)
        with np.errstate(all="ignore"):
            forces = pressure(rows)
            value = weight * objective / size + ((forces**2 - prices**2) / (2 * penalty * shares)).sum()
        watch(vector, objective, rows)
        weights = np.split(forces / sizes, splits) if blocks else []
        return value, lambda: programme.differentiate(course, weight / size, weights)[0]

    vector, iterations, gap, is_converged = now.vector, 0, np.inf, False
    least_gain = target.gain if not blocks or not weight else max(target.gain, 1e-4 if earlier is None else 1e2 * target.gain)
    for _ in range(_MOST_ROUNDS):
        found = minimise(merit, vector, decisions.box, curvature, (least_gain, target.iterations - iterations))
        vector, iterations, now = found.point, iterations + found.iterations, assess(programme, found.point)
        forces = pressure(now.rows)
        before, gap = gap, np.abs((forces - prices) / (penalty * shares)).max(initial=0)
        prices, is_shrunk = forces, weight and now.size < 0.3 * size
        is_converged = found.is_converged and not is_shrunk and (not weight or (gap <= target.miss and least_gain <= target.gain))
        if is_converged or iterations >= target.iterations or not weight or penalty > _MOST_PENALTY:
            break
        if gap > max(_PROGRESS * before, target.miss):
            penalty *= _STIFFENING
        # A miss is worth about its square times the penalty, so there is no use in solving much further.
        least_gain = target.gain if gap <= target.miss else max(target.gain, min(least_gain, 1e-3 * penalty * gap**2))
        if is_shrunk or now.size > 3 * size:
            prices, size, curvature = prices * size / now.size, now.size, Curvature(decisions.weights, memory)
    multipliers = np.split(prices * size / sizes, splits) if blocks else []
    row_sizes = earlier.row_sizes if earlier else [float(sizes[first]) if count else 1.0 for first, count in zip([0, *splits], counts, strict=False)]
    return Outcome(
        programme, vector, now.course, now.objective, now.size, now.rows, row_sizes, multipliers,
        float(np.abs(_joined(now.rows) / sizes - (_joined(now.rows) / sizes).clip(lower, upper)).max(initial=0)),
        penalty, iterations, bool(is_converged), curvature,
    )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts) if parts else np.zeros(0)


def _size(programme: Programme, course: Course, objective: float) -> float:
    """An objective near zero is judged by the size of its terms."""
    with np.errstate(all="ignore"):
        return float(max(abs(objective), 1e-3 * np.abs(course.outputs[:, 0]).sum(), programme.survey.negligible)) or 1.0


def _row_size(programme: Programme, block: RowBlock, course: Course, rows: np.ndarray) -> float:
    limit = max((abs(side) for side in block.bounds if np.isfinite(side)), default=0)
    if block.state is not None:
        return float(max(limit, np.abs(course.states[:, block.state]).max())) or 1.0
    if block.control is not None:
        decisions = programme.decisions
        return float(limit or decisions.scales[decisions.owners == block.control][0] / np.ptp(course.edges))
    return float(limit or programme.survey.row_sizes.get(block.title) or np.abs(rows).max(initial=0) or 1.0)


def _times(course: Course, count: int) -> np.ndarray:
    """Of rows over time, as shares of the horizon."""
    edges = (course.edges - course.edges[0]) / np.ptp(course.edges)
    return edges if count == len(edges) and count != 2 * len(edges) - 2 else np.repeat(edges, 2)[1:-1]


def _shares(block: RowBlock, course: Course, count: int) -> np.ndarray:
    return np.full(count, min(1.0, _ROWS_OVER_TIME / count**0.5) if block.is_over_time else 1.0)


def _carried(earlier: Outcome, now: Outcome) -> list[np.ndarray]:
    """The earlier prices for these rows. Over time, each keeps its sum up to any moment."""
    carried = []
    for block, prices, rows in zip(now.programme.blocks, earlier.multipliers, now.rows, strict=True):
        if len(prices) != len(rows) and block.is_over_time:
            old, new = _times(earlier.course, len(prices)), _times(now.course, len(rows))
            nearest = np.abs(new[:, None] - old).argmin(axis=0)
            prices = np.bincount(nearest, prices, len(rows))
        carried.append(prices if len(prices) == len(rows) else 0 * rows)
    return carried
