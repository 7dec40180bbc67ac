"""The direct method's NLP, ordered by stage for FATROP. Enough for the trial: see `_require_stages`.

FATROP wants explicit steps, x[k+1] = F(x[k], u[k]), so an interval's collocation points count among its
controls, its defects are constraints of the stage, and each integral constraint becomes a state.

Variables of a stage, scaled as for IPOPT:  start states | totals so far | states at nodes | controls at nodes
Rows of a stage:                            next start states | next totals | defects
The last stage has start states and totals alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from transcribe.direct.assembly import Block, Entries, assemble
from transcribe.direct.discretisation import Discretisation, Iterate, row_bounds
from transcribe.direct.mesh import Shape
from transcribe.direct.nlp import Report, Settings
from transcribe.direct.sites import node_functions
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces
from transcribe.solution.piecewise import midpoints, times_at
from transcribe.solution.trajectory import control_bounds


@dataclass(frozen=True, eq=False)
class _Stages:
    """Positions among the variables and among the rows, by interval first."""

    starts: np.ndarray
    totals: np.ndarray
    states: np.ndarray
    controls: np.ndarray
    scales: np.ndarray
    next_starts: np.ndarray
    next_totals: np.ndarray
    defects: np.ndarray
    row_scales: np.ndarray


@dataclass(frozen=True, eq=False)
class Staged:
    """An NLP that is ready to solve."""

    grid: Discretisation
    stages: _Stages
    solver: ca.Function
    arguments: dict[str, Any]


def solve_collocation(grid: Discretisation, start: Iterate, settings: Settings) -> tuple[Iterate, Report]:
    return solve_staged(prepare(grid, start, settings))


def prepare(
    grid: Discretisation, start: Iterate, settings: Settings, options: Mapping[str, Any] | None = None
) -> Staged:
    _require_stages(grid)
    stages = _lay_out(grid)
    values, gradient, jacobian, hessian = assemble(_linear(grid, stages), [_nodes(grid, stages)])
    count, width = grid.mesh.intervals, stages.starts.shape[1] + stages.totals.shape[1]
    solver = ca.nlpsol(
        "staged",
        "fatrop",
        values,
        {
            "structure_detection": "manual",
            "N": count,
            "nx": [width] * (count + 1),
            "nu": [stages.states[0].size + stages.controls[0].size] * count + [0],
            "ng": [stages.defects[0].size] * count + [0],
            "equality": [True] * len(stages.row_scales),
            "cache": _derivatives(gradient, jacobian, hessian),
            "fatrop": _options(settings) | dict(options or {}),
            "calc_lam_p": False,
            "print_time": False,
            "inputs_check": False,
        },
    )
    lower, upper = _bounds(grid, stages).T / stages.scales
    point = _point(grid, stages, start, values)
    return Staged(grid, stages, solver, {"x0": point, "lbx": lower, "ubx": upper, "lbg": 0, "ubg": 0})


def solve_staged(staged: Staged) -> tuple[Iterate, Report]:
    grid, stages, scheme = staged.grid, staged.stages, staged.grid.mesh.scheme
    assert grid.problem.objective
    result, stats = staged.solver(**staged.arguments), staged.solver.stats()
    values = np.array(result["x"].nonzeros()) * stages.scales
    values = np.clip(values, *_bounds(grid, stages).T)
    multipliers = np.array(result["lam_g"].nonzeros()) / stages.row_scales
    multipliers *= grid.problem.objective.sign * grid.scaling.objective
    iterate = Iterate(
        grid.mesh.edges,
        np.vstack([values[stages.starts[0]], *values[stages.states]]),
        grid.basis.fit(values[stages.controls], np.ones(stages.controls.shape[:2])),
        np.zeros(0),
        costates=scheme.on_rates.T @ multipliers[stages.defects] / scheme.weights[:, None],
        path_prices=np.zeros((*stages.states.shape[:2], 0)),
        prices=multipliers[stages.next_totals[-1]],
    )
    status = "Solve_Succeeded" if stats["success"] else f"FATROP_{stats['return_status']}"
    return iterate, Report(status, stats["fatrop"]["iterations_count"], f"FATROP in CasADi {ca.__version__}")


def _require_stages(grid: Discretisation) -> None:
    problem, mesh, model = grid.problem, grid.mesh, compile_model(grid.problem)
    lacks = {
        "a scheme other than Radau": mesh.scheme.nodes[0] == 0,
        "optimised constants or moving times": problem.constants or mesh.moving.any(),
        "controls that are fixed, stepwise or limited in rate": (mesh.shapes != Shape.NODAL).any(),
        "periodic states": any(state.periodic for state in problem.states.values()),
        "a final cost": not model.final.is_zero(),
        "path or point constraints": model.path_names or model.point_names,
        "integrals over windows": any((k.first, k.last) != (0, mesh.intervals) for k in grid.limits),
    }
    if found := [feature for feature, present in lacks.items() if present]:
        raise NotImplementedError(f"the FATROP trial does not handle {'; '.join(found)}")


def _options(settings: Settings) -> dict[str, Any]:
    options = {
        "print_level": 0,
        "max_iter": 300,
        "tolerance": settings.tolerance,
        "compl_inf_tol": settings.complementarity,
    }
    if settings.barrier:  # multipliers cannot be handed over, but the point can be left near its bounds
        options |= dict.fromkeys(("mu_init", "bound_push", "bound_frac"), settings.barrier)
    return options


def _lay_out(grid: Discretisation) -> _Stages:
    count, degree, scaling = grid.mesh.intervals, grid.mesh.scheme.degree, grid.scaling
    edge = np.append(scaling.states, [scaling.constraints[limit.name] for limit in grid.limits])
    inner = np.tile(scaling.states, degree)
    scales = np.concatenate([edge, inner, np.tile(scaling.controls, degree)])
    row_scales = np.append(edge, inner)
    cuts = np.cumsum([len(scaling.states), len(grid.limits), len(inner)])
    starts, totals, states, controls = np.split(
        np.arange((count + 1) * len(scales)).reshape(count + 1, -1), cuts, axis=1
    )
    next_starts, next_totals, defects = np.split(
        np.arange(count * len(row_scales)).reshape(count, -1), cuts[:2], axis=1
    )
    return _Stages(
        starts,
        totals,
        states[:-1].reshape(count, degree, -1),
        controls[:-1].reshape(count, degree, -1),
        np.append(np.tile(scales, count), edge),
        next_starts,
        next_totals,
        defects.reshape(count, degree, -1),
        np.tile(row_scales, count),
    )


def _linear(grid: Discretisation, stages: _Stages) -> ca.DM:
    linear = Entries()
    linear.add(stages.next_starts, stages.starts[1:], 1)
    linear.add(stages.next_starts, stages.states[:, -1], -1)
    linear.add(stages.next_totals, stages.totals[1:], 1)
    linear.add(stages.next_totals, stages.totals[:-1], -1)
    points = np.concatenate([stages.starts[:-1, None], stages.states], axis=1)
    linear.add(stages.defects[:, :, None], points[:, None], -grid.mesh.scheme.on_states[:, :, None])
    matrix = linear.matrix(1 / stages.row_scales, stages.scales)
    # CasADi insists on exactly 1 for the next stage's states, which scaling has rounded.
    entries = np.array(matrix.nonzeros())
    return ca.DM(matrix.sparsity(), np.where(np.abs(entries - 1) < 1e-14, 1, entries).tolist())


def _nodes(grid: Discretisation, stages: _Stages) -> Block:
    problem, mesh, scheme = grid.problem, grid.mesh, grid.mesh.scheme
    assert problem.objective
    functions = node_functions(compile_model(problem), (), False, ())
    count, states = mesh.intervals * scheme.degree, len(problem.states)
    outputs = np.arange(count * functions.value.nnz_out(0)).reshape(mesh.intervals, scheme.degree, -1)
    into_rows, from_variables = Entries(), Entries()
    into_rows.add(stages.defects, outputs[..., 1 : 1 + states], 1)
    into_rows.add(stages.next_totals[:, None], outputs[..., 1 + states :], -scheme.weights[:, None])
    z = np.concatenate([stages.states, stages.controls], axis=2).reshape(count, -1)
    from_variables.add(np.arange(z.size), z.ravel(), 1)
    data = [
        times_at(mesh.edges, scheme.nodes).ravel(),
        np.repeat(np.diff(mesh.edges), scheme.degree),
        np.tile(parameter_vector(problem), (count, 1)),
        np.repeat(pieces(problem, midpoints(mesh.edges)), scheme.degree, axis=0),
    ]
    return Block(
        functions,
        from_variables.matrix(np.ones(z.size), stages.scales),
        np.zeros(z.shape),
        np.column_stack(data),
        into_rows.matrix(1 / stages.row_scales, np.ones(outputs.size)),
        np.tile(scheme.weights, mesh.intervals) * problem.objective.sign / grid.scaling.objective,
    )


def _derivatives(gradient: ca.Function, jacobian: ca.Function, hessian: ca.Function) -> dict[str, Any]:
    """Ours, under the names and in the shapes that CasADi's FATROP interface would build its own."""
    w, p, weight, multipliers = hessian.mx_in()
    (cost, slope), (rows, row_slopes) = gradient(w, p), jacobian(w, p)
    stationarity = ca.densify(weight * slope + ca.mtimes(multipliers.T, row_slopes).T)
    bends = ca.triu2symm(hessian(w, p, weight, multipliers))
    primal = {"x": w, "p": p}
    dual = primal | {"lam_f": weight, "lam_g": multipliers}
    signatures = {
        "nlp_grad_f": (primal, {"grad_f_x": slope}),
        "nlp_jac_g": (primal, {"g": rows, "jac_g_x": row_slopes}),
        "nlp_hess_l": (dual, {"grad_gamma_x": stationarity, "hess_gamma_x_x": bends}),
        "nlp_grad": (dual, {"f": cost, "g": rows, "grad_gamma_x": stationarity, "grad_gamma_p": ca.MX(0, 1)}),
    }
    return {
        name: ca.Function(name, inputs | outputs, list(inputs), list(outputs))
        for name, (inputs, outputs) in signatures.items()
    }


def _bounds(grid: Discretisation, stages: _Stages) -> np.ndarray:
    problem = grid.problem
    bounds = np.tile([-np.inf, np.inf], (len(stages.scales), 1))
    bounds[stages.starts[0]] = grid.state_bounds[0]
    bounds[stages.states] = grid.state_bounds[1:].reshape(*stages.states.shape, 2)
    bounds[stages.controls] = np.transpose(control_bounds(problem))
    bounds[stages.totals[0]] = 0
    for position, limit in zip(stages.totals[-1], grid.limits, strict=True):
        bounds[position] = row_bounds(problem, problem.constraints[limit.name])
    return bounds


def _point(grid: Discretisation, stages: _Stages, start: Iterate, values: ca.Function) -> np.ndarray:
    point = np.zeros(len(stages.scales))
    point[stages.starts] = start.states[:: grid.mesh.scheme.stride]
    point[stages.states] = start.states[1:].reshape(stages.states.shape)
    point[stages.controls] = grid.basis.controls(start.coefficients)
    point /= stages.scales
    if grid.limits:  # with the totals at 0, what their rows lack is each interval's share
        point[stages.totals[1:]] = -call_flat(values, point, ())[1][stages.next_totals].cumsum(axis=0)
    return point
