"""The tables and the plot that `simulate --out` writes."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, DASHES, caption, save_figure, style
from transcribe.files import csv_text
from transcribe.labels import Label, symbol
from transcribe.output.files.solution import solution_tables, write_group_figures, write_tables
from transcribe.output.number_formats import number
from transcribe.solution.dates import with_dates
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course, drawn_course
from transcribe.solution.time_chart import Pen, TimeChart, outcome_names, overlay
from transcribe.studies.simulations import Variant


def write_simulation(solution: Solution, varied: str, variants: Sequence[Variant], folder: Path) -> list[str]:
    tables = solution_tables(solution)
    runs = {variant.value: variant.solution for variant in variants if variant.solution}
    if runs:
        courses = {value: course(run) for value, run in runs.items()}
        first = next(iter(courses.values()))
        stacked = {name: np.concatenate([each[name] for each in courses.values()]) for name in first}
        values = np.repeat(list(courses), [len(each["t"]) for each in courses.values()])
        header = f"{varied} (varied)" if varied in stacked else varied
        tables["trajectories.csv"] = csv_text(with_dates(solution.problem, {header: values, **stacked}))
    written = write_tables(tables, folder)
    picture = save_figure(plot_variants(varied, runs) if runs else solution.plot(), folder / "simulation.png")
    return [*written, picture.name, *write_group_figures(solution, picture)]


@style()
def plot_variants(varied: str, runs: dict[float, Solution]) -> Figure:
    """A panel for each state, with a line for each value."""
    problem = next(iter(runs.values())).problem
    # Viridis without its palest end, which is lost on white.
    shades = ScalarMappable(
        Normalize(min(runs), max(runs)), ListedColormap(mpl.colormaps["viridis"](np.arange(225)))
    )
    has_legend = len(runs) <= len(COLOURS)
    courses = {}
    for k, (value, run) in enumerate(runs.items()):
        look = (
            (COLOURS[k], DASHES[k]) if has_legend else (tuple(shades.to_rgba(np.array([value]))[0]), "solid")
        )
        courses[Pen(Label(symbol(varied), f" = {number(value)}"), *look)] = drawn_course(run)
    parts = overlay(problem, courses, outcome_names(problem))
    label = problem.describe(varied).label if problem.members(varied)[0] in problem.parameters else ""
    title = Label(f"{problem.title or problem.name}: ", caption(varied, label))
    figure = TimeChart(problem, parts, title).figure(legend=has_legend)
    if not has_legend:
        figure.colorbar(shades, ax=figure.axes, label=symbol(varied))
    return figure
