"""The corners of a control whose rate is limited, where it starts or stops changing as fast as it may.

Beside a wide interval, such a corner could move only by lifting all of that interval, which never pays.
So a plan with its corners in the wrong places looks optimal on its own mesh.
"""

import numpy as np

from transcribe.solution.solution import Solution

_GRADING = 5.0 ** -np.arange(1, 6)  # of an interval
_FINEST = 5e-5  # of the horizon


def ramp_corners(solution: Solution) -> np.ndarray:
    """Their positions among the solution's edges."""
    controls = solution.trajectory.controls
    is_corner = np.zeros(len(controls.edges), bool)
    for j, control in enumerate(solution.problem.controls.values()):
        if control.rate is not None and control.every is None and not control.bounds.is_fixed:
            slopes = controls.slopes_at(np.array([0.5]))[:, 0, j, None]
            limits = [control.rate.min, control.rate.max]
            is_limited = np.isclose(slopes, limits, rtol=1e-3, atol=1e-6 * np.abs(slopes).max())
            is_corner[1:-1] |= (is_limited[1:] != is_limited[:-1]).any(axis=1)
    return np.flatnonzero(is_corner)


def beside_corners(edges: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Times ever closer to each of these edges, from both sides."""
    offsets = np.concatenate([edges[corners - 1] - edges[corners], edges[corners + 1] - edges[corners]])
    offsets = np.outer(offsets, _GRADING)
    return (np.tile(edges[corners], 2)[:, None] + offsets)[np.abs(offsets) > _FINEST * np.ptp(edges)]
