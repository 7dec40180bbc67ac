"""Checks for slips in the equations: states that can turn negative, and each population's net flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.epidemiology.groups import by_bare_name
from transcribe.epidemiology.size import is_large
from transcribe.epidemiology.system import System
from transcribe.epidemiology.terms import Expander, Terms, added, as_expression, gathered
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Chain, Expression, Name
from transcribe.problem.model import call_rows, parameter_vector, pieces
from transcribe.problem.problem import Problem

_SAMPLES = 400
_SAMPLES_IF_LARGE = 40  # each of its many groups is tried, and they have the same equations
_ROUNDING = 1e-10  # a rate over the gross flow through its state


@dataclass(frozen=True)
class Population:
    """A total, by its name in the file or as a sum, and its rate of change in the file's syntax."""

    name: str
    states: tuple[str, ...]
    net_flow: str


@dataclass(frozen=True)
class Leak:
    """A state whose `rate` is negative when it is 0, with the other states and the controls `at` these."""

    state: str
    rate: float
    at: dict[str, float]
    message: str


def find_populations(system: System) -> tuple[Population, ...]:
    """The sums of states that the file defines, and the groups of states that exchange people."""
    problem = system.equations.problem
    plain = Expander(problem, parameters=False)
    totals: dict[tuple[str, ...], Expression] = {}
    for name in problem.definitions:
        if len(members := _members(problem, plain.terms(Name(name)))) > 1:
            totals.setdefault(members, Name(name))
    # Shares such as q = 1 - p cancel only when written out, and Lambda = mu*N or N^2 read better when not.
    named = {to_text(total) for total in totals.values()}
    expanders = [
        Expander(problem, parameters=choice, kept=kept) for kept in ((), named) for choice in (False, True)
    ]
    for first, *others in system.equations.flows.populations:
        summed = Chain(Name(first), tuple(("+", Name(other)) for other in others)) if others else Name(first)
        if others or not any(first in members for members in totals):
            totals.setdefault((first, *others), summed)

    groups = (problem.parameters, problem.inputs, problem.controls, problem.states, problem.definitions)
    order = {name: rank for rank, name in enumerate(name for group in groups for name in group)}
    populations = []
    for members, total in totals.items():
        sums = (added(expander.terms(problem.dynamics[name]) for name in members) for expander in expanders)
        net = min((gathered(terms, members, total) for terms in sums), key=len)
        populations.append(Population(to_text(total), members, to_text(as_expression(net, order))))
    return tuple(populations)


def find_leaks(system: System, references: np.ndarray) -> tuple[Leak, ...]:
    """Try each state at 0, with the others within their population's size and controls within bounds.

    The sizes are the largest in `references`, which has known states as rows. Larger ones would be
    unfair to a model that writes S as N - I - R.
    """
    equations, problem = system.equations, system.equations.problem
    random = np.random.default_rng(0)
    count = _SAMPLES_IF_LARGE if problem.groups and is_large(problem) else _SAMPLES
    states = _sample_states(system, references, random, count)
    controls = _sample_controls(system, random, count)
    times = np.full((count, 1), equations.time)
    if problem.time.end:
        times[count // 2 :, 0] = random.uniform(problem.time.start, problem.time.end_guess, count // 2)
    shared = (controls, parameter_vector(problem), pieces(problem, times))

    leaks: dict[str, Leak] = {}  # one member speaks for all of its name
    for i, (name, state) in enumerate(problem.states.items()):
        (bare,) = by_bare_name(problem, [name])
        stated = [state.bounds.min, state.initial.min if state.initial else 0.0, state.final or 0.0]
        if bare in leaks or any(-np.inf < value < 0 for value in stated):
            continue
        x = states.copy()
        x[:, i] = 0.0
        function = equations.model.function(equations.model.rates[i], equations.gross_rates[i])
        rate, gross = (column[:, 0] for column in call_rows(function, times, x, *shared))
        negative = np.flatnonzero(rate < -_ROUNDING * gross)
        if len(negative) and not _is_head_count(system, name, references):
            values = np.hstack([x, controls, times - equations.time])
            k = min(negative, key=lambda row: np.count_nonzero(values[row]))
            where = zip((*problem.states, *problem.controls), values[k].tolist(), strict=False)
            at = {other: value for other, value in where if value}
            at |= {"t": float(times[k, 0])} if values[k, -1] else {}
            leaks[bare] = Leak(name, float(rate[k]), at, _leak_message(problem, name, rate[k], at))
    return tuple(leaks.values())


def _members(problem: Problem, terms: Terms) -> tuple[str, ...]:
    """The states of which the terms are the plain sum, if they are."""
    members = tuple(name for name in problem.states if terms.get(frozenset({(Name(name), 1)})) == 1)
    return members if len(members) == len(terms) else ()


def _is_head_count(system: System, name: str, references: np.ndarray) -> bool:
    """Whether a state such as N counts a population, so that it cannot be 0 while the members are not."""
    equations, problem = system.equations, system.equations.problem
    expander = Expander(problem, parameters=True)
    own = expander.terms(problem.dynamics[name])
    shared = {product: c for product, c in own.items() if Name(name) not in dict(product)}
    counts = references[:, equations.states.index(name)]
    for members in equations.flows.populations:
        sizes = references[:, equations.indices(members)].sum(axis=1)
        if name not in members and sizes.any() and (counts >= sizes * (1 - 1e-9)).all():
            net = added(expander.terms(problem.dynamics[member]) for member in members)
            if shared.items() <= net.items():
                return True
    return False


def _sample_states(
    system: System, references: np.ndarray, random: np.random.Generator, samples: int
) -> np.ndarray:
    """Most samples leave most states empty, so that no inflow hides a wrong outflow."""
    equations, count = system.equations, references.shape[1]
    present = random.random((samples, count)) < random.uniform(0, 1, (samples, 1)) ** 2
    shares = present * 10 ** random.uniform(-2, 0, (samples, count))
    for population in map(equations.indices, equations.flows.populations):
        size = references[:, population].sum(axis=1).max() or references.max() / count or 1 / count
        totals = shares[:, population].sum(axis=1, keepdims=True)
        shares[:, population] *= size / np.where(totals > 0, totals, 1.0)
    bounds = [state.bounds for state in equations.problem.states.values()]
    return np.clip(shares, [b.min for b in bounds], [b.max for b in bounds])


def _sample_controls(system: System, random: np.random.Generator, samples: int) -> np.ndarray:
    """Each control at its level in the analysis, or at one of its finite bounds."""
    drawn = np.zeros((samples, len(system.equations.problem.controls)))
    for column, (name, control) in enumerate(system.equations.problem.controls.items()):
        low, high = control.bounds.min, control.bounds.max
        levels = [np.clip(system.levels[name], low, high), *filter(np.isfinite, (low, high))]
        drawn[:, column] = random.choice(levels, samples)
    return drawn


def _leak_message(problem: Problem, name: str, rate: float, at: dict[str, float]) -> str:
    place = problem.places.get(f"dynamics.{name}")
    others = ", ".join(f"{other} = {value:.3g}" for other, value in at.items())
    return (
        f"{name} can be driven below zero: at {name} = 0 its rate is {rate:.3g}"
        f"{f', with {others} and all else 0' if others else ''}. "
        f"Check the signs in its rate{f' ({place})' if place else ''}."
    )
