"""A scenario as the Python that a peer's user would write, with a guess, scales and a mesh."""

from __future__ import annotations

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

import transcribe
from transcribe.direct.search.guesses import simulated_guess
from transcribe.direct.search.sizes import decision_space
from transcribe.expressions.tree import FLOAT_FUNCTIONS, evaluate

# Scheme, points per interval, even intervals. These are YAPSS's and Pyomo.DAE's own; Opti has none.
DEFAULT_MESHES = {"casadi": ("radau", 3, 100), "yapss": ("lgl", 10, 10), "pyomo": ("radau", 3, 10)}
_QUIET = {"print_level": 0, "sb": "yes"}


def tuned_meshes() -> dict[tuple[str, str], dict[str, str]]:
    """By peer and scenario: the coarsest mesh found, with the answer known, to reach an error of 1e-6."""
    with (Path(__file__).parents[1] / "peer-meshes.csv").open(encoding="utf-8") as table:
        return {(row["peer"], row["scenario"]): row for row in csv.DictReader(table)}


def compared_scenarios() -> list[str]:
    """Those for which every peer has been tuned."""
    return [scenario for peer, scenario in tuned_meshes() if peer == "yapss"]


def task_source(peer: str, scenario: str, tuned: bool, problem: transcribe.Problem | None = None) -> str:
    """A module with a Task's `equations`, and the rest as `DATA`. A given `problem` is not loaded by name."""
    problem = problem or transcribe.load(scenario)
    source = _equations_source(problem)
    data = {
        "end": float(problem.time.end_guess),
        "initial": [float(state.initial.min) for state in problem.states.values()],
        "control_bounds": [(float(c.bounds.min), float(c.bounds.max)) for c in problem.controls.values()],
        "budgets": [float(constraint.bounds.max) for constraint in problem.constraints.values()],
    }
    data |= _tuned(problem, tuned_meshes()[peer, scenario]) if tuned else _default(data, peer)
    return f"{source}\n\nDATA = {data!r}\n"


def _tuned(problem: transcribe.Problem, mesh: dict[str, str]) -> dict[str, Any]:
    trajectory = simulated_guess(decision_space(problem)).trajectory
    times = problem.time.end_guess * np.linspace(0, 1, 600) ** 3
    states, controls = trajectory.states(times).T, trajectory.controls(times).T
    integrals = cumulative_trapezoid(_equations(problem, states, controls)[1], times, initial=0)
    objective = abs(float(integrals[0, -1])) / float(mesh["scaled_objective"])
    return {
        "times": times.tolist(),
        "states": states.tolist(),
        "controls": controls.tolist(),
        "integrals": integrals.tolist(),
        "state_scales": np.abs(states).max(axis=1).tolist(),
        "integral_scales": [objective, *(float(c.bounds.max) for c in problem.constraints.values())],
        "scheme": mesh["scheme"],
        "points": int(mesh["points_per_interval"]),
        "edges": (np.linspace(0, 1, int(mesh["intervals"]) + 1) ** int(mesh["edges_power"])).tolist(),
        "nonnegative": mesh["states_nonnegative"] == "yes",
        "ipopt": _QUIET | {"mu_strategy": "adaptive"},
    }


def _default(data: dict[str, Any], peer: str) -> dict[str, Any]:
    """The states are guessed to stay where they start: a guess of 0 would divide by zero."""
    scheme, points, intervals = DEFAULT_MESHES[peer]
    integrals = 1 + len(data["budgets"])
    return {
        "times": [0.0, data["end"]],
        "states": [[value, value] for value in data["initial"]],
        "controls": [[0.0, 0.0]] * len(data["control_bounds"]),
        "integrals": [[0.0, 0.0]] * integrals,
        "state_scales": [1.0] * len(data["initial"]),
        "integral_scales": [1.0] * integrals,
        "scheme": scheme,
        "points": points,
        "edges": np.linspace(0, 1, intervals + 1).tolist(),
        "nonnegative": False,
        "ipopt": _QUIET,
    }


def _equations(
    problem: transcribe.Problem, states: Any, controls: Any, define: Callable[[Any], Any] = lambda term: term
) -> tuple[list[Any], list[Any]]:
    values: dict[str, Any] = {name: float(parameter.value) for name, parameter in problem.parameters.items()}
    values.update(zip([*problem.states, *problem.controls], [*states, *controls], strict=True))
    functions = {**FLOAT_FUNCTIONS, "pow": pow}
    for name, definition in problem.definitions.items():
        values[name] = define(evaluate(definition, values, functions))
    integrands = [problem.objective.running, *(c.expression for c in problem.constraints.values())]
    return (
        [evaluate(problem.dynamics[name], values, functions) for name in problem.states],
        [evaluate(integrand, values, functions) for integrand in integrands],
    )


def _equations_source(problem: transcribe.Problem) -> str:
    """Plain arithmetic with the numbers filled in, so that no peer pays for walking our expression trees."""
    lines = []

    def define(term: _Code) -> _Code:
        lines.append(f"d{len(lines)} = {term}")
        return _Code(f"d{len(lines) - 1}")

    states = [_Code(f"x[{i}]") for i in range(len(problem.states))]
    controls = [_Code(f"u[{i}]") for i in range(len(problem.controls))]
    returned = f"return {_equations(problem, states, controls, define)}"
    return "\n    ".join(["def equations(x, u):", *lines, returned])


def _operator(form: str) -> Callable[..., _Code]:
    return lambda *terms: _Code(form.format(*(f"({term!r})" for term in terms)))


class _Code:
    """Arithmetic on these writes itself out."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __repr__(self) -> str:
        return self._text

    __add__, __radd__ = _operator("{0} + {1}"), _operator("{1} + {0}")
    __sub__, __rsub__ = _operator("{0} - {1}"), _operator("{1} - {0}")
    __mul__, __rmul__ = _operator("{0} * {1}"), _operator("{1} * {0}")
    __truediv__, __rtruediv__ = _operator("{0} / {1}"), _operator("{1} / {0}")
    __pow__, __neg__ = _operator("{0} ** {1}"), _operator("-{0}")
