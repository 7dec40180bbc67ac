"""The README's picture."""

from pathlib import Path

import transcribe
from reports.markdown import FOLDER, save_small
from transcribe.drawing import COLOURS, GREY, caption, panels, style


@style()
def draw_quickstart() -> Path:
    problem = transcribe.load(FOLDER.parent / "examples" / "outbreak.yaml")
    best, idle = transcribe.solve(problem).table(), transcribe.simulate(problem).table()
    figure, (*axes, outcome) = panels(len(problem.controls) + 1, size=(3.1, 2.5))
    for axis, (name, control) in zip(axes, problem.controls.items(), strict=True):
        axis.plot(best["t"], best[name])
        axis.fill_between(best["t"], best[name], alpha=0.12, linewidth=0)
        axis.set_title(caption(name, control.label))
    outcome.plot(idle["t"], idle["I"], "--", color=COLOURS[1], label="No control")
    outcome.plot(best["t"], best["I"], color=COLOURS[0], label="Optimal")
    outcome.axhline(
        problem.constraints["beds"].bounds.max, color=GREY, linestyle=":", linewidth=1, label="Beds"
    )
    outcome.set_title(caption("I", problem.states["I"].label))
    outcome.legend(
        loc="upper right", handlelength=1.6, borderaxespad=0, frameon=True, edgecolor="none", framealpha=1
    )
    for axis in (*axes, outcome):
        axis.set(xlabel=caption("", "Time", problem.time.unit), xlim=best["t"].iloc[[0, -1]], ylim=(0, None))
    path = FOLDER.parent / "docs" / "images" / "quickstart.png"
    save_small(figure, path)
    return path
