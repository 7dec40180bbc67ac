"""From rough sweeps to a verified optimum: converge, estimate the errors, refine, and again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.indirect.applicability import require_slack_state_limits
from transcribe.indirect.newton.iterate import SweepIterate
from transcribe.indirect.newton.refinement import estimate
from transcribe.indirect.newton.sweeps import Sweeps
from transcribe.solution.solution import Solution
from transcribe.solution.verification.verify import certify, failure, verify

# (accuracy, barrier) of the early grids, which need only suit the barrier, since it rounds every switch.
_ROUGH, _FAIR = (1e-3, 1e-4), (3e-5, 1e-6)
_MOST_GRIDS = 25
_SHAPING_GRIDS = 3  # the first few are also split for the controls' shape, which the objective hardly feels
_TRUSTING_GRIDS = 8  # after these, verification is tried whatever the estimates say
_LEAST_STRICTNESS = 1e-6  # how far the estimates are tightened while verification fails
_SWITCH_URGENCY = 30  # errors fall slowly at a switch, so such an interval is split into more pieces


def roughly(sweeps: Sweeps) -> SweepIterate:
    """An optimum to about three digits, on a coarse grid: enough to tell its valley."""
    sweeps.minimise(_ROUGH[1])
    return sweeps.point


def to_tolerance(sweeps: Sweeps) -> Solution:
    """The verified optimum that a rough one leads to."""
    _refine_early(sweeps, *_ROUGH)
    for accuracy, barrier in (_FAIR, (sweeps.tol, 1e-2 * sweeps.tol)):
        sweeps.minimise(barrier)
        _refine_early(sweeps, accuracy, barrier)
    return _finish(sweeps)


def _refine_early(sweeps: Sweeps, accuracy: float, barrier: float) -> None:
    accuracy = max(accuracy, sweeps.tol)
    errors = estimate(sweeps.point, accuracy)
    # A limit on the states counts as binding only if it is broken by far more than the present errors.
    margin = 100 * (np.sqrt(barrier) + errors.integration.max() * accuracy)
    require_slack_state_limits(sweeps.point.solution, margin)
    sweeps.refine(np.maximum(errors.integration, errors.interior), sweeps.barrier)


def _finish(sweeps: Sweeps) -> Solution:
    """With almost no barrier, refine until the estimates, and then the verification, are met."""
    strictness, coarser, unsplit_gap = 1.0, np.inf, 0.0
    for round_ in range(_MOST_GRIDS):
        sweeps.minimise(max(1e-6 * sweeps.tol, 1e-14))
        point, size = sweeps.point, sweeps.point.scales.objective
        errors = estimate(point, sweeps.tol * strictness)
        # The change since the last grid bounds the error, but only at a minimum: damped sweeps stop short.
        is_minimum = sweeps.damping <= sweeps.tol
        settled = 2 * abs(point.objective - coarser) + unsplit_gap if is_minimum else np.inf
        ratios = errors.integration
        if settled > 0.2 * sweeps.tol * size:
            ratios = np.maximum(ratios, errors.interior)
        if round_ < _SHAPING_GRIDS:
            ratios = np.maximum(ratios, errors.shape)
        if ratios.max() <= 1 or round_ > _TRUSTING_GRIDS:
            require_slack_state_limits(point.solution, 10 * sweeps.tol)
            solution = certify(point.solution, sweeps.tol).answer
            if solution.status == "optimal":
                return replace(solution, warnings=sweeps.warnings())
            sweeps.progress.require_time()
            while ratios.max() <= 1 and strictness > _LEAST_STRICTNESS:
                strictness /= 4
                errors = estimate(point, sweeps.tol * strictness)
                ratios = np.maximum(errors.integration, errors.interior)
        if round_:  # after the first grid, what is left lies at switches
            ratios = np.where(ratios > 1, _SWITCH_URGENCY * ratios, ratios)
        coarser, unsplit_gap = point.objective, errors.gap.soft[ratios <= 1].sum()
        gap = errors.gap.firm.sum() + min(errors.gap.soft.sum(), settled)
        if not sweeps.refine(ratios, float(np.clip(1e-2 * gap, sweeps.barrier, 1e-2 * sweeps.tol * size))):
            break
    raise failure(verify(sweeps.point.solution, sweeps.tol), "Try a looser --tol, or the direct method.")
