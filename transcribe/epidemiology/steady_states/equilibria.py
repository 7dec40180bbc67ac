"""The search for non-negative equilibria, and their local stability.

Two searches back each other up. The first is a homotopy. At each equilibrium found so far, it multiplies
the transmission of an absent infection by the factor that makes its reproduction number 1. A branch of
equilibria starts there, and is followed as the factor changes. Wherever the factor passes 1, the point
is an equilibrium of the model itself, stable or not. The second is Newton's method from scattered starts.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from transcribe.epidemiology.r0.conditions import are_sound
from transcribe.epidemiology.r0.cycles import dominant, find_cycles
from transcribe.epidemiology.steady_states.continuation import CurvePoint, SteadyCurve
from transcribe.epidemiology.system import AutonomousModel
from transcribe.files import plain
from transcribe.problem.steady.balance import (
    Balance,
    ConservedTotals,
    relax,
    solve_linear,
    stability,
)
from transcribe.problem.steady.newton import from_scattered_starts, is_isolated

STARTS = 60
_MOST_INVADED = 16  # equilibria: as many as four strains have, alone and together
_FIRST_CASES = 1e-6  # the relative distance from an equilibrium at which a branch is picked up
_REACH = 1e6  # how many times beyond the range of interest the factor on transmission is followed
_UNBOUNDED = 1e12  # a state over the largest at the branch's start, at which the branch is given up
_LONGEST_STEP = 0.7  # relative: only the crossings are wanted, not a smooth line
_SAME = 1e-6  # the relative distance within which two equilibria are one


@dataclass(frozen=True)
class Equilibrium:
    """`eigenvalues` leaves out the zero of each conserved total.

    `stability` is stable or unstable; neutral, if the eigenvalues do not decide; or undecided, in a model
    with delays or events, of which they say nothing.
    """

    state: Mapping[str, float]
    eigenvalues: tuple[complex, ...]
    stability: str

    def to_dict(self) -> dict[str, Any]:
        eigenvalues = [{"real": value.real, "imag": value.imag} for value in self.eigenvalues]
        return plain({"state": self.state, "stability": self.stability, "eigenvalues": eigenvalues})


@dataclass(frozen=True, eq=False)
class Invasion:
    """The direction in which one cycle of infection leaves an equilibrium that lacks it."""

    balance: Balance  # free in the states that the invasion can reach
    direction: np.ndarray  # the right null vector in all states, of sum 1 over the cycle
    dual: np.ndarray  # the left one within the cycle, of product 1 with it
    amount: float  # a multiple of the direction that hardly changes the equilibrium

    def floor(self, x: np.ndarray) -> np.ndarray:
        """For continuation: the size of each free state below which it is as good as 0."""
        sizes = np.where(x > 0, 1e-12 * x, self.amount * abs(self.direction))[self.balance.free]
        return np.where(sizes > 0, sizes, self.amount * _FIRST_CASES)


def describe(balance: Balance, x: np.ndarray) -> Equilibrium:
    state = {balance.system.equations.states[i]: float(x[i]) for i in balance.free}
    if not balance.system.equations.knows_stability:
        return Equilibrium(state, (), "undecided")
    eigenvalues = balance.eigenvalues(x)
    return Equilibrium(state, tuple(eigenvalues.tolist()), stability(eigenvalues))


def find_equilibria(balance: Balance, disease_free: np.ndarray | None) -> tuple[list[np.ndarray], bool]:
    """The isolated equilibria, and whether others were met that are not isolated.

    Given a disease-free state, only those with infection count.
    """
    infected, sizes = balance.system.equations.infected, _population_sizes(balance)
    found: list[np.ndarray] = []
    has_family = False

    def keep(x: np.ndarray | None) -> None:
        nonlocal has_family
        if x is None or (len(infected) and not x[infected].any()):
            return
        if any(np.allclose(x, other, rtol=_SAME, atol=0) for other in found):
            return
        if is_isolated(balance, x, sizes):
            found.append(x)
        else:
            has_family = True

    for x in from_scattered_starts(balance, sizes, STARTS):
        keep(x)
    if disease_free is not None and balance.holds(disease_free):
        matrices = balance.system.matrices(disease_free)
        cycles = find_cycles(*matrices) if are_sound(*matrices) else []
        # `found` grows as it is read, so that a second strain invades the first one's equilibrium.
        for resident in itertools.islice(itertools.chain([disease_free], found), _MOST_INVADED):
            for rows, _ in cycles:
                if not resident[infected[rows]].any():
                    for x in _by_invasion(balance, resident, rows):
                        keep(x)
    return sorted(found, key=lambda x: (-x[infected].sum(), -x.sum())), has_family


def invasion(
    balance: Balance, x: np.ndarray, cycle: np.ndarray, shift: np.ndarray | None = None
) -> Invasion | None:
    """For a cycle that neither grows nor shrinks, once `shift` is added to the Jacobian.

    None if the Jacobian of the other states is singular, as when immunity lasts for ever.
    """
    balance = _restricted(balance, (x > 0) | np.isin(np.arange(len(x)), cycle))
    free, jacobian = balance.free, balance.local(x)[2]
    jacobian = jacobian if shift is None else jacobian + shift[free]
    inside = np.isin(free, cycle)
    if not np.isfinite(jacobian[:, free]).all():
        return None
    direction, dual = np.zeros((2, len(x)))
    _, direction[free[inside]], dual[free[inside]] = dominant(jacobian[inside][:, free[inside]])
    others = jacobian[~inside]
    direction[free[~inside]] = -solve_linear(others[:, free[~inside]], others @ direction)
    if not np.isfinite(direction).all():
        return None
    sizes = np.where(x > 0, x, x.max() or 1.0)
    return Invasion(balance, direction, dual, _FIRST_CASES / (abs(direction) / sizes).max())


def _by_invasion(balance: Balance, resident: np.ndarray, rows: list[int]) -> Iterator[np.ndarray | None]:
    system, cycle = balance.system, balance.system.equations.infected[rows]
    transmission, transition = (matrix[np.ix_(rows, rows)] for matrix in system.matrices(resident))
    if not are_sound(transmission, transition):
        return
    radius = dominant(np.linalg.solve(transition, transmission))[0]
    extra = _transmission(system.equations, rows)

    def surplus(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, jacobian = system.call(extra, x)
        jacobian = jacobian.reshape(len(x), len(x))
        rates[balance.totals.pivots], jacobian[balance.totals.pivots] = 0.0, 0.0
        return rates, jacobian

    start = invasion(balance, resident, cycle, (1 / radius - 1) * surplus(resident)[1]) if radius else None
    if start is None:
        return
    free = start.balance.free

    def states(z: np.ndarray) -> np.ndarray:
        x = resident.copy()
        x[free] = z[:-1]
        return x

    def equations(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, excess = states(z), z[-1] - 1
        residual, gross, jacobian = start.balance.local(x)
        rates, slopes = (part[free] for part in surplus(x))
        matrix = np.column_stack([(jacobian + excess * slopes)[:, free], rates])
        return residual + excess * rates, gross + abs(excess * rates), matrix

    curve = SteadyCurve(equations, np.append(start.floor(resident), 0.0))
    direction = np.append(start.direction[free], 0.0)
    before = CurvePoint(np.append(resident[free], 1 / radius), direction)
    for point in curve.follow(before.z + start.amount * direction, direction, longest=_LONGEST_STEP):
        if (before.z[-1] > 1) != (point.z[-1] > 1):
            z = curve.locate(before, point, lambda trial: trial.z[-1] > 1).z
            yield relax(start.balance, states(z), at_once=True)
        is_near = min(1, 1 / radius) / _REACH < point.z[-1] < max(1, 1 / radius) * _REACH
        if not is_near or point.z[:-1].max() > _UNBOUNDED * (resident.max() or 1.0):
            return
        before = point


def _transmission(equations: AutonomousModel, rows: list[int]) -> ca.Function:
    """The rates due to one cycle's new infections, taken from their susceptibles, and their Jacobian."""
    rates = ca.SX.zeros(len(equations.states))
    for row in rows:
        to, flow = int(equations.infected[row]), equations.new_infections[row]
        rates[to] += flow
        origins = [s for s in equations.susceptible if (s, equations.states[to]) in equations.flows.transfers]
        pool = equations.indices(origins).tolist()
        for origin in pool:
            rates[origin] -= flow * (equations.x[origin] / ca.sum1(equations.x[pool]) if pool[1:] else 1)
    return equations.function(rates, ca.jacobian(rates, equations.x).T)


def _population_sizes(balance: Balance) -> np.ndarray:
    equations, reference = balance.system.equations, balance.reference
    sizes = np.zeros(len(reference))
    for population in map(equations.indices, equations.flows.populations):
        sizes[population] = abs(reference[population]).sum() or abs(reference).max() or 1.0
    return sizes


def _restricted(balance: Balance, present: np.ndarray) -> Balance:
    """The balance in the states that are present, and in those that they fill. The rest stay exactly 0."""
    sizes = _population_sizes(balance) * np.linspace(0.03, 0.07, len(present))
    while (filling := (balance.system.local(sizes * present)[0] != 0) & ~present).any():
        present = present | filling
    free, totals = balance.free[present[balance.free]], balance.totals
    kept = present[totals.pivots]
    return replace(balance, free=free, totals=ConservedTotals(totals.weights[kept], totals.pivots[kept]))
