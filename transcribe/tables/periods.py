"""Named periods of the calendar: weeks, months, quarters, half-years and years.

The codes are those of ISO 8601 and DHIS2. Week 1 is the first with four days in the new year. ISO's
weeks start on Monday, and the CDC's (MMWR weeks) on Sunday, so the two differ in which years have 53.
"""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3])
} | {"sept": 9}

_LENGTH_IN_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# A "week" is one whose calendar is not stated: ISO's, unless its column shows otherwise.
_FIRST_WEEKDAY = {"week": 0, "iso-week": 0, "wed-week": 2, "thu-week": 3, "sat-week": 5, "cdc-week": 6}
_YEAR, _NUMBER, _NAME = r"(?P<y>\d{4})", r"(?P<n>\d\d?)", r"(?P<n>[a-z]{3,9})\.?"
_WEEK, _GAP = r"(?:epi ?)?(?:w|wk|week|ew)", r",?[-/_ ]?"
_FORMS = [
    (kind, re.compile(pattern))
    for kind, pattern in [
        ("month", rf"{_YEAR}[-/m]{_NUMBER}"),
        ("month", rf"{_NUMBER}[-/]{_YEAR}"),
        ("month", rf"{_NAME},?[-/ ]{_YEAR}"),
        ("month", rf"{_YEAR}[-/ ]{_NAME}"),
        ("week", rf"{_YEAR}{_GAP}{_WEEK} ?{_NUMBER}"),
        ("week", rf"{_WEEK} ?{_NUMBER},?[-/_ ]{_YEAR}"),
        ("cdc-week", rf"{_YEAR}sunw{_NUMBER}"),
        *((f"{day}-week", rf"{_YEAR}{day}w{_NUMBER}") for day in ("wed", "thu", "sat")),
        ("quarter", rf"{_YEAR}{_GAP}q{_NUMBER}"),
        ("quarter", rf"q{_NUMBER},?[-/_ ]{_YEAR}"),
        ("half", rf"{_YEAR}s(?P<n>[12])"),
    ]
]
_CALENDAR_YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")
_SIX_DIGITS = re.compile(r"(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3])")


class CalendarPeriod(NamedTuple):
    kind: str
    year: int
    number: int  # within the year, from 1

    def span(self) -> tuple[datetime, datetime] | None:
        """Its start and that of the next, or None if the year has no such period."""
        if not 1 < self.year < 9999 or self.number < 1:
            return None
        if months := _LENGTH_IN_MONTHS.get(self.kind):
            first, after = (self.number - 1) * months, self.number * months
            end = datetime(self.year + after // 12, after % 12 + 1, 1)
            return (datetime(self.year, first + 1, 1), end) if after <= 12 else None
        start = self._first_week(self.year) + timedelta(weeks=self.number - 1)
        return (start, start + timedelta(weeks=1)) if start < self._first_week(self.year + 1) else None

    def _first_week(self, year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        return fourth - timedelta(days=(fourth.weekday() - _FIRST_WEEKDAY[self.kind]) % 7)


def read_period(text: str) -> CalendarPeriod | None:
    """A period that names its own kind, such as 2024W5, 2024Q1, 2024-01 or January 2024."""
    text = " ".join(text.lower().replace("–", "-").split())
    for kind, form in _FORMS:
        if (found := form.fullmatch(text)) and (number := period_number(found["n"])) is not None:
            return CalendarPeriod(kind, int(found["y"]), number)
    return None


def period_number(text: str) -> int | None:
    """The number in 5, W05, Week 5, Q1 or May."""
    text = text.lower().rstrip(".")
    found = re.fullmatch(rf"(?:{_WEEK}|q|m)? ?(\d\d?)", text)
    return int(found[1]) if found else MONTH_NUMBERS.get(text)


def looks_like_year(text: str) -> bool:
    return bool(_CALENDAR_YEAR.fullmatch(text))


def looks_like_code(text: str) -> bool:
    """Whether it is a year and then a month or a week, as 202401 is."""
    return bool(_SIX_DIGITS.fullmatch(text))
