"""The weaker check, for problems that no sweep solves: Pontryagin's conditions along the direct answer."""

from __future__ import annotations

import numpy as np

from transcribe.problem.model import compile_model
from transcribe.solution.arcs import limit_sides
from transcribe.solution.hamiltonian import Hamiltonian, hamiltonian
from transcribe.solution.measure import edge_at, sizes
from transcribe.solution.records import Check
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_bounds, control_ranges
from transcribe.solution.verification.hamiltonian_gap import optimality_gap
from transcribe.studies.comparison.gaps import costate_floors

_TOUCHING = 1e-4  # relative distance at which a value is on its bound


def pontryagin_checks(solution: Solution) -> tuple[Check, ...]:
    """The conditions are of first order, so they hold to about the square root of the objective's error."""
    problem, trajectory = solution.problem, solution.trajectory
    h = hamiltonian(solution, trajectory.quadrature[0])
    limit, size = 10 * solution.tolerance**0.5, sizes(problem, trajectory).objective
    residuals = _adjoint_residuals(solution, h)
    worst = list(problem.states)[int(residuals.argmax())]
    checks = [
        Check(
            "adjoint equations",
            float(residuals.max()),
            limit,
            f"costate' + dH/d(state), where no limit on the states binds; worst for {worst}",
        )
    ]
    # The conditions on H hold instant by instant only for controls that are decided so.
    instant = np.array(
        [c.every is None and c.rate is None and not c.bounds.is_fixed for c in problem.controls.values()],
        bool,
    )
    if instant.any():
        gap, wrong = optimality_gap(solution, h), _wrong_signs(solution, h) * instant / size
        worst = list(problem.controls)[int(wrong.argmax())]
        checks += [
            Check(
                "Hamiltonian's minimum",
                float((gap.firm.sum() + gap.soft.sum()) / size),
                limit,
                "the integral of H's distance from its best value, over the objective",
            ),
            Check(
                "switching function",
                float(wrong.max()),
                limit,
                f"dH/d(control) holds a control on its bound, and is 0 off it; worst for {worst}",
            ),
        ]
    return tuple(checks)


def _adjoint_residuals(solution: Solution, h: Hamiltonian) -> np.ndarray:
    """For each state: its costate's changes that H does not explain, summed, over the costate's peak."""
    problem, trajectory = solution.problem, solution.trajectory
    assert trajectory.costates is not None
    model, (_, weights) = compile_model(problem), trajectory.quadrature
    ends = trajectory.costates.at(np.array([0.0, 1.0]))
    after = np.vstack([ends[1:, 0], ends[-1:, 1]])
    residuals = np.abs(after - ends[:, 0] + np.einsum("kq,kqn->kn", weights, np.nan_to_num(h.by_states)))
    # A fast state multiplies its costate's error by its rate, and forgets it as fast.
    residuals /= 1 + np.einsum("kq,kqn->kn", weights, np.abs(np.nan_to_num(h.stiffness)))

    # Costates may jump where a limit on the states binds, and at a dated target.
    of_states = np.append(~model.paths_with_controls, np.ones(len(problem.states), bool))
    binds = limit_sides(problem, trajectory, _TOUCHING)[..., of_states].any(axis=(1, 2))
    excused = np.convolve(binds, np.ones(3))[1:-1] > 0
    for constraint in problem.constraints.values():
        if constraint.kind == "point":
            excused[max(edge_at(trajectory.edges, constraint.windows[0][0]) - 1, 0)] = True
    peaks = np.maximum(np.abs(trajectory.costates.values).max(axis=(0, 1)), costate_floors(solution))
    return residuals[~excused].sum(axis=0) / peaks


def _wrong_signs(solution: Solution, h: Hamiltonian) -> np.ndarray:
    """For each control: the integral of its switching function, where that asks for a move that is open."""
    problem, trajectory = solution.problem, solution.trajectory
    assert problem.objective
    fractions, weights = trajectory.quadrature
    controls, (lower, upper) = trajectory.controls.at(fractions), control_bounds(problem)
    slopes = problem.objective.sign * np.nan_to_num(h.by_controls)
    room = np.minimum(
        np.where(slopes > 0, controls - lower, upper - controls), control_ranges(problem, trajectory)
    )
    return np.einsum("kq,kqm->m", weights, np.abs(slopes) * room)
