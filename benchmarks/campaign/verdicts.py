"""What the evidence on one variation amounts to."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from benchmarks.campaign.jobs import TOL
from transcribe.batch.worker import Record

MARGIN = 10 * TOL
WRONG, FALSE_INFEASIBLE = "Wrong, but called optimal", "Called infeasible, though a plan is known"
WORSE, BETTER = "In a worse valley", "In a better valley than the second opinion"
UNJUDGED, FAILED = "No second opinion", "Not verified"


@dataclass
class Case:
    answer: Record = field(default_factory=dict)
    opinions: dict[str, Record] = field(default_factory=dict)  # by the method that gave each
    has_ridge: bool | None = None  # between the answer and an opinion that differs, if that could be told

    @property
    def is_verified(self) -> bool:
        return self.answer["status"] == "optimal"

    @property
    def judge(self) -> str | None:
        return next((by for by, own in self.opinions.items() if own["status"] == "optimal"), None)

    @property
    def gap(self) -> float | None:
        """By how much the answer is worse than the second opinion, as a share of the objective."""
        if not (self.is_verified and self.judge):
            return None
        opinion = self.opinions[self.judge]
        return (self.answer["minimised"] - opinion["minimised"]) / max(self.answer["size"], opinion["size"])

    @property
    def is_disputed(self) -> bool:
        return abs(self.gap or 0) > MARGIN

    @property
    def shortfall(self) -> float:
        """From the best plan that anything else found."""
        return max(self.gap or 0, self.answer.get("far", 0))


def kinds_of_fault(cases: Mapping[int, Case]) -> dict[str, list[int]]:
    """The numbers of the variations, by what went amiss in them."""
    kinds: dict[str, list[int]] = {}
    for number, case in sorted(cases.items()):
        for kind in faults(case):
            kinds.setdefault(kind, []).append(number)
    return dict(sorted(kinds.items()))


def faults(case: Case) -> Iterator[str]:
    answer = case.answer
    if not case.is_verified:
        is_false = answer["status"] == "infeasible"
        yield FALSE_INFEASIBLE if is_false else f"{FAILED} ({answer['status']}): {_gist(answer['message'])}"
        return
    if answer["misreport"] > MARGIN:
        yield f"{WRONG}: a simulation of the plan has another outcome"
    elif answer["near"] > MARGIN:
        yield f"{WRONG}: a plan nearby does better"
    elif (case.gap or 0) > MARGIN and not case.has_ridge:
        yield f"{WRONG}: no ridge was found on the way to a better plan"
    elif case.shortfall > MARGIN:
        by = "a simulated rival" if (case.gap or 0) <= MARGIN else f"the {case.judge}'s answer"
        yield f"{WORSE} than {by}"
    if case.gap is None:
        yield UNJUDGED
    elif case.gap < -MARGIN:
        yield (
            BETTER
            if case.has_ridge
            else f"Better than the {case.judge}'s answer, with no ridge found between"
        )


def _gist(message: str) -> str:
    """The first clause without its numbers, so that like failures fall together."""
    clause = re.split(r"\. | \(|\n", message)[0].rstrip(".").replace("|", "/")
    return re.sub(r"(?<![\w])-?\d[\d,.]*(e[-+]?\d+)?", "N", clause)
