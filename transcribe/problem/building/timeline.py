"""The horizon, and the times within it at which something is known to jump."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from transcribe.errors import InputError
from transcribe.expressions.sign_changes import find_jumps
from transcribe.expressions.tree import Expression
from transcribe.problem.building.scope import Scope
from transcribe.problem.calendar import Calendar, is_date, read_date
from transcribe.problem.problem import ZERO, Horizon, Quantity, Range
from transcribe.problem.reading.document import Document
from transcribe.problem.series import Series

MAX_BREAKPOINTS = 20_000
_ROUNDING = 1e-12  # times this close, relative to the largest, are one time
_DATE_AS_NUMBER = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"


class Timeline:
    """Gathers breakpoints. A time within rounding of an earlier one is replaced by that one."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.horizon = _horizon(scope)
        end = self.horizon.end
        self.start = float(self.horizon.start)
        self.earliest, self.latest = (float(end.min), float(end.max)) if end else (math.inf, math.inf)
        self.has_fixed_end = end is not None and end.is_fixed
        self._times = sorted({self.start, self.earliest, self.latest} - {math.inf})
        self.rounding = _ROUNDING * max(map(abs, self._times))
        if self.has_fixed_end and self.latest - self.start <= self.rounding:
            scope.fail("time.end", "the horizon is lost in the rounding of its start", "Count time from 0.")
        self._breakpoints: set[float] = set()
        self._moving: set[float] = set()  # the present values of chosen times
        self.past_events: list[tuple[float, str]] = []  # those before the start, with their keys

    def breakpoints(self, *, moving: bool = True) -> tuple[float, ...]:
        times = self._breakpoints | self._moving if moving else self._breakpoints
        return tuple(sorted(times)) if self.horizon.end else ()

    def add(self, times: Iterable[float], key: str, *, moving: bool = False) -> list[float]:
        """Note the times that lie within the horizon, and return all as they now stand."""
        noted = [self._add(time, self._moving if moving else self._breakpoints) for time in times]
        if len(self._breakpoints) > MAX_BREAKPOINTS:
            self.refuse_count(key)
        return noted

    def instant(self, written: Any, key: str) -> float:
        """A time that every possible horizon holds."""
        time = float(self.scope.number(written, key))
        if time < self.start - self.rounding:
            self.scope.fail(
                key, f"{time:g} is before the start ({self.start:g})", "Move it into the horizon."
            )
        if time > self.earliest + self.rounding:
            end = "end" if self.has_fixed_end else "earliest end"
            remedy = "Move it into the horizon, or make the horizon longer."
            self.scope.fail(key, f"{time:g} is after the {end} ({self.earliest:g})", remedy)
        return self.add([time], key)[0]

    def periods(
        self, every: float, key: str, first: float | None = None, last: float = math.inf
    ) -> list[float]:
        """The edges of periods of this length, of which the last may be shorter."""
        if every <= 0:
            self.scope.fail(key, f"the length of a period must be above 0, got {every:g}")
        if self.horizon.end is None:
            return []
        if not self.has_fixed_end:
            self.scope.fail(key, "periods need a fixed end time", "Fix time.end, or remove `every`.")
        first, last = self.start if first is None else first, min(last, self.latest)
        count = (last - first - self.rounding) / every
        if count > MAX_BREAKPOINTS:
            self.refuse_count(key)
        inner = self.add((first + k * every for k in range(1, math.ceil(count))), key)
        return sorted({first, *inner, last})

    def add_steps(self, definitions: Mapping[str, Expression]) -> None:
        """Note the jumps of every step() that the scope has met."""
        if self.horizon.end is None:
            return
        for argument, key in self.scope.steps.items():
            self.require_latest_end(key, "step()")
            span = (self.start, self.latest)
            jumps = find_jumps(argument, definitions, self.scope.values, span, limit=MAX_BREAKPOINTS)
            if jumps is None:
                self.refuse_count(key)
            self.add(jumps, key)

    def past_corners(
        self, reach: float, inputs: Mapping[str, Series], definitions: Mapping[str, Expression]
    ) -> list[float]:
        """The times of inputs and the jumps of steps, up to this long before the start."""
        span = (self.start - reach, self.start)
        corners = [time for series in inputs.values() for time in series.times.tolist()]
        for argument, key in self.scope.steps.items():
            jumps = find_jumps(argument, definitions, self.scope.values, span, limit=MAX_BREAKPOINTS)
            if jumps is None:
                self.refuse_count(key)
            corners += jumps
        return [time for time in corners if span[0] + self.rounding < time < self.start - self.rounding]

    def require_latest_end(self, key: str, what: str) -> None:
        if math.isinf(self.latest):
            self.scope.fail(key, f"{what} needs to know the latest end time", "Give time.end a max.")

    def _add(self, time: float, breakpoints: set[float]) -> float:
        if not self.start - self.rounding <= time <= self.latest + self.rounding:
            return time
        index = bisect_left(self._times, time - self.rounding)
        if index == len(self._times) or self._times[index] > time + self.rounding:
            self._times.insert(index, time)
        time = self._times[index]
        if self.start < time < self.latest:
            breakpoints.add(time)
        return time

    def refuse_count(self, key: str) -> NoReturn:
        cause = (
            f"more than the limit of {MAX_BREAKPOINTS:,} jumps, periods and times of inputs in the horizon"
        )
        self.scope.fail(key, cause, "Use longer periods, coarser data or a shorter horizon.")


def read_calendar(document: Document) -> Calendar:
    entry = document.section("time")
    start, unit = entry.get("start"), entry.get("unit", "")
    for field in ("start", "end"):
        if isinstance(number := entry.get(field), int) and re.fullmatch(_DATE_AS_NUMBER, str(number)):
            remedy = "Write a date as 2025-01-31, or this number with a decimal point."
            document.fail(f"time.{field}", f"{number} looks like a date", remedy)
    if not (
        isinstance(start, str) and (is_date(start, "time.start") or re.fullmatch(r"\d{4}-\d\d-\d\d", start))
    ):
        return Calendar(None, unit)
    try:
        moment = read_date(start)
        calendar = Calendar(moment.date(), unit or "day")
        if calendar.time_of(moment) != 0:
            raise InputError("a start date has no time of day", "Give the day alone.")
    except InputError as error:
        document.fail("time.start", error.cause, error.remedy)
    return calendar


def _horizon(scope: Scope) -> Horizon:
    entry, origin = scope.document.section("time"), scope.calendar.origin
    start = scope.number(entry["start"], "time.start") if "start" in entry else ZERO
    unit = scope.calendar.unit
    written = entry.get("end")
    if written is None:
        return Horizon(start, unit=unit, origin=origin)
    if written == "free" and "free" not in scope.sections:
        written = {}
    if isinstance(written, dict):
        stated = scope.bounds(written, "time.end")
        end = Range(max(stated.min, start), stated.max)
        guess = scope.optional(written, "guess", "time.end")
    else:
        guess = scope.number(written, "time.end")
        end = Range(guess, guess)
    if end.max <= start:
        scope.fail(
            scope.latest("time", "end", "start"), f"the end ({end.max:g}) is not after the start ({start:g})"
        )
    has_guess = not end.is_fixed and guess is not None and guess > start
    return Horizon(start, end, _end_guess(start, end, guess), unit, has_guess=has_guess, origin=origin)


def _end_guess(start: float, end: Range, stated: Quantity | None) -> float:
    if stated is not None and stated > start:
        return float(min(max(stated, end.min), end.max))
    if math.isfinite(end.max):
        return end.min / 2 + end.max / 2
    return end.min + max(end.min - start, 1.0)
