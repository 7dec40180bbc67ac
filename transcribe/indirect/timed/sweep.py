"""From a few starts to a verified optimum: sweep, estimate each interval's errors, split, and again."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from transcribe.errors import SolveError
from transcribe.indirect.applicability import require_slack_state_limits
from transcribe.indirect.control_sizes import control_sizes
from transcribe.indirect.progress import Progress
from transcribe.indirect.timed.descent import Descent
from transcribe.indirect.timed.equations import Accounts
from transcribe.indirect.timed.grid import POINTS, TimedGrid, first_edges
from transcribe.indirect.timed.passes import Course, forward
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution
from transcribe.solution.piecewise import midpoints
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds
from transcribe.solution.verification.verify import failure, verify

_EFFORTS = (0.3, 0.02, 0.95)  # shares of the way from rest to a control's farther bound
_ROUGH = 1e-3
_RIVAL_SWEEPS = 60  # a further start that needs more is given up
_SAME_VALLEY = 3 * _ROUGH
_MOST_GRIDS, _MOST_INTERVALS, _MOST_FIRST_HALVINGS = 20, 5000, 5
# What the estimates may reach, in tolerances: within an interval, and summed over the horizon.
_STATES, _COSTATES, _OBJECTIVE, _LIMITS = 10.0, 30.0, 0.2, 2.0
_ORDER, _MOST_PIECES = 3, 4  # errors fall with this power of the width where a control meets its bound


def timed_sweeps(problem: Problem, tol: float, progress: Progress, starts: int | None) -> Solution:
    """The best rough optimum among the starts, brought to the tolerance."""
    found: list[tuple[Descent, Progress]] = []
    errors: list[SolveError] = []
    for descent in islice(_starts(problem, progress), starts):
        own = Progress(
            progress.deadline, min(_RIVAL_SWEEPS if found else progress.max_sweeps, progress.max_sweeps)
        )
        try:
            _converge(descent, max(tol, _ROUGH), own)
        except SolveError as error:
            errors.append(_explained(error, descent))
            progress.history[:] = own.history
            continue
        if all(
            abs(descent.objective - other.objective) > _SAME_VALLEY * other.sizes()[0] for other, _ in found
        ):
            found.append((descent, own))
    if not found:
        message = (
            "the sweep cannot integrate the model under any of its first controls. Use the direct method."
        )
        raise errors[0] if errors else SolveError("not-converged", message)
    found.sort(key=lambda pair: pair[0].objective)
    progress.history[:] = found[0][1].history
    solution = _verified(found[0][0], tol, progress)
    if len(found) > 1:
        warning = f"The starts reached {len(found)} distinct local optima; this is the best."
        return replace(solution, warnings=(*solution.warnings, warning))
    return solution


def _starts(problem: Problem, progress: Progress) -> Iterator[Descent]:
    accounts, (lower, upper) = Accounts(problem), control_bounds(problem)
    rest = np.clip(0.0, lower, upper)
    farther = np.where(upper - rest >= rest - lower, upper, lower) - rest
    reach = np.where(np.isfinite(farther), farther, np.sign(farther) * control_sizes(problem))
    reach = np.where(np.isinf(lower) & np.isinf(upper), 0.0, reach)  # neither way is more likely
    grid = TimedGrid(problem, first_edges(problem))
    for count, effort in enumerate(_EFFORTS if reach.any() else _EFFORTS[:1]):
        for _ in range(_MOST_FIRST_HALVINGS):
            progress.require_time()
            controls = np.tile(rest + effort * reach, (len(grid.times), 1))
            for j, control in enumerate(problem.controls.values()):
                if control.guess and not count:
                    knots = np.linspace(grid.edges[0], grid.edges[-1], len(control.guess))
                    controls[:, j] = np.interp(grid.times, knots, control.guess).clip(lower[j], upper[j])
            held = np.tile(np.append(grid.initial, grid.given[0, grid.states :]), (len(grid.times), 1))
            if course := forward(grid, accounts, controls, held):
                yield Descent(course, np.zeros(len(accounts.limited)))
                break
            grid = _halved(grid)


def _converge(descent: Descent, accuracy: float, progress: Progress) -> None:
    """Sweep and split until the estimates are met. Splitting comes first, lest sweeps exploit errors."""
    for count in range(_MOST_GRIDS):
        progress.require_time()
        ratios = _error_ratios(descent, accuracy, with_gaps=count > 0)
        if ratios.max() > 1 and descent.course.grid.intervals < _MOST_INTERVALS:
            _split(descent, ratios)
        elif count:
            return
        descent.converge(accuracy, progress)


def _verified(descent: Descent, tol: float, progress: Progress) -> Solution:
    for accuracy in (tol, tol / 10, tol / 100):
        try:
            _converge(descent, accuracy, progress)
        except SolveError as error:
            raise _explained(error, descent) from None
        solution = solution_of(descent)
        require_slack_state_limits(solution, 10 * tol)
        if (solution := verify(solution, tol)).status == "optimal":
            return solution
    raise failure(solution, "Try a looser --tol, or the direct method.")


def solution_of(descent: Descent) -> Solution:
    course, grid, accounts = descent.course, descent.course.grid, descent.course.accounts
    weights = accounts.sign * descent.weights
    trajectory = Trajectory(
        grid.curve(course.values[:, : grid.states]),
        grid.curve(course.controls, *control_bounds(grid.problem)),
        grid.curve(course.gradients.costates[:, : grid.states] @ weights),
    )
    prices: dict[str, list[float]] = {}
    for name, weight in zip(accounts.names, weights, strict=True):
        prices.setdefault(name, []).append(-weight)
    solver = "sweep with Anderson acceleration (Lobatto IIIA)"
    return build_solution(grid.problem, "indirect", trajectory, prices, backend="casadi", solver=solver)


def _error_ratios(descent: Descent, accuracy: float, with_gaps: bool) -> np.ndarray:
    """Each interval's errors over those allowed, from what its polynomials miss on a grid twice as fine."""
    course, grid, weights, sizes = descent.course, descent.course.grid, descent.weights, descent.sizes()
    finer, count = _halved(grid), grid.states
    values, controls = _resampled(course, finer)
    fine = Course(finer, course.accounts, values, controls)
    if grid.problem.delays:
        values[:, count:] -= fine.residual[:, count:]
        fine = Course(finer, course.accounts, values, controls)

    def by_interval(at_points: np.ndarray) -> np.ndarray:
        return at_points.reshape(grid.intervals, 2 * POINTS, *at_points.shape[1:])

    def over_peaks(errors: np.ndarray, whole: np.ndarray) -> np.ndarray:
        peaks = np.abs(whole).max(axis=0)
        return (np.abs(errors) / np.maximum(peaks, 1e-12 * peaks.max() or 1.0)).max(axis=(1, 2))

    defects, costates = by_interval(fine.residual[:, :count]), by_interval(fine.gradients.costates[:, :count])
    ends = [POINTS - 1, -1]
    misses = fine.integrals[::2] + fine.integrals[1::2] - course.integrals
    misses -= np.einsum("kes,kesa->ka", defects[:, ends], costates[:, ends])
    lost = np.abs(misses @ weights) + (by_interval(descent.gaps(fine)).sum(axis=1) if with_gaps else 0)
    coarse = course.gradients.costates[:, :count] @ weights
    drift = costates @ weights - by_interval(finer.sample(grid.curve(coarse)))
    ratios = [
        over_peaks(defects, values[:, :count]) / _STATES,
        over_peaks(drift - drift[:, -1:], coarse) / _COSTATES,
        _shared(lost / sizes[0] / _OBJECTIVE, accuracy),
        _shared((np.abs(misses) / sizes).max(axis=1) / _LIMITS, accuracy),
    ]
    return np.nan_to_num(np.max(ratios, axis=0) / accuracy, nan=np.inf, posinf=np.inf)


