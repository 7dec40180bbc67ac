"""The campaign's records as one page: its method, its figures, and each kind of failure and disagreement."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks import campaign_variations as variations
from transcribe.batch.worker import Record
from transcribe.studies.comparison.compare import allowed_gaps
from transcribe.version import __version__

TOL = 1e-6
METHODS = ("direct", "indirect")
WRONG = "Wrong, but called optimal"
_DISTINCT = "Distinct local optima"
_MOST_LISTED = 25

_METHOD = f"""\
Each variation starts from one of five scenarios, one for each built-in model, in turn. Its number seeds
these factors, each even on a logarithmic scale:

| What is scaled | By |
|---|---|
| Each parameter of the dynamics | up to {variations.RATES:g}, either way |
| Each weight of the objective | up to {variations.WEIGHTS:g}, either way |
| All initial states and recruitment rates, together | 1 to {variations.POPULATIONS:,.0f} |
| The horizon | up to {variations.HORIZONS:g}, either way |

Half of the variations have a budget on the scenario's `economics.cost`, drawn evenly between
{variations.BUDGET_SHARES[0]:.0%} and {variations.BUDGET_SHARES[1]:.0%} of what the free optimum spends.

Both methods run with default settings, at a tolerance of {TOL:g}. Where their objectives agree within
twice that, their gap counts as the error of each. Otherwise each verified answer is the start of a direct
solve at a tolerance of 1e-9, and its error is its distance from that solve. If that fails, or drops its
start and ends elsewhere, the tolerance is 1e-8. Where the direct method failed, the tighter solve is a second
sweep. An error above ten times the tolerance is **wrong**. Two answers that differ, and that each survive the
tighter solve, are distinct local optima; `transcribe compare` reports them as such.

The time limit is a tenth of the product's default, to keep the campaign short. Neither method takes
anything from the other. A failure is reported, and gives no answer."""


def kinds_of_fault(records: Mapping[int, Record]) -> dict[str, list[int]]:
    """The numbers of the variations, by what went amiss in them."""
    kinds: dict[str, list[int]] = {}
    for number, record in records.items():
        for kind in _faults(record):
            kinds.setdefault(kind, []).append(number)
    return dict(sorted(kinds.items()))


def page(records: Mapping[int, Record], time_limit: float) -> str:
    kinds = kinds_of_fault(records)
    groups = {
        name: [n for n in records if variations.scenario_of(n) == name] for name in variations.SCENARIOS
    }
    groups["without a budget"] = [n for n in records if not variations.has_budget(n)]
    groups["with a budget"] = [n for n in records if variations.has_budget(n)]
    by_group = [
        [name, str(len(numbers)), *(str(len(_verified([records[n] for n in numbers], m))) for m in METHODS)]
        for name, numbers in groups.items()
    ]
    faults = [
        [
            kind,
            str(len(numbers)),
            ", ".join(map(str, numbers[:_MOST_LISTED])) + ", ..." * (len(numbers) > _MOST_LISTED),
        ]
        for kind, numbers in kinds.items()
    ]
    parts = [
        "# Is an answer ever wrong?",
        f"`python -m benchmarks.campaign --count {len(records)}`: transcribe {__version__}, Python "
        f"{platform.python_version()}, {platform.system()} on {platform.machine()} with "
        f"{os.cpu_count()} cores, at most {time_limit:g} s a solve.",
        "## Figures",
        _table(["", "Direct", "Indirect"], list(_figures(list(records.values())))),
        _table(["Variations", "Count", "Direct verified", "Indirect verified"], by_group),
        "## Failures and disagreements",
        _table(["Kind", "Count", "Variations"], faults) if faults else "None.",
        "`python -m benchmarks.campaign --show N` prints variation N as a problem file.",
        "## Method",
        _METHOD,
    ]
    return "\n\n".join(parts) + "\n"


def _faults(record: Record) -> Iterator[str]:
    if record["status"] != "judged":
        yield f"No result ({record['status']}): {_gist(record['message'])}"
        return
    for method in METHODS:
        own = record[method]
        if own["status"] != "optimal":
            yield f"{method.capitalize()} failed ({own['status']}): {_gist(own['message'])}"
        elif own["error"] is None:
            yield f"Not judged, as no tighter solve succeeded: {method}"
        elif own["error"] > 10 * TOL:
            yield f"{WRONG}: {method}"
    if "objective_gap" in record:
        most_objective, most_controls = allowed_gaps(TOL)
        errors = [record[method]["error"] for method in METHODS]
        if record["objective_gap"] <= most_objective:
            if record["control_gap"] > most_controls:
                yield "One objective, but controls that it is too flat to decide"
        elif all(error is not None and error <= 10 * TOL for error in errors):
            lower = min(METHODS, key=lambda method: record[method]["objective"])  # all five are minimised
            yield f"{_DISTINCT}, of which the {lower} method's is better"


def _gist(message: str) -> str:
    """The first clause without its numbers, so that like failures fall together."""
    clause = re.split(r"\. | \(|\n", message)[0].rstrip(".").replace("|", "/")
    return re.sub(r"(?<![\w])-?\d[\d,.]*(e[-+]?\d+)?", "N", clause)


def _verified(records: Sequence[Record], method: str) -> list[Record]:
    return [record[method] for record in records if record.get(method, {}).get("status") == "optimal"]


def _figures(records: Sequence[Record]) -> Iterator[list[str]]:
    verified = [_verified(records, method) for method in METHODS]
    errors = [[own["error"] for own in found if own["error"] is not None] for found in verified]
    seconds = [[own["seconds"] for own in found] or [np.nan] for found in verified]
    yield [
        "Verified",
        *(f"{len(found)} of {len(records)} ({len(found) / len(records):.1%})" for found in verified),
    ]
    yield [WRONG, *(str(sum(error > 10 * TOL for error in own)) for own in errors)]
    yield ["Verified, but not judged", *(str(len(a) - len(b)) for a, b in zip(verified, errors, strict=True))]
    yield ["Largest error", *(f"{max(own, default=np.nan):.1e}" for own in errors)]
    yield ["Worse local optimum than the other method's", *(_worse_optima(records, m) for m in METHODS)]
    yield ["CPU seconds, median", *(f"{np.median(own):.2f}" for own in seconds)]
    yield ["CPU seconds, 95th percentile", *(f"{np.percentile(own, 95):.2f}" for own in seconds)]


def _worse_optima(records: Sequence[Record], method: str) -> str:
    pairs = [
        (record[method]["objective"], min(record[each]["objective"] for each in METHODS))
        for record in records
        if any(kind.startswith(_DISTINCT) for kind in _faults(record))
    ]
    excesses = [(own - best) / abs(best) for own, best in pairs if own > best]
    return f"{len(excesses)}, by up to {max(excesses):,.0%}" if excesses else "0"


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])
