"""The tables, plots and LaTeX that `analyze --out` writes."""

from pathlib import Path

import numpy as np

from transcribe.drawing import save_figure
from transcribe.epidemiology.analysis import Analysis
from transcribe.epidemiology.r0.formula import R0Formula
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation
from transcribe.files import csv_text, write_atomically
from transcribe.output.charts.analysis import analysis_figures
from transcribe.output.problem_in_words import label_of
from transcribe.output.tables.analysis import level_of


def write_analysis(analysis: Analysis, folder: Path) -> list[Path]:
    """Write those of the files that the analysis has the content for."""
    texts = {
        "sensitivity.csv": analysis.sensitivity and _sensitivity_table(analysis),
        "r0.tex": analysis.formula and _latex(analysis.formula),
        "contour.csv": analysis.contour and _contour_table(analysis.contour),
        "bifurcation.csv": analysis.bifurcation and _branch_table(analysis.bifurcation),
    }
    written = [write_atomically(folder / name, text) for name, text in texts.items() if isinstance(text, str)]
    figures = analysis_figures(analysis)
    return written + [save_figure(figure, folder / f"{name}.png") for name, figure in figures.items()]


def _sensitivity_table(analysis: Analysis) -> str:
    indices = analysis.sensitivity
    return csv_text(
        {
            "name": indices,
            "value": [level_of(analysis, name) for name in indices],
            "index": indices.values(),
            "label": [label_of(analysis.problem, name) for name in indices],
        }
    )


def _latex(formula: R0Formula) -> str:
    parts = {"R_0": formula.latex, "F": formula.F_latex, "V": formula.V_latex}
    return "".join(f"\\[ {name} = {source} \\]\n" for name, source in parts.items())


def _contour_table(contour: Contour) -> str:
    grids = np.meshgrid(contour.x, contour.y)
    levels = {name: grid.ravel() for name, grid in zip(contour.names, grids, strict=True)}
    return csv_text({**levels, _unused("R0", levels): contour.R0.ravel()})


def _branch_table(bifurcation: Bifurcation) -> str:
    rows = [(k, branch, point) for k, branch in enumerate(bifurcation.branches, 1) for point in branch.points]
    users = {bifurcation.name: [point.level for _, _, point in rows]}
    users |= {
        name: [point.state[name] for _, _, point in rows] for name in (rows[0][2].state if rows else ())
    }
    ours: dict[str, list] = {
        "branch": [k for k, _, _ in rows],
        "kind": [branch.kind for _, branch, _ in rows],
        "stability": [branch.stability for _, branch, _ in rows],
        "R0": [point.R0 for _, _, point in rows],
    }
    return csv_text({_unused(name, users): column for name, column in ours.items()} | users)


def _unused(heading: str, users: dict) -> str:
    """A heading of ours that cannot be a name of the user's, who may well have a parameter R0."""
    return f"{heading} (computed)" if heading in users else heading
