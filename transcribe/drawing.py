"""The look that all plots share. Importing this module imports Matplotlib, so import it late."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.files import write_atomically

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#6B7280"

_STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#E5E7EB",
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "text.parse_math": False,  # a user's $ is a dollar
    "svg.hashsalt": "transcribe",  # the same plot gives the same bytes
    "pdf.fonttype": 42,
}


@contextmanager
def style() -> Iterator[None]:
    """Draw inside this, as a `with` block or as the decorator `@style()`."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Figure(Figure):
    """A figure that shows in a notebook without pyplot, which would keep it alive for ever."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def panels(
    count: int = 1, columns: int = 3, size: tuple[float, float] = (3.1, 2.3)
) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` panels, each of `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def caption(name: str, label: str = "", unit: str = "", width: int = 36) -> str:
    """A title or axis label in the user's words, such as "Bed nets, u1 (share)"."""
    text = f"{label}, {name}" if label and name else label or name
    return textwrap.fill(f"{text} ({unit})" if unit else text, width)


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


def tick(value: float, _position: float) -> str:
    """A number on an axis."""
    return (f"{value:,.0f}" if 1e6 <= abs(value) < 1e8 else f"{value + 0.0:,.6g}").replace("-", "−")


def render(figure: Figure, kind: str) -> bytes:
    """The figure as png, svg or pdf, without a date, so that it can be reproduced."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    with style():
        figure.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> Path:
    return write_atomically(path, render(figure, Path(path).suffix.lstrip(".")))
