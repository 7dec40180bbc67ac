"""The methods' answers, overlaid. Importing this module imports Matplotlib, so import it late."""

from __future__ import annotations

import math

from matplotlib.figure import Figure

from transcribe.drawing import COLOURS, caption, panels, style
from transcribe.output.charts.parts import legend_below, time_label
from transcribe.output.lookups import course
from transcribe.output.terminal.comparison import TITLES
from transcribe.problem.problem import Range
from transcribe.studies.comparison.compare import Comparison

_MOST_OF_A_KIND = 12
_LINES = {
    "direct": (COLOURS[5], "-", 3.2),
    "indirect": (COLOURS[1], "--", 1.5),
    "pyomo": (COLOURS[6], ":", 1.2),
}


@style()
def plot_comparison(comparison: Comparison) -> Figure:
    """A panel for each free control, each state and each costate, with a line for each method."""
    problem = comparison.problem
    controls = {n: caption(n, c.label, c.unit) for n, c in problem.controls.items() if not c.bounds.is_fixed}
    states = {name: caption(name, state.label, state.unit) for name, state in problem.states.items()}
    costates = {f"costate_{name}": caption("", f"Costate of {name}") for name in problem.states}
    titles = [pair for kind in (controls, states, costates) for pair in list(kind.items())[:_MOST_OF_A_KIND]]
    figure, axes = panels(len(titles), columns=4 if len(titles) > 9 else 3)
    for axis, (_, title) in zip(axes, titles, strict=True):
        axis.set_title(title)
        axis.set_xlabel(time_label(problem))
    for method, solution in comparison.attempts.items():
        table = course(solution)
        label = TITLES[method] + (" (not verified)" if method in comparison.failures else "")
        colour, dashes, width = _LINES[method]
        for axis, (name, _) in zip(axes, titles, strict=True):
            axis.plot(table["t"], table[name], color=colour, linestyle=dashes, linewidth=width, label=label)
    for axis, (name, _) in zip(axes, titles, strict=True):
        # Two methods differ in their last digits, which must not fill a panel when a curve is flat.
        low, high = axis.get_ylim()
        bounds = problem.controls[name].bounds if name in controls else Range()
        span = bounds.max - bounds.min
        if high - low < 1e-6 * span < math.inf:
            axis.set_ylim(bounds.min - 0.05 * span, bounds.max + 0.05 * span)
        elif high - low < (least := 1e-3 * max(abs(low), abs(high))):
            axis.set_ylim(low - 10 * least, high + 10 * least)
    legend_below(figure, 3)
    left_out = len(controls) + 2 * len(states) - len(titles)
    title = problem.title or problem.name
    figure.suptitle(caption("", f"{title} ({left_out} more not shown)" if left_out else title, width=100))
    return figure
