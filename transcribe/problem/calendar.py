"""Dates as times, and times as dates. With a date as the start, t is 0 at the beginning of that day."""

from __future__ import annotations

import math
import re
from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from transcribe.errors import InputError, Place
from transcribe.expressions.parser import literal
from transcribe.tables.dates import looks_like_date, read_dates, unit_word
from transcribe.text.suggestions import quoted

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_TIME_KEY = re.compile(
    r"time\.(?!unit).*|constraints\..*\.(?:at|from|to)|events\.[^.]*(?:\[.*\])?\.at|inputs\..*\.times"
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_THREE_FIELDS = re.compile(r"\d\d?([-/.])\d\d?\1\d\d")
_WORDED = re.compile(r".*\d ?[A-Za-z]|[A-Za-z]+\.? \d|\d\d?-[A-Za-z]+-\d")  # cannot be meant as arithmetic
_DAY = r"(?:1[89]|2[01])\d\d-\d\d?-\d\d?(?:[T ]\d\d:\d\d(?::\d\d)?)?"
_MONTH = r"(?:19|2[01])\d\d-(?:0[1-9]|1[0-2])"
# Inside an expression. Brackets hold labels, which are matched only to be left alone.
_EMBEDDED = re.compile(rf"\[[^\]]*\]|(?<![\w.])(?:(?P<day>{_DAY})|(?P<month>{_MONTH}))(?![\w.])")


@dataclass(frozen=True)
class Calendar:
    """Months and years are the calendar's: whole months count exactly, and the days left in proportion."""

    origin: date | None = None
    unit: str = ""

    def time_of(self, moment: date) -> float:
        start, word = self._start(), self._word()
        if not isinstance(moment, datetime):
            moment = datetime(moment.year, moment.month, moment.day)
        if word in _SECONDS:
            return (moment - start).total_seconds() / _SECONDS[word]
        months = 12 * (moment.year - start.year) + moment.month - start.month
        months -= _months_after(start, months) > moment
        before, after = _months_after(start, months), _months_after(start, months + 1)
        return (months + (moment - before) / (after - before)) / _MONTHS[word]

    def dates(self, times: Iterable[float]) -> list[datetime]:
        """To the nearest second."""
        start, word, moments = self._start(), self._word(), []
        for time in times:
            if word in _SECONDS:
                before, seconds = start, time * _SECONDS[word]
            else:
                months = math.floor(time * _MONTHS[word])
                before, after = _months_after(start, months), _months_after(start, months + 1)
                seconds = (time * _MONTHS[word] - months) * (after - before).total_seconds()
            moments.append(before + timedelta(seconds=round(seconds)))
        return moments

    def without_dates(self, text: str, key: str = "") -> str:
        """A formula with the time in place of each date. A key that holds a time takes any form of date."""
        if is_date(text, key):
            return repr(self._time(text))

        def time(found: re.Match[str]) -> str:
            is_meant = found["day"] or (found["month"] and (self.origin or found["month"][-2] == "0"))
            return f"({self._time(found[0])!r})" if is_meant else found[0]

        return _EMBEDDED.sub(time, text) if "-" in text else text

    def _time(self, text: str) -> float:
        if self.origin is None:
            remedy = "Make time.start a date. If it is arithmetic, put spaces round its signs."
            raise InputError(f"{quoted(text)} is a date, and the start is not one", remedy)
        return self.time_of(read_date(text))

    def _start(self) -> datetime:
        if self.origin is None:
            raise InputError("the problem has no dates", "Make time.start a date.")
        return datetime(self.origin.year, self.origin.month, self.origin.day)

    def _word(self) -> str:
        word = unit_word(self.unit)
        if word not in _SECONDS and word not in _MONTHS:
            cause = f"dates cannot be converted to the time unit {quoted(self.unit)}"
            raise InputError(cause, "Use hour, day, week, month or year as time.unit.")
        return word


def is_date(text: str, key: str) -> bool:
    """Whether a whole formula is a date. 1/2000 is a month only where a time stands."""
    if not (_YEAR.search(text) or _THREE_FIELDS.fullmatch(text)) or literal(text) is not None:
        return False
    return bool(_TIME_KEY.fullmatch(key) or _WORDED.match(text)) and looks_like_date(text)


def read_date(text: str) -> datetime:
    try:
        return read_dates([text], lambda _: Place(""))[0]
    except InputError as error:
        raise InputError(error.cause, error.remedy) from None


def _months_after(start: datetime, months: int) -> datetime:
    """From a month's last day, the last day of another."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    is_last = start.day == monthrange(start.year, start.month)[1]
    return datetime(year, month + 1, last if is_last else min(start.day, last))
