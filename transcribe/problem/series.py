"""Named time series, as piecewise polynomials."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """From times[k] on, the value is the sum of coefficients[k, j] * (t - times[k])**j.

    There is a row for every time: the last one holds the last value. Step, linear and cubic
    interpolation have 1, 2 and 4 columns.
    """

    times: np.ndarray
    coefficients: np.ndarray
    label: str = ""
    unit: str = ""
    source: str = ""

    def piece(self, times: np.ndarray) -> np.ndarray:
        """The row that holds at each time."""
        return np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 1)