def _shared(errors: np.ndarray, allowed: float) -> np.ndarray:
    """Errors that add up: if their sum is too large, each is held to an even share."""
    return errors * (len(errors) if not errors.sum() <= allowed else 1)


def _split(descent: Descent, ratios: np.ndarray) -> None:
    course, edges = descent.course, descent.course.grid.edges
    counts = np.ceil(ratios ** (1 / _ORDER)).clip(1, _MOST_PIECES).astype(int)
    parts = (np.linspace(edges[k], edges[k + 1], count, endpoint=False) for k, count in enumerate(counts))
    grid = TimedGrid(course.grid.problem, np.concatenate([*parts, edges[-1:]]))
    values, controls = _resampled(course, grid)
    if not (finer := forward(grid, course.accounts, controls, values)):
        raise SolveError("not-converged", "the sweep could not integrate its own plan on a finer grid.")
    descent.course = finer


def _halved(grid: TimedGrid) -> TimedGrid:
    return TimedGrid(grid.problem, np.sort(np.append(grid.edges, midpoints(grid.edges))))


def _resampled(course: Course, grid: TimedGrid) -> tuple[np.ndarray, np.ndarray]:
    controls = course.grid.curve(course.controls, *control_bounds(grid.problem))
    return grid.sample(course.grid.curve(course.values)), grid.sample(controls)


def _explained(error: SolveError, descent: Descent) -> SolveError:
    """A sweep cannot prove a problem infeasible, but it can name the limit that it never met."""
    accounts, remedy, solution = descent.course.accounts, "Try the direct method.", None
    breaches = accounts.breach(descent.course.totals) / descent.sizes()[accounts.limited]
    if breaches.max(initial=0) > 10 * _ROUGH:
        name = accounts.names[accounts.limited[breaches.argmax()]]
        remedy = f"They never met {name}, so the problem may be infeasible: the direct method can tell."
    with suppress(SolveError):
        solution = solution_of(descent)
    return SolveError(error.status, f"{error.message} {remedy}", solution)
