"""Naming the user's equation that gave a NaN or ran off to infinity, and the time."""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcribe.errors import SolveError
from transcribe.problem.model import call_rows, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem
from transcribe.solution.lags import nesting, source_function
from transcribe.solution.piecewise import times_at
from transcribe.solution.trajectory import Trajectory

_REMEDY = (
    "Look for a division by zero, or the log, root or power of a negative number; "
    "a `min` on a state or a `guess` can keep the solver away from there."
)


def invalid_number_along(problem: Problem, trajectory: Trajectory) -> SolveError | None:
    """The error for the earliest equation on a trajectory whose value, or else slope, is not finite."""
    fractions = np.linspace(0, 1, 9)
    times = times_at(trajectory.edges, fractions).ravel()
    states, controls = (part.at(fractions) for part in (trajectory.states, trajectory.controls))
    rows = (times, states.reshape(len(times), -1), controls.reshape(len(times), len(problem.controls)))
    return _invalid_number(problem, *rows) or _invalid_number(problem, *rows, slopes=True)


def breakdown_error(problem: Problem, time: float, state: np.ndarray, controls: np.ndarray) -> SolveError:
    """Why an integration could not go on from this time and state."""
    model = compile_model(problem)
    piece = _pieces(problem, np.array([time]), state, controls)
    rates = call_rows(model.function(model.rates), time, state, controls, parameter_vector(problem), piece)[
        0
    ][0]
    # The fault lies just ahead, so follow the tangent a little way.
    ahead = (problem.time.end_guess - problem.time.start) * np.append(0, np.logspace(-9, -4, 11))
    states = state + np.outer(ahead, np.nan_to_num(rates, posinf=0, neginf=0))
    if error := _invalid_number(problem, time + ahead, states, np.tile(controls, (len(ahead), 1))):
        return error
    name = list(problem.states)[np.argmax(np.abs(rates) / (np.abs(state) + 1e-300))]
    message = (
        f"{_named(problem, f'dynamics.{name}')} cannot be integrated past t = {time:.6g}, where {name} is "
    )
    return SolveError(
        "invalid-number", f"{message}{state[list(problem.states).index(name)]:.3g}. Check its signs."
    )


def _invalid_number(
    problem: Problem, times: np.ndarray, states: np.ndarray, controls: np.ndarray, slopes: bool = False
) -> SolveError | None:
    model = compile_model(problem)
    # In order of use, so that the first fault is a cause and not a consequence.
    equations = {f"dynamics.{name}": model.rates[i] for i, name in enumerate(problem.states)}
    equations["objective.running"] = model.running
    equations |= {
        f"constraints.{name}": model.constraints[name] for name in model.integral_names + model.path_names
    }
    at_end = {f"constraints.{name}": model.constraints[name] for name in model.point_names}
    at_end["objective.final"] = model.final
    definitions = {f"definitions.{name}": model.expression(e) for name, e in problem.definitions.items()}
    keys = [*definitions, *equations, *at_end]
    column = stack([*definitions.values(), *equations.values(), *at_end.values()])
    if slopes:
        column = ca.sum2(ca.jacobian(column, ca.vertcat(model.x, model.u)))
    arguments = (
        times[:, None],
        states,
        controls,
        parameter_vector(problem),
        _pieces(problem, times, states, controls),
    )
    bad = ~np.isfinite(call_rows(model.function(column), *arguments)[0])
    bad[:-1, len(keys) - len(at_end) :] = False
    faulty = bad[:, len(definitions) :].any(axis=1)
    if not faulty.any():
        return None
    row = int(faulty.argmax())
    equation = keys[len(definitions) + int(bad[row, len(definitions) :].argmax())]
    first = keys[int(bad[row].argmax())]
    subject = _named(problem, equation) + (
        "" if first == equation else f", through {_named(problem, first)},"
    )
    fault = "has an infinite or undefined slope" if slopes else "is not a finite number (NaN or infinity)"
    return SolveError("invalid-number", f"{subject} {fault} at t = {times[row]:.6g}. {_REMEDY}")


def _named(problem: Problem, key: str) -> str:
    return f"{key} ({problem.places[key]})" if key in problem.places else key


def _pieces(problem: Problem, times: np.ndarray, states: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Each delay reads the present, which is enough to tell which expression has no value."""
    model, piece = compile_model(problem), pieces(problem, times)
    for _ in range(nesting(model) if problem.delays else 0):
        point = times[:, None], states, controls, parameter_vector(problem), piece
        piece[:, -len(problem.delays) :] = call_rows(source_function(model), *point)[0]
    return piece
