"""Optimising on steps that stay accurate: the optimiser would profit from steps that are too long."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transcribe.direct.controls_only.augmented_lagrangian import Target, Watch, optimise_by_penalties
from transcribe.direct.controls_only.grid import resolved, step_defects, step_errors, thinned, with_edges
from transcribe.direct.controls_only.interior_point import optimise_by_ipopt, suits_ipopt
from transcribe.direct.controls_only.outcome import Outcome, assess
from transcribe.direct.controls_only.plan import Plan
from transcribe.direct.controls_only.programme import BROKEN_KEPT, Programme
from transcribe.direct.controls_only.simulator import Course, Simulator
from transcribe.solution.piecewise import subdivided

_MOST_REGRIDS = 30
_LEEWAY = 10.0  # times the accuracy: the error that a finished descent may have
_UNTRUSTED = 1e-2  # a move that leaves a step with such an error is not made
_HARMLESS = 2e-3  # of the objective: what the steps' errors may add up to in a rough descent
_MOST_WEIGHED_CUTS = 2
_LEAP, _STIFF_LEAP = 0.1, 2e-3  # of the objective: the steps are checked after a gain this large


class Descent:
    """`programme` is replaced whenever its steps are cut."""

    def __init__(self, programme: Programme, accuracy: float, check_time: Callable[[], None]) -> None:
        self.programme, self._accuracy, self._check_time = programme, accuracy, check_time
        self._checked = np.nan  # the objective when the steps were last checked
        self._weighed_cuts = 0
        self._refused: Plan | None = None
        self._has_met_breakdown = False  # of the model itself, which no shorter steps would mend

    def run(
        self, plan: Plan, target: Target, earlier: Outcome | None, watch: Watch | None = None
    ) -> Outcome | None:
        """None if the model breaks down under the plan."""
        iterations, outcome = 0, None
        if not self._follow(plan):
            return None

        def look(vector: np.ndarray, course: Course, objective: float, rows: list[np.ndarray]) -> bool:
            self._check_time()
            return self._is_trusted(course, objective) and (
                not watch or watch(vector, course, objective, rows)
            )

        for _ in range(_MOST_REGRIDS):
            self._refused, self.programme.broken = None, []
            left = replace(target, iterations=max(target.iterations - iterations, target.iterations // 10))
            outcome = earlier = self._optimise(plan, left, look, earlier)
            plan, iterations = outcome.plan, iterations + outcome.iterations
            if not np.isfinite(outcome.objective):
                return None
            if (
                self._refused is None
                and step_errors(self.programme.simulator, outcome.course).max() <= _LEEWAY * self._accuracy
            ):
                if target.is_of_limits_alone or not self._cut_where_it_matters(outcome):
                    return replace(outcome, iterations=iterations)
            elif not self._follow(self._refused or plan):
                if self._refused is None or outcome.curvature is None:
                    break
                self._has_met_breakdown = True
                outcome.curvature.shorten()
        return outcome and replace(outcome, iterations=iterations, is_converged=False)

    def _optimise(self, plan: Plan, target: Target, watch: Watch, earlier: Outcome | None) -> Outcome:
        start = assess(
            self.programme, self.programme.decisions.vector(plan), earlier.row_sizes if earlier else None
        )
        if not np.isfinite(start.objective):
            return start
        if not target.is_of_limits_alone and suits_ipopt(start):
            found = optimise_by_ipopt(start, target, watch, earlier)
            if found.is_converged or self._refused or found.miss <= target.miss:
                return found
        return optimise_by_penalties(start, target, watch, earlier)

    def _is_trusted(self, course: Course, objective: float) -> bool:
        simulator = self.programme.simulator
        # Trials that keep failing show a wall, which may be only the steps' instability.
        if len(self.programme.broken) == BROKEN_KEPT and not self._has_met_breakdown:
            self._refused = self.programme.broken[-1]
            return False
        leap = _STIFF_LEAP if simulator.grid.is_stiff else _LEAP
        if not abs(objective - self._checked) <= leap * abs(self._checked):
            if step_errors(simulator, course).max() > max(_UNTRUSTED, _LEEWAY * self._accuracy):
                self._refused = course.plan
                return False
            self._checked = objective
        return True

    def _cut_where_it_matters(self, outcome: Outcome) -> bool:
        """Small errors add up over a long growth, and the optimiser seeks them out. False if they do not."""
        defects, simulator = weighed_defects(outcome), self.programme.simulator
        if defects.sum() <= max(self._accuracy, _HARMLESS) or self._weighed_cuts == _MOST_WEIGHED_CUTS:
            return False
        self._weighed_cuts += 1
        pieces = np.ceil((2 * defects * len(defects) / _HARMLESS) ** 0.25).clip(1, 3)
        grid = with_edges(simulator.grid, outcome.course, subdivided(outcome.course.edges, pieces))
        self.programme = Programme(
            Simulator(simulator.problem, grid), self.programme.decisions, self.programme.survey
        )
        return True

    def _follow(self, plan: Plan) -> bool:
        programme = self.programme

        def spend(operations: float) -> None:
            programme.survey.tally.operations += operations
            self._check_time()

        # A path has its rows at the edges.
        simulator = (
            programme.simulator if programme.has_paths else thinned(programme.simulator, plan, self._accuracy)
        )
        finer = resolved(simulator, plan, self._accuracy, spend)
        if finer and finer is not programme.simulator:
            self.programme = Programme(finer, programme.decisions, programme.survey)
        return finer is not None


def weighed_defects(outcome: Outcome) -> np.ndarray:
    """Each step's errors, weighed by the costates and the prices. Only what does not cancel counts in all."""
    on_states, on_integrals = step_defects(outcome.programme.simulator, outcome.course)
    weights = outcome.programme.differentiate(outcome.course, 1.0, outcome.multipliers)[1]
    shares = (weights.costates * on_states).sum(axis=1) + (
        weights.on_outputs[:, : on_integrals.shape[1]] * on_integrals
    ).sum(axis=1)
    shares = np.nan_to_num(shares / outcome.size, nan=1.0, posinf=1.0, neginf=1.0)
    return np.abs(shares) * max(abs(shares.sum()) / (np.abs(shares).sum() + 1e-300), 0.2)
