"""The methods' answers, overlaid, and the gaps between them."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transcribe.drawing import COLOURS
from transcribe.labels import caption
from transcribe.output.tables.comparison import METHOD_TITLES
from transcribe.solution.groups.families import families, summarised
from transcribe.solution.tabulation import course
from transcribe.solution.time_chart import Panel, Pen, TimeChart, control_names, heat_map, overlay
from transcribe.solution.trajectory import control_ranges, state_peaks
from transcribe.studies.comparison.compare import Comparison
from transcribe.studies.comparison.gaps import costate_floors

_MOST_OF_A_KIND = 12
_MOST_MAPPED = 4  # controls
_NO_GAP = 1e-12  # a logarithmic axis needs a floor
_LINES = {"direct": (COLOURS[0], "solid"), "indirect": (COLOURS[4], "dashed"), "pyomo": ("black", "dotted")}


def plot_comparison(comparison: Comparison) -> Figure:
    problem = comparison.problem
    states = list(families(problem, problem.states))[:_MOST_OF_A_KIND]
    parts = method_panels(comparison, [*states, *(f"costate_{name}" for name in states)])
    return TimeChart(problem, parts, problem.title or problem.name).figure()


def method_panels(comparison: Comparison, columns: Iterable[str]) -> list[Panel]:
    """The free controls and then these columns, with a curve for each method."""
    problem, failed = comparison.problem, comparison.failures
    courses = {
        Pen(METHOD_TITLES[method] + " (not verified)" * (method in failed), *_LINES[method]): course(solution)
        for method, solution in comparison.attempts.items()
    }
    free = control_names(problem, free_only=True)[:_MOST_OF_A_KIND]
    parts = overlay(problem, courses, free)
    # Two plans may share a mean and serve different groups, so each has its own map.
    for family in [each for each in summarised(problem, problem.controls) if each.is_many][:_MOST_MAPPED]:
        if family.name in free:
            parts += [heat_map(problem, table, family, pen.label.lower()) for pen, table in courses.items()]
    return parts + overlay(problem, courses, columns)


def gap_panels(comparison: Comparison) -> list[Panel]:
    """Where two answers agree, their curves merge. This shows the largest gap of each kind at each time."""
    direct, indirect = comparison.attempts["direct"], comparison.attempts["indirect"]
    one, other = direct.trajectory, indirect.trajectory
    assert one.costates and other.costates
    times = np.linspace(one.edges[0], min(direct.end_time, indirect.end_time), 401)
    ranges = control_ranges(direct.problem, one)
    peaks = np.maximum(np.abs(one.costates.values).max(axis=(0, 1)), costate_floors(direct))
    kinds = {
        caption("", "Controls", "share of range"): (
            one.controls,
            other.controls,
            np.where(ranges > 0, ranges, 1.0),
        ),
        caption("", "States", "share of peak"): (one.states, other.states, state_peaks(one)),
        caption("", "Costates", "share of peak"): (one.costates, other.costates, peaks),
    }
    gaps = {
        title: (np.abs(a(times) - b(times)) / size).max(axis=1, initial=_NO_GAP)
        for title, (a, b, size) in kinds.items()
    }
    least = min(np.quantile(gap, 0.02) for gap in gaps.values())
    most = max(gap.max() for gap in gaps.values())

    def scale(axis: Axes) -> None:
        axis.set(yscale="log", ylim=(least / 10, 10 * most))
        axis.minorticks_off()

    return [Panel(title, [(Pen(), times, gap)], "Largest gap", extra=scale) for title, gap in gaps.items()]
