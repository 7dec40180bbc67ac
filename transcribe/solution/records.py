"""The small records that a Solution is made of."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Period:
    """A constraint over one of its windows."""

    start: float
    end: float
    value: float
    shadow_price: float


@dataclass(frozen=True)
class ConstraintOutcome:
    """A constraint at the solution.

    `value` is the one nearest to a limit, among periods or along a path. `shadow_price` is
    d(objective)/d(limit), so over several periods it is the sum of theirs.
    """

    value: float
    shadow_price: float
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class Check:
    """One piece of evidence: a relative error, and the most that is allowed."""

    name: str
    error: float
    limit: float
    description: str

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.limit)


@dataclass(frozen=True)
class Step:
    """One entry of a solve's history: a mesh of the direct method, or a sweep of the indirect one."""

    action: str
    intervals: int
    iterations: int
    objective: float
    error: float
