"""What a fit returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from transcribe.files import plain
from transcribe.problem.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True)
class FittedValue:
    """A value and its confidence interval.

    An end that the data leave open is the bound, even infinite. One that could not be found is NaN.
    """

    value: float
    low: float
    high: float
    identifiable: bool


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One column of the data beside the model. A count's time is the end of its period."""

    column: str
    expression: str
    is_count: bool
    times: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    residuals: np.ndarray  # observed less fitted, in standard deviations
    curve: tuple[np.ndarray, np.ndarray]  # times and values, dense enough to draw
    dispersion: float | None = None  # of counts: k in the variance mean + mean^2/k; infinite if Poisson's


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    problem: Problem  # with the fitted values
    parameters: Mapping[str, FittedValue]  # a state's name stands for its initial value
    series: tuple[FittedSeries, ...]
    loss: str
    level: float
    correlations: Mapping[str, Mapping[str, float]]  # between the estimates that the data identify
    misfit: float  # the sum of squared errors in the data's units, or the deviance of counts
    starts: int
    starts_agreeing: int  # how many of them ended at this fit
    warnings: tuple[str, ...]
    periods: str | None = None  # of counts: ending or starting at their row's time, or named by it

    @property
    def observations(self) -> int:
        return sum(len(each.times) for each in self.series)

    def table(self) -> pd.DataFrame:
        """A row for each estimate: value, low, high and identifiable."""
        import pandas as pd

        return pd.DataFrame.from_dict(
            {name: asdict(each) for name, each in self.parameters.items()}, orient="index"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        series = {
            each.column: {
                "expression": each.expression,
                "is_count": each.is_count,
                "observations": len(each.times),
                "rms_error": np.sqrt(np.mean((each.observed - each.fitted) ** 2)),
                "dispersion": each.dispersion,
            }
            for each in self.series
        }
        own = (
            "loss",
            "level",
            "misfit",
            "observations",
            "starts",
            "starts_agreeing",
            "correlations",
            "periods",
            "warnings",
        )
        parameters = {name: asdict(each) for name, each in self.parameters.items()}
        head = {"format": FORMAT, "status": "fitted", "name": self.problem.name, "parameters": parameters}
        return plain({**head, "series": series, **{key: getattr(self, key) for key in own}})

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {each.value:.6g}" for name, each in self.parameters.items())
        return f"<Fit of {self.problem.name}: {values}>"
