"""Pieces that several plots share. Importing this module imports Matplotlib, so import it late."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption
from transcribe.problem.problem import Problem


def time_label(problem: Problem) -> str:
    return caption("", "Time", problem.time.unit)


def signed_bars(
    axis: Axes, labels: Sequence[str], values: Sequence[float], doubtful: Sequence[bool] = ()
) -> BarContainer:
    """Bars from the top down, coloured by their sign. The doubtful ones are grey."""
    colours = [COLOURS[1 if value > 0 else 0] for value in values]
    for k, is_doubtful in enumerate(doubtful):
        colours[k] = GREY if is_doubtful else colours[k]
    bars = axis.barh(range(len(values)), values, color=colours)
    axis.set_yticks(range(len(values)), labels)
    axis.invert_yaxis()
    axis.grid(visible=False, axis="y")
    axis.axvline(0, color=GREY, linewidth=0.8)
    return bars


def legend_below(figure: Figure, most_columns: int) -> None:
    """One legend for all the panels, with each label once."""
    handles = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    if handles:
        columns = min(len(handles), most_columns)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)
