"""Interval arithmetic on arrays: bounds on an expression over many stretches at once.

A bound that is NaN says nothing. Rounding is not directed, as the bounds only steer a search.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from transcribe.expressions.tree import Functions


@dataclass(frozen=True)
class Interval:
    low: Any
    high: Any

    def __add__(self, other: Interval) -> Interval:
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        return _corners(np.multiply, self, other)

    def __truediv__(self, other: Interval) -> Interval:
        return _unknown_where(other.holds(0), _corners(np.divide, self, other))

    def __abs__(self) -> Interval:
        return Interval(np.maximum(0, np.maximum(self.low, -self.high)), np.maximum(-self.low, self.high))

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)

    def meets(self, phase: float, period: float) -> Any:
        """Whether it holds phase + k*period for some whole k."""
        return np.ceil((self.low - phase) / period) <= np.floor((self.high - phase) / period)


def _corners(function: Callable[[Any, Any], Any], x: Interval, y: Interval) -> Interval:
    values = [function(a, b) for a in (x.low, x.high) for b in (y.low, y.high)]
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _unknown_where(condition: Any, x: Interval) -> Interval:
    return Interval(np.where(condition, np.nan, x.low), np.where(condition, np.nan, x.high))


def _rising(function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    return lambda x: Interval(function(x.low), function(x.high))


def _wave(function: Callable[[Any], Any], peak: float) -> Callable[[Interval], Interval]:
    def bounds(x: Interval) -> Interval:
        ends = function(x.low), function(x.high)
        return Interval(
            np.where(x.meets(peak + np.pi, 2 * np.pi), -1.0, np.minimum(*ends)),
            np.where(x.meets(peak, 2 * np.pi), 1.0, np.maximum(*ends)),
        )

    return bounds


def _power(base: Interval, exponent: Interval) -> Interval:
    ends = _corners(np.power, base, exponent)
    through_zero = base.holds(0)
    bounds = Interval(np.where(through_zero, np.minimum(ends.low, 0), ends.low), ends.high)
    return _unknown_where(through_zero & (exponent.low < 0), bounds)


def _extreme(function: Callable[[Any, Any], Any]) -> Callable[..., Interval]:
    return lambda *xs: Interval(reduce(function, (x.low for x in xs)), reduce(function, (x.high for x in xs)))


INTERVAL_FUNCTIONS: Functions = {
    **{name: _rising(getattr(np, name)) for name in ("exp", "log", "log10", "sqrt", "sinh", "tanh")},
    "number": lambda value: Interval(np.float64(value), np.float64(value)),
    "neg": lambda x: -x,
    "abs": abs,
    "pow": _power,
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _unknown_where(x.meets(np.pi / 2, np.pi), _rising(np.tan)(x)),
    "asin": _rising(np.arcsin),
    "acos": lambda x: Interval(np.arccos(x.high), np.arccos(x.low)),
    "atan": _rising(np.arctan),
    "atan2": lambda y, x: _unknown_where(y.holds(0) & (x.low <= 0), _corners(np.arctan2, y, x)),
    "cosh": lambda x: _rising(np.cosh)(abs(x)),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "step": lambda x: Interval(np.where(x.low >= 0, 1.0, 0.0), np.where(x.high < 0, 0.0, 1.0)),
}
