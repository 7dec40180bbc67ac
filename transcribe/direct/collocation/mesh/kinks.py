"""The times at which a control meets a bound or a path constraint, where no polynomial can follow it.

The level that would minimise the Hamiltonian without those limits is smooth, so it is found there. A
control that enters linearly has its kinks where its switching function crosses zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.mesh.error_estimate import Estimate
from transcribe.direct.collocation.mesh.mesh import Mesh, Shape
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.measure import terms
from transcribe.solution.piecewise import lagrange, zero_crossings
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, evaluate_at
from transcribe.solution.verification.hamiltonian_gap import optimality_gap

_SAMPLES = (np.arange(512) + 0.5) / 512
_STEEP = 2  # times the control's range, within one interval
_BISECTIONS = 14
_STEPWISE = (Shape.CONSTANT, Shape.AT_MIN, Shape.AT_MAX, Shape.RAMP)


def find_kinks(mesh: Mesh, solution: Solution, errors: Estimate) -> np.ndarray:
    """Sorted times."""
    problem, trajectory = solution.problem, solution.trajectory
    model, fractions = compile_model(problem), trajectory.quadrature[0]
    target = _unbounded_levels(mesh, solution, errors)[0]
    distances = [target - bound for bound in control_bounds(problem)]
    switches = np.isin(mesh.shapes, _STEPWISE) & np.array(
        [c.every is None for c in problem.controls.values()], bool
    )
    switches &= np.less(*control_bounds(problem))
    distances.append(np.where(switches[:, None], errors.gap.slopes, np.nan))
    if model.paths_with_controls.any():
        unpriced = replace(solution, trajectory=replace(trajectory, path_prices=None))
        gap = optimality_gap(unpriced, hamiltonian(unpriced, fractions))
        controls = np.where(np.isnan(target), trajectory.controls.at(fractions), gap.best)
        paths = evaluate_at(
            terms(model), problem, trajectory, fractions, trajectory.states.at(fractions), controls
        )[1]
        for i in np.flatnonzero(model.paths_with_controls & ~np.isnan(target).all()):
            bounds = problem.constraints[model.path_names[i]].bounds
            distances.append(paths[..., i, None] - [bounds.min, bounds.max])

    return zero_crossings(mesh.edges, fractions, np.concatenate(distances, axis=2))


def with_sharp_ramps(mesh: Mesh, solution: Solution, errors: Estimate, edges: np.ndarray) -> Solution:
    """A guess for a mesh on other edges, without the ringing of polynomials that cannot follow a ramp."""
    levels, steep = _unbounded_levels(mesh, solution, errors)
    if not steep.any():
        return solution
    trajectory = solution.trajectory
    old, fractions = trajectory.controls, trajectory.quadrature[0]
    values = np.where(steep[:, None], levels, lagrange(old.nodes, fractions) @ old.values)
    controls = replace(old, nodes=fractions, values=values).on(edges, old.nodes)
    return replace(solution, trajectory=replace(trajectory.on(edges), controls=controls))


def _unbounded_levels(mesh: Mesh, solution: Solution, errors: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Those that would minimise H, at the quadrature's fractions; and where they make a steep ramp.

    A small error in the costates moves such a ramp far. The control's integral over the interval is known
    much better, so the levels are raised or lowered until, within the bounds, they have that integral.
    """
    problem, controls = solution.problem, solution.trajectory.controls
    levels = np.where((mesh.shapes == Shape.NODAL)[:, None], errors.gap.unbounded_best, np.nan)
    lower, upper = control_bounds(problem)
    means = mesh.scheme.weights @ controls.at(mesh.scheme.nodes)
    margin = 1e-3 * (upper - lower)
    with np.errstate(invalid="ignore"):
        steep = (np.ptp(levels, axis=1) > _STEEP * (upper - lower)) & (means > lower + margin)
        steep &= (means < upper - margin) & ~compile_model(problem).paths_with_controls.any()
    intervals, columns = np.nonzero(steep)
    if len(intervals):
        fine = levels[intervals, :, columns] @ lagrange(solution.trajectory.quadrature[0], _SAMPLES).T
        low, high = lower[columns, None], upper[columns, None]
        least, most = low - fine.max(axis=1, keepdims=True), high - fine.min(axis=1, keepdims=True)
        for _ in range(_BISECTIONS):
            shift = (least + most) / 2
            short = (fine + shift).clip(low, high).mean(axis=1, keepdims=True) < means[steep][:, None]
            least, most = np.where(short, shift, least), np.where(short, most, shift)
        levels[intervals, :, columns] += shift
    return levels, steep
