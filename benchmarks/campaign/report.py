"""The campaign as one page: its figures, each kind of failure and disagreement, and its method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.campaign import malaria
from benchmarks.campaign.families import family_of
from benchmarks.campaign.jobs import SWEEP, TOL
from benchmarks.campaign.rivals import NUDGE
from benchmarks.campaign.verdicts import (
    FALSE_INFEASIBLE,
    MARGIN,
    UNJUDGED,
    WORSE,
    WRONG,
    Case,
    faults,
    kinds_of_fault,
)
from benchmarks.pages import machine, table

_MOST_LISTED = 25

_METHOD = f"""\
A variation's number seeds it, and the families take turns (`benchmarks/campaign/families.py`).

- **Outbreaks** are SIR, SEIR, SIRS or SEIRS, among 10,000 to 50 million people, with R0 from 1.3 to 4, over
  120 to 730 days. Most begin with 1 to 100 cases. The controls are distancing, vaccination and treatment,
  with weights over a hundredfold range. Time is in hours, days, weeks or years; people are counted one by
  one, in thousands, in millions or as shares; and costs range over nine powers of ten.
- **Malaria** varies a scenario of each built-in model: each rate by up to {malaria.RATES:g} times either way,
  each weight by {malaria.WEIGHTS:g} and the horizon by {malaria.HORIZONS:g}. The population grows up to
  {malaria.POPULATIONS:,.0f} times, and its mass-action coefficients shrink to match.
- **Every limit** is one that a known plan keeps, so any verdict of `infeasible` is false.

The answer is that of `solve` with default settings, at a tolerance of {TOL:g}. It is judged in three ways:

1. Its plan is simulated from start to end, for its objective and its limits. A limit may be missed by 1e-04.
2. Rival plans are simulated: no effort, half and full, and each constant at each bound; the answer moved
   {NUDGE:.0%} of the way to each of those; and early and late effort. A rival counts if it keeps the limits.
3. The sweep gives a second opinion, from its own starts. Where it does not apply or fails, the other
   transcription does. That one shares the answer's search, so it tests the accuracy, and not the valley. Both
   share the answer's certificate. The journal keeps opinions when the code changes, but never answers, so an
   opinion may come from an earlier commit.

A difference counts from {MARGIN:g} of the objective. Where an opinion differs, plans on the line between the
two are simulated. A worse answer is **wrong** unless a ridge is found there, and otherwise lies in a
**worse valley**. No opinion is discarded."""


def page(cases: Mapping[int, Case], time_limit: float, opinion_limit: float) -> str:
    families: dict[str, list[Case]] = {}
    for number, case in sorted(cases.items()):
        families.setdefault(family_of(number), []).append(case)
    listed = [
        [
            kind,
            len(numbers),
            ", ".join(map(str, numbers[:_MOST_LISTED])) + ", ..." * (len(numbers) > _MOST_LISTED),
        ]
        for kind, numbers in kinds_of_fault(cases).items()
    ]
    headers = ["Family", "Count", "Verified", "Wrong", "Worse valley", UNJUDGED, "Median, s", "Slowest, s"]
    parts = [
        "# Is an answer ever wrong?",
        f"`python -m benchmarks.campaign --first {min(cases)} --count {len(cases)}`, on {machine()}. "
        f"An answer had {time_limit:g} s, where the product's default is 300, and a second opinion "
        f"{opinion_limit:g} s. The times are with every core busy.",
        "## Figures",
        table(["", "Direct method"], _figures(list(cases.values()))),
        table(headers, ([name, *_row(members)] for name, members in families.items())),
        "## Failures and disagreements",
        table(["Kind", "Count", "Variations"], listed) if listed else "None.",
        "`python -m benchmarks.campaign --show N` prints variation N as a problem file.",
        "## Method",
        _METHOD,
    ]
    return "\n\n".join(parts) + "\n"


def _figures(cases: Sequence[Case]) -> Iterator[list[str]]:
    def share(count: int, total: int = len(cases)) -> str:
        return f"{count:,} of {total:,} ({count / max(total, 1):.2%})"

    worse, seconds = _with(cases, WORSE), _seconds(cases)
    swept = [case.opinions[SWEEP] for case in cases if SWEEP in case.opinions]
    swept = [own["status"] for own in swept if own["status"] != "not-applicable"]
    agreed = [abs(case.gap) for case in cases if case.gap is not None and not case.is_disputed]
    yield ["Verified", share(sum(case.is_verified for case in cases))]
    yield [WRONG, str(len(_with(cases, WRONG)))]
    yield [FALSE_INFEASIBLE, str(len(_with(cases, FALSE_INFEASIBLE)))]
    yield [
        f"{WORSE} than any other method or rival found",
        share(len(worse)) + (f", by up to {max(case.shortfall for case in worse):.2%}" if worse else ""),
    ]
    yield [
        "Verified, with the sweep's opinion",
        f"{sum(c.is_verified and c.judge == SWEEP for c in cases):,}",
    ]
    yield [
        "Verified, with the other transcription's opinion",
        f"{sum(case.is_verified and case.judge not in (SWEEP, None) for case in cases):,}",
    ]
    yield ["Verified, and judged by simulation alone", f"{len(_with(cases, UNJUDGED)):,}"]
    yield ["Largest gap to an opinion in the same valley", f"{max(agreed):.1e}" if agreed else "–"]
    for name, percent in (("median", 50), ("90th percentile", 90), ("99th percentile", 99)):
        yield [f"CPU seconds, {name}", f"{np.percentile(seconds, percent):.2f}"]
    yield ["The sweep verified, where it applies", share(swept.count("optimal"), len(swept))]


def _row(cases: Sequence[Case]) -> list[object]:
    counts = [len(_with(cases, kind)) for kind in (WRONG, WORSE, UNJUDGED)]
    times = (f"{summary(_seconds(cases)):.2f}" for summary in (np.median, np.max))
    return [len(cases), sum(case.is_verified for case in cases), *counts, *times]


def _with(cases: Sequence[Case], kind: str) -> list[Case]:
    return [case for case in cases if any(fault.startswith(kind) for fault in faults(case))]


def _seconds(cases: Sequence[Case]) -> list[float]:
    """Failures count too. One that crashed or hung has no time."""
    return [case.answer["seconds"] for case in cases if "seconds" in case.answer] or [np.nan]
