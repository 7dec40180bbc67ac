"""Horizontal bars, for sensitivities and correlations."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.container import BarContainer

from transcribe.drawing import COLOURS, GREY
from transcribe.labels import as_mathtext


def signed_bars(
    axis: Axes, labels: Sequence[str], values: Sequence[float], doubtful: Sequence[bool] = ()
) -> BarContainer:
    """Bars from the top down, coloured by their sign. The doubtful ones are hollow."""
    colours = [COLOURS[1 if value > 0 else 0] for value in values]
    bars = axis.barh(range(len(values)), values, color=colours, edgecolor=colours, linewidth=0.8)
    for bar, is_doubtful in zip(bars, doubtful, strict=False):
        bar.set_fill(not is_doubtful)
    axis.set_yticks(range(len(values)), [as_mathtext(label) for label in labels], parse_math=True)
    axis.invert_yaxis()
    axis.grid(visible=False)  # a line would cross the numbers at the bars' ends
    axis.axvline(0, color=GREY, linewidth=0.8)
    return bars
