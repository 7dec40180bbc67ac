"""An Analysis, for the terminal."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from transcribe.epidemiology.analysis import Analysis
from transcribe.epidemiology.r0.next_generation import Reproduction
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation
from transcribe.output.problem_in_words import label_of
from transcribe.output.tables.analysis import level_of, ranked_indices
from transcribe.output.terminal.console import heading, number, say, table

_WIDTH = 100
_WIDEST_MATRIX = 8
_DIRECTIONS = {
    "forward": "Forward: near R0 = 1, a stable endemic equilibrium exists where R0 > 1.",
    "backward": "Backward: endemic equilibria exist where R0 < 1, so that is not enough to end the disease.",
    "degenerate": "Degenerate: a is 0 within rounding, so it does not decide the direction.",
}


def show_analysis(analysis: Analysis, *, latex: bool = False) -> None:
    say(analysis.problem.title or analysis.problem.name, "bold")
    if analysis.controls:
        say(f"Controls: {_listed(analysis.controls)}")
    if analysis.frozen_at is not None:
        say(f"The rates depend on time. All below is for them as they are at t = {analysis.frozen_at:g}.")
    _show_number(analysis, latex)
    if analysis.reproduction:
        _show_next_generation(analysis, analysis.reproduction)
        _show_sensitivity(analysis)
    if analysis.thresholds:
        heading("Thresholds, each with the rest unchanged")
        for threshold in analysis.thresholds.values():
            _paragraph(threshold.message)
    if analysis.contour:
        _show_contour(analysis.contour)
    if analysis.equilibrium_search:
        _show_equilibria(analysis)
    if analysis.bifurcation:
        _show_bifurcation(analysis.bifurcation)
    heading("Well-posedness")
    for population in analysis.populations:
        say(f"d({population.name})/dt = {population.net_flow}")
    if not analysis.leaks:
        say("No state was found that can be driven below zero.")
    if analysis.warnings:
        heading("Warnings")
        for warning in analysis.warnings:
            _paragraph(warning, "yellow")


def _show_number(analysis: Analysis, latex: bool) -> None:
    reproduction, formula = analysis.reproduction, analysis.formula
    if analysis.R0 is not None:
        kind = " (the control reproduction number)" if any(analysis.controls.values()) else ""
        heading(f"R0 = {number(analysis.R0, 7)}{kind}")
    else:
        heading("No R0")
        _paragraph(analysis.message, "yellow")
        if reproduction and math.isfinite(reproduction.spectral_radius):
            say(f"The spectral radius of F V^-1 is {number(reproduction.spectral_radius, 7)}")
    if formula:
        say(f"   = {formula.text}")
        if formula.states:
            say(f"     with {', '.join(formula.states)} as in the disease-free state")
        for name, source in (("R_0", formula.latex), ("F", formula.F_latex), ("V", formula.V_latex)):
            if latex:
                say(f"{name} = {source}")
    if reproduction and len(reproduction.cycles) > 1:
        say("It is the largest of:")
        for cycle in reproduction.cycles:
            say(f"  {number(cycle.R0, 7)} through {', '.join(cycle.states)}")


def _show_next_generation(analysis: Analysis, reproduction: Reproduction) -> None:
    formula = analysis.formula
    heading("Disease-free state")
    for name, value in reproduction.disease_free.items():
        if value:
            closed = formula.disease_free.get(name, "") if formula else ""
            is_informative = any(character.isalpha() for character in closed)
            say(f"{name} = {f'{closed} = ' if is_informative else ''}{number(value)}")
    _paragraph(" = ".join([*(name for name, value in reproduction.disease_free.items() if not value), "0"]))
    _paragraph(reproduction.disease_free_method, "dim")

    names = reproduction.infected
    for title, values, texts in (
        ("F: new infections", reproduction.F, formula and formula.F),
        ("V: transitions", reproduction.V, formula and formula.V),
    ):
        heading(title)
        if len(names) <= _WIDEST_MATRIX:
            table(["", *names], ([name, *row] for name, row in zip(names, values.tolist(), strict=True)))
        for i, j in zip(*values.nonzero(), strict=True):
            if texts or len(names) > _WIDEST_MATRIX:
                say(f"{title[0]}[{names[i]}, {names[j]}] = {texts[i][j] if texts else number(values[i, j])}")

    heading("Conditions of the method")
    table(["", ""], (["holds" if c.holds else "FAILS", c.description] for c in reproduction.conditions), "ll")


def _show_sensitivity(analysis: Analysis) -> None:
    if not analysis.sensitivity:
        return
    heading("Sensitivity: the % change in R0 for a 1% rise")
    rows = [
        [name, level_of(analysis, name), f"{index:+.6g}", label_of(analysis.problem, name)]
        for name, index in ranked_indices(analysis).items()
    ]
    table(["Name", "Value", "Index", ""], rows, "lrrl")
    if idle := [name for name, index in analysis.sensitivity.items() if index == 0]:
        _paragraph(f"The index is 0 for {', '.join(idle)}.")


def _show_contour(contour: Contour) -> None:
    heading(f"R0, with {contour.names[0]} across and {contour.names[1]} down")
    across, down = (slice(None, None, max(1, len(levels) // 6)) for levels in (contour.x, contour.y))
    rows = zip(contour.y[down], contour.R0[down, across], strict=True)
    table(
        ["", *(number(x, 4) for x in contour.x[across])],
        ([number(value, 4) for value in (y, *row)] for y, row in rows),
    )


def _show_equilibria(analysis: Analysis) -> None:
    heading("Equilibria")
    kind = "Endemic" if analysis.problem.epidemiology else "Equilibrium"
    named = {"Disease-free": analysis.disease_free} if analysis.disease_free else {}
    named |= {f"{kind} {k}": equilibrium for k, equilibrium in enumerate(analysis.equilibria, 1)}
    if named:
        columns = list(named.values())
        rows: list[Sequence] = [[name, *(e.state[name] for e in columns)] for name in columns[0].state]
        table(["", *named], [*rows, ["", *(e.stability for e in columns)]])
        say("Eigenvalues:")
        for name, equilibrium in named.items():
            _paragraph(
                f"  {name}: {', '.join(_eigenvalues(equilibrium.eigenvalues)) or 'none'}", indent="    "
            )
    if not analysis.equilibria:
        say(f"No {'endemic' if analysis.problem.epidemiology else 'isolated'} equilibrium was found.")
    _paragraph(analysis.equilibrium_search, "dim")


def _show_bifurcation(bifurcation: Bifurcation) -> None:
    heading(f"Bifurcation at {bifurcation.name} = {number(bifurcation.critical)}, where R0 = 1")
    say(f"a = {number(bifurcation.a)}, b = {number(bifurcation.b)}")
    _paragraph(_DIRECTIONS[bifurcation.direction])
    for kind, points in (("Fold", bifurcation.folds), ("Hopf point", bifurcation.hopf_points)):
        for point in points:
            say(f"{kind} at {bifurcation.name} = {number(point.level)}, where R0 = {number(point.R0)}")
    if bifurcation.branches:
        rows = ([b.kind, b.stability, b.points[0].level, b.points[-1].level] for b in bifurcation.branches)
        table(["Branch", "", "From", "To"], rows, "ll")


def _eigenvalues(values: Iterable[complex]) -> list[str]:
    return [number(z.real, 4) + (f"±{number(z.imag, 4)}i" if z.imag else "") for z in values if z.imag >= 0]


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def _paragraph(text: str, style: str = "", indent: str = "") -> None:
    say(
        textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False),
        style,
    )
