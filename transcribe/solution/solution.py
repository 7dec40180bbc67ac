"""The one Solution that every method returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from transcribe.problem.problem import Problem
from transcribe.solution import arcs, storage, tabulation
from transcribe.solution.dates import dated_summary
from transcribe.solution.records import Check, ConstraintOutcome, Step
from transcribe.solution.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """An optimum or a simulation, with its evidence. `status` is "optimal" only when every check passed."""

    problem: Problem  # with any optimised constants at their optimal values
    method: str  # direct, indirect or simulation
    trajectory: Trajectory
    objective: float
    constraints: Mapping[str, ConstraintOutcome]
    status: str = "not-verified"
    tolerance: float = 1e-6
    checks: tuple[Check, ...] = ()
    history: tuple[Step, ...] = ()
    transcription: str = ""  # of the direct method: collocation or controls-only
    backend: str = ""
    solver: str = ""  # the name and version of what really ran
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    starts: int = 1  # from which other optima were sought
    local_optima: tuple[float, ...] = field(default=())  # objectives found from several starts, best first

    @property
    def end_time(self) -> float:
        return float(self.trajectory.edges[-1])

    @property
    def iterations(self) -> int:
        return sum(step.iterations for step in self.history)

    @property
    def constants(self) -> dict[str, float]:
        """The optimised constants."""
        return {name: float(self.problem.parameters[name].value) for name in self.problem.constants}

    @property
    def final(self) -> dict[str, float]:
        """The states at the end time."""
        values = self.trajectory.states(self.trajectory.edges[-1:])[0]
        return dict(zip(self.problem.states, values.tolist(), strict=True))

    @cached_property
    def arcs(self) -> dict[str, tuple[arcs.Arc, ...]]:
        """For each control, its stretches at a bound or between them; for each path constraint or
        bounded state, those on which it binds."""
        return arcs.find_arcs(self.problem, self.trajectory)

    def at(self, time: float) -> dict[str, float]:
        """States, controls and costates at one time."""
        columns = tabulation.columns(self.problem, self.trajectory, np.array([time], float))
        return {name: float(values[0]) for name, values in columns.items()}

    def table(self, times: ArrayLike | None = None, *, tidy: bool = False) -> pd.DataFrame:
        """`t`, states, controls and costates: at `times`, or on a grid that resolves the solution.

        `tidy` gives a row for each time and group, with a column for each dimension.
        """
        return tabulation.frame(self, times, tidy)

    def integral(self, expression: str, *, discount: float = 0.0) -> float:
        """The integral over the horizon of any expression, such as "spending"."""
        return tabulation.integral(self.problem, self.trajectory, expression, discount)

    def plot(self, *names: str, beside: Solution | None = None) -> Figure:
        """Controls, states and definitions against time: all, or those named. `beside` is a second course."""
        from transcribe.solution.plot import plot_solution

        return plot_solution(self, *names, beside=beside)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints."""
        return dated_summary(self.problem, storage.summary(self))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write everything, the problem too, to one JSON file that `Solution.load` opens."""
        return storage.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Solution:
        return cls(**storage.read(path))

    def __repr__(self) -> str:
        return f"<Solution of {self.problem.name}: {self.status}, objective {self.objective:.10g}>"

    def _repr_html_(self) -> str:
        from transcribe.solution.notebook import as_html

        return as_html(self)
