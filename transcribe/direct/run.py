"""What all the attempts of one solve share."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from transcribe.errors import SolveError
from transcribe.progress import report_progress
from transcribe.solution.records import Step
from transcribe.solution.solution import Solution
from transcribe.solution.verification.verify import certify

if TYPE_CHECKING:
    from transcribe.direct.collocation.discretisation import Backend

_PLANS_KEPT = 8


@dataclass(frozen=True, eq=False)
class DirectRun:
    backend: Backend
    solver: str
    tol: float
    deadline: float  # on time.monotonic()
    options: Mapping[str, Any]  # IPOPT's
    history: list[Step] = field(default_factory=list)
    # Each plan reached so far, with its estimated error: what is left to offer if time runs out.
    reached: list[tuple[Solution, float]] = field(default_factory=list)
    constant_sizes: np.ndarray | None = None  # how large a change of each optimised constant matters
    most_iterations: int | None = None  # for each NLP, which then gets no second try
    is_first_try: bool = False  # then give up early, since other attempts do better where this goes badly

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise SolveError("time-limit", "the time limit passed")

    def record(self, step: Step, solution: Solution | None = None) -> None:
        self.history.append(step)
        report_progress(f"{step.action}, {step.intervals} intervals: objective {step.objective:.6g}")
        if solution:
            self.reached[:] = [*self.reached[-_PLANS_KEPT:], (solution, step.error)]

    def with_share(self, share: float) -> DirectRun:
        """The run with only a share of the time that is left."""
        now = time.monotonic()
        return replace(self, deadline=now + share * (self.deadline - now))


class NotAMinimum(SolveError):
    """The plan is a saddle or a maximum, and `better` lies further down."""

    def __init__(self, solution: Solution, better: Solution) -> None:
        super().__init__("not-verified", "the plan is a saddle or a maximum", solution)
        self.better = better


def judge(run: DirectRun, solution: Solution) -> Solution:
    """The solution with its checks. A saddle raises, since no finer mesh would mend it."""
    run.check_time()
    verdict = certify(solution, run.tol)
    if verdict.better:
        raise NotAMinimum(verdict.solution, verdict.better)
    return verdict.answer
