"""The pictures of docs/gallery.md."""

from pathlib import Path

import transcribe
from reports.markdown import FOLDER, save_small
from transcribe.solution.plot import plot_solution

PANELS = {
    "hiv-tb": ("u1", "u2", "u3", "incidence_H", "incidence_T", "I_TH"),
    "two-strain-tb": ("u1", "u2", "resistant"),
    "hospital-ceiling": ("u", "I", "S"),
    "within-host-hiv": ("u1", "u2", "T", "V"),
}


def draw_gallery() -> Path:
    folder = FOLDER.parent / "docs" / "images"
    for name, shown in PANELS.items():
        problem = transcribe.load(FOLDER.parent / "examples" / f"{name}.yaml")
        idle = transcribe.simulate(problem, dict.fromkeys(problem.controls, 0))
        save_small(plot_solution(transcribe.solve(problem), *shown, beside=idle), folder / f"{name}.png")
    return folder
