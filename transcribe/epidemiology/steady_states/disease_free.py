"""The disease-free state, and its derivatives in the parameters.

It is where the uninfected states settle when there is no infection. They set out from the initial state
with the infection undone: everyone infected or past infection is back among the susceptibles they came
from. An open population forgets that start. In a closed one it sets the totals.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from transcribe.epidemiology.populations import reachable
from transcribe.epidemiology.steady_states.susceptibles import find_susceptibles
from transcribe.epidemiology.system import System, initial_expressions
from transcribe.errors import InputError
from transcribe.problem.model import stack
from transcribe.problem.problem import ZERO, Range
from transcribe.problem.steady.balance import (
    AT_REST,
    Balance,
    find_totals,
    relax,
    solve_linear,
    stability,
)

_LEAST_STARTS = (0.0, 1.0, 1e4, 1e8)  # tried in turn, since a model's unit of population is unknown
_STATE_IT = "State it in the file, as epidemiology: {{disease_free: {{{}: ...}}}}"


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    balance: Balance
    start: UninfectedStart
    x: np.ndarray

    @property
    def system(self) -> System:
        return self.balance.system

    @cached_property
    def slopes(self) -> np.ndarray:
        """dx/d(theta), by the implicit function theorem."""
        free, totals = self.balance.free, self.balance.totals
        start_slopes = self.system.call(self.start.slopes, self.x)[0].reshape(len(self.x), -1)
        slopes = start_slopes.copy()
        slopes[free] = 0.0
        forcing = self.system.slopes(self.x)
        forcing[totals.pivots] = totals.weights @ start_slopes
        jacobian = self.balance.local(self.x)[2]
        slopes[free] = -solve_linear(jacobian[:, free], forcing[free] + jacobian @ slopes)
        return slopes

    def in_system(self, system: System) -> DiseaseFree | None:
        """The disease-free state at other values of parameters or controls, if there is one."""
        if np.array_equal(system.theta, self.system.theta):
            return self
        try:
            return find_disease_free(system, self.start)
        except InputError:
            return None

    def values(self) -> dict[str, float]:
        """By name, without counters."""
        equations = self.system.equations
        rates, gross, _ = self.system.local(self.x)
        return {
            name: float(self.x[i])
            for i, name in enumerate(equations.states)
            if name not in equations.flows.passive
            or ((name,) not in equations.flows.populations and abs(rates[i]) <= AT_REST * gross[i])
        }

    def assumed(self) -> list[str]:
        """The states whose level is set by a total that the file does not give."""
        in_totals = abs(self.balance.totals.weights).sum(axis=0) > 0
        states = self.system.equations.states
        return [name for name in self.start.unknown if in_totals[states.index(name)]]

    def method(self) -> str:
        """How it was found, in words."""
        equations, stated, assumed = self.system.equations, self.start.stated, self.assumed()
        parts = [f"{equations.listed(stated)} as stated in the file."] if stated else []
        if assumed:
            parts.append(f"The file does not size the closed population, so it starts from {assumed[0]} = 1.")
        elif len(self.balance.totals.pivots):
            emptied = self.start.susceptibles.emptied - stated.keys()
            moved = equations.listed(name for name in equations.states if name in emptied)
            parts.append(
                "One of a family, chosen by the conserved totals of the initial state, "
                f"with all who are or were infected ({moved}) counted as susceptible."
            )
        elif len(self.balance.free):
            parts.append(f"{'The others are w' if stated else 'W'}here the model settles without infection.")
        return " ".join(parts) or "Every state is infected or a counter."


class UninfectedStart:
    """Where the search sets out from. States that the file leaves open are taken from the argument x."""

    def __init__(self, system: System) -> None:
        self.equations = equations = system.equations
        self.susceptibles = find_susceptibles(system)
        problem, model = equations.problem, equations.model
        assert problem.epidemiology
        self.stated = {name: level.expression for name, level in problem.epidemiology.disease_free.items()}
        given = initial_expressions(problem)
        known = {*given, *self.stated, *self.susceptibles.emptied}
        self.unknown = [name for name in equations.states if name not in known]
        self.free = np.setdiff1d(equations.uninfected, equations.indices(self.stated))
        values = self.undo_infection(
            {name: model.expression(expression) for name, expression in given.items()},
            {name: model.expression(expression) for name, expression in self.stated.items()},
            {name: equations.x[equations.states.index(name)] for name in self.unknown},
        )
        column = equations.frozen(stack(values.values()))
        self.value = equations.function(column)
        self.slopes = equations.function(ca.jacobian(column, equations.theta).T)

    def undo_infection(self, given: dict, stated: dict, unknown: dict) -> dict:
        """The start, by state, in the arithmetic of the arguments: CasADi's or SymPy's."""
        states, naive, emptied = (
            self.equations.problem.states,
            self.susceptibles.naive,
            self.susceptibles.emptied,
        )
        start = {name: 0 if name in emptied else given.get(name, 0) for name in states}
        start |= unknown | stated
        before = dict(start)
        empty = {name for name, state in states.items() if state.initial == Range(ZERO, ZERO)}
        live, written = (
            [(to, source) for source, to in transfers if to not in naive]
            for transfers in (self.susceptibles.transfers, self.equations.flows.transfers)
        )

        def origins_of(name: str, backwards: list[tuple[str, str]]) -> list[str]:
            upstream = reachable([name], backwards) - {name, *stated}
            return [origin for origin in naive if origin in upstream]

        for name in (name for name in given if name in emptied or name in stated):
            # A route whose rate is 0 counts only if there is no other.
            origins = origins_of(name, live) or origins_of(name, written)
            # People go back in proportion to their origins' sizes. An empty one takes none, unless all are.
            filled = [origin for origin in origins if origin not in empty]
            for origin in filled or origins[:1]:
                share = before[origin] / sum(before[other] for other in filled) if len(filled) > 1 else 1
                start[origin] = start[origin] + share * (given[name] - before[name])
        return start


def find_disease_free(
    system: System, start: UninfectedStart, unknown: np.ndarray | None = None
) -> DiseaseFree:
    """Raises an InputError if there is none, or if nobody is left in it."""
    equations = system.equations
    if unknown is None:
        unknown = np.array([name not in equations.flows.passive for name in equations.states], dtype=float)
    (x,) = system.call(start.value, unknown)
    balance = Balance(system, start.free, find_totals(system, start.free, x), x)

    if not equations.is_linear_without_infection:
        steady = _settle(balance, x)
    elif (steady := relax(balance, x, at_once=True)) is None:
        steady = relax(balance, x)
    hosts = equations.indices(equations.susceptible)
    if steady is not None and (not len(hosts) or steady[equations.uninfected].any()):
        return DiseaseFree(balance, start, steady)

    example = (equations.susceptible or [equations.states[i] for i in start.free] or equations.states)[0]
    if not np.isfinite(system.local(x)[0][start.free]).all():
        cause = "the rates are not numbers when the infected states are 0"
    elif _dies_out(balance, x, steady):
        cause = "without infection the susceptibles run out, so nobody is left to infect"
    else:
        cause = "without infection the population grows for ever, or does not settle at non-negative values"
    raise InputError(
        f"no disease-free state was found: {cause}",
        f"{_STATE_IT.format(example)}.",
        equations.problem.places.get("epidemiology"),
    )


def unsized(state: DiseaseFree) -> InputError:
    """The error for a closed population whose size matters and is not given."""
    assumed = state.assumed()
    return InputError(
        f"the disease-free states form a family, and R0 depends on the level of {', '.join(assumed)}",
        f"{_STATE_IT.format(assumed[0])}, or give the states their initial values.",
        state.system.equations.problem.places.get("epidemiology"),
    )


def _dies_out(balance: Balance, start: np.ndarray, steady: np.ndarray | None) -> bool:
    if steady is not None:
        return stability(balance.eigenvalues(steady)) != "unstable"
    # Rates that divide by the population are 0/0 at extinction, so ask where Newton's step would land.
    residual, _, jacobian = balance.local(start)
    step = solve_linear(jacobian[:, balance.free], residual)
    return (
        np.allclose(step, start[balance.free], atol=0) and stability(balance.eigenvalues(start)) == "stable"
    )


def _settle(balance: Balance, start: np.ndarray) -> np.ndarray | None:
    """Where births depend on the population, extinction is steady too. Larger starts avoid it."""
    equations, free = balance.system.equations, balance.free
    hosts = [
        equations.indices(population)
        for population in equations.flows.populations
        if set(population) & set(equations.susceptible)
    ]
    fallback = None
    for least in _LEAST_STARTS:
        x = start.copy()
        x[free] = np.maximum(x[free], least)
        steady = relax(balance, x)
        if steady is not None and all(steady[population].any() for population in hosts):
            return steady
        fallback = steady if fallback is None else fallback
    return fallback
