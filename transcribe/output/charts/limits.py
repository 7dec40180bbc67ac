"""Each integral as it mounts up within its periods, and each path constraint, against its limit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcribe.drawing import GREY, caption
from transcribe.labels import Label, capitalised, has_symbols, symbol
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.groups.families import Family, summarised
from transcribe.solution.groups.pictures import HeatMap
from transcribe.solution.occurrences import occurrences
from transcribe.solution.piecewise import midpoints, times_at
from transcribe.solution.solution import Solution
from transcribe.solution.time_chart import PLAN, Panel, Pen, over
from transcribe.solution.trajectory import along

_LIMIT = Pen("Limit", GREY, "dotted")
_FINE_MESH = 200  # intervals, beyond which a few points in each draw a smooth curve
_TRACE = 1e-3  # of a limit: a value further below 0 is no share of it
_MOST_WITH_RATES = 2  # constraints


@dataclass(frozen=True, eq=False)
class _Samples:
    """Each constraint's integrand or path, in the middles of short steps that cover the horizon."""

    problem: Problem
    edges: np.ndarray  # of the steps
    rates: dict[str, np.ndarray]
    drawn: dict[str, np.ndarray]  # by events, at the start of each step, and discounted as the rates are

    @property
    def times(self) -> np.ndarray:
        return midpoints(self.edges)

    def windows(self, name: str) -> Iterator[np.ndarray]:
        """The steps in each."""
        for start, end in self.problem.constraints[name].windows or [(-np.inf, np.inf)]:
            if len(steps := np.flatnonzero((self.times >= start) & (self.times <= end))):
                yield steps

    def curve(self, name: str, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A path, or a running total with both sides of each draw."""
        if self.problem.constraints[name].kind != "integral":
            return self.times[steps], self.rates[name][steps]
        drawn = self.drawn[name][steps]
        gains = np.column_stack([drawn, (self.rates[name] * np.diff(self.edges))[steps]]).ravel()
        times = np.column_stack([self.edges[steps], self.edges[steps + 1]]).ravel()
        shown = np.column_stack([drawn != 0, np.ones(len(steps), bool)]).ravel()
        return np.append(times[0], times[shown]), np.append(0, gains.cumsum()[shown])


def limit_panels(solution: Solution) -> list[Panel]:
    problem = solution.problem
    if not any(constraint.kind in ("integral", "path") for constraint in problem.constraints.values()):
        return []
    samples, parts = _sampled(solution), []
    for family in summarised(problem, samples.rates, "constraints"):
        name, constraint = family.name, problem.constraints[family.first]
        title = constraint.label or (symbol(name) if has_symbols(symbol(name)) else capitalised(name))
        is_total = constraint.kind == "integral"
        whole = Label(title, ": running total" * is_total)
        if family.is_many:
            parts.append(_map_of_limits(samples, family, whole))
            continue
        curves = []
        for at, values in (samples.curve(name, steps) for steps in samples.windows(name)):
            bounds = filter(np.isfinite, (constraint.bounds.min, constraint.bounds.max))
            curves += [(PLAN, at, values), *((_LIMIT, at[[0, -1]], np.full(2, b)) for b in bounds)]
        parts.append(Panel(caption("", whole, constraint.unit), curves))
        if is_total and len(problem.constraints) <= _MOST_WITH_RATES and samples.rates[name].any():
            per = f"use per {problem.time.unit}" if problem.time.unit else "rate of use"
            times = np.concatenate([samples.edges[:1], samples.times, samples.edges[-1:]])
            rate = (PLAN, times, np.pad(samples.rates[name], 1, "edge"))
            parts.append(Panel(caption("", Label(title, f": {per}"), constraint.unit), [rate]))
    return parts


def _sampled(solution: Solution) -> _Samples:
    problem, trajectory, model = solution.problem, solution.trajectory, compile_model(solution.problem)
    count = 4 if len(trajectory.edges) > _FINE_MESH else 16
    fractions = np.arange(count) / count
    function = model.function(model.integrands, model.paths)
    values = np.concatenate(along(function, problem, trajectory, fractions + 0.5 / count), axis=2)
    edges = np.append(times_at(trajectory.edges, fractions), solution.end_time)
    names = model.integral_names + model.path_names
    drawn = {name: np.zeros(len(edges) - 1) for name in model.integral_names}
    for each in occurrences(solution):
        for name, amount in each.draws.items():
            weight = np.exp(-problem.constraints[name].discount * (each.time - edges[0]))
            drawn[name][edges.searchsorted(each.time)] += weight * amount
    return _Samples(problem, edges, dict(zip(names, values.reshape(-1, len(names)).T, strict=True)), drawn)


def _map_of_limits(samples: _Samples, family: Family, title: str) -> Panel:
    """Each member as a share of its own upper limit, if all have one, and blank outside its windows."""
    values = np.full((len(family.members), len(samples.edges)), np.nan)
    for name, row in zip(family.members, values, strict=True):
        for steps in samples.windows(name):
            row[steps] = np.interp(samples.times[steps], *samples.curve(name, steps))
    members = [samples.problem.constraints[name] for name in family.members]
    tops = np.array([constraint.bounds.max for constraint in members])
    is_share = bool(((tops > 0) & np.isfinite(tops)).all() and not (values < -_TRACE * tops[:, None]).any())
    values, extent = (values / tops[:, None], (0.0, 1.0)) if is_share else (values, None)
    unit = "share of its limit" if is_share else members[0].unit
    picture = HeatMap(samples.problem, family.labels, samples.edges, values, extent)
    return Panel(caption("", Label(title, f", by {over(family)}"), unit), [], picture=picture)
