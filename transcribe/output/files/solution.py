"""The tables and figures of one solution, as `--out` writes them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from transcribe.files import csv_text, write_atomically
from transcribe.output.tables.events import jump_columns
from transcribe.output.tables.groups import group_table
from transcribe.output.tables.solution import constraints_table, is_summary, prices_columns
from transcribe.problem.problem import Problem
from transcribe.solution.dates import with_dates
from transcribe.solution.groups.tidy import tidy
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course


def time_tables(problem: Problem, stem: str, table: Mapping[str, np.ndarray]) -> dict[str, str]:
    """By file name: the table with a column for each member and, if there are groups, a tidy one too."""
    tables = {f"{stem}.csv": table} | (
        {f"{stem}-by-group.csv": tidy(problem, table)} if problem.groups else {}
    )
    return {name: csv_text(with_dates(problem, columns)) for name, columns in tables.items()}


def solution_tables(solution: Solution) -> dict[str, str]:
    """By file name."""
    problem = solution.problem
    tables = time_tables(problem, "trajectory", course(solution))
    for dimension in problem.dimensions:
        if totals := group_table(solution, dimension, terse=True):
            tables[f"{totals.name}.csv"] = totals.csv()
    if problem.events:
        tables["jumps.csv"] = csv_text(jump_columns(solution))
    is_priced = solution.method != "simulation" and solution.constraints
    if is_priced and (problem.groups or is_summary(constraints_table(solution, terse=True))):
        tables["shadow-prices.csv"] = csv_text(prices_columns(solution))
    return tables


def write_tables(tables: Mapping[str, str], folder: Path) -> list[str]:
    return [write_atomically(folder / name, text).name for name, text in tables.items()]


def write_group_figures(solution: Solution, path: Path) -> list[str]:
    """Beside the figure at `path`, one for each dimension."""
    from transcribe.drawing import save_figure
    from transcribe.solution.groups.charts import plot_groups

    figures = {dimension: plot_groups(solution, dimension) for dimension in solution.problem.dimensions}
    return [
        save_figure(figure, path.with_stem(f"{path.stem}-by-{dimension}")).name
        for dimension, figure in figures.items()
        if figure
    ]
