"""Plots of a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, panels, style

if TYPE_CHECKING:
    from transcribe.studies.scan import Scan

_MOST_CONSTRAINTS = 4


@style()
def plot_scan(scan: Scan) -> Figure:
    """Outcomes, shadow prices and the split of spending along one name; the first two as maps on a grid."""
    outcomes = _outcomes(scan)
    split = [name for name in scan.problem.constraints if any(name in run.spending for run in scan.runs)]
    split = split[:_MOST_CONSTRAINTS] if len(scan.vary) == 1 else []
    count = len(outcomes) + len(split)
    figure, axes = panels(count, columns=2 if count == 4 else 3, size=(4.0, 2.9))
    for axis, (title, values) in zip(axes, outcomes.items(), strict=False):
        (_curve if len(scan.vary) == 1 else _map)(axis, scan, values)
        axis.set_title(caption("", title))
    for axis, name in zip(axes[len(outcomes) :], split, strict=True):
        _spending(axis, scan, name)
    for axis in axes:
        axis.set_xlabel(_caption(scan, next(iter(scan.vary))))
        axis.locator_params(axis="x", nbins=5)
    figure.suptitle(caption("", scan.problem.title or scan.problem.name, width=45 * min(count, 2)))
    return figure


def _outcomes(scan: Scan) -> dict[str, np.ndarray]:
    problem, runs = scan.problem, scan.runs
    columns = {"Optimal objective": [run.objective for run in runs]}
    if problem.economics:
        columns["Burden"] = [run.burden for run in runs]
    if problem.economics and not problem.constraints:
        columns["Cost"] = [run.cost for run in runs]
    if problem.time.end and not problem.time.end.is_fixed:
        columns["End time"] = [run.end_time for run in runs]
    for name in list(problem.constraints)[:_MOST_CONSTRAINTS]:
        columns[f"Shadow price of {name}"] = [
            run.constraints.get(name, {}).get("shadow_price") for run in runs
        ]
    for name in problem.constants[:_MOST_CONSTRAINTS]:
        if name not in scan.vary:
            columns[f"Best {name}"] = [run.constants.get(name) for run in runs]
    return {title: np.array(values, float) for title, values in columns.items()}


def _caption(scan: Scan, name: str) -> str:
    known = scan.problem.parameters.get(name) or scan.problem.constraints.get(name)
    return caption(name, known.label, known.unit, width=48) if known else name


def _curve(axis: Axes, scan: Scan, values: np.ndarray) -> None:
    (steps,) = map(np.array, scan.vary.values())
    order = steps.argsort()
    axis.plot(steps[order], values[order], marker="o" if len(steps) <= 40 else "", markersize=3)
    if (missing := np.isnan(values)).any():
        height = np.full(missing.sum(), 0.03)
        axis.plot(
            steps[missing],
            height,
            "x",
            color=COLOURS[1],
            transform=axis.get_xaxis_transform(),
            label="Not solved",
        )
        axis.legend()


def _map(axis: Axes, scan: Scan, values: np.ndarray) -> None:
    across, up = map(np.array, scan.vary.values())
    values = values.reshape(len(across), len(up))[across.argsort()][:, up.argsort()]
    across, up = np.sort(across), np.sort(up)
    cells = axis.pcolormesh(across, up, np.ma.masked_invalid(values.T), shading="nearest", rasterized=True)
    axis.figure.colorbar(cells, ax=axis)
    if np.isnan(values).any():
        columns, rows = np.nonzero(np.isnan(values))
        axis.plot(across[columns], up[rows], "x", color=COLOURS[1], label="Not solved")
        axis.legend(frameon=True)
    axis.set_ylabel(_caption(scan, list(scan.vary)[1]))
    axis.grid(visible=False)


def _spending(axis: Axes, scan: Scan, constraint: str) -> None:
    """Stacked, with the smallest parts together where the colours run out."""
    runs = sorted(scan.runs, key=lambda run: run.value)
    names = dict.fromkeys(name for run in runs for name in run.spending.get(constraint, {}))
    parts = {
        name: np.array([run.spending[constraint].get(name, 0.0) if run.spending else np.nan for run in runs])
        for name in names
    }
    sizes = {name: np.nanmax(np.abs(amounts)) for name, amounts in parts.items()}
    largest = sorted(sizes, key=lambda name: -sizes[name])[: len(COLOURS) - 1]
    shown = [name for name in parts if name in largest and sizes[name] > 1e-4 * sizes[largest[0]]]
    controls = scan.problem.controls
    layers = {caption(name, controls[name].label if name in controls else ""): parts[name] for name in shown}
    if any(sizes[name] > 1e-4 * sizes[largest[0]] for name in parts if name not in shown):
        layers["All others"] = np.sum([parts[name] for name in parts if name not in shown], axis=0)
    if layers:
        areas = axis.stackplot(
            [run.value for run in runs], *layers.values(), colors=[*COLOURS[:-1], GREY], alpha=0.85
        )
        axis.legend(
            areas[::-1], list(layers)[::-1], loc="upper left", fontsize=8, frameon=True, edgecolor="none"
        )
    periods = ", over all periods" if len(scan.problem.constraints[constraint].windows) > 1 else ""
    axis.set_title(caption("", f"Split of {constraint} among the controls{periods}", width=48))
