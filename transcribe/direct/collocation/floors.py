"""Floors, which keep IPOPT out of negative populations."""

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.limits import never_negative
from transcribe.solution.trajectory import Trajectory, control_ranges, state_bounds, state_peaks

FLOOR = -1e-3  # of a state's peak: near enough to guide the solver, far enough never to bind


def floors(problem: Problem, trajectory: Trajectory) -> np.ndarray:
    """A lower bound just below zero for each state that cannot cross zero, and NaN for the others.

    It also replaces a stated `min: 0` on such a state, which would only blur the costates. The test is by
    sampling, so the caller must drop a floor that turns out to bind.
    """
    peaks = state_peaks(trajectory)
    stays = never_negative(problem, peaks, control_ranges(problem, trajectory))
    return np.where(stays & (state_bounds(problem)[0] <= 0), FLOOR * peaks, np.nan)
