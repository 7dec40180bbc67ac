"""A start for problems in which a population comes close to zero, and may grow back.

There a polynomial dips below zero, and the solver profits from negative people. Implicit Euler steps keep
a decaying state positive at any length, so they can be solved with zero itself as the floor.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.direct.collocation.candidate import Run, solve_on
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.collocation.mesh.refine import refined
from transcribe.direct.collocation.schemes import scheme_named
from transcribe.solution.arcs import linear_controls
from transcribe.solution.piecewise import subdivided
from transcribe.solution.solution import Solution

SHALLOW = 1e-8  # of the usual floors' depth, for the solves that follow the Euler steps

_STEPS_PER_INTERVAL, _MOST_STEPS = 6, 600
_STEPS_JOINED = 3
_ROUNDS = 2
_STATES_ERROR, _OBJECTIVE_ERROR = 2e-2, 1e-2


def gentle(run: Run) -> Run:
    """IPOPT begins by pushing every variable off its bounds, which would bring the population back."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    options = {"bound_push": 1e-4, "bound_frac": 1e-4} | {f"warm_start_{push}": 1e-8 for push in pushes}
    return replace(run, options={**options, "max_iter": 300, **run.options})


def by_euler_steps(run: Run, guess: Solution, floors: np.ndarray) -> tuple[Solution, np.ndarray]:
    """A rough optimum whose populations are positive, and edges on which to improve it."""
    problem, edges = guess.problem, guess.trajectory.edges
    edges = subdivided(edges, int(np.clip(_MOST_STEPS // len(edges), 1, _STEPS_PER_INTERVAL)))
    mesh = plain_mesh(problem, scheme_named("radau", 1), edges, linear_controls(problem, guess.trajectory))
    candidate = solve_on(run, mesh, guess, 0 * floors, "Euler steps", loose=True)
    for _ in range(_ROUNDS):
        errors, count = candidate.errors, candidate.mesh.intervals
        usual = max(errors.objective.sum(), _OBJECTIVE_ERROR) / count
        factors = np.maximum(errors.objective / usual, errors.states / _STATES_ERROR)
        if factors.max() <= 1:
            break
        mesh = refined(candidate.mesh, factors, np.zeros(0))
        candidate = solve_on(run, mesh, candidate.solution, 0 * floors, "Euler steps", loose=True)
    edges = candidate.mesh.edges
    return candidate.solution, np.append(edges[:-1:_STEPS_JOINED], edges[-1])
