"""The random numbers of one variation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class Draws:
    def __init__(self, number: int) -> None:
        self._random = np.random.default_rng([2026, number])

    def between(self, least: float, most: float) -> float:
        return rounded(self._random.uniform(least, most))

    def factor(self, least: float, most: float) -> float:
        """Even on a logarithmic scale."""
        return rounded(least * (most / least) ** self._random.uniform())

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[self._random.integers(len(choices))]

    def chance(self, share: float) -> bool:
        return bool(self._random.uniform() < share)


def rounded(value: float) -> float:
    """So that a variation depends on no machine's last digits."""
    return float(f"{value:.4g}")
