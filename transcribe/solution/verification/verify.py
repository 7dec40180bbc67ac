"""The certificate. It takes a plan and the claimed prices of its limits, and works out the rest itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.errors import SolveError
from transcribe.problem.model import compile_model
from transcribe.progress import report_progress
from transcribe.solution.growth import MOST_STATES, local_rates
from transcribe.solution.lags import edges_for_delays
from transcribe.solution.measure import sizes
from transcribe.solution.piecewise import merged_edges, subdivided
from transcribe.solution.ramps import beside_corners, ramp_corners
from transcribe.solution.records import Check
from transcribe.solution.simulation.pulses import with_pulses_seen
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_ranges
from transcribe.solution.verification.adjoint import costate_errors, integrate_adjoint
from transcribe.solution.verification.allowances import allowance, check
from transcribe.solution.verification.crowded_dates import better_date
from transcribe.solution.verification.directions import control_jumps
from transcribe.solution.verification.optimality import Optimality, judge_optimality
from transcribe.solution.verification.resimulation import resimulate

_MOST_PHASE = 4.0  # growth or radians that one interval's Radau stages follow accurately
_MOST_INTERVALS = 2000  # that this may lead to
_SLIVER = 1e-10  # of the horizon
_MOST_PARTED = 8
_SLIGHT = 1e-4  # of a control's range


@dataclass(frozen=True, eq=False)
class Verdict:
    solution: Solution  # with its checks, and the status that they earn
    better: Solution | None = None  # where the plan is a saddle or a maximum: a guess further down
    mended: Solution | None = None  # where only the costates are off: the plan with the certificate's own

    @property
    def answer(self) -> Solution:
        return self.mended or self.solution


def certify(solution: Solution, tol: float) -> Verdict:
    report_progress("verifying")
    size, plan = sizes(solution.problem, solution.trajectory), _on_own_intervals(solution)
    replayed, checks = resimulate(plan, tol, size)
    if not all(each.passed for each in checks):  # its optimality would be that of another plan
        return Verdict(judged(solution, checks, tol))
    with np.errstate(over="ignore", invalid="ignore"):
        adjoint = integrate_adjoint(plan, replayed)
        errors = costate_errors(plan, adjoint, size.objective)
        optimality = judge_optimality(adjoint, replayed, size, tol)
        if moved := better_date(plan, replayed, size, allowance("optimality", tol)):
            found = check("optimality", moved.gain, tol, f"a trial step in {moved.decision} does better")
            optimality = Optimality([found, *optimality.checks[1:]], moved)
    how = "by the adjoint equations" + ", restarted as they are unstable" * bool(len(adjoint.restarts))
    worst = list(solution.problem.states)[errors.argmax()]
    costates = check("costates", errors.max(), tol, f"{how}; worst for {worst}")
    checked = judged(solution, [*checks, costates, *optimality.checks], tol)
    if costates.passed or not optimality.checks or not all(each.passed for each in optimality.checks):
        return Verdict(checked, better=optimality.descent.plan if optimality.descent else None)
    # A mesh may follow the states and miss a costate that hardly matters to the objective.
    mended = replace(plan, trajectory=replace(plan.trajectory, costates=adjoint.witness.trajectory.costates))
    return Verdict(checked, mended=judged(mended, [*checks, *optimality.checks], tol))


def verify(solution: Solution, tol: float) -> Solution:
    """The solution with its checks, and the status that they earn."""
    return certify(solution, tol).solution


def judged(solution: Solution, checks: list[Check], tol: float) -> Solution:
    status = "optimal" if all(each.passed for each in checks) else "not-verified"
    return replace(solution, checks=tuple(checks), status=status, tolerance=tol)


def failure(solution: Solution, remedy: str = "") -> SolveError:
    """The error for a solution that missed a check."""
    misses = "; ".join(
        f"the {each.name} check ({each.description}) is off by {each.error:.1e}, "
        f"where {each.limit:.1e} is allowed"
        for each in solution.checks
        if not each.passed
    )
    return SolveError("not-verified", f"verification failed: {misses}. {remedy}".strip(), solution)


def _on_own_intervals(solution: Solution) -> Solution:
    """The same plan, on intervals short enough for every pulse, disturbance and corner."""
    problem, trajectory = solution.problem, solution.trajectory
    edges = trajectory.edges
    if len(problem.states) <= MOST_STATES:
        rates = local_rates(problem, trajectory)
        phases = np.diff(edges) * np.maximum(rates.real, np.abs(rates.imag)).max(axis=1)
        edges = subdivided(edges, np.ceil(phases / max(_MOST_PHASE, phases.sum() / _MOST_INTERVALS)).clip(1))
    edges = with_pulses_seen(problem, edges, trajectory.states.values[0, 0])
    edges = (
        merged_edges(edges[0], edges[-1], [*edges, *corners])
        if len(corners := beside_corners(trajectory.edges, ramp_corners(solution)))
        else edges
    )
    edges = edges_for_delays(problem, edges, _control_corners(solution))
    if len(edges) > len(trajectory.edges):
        solution = replace(solution, trajectory=trajectory.on(edges))
    return _with_switches_parted(solution)


def _control_corners(solution: Solution) -> np.ndarray:
    """The edges at which a control jumps, if a delay may carry that forward."""
    if not solution.problem.delays:
        return np.zeros(0)
    trajectory = solution.trajectory
    ends, ranges = trajectory.controls.at(np.array([0.0, 1.0])), control_ranges(solution.problem, trajectory)
    return trajectory.edges[1:-1][(np.abs(ends[1:, 0] - ends[:-1, 1]) > _SLIGHT * ranges).any(axis=1)]


def _with_switches_parted(solution: Solution) -> Solution:
    """Controls that switch together, as twins do, switch a sliver apart, so that each time can move alone."""
    jumps, old = control_jumps(solution) > 0, solution.trajectory
    counts = jumps.sum(axis=1)
    sliver = _SLIVER * np.ptp(old.edges)
    has_room = np.append(np.diff(old.edges), 0) > 2 * _MOST_PARTED * sliver
    together = np.flatnonzero((counts > 1) & (counts <= _MOST_PARTED) & has_room)
    if not len(together) or compile_model(solution.problem).paths_with_controls.any():
        return solution
    added = [old.edges[edge] + sliver * np.arange(1, counts[edge]) for edge in together]
    new = old.on(np.union1d(old.edges, np.concatenate(added)))
    earlier = old.controls.at(np.array([1.0]))[:, 0]
    for edge in together:
        first = new.edges.searchsorted(old.edges[edge])
        for delay, control in enumerate(np.flatnonzero(jumps[edge])):
            new.controls.values[first : first + delay, :, control] = earlier[edge - 1, control]
    return replace(solution, trajectory=new)
