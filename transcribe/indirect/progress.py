"""The history of the sweeps, and the limits on their number and time."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from transcribe.errors import SolveError
from transcribe.progress import report_progress
from transcribe.solution.records import Step


@dataclass
class Progress:
    deadline: float
    max_sweeps: int
    history: list[Step] = field(default_factory=list)

    def record(self, action: str, intervals: int, objective: float, error: float) -> None:
        self.history.append(Step(action, intervals, 1, float(objective), float(error)))
        report_progress(f"Sweep {len(self.history)}, on {intervals} intervals")

    def require_time(self) -> None:
        if time.monotonic() > self.deadline and (error := self.exhausted()):
            raise error

    def exhausted(self) -> SolveError | None:
        """Why there can be no further sweep, if so."""
        count = len(self.history)
        sweeps = f"{count} sweep{'s' * (count != 1)}"
        if time.monotonic() > self.deadline:
            return SolveError("time-limit", f"the time limit was reached after {sweeps}. Raise --time-limit.")
        if count >= self.max_sweeps:
            return SolveError(
                "not-converged",
                f"the sweeps were stopped after {count}, before they had converged. Raise --max-sweeps.",
            )
        return None
