"""The plots and tables that `strategies --out` writes beside the ranking."""

from matplotlib.figure import Figure

from transcribe.output.charts.cost_effectiveness import plot_strategies
from transcribe.studies.strategies.strategies import Strategies


def strategy_files(study: Strategies) -> dict[str, Figure | str]:
    """Each figure, or each table's text, by its file's name."""
    return {"plane.png": plot_strategies(study)}
