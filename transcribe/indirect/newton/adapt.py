"""From rough sweeps to a verified optimum: converge, estimate the errors, refine, and again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.indirect.applicability import require_slack_state_limits
from transcribe.indirect.newton.refinement import estimate
from transcribe.indirect.newton.sweeps import Sweeps
from transcribe.solution.solution import Solution
from transcribe.solution.verification.verify import failure, verify

_MOST_GRIDS = 25


def to_tolerance(sweeps: Sweeps) -> Solution:
    """The verified optimum that these sweeps lead to."""
    # Early grids need only be good enough for the barrier, which rounds every switch.
    for accuracy, barrier in ((1e-3, 1e-4), (3e-5, 1e-6), (sweeps.tol, 1e-2 * sweeps.tol)):
        accuracy = max(accuracy, sweeps.tol)
        sweeps.minimise(barrier)
        errors = estimate(sweeps.point, accuracy)
        require_slack_state_limits(
            sweeps.point.solution, 100 * np.sqrt(barrier) + errors.integration.max() * accuracy * 100
        )
        sweeps.refine(np.maximum(errors.integration, errors.interior), sweeps.barrier)
    return _finish(sweeps)


def _finish(sweeps: Sweeps) -> Solution:
    """With almost no barrier, refine until the estimates, and then the verification, are met."""
    strictness, halved, unhalved = 1.0, np.inf, 0.0
    for round_ in range(_MOST_GRIDS):
        sweeps.minimise(max(1e-6 * sweeps.tol, 1e-14))
        point, size = sweeps.point, sweeps.point.scales.objective
        errors = estimate(point, sweeps.tol * strictness)
        # Damped sweeps may rest short of a minimum, so that their standing still proves nothing.
        is_minimum = sweeps.damping <= sweeps.tol
        settled = 2 * abs(point.objective - halved) + unhalved if is_minimum else np.inf
        ratios = errors.integration
        if settled > 0.2 * sweeps.tol * size:
            ratios = np.maximum(ratios, errors.interior)
        if round_ < 3:
            ratios = np.maximum(ratios, errors.shape)
        if ratios.max() <= 1 or round_ > 8:
            require_slack_state_limits(point.solution, 10 * sweeps.tol)
            solution = verify(point.solution, sweeps.tol, gap=errors.gap, settled=settled)
            if solution.status == "optimal":
                return replace(solution, warnings=sweeps.warnings())
            while ratios.max() <= 1 and strictness > 1e-6:
                strictness /= 4
                errors = estimate(point, sweeps.tol * strictness)
                ratios = np.maximum(errors.integration, errors.interior)
        if round_:  # what is left lies at switches, where errors fall slowly
            ratios = np.where(ratios > 1, 30 * ratios, ratios)
        halved, unhalved = point.objective, errors.gap.soft[ratios <= 1].sum()
        gap = errors.gap.firm.sum() + min(errors.gap.soft.sum(), settled)
        if not sweeps.refine(ratios, float(np.clip(1e-2 * gap, sweeps.barrier, 1e-2 * sweeps.tol * size))):
            break
    raise failure(verify(sweeps.point.solution, sweeps.tol), "Try a looser --tol, or the direct method.")
