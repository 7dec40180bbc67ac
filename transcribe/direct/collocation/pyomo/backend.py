"""The back end: transcribe one mesh, solve it, and read the Iterate from the model's values and duals."""

from __future__ import annotations

from typing import Any

import numpy as np

from transcribe.direct.collocation.discretisation import Discretisation, Iterate
from transcribe.direct.collocation.pyomo.nl_route import solve_model
from transcribe.direct.collocation.pyomo.transcription import Transcription, transcribe
from transcribe.direct.ipopt.nlp import IpoptReport, IpoptSettings


def solve_collocation(
    grid: Discretisation, start: Iterate, settings: IpoptSettings
) -> tuple[Iterate, IpoptReport]:
    parts = transcribe(grid, start)
    report = solve_model(parts.variables.model, settings, _duals_of(start, parts))
    return _iterate_of(parts), report


def _duals_of(start: Iterate, parts: Transcription) -> dict[Any, float] | None:
    if start.costates is None or start.path_prices is None or start.prices is None:
        return None
    scheme = parts.variables.mesh.scheme
    on_defects = np.linalg.pinv(scheme.on_rates.T) @ (start.costates * scheme.weights[:, None])
    on_paths = start.path_prices * np.outer(np.diff(start.edges), scheme.weights)[..., None]
    duals = dict(zip(parts.limits, start.prices.tolist(), strict=True))
    for groups, values in ((parts.defects, on_defects), (parts.paths, on_paths)):
        for i, rows in enumerate(groups):
            duals.update(zip(rows, values[..., i].ravel().tolist(), strict=True))
    initial_costates = -scheme.on_states[:, 0] @ on_defects[0]
    return duals | {row: float(initial_costates[i]) for i, row in parts.ties}


def _iterate_of(parts: Transcription) -> Iterate:
    variables = parts.variables
    model, mesh, scheme = variables.model, variables.mesh, variables.mesh.scheme

    def values(group: Any) -> np.ndarray:
        return np.array([variable.value for variable in group], float)

    def by_interval(groups: list[list[Any]], count: int) -> np.ndarray:
        duals = np.array([[model.dual.get(row, 0.0) for row in rows] for rows in groups])
        return duals.T.reshape(mesh.intervals, count, len(groups))

    clock = variables.grid.clock
    edges = clock.weights @ values([*variables.constants, *model.moving_times.values()]) + clock.offset
    return Iterate(
        edges,
        np.column_stack([values(state[point] for point in variables.points) for state in variables.states]),
        values(variables.coefficients),
        values(variables.constants),
        costates=scheme.on_rates.T @ by_interval(parts.defects, scheme.stride) / scheme.weights[:, None],
        path_prices=by_interval(parts.paths, scheme.degree)
        / np.outer(np.diff(edges), scheme.weights)[..., None],
        prices=np.array([model.dual.get(row, 0.0) for row in parts.limits]),
    )
