"""A point of the programme, with its objective, its limits and their prices."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.programme import Programme, RowBlock
from transcribe.direct.controls_only.quasi_newton import Curvature
from transcribe.direct.controls_only.simulator import Course
from transcribe.solution.piecewise import midpoints

_FIRST_PENALTY = 10.0  # a miss of a limit's whole size costs half of this, times the objective


@dataclass(frozen=True, eq=False)
class Outcome:
    """Lists have an entry for each of the programme's blocks."""

    programme: Programme
    vector: np.ndarray
    course: Course
    objective: float  # to minimise
    size: float  # of the objective
    rows: list[np.ndarray]
    row_sizes: list[float]
    multipliers: list[np.ndarray]  # of the rows, in the objective's units
    penalty: float = _FIRST_PENALTY
    iterations: int = 0
    is_converged: bool = False
    curvature: Curvature | None = field(default=None, repr=False)
    optimiser: str = "L-BFGS on an augmented Lagrangian"

    @property
    def plan(self) -> Plan:
        return self.course.plan

    @property
    def misses(self) -> list[np.ndarray]:
        """How far each row lies beyond its bounds, over its size."""
        parts = zip(self.programme.blocks, self.rows, self.row_sizes, strict=True)
        with np.errstate(all="ignore"):
            return [(rows - rows.clip(*block.bounds)) / size for block, rows, size in parts]

    @property
    def miss(self) -> float:
        """The worst; infinite where the simulation has failed."""
        worst = np.max([np.abs(own).max(initial=0) for own in self.misses], initial=0)
        return float(worst) if np.isfinite([worst, self.objective]).all() else np.inf

    @property
    def corrected(self) -> float:
        """The objective, with each limit's miss or slack charged at its price."""
        total = self.objective
        for block, rows, prices in zip(self.programme.blocks, self.rows, self.multipliers, strict=True):
            priced = prices != 0
            total += prices[priced] @ (rows[priced] - np.where(prices[priced] > 0, *block.bounds[::-1]))
        return float(total)

    def unpriced(self, penalty: float = _FIRST_PENALTY) -> Outcome:
        return replace(
            self, multipliers=[np.zeros(len(rows)) for rows in self.rows], penalty=penalty, curvature=None
        )


def assess(programme: Programme, vector: np.ndarray, row_sizes: list[float] | None = None) -> Outcome:
    """A point as it stands, without prices."""
    course, objective, rows = programme.evaluate(vector)
    with np.errstate(all="ignore"):
        # An objective near zero is judged by the size of its terms.
        size = max(abs(objective), 1e-3 * np.abs(course.outputs[:, 0]).sum(), programme.survey.negligible)
    sizes = row_sizes or [_row_size(programme, block, course) for block in programme.blocks]
    return Outcome(programme, vector, course, objective, float(size) or 1.0, rows, sizes, []).unpriced()


def carried_prices(earlier: Outcome, now: Outcome) -> list[np.ndarray]:
    """The earlier multipliers for these rows. One over time goes to the row nearest in time."""
    carried = []
    for block, prices, rows in zip(now.programme.blocks, earlier.multipliers, now.rows, strict=True):
        if len(prices) != len(rows) and block.is_over_time:
            old, new = _row_times(earlier.course, block), _row_times(now.course, block)
            order = new.argsort(kind="stable")
            prices = np.bincount(order[midpoints(new[order]).searchsorted(old)], prices, len(rows))
        carried.append(prices if len(prices) == len(rows) else np.zeros(len(rows)))
    return carried


def _row_size(programme: Programme, block: RowBlock, course: Course) -> float:
    limit = max((abs(side) for side in block.bounds if np.isfinite(side)), default=0)
    if block.state is not None:
        return float(max(limit, np.abs(course.states[:, block.state]).max())) or 1.0
    if block.control is not None:
        return float(limit or programme.survey.sizes.controls[block.control] / np.ptp(course.edges))
    return float(limit or programme.survey.row_sizes.get(block.title) or 1.0)


def _row_times(course: Course, block: RowBlock) -> np.ndarray:
    """As shares of the horizon. A state has a row at each edge, and a path one at each end of each step."""
    edges = (course.edges - course.edges[0]) / np.ptp(course.edges)
    if block.state is not None:
        return edges[course.timetable.numbers.argsort()]
    # A little inside its step, since the two sides of an edge may differ.
    return (edges[course.sides.T + np.arange(2)] + np.diff(edges)[course.sides.T] * [1e-3, -1e-3]).ravel()
