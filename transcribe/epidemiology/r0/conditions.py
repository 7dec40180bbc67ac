"""The conditions under which the next-generation method gives a threshold.

They follow van den Driessche and Watmough (2002), doi:10.1016/S0025-5564(02)00108-6, A1 to A5.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.problem.model import call_rows
from transcribe.problem.steady.balance import Balance, find_totals, scattered, stability

_ROUNDING = 1e-12  # relative
_SAMPLES = 20  # states without infection, at which imported cases are looked for
_STATED_DIGITS = 1e-6  # a stated equilibrium may be rounded


@dataclass(frozen=True)
class Condition:
    """`failure` says what is wrong, and is empty if it holds. Without an `essential` one there is no R0."""

    name: str
    description: str
    essential: bool
    failure: str

    @property
    def holds(self) -> bool:
        return not self.failure


def check_conditions(state: DiseaseFree, *, frozen: bool) -> tuple[Condition, ...]:
    """`frozen` says that the user has asked for the rates of one moment."""
    timed = [] if frozen else state.system.timed_states()
    in_time = (
        f"the rate of {state.system.equations.listed(timed)} depends on time. "
        "To analyse the model as it stands at one moment, choose that time (--at)"
    )
    if state.system.equations.jumping and not frozen:
        in_time = (
            f"events make the states jump (events.{state.system.equations.jumping[0]}). "
            "To analyse the model between them, as it stands at one moment, choose that time (--at)"
        )
    elif not timed:
        in_time = ""
    transmission, transition = state.system.matrices(state.x)
    infected = [state.system.equations.states[i] for i in state.system.equations.infected]
    failures = _matrix_failures(transmission, transition, infected)
    conditions = (
        Condition("autonomous", "The rates do not depend on time", True, in_time),
        Condition("invariant", "No infection arises where there is none", True, _imports(state)),
        Condition("new-infections", "F is non-negative", True, failures[0]),
        Condition("transitions", "V has no positive entry off its diagonal", True, failures[1]),
        Condition("infection-ends", "Without new infections, the infected states empty", True, failures[2]),
        Condition("at-rest", "The disease-free state is an equilibrium", False, _motion(state)),
        Condition("stable", "Without infection, that state is not unstable", False, _instability(state)),
    )
    return conditions if state.system.equations.knows_stability else conditions[:-1]


def structural(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """The essential conditions, but for the one that freezing the rates at a moment (--at) satisfies."""
    return tuple(c for c in conditions if c.essential and c.name != "autonomous")


def are_sound(transmission: np.ndarray, transition: np.ndarray) -> bool:
    return not any(_matrix_failures(transmission, transition, [""] * len(transition)))


def _matrix_failures(transmission: np.ndarray, transition: np.ndarray, names: list[str]) -> list[str]:
    """What is wrong with the signs of F, with the signs of V, and with the eigenvalues of V."""
    if not np.isfinite([transmission, transition]).all():
        return ["the rates have no derivative at the disease-free state, so F and V do not exist", "", ""]
    noise = _ROUNDING * abs(transmission)
    failures = ["", "", ""]
    for row, column in np.argwhere(transmission < -_ROUNDING * abs(transmission).max())[:1]:
        failures[0] = f"new infections in {names[row]} fall as {names[column]} rises. Check their sign"
    for row, column in np.argwhere(transition - np.diag(np.diag(transition)) > noise)[:1]:
        failures[1] = (
            f"apart from new infections, {names[column]} lowers the rate of {names[row]}. "
            "Check for a slip of sign, and that new_infections holds only terms of that rate"
        )
    if stability(np.linalg.eigvals(-transition)) != "stable":
        lasting = names[int(np.diag(transition).argmin())]
        failures[2] = (
            f"V has an eigenvalue that is not positive, so infection lasts for ever (look at {lasting}). "
            "Put every transmission term in new_infections, and no counter in infected"
        )
    return failures


def _imports(state: DiseaseFree) -> str:
    system, equations = state.system, state.system.equations
    samples = scattered(state.x, equations.uninfected, _SAMPLES)
    rates, gross = call_rows(equations.values, samples, system.theta)
    moving = (abs(rates) > _ROUNDING * gross).any(axis=0)
    names = _listed(state, (i for i in equations.infected if moving[i]))
    return names and (
        f"{names} can change while every infected state is 0. "
        "Either cases are imported, or a state that carries infection is missing from infected"
    )


def _motion(state: DiseaseFree) -> str:
    rates, gross, _ = state.system.local(state.x)
    moving = (i for i in state.system.equations.uninfected if abs(rates[i]) > _STATED_DIGITS * gross[i])
    names = _listed(state, moving)
    return (
        names
        and f"the rate of {names} is not 0 in the stated disease-free state, so R0 holds for that moment"
    )


def _instability(state: DiseaseFree) -> str:
    free = state.system.equations.uninfected
    balance = Balance(state.system, free, find_totals(state.system, free, state.x), state.x)
    if stability(balance.eigenvalues(state.x)) != "unstable":
        return ""
    return "the uninfected states move away from the disease-free state, so R0 < 1 does not make it stable"


def _listed(state: DiseaseFree, indices: Iterable[int]) -> str:
    return state.system.equations.listed(state.system.equations.states[i] for i in indices)
