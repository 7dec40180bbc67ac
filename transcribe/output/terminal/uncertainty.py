"""An uncertainty analysis, in the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple
from itertools import groupby
from typing import TYPE_CHECKING

from transcribe.output.number_formats import SIGNIFICANT
from transcribe.output.terminal.console import heading, number, say, table
from transcribe.solution.groups.families import summarised

if TYPE_CHECKING:
    from transcribe.problem.sampling import Correlation
    from transcribe.studies.uncertainty.acceptability import Acceptability
    from transcribe.studies.uncertainty.result import Uncertainty

_MOST_OUTCOMES = 6
_MOST_FAILURES = 5
_MOST_PARAMETERS = 25


def print_uncertainty(study: Uncertainty) -> None:
    say(study.problem.title or study.problem.name, "bold")
    count, failed = len(study.samples), sum(study.failures.values())
    sampler = "Latin hypercube" if study.sampler == "lhs" else "Sobol"
    say(f"{count:,} {sampler} samples, seed {study.seed}: {count - failed:,} verified, {failed:,} failed")

    single = {family.name for family in summarised(study.problem, study.intervals) if not family.is_many}
    if study.intervals:
        heading(f"Outcomes{' of the verified samples only' if failed else ''}")
        low, high = (f"{50 + 50 * side * study.level:g}%" for side in (-1, 1))
        rows = [
            (name, *(number(value, 5) for value in astuple(interval)))
            for name, interval in study.intervals.items()
            if name in single
        ]
        table(("Outcome", "Mean", "SD", low, "Median", high), rows)
        if others := len(study.intervals) - len(rows):
            say(f"And {others:,} outcomes of single groups, which --out and --json list.", "dim")
        if "effect" in study.intervals and study.intervals["effect"].low < 0:
            say("An effect below 0 means a higher burden than doing nothing gives.")
    for caveat in dict.fromkeys(s.message for s in study.samples if s.status == "optimal" and s.message):
        say(caveat, "yellow")
    columns = {
        name: row
        for name, row in study.correlations.items()
        if name in single and any(c.prcc is not None for c in row.values())
    }
    if outcomes := list(columns)[:_MOST_OUTCOMES]:
        heading(f"Partial rank correlations (* p < {SIGNIFICANT})")
        names = sorted(columns[outcomes[0]], key=lambda name: -abs(columns[outcomes[0]][name].prcc or 0))
        rows = [
            (name, study.problem.parameters[name].label, *(_cell(columns[o][name]) for o in outcomes))
            for name in names[:_MOST_PARAMETERS]
        ]
        table(("Parameter", "", *outcomes), rows, "ll")
        if len(names) > len(rows):
            say(f"And {len(names) - len(rows):,} weaker ones, which --json lists.", "dim")
    if study.acceptability:
        _print_acceptability(study.acceptability, study.wtp)
    if failed:
        heading(f"Failed samples: {_counts(study.failures)}")
        for sample in [sample for sample in study.samples if sample.status != "optimal"][:_MOST_FAILURES]:
            values = [f"{name} = {number(value, 4)}" for name, value in sample.parameters.items()]
            more = ", ..." * (len(values) > _MOST_PARAMETERS)
            say(f"{', '.join(values[:_MOST_PARAMETERS])}{more}: {sample.message}")
        if failed > _MOST_FAILURES:
            say(f"... and {failed - _MOST_FAILURES:,} more, which --out and --json list.")


def _cell(correlation: Correlation) -> str:
    if correlation.prcc is None or correlation.p_value is None:
        return "- "
    return f"{correlation.prcc:+.2f}{'*' if correlation.p_value < SIGNIFICANT else ' '}"


def _counts(failures: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in failures.items())


def _print_acceptability(curves: Acceptability, wtp: float | None) -> None:
    heading("The strategy of highest expected net benefit")
    rows = []
    for name, group in groupby(range(len(curves.wtp)), key=lambda k: curves.best[k]):
        steps = list(group)
        if name is not None:
            chances = curves.probability[name][steps]
            rows.append(
                (name, number(curves.wtp[steps[0]], 2), f"{chances.min():.0%} to {chances.max():.0%}")
            )
    table(("Strategy", "From a willingness to pay of", "Best in this share of samples"), rows)
    if wtp is not None:
        step = int(curves.wtp.searchsorted(wtp))
        shares = sorted(
            ((curve[step], name) for name, curve in curves.probability.items() if curve[step]), reverse=True
        )
        say()
        if (best := curves.best[step]) is not None:
            say(f"At a willingness to pay of {number(wtp)}, {best} has the highest expected net benefit.")
        if shares:
            say(f"Best in each sample: {', '.join(f'{name} {share:.1%}' for share, name in shares)}.")
    for name, failures in curves.failures.items():
        say(f"{name}: {_counts(failures)}")
    if curves.undecided:
        say(f"{curves.undecided:.1%} of the samples are undecided: a solve failed, or nothing is feasible.")
