"""Kinks of the optimum: the parameters in which its slope differs on the two sides.

They have many causes: a horizon that ends on a period's edge, two limits that bind as one, a tie in a `min`.
One optimum's multipliers cannot show them all, so the problem is solved again just beside it. A step in all
the parameters at once crosses any kink, so that two solves clear a smooth optimum, however many parameters
it has. Only those whose slope then changes are stepped on their own.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import names
from transcribe.methods import solve
from transcribe.problem.problem import Problem
from transcribe.progress import report_progress
from transcribe.solution.measure import sizes
from transcribe.solution.solution import Solution
from transcribe.studies.sensitivity.envelope import Sensitivity, elasticity, sensitivities
from transcribe.studies.sensitivity.moving_breakpoints import timing_parameters
from transcribe.text.suggestions import listed

_STEP = 2e-4  # of a parameter's size: far enough for the solver to tell which limit binds
_FARTHER = 4  # in steps: the slope there shows how much of a change is only curvature
_LEAST_TURN = 0.01  # of the steeper slope, which is itself accurate to about 0.2%
_LEAST_ELASTICITY = 1e-3  # a smaller turn moves the objective by under 1e-5 for 1% of the parameter
_JUMP = 1e-3  # of the objective: a change that the slopes miss by this much is a discontinuity
_TIE = 1e-3  # of the objective: a second optimum this close may be the better one a step away
_LOOSEST_TOL = 1e-6
_SECONDS = 300.0  # for all the solves together
_SOLVES_WITH_GROUPS = 12  # hundreds of members could each ask for four
_SECONDS_WITH_GROUPS = 20.0  # or three times as long as the optimum took, if that is more


@dataclass(frozen=True)
class _Neighbour:
    """The slopes at a nearby optimum, or else why there are none."""

    slopes: Mapping[str, float] | None = None
    fault: str = ""  # "invalid": the file does not allow the values; "cliff": a jump, or no optimum; "failed"


def with_kinks(solution: Solution, smooth: Mapping[str, Sensitivity]) -> dict[str, Sensitivity]:
    """The sensitivities from the multipliers, corrected where the optimum has a kink."""
    search = _KinkSearch(solution, smooth)
    in_order = sorted(smooth, key=lambda name: solution.problem.bare_name(name) != name)
    return {**smooth, **search.among(in_order)} if smooth else {}


def turns(left: float, right: float, unit_slope: float) -> bool:
    """Whether two slopes differ enough to be a kink. `unit_slope` is the one whose elasticity is 1."""
    return bool(abs(right - left) > _LEAST_TURN * max(abs(left), abs(right)) + _LEAST_ELASTICITY * unit_slope)


def stepped(problem: Problem, steps: Mapping[str, float]) -> dict[str, str | float]:
    """The changes that add these steps to parameters. One that is derived from others stays so."""
    changes: dict[str, str | float] = {}
    for name, step in steps.items():
        value, step = problem.parameters[name].value, float(step)
        moved = f"{to_text(value.expression)} + ({step!r})" if names(value.expression) else value + step
        changes[f"parameters.{name}.value"] = moved
    return changes


class _KinkSearch:
    def __init__(self, solution: Solution, smooth: Mapping[str, Sensitivity]) -> None:
        self.solution, self.smooth = solution, smooth
        seconds = max(_SECONDS_WITH_GROUPS, 3 * solution.seconds) if solution.problem.dimensions else _SECONDS
        self.deadline = time.monotonic() + seconds
        self.solves_left = _SOLVES_WITH_GROUPS if solution.problem.dimensions else math.inf
        self.size = sizes(solution.problem, solution.trajectory).objective
        timing, duration = timing_parameters(solution.problem), float(np.ptp(solution.trajectory.edges))
        self.scales = {}
        for name, own in smooth.items():
            # A parameter at 0 has no size but its effect. A date such as 2025 has that of the horizon.
            scale = abs(own.value) or self.size / max(abs(own.derivative), self.size)
            self.scales[name] = min(scale, duration) if name in timing else scale
        # Unequal steps, lest two parameters that are tied stay tied.
        shares = np.random.default_rng(0).permutation(np.geomspace(1, 3, len(smooth)))
        signs = np.resize([1, -1], len(smooth))
        self.steps = {n: _STEP * self.scales[n] * s for n, s in zip(smooth, shares * signs, strict=True)}

    def among(self, group: Sequence[str]) -> dict[str, Sensitivity]:
        """The verdict on each of the group. A group that cannot be stepped together is halved."""
        if len(group) == 1:
            return {group[0]: self._alone(group[0])}
        ahead = self._neighbour({name: self.steps[name] for name in group}).slopes
        behind = ahead and self._neighbour({name: -self.steps[name] for name in group}).slopes
        if not (ahead and behind):
            return self.among(group[: len(group) // 2]) | self.among(group[len(group) // 2 :])
        return {
            name: self._alone(name) if self._turns(name, behind[name], ahead[name]) else self._smooth(name)
            for name in group
        }

    def _alone(self, name: str) -> Sensitivity:
        steps = abs(self.steps[name]) * np.array([-1.0, 1.0])
        near = [self._neighbour({name: step}) for step in steps]
        faults = {side.fault for side in near}
        if "failed" in faults:
            return self.smooth[name]
        slopes = [side.slopes[name] if side.slopes else math.nan for side in near]
        if "cliff" not in faults:
            if "invalid" in faults or not self._turns(name, *slopes):
                return self._smooth(name)
            for k, step in enumerate(steps):  # extrapolate each side's slope back to the optimum
                if not (farther := self._neighbour({name: _FARTHER * step}).slopes):
                    return self.smooth[name]
                slopes[k] += (slopes[k] - farther[name]) / (_FARTHER - 1)
            if not self._turns(name, *slopes):
                return self._smooth(name)
        own, finite = self.smooth[name], [slope for slope in slopes if math.isfinite(slope)]
        mean = float(np.mean(finite)) if finite else math.nan
        per_cent = elasticity(self.solution, own.value, mean)
        return Sensitivity(
            own.value, mean, per_cent, True, left=slopes[0], right=slopes[1], kink_checked=True
        )

    def _smooth(self, name: str) -> Sensitivity:
        return replace(self.smooth[name], kink_checked=True)

    def _turns(self, name: str, left: float, right: float) -> bool:
        return turns(left, right, self.size / self.scales[name])

    def _neighbour(self, steps: Mapping[str, float]) -> _Neighbour:
        solution, seconds = self.solution, self.deadline - time.monotonic()
        if seconds <= 0 or not self.solves_left:
            return _Neighbour(fault="failed")
        self.solves_left -= 1
        is_tied = any(
            abs(other - solution.objective) < _TIE * self.size for other in solution.local_optima[1:]
        )
        report_progress(f"Looking for kinks in {listed(steps)}")
        try:
            problem = solution.problem.with_changes(stepped(solution.problem, steps))
            nearby = solve(
                problem,
                start=solution,
                tol=min(solution.tolerance, _LOOSEST_TOL),
                time_limit=seconds,
                **({} if is_tied else {"starts": 1}),  # type: ignore[arg-type]
            )
        except InputError:
            return _Neighbour(fault="invalid")
        except SolveError as error:
            faults = {"infeasible": "cliff", "unbounded": "cliff", "invalid-number": "invalid"}
            return _Neighbour(fault=faults.get(error.status, "failed"))
        slopes = {name: found.derivative for name, found in sensitivities(nearby).items()}
        explained = sum(
            abs(step) * max(abs(slopes[name]), abs(self.smooth[name].derivative))
            for name, step in steps.items()
        )
        allowed = 2 * explained + max(_JUMP, 10 * solution.tolerance) * self.size
        is_jump = abs(nearby.objective - solution.objective) > allowed
        return _Neighbour(fault="cliff") if is_jump else _Neighbour(slopes)
