"""The scenario, the table and the plot that `fit --out` writes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, panels, save_figure, style
from transcribe.files import csv_text, write_atomically
from transcribe.fitting.result import Fit
from transcribe.problem.load import read_document
from transcribe.problem.reading.catalog import builtin_files
from transcribe.problem.reading.yaml_writer import to_yaml
from transcribe.solution.dates import iso_moments
from transcribe.solution.time_axis import mark_time

_MOST_SERIES = 12


def write_fit(fit: Fit, source: str, folder: Path) -> list[str]:
    """`source` is the file or the built-in name that was fitted."""
    written = [
        write_atomically(folder / "fitted.yaml", _scenario(fit, source, folder)),
        write_atomically(folder / "residuals.csv", _residual_table(fit)),
        save_figure(plot_fit(fit), folder / "fit.png"),
    ]
    return [path.name for path in written]


@style()
def plot_fit(fit: Fit) -> Figure:
    """For each series: the observations with the fitted model, and beside them the residuals."""
    problem, series = fit.problem, fit.series[:_MOST_SERIES]
    figure, axes = panels(2 * len(series), columns=2, size=(4.4, 2.7))
    for each, left, right in zip(series, axes[::2], axes[1::2], strict=True):
        left.plot(each.times, each.observed, "o", color=COLOURS[1], markersize=3.5, label="Observed")
        left.plot(*each.curve, color=COLOURS[0], label="Fitted")
        model = f"{each.expression} over each period" if each.is_count else each.expression
        state = problem.states.get(model)
        what = each.column if model == each.column else f"{each.column}: {model}"
        left.set_title(caption(what, state.label, state.unit, 56) if state else caption(what, width=56))
        right.axhline(0, color=GREY, linewidth=0.8)
        right.plot(each.times, each.residuals, "o", color=COLOURS[1], markersize=3.5)
        right.set_title("Observed less fitted, in standard deviations")
        right.set_xlim(left.get_xlim())
        for axis in (left, right):
            mark_time(axis, problem, 6, "End of period" if each.is_count else "Time")
    axes[0].legend()
    figure.suptitle(caption("", problem.title or problem.name, width=90))
    return figure


def _scenario(fit: Fit, source: str, folder: Path) -> str:
    """A file that extends the source by all that differs from it: the fitted values, and any --set."""
    original, fitted = read_document(source), fit.problem.document
    path = Path(original.place("").file)
    if path == builtin_files().get(source):
        extends = source
    else:
        try:
            extends = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            extends = path.resolve().as_posix()
        extends = f"./{extends}" if extends in builtin_files() else extends
    changes = _changes(original.in_order(), fitted.in_order())
    return to_yaml({"extends": extends, **changes})


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for key, value in after.items():
        if isinstance(value, Mapping) and isinstance(before.get(key), Mapping):
            if inner := _changes(before[key], value):
                changes[key] = inner
        elif key not in before or value != before[key]:
            changes[key] = value
    return changes | dict.fromkeys(key for key in before if key not in after)


def _residual_table(fit: Fit) -> str:
    fields = {"t": "times", "observed": "observed", "fitted": "fitted", "residual": "residuals"}
    columns = {
        name: np.concatenate([getattr(each, field) for each in fit.series]) for name, field in fields.items()
    }
    if fit.problem.time.origin:
        columns["date"] = np.array(iso_moments(fit.problem, columns["t"]))
    return csv_text({"column": [each.column for each in fit.series for _ in each.times], **columns})
