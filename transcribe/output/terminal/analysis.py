"""An Analysis, for the terminal. A model with groups is summarised by bare name."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from transcribe.epidemiology import groups
from transcribe.epidemiology.r0.next_generation import Reproduction
from transcribe.epidemiology.r0.threshold import Contour
from transcribe.epidemiology.result import Analysis
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation
from transcribe.output.number_formats import number, share
from transcribe.output.tables import analysis as tables
from transcribe.output.tables.description import ResultTable
from transcribe.output.terminal.console import heading, say, show, table
from transcribe.problem.problem import Problem
from transcribe.solution.dates import iso_date

_WIDTH = 100
_WIDEST_MATRIX = 8
_MOST_ENTRIES = 60  # of F or V, listed one by one
_MOST_ROWS = 20  # of a table by group, or of correlations
_MOST_EIGENVALUES = 12
_LONGEST_FLOW = 300  # characters of a net flow with a sum over groups written out
_ALIKE = 0.01  # an effective number this near to R0, relatively, has much the same thresholds
_DIRECTIONS = {
    "forward": "Forward: near {0} = 1, a stable endemic equilibrium exists where {0} > 1.",
    "backward": "Backward: endemic equilibria exist where {0} < 1, so that is not enough to end the disease.",
    "degenerate": "Degenerate: a is 0 within rounding, so it does not decide the direction.",
}


def show_analysis(analysis: Analysis, *, latex: bool = False) -> None:
    problem = analysis.problem
    say(problem.title or problem.name, "bold")
    if analysis.controls:
        _paragraph(f"Controls: {', '.join(_ranges(problem, analysis.controls))}")
    if analysis.frozen_at is not None:
        day = iso_date(analysis.problem, analysis.frozen_at)
        when = f"t = {analysis.frozen_at:g}" + f" ({day})" * bool(day)
        say(f"The rates depend on time. All below is for them as they are at {when}.")
    _show_number(analysis, latex)
    if analysis.reproduction:
        _show_disease_free(analysis, analysis.reproduction)
        _show_next_generation(analysis, analysis.reproduction)
        _show_sensitivity(analysis)
    _show_prcc(analysis)
    _show_thresholds(analysis)
    if analysis.contour:
        _show_contour(problem, analysis.contour)
    if analysis.equilibrium_search:
        _show_equilibria(analysis)
    for found in tables.headline_numbers(analysis).values():
        if found.bifurcation:
            _show_bifurcation(problem, found.bifurcation)
    for strain in (strain for strain in analysis.strains if strain.no_bifurcation):
        heading(f"No bifurcation of {strain.name}")
        _paragraph(strain.no_bifurcation)
    _show_wellposedness(analysis)
    for title, notes in (("Left out", analysis.skipped), ("Warnings", analysis.warnings)):
        if notes:
            heading(title)
        for note in notes:
            _paragraph(note, "yellow")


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
    if analysis.strains:
        say("It is the largest of the strains' own numbers, each in the absence of the others:")
        show(tables.strains_table(analysis))
    own = [(strain.name, strain.formula) for strain in analysis.strains if strain.formula]
    for name, each in own:
        say(f"R0 ({name}) = {each.text}")
        if latex:
            say(f"R_0 = {each.latex}")
    if formula:
        if not own or len(own) < len(formula.cycles):
            say(f"{'R0' if analysis.strains else '  '} = {formula.text}")
        if formula.states:
            say(f"     with {', '.join(formula.states)} as in the disease-free state")
        for name, source in (("R_0", formula.latex), ("F", formula.F_latex), ("V", formula.V_latex)):
            if latex:
                say(f"{name} = {source}")
    if analysis.R_effective is not None:
        say(f"R_effective = {number(analysis.R_effective, 7)}, the effective number at the initial state")


def _show_disease_free(analysis: Analysis, reproduction: Reproduction) -> None:
    problem, state = analysis.problem, reproduction.disease_free
    closed_forms = analysis.formula.disease_free if analysis.formula else {}
    heading("Disease-free state")
    empty = []
    for name, members in groups.by_bare_name(problem, state).items():
        values = [state[member] for member in members]
        if not any(values):
            empty.append(name)
        elif members != [name]:
            say(f"{name} = {number(sum(values))} in all, {_span(values)} in a group")
        else:
            closed = closed_forms.get(name, "")
            is_informative = any(character.isalpha() for character in closed)
            say(f"{name} = {f'{closed} = ' if is_informative else ''}{number(values[0])}")
    _paragraph(" = ".join([*empty, "0"]))
    _paragraph(reproduction.disease_free_method, "dim")


def _show_next_generation(analysis: Analysis, reproduction: Reproduction) -> None:
    formula, names = analysis.formula, reproduction.infected
    for title, values, texts in (
        ("F: new infections", reproduction.F, formula and formula.F),
        ("V: transitions", reproduction.V, formula and formula.V),
    ):
        heading(title)
        if len(names) <= _WIDEST_MATRIX:
            table(["", *names], ([name, *row] for name, row in zip(names, values.tolist(), strict=True)))
        elif (reproduction.F != 0).sum() + (reproduction.V != 0).sum() > _MOST_ENTRIES:
            say(f"{len(names)} by {len(names)}, with {(values != 0).sum():,} entries. --json gives them.")
            continue
        for i, j in zip(*values.nonzero(), strict=True):
            if texts or len(names) > _WIDEST_MATRIX:
                say(f"{title[0]}[{names[i]}, {names[j]}] = {texts[i][j] if texts else number(values[i, j])}")

    heading("Conditions of the method")
    table(["", ""], (["holds" if c.holds else "FAILS", c.description] for c in reproduction.conditions), "ll")


def _show_sensitivity(analysis: Analysis) -> None:
    if not analysis.sensitivity:
        return
    heading("Sensitivity: the % change in R0 for a 1% rise")
    if acting := tables.ranked_indices(analysis):
        _show_rows(tables.indices_table(analysis, digits=6))
    idle = [
        name for name, index in analysis.sensitivity_by_parameter.items() if index == 0 and name not in acting
    ]
    if unset := [name for name in idle if tables.level_of(analysis, name) == 0]:
        _paragraph(f"1% of 0 is no rise, so the index says nothing of {', '.join(unset)}.")
    if idle := [name for name in idle if name not in unset]:
        _paragraph(f"At these values the index is 0 for {', '.join(idle)}.")
    for dimension in analysis.sensitivity_by_group:
        heading(f"By {dimension}: the % change in R0 for a 1% rise in one group alone")
        described = tables.group_table(analysis, dimension)
        if len(described.rows) > _MOST_ROWS:
            described = replace(
                described, rows=sorted(described.rows, key=lambda row: -float(row.cells[1] or 0))
            )
        _show_rows(described, _MOST_ROWS)


def _show_prcc(analysis: Analysis) -> None:
    if not analysis.prcc:
        return
    heading(f"Partial rank correlations with R0, from {analysis.prcc.used:,} samples")
    _show_rows(tables.prcc_table(analysis), 2 * _MOST_ROWS)
    for name, found in {"": analysis, **tables.headline_numbers(analysis)}.items():
        if found.prcc:
            low, median, high = (number(value, 4) for value in found.prcc.interval)
            say(
                f"{tables.headed('R0', name)} has a median of {median}, is from {low} to {high} "
                f"in 95% of them, and is above 1 in {share(found.prcc.share_above_one)}."
            )
    if analysis.prcc.spread:
        say(f"Parameters without a distribution vary evenly by up to {share(analysis.prcc.spread)}.", "dim")


def _show_thresholds(analysis: Analysis) -> None:
    """Of a strain and of an effective number, only those that tell something more."""
    if analysis.thresholds:
        heading("Thresholds, each with the rest unchanged")
    for name, threshold in analysis.thresholds.items():
        _paragraph(threshold.message)
        for found in tables.headline_numbers(analysis).values():
            basic, effective = found.thresholds[name], found.effective_thresholds.get(name)
            if analysis.strains and basic.varies:
                _paragraph(f"  {basic.message}", indent="  ")
            is_alike = math.isclose(found.R_effective or 0, found.R0 or 0, rel_tol=_ALIKE)
            if effective and effective.varies and not (is_alike and basic.varies):
                _paragraph(f"  {effective.message}", indent="  ")


def _show_contour(problem: Problem, contour: Contour) -> None:
    first, second = (groups.level_name(problem, name) for name in contour.names)
    heading(f"R0, with {first} across and {second} down")
    across, down = (slice(None, None, max(1, len(levels) // 6)) for levels in (contour.x, contour.y))
    rows = zip(contour.y[down], contour.R0[down, across], strict=True)
    table(
        ["", *(number(x, 4) for x in contour.x[across])],
        ([number(value, 4) for value in (y, *row)] for y, row in rows),
    )


def _show_equilibria(analysis: Analysis) -> None:
    kind = "Endemic" if analysis.problem.epidemiology else "Equilibrium"
    named = {"Disease-free": analysis.disease_free} if analysis.disease_free else {}
    named |= {f"{kind} {k}": equilibrium for k, equilibrium in enumerate(analysis.equilibria, 1)}
    states = [groups.summed(analysis.problem, equilibrium.state) for equilibrium in named.values()]
    is_summed = states and states[0].keys() != next(iter(named.values())).state.keys()
    heading("Equilibria, summed over the groups" if is_summed else "Equilibria")
    if named:
        rows: list[Sequence] = [[name, *(state[name] for state in states)] for name in states[0]]
        table(["", *named], [*rows, ["", *(e.stability for e in named.values())]])
        if any(equilibrium.eigenvalues for equilibrium in named.values()):
            say("Eigenvalues:")
            for name, equilibrium in named.items():
                _paragraph(f"  {name}: {_eigenvalues(equilibrium.eigenvalues)}", indent="    ")
    if not analysis.equilibria:
        say(f"No {'endemic' if analysis.problem.epidemiology else 'isolated'} equilibrium was found.")
    _paragraph(analysis.equilibrium_search, "dim")


def _show_bifurcation(problem: Problem, bifurcation: Bifurcation) -> None:
    name, title = groups.level_name(problem, bifurcation.name), tables.headed("R0", bifurcation.strain)
    heading(f"Bifurcation at {name} = {number(bifurcation.critical)}, where {title} = 1")
    say(f"a = {number(bifurcation.a)}, b = {number(bifurcation.b)}")
    alone = " That is without the other strains, which may invade." if bifurcation.strain else ""
    _paragraph(_DIRECTIONS[bifurcation.direction].format(title) + alone)
    for kind, points in (("Fold", bifurcation.folds), ("Hopf point", bifurcation.hopf_points)):
        for point in points:
            say(f"{kind} at {name} = {number(point.level)}, where {title} = {number(point.strain_R0)}")
    if bifurcation.branches:
        kinds = {"Alone": "stability_alone", "With the others": "stability"} if alone else {"": "stability"}
        rows = (
            [b.kind, *(getattr(b, kind) for kind in kinds.values()), b.points[0].level, b.points[-1].level]
            for b in bifurcation.branches
        )
        table(["Branch", *kinds, "From", "To"], rows, "l" * (1 + len(kinds)))


def _show_wellposedness(analysis: Analysis) -> None:
    heading("Well-posedness")
    alike: dict[tuple[str, ...], list] = {}
    for population in analysis.populations:
        alike.setdefault(tuple(groups.by_bare_name(analysis.problem, population.states)), []).append(
            population
        )
    for bare_names, (first, *others) in alike.items():
        line = f"d({first.name})/dt = {first.net_flow}"
        if bare_names != first.states:
            line = textwrap.shorten(line, _LONGEST_FLOW, placeholder=" ...")
        say(line + (f", and {len(others)} more in other groups" if others else ""))
    if not analysis.leaks:
        say("No state was found that can be driven below zero.")


def _show_rows(described: ResultTable, most: int | None = None) -> None:
    show(replace(described, rows=described.rows[:most]).without_blank_columns())
    if most and len(described.rows) > most:
        say(f"These are the largest {most} of {len(described.rows)}. --out DIR writes them all.")


def _eigenvalues(values: Iterable[complex]) -> str:
    texts = [number(z.real, 4) + (f"±{number(z.imag, 4)}i" if z.imag else "") for z in values if z.imag >= 0]
    rest = f", and {len(texts) - _MOST_EIGENVALUES} more" if texts[_MOST_EIGENVALUES:] else ""
    return ", ".join(texts[:_MOST_EIGENVALUES]) + rest or "none"


def _ranges(problem: Problem, values: Mapping[str, float]) -> list[str]:
    gathered = groups.by_bare_name(problem, values)
    return [f"{name} = {_span([values[member] for member in some])}" for name, some in gathered.items()]


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


def _paragraph(text: str, style: str = "", indent: str = "") -> None:
    say(
        textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False),
        style,
    )
