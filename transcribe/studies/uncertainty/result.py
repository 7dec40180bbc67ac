"""What an uncertainty analysis returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from transcribe.files import plain
from transcribe.problem.problem import Problem
from transcribe.problem.sampling import Correlation
from transcribe.studies.runs import Run, constraint_columns, overall_status
from transcribe.studies.tabular import Row, Tabular, joined
from transcribe.studies.uncertainty.acceptability import Acceptability
from transcribe.studies.uncertainty.bands import Bands


@dataclass(frozen=True, kw_only=True)
class Sample(Run):
    parameters: Mapping[str, float]
    effect: float | None = None


@dataclass(frozen=True)
class Spread:
    """Over the samples that were solved. `low` and `high` are percentiles with equal tails."""

    mean: float
    sd: float
    low: float
    median: float
    high: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Uncertainty(Tabular):
    problem: Problem
    sampler: str
    seed: int
    level: float
    samples: tuple[Sample, ...]
    intervals: Mapping[str, Spread]  # by outcome
    correlations: Mapping[str, Mapping[str, Correlation]]  # by outcome and parameter
    bands: Bands | None  # None if no sample was solved
    wtp: float | None
    acceptability: Acceptability | None

    @cached_property
    def failures(self) -> dict[str, int]:
        """How many samples have no verified optimum, by status."""
        return dict(Counter(sample.status for sample in self.samples if sample.status != "optimal"))

    @property
    def status(self) -> str:
        """It is "optimal" when every sample is, and none is undecided. Else it is "incomplete"."""
        undecided = self.acceptability is not None and self.acceptability.undecided > 0
        return "incomplete" if undecided else overall_status(self.failures)

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "status": self.status,
                "name": self.problem.name,
                **{key: getattr(self, key) for key in ("sampler", "seed", "level", "wtp")},
                "solved": len(self.samples) - sum(self.failures.values()),
                "failed": sum(self.failures.values()),
                "failures": self.failures,
                "intervals": {name: asdict(interval) for name, interval in self.intervals.items()},
                "correlations": {
                    outcome: {name: asdict(correlation) for name, correlation in row.items()}
                    for outcome, row in self.correlations.items()
                },
                "bands": self.bands and asdict(self.bands),
                "acceptability": self.acceptability and asdict(self.acceptability),
                "samples": [asdict(sample) for sample in self.samples],
            }
        )

    def _rows(self) -> list[Row]:
        return [
            joined(
                {"status": s.status, "message": s.message},
                dict.fromkeys(self.intervals) | outcomes_of(s),
                s.parameters,
            )
            for s in self.samples
        ]

    def __repr__(self) -> str:
        failed = sum(self.failures.values())
        return f"<Uncertainty of {self.problem.name}: {len(self.samples)} samples, {failed} failed>"


def outcomes_of(sample: Sample) -> Row:
    own = {key: getattr(sample, key) for key in ("objective", "cost", "burden", "effect", "end_time")}
    row = joined(own, constraint_columns(sample.constraints), sample.constants)
    return {key: value for key, value in row.items() if value is not None}
