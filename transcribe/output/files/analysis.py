"""The tables, plots and LaTeX that `analyze --out` writes."""

from pathlib import Path

import numpy as np

from transcribe.drawing import save_figure
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.result import Analysis
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation
from transcribe.expressions.latex import escape_latex
from transcribe.files import csv_text, write_atomically
from transcribe.output.charts.analysis import analysis_figures, named_bifurcations
from transcribe.output.tables import analysis as tables


def write_analysis(analysis: Analysis, folder: Path) -> list[Path]:
    """Write those of the files that the analysis has the content for."""
    texts = {
        "sensitivity.csv": analysis.sensitivity and _sensitivity_table(analysis),
        **{
            f"sensitivity-by-{dimension}.csv": tables.group_table(analysis, dimension).csv()
            for dimension in analysis.sensitivity_by_group
        },
        "strains.csv": analysis.strains and tables.strains_table(analysis).csv(),
        "prcc.csv": analysis.prcc and tables.prcc_table(analysis).csv(),
        "r0.tex": _latex(analysis) or None,
        "contour.csv": analysis.contour and _contour_table(analysis.contour),
        **{f"{name}.csv": _branch_table(found) for name, found in named_bifurcations(analysis).items()},
    }
    written = [write_atomically(folder / name, text) for name, text in texts.items() if isinstance(text, str)]
    figures = analysis_figures(analysis)
    return written + [save_figure(figure, folder / f"{name}.png") for name, figure in figures.items()]


def _sensitivity_table(analysis: Analysis) -> str:
    """Every member has a row, even where its index is 0."""
    indices = analysis.sensitivity
    return csv_text(
        {
            "name": indices,
            "value": [tables.level_of(analysis, name) for name in indices],
            "index": indices.values(),
            "label": [tables.meaning(analysis.problem, name) for name in indices],
            **{
                tables.headed("index", s.name): list(map(s.sensitivity.get, indices))
                for s in analysis.strains
            },
        }
    )


def _latex(analysis: Analysis) -> str:
    formula = analysis.formula
    parts = {"R_0": formula.latex, "F": formula.F_latex, "V": formula.V_latex} if formula else {}
    for strain in analysis.strains:
        if strain.formula:
            parts[rf"R_0(\mbox{{{escape_latex(strain.name)}}})"] = strain.formula.latex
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
    if bifurcation.strain:
        ours["stability_alone"] = [branch.stability_alone for _, branch, _ in rows]
        ours["strain_R0"] = [point.strain_R0 for _, _, point in rows]
    return csv_text({_unused(name, users): column for name, column in ours.items()} | users)


def _unused(heading: str, users: dict) -> str:
    """A heading of ours that cannot be a name of the user's, who may well have a parameter R0."""
    return f"{heading} (computed)" if heading in users else heading
