"""How large a change of each decision matters, found from what it does to the problem and not from its units.

A decision with two bounds has their distance as its size. Any other is raised from rest by powers of ten,
until it moves a state, a limit or the objective by a good part of itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.grid import first_grid, resolved
from transcribe.direct.controls_only.plan import DecisionSizes, Plan
from transcribe.direct.controls_only.simulator import Course, Grid, Simulator
from transcribe.direct.search.starts import (
    FULL,
    MIDDLE,
    Space,
    decision_bounds,
    resting_values,
    stated_guesses,
)
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.piecewise import subdivided
from transcribe.solution.trajectory import state_bounds

_LADDER = 10.0 ** np.arange(-20, 21)
_NOTICEABLE = 0.3  # of a state's peak, a limit or the objective
_FAR_OFF = 1e-3  # a bound is as good as absent if this share of the way to it is already noticeable
_ACCURACY = 1e-2


def decision_space(problem: Problem, check_time: Callable[[], None] = lambda: None) -> Space:
    bounds, rest, count = decision_bounds(problem), resting_values(problem), len(problem.controls)
    sizes = np.diff(bounds)[:, 0]
    guesses = [
        np.abs(np.array(c.guess) - level).max(initial=0)
        for c, level in zip(problem.controls.values(), rest, strict=False)
    ]
    guessed = 2 * np.append(guesses, np.nan_to_num(np.abs(stated_guesses(problem) - rest[count:])))
    guessed[-1] = guessed[-1] or 2 * (bounds[-1, 0] - problem.time.start)
    sizes = np.where(np.isinf(sizes) & (guessed > 0), guessed, sizes)
    if np.isinf(sizes[-1]):
        sizes[-1] = _duration(problem, sizes)
    unknown = np.flatnonzero(np.isinf(sizes))
    space = _space(problem, sizes)
    probe = _Probe(space, space.plan(MIDDLE, stated=True), check_time)
    is_bounded = np.isfinite(sizes) & (sizes > 0) & (guessed == 0)
    is_bounded[-1] = False
    if is_bounded.any() and probe.is_noticeable(
        np.flatnonzero(is_bounded), _FAR_OFF * sizes[is_bounded], False
    ):
        for group in _groups(problem, np.flatnonzero(is_bounded)):
            if probe.is_noticeable(group, _FAR_OFF * sizes[group], False):
                sizes[group] = np.minimum(sizes[group], 10 * (probe.least_noticeable(group, False) or np.inf))
        space = _space(problem, sizes)
        probe = _Probe(space, space.plan(MIDDLE, stated=True), check_time)
    for group in _groups(problem, unknown):
        sizes[group] = probe.least_noticeable(group, True) or np.inf
    # What does nothing alone may act through another, as a dose's efficacy does.
    for group in _groups(problem, np.flatnonzero(np.isinf(sizes))):
        space = _space(problem, sizes)
        sizes[group] = _Probe(space, space.plan(FULL), check_time).least_noticeable(group, True) or 1.0
    return _space(problem, sizes)


def _space(problem: Problem, sizes: np.ndarray) -> Space:
    """A decision whose size is not known yet stays at rest."""
    known, count = np.where(np.isinf(sizes), 0, sizes), len(problem.controls)
    return Space(problem, DecisionSizes(known[:count], known[count:-1], float(known[-1])))


def _groups(problem: Problem, decisions: np.ndarray) -> list[np.ndarray]:
    """The members of one name share a size."""
    names = np.array(
        [problem.bare_name(name) for name in (*problem.controls, *problem.constants, *problem.states)]
    )
    return [decisions[names[decisions] == name] for name in dict.fromkeys(names[decisions])]


def _duration(problem: Problem, sizes: np.ndarray) -> float:
    """A few times as long as full effort takes to move a state noticeably, or towards its final value."""
    targets = np.array([state.final or 0.0 for state in problem.states.values()])
    start = float(problem.time.start)
    for duration in _LADDER[abs(start) * 1e-6 < _LADDER]:
        plan = _space(problem, np.append(sizes[:-1], duration)).plan(FULL, 1.0)
        states = Simulator(problem, first_grid(problem, plan.knots)).simulate(plan).states
        reference = np.maximum(np.abs(states[0]), np.abs(targets))
        if not (np.abs(states - states[0]).max(axis=0) <= _NOTICEABLE * reference)[reference > 0].all():
            return 3 * float(duration)
    return 2 * (problem.time.end_guess - start)


class _Probe:
    """Simulates a plan with some decisions moved from rest."""

    def __init__(self, space: Space, plan: Plan, check_time: Callable[[], None]) -> None:
        problem, knots = space.problem, plan.knots
        self._problem, self._plan, self._check_time = problem, plan, check_time
        self._rest, self._bounds = resting_values(problem), decision_bounds(problem)
        self._simulator = Simulator(problem, first_grid(problem, knots))
        self._is_resolved = False

    def is_noticeable(self, group: np.ndarray, size: np.ndarray | float, counts_objective: bool) -> bool:
        base = self._effects(self._course(group, 0.0))
        return (
            not self._change(self._effects(self._course(group, size)), base, counts_objective) < _NOTICEABLE
        )

    def least_noticeable(self, group: np.ndarray, counts_objective: bool) -> float | None:
        """None if nothing changes. Where the model has no value at rest, the rung with the best outcome."""
        if not self._is_resolved:
            finer = resolved(
                self._simulator, self._moved(group, 0.0), _ACCURACY, lambda _: self._check_time()
            )
            self._simulator = finer or Simulator(
                self._problem, Grid(subdivided(self._simulator.grid.edges, 4))
            )
            self._is_resolved = True
        base = self._effects(self._course(group, 0.0))
        if not all(np.isfinite(part).all() for part in base):
            merits = [self._merit(self._course(group, rung)) for rung in _LADDER]
            return None if min(merits)[0] == np.inf else 2 * float(_LADDER[merits.index(min(merits))])
        rungs = _LADDER[np.abs(self._rest[group]).max() * 1e-12 < _LADDER]
        low, high = -1, len(rungs)
        while high - low > 1:
            middle = (low + high) // 2
            is_small = (
                self._change(self._effects(self._course(group, rungs[middle])), base, counts_objective)
                < _NOTICEABLE
            )
            low, high = (middle, high) if is_small else (low, middle)
        return float(rungs[high]) if 0 < high < len(rungs) else None

    def _moved(self, group: np.ndarray, size: np.ndarray | float) -> Plan:
        values = self._rest[group] + np.where(self._bounds[group, 1] > self._rest[group], size, -size)
        levels, scalars, count = (
            self._plan.levels.copy(),
            self._plan.scalars.copy(),
            len(self._problem.controls),
        )
        levels[..., group[group < count]] = values[group < count]
        scalars[group[group >= count] - count] = values[group >= count]
        return replace(self._plan, levels=levels, scalars=scalars)

    def _course(self, group: np.ndarray, size: np.ndarray | float) -> Course:
        self._check_time()
        return self._simulator.simulate(self._moved(group, size))

    def _effects(self, course: Course) -> list[np.ndarray]:
        """The states, the constraints and the objective's terms, each over (time or 1, component)."""
        problem, model, terms = self._problem, compile_model(self._problem), self._simulator.terms
        count = 1 + len(model.integral_names)
        with np.errstate(all="ignore"):
            sums = course.outputs[:, :count].sum(axis=0)
        last = terms.at(
            course.edges[-1], course.states[-1], course.data[-1, : len(self._simulator.parameters)]
        ).values
        sums[1:] += last[terms.integrals]
        paths = course.outputs[:, count + len(model.path_names) : count + 2 * len(model.path_names)]
        limits = np.column_stack([np.tile(np.append(sums[1:], last[terms.points]), (len(paths), 1)), paths])
        assert problem.objective
        return [course.states, limits, np.array([[sums[0]], [last[0]]]).T]

    def _change(self, effects: list[np.ndarray], base: list[np.ndarray], counts_objective: bool) -> float:
        """The largest, relative to what the thing is at rest or must become. What is zero does not count."""
        problem, model = self._problem, compile_model(self._problem)
        constraints = (
            problem.constraints[name] for name in model.integral_names + model.point_names + model.path_names
        )
        stated = [
            np.abs([state.final or 0.0 for state in problem.states.values()]),
            np.array(
                [
                    max(abs(side) for side in (c.bounds.min, c.bounds.max) if np.isfinite(side))
                    for c in constraints
                ]
            ),
            np.abs(base[2]).sum() * np.ones(2),
        ]
        changes = [0.0]
        with np.errstate(all="ignore"):
            for now, before, least in list(zip(effects, base, stated, strict=True))[: 2 + counts_objective]:
                reference = np.maximum(np.abs(before).max(axis=0), least)
                changes.extend((np.abs(now - before).max(axis=0) / reference)[reference > 0])
        return float(np.max(changes))

    def _merit(self, course: Course) -> tuple[float, float]:
        """How far the states' bounds are broken, and then the objective."""
        assert self._problem.objective
        states, _, terms = self._effects(course)
        with np.errstate(all="ignore"):
            beyond = np.abs(states - states.clip(*state_bounds(self._problem))).max(axis=0)
            miss = (beyond / np.abs(states).max(axis=0))[beyond != 0].max(initial=0)
            objective = self._problem.objective.sign * terms.sum()
        return (float(miss), float(objective)) if np.isfinite([miss, objective]).all() else (np.inf, np.inf)
