"""The look that all plots share. Importing this module imports Matplotlib, so import it late.

A figure from `panels` is ready for a journal: as wide as its columns, with lettered panels, titles that
fit, symbols set as mathematics, and one number format on each axis.
"""

import io
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, Formatter, LogFormatter, NullFormatter, ScalarFormatter

from transcribe.files import write_atomically
from transcribe.labels import as_mathtext, has_symbols, wrapped
from transcribe.labels import caption as caption

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# One for each colour, so that the curves can be told apart in grey too.
DASHES = ("solid", "dashed", "dashdot", "dotted", (0, (7, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 3)))
GREY = "#6B7280"
WIDTHS = (3.5, 5.35, 7.2)  # inches: a journal's one, one and a half, and two columns (89, 136 and 183 mm)

_LETTERS_AN_INCH = 15.5  # in the style's font
_MARGIN = 0.6  # inches of a panel that its numbers and its axis label take
_LARGE = ((1e12, " tn"), (1e9, " bn"), (1e6, " M"))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # the search for a place would take a fifth of the drawing time
    "figure.titlesize": 9,
    "grid.color": "#E5E7EB",
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.5,
    "font.size": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.4,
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


class _JournalFigure(Figure):
    """It finishes its text and axes when drawn, so that no plot has to. It needs no pyplot."""

    titles: Sequence[Text] = ()

    def draw(self, renderer: Any) -> None:
        with style():
            self._finish()
            super().draw(renderer)

    def _finish(self) -> None:
        for axis, title in zip(self.axes, self.titles, strict=False):
            place = axis.get_subplotspec()
            ratios: Any = place.get_gridspec().get_width_ratios() if place else [1]
            share = ratios[place.colspan.start if place else 0] / sum(ratios)
            names_rows = isinstance(axis.yaxis.get_major_locator(), FixedLocator)
            for text in (title, axis.xaxis.label):
                _fit(text, share * self.get_figwidth() - _MARGIN * (1.3 if names_rows else 1))
        for text in self.texts:
            _fit(text, self.get_figwidth() - 2 * _MARGIN)
        with_keys = (each for axis in self.axes for each in (axis, *axis.child_axes))
        for scale in (scale for axis in with_keys for scale in (axis.xaxis, axis.yaxis)):
            if isinstance(scale.get_major_formatter(), ScalarFormatter | LogFormatter):
                scale.set_major_formatter(_OneFormat())
                scale.set_minor_formatter(NullFormatter())
        for text in self.findobj(Text):
            typeset(text)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=120)


def _fit(text: Text, inches: float) -> None:
    width = int(_LETTERS_AN_INCH * inches)
    if not text.get_parse_math() and any(len(line) > width for line in text.get_text().split("\n")):
        text.set_text(wrapped(text.get_text(), width))


def typeset(text: Text) -> Text:
    """Set the symbols of a `labels.Label` as mathematics."""
    if has_symbols(label := text.get_text()):
        text.set(text=as_mathtext(label), parse_math=True)
    return text


class _OneFormat(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return axis_numbers([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        shown = [value for value in values if low - slack <= value <= high + slack]
        texts = axis_numbers(shown) if axis.get_scale() == "linear" else _decades(shown)
        if axis.axis_name == "x" and len(shown) > 1:  # label every other tick, or fewer, rather than overlap
            places = axis.axes.get_xaxis_transform().transform([(value, 0) for value in shown])[:, 0]
            room = abs(places[1:] - places[:-1]).min() / axis.figure.dpi
            stride = math.ceil((max(map(len, texts)) + 0.5) / _LETTERS_AN_INCH / room) if room > 0 else 1
            texts = [text if k % stride == 0 else "" for k, text in enumerate(texts)]
        return [texts[shown.index(value)] if value in shown else "" for value in values]


def axis_numbers(values: Sequence[float]) -> list[str]:
    """Evenly spaced ticks, all in one unit and with the same decimals. Years get no comma."""
    top = max(map(abs, values), default=0.0)
    unit, suffix = next((each for each in _LARGE if top >= each[0]), (1.0, ""))
    if top and not 1e-3 <= top < 1e15:
        power = math.floor(math.log10(top) + 1e-9)
        unit, suffix = 10.0**power, f"×10{str(power).translate(_SUPERSCRIPTS)}"
    scaled = [value / unit for value in values]
    slack = 1e-6 * ((max(scaled) - min(scaled) or top / unit) if scaled else 0)
    decimals = next((d for d in range(15) if all(abs(round(x, d) - x) <= slack for x in scaled)), 15)
    form = f",.{decimals}f" if top / unit >= 1e4 else f".{decimals}f"
    return [f"{x:{form}}{suffix}".replace("-", "−") if abs(x) > slack else "0" for x in scaled]


def _decades(values: Sequence[float]) -> list[str]:
    """The ticks of a logarithmic axis: all in full, or all as powers of ten."""

    def power(value: float) -> str:
        digits, exponent = f"{value:.0e}".split("e")
        return f"{digits}×10".replace("1×", "") + str(int(exponent)).translate(_SUPERSCRIPTS)

    in_full = all(1e-3 <= abs(value) <= 1e5 for value in values if value)
    return [(f"{x:,g}" if in_full else power(x)).replace("-", "−") if x else "0" for x in values]


def panels(
    count: int = 1, columns: int = 3, size: tuple[float, float] = (2.4, 1.8), ratios: Sequence[float] = ()
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels of about `size` inches, as wide in all as the nearest of WIDTHS."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = min(WIDTHS, key=lambda width: abs(width - size[0] * columns))
    height = size[1] * rows * min(1.0, width / (size[0] * columns))
    figure = _JournalFigure(figsize=(width, height), layout="constrained")
    grid = figure.add_gridspec(rows, columns, width_ratios=ratios or None)
    axes = [figure.add_subplot(grid[k]) for k in range(count)]
    figure.titles = [axis.set_title(" " * (count > 1)) for axis in axes]
    for k, (axis, title) in enumerate(zip(axes, figure.titles, strict=True) if count > 1 else ()):
        letter = ascii_lowercase[k % 26] * (1 + k // 26)
        place: dict[str, Any] = {"xycoords": title, "textcoords": "offset points", "ha": "right", "va": "top"}
        axis.annotate(letter, (0, 1), (-6, 0), fontweight="bold", **place)
    return figure, axes


def legend_below(figure: Figure, most_columns: int = 4) -> None:
    """One legend for all the panels, with each label once, in as many columns as fit."""
    fullest_first = sorted(
        (axis.get_legend_handles_labels() for axis in figure.axes), key=lambda h: -len(set(h[1]))
    )
    handles = {label: handle for found in fullest_first for handle, label in zip(*found, strict=True)}
    labels = [wrapped(label, int(_LETTERS_AN_INCH * (WIDTHS[0] - 2 * _MARGIN))) for label in handles]
    for columns in range(min(len(handles), most_columns), 0, -1):
        legend = figure.legend(handles.values(), labels, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def render(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """The figure as png, svg or pdf, without a date, so that it can be reproduced."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    with style():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated.get(kind))
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> Path:
    return write_atomically(path, render(figure, Path(path).suffix.lstrip(".")))
