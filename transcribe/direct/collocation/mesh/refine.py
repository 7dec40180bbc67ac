"""Which intervals to cut, and where."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from transcribe.direct.collocation.mesh.error_estimate import Estimate
from transcribe.direct.collocation.mesh.mesh import Mesh
from transcribe.solution.solution import Solution
from transcribe.solution.verification.allowances import LIMITS

_GOAL_OF_CHECK = {"mixed": "constraints", "costates": "optimality", "prices": "optimality"}
_MARGIN = 0.6  # estimates aim this far below the verification's limits
_LEFT_OVER = 0.4  # the share of a goal that the intervals left uncut may use up
_SPILL = 1e-4
_MOST_PIECES = 4
_NARROW = 2  # times narrower than its neighbour
_NARROWEST = 1e-10  # of the horizon


@dataclass(frozen=True)
class Goals:
    """The relative errors that a mesh may have. The first four are the verification's checks."""

    states: float
    constraints: float
    objective: float
    optimality: float
    controls: float

    @classmethod
    def of(cls, tol: float) -> Goals:
        names = ("states", "constraints", "objective", "optimality")
        # The objective is flat at its optimum, so controls and spending have only about half its digits.
        return cls(**{name: _MARGIN * LIMITS[name] * tol for name in names}, controls=0.3 * tol**0.5)

    def tightened(self, solution: Solution, errors: Estimate) -> Goals:
        """After a failed verification: ask each estimate to fall as far as its check must."""
        now = {
            "states": errors.states.max(),
            "constraints": max(errors.paths.max(), errors.integrals.sum()),
            "objective": errors.objective.sum(),
            "optimality": errors.firm_gap.sum() + errors.soft_gap.sum(),
        }
        goals = asdict(self)
        for check in solution.checks:
            if not check.passed:
                factor = max(_MARGIN * check.limit / check.error, 1e-2)
                own = _GOAL_OF_CHECK.get(check.name, check.name)
                # Errors of the states are carried into all that is re-simulated, and are the only
                # suspect where the check's own estimate saw next to nothing.
                suspects = {own, "states"} if now[own] > 0.05 * check.error else {"states"}
                for name in {own} if own == "optimality" else suspects:
                    goals[name] = min(goals[name], max(now[name], 1e-3 * getattr(self, name)) * factor)
        return Goals(**goals)


def overshoot(errors: Estimate, goals: Goals, settled: float) -> np.ndarray:
    """For each interval, by what factor its error must fall; 0 everywhere once all goals are met."""
    gap = errors.firm_gap + (errors.soft_gap if settled > goals.optimality / 2 else 0)
    sums = [
        (errors.integrals, goals.constraints),
        (errors.objective, goals.objective),
        (gap, goals.optimality),
        *((distances, goals.controls) for distances in errors.controls.T),
    ]
    peaks = [(errors.states, goals.states), (errors.paths, goals.constraints)]
    if all(part.sum() <= goal for part, goal in sums) and all(part.max() <= goal for part, goal in peaks):
        return np.zeros(len(gap))
    # A peak shrinks slowly with the interval, since it sits on a layer or a kink; so it asks for more pieces.
    factors = [(errors.states / (0.7 * goals.states)) ** 2, (errors.paths / (0.7 * goals.constraints)) ** 3]
    return np.max([*factors, *(_share_out(*pair) for pair in sums)], axis=0)


