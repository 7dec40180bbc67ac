"""The two ways a call fails: the input is bad, or the problem was not solved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution


@dataclass(frozen=True)
class Place:
    """Where something was written: a file, or a stand-in such as `--set`, and a line from 1."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class InputError(ValueError):
    """Bad input: its cause, what to try, and its place when one is known."""

    def __init__(self, cause: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(cause, remedy, place)
        self.cause = cause
        self.remedy = remedy
        self.place = place

    def __str__(self) -> str:
        message = f"{self.cause.rstrip('.')}. {self.remedy}" if self.remedy else self.cause
        return f"{self.place}: {message}" if self.place else message


class SolveError(RuntimeError):
    """No verified answer. `solution` holds the last attempt, if there is one worth a look.

    `status` is one of infeasible, unbounded, not-converged, not-verified, not-applicable,
    invalid-number and time-limit.
    """

    def __init__(self, status: str, message: str, solution: Solution | None = None) -> None:
        super().__init__(status, message, solution)
        self.status = status
        self.message = message
        self.solution = solution

    def __str__(self) -> str:
        return self.message
