"""The tables and the plot that `simulate --out` writes."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, caption, panels, save_figure, style
from transcribe.files import csv_text, write_atomically
from transcribe.output.charts.parts import time_label
from transcribe.output.lookups import course
from transcribe.solution.solution import Solution
from transcribe.studies.simulations import Variant

_MOST_PANELS = 36


def write_simulation(solution: Solution, varied: str, variants: Sequence[Variant], folder: Path) -> list[str]:
    written = [write_atomically(folder / "trajectory.csv", csv_text(course(solution)))]
    runs = {variant.value: variant.solution for variant in variants if variant.solution}
    if runs:
        courses = {value: course(run) for value, run in runs.items()}
        first = next(iter(courses.values()))
        stacked = {name: np.concatenate([each[name] for each in courses.values()]) for name in first}
        values = np.repeat(list(courses), [len(each["t"]) for each in courses.values()])
        header = f"{varied} (varied)" if varied in stacked else varied
        written.append(write_atomically(folder / "trajectories.csv", csv_text({header: values, **stacked})))
    figure = plot_variants(varied, runs) if runs else solution.plot()
    return [path.name for path in (*written, save_figure(figure, folder / "simulation.png"))]


@style()
def plot_variants(varied: str, runs: dict[float, Solution]) -> Figure:
    """A panel for each state, with a line for each value."""
    problem = next(iter(runs.values())).problem
    states = list(problem.states.items())[:_MOST_PANELS]
    size = (3.1, 2.3) if len(states) > 2 else (4.6, 3.2)
    figure, axes = panels(
        len(states), columns=4 if len(states) in (7, 8) or len(states) > 9 else 3, size=size
    )
    # Viridis without its palest end, which is lost on white.
    shades = ScalarMappable(
        Normalize(min(runs), max(runs)), ListedColormap(mpl.colormaps["viridis"](np.arange(225)))
    )
    has_legend = len(runs) <= len(COLOURS)
    for k, (value, run) in enumerate(runs.items()):
        table = course(run)
        colour = COLOURS[k] if has_legend else shades.to_rgba(np.array([value]))[0]
        for axis, (name, _) in zip(axes, states, strict=True):
            axis.plot(table["t"], table[name], color=colour, linestyle="-", label=f"{value:.6g}")
    for axis, (name, state) in zip(axes, states, strict=True):
        axis.set_title(caption(name, state.label, state.unit))
        axis.set_xlabel(time_label(problem))
    if has_legend:
        figure.legend(handles=axes[0].lines, title=varied, loc="outside right center")
    else:
        figure.colorbar(shades, ax=axes, label=varied)
    label = problem.parameters[varied].label if varied in problem.parameters else ""
    title = f"{problem.title or problem.name}: {caption(varied, label, width=100)}"
    figure.suptitle(caption("", title, width=int(11 * figure.get_figwidth())))
    return figure
