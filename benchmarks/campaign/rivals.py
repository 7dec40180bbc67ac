"""Rival plans, which are only simulated: they owe nothing to an optimiser, a costate or the certificate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution.limits import constant_bounds
from transcribe.solution.measure import build_solution, excess, sizes
from transcribe.solution.piecewise import Piecewise, merged_edges
from transcribe.solution.simulation.simulate import integrate
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, control_bounds, state_bounds

NUDGE = 0.02  # of the way to another plan
_STEADY = 3  # of the plain plans, the first
_WAY = (1 / 64, 1 / 16, 1 / 4, 1 / 2)
_LIMIT_LEEWAY = 10  # a limit may be missed by this many times the objective's error
_ROUGH, _EXACT = 1e-6, 1e-10  # accuracies of a simulation
_FINE = np.linspace(0, 1, 25)


@dataclass(frozen=True, eq=False)
class Decisions:
    controls: Piecewise
    constants: np.ndarray

    @classmethod
    def of(cls, solution: Solution) -> Decisions:
        return cls(solution.trajectory.controls, np.array(list(solution.constants.values())))

    def towards(self, other: Decisions, share: float) -> Decisions:
        """A blend keeps the bounds, periods and rates that both plans keep."""
        own, edges = self.controls, np.append(self.controls.edges, other.controls.edges)
        edges = merged_edges(edges[0], edges[-1], edges)
        nodes = max(own.nodes, other.controls.nodes, key=len)
        here, there = (
            replace(each, lower=None, upper=None).on(edges, nodes) for each in (own, other.controls)
        )
        values = here.values + share * (there.values - here.values)
        return Decisions(
            replace(own, edges=edges, nodes=nodes, values=values),
            self.constants + share * (other.constants - self.constants),
        )


def gains_of_rivals(solution: Solution) -> dict[str, float]:
    """As shares of the objective: its distance from a simulation's, and the most that a rival gains.

    Only a rival that keeps the limits counts. A `near` one is the answer, nudged towards a `far` one.
    """
    problem, own = solution.problem, Decisions.of(solution)
    size, base = sizes(problem, solution.trajectory).objective, _simulated(problem, own)
    # A steep shadow price magnifies the simulation's own error.
    exact = _simulated(problem, own, _EXACT)
    if base is None or exact is None:
        return {"misreport": 1.0, "near": 0.0, "far": 0.0}

    def gain(rival: Decisions) -> float:
        # A gain is confirmed finely: after a trough of 1e-40, a rough simulation may be far astray.
        for accuracy, answer in ((_ROUGH, base), (_EXACT, exact)):
            course = _simulated(problem, rival, accuracy)
            if course is None or _miss(course) > 0:
                return 0.0
            if (share := problem.objective.sign * (answer.objective - course.objective) / size) <= 0:
                return 0.0
        return share

    others = list(_plain_plans(solution))
    return {
        "misreport": max(
            abs(_priced(exact, solution) - solution.objective) / size, _miss(exact) / _LIMIT_LEEWAY
        ),
        "near": max(
            gain(own.towards(other, NUDGE))
            for other in others[:_STEADY] + others[len(others) - 2 * len(own.constants) :]
        ),
        "far": max(map(gain, others)),
    }


def falls_all_the_way(worse: Solution, better: Solution) -> bool:
    """Whether no ridge lies between two plans, so that the worse is no local optimum."""
    here, there = Decisions.of(worse), Decisions.of(better)
    courses = [_simulated(worse.problem, here.towards(there, share)) for share in (0, *_WAY)]
    heights = [worse.problem.objective.sign * _priced(each, worse) if each else np.inf for each in courses]
    return bool((np.diff(heights) < 0).all())


def _plain_plans(solution: Solution) -> Iterator[Decisions]:
    """No effort, half and full; then early and late where a control may jump, and each constant's ends."""
    problem, own = solution.problem, Decisions.of(solution)
    lower, upper = control_bounds(problem)
    upper = np.where(np.isfinite(upper), upper, own.controls.values.max(axis=(0, 1)))
    least, most = constant_bounds(problem).T
    thirds = np.linspace(*own.controls.edges[[0, -1]], 4)
    is_free = problem.controls and all(c.every is None and c.rate is None for c in problem.controls.values())
    for efforts in [(0, 0, 0), (0.5, 0.5, 0.5), (1, 1, 1), *([(1, 0, 0), (0, 1, 1)] if is_free else [])]:
        levels = (lower + np.outer(efforts, upper - lower))[:, None]
        controls = Piecewise(thirds, np.array([0.5]), levels, *control_bounds(problem))
        yield Decisions(controls, least + np.mean(efforts) * (most - least))
    for i in range(len(least)):
        for end in (least, most):
            yield replace(own, constants=np.where(np.arange(len(end)) == i, end, own.constants))


def _simulated(problem: Problem, decisions: Decisions, accuracy: float = _ROUGH) -> Solution | None:
    if problem.constants:
        problem = problem.at_constants(
            dict(zip(problem.constants, decisions.constants.tolist(), strict=True))
        )
    edges, initial = decisions.controls.edges, np.array([s.initial.min for s in problem.states.values()])
    edges = merged_edges(edges[0], edges[-1], problem.breakpoints, np.linspace(edges[0], edges[-1], 9))
    edges = merged_edges(edges[0], edges[-1], np.append(edges, decisions.controls.edges))
    stated = decisions.controls
    controls = replace(stated, lower=None, upper=None).on(edges)  # a clipped sample would bend the polynomial
    controls = replace(controls, lower=stated.lower, upper=stated.upper)
    flow = integrate(problem, controls, initial, degree=7, accuracy=accuracy)
    if flow.failed_at or flow.states is None:
        return None
    controls = replace(replace(controls, lower=None, upper=None).on(flow.states.edges), lower=stated.lower)
    trajectory = Trajectory(flow.states, replace(controls, upper=stated.upper), initial=initial)
    return build_solution(problem, "simulation", trajectory, {})


def _miss(course: Solution) -> float:
    """The worst, as a share of the limit."""
    problem, size = course.problem, sizes(course.problem, course.trajectory).constraints
    states = course.trajectory.states.at(_FINE)
    beyond = (states - state_bounds(problem)[1]) / np.abs(states).max(axis=(0, 1)).clip(1e-300)
    misses = [
        excess(np.array(course.constraints[name].value), constraint.bounds) / size[name]
        for name, constraint in problem.constraints.items()
    ]
    return float(max([0.0, beyond.max(), *misses]))


def _priced(course: Solution, answer: Solution) -> float:
    """The objective, less what the course owes to using more of a budget or a target than the answer does."""
    return course.objective - sum(
        period.shadow_price * (other.value - period.value)
        for name, outcome in answer.constraints.items()
        if answer.problem.constraints[name].kind != "path"
        for period, other in zip(outcome.periods, course.constraints[name].periods, strict=True)
    )
