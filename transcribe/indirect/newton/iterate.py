"""Where the sweeps stand: controls, the states that they produce, and the prices of the limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transcribe.indirect.newton.grid import SweepGrid, peaks_of
from transcribe.indirect.newton.integration import Tangent, backward, linearise
from transcribe.indirect.newton.limits import Limits
from transcribe.solution.measure import build_solution, sizes
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_ranges

SOLVER = "forward-backward sweep"


@dataclass(frozen=True)
class Scales:
    """The sizes that make a number large or small, whatever the user's units."""

    objective: float
    controls: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True)
class Adjoint:
    """The result of a backward pass, for the objective as one to minimise."""

    multipliers: np.ndarray  # of the whole stack in H; the costates come first
    at_ends: np.ndarray  # the costates at the end of each interval
    gradient: np.ndarray  # (interval, controls)
    event_curvature: np.ndarray


@dataclass(frozen=True, eq=False)
class SweepIterate:
    limits: Limits
    scales: Scales
    states: np.ndarray
    controls: np.ndarray
    slacks: np.ndarray  # what each row's distance from its limit is meant to be; 0 for an equality
    prices: np.ndarray
    gains: np.ndarray

    @property
    def grid(self) -> SweepGrid:
        return self.limits.grid

    @cached_property
    def measures(self) -> tuple[float, np.ndarray]:
        return self.limits.measure(self.states, self.controls)

    @property
    def objective(self) -> float:
        """As one to minimise."""
        return self.measures[0]

    @property
    def misses(self) -> np.ndarray:
        """How far each row is from where its slack says. A control's bound is never missed."""
        return np.where(self.limits.is_bound, 0.0, self.measures[1] + self.slacks)

    @cached_property
    def tangent(self) -> Tangent:
        return linearise(self.grid, self.states, self.controls)

    @cached_property
    def adjoint(self) -> Adjoint:
        limits, grid, n = self.limits, self.grid, self.states.shape[2]
        multipliers = limits.multipliers(self.prices)
        local = limits.parted(self.prices)[0] / grid.duration
        integrals = self.tangent.slopes[:, :, grid.equations.integrals]
        sources = np.einsum("ksc,kscz->ksz", multipliers[..., : integrals.shape[2]], integrals)
        sources += np.einsum("ksr,ksrz->ksz", local, limits.local_slopes(self.tangent))
        jumps, curvature = limits.event_derivatives(self.states, self.prices)
        costates, at_ends, gradient = backward(grid, self.tangent, self.gains, sources, jumps)
        return Adjoint(np.concatenate([costates[..., :n], multipliers], axis=2), at_ends, gradient, curvature)

    @cached_property
    def worth(self) -> np.ndarray:
        """(interval, state): the most that a unit of it is worth there, as a share of the objective."""
        costates = self.adjoint.multipliers[..., self.grid.equations.rates]
        return np.nan_to_num(np.abs(costates).max(axis=1) / self.scales.objective)

    @cached_property
    def solution(self) -> Solution:
        """In the user's units and sense, and not yet verified."""
        limits, grid, sign = self.limits, self.grid, self.limits.sign
        multipliers, equations = sign * self.adjoint.multipliers, grid.equations
        trajectory = Trajectory(
            grid.state_curve(self.states),
            grid.control_curve(self.controls),
            grid.costate_curve(multipliers[..., equations.rates], sign * self.adjoint.at_ends),
            grid.curve(-multipliers[..., equations.paths]) if len(equations.mixed) else None,
        )
        prices: dict[str, list[float]] = {}
        for name, weight in zip(limits.names[1:], limits.total_weights(self.prices)[1:], strict=False):
            prices.setdefault(name, []).append(-sign * weight)
        rule = (grid.rule.nodes, grid.rule.weights)
        return build_solution(
            grid.problem, "indirect", trajectory, prices, rule, backend="casadi", solver=SOLVER
        )


def scales_of(limits: Limits, states: np.ndarray, controls: np.ndarray) -> Scales:
    grid = limits.grid
    problem = grid.problem
    trajectory = Trajectory(grid.state_curve(states), grid.control_curve(controls))
    size = sizes(problem, trajectory)
    ranges = control_ranges(problem, trajectory)[grid.equations.free]
    return Scales(size.objective, ranges, limits.scales(ranges, size.constraints, peaks_of(states)))
