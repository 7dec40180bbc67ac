"""The plots and tables that `strategies --out` writes beside the ranking."""

from matplotlib.figure import Figure

from transcribe.output.charts.cost_effectiveness import plot_strategies
from transcribe.output.charts.strategy_courses import plot_courses
from transcribe.output.tables.strategies import courses_csv
from transcribe.studies.strategies.strategies import Strategies


def strategy_files(study: Strategies) -> dict[str, Figure | str]:
    """Each figure, or each table's text, by its file's name."""
    files: dict[str, Figure | str] = {"plane.png": plot_strategies(study)}
    courses = [
        figure
        for each in study.scenarios
        for figure in plot_courses(each, each.name if len(study.scenarios) > 1 else each.problem.title)
    ]
    if courses:
        files["trajectories.csv"] = courses_csv(study)
    return files | {f"over-time{f'-{k}' * (k > 1)}.png": figure for k, figure in enumerate(courses, 1)}
