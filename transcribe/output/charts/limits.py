"""Each integral as it mounts up within its periods, and each path constraint, against its limit."""

import numpy as np

from transcribe.drawing import GREY, caption
from transcribe.labels import Label, capitalised, has_symbols, symbol
from transcribe.problem.model import compile_model
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution
from transcribe.solution.time_chart import PLAN, Panel, Pen
from transcribe.solution.trajectory import along

_LIMIT = Pen("Limit", GREY, "dotted")
_FINE_MESH = 200  # intervals, beyond which a few points in each draw a smooth curve
_MOST_WITH_RATES = 2  # constraints


def limit_panels(solution: Solution) -> list[Panel]:
    problem, trajectory, model = solution.problem, solution.trajectory, compile_model(solution.problem)
    steps = 4 if len(trajectory.edges) > _FINE_MESH else 16
    fractions = (np.arange(steps) + 0.5) / steps
    function = model.function(model.integrands, model.paths)
    samples = np.concatenate(along(function, problem, trajectory, fractions), axis=2)
    times = times_at(trajectory.edges, fractions).ravel()
    widths = np.repeat(np.diff(trajectory.edges) / steps, steps)
    whole = np.concatenate([trajectory.edges[:1], times, trajectory.edges[-1:]])
    parts = []
    for k, name in enumerate(model.integral_names + model.path_names):
        constraint, rate, curves = problem.constraints[name], samples[..., k].ravel(), []
        is_total = constraint.kind == "integral"
        for start, end in constraint.windows or [(-np.inf, np.inf)]:
            if (inside := (times >= start) & (times <= end)).any():
                at, width, values = times[inside], widths[inside], rate[inside]
                if is_total:
                    at = np.append(at[0] - width[0] / 2, at + width / 2)
                    values = np.append(0, (values * width).cumsum())
                bounds = filter(np.isfinite, (constraint.bounds.min, constraint.bounds.max))
                curves += [(PLAN, at, values), *((_LIMIT, at[[0, -1]], np.full(2, b)) for b in bounds)]
        title = constraint.label or (symbol(name) if has_symbols(symbol(name)) else capitalised(name))
        parts.append(Panel(caption("", Label(title, ": running total" * is_total), constraint.unit), curves))
        if is_total and len(problem.constraints) <= _MOST_WITH_RATES:
            per = f"use per {problem.time.unit}" if problem.time.unit else "rate of use"
            parts.append(
                Panel(
                    caption("", Label(title, f": {per}"), constraint.unit),
                    [(PLAN, whole, np.pad(rate, 1, "edge"))],
                )
            )
    return parts
