"""Rough optimisation of a coarse plan, from any start, by the controls-only transcription."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from transcribe.direct.controls_only.augmented_lagrangian import Target, Watch
from transcribe.direct.controls_only.descent import Descent
from transcribe.direct.controls_only.grid import first_grid, resolved
from transcribe.direct.controls_only.outcome import Outcome, assess
from transcribe.direct.controls_only.plan import FAR, DecisionSizes, DecisionVector, Plan, decision_names
from transcribe.direct.controls_only.programme import Programme, Survey
from transcribe.direct.controls_only.simulator import Grid, Simulator, edges_at
from transcribe.direct.run import DirectRun
from transcribe.direct.search.starts import FULL, MIDDLE, Space
from transcribe.errors import SolveError
from transcribe.problem.model import compile_model
from transcribe.solution.lags import edges_for_delays
from transcribe.solution.limits import never_negative
from transcribe.solution.piecewise import merged_edges
from transcribe.solution.simulation.pulses import with_pulses_seen

ACCURACY = 3e-3  # of each step
_MOST_SWING = 100.0  # full effort may be absurd, so it adds at most this factor to a size
_NEGLIGIBLE = 1e-12
_MOST_GROWTH = 2.0  # of the number of steps: more were for a wild plan, and would only slow the others
_MOST_WIDENINGS = 3  # of the stand-in for an absent bound, each by FAR


class RoughSolver:
    """The steps that one plan needed are kept for the next, which is likely to need them too."""

    def __init__(self, run: DirectRun, space: Space) -> None:
        self.run, self.space, self.problem = run, space, space.problem
        plan = space.plan(MIDDLE, stated=True)
        grid = first_grid(self.problem, plan.knots)
        initial = plan.scalars[len(self.problem.constants) :]
        self.simulator = Simulator(self.problem, Grid(with_pulses_seen(self.problem, grid.edges, initial)))
        self.simulator = (
            resolved(self.simulator, plan, ACCURACY, lambda _: run.check_time()) or self.simulator
        )
        self.survey = self._survey(plan)
        self._programme: Programme | None = None

    def assess(self, plan: Plan) -> Outcome:
        programme = self._programme_for(plan, self.survey)
        return assess(programme, programme.decisions.vector(plan))

    def optimise(
        self,
        plan: Plan,
        target: Target,
        earlier: Outcome | None = None,
        watch: Watch | None = None,
    ) -> Outcome | None:
        """None if the model breaks down. A decision that runs away without limit raises `unbounded`."""
        survey, gains, iterations = self.survey, [], 0
        while outcome := self._descend(
            plan, survey, target, earlier, watch if survey is self.survey else None
        ):
            decisions, iterations = outcome.programme.decisions, iterations + outcome.iterations
            stopped = (decisions.is_stand_in & (decisions.box == outcome.vector[:, None])).any(axis=1)
            gains.append(outcome.objective)
            if not stopped.any() or len(gains) > _MOST_WIDENINGS:
                if stopped.any() and not target.is_of_limits_alone:
                    self._refuse_runaway(outcome, stopped, -np.diff(gains), target)
                return replace(outcome, iterations=iterations)
            survey, plan, earlier = _widened(survey, decisions.owners[stopped]), outcome.plan, None
        return None

    def _descend(self, plan: Plan, survey: Survey, target: Target, *how: Any) -> Outcome | None:
        grid = self.simulator.grid
        knots = plan.ending(grid.edges[-1]).knots
        if np.abs(grid.edges[edges_at(grid.edges, knots)] - knots).max() > 1e-9 * np.ptp(knots):
            edges = merged_edges(knots[0], knots[-1], [*knots, *grid.edges])
            self.simulator = Simulator(
                self.problem, replace(grid, edges=edges_for_delays(self.problem, edges, knots))
            )
        descent = Descent(self._programme_for(plan, survey), ACCURACY, self.run.check_time)
        try:
            return descent.run(plan, target, *how)
        finally:
            if len(descent.programme.simulator.grid.edges) <= _MOST_GROWTH * len(self.simulator.grid.edges):
                self._programme, self.simulator = descent.programme, descent.programme.simulator

    def _programme_for(self, plan: Plan, survey: Survey) -> Programme:
        known = self._programme
        is_alike = known and known.survey is survey and known.decisions.columns.shape == plan.levels.shape
        if not (known and is_alike and known.simulator is self.simulator):
            decisions = (
                known.decisions if known and is_alike else DecisionVector(self.problem, plan, survey.sizes)
            )
            self._programme = known = Programme(self.simulator, decisions, survey)
        return known

    def _survey(self, plan: Plan) -> Survey:
        """A constraint whose limit is 0, or moves, is as large as it gets under middling or full effort."""
        problem, model, sizes = self.problem, compile_model(self.problem), self.space.sizes
        sizes = replace(sizes, horizon=float(np.ptp(plan.knots)))
        with np.errstate(all="ignore"):
            peaks = np.nan_to_num(np.abs(self.simulator.simulate(plan).states), posinf=0).max(axis=0)
        peaks = np.where(peaks > 0, peaks, peaks.max() or 1.0)
        survey = Survey(sizes, never_negative(problem, peaks, sizes.controls), {})
        programme = Programme(self.simulator, DecisionVector(problem, plan, sizes), survey)
        magnitudes = []
        for each in (plan, self.space.plan(FULL, FULL)):
            _, objective, rows = programme.evaluate(programme.decisions.vector(each))
            magnitudes.append(
                [abs(objective), *(np.abs(own).max() for own in rows[: len(model.constraints)])]
            )
        middling, full = np.nan_to_num(magnitudes, posinf=0)
        typical = np.where(middling > 0, np.clip(full, middling, _MOST_SWING * middling), full)
        row_sizes = {
            block.title: float(size) for block, size in zip(programme.blocks, typical[1:], strict=False)
        }
        return replace(survey, row_sizes=row_sizes, negligible=_NEGLIGIBLE * float(typical[0]))

    def _refuse_runaway(
        self, outcome: Outcome, stopped: np.ndarray, gains: np.ndarray, target: Target
    ) -> None:
        """Unless the gains dwindle, as they do when the objective only approaches a limit."""
        if outcome.miss <= target.miss and gains.min() > 0 and gains[-1] > 0.5 * gains[-2]:
            owner = outcome.programme.decisions.owners[stopped][0]
            value = (outcome.vector * outcome.programme.decisions.scales)[stopped][0]
            name, side = decision_names(self.problem)[owner], "max" if value > 0 else "min"
            raise SolveError(
                "unbounded",
                f"the objective keeps improving as {name} runs away: it reaches "
                f"{outcome.programme.sign * outcome.objective:.3g} where {name} is {value:.3g}. "
                f"Give {name} a {side} or a cost, or check the objective's sense and signs.",
            )


def _widened(survey: Survey, owners: np.ndarray) -> Survey:
    sizes = np.concatenate([survey.sizes.controls, survey.sizes.scalars, [survey.sizes.horizon]])
    sizes[np.unique(owners)] *= FAR
    count = len(survey.sizes.controls)
    return replace(survey, sizes=DecisionSizes(sizes[:count], sizes[count:-1], float(sizes[-1])))
