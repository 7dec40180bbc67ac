"""The problem to second order around a plan, in a set of Directions: the Lagrangian's curvature, with the
limits linearised. It is the subproblem of one step of sequential quadratic programming, without units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcribe.solution.measure import Sizes
from transcribe.solution.trajectory import state_peaks
from transcribe.solution.verification.adjoint import AdjointPass
from transcribe.solution.verification.directions import Directions
from transcribe.solution.verification.propagation import passages
from transcribe.solution.verification.rows import LimitRows, Response, limit_rows, ramped_controls, sampled

_ROWS_AT_ONCE = 1500


@dataclass(frozen=True, eq=False)
class QuadraticModel:
    """Minimise gradient . d + d . hessian . d / 2, with d in the box and each row within its room.

    The objective and the rows are divided by their sizes. A step of 1 is a column's `reach`: as far as its
    bounds allow, or as far as changes the objective, a state or a limit by its own size.
    """

    directions: Directions
    reach: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    box: np.ndarray
    rows: LimitRows  # a price is positive where the lower bound binds


def quadratic_model(adjoint: AdjointPass, directions: Directions, size: Sizes) -> QuadraticModel:
    objective = adjoint.witness.problem.objective
    assert objective
    unit = objective.sign / size.objective
    response, hessian, swing = _respond(adjoint, directions, sampled(adjoint, size))
    end = max(response.instants)
    gradient, hessian = (
        unit * (response.integrals[:, 0].sum(axis=0) + response.instants[end][0]),
        unit * hessian,
    )
    rows = limit_rows(adjoint, response, size)
    slopes = rows.slopes / rows.sizes[:, None]

    effects = [
        np.abs(gradient),
        np.sqrt(np.abs(np.diag(hessian))),
        swing,
        np.abs(slopes).max(axis=0, initial=0),
    ]
    with np.errstate(divide="ignore"):
        reach = np.minimum(np.abs(directions.box).max(axis=1), 1 / np.max(effects, axis=0))
    reach = np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)  # a column that does nothing at all
    rows = replace(
        rows,
        slopes=slopes * reach,
        room=rows.room / rows.sizes[:, None],
        sizes=np.ones(len(slopes)),
        prices=unit * rows.prices * rows.sizes,
    )
    box = (directions.box / reach[:, None]).clip(-1, 1)
    return QuadraticModel(directions, reach, gradient * reach, hessian * np.outer(reach, reach), box, rows)


def _respond(
    adjoint: AdjointPass, directions: Directions, marked: np.ndarray
) -> tuple[Response, np.ndarray, np.ndarray]:
    """One pass forwards: the response to each column, the Hessian, and the most that it moves any state."""
    linear, columns = adjoint.linear, directions.count
    peaks, integrals = state_peaks(linear.trajectory)[:, None], 1 + len(linear.model.integral_names)
    hessians, ramped = (
        linear.hessians(adjoint.costates, adjoint.output_weights, adjoint.source_weights),
        ramped_controls(adjoint),
    )
    hessian, swing = np.zeros((columns, columns)), np.zeros(columns)
    sums, samples, ramps, instants, before, after = [], [], [], {}, {}, {}
    count, pending = len(peaks), _Products(hessian)
    for passage in passages(adjoint, directions):
        edge, z, at_nodes, inputs = passage.edge, passage.arriving, passage.at_nodes, passage.inputs
        if instant := adjoint.instants.get(edge):
            instants[edge] = np.nan_to_num(instant.slopes, posinf=0, neginf=0) @ z
            hessian += z.T @ instant.hessian() @ z
        if leap := linear.leaps.get(edge):
            hessian += z.T @ leap.hessian(adjoint.leap_weights[edge]) @ z
        if edge in directions.fresh or edge == len(linear.widths):
            before[edge], after[edge] = z[:count], passage.leaving if edge else z[:count]
        if edge == len(linear.widths):
            break
        z = np.concatenate([at_nodes, inputs], axis=1).reshape(-1, columns)
        pending.add(z, next(hessians))
        outputs = (linear.outputs_by_z[edge] @ z).reshape(len(linear.nodes), -1, columns)
        sums.append(np.einsum("q,qcn->cn", linear.weights, outputs[:, :integrals]) + passage.by_events)
        if marked[edge].any():
            samples.append(np.concatenate([outputs[:, integrals:], at_nodes], axis=1)[marked[edge]])
        ramps.append(inputs[:, ramped])
        swing = np.maximum(swing, np.abs(at_nodes[-1] / peaks).max(axis=0))
    pending.flush()
    stacked = np.vstack([np.zeros((0, columns)), *samples])
    response = Response(
        np.array(sums), stacked, instants, before, after, np.array(ramps), directions.edge_shifts
    )
    return response, (hessian + hessian.T) / 2, swing


class _Products:
    """Adds each z.T @ matrix @ z to a total. Several at once are far faster than one at a time."""

    def __init__(self, total: np.ndarray) -> None:
        self._total, self._pending = total, list[tuple[np.ndarray, Any]]()

    def add(self, z: np.ndarray, matrix: Any) -> None:
        self._pending.append((z, matrix))
        if len(self._pending) * len(z) >= _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        begun = np.flatnonzero(np.any([z.any(axis=0) for z, _ in self._pending], axis=0))
        lefts = [z[:, begun] for z, _ in self._pending]
        rights = [matrix @ z for z, (_, matrix) in zip(lefts, self._pending, strict=True)]
        self._total[np.ix_(begun, begun)] += np.vstack(lefts).T @ np.vstack(rights)
        self._pending.clear()
