"""d(objective)/d(number) for the bounds, rate limits, and initial and final values.

A Solution carries no multipliers for these. They are what is left over in Pontryagin's conditions where
a bound holds: dH/du for a control, and the residual of the adjoint equation for a state.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from transcribe.problem.problem import Control, Quantity
from transcribe.solution.arcs import touching
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.piecewise import times_at
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_ranges, state_peaks

Priced = tuple[Quantity, float]

_TOUCHING = 1e-4  # relative distance at which a value is on its bound


def control_prices(solution: Solution) -> Iterator[Priced]:
    problem, trajectory = solution.problem, solution.trajectory
    fractions, widths = trajectory.quadrature
    times = times_at(trajectory.edges, fractions).ravel()
    all_gains = widths[..., None] * hamiltonian(solution, fractions).by_controls
    all_levels, margins = trajectory.controls.at(fractions), _TOUCHING * control_ranges(problem, trajectory)
    for j, control in enumerate(problem.controls.values()):
        # A cell is a period, or else a quadrature point. Its gain is d(objective)/d(its level).
        cells = (
            np.arange(len(times))
            if control.every is None
            else ((times - problem.time.start) // control.every).astype(int)
        )
        _, firsts = np.unique(cells, return_index=True)
        gains, levels = np.add.reduceat(all_gains[..., j].ravel(), firsts), all_levels[..., j].ravel()[firsts]
        sides = touching(levels, np.array(control.bounds.min), np.array(control.bounds.max), margins[j])
        if control.rate is not None:
            steps = (
                np.diff(times) if control.every is None else np.full(len(firsts) - 1, float(control.every))
            )
            yield from _ramp_prices(control, levels, steps, sides, gains)
        yield control.bounds.min, float(gains[sides < 0].sum())
        yield control.bounds.max, float(gains[sides > 0].sum())


def _ramp_prices(
    control: Control, levels: np.ndarray, steps: np.ndarray, sides: np.ndarray, gains: np.ndarray
) -> Iterator[Priced]:
    """The prices of a rate limit. Cells that it links form a ramp, which a higher limit would steepen.

    The ramp pivots on the nearest cell that is on a bound, and its whole gain is moved to that cell in
    `gains`. If no cell is on a bound, the ramp's gains add up to 0, and any pivot will do.
    """
    assert control.rate
    slopes = np.diff(levels) / steps
    margin = 10 * _TOUCHING * np.abs(slopes).max(initial=0)
    links = touching(slopes, np.array(control.rate.min), np.array(control.rate.max), margin)
    held = np.flatnonzero(sides)
    for ramp in np.split(np.arange(len(levels)), np.flatnonzero(links == 0) + 1):
        if len(ramp) == 1:
            continue
        anchor = held[np.abs(held - held.clip(ramp[0], ramp[-1])).argmin()] if len(held) else ramp[0]
        pivot = anchor.clip(ramp[0], ramp[-1]) - ramp[0]
        for side, limit in ((-1, control.rate.min), (1, control.rate.max)):
            lever = np.concatenate([[0.0], np.cumsum(steps[ramp[:-1]] * (links[ramp[:-1]] == side))])
            price = float(gains[ramp] @ (lever - lever[pivot]))
            yield limit, price
            if control.every is not None and price:  # the change allowed in a period is rate*every
                yield control.every, price * limit / control.every
        net, gains[ramp] = gains[ramp].sum(), 0.0
        gains[anchor] += net


def state_prices(solution: Solution, by_states: np.ndarray) -> Iterator[Priced]:
    """`by_states` is the gradient of the final cost and the priced targets at each edge."""
    problem, trajectory = solution.problem, solution.trajectory
    assert trajectory.costates is not None
    fractions, widths = trajectory.quadrature
    ends = trajectory.costates.at(np.array([0.0, 1.0]))
    # The price of holding a state during each interval, and at each edge.
    during = (
        ends[:, 1] - ends[:, 0] + np.einsum("kq,kqc->kc", widths, hamiltonian(solution, fractions).by_states)
    )
    outside = np.zeros_like(ends[:1, 0])
    at_edges = by_states + np.vstack([ends[:, 0], outside]) - np.vstack([outside, ends[:, 1]])
    values, margins = trajectory.states.at(np.linspace(0, 1, 9)), _TOUCHING * state_peaks(trajectory)

    for i, state in enumerate(problem.states.values()):
        assert state.initial
        prices = at_edges[:, i].copy()
        if state.periodic:
            prices[0], prices[-1] = (
                (0.0, prices[0] + prices[-1]) if state.final is not None else (prices[0] + prices[-1], 0.0)
            )
        if state.final is not None:
            yield state.final, prices[-1]
            prices[-1] = 0.0
        if side := int(
            touching(values[0, 0, i], np.array(state.initial.min), np.array(state.initial.max), margins[i])
        ):
            yield (state.initial.max if side > 0 else state.initial.min), prices[0]
            prices[0] = 0.0
        sides = touching(values[..., i], np.array(state.bounds.min), np.array(state.bounds.max), margins[i])
        for side, bound in ((-1, state.bounds.min), (1, state.bounds.max)):
            held = (sides == side).any(axis=1)
            yield (
                bound,
                float(during[held, i].sum() + prices[np.append(held, False) | np.append(False, held)].sum()),
            )
