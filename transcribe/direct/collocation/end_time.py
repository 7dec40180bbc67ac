"""Carrying a free end time across breakpoints, which one mesh cannot do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.candidate import Candidate, solve_on
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.run import DirectRun
from transcribe.direct.search.guesses import stretched
from transcribe.errors import SolveError

_MOST_MOVES = 40


def settle_end_time(run: DirectRun, candidate: Candidate, linear: np.ndarray) -> Candidate:
    """The same candidate if its end time is not held by a breakpoint, and else one where it is not.

    Steps double until the optimum is bracketed, and then halve.
    """
    problem = candidate.solution.problem
    assert problem.time.end
    if not candidate.mesh.moving[-1]:
        return candidate
    start, stated = float(problem.time.start), problem.time.end
    earliest, latest = candidate.end_bracket or (max(stated.min, start), stated.max)
    stride = 0.0
    for _ in range(_MOST_MOVES):
        mesh, end = candidate.mesh, candidate.mesh.edges[-1]
        low, high = mesh.ranges[-1]
        previous = mesh.edges[mesh.anchors[-2]]
        nearness = 1e-6 * (end - previous) + 1e-8 * (end - start)
        if end > high - nearness and high < latest:
            earliest, stride = high, max(2 * stride, (high - previous) / 2)
            wanted = min(high + stride, (earliest + latest) / 2)
        elif end < low + nearness and previous >= earliest and low > stated.min:
            if previous == start:
                if end - start < 1e-9 * (problem.time.end_guess - start):
                    break
                wanted = end
            else:
                latest, stride = previous, max(2 * stride, (high - previous) / 2)
                wanted = latest if latest <= earliest else max(previous - stride, (earliest + latest) / 2)
        else:
            return candidate
        guess = replace(
            candidate.solution, trajectory=stretched(candidate.solution.trajectory, start, wanted)
        )
        mesh = plain_mesh(problem, mesh.scheme, guess.trajectory.edges, linear)
        candidate = solve_on(run, mesh, guess, candidate.floors, "end time moved", previous=candidate.errors)
        candidate = replace(candidate, end_bracket=(earliest, latest))
    raise SolveError(
        "not-converged", "the end time shrinks to nothing or does not settle; give it a min and a max"
    )
