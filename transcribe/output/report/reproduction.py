"""The report's section on R0."""

from collections.abc import Iterator

from transcribe.epidemiology.result import Analysis, Strain
from transcribe.output.charts.analysis import plot_indices
from transcribe.output.number_formats import amount
from transcribe.output.problem_in_words import at_moment, plain_names, series, titled
from transcribe.output.report import charts
from transcribe.output.report.blocks import Block, Display, Formulas, Text
from transcribe.output.report.mathml import Typesetter
from transcribe.output.tables.analysis import indices_table, meaning, ranked_indices

_NOTICEABLE = 0.02  # a relative gap between R0 and the effective number that is worth a sentence


def reproduction_blocks(analysis: Analysis) -> Iterator[Block]:
    assert analysis.R0 is not None
    problem = analysis.problem
    setting = "With only the fixed controls" if any(analysis.controls.values()) else "Without control"
    outlook = "an infection can spread" if analysis.R0 > 1 else "a few cases cannot start an epidemic"
    if analysis.frozen_at is None:
        text = f"{setting}, R₀ is {amount(analysis.R0)}: {outlook}."
    else:
        text = (
            f"{setting}, and with the rates held as they are {at_moment(problem, analysis.frozen_at)}, R₀ is "
            f"{amount(analysis.R0)}. The rates change with time, so this is a snapshot, not a threshold."
        )
    if analysis.strains:
        yield Text(
            f"{text} It is the largest of {len(analysis.strains)} numbers, each for one infection alone."
        )
        for strain in analysis.strains:
            states = series([f"“{words}”" for words in plain_names(problem, strain.states)], most=4)
            yield from _one_number(
                analysis, strain, f"For the infection of {states}, R₀ is {amount(strain.R0)}."
            )
    else:
        yield from _one_number(analysis, analysis, text)
    for warning in analysis.warnings:
        yield Text(warning, "warning")
    if ranked_indices(analysis):
        yield charts.whole("r0-sensitivity", "What R₀ depends on most.", plot_indices(analysis))
        yield indices_table(analysis)


def _one_number(analysis: Analysis, own: Analysis | Strain, text: str) -> Iterator[Block]:
    assert own.R0 is not None
    problem = analysis.problem
    if own.R_effective is not None and abs(own.R_effective - own.R0) > _NOTICEABLE * own.R0:
        text += (
            f" In the population as it is at the start, the number is {amount(own.R_effective, digits=3)}."
        )
    enough = [
        f"{titled(name, meaning(problem, name))} {threshold.safe_side} {amount(threshold.level, digits=3)}"
        for name, threshold in own.thresholds.items()
        if threshold.level is not None and not problem.controls[problem.members(name)[0]].bounds.is_fixed
    ]
    if enough and own.R0 > 1 and analysis.frozen_at is None:
        which = "each of these" if len(enough) > 1 else "this"
        text += f" Held constant, {which} alone brings R₀ below 1: {series(enough)}."
    yield Text(text)
    if own.formula:
        yield Formulas("", [Display([Typesetter(problem).math(f"R_{{0}} = {own.formula.latex}")])])
