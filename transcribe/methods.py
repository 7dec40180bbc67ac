"""`solve`: check the options, and hand the problem to a method."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

from transcribe.direct.attempts import COLLOCATION, CONTROLS_ONLY
from transcribe.direct.collocation.schemes import SCHEMES
from transcribe.direct.solve import DirectOptions, solve_direct
from transcribe.errors import InputError
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.solution.troughs import trough_warnings

METHODS = ("direct", "indirect")
BACKENDS = ("casadi", "pyomo")
SOLVERS = ("ipopt", "cyipopt")

TRANSCRIPTIONS = (COLLOCATION, CONTROLS_ONLY)


def solve(
    problem: Problem,
    *,
    method: str = "direct",
    backend: str = "casadi",
    solver: str | None = None,
    tol: float = 1e-6,
    time_limit: float = 300.0,
    start: Solution | None = None,
    starts: int | None = None,
    transcription: str | None = None,
    mesh: int | Sequence[float] | None = None,
    degree: int | None = None,
    scheme: str = "radau",
    ipopt_options: Mapping[str, Any] | None = None,
    relaxation: float | None = None,
    max_sweeps: int | None = None,
) -> Solution:
    """The verified optimum, or a SolveError that says why there is none.

    `tol` is the objective's relative accuracy. `start` is an earlier solution to begin from, and `starts`
    the number of starts from which to look for other optima; 1 turns that search off. The rest is for
    experts: `transcription` forces one of the direct method's two;
    `mesh` (a number of even intervals, or
    their edges) turns refinement off; `relaxation` selects the textbook sweep.
    """
    began = time.perf_counter()
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not {type(problem).__name__}", "Call transcribe.load on it first."
        )
    solver = solver or ("cyipopt" if backend == "pyomo" and find_spec("cyipopt") else "ipopt")
    for name, value, allowed in (
        ("method", method, METHODS),
        ("backend", backend, BACKENDS),
        ("solver", solver, SOLVERS),
        ("scheme", scheme, SCHEMES),
        ("transcription", transcription or COLLOCATION, TRANSCRIPTIONS),
    ):
        if value not in allowed:
            raise InputError(f"there is no {name} {value!r}", f"Choose from: {', '.join(allowed)}.")
    _require_within("tol", tol, 1e-10, 0.1)
    _require_within("time_limit", time_limit, 1e-9, float("inf"))
    _require_within("starts", 1 if starts is None else starts, 1, 10_000)
    problem.require_solvable()

    if method == "indirect":
        from transcribe.indirect.solve import solve_indirect

        expert = {"start": start, "mesh": mesh, "degree": degree, "ipopt_options": ipopt_options or None}
        chosen = {
            "transcription": transcription is not None,
            "backend": backend != "casadi",
            "solver": solver != "ipopt",
            "scheme": scheme != "radau",
        }
        _refuse("the indirect method", chosen | {name: value is not None for name, value in expert.items()})
        solution = solve_indirect(
            problem,
            tol=tol,
            time_limit=time_limit,
            relaxation=relaxation,
            max_sweeps=max_sweeps,
            starts=starts,
        )
    else:
        _refuse(
            "the direct method", {"relaxation": relaxation is not None, "max_sweeps": max_sweeps is not None}
        )
        _refuse("a fixed mesh", {"starts": mesh is not None and starts not in (None, 1)})
        if degree is not None:
            _require_within("degree", degree, 1, 12)
            _refuse(f"the scheme {scheme}", {"degree": scheme != "radau"})
        options = DirectOptions(
            backend=backend,
            solver=solver,
            transcription=transcription,
            starts=starts,
            mesh=mesh,
            degree=degree,
            scheme=scheme,
            ipopt_options=ipopt_options or {},
        )
        if transcription == CONTROLS_ONLY:
            _refuse("the controls-only transcription", dict.fromkeys(options.for_collocation, True))
        elif transcription or options.for_collocation:
            asked = ", ".join(options.for_collocation) or "transcription"
            problem.refuse_timing(
                f"collocation, which the option {asked} asks for,", events=False, chosen_times=False
            )
        if scheme != "radau":  # its first node would have to lie on both sides of a jump
            problem.refuse_timing(f"the scheme {scheme}", chosen_times=False)
        solution = solve_direct(problem, tol, time_limit, start, options)
    warnings = (*solution.warnings, *trough_warnings(solution))
    return replace(solution, warnings=warnings, seconds=time.perf_counter() - began)


def _require_within(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(
            f"{name} is {value:g}, which is out of range", f"Use a value from {least:g} to {most:g}."
        )


def _refuse(subject: str, given: Mapping[str, bool]) -> None:
    """An option that would have no effect is an error, lest the user believe that it had one."""
    for name, is_given in given.items():
        if is_given:
            raise InputError(f"the option {name} does not apply to {subject}", "Leave it out.")
