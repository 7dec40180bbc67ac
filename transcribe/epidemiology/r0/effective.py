"""The next-generation matrices at the initial state, whose radius is the effective reproduction number.

F and V are linearised without infection, as for R0, but with the uninfected states as they start. That
leaves the infected out of any total such as N, and ignores saturation. So each row of F is then scaled
to give the new infections that the model has at the start. For SIR the result is R0*S/N, and where V is
linear it is 1 at an endemic equilibrium.
"""

from __future__ import annotations

import numpy as np

from transcribe.epidemiology.system import System

_TRACE = 1e-8  # of infection, over the smallest state that is not empty


def effective_matrices(system: System) -> tuple[np.ndarray, np.ndarray] | None:
    """F and V; None unless the file gives an initial state, and none of it is negative.

    None too where the infections at the start hang on a past: with delays, or after a burn-in.
    """
    equations = system.equations
    start, infected = system.initial_state(), equations.infected
    if equations.stated.delays or equations.stated.burn_in or not (start[equations.active] >= 0).all():
        return None
    start = np.nan_to_num(start)
    uninfected = start.copy()
    uninfected[infected] = 0.0
    transmission, transition = system.matrices(uninfected)
    factors = np.ones(len(infected))
    if start[infected].any():
        # A row that nobody feeds yet, as when only the exposed are seeded, takes the limit of a few cases.
        seeded = start.copy()
        seeded[infected] = np.maximum(start[infected], _TRACE * start[start > 0].min())
        for x in (seeded, start):
            linear, (actual,) = transmission @ x[infected], system.call(equations.incidence, x)
            factors[linear > 0] = actual[linear > 0] / linear[linear > 0]
    return transmission * factors[:, None], transition
