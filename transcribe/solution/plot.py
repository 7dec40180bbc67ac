"""A solution's controls and states against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, panels, style
from transcribe.problem.problem import Control, State
from transcribe.solution.tabulation import columns, grid

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_MOST_PANELS = 36


@style()
def plot_solution(solution: Solution) -> Figure:
    """A panel for each control and each state, since their sizes differ too much to share an axis."""
    problem = solution.problem
    table = columns(problem, solution.trajectory, grid(solution.trajectory))
    controls = list(problem.controls.items())[: _MOST_PANELS // 2]
    states = list(problem.states.items())[: _MOST_PANELS - len(controls)]
    figure, axes = panels(len(controls) + len(states), columns=4 if len(controls) + len(states) > 9 else 3)
    variables: list[tuple[str, Control | State]] = [*controls, *states]
    for axis, (name, variable) in zip(axes, variables, strict=True):
        is_control = name in problem.controls
        axis.plot(table["t"], table[name], color=COLOURS[1 if is_control else 0])
        axis.set_title(caption(name, variable.label, variable.unit))
        axis.set_xlabel(caption("", "Time", problem.time.unit))
        for bound in (variable.bounds.min, variable.bounds.max) if is_control else ():
            if abs(bound) <= 10 * max(abs(table[name]).max(), 0.1):
                axis.axhline(bound, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
    left_out = len(problem.controls) + len(problem.states) - len(axes)
    title = problem.title or problem.name
    figure.suptitle(caption("", f"{title} ({left_out} more not shown)" if left_out else title, width=100))
    return figure
