"""The times that move with optimised constants: the dates of events, and the jumps of step()."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from transcribe.expressions.intervals import INTERVAL_FUNCTIONS, Interval
from transcribe.expressions.linear import root_in_time
from transcribe.expressions.tree import Chain, Expression, Name, evaluate, names, rewrite
from transcribe.problem.building.timeline import Timeline
from transcribe.problem.problem import Parameter, Quantity

MAX_CHOSEN_TIMES = 1_000
_MOST_DEFINITIONS = 100  # written out in one step()
_DIGITS = 11  # to which two expressions agree, at arbitrary values of their names, if they are the same


class ChosenTimes:
    """Keeps each time once, however it is written: t_on + 28 is 28 + t_on."""

    def __init__(
        self, timeline: Timeline, parameters: Mapping[str, Parameter], order: tuple[str, ...]
    ) -> None:
        self._timeline, self._scope = timeline, timeline.scope
        self._parameters = {name: parameters[name] for name in order}
        self._times: dict[str | Expression, Quantity] = {}
        self.first_key = ""

    @property
    def times(self) -> tuple[Quantity, ...]:
        return tuple(self._times.values())

    def moves(self, time: Quantity) -> bool:
        return bool(self._scope.rests_on(names(time.expression)))

    @np.errstate(all="ignore")
    def range_of(self, time: Quantity) -> Interval:
        return evaluate(time.expression, self._ranges, INTERVAL_FUNCTIONS)

    def can_be_inside(self, time: Quantity) -> bool:
        bounds = self.range_of(time)
        return not (bounds.high < self._timeline.start or bounds.low >= self._timeline.latest)

    def add(self, time: Quantity, key: str) -> Quantity:
        """The one Quantity that stands for this time."""
        mark = self._mark(time.expression)
        if mark not in self._times:
            self.first_key = self.first_key or key
            (value,) = self._timeline.add([float(time)], key, moving=True)
            self._times[mark] = Quantity(value, time.expression)
            if len(self._times) > MAX_CHOSEN_TIMES:
                cause = f"more than the limit of {MAX_CHOSEN_TIMES:,} times move with optimised constants"
                self._scope.fail(key, cause, "Fix some of the dates.")
        return self._times[mark]

    def add_steps(self, definitions: Mapping[str, Expression]) -> list[Quantity]:
        """Returns the jumps that cannot be in the horizon, though a delay may bring them there."""
        outside = []
        for argument, key in self._scope.chosen_steps.items():
            root = root_in_time(self._written_out(argument, definitions, key))
            value = _value(root, self._scope.values) if root else math.nan
            if root is None or not math.isfinite(value):
                constant = min(self._scope.rests_on(names(argument)) - {"t"})
                cause = f"a step() that holds the optimised constant {constant!r} must be linear in t"
                remedy = f"Write one for each jump, as in step(t - {constant}) - step(t - {constant} - 28)."
                self._scope.fail(key, cause, remedy)
            if self.can_be_inside(time := Quantity(value, root)):
                self.add(time, key)
            else:
                outside.append(time)
        return outside

    def _written_out(
        self, argument: Expression, definitions: Mapping[str, Expression], key: str
    ) -> Expression:
        counter = itertools.count(1)

        def rule(part: Expression) -> Expression | None:
            if not (isinstance(part, Name) and part.name in definitions):
                return None
            if next(counter) > _MOST_DEFINITIONS:
                cause = f"a step() with a chosen time uses definitions more than {_MOST_DEFINITIONS} times"
                self._scope.fail(key, cause, "Make its time a parameter, as in step(t - day).")
            return rewrite(definitions[part.name], rule)

        return rewrite(argument, rule)

    def _mark(self, expression: Expression) -> str | Expression:
        value = _value(expression, self._arbitrary)
        return f"{value:.{_DIGITS}g}" if math.isfinite(value) else expression

    @cached_property
    def _arbitrary(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for k, (name, parameter) in enumerate(self._parameters.items()):
            if names(parameter.value.expression) & values.keys():
                values[name] = _value(parameter.value.expression, values)
            else:
                values[name] = (parameter.value or 1.0) * (1 + math.sin(k + 1) / 10)
        return values

    @cached_property
    def _ranges(self) -> dict[str, Any]:
        ranges: dict[str, Any] = {}
        for name, parameter in self._parameters.items():
            if bounds := parameter.optimize:
                ranges[name] = Interval(np.float64(bounds.min), np.float64(bounds.max))
            elif self.moves(parameter.value):
                ranges[name] = evaluate(parameter.value.expression, ranges, INTERVAL_FUNCTIONS)
            else:
                ranges[name] = INTERVAL_FUNCTIONS["number"](parameter.value)
        return ranges


def later(time: Quantity, lag: Quantity) -> Quantity:
    return Quantity(time + lag, Chain(time.expression, (("+", lag.expression),)))


def _value(expression: Expression, values: Mapping[str, float]) -> float:
    try:
        return evaluate(expression, values)
    except (ArithmeticError, ValueError):
        return math.nan
