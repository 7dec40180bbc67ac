"""What a model with delays predicts, from a simulation of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from transcribe.errors import SolveError
from transcribe.expressions.printer import to_text
from transcribe.fitting.observations import Observed
from transcribe.problem.problem import Problem
from transcribe.solution.simulation.simulate import simulate
from transcribe.solution.tabulation import columns

_JUST_BEFORE = 1e-10  # of the horizon: more than the rounding within which two times are one


class DelayedCourse:
    """`problem` gains a definition for each observed level, and a state that adds up each count."""

    def __init__(self, problem: Problem, series: Sequence[Observed]) -> None:
        self._series, self._names = series, []
        taken = {problem.bare_name(name) for kind in problem.names_by_kind for name in kind}
        changes: dict[str, Any] = {"definitions": {}, "states": {}, "dynamics": {}}
        for k, each in enumerate(series):
            name = f"observed_{k}"
            while name in taken or name in problem.dimensions:
                name += "_"
            self._names.append(name)
            changes["definitions" if each.since is None else "dynamics"][name] = to_text(each.expression)
            if each.since is not None:
                changes["states"][name] = 0
        self.problem = problem.with_changes(changes)

    def values(self, problem: Problem) -> np.ndarray | None:
        """For a variant of `self.problem`. None if the model breaks down."""
        try:
            trajectory = simulate(problem).trajectory
        except SolveError as error:
            if error.status == "not-applicable":
                raise
            return None
        start, end = trajectory.edges[[0, -1]]
        events = np.array([event.time for event in problem.events.values() if event.time > start])

        def at(name: str, times: np.ndarray) -> np.ndarray:
            margin = _JUST_BEFORE * (end - start)
            is_at_event = (abs(times[:, None] - events) < margin / 2).any(axis=1)
            return columns(problem, trajectory, times - margin * is_at_event)[name]

        predicted = np.concatenate(
            [
                at(name, each.times) - (0 if each.since is None else at(name, each.since))
                for name, each in zip(self._names, self._series, strict=True)
            ]
        )
        return predicted if np.isfinite(predicted).all() else None
