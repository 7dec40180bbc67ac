"""The README's picture."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import transcribe
from reports.markdown import FOLDER, save_small
from transcribe.drawing import GREY
from transcribe.solution.tabulation import course
from transcribe.solution.time_chart import NO_CONTROL, PLAN, Pen, TimeChart, overlay


def draw_quickstart() -> Path:
    problem = transcribe.load(FOLDER.parent / "examples" / "outbreak.yaml")
    best, idle = course(transcribe.solve(problem)), course(transcribe.simulate(problem))
    (ill,) = overlay(problem, {PLAN: best, NO_CONTROL: idle}, ["I"])
    beds = (
        Pen("Beds", GREY, "dotted"),
        best["t"][[0, -1]],
        np.full(2, problem.constraints["beds"].bounds.max),
    )
    parts = [*overlay(problem, {PLAN: best}, problem.controls), replace(ill, curves=[*ill.curves, beds])]
    path = FOLDER.parent / "docs" / "images" / "quickstart.png"
    save_small(TimeChart(problem, parts).figure(), path)
    return path
