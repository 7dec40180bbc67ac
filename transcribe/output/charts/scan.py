"""Plots of a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, GREY, caption, legend_below, panels, style
from transcribe.labels import Label, capitalised, symbol
from transcribe.solution.groups.families import by_control, summarised

if TYPE_CHECKING:
    from transcribe.studies.scan import Scan

_MOST_CONSTRAINTS = 4
_NEGLIGIBLE = 1e-4  # of the largest part of a budget
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++")  # which tell the parts apart in grey


@style()
def plot_scan(scan: Scan) -> Figure:
    """Outcomes, shadow prices and the split of spending along one name; the first two as maps on a grid."""
    outcomes = _outcomes(scan)
    split = [name for name in scan.problem.constraints if any(name in run.spending for run in scan.runs)]
    split = split[:_MOST_CONSTRAINTS] if len(scan.vary) == 1 else []
    count = len(outcomes) + len(split)
    is_wide = count in (1, 2, 4) or len(scan.vary) > 1  # a map shares its panel with a colour bar
    figure, axes = panels(count, 2, (3.6, 2.5)) if is_wide else panels(count, 3, (2.4, 2.1))
    for axis, (title, values) in zip(axes, outcomes.items(), strict=False):
        (_curve if len(scan.vary) == 1 else _map)(axis, scan, values)
        axis.set_title(title)
    looks: list[str] = []
    for axis, name in zip(axes[len(outcomes) :], split, strict=True):
        _spending(axis, scan, name, looks)
    for axis in axes:
        axis.set_xlabel(_caption(scan, next(iter(scan.vary))))
        axis.locator_params(axis="x", nbins=4)
    figure.suptitle(scan.problem.title or scan.problem.name)
    legend_below(figure)
    return figure


def _outcomes(scan: Scan) -> dict[str, np.ndarray]:
    problem, runs = scan.problem, scan.runs
    columns = {"Optimal objective": [run.objective for run in runs]}
    if problem.economics:
        burden = problem.economics.burden_description
        columns[caption("", capitalised(burden.label) or "Burden", burden.unit)] = [
            run.burden for run in runs
        ]
    if problem.economics and not problem.constraints:
        cost = problem.economics.cost_description
        columns[caption("", capitalised(cost.label) or "Cost", cost.unit)] = [run.cost for run in runs]
    if problem.time.end and not problem.time.end.is_fixed:
        columns["End time"] = [run.end_time for run in runs]
    for family in summarised(problem, problem.constraints, "constraints")[:_MOST_CONSTRAINTS]:
        columns[Label("Shadow price of ", symbol(family.name), ", summed" * family.is_many)] = [
            sum(run.constraints.get(name, {}).get("shadow_price", np.nan) for name in family.members)
            for run in runs
        ]
    for name in problem.constants[:_MOST_CONSTRAINTS]:
        if name not in scan.vary:
            columns[Label("Best ", symbol(name))] = [run.constants.get(name) for run in runs]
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


def _map(axis: Axes, scan: Scan, values: np.ndarray) -> None:
    across, up = map(np.array, scan.vary.values())
    values = values.reshape(len(across), len(up))[across.argsort()][:, up.argsort()]
    across, up = np.sort(across), np.sort(up)
    cells = axis.pcolormesh(across, up, np.ma.masked_invalid(values.T), shading="nearest", rasterized=True)
    axis.figure.colorbar(cells, ax=axis)
    if np.isnan(values).any():
        columns, rows = np.nonzero(np.isnan(values))
        axis.plot(across[columns], up[rows], "x", color=COLOURS[1], label="Not solved")
    axis.set_ylabel(_caption(scan, list(scan.vary)[1]))
    axis.grid(visible=False)


def _spending(axis: Axes, scan: Scan, constraint: str, looks: list[str]) -> None:
    """Stacked. `looks` gathers the parts that have a colour, in any panel; the rest go together."""
    runs = sorted(scan.runs, key=lambda run: run.value)
    splits = [by_control(scan.problem, run.spending.get(constraint, {})) for run in runs]
    names = dict.fromkeys(name for split in splits for name in split)
    parts = {
        name: np.array([split.get(name, 0.0) if split else np.nan for split in splits]) for name in names
    }
    sizes = {name: np.nanmax(np.abs(amounts)) for name, amounts in parts.items()}
    parts = {name: parts[name] for name in parts if sizes[name] > _NEGLIGIBLE * max(sizes.values())}
    largest = sorted((name for name in parts if name not in looks), key=lambda name: -sizes[name])
    looks += [name for name in parts if name in largest[: len(COLOURS) - 1 - len(looks)]]
    layers = {looks.index(name): parts[name] for name in parts if name in looks}
    if others := [parts[name] for name in parts if name not in looks]:
        layers[-1] = np.sum(others, axis=0)
    floor = np.zeros(len(runs))
    for k, amounts in layers.items():
        label = "All others" if k < 0 else caption(looks[k], scan.problem.describe(looks[k]).label)
        look: dict[str, Any] = {
            "facecolor": GREY if k < 0 else COLOURS[k],
            "edgecolor": "white",
            "hatch": _HATCHES[k],
        }
        axis.fill_between([run.value for run in runs], floor, floor + amounts, label=label, **look)
        floor = floor + amounts
    periods = ", over all periods" if len(scan.problem.constraints[constraint].windows) > 1 else ""
    axis.set_title(Label("Split of ", symbol(constraint), f" among the controls{periods}"))