def refined(mesh: Mesh, factors: np.ndarray, kinks: np.ndarray) -> Mesh:
    """Cut each interval whose error must fall: evenly, and with an edge on each kink in it."""
    edges, widths = mesh.edges.copy(), np.diff(mesh.edges)
    marked = (factors > 1) & (widths > _NARROWEST * widths.sum())
    pieces = np.clip(np.ceil(np.maximum(factors, 1) ** (1 / (mesh.scheme.degree + 2))), 2, _MOST_PIECES)
    homes = np.clip(mesh.edges.searchsorted(kinks) - 1, 0, len(widths) - 1)
    cuts: list[float] = []
    for k in np.flatnonzero(marked):
        inside = kinks[homes == k]
        even = mesh.edges[k] + widths[k] * np.arange(1, pieces[k]) / pieces[k]
        if len(inside) <= _MOST_PIECES:
            even = even[
                np.abs(even[:, None] - inside).min(axis=1, initial=np.inf) > 0.3 * widths[k] / pieces[k]
            ]
            for kink in inside:
                nearest = k + int(kink - mesh.edges[k] > widths[k] / 2)
                distance = abs(kink - mesh.edges[nearest])
                is_free = (
                    nearest not in mesh.anchors and distance <= np.abs(kinks - mesh.edges[nearest]).min()
                )
                if is_free and distance < 0.15 * widths[nearest - 1 : nearest + 1].min():
                    edges[nearest] = kink
                elif (
                    np.abs(np.append(cuts[-_MOST_PIECES:], mesh.edges[nearest]) - kink).min()
                    > 1e-3 * widths[k]
                ):
                    cuts.append(kink)
        cuts.extend(even)
    edges = np.union1d(edges, cuts)
    return mesh.with_edges(np.union1d(edges, _beside_ramps(edges, kinks, mesh.edges, marked)))


def _beside_ramps(edges: np.ndarray, kinks: np.ndarray, old: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Cuts just outside each narrow ramp between two kinks, so that it has room to move."""
    widths = np.diff(edges)
    off_kink = np.abs(edges[:, None] - kinks).min(axis=1, initial=np.inf)
    narrow = np.maximum(off_kink[:-1], off_kink[1:]) < 0.5 * widths
    cuts = np.concatenate(
        [
            (edges[:-1] - widths / 2)[1:][narrow[1:] & (widths[:-1] > _NARROW * widths[1:])],
            (edges[1:] + widths / 2)[:-1][narrow[:-1] & (widths[1:] > _NARROW * widths[:-1])],
        ]
    )
    return cuts[marked[old.searchsorted(cuts) - 1]]


def coarsened(mesh: Mesh, errors: Estimate, goals: Goals, kinks: np.ndarray) -> np.ndarray:
    """The edges that could go, since the intervals on both sides would still be accurate as one.

    Without this, a mesh handed from solve to solve along a scan would only ever grow.
    """
    widths, count = np.diff(mesh.edges), mesh.intervals
    shares = [
        errors.integrals / goals.constraints,
        errors.objective / goals.objective,
        errors.controls.max(axis=1, initial=0) / goals.controls,
    ]
    shares.append((errors.firm_gap + errors.soft_gap) / goals.optimality)
    load = np.max(
        [errors.states / goals.states, errors.paths / goals.constraints, *(count * s for s in shares)], axis=0
    )
    spare: list[int] = []
    for k in range(1, count):
        joined = widths[k - 1] + widths[k]
        # A sliver's error says little about an interval many times its width, so its neighbour's must do.
        growth = np.minimum(joined / widths[k - 1 : k + 1], 2) ** (mesh.scheme.degree + 1)
        has_kink = ((kinks > mesh.edges[k - 1]) & (kinks < mesh.edges[k + 1])).any()
        if (
            (load[k - 1 : k + 1] * growth).max() < 0.3
            and not has_kink
            and k not in mesh.anchors
            and (mesh.shapes[k - 1] == mesh.shapes[k]).all()
            and k - 1 not in spare[-1:]
        ):
            spare.append(k)
    return mesh.edges[spare]


def _share_out(errors: np.ndarray, goal: float) -> np.ndarray:
    """Factors for errors that add up: leave the smallest as they are, as many as the goal has room for."""
    if errors.sum() <= 0.8 * goal:
        return np.zeros(len(errors))
    # A gross error spills into other intervals' estimates, which will fall with it.
    goal = max(goal, _SPILL * errors.sum())
    ascending = np.sort(errors)
    left = np.count_nonzero(np.cumsum(ascending) <= _LEFT_OVER * goal)
    cut = errors >= ascending[left]
    return np.where(cut, np.maximum(errors * (len(errors) - left) / (_LEFT_OVER * goal), 1.01), 0)
