"""The collocation NLP for use elsewhere: as a Pyomo model, or as an AMPL .nl file."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from transcribe.direct.collocation.discretisation import discretise
from transcribe.direct.collocation.mesh.mesh import plain_mesh
from transcribe.direct.collocation.scaling import scaling_of
from transcribe.direct.collocation.schemes import SCHEMES, scheme_named
from transcribe.direct.collocation.solve import stated_edges
from transcribe.direct.collocation.transfer import to_iterate
from transcribe.direct.search.guesses import carried_over, simulated_guess
from transcribe.direct.search.sizes import decision_space
from transcribe.errors import InputError, SolveError
from transcribe.files import csv_text, write_atomically
from transcribe.methods import solve
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution

_MOST_NODES = 12
_SIMULATED_DEGREE = 4


def pyomo_model(
    problem: Problem,
    *,
    mesh: int | Sequence[float] | None = None,
    degree: int | None = None,
    scheme: str = "radau",
    start: Solution | None = None,
) -> Any:
    """The problem's collocation NLP as a Pyomo ConcreteModel, in the user's names, units and sense.

    The model has the mesh and the values of `start`, which is by default the verified optimum. With `mesh`
    (a number of even intervals, or their edges) nothing is solved, and a simulation stands in for `start`.
    """
    from transcribe.direct.collocation.pyomo.transcription import transcribe

    import_module("transcribe.direct.collocation.pyomo.plugin")  # registers SolverFactory("transcribe")
    _check(problem, degree, scheme)
    if start is None and mesh is None:
        start = _optimum(problem, degree, scheme)
    guess = carried_over(problem, start) if start else simulated_guess(decision_space(problem))
    if guess is None:
        raise InputError("`start` has other states or controls than the problem", "Leave it out.")
    edges = guess.trajectory.edges
    if mesh is not None:
        stated = stated_edges(problem, mesh)
        edges = np.interp(stated, stated[[0, -1]], edges[[0, -1]])  # a free end may have left its guess
    elif degree is None and scheme == "radau":
        degree = min(len(guess.trajectory.states.nodes) - 1, _MOST_NODES)

    # The user's own constraints will move the optimum, so neither its arcs nor the solver's floors are kept.
    chosen = scheme_named(scheme, degree or _SIMULATED_DEGREE)
    plain = plain_mesh(problem, chosen, edges, np.zeros(len(problem.controls), bool))
    no_floors = np.full(len(problem.states), np.nan)
    grid = discretise(problem, plain, scaling_of(guess.problem, guess.trajectory, plain.edges), no_floors)
    return transcribe(grid, to_iterate(grid, guess, False)).variables.model


def write_nl(model: Any, folder: Path, stem: str) -> dict[str, Any]:
    """Write STEM.nl, the names of its rows and columns, and each point's time; return a summary."""
    from transcribe.direct.collocation.pyomo.nl_route import named_nl

    text, rows, columns = named_nl(model)
    times = {"point": list(model.points), "t": [_number(model.t[point]) for point in model.points]}
    contents = {
        f"{stem}.nl": text,
        f"{stem}.row": "".join(f"{name}\n" for name in rows),
        f"{stem}.col": "".join(f"{name}\n" for name in columns),
        f"{stem}-times.csv": csv_text(times),
    }
    return {
        "status": "done",
        "files": [str(write_atomically(folder / name, content)) for name, content in contents.items()],
        "intervals": int(model.points.last()),
        "variables": len(columns),
        "constraints": len(rows) - 1,  # the last row is the objective
    }


def _number(term: Any) -> float:
    return float(term() if callable(term) else term)


def _check(problem: Problem, degree: int | None, scheme: str) -> None:
    if not isinstance(problem, Problem):
        cause = f"pyomo_model needs a Problem, not {type(problem).__name__}"
        raise InputError(cause, "Call transcribe.load on it first.")
    problem.require_solvable()
    problem.refuse_timing("the export to Pyomo", events=scheme != "radau")
    if scheme not in SCHEMES:
        raise InputError(f"there is no scheme {scheme!r}", f"Choose from: {', '.join(SCHEMES)}.")
    if degree is not None and scheme != "radau":
        raise InputError(f"the option degree does not apply to the scheme {scheme}", "Leave it out.")
    if degree is not None and degree not in range(1, _MOST_NODES + 1):
        raise InputError(
            f"degree is {degree}, which is out of range", f"Use a value from 1 to {_MOST_NODES}."
        )


def _optimum(problem: Problem, degree: int | None, scheme: str) -> Solution:
    try:
        return solve(problem, degree=degree, scheme=scheme)
    except SolveError as error:
        remedy = "To have the NLP without solving it, state a mesh, as with --mesh 100."
        raise SolveError(error.status, f"{error.message.rstrip('.')}. {remedy}", error.solution) from None
