"""Horizontal bars, for sensitivities and correlations."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.container import BarContainer

from transcribe.drawing import COLOURS, GREY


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
