"""What the terminal, the files, the plots and the report all look up in a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from transcribe.solution.tabulation import columns, grid

if TYPE_CHECKING:
    from transcribe.epidemiology.analysis import Analysis
    from transcribe.problem.problem import Problem
    from transcribe.solution.solution import Solution


def course(solution: Solution) -> dict[str, np.ndarray]:
    """The time, states, controls and costates, dense enough to draw."""
    return columns(solution.problem, solution.trajectory, grid(solution.trajectory))


def ranked_indices(analysis: Analysis) -> dict[str, float]:
    """The sensitivity indices that are not 0, the largest first."""
    indices = {name: index for name, index in analysis.sensitivity.items() if abs(index) > 0}
    return dict(sorted(indices.items(), key=lambda item: -round(abs(item[1]), 9)))


def label_of(problem: Problem, name: str) -> str:
    """Of a parameter or a control."""
    return (problem.parameters.get(name) or problem.controls[name]).label


def level_of(analysis: Analysis, name: str) -> float:
    parameter = analysis.problem.parameters.get(name)
    return float(parameter.value) if parameter else analysis.controls[name]
