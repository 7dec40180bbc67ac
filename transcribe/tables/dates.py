"""Columns of dates, and the time that passes between them."""

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone

from transcribe.errors import InputError, Place
from transcribe.expressions.parser import plain_signs
from transcribe.tables.periods import MONTH_NUMBERS, read_period
from transcribe.text.suggestions import quoted

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)"
# Each form, under the order of fields that it stands for. Where several fit, the column must decide.
_FORMS = [
    (order, re.compile(pattern))
    for order, pattern in [
        ("", r"(?P<y>\d{4})([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)"),
        ("", r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
        ("", rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}"),
        ("", rf"{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}"),
        ("", rf"(?P<y>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}"),
        ("day first", rf"(?P<d>\d\d?)([-/.]) ?(?P<m>\d\d?)\2 ?{_YEAR}"),
        ("month first", rf"(?P<m>\d\d?)([-/])(?P<d>\d\d?)\2{_YEAR}"),
        ("year first", r"(?P<y>\d\d)-(?P<m>\d\d)-(?P<d>\d\d)"),
    ]
]
_UNIT_SPELLINGS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour"} | {
    "d": "day",
    "wk": "week",
    "y": "year",
    "yr": "year",
}
_SHORTEST, _LONGEST = 6, 60  # the lengths of a text that can be a date
_WRITE_ISO = "Write dates as 2024-01-31."


def looks_like_date(text: str) -> bool:
    return bool(_readings(text))


def read_dates(texts: Sequence[str], place: Callable[[int], Place]) -> list[datetime]:
    """Dates in the one order of day and month that fits them all."""
    readings = [_readings(text) for text in texts]
    orders = ["day first", "month first", "year first"]
    for row, reading in enumerate(readings):
        if not reading:
            raise InputError(f"{quoted(texts[row])} is not a date", _WRITE_ISO, place(row))
        if "" not in reading and not (orders := [order for order in orders if order in reading]):
            cause = f"{quoted(texts[row])} has its day and month in another order than the dates above"
            raise InputError(cause, _WRITE_ISO, place(row))
    dates = []
    for row, reading in enumerate(readings):
        meanings = sorted({reading[order] for order in ([""] if "" in reading else orders)})
        if len(meanings) > 1:
            either = " or ".join(meaning.date().isoformat() for meaning in meanings)
            raise InputError(f"the date {quoted(texts[row])} is ambiguous: {either}", _WRITE_ISO, place(row))
        dates.append(meanings[0])
    return dates


def unit_word(unit: str) -> str:
    """A unit of time in the singular and in full. With none, dates count in days."""
    word = unit.strip().lower() or "day"
    return _UNIT_SPELLINGS.get(word) or _UNIT_SPELLINGS.get(word.removesuffix("s")) or word.removesuffix("s")


def elapsed(dates: Sequence[datetime], origin: str | date | None, unit: str, place: Place) -> list[float]:
    """The time from the origin, or else from the earliest date, to each date."""
    start = min(dates) if origin is None else read_dates([str(origin)], lambda _: Place("the origin"))[0]
    word = unit_word(unit)
    if word in ("second", "minute", "hour", "day", "week"):
        return [(moment - start) / timedelta(**{f"{word}s": 1}) for moment in dates]
    remedy = "Give the times as numbers, or use day or week as time.unit."
    if word not in ("month", "year"):
        raise InputError(f"dates cannot be converted to the time unit {quoted(unit)}", remedy, place)
    moments = [start, *dates]
    at_month_ends = all(moment.day == calendar.monthrange(moment.year, moment.month)[1] for moment in moments)
    if len({(at_month_ends or moment.day, moment.time()) for moment in moments}) > 1:
        cause = f"the dates are not whole months apart, and a {word} has no one length in days"
        raise InputError(cause, remedy, place)
    months = [12 * (moment.year - start.year) + moment.month - start.month for moment in dates]
    return [count / (12 if word == "year" else 1) for count in months]


def _readings(text: str) -> dict[str, datetime]:
    """What a text may mean, by the order of its fields. A named period means its first day."""
    if not _SHORTEST <= len(text) <= _LONGEST:
        return {}
    text = _WEEKDAY.sub("", " ".join(plain_signs(text).lower().split()))
    clock = _CLOCK.search(text)
    day = text[: clock.start()] if clock else text
    if (period := read_period(day)) and (span := period.span()):
        return {"": span[0]}
    readings = {}
    for order, form in _FORMS:
        if found := form.fullmatch(day):
            try:
                midnight = _midnight(found.groupdict())
                readings[order] = _at(midnight, clock) if clock else midnight
            except (ValueError, KeyError, OverflowError):
                continue
    return readings


def _midnight(fields: dict[str, str]) -> datetime:
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < 69 else 1900  # the rule of POSIX for two digits
    month = int(fields["m"]) if fields["m"].isdigit() else MONTH_NUMBERS[fields["m"]]
    return datetime(year, month, int(fields["d"]))


def _at(midnight: datetime, clock: re.Match[str]) -> datetime:
    """That time of the day; in UTC if it names a zone."""
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    moment = midnight.replace(hour=hour, minute=int(clock["minute"]))
    moment += timedelta(seconds=float(clock["second"] or 0))
    zone = (clock["zone"] or "").replace(":", "")
    if not zone.startswith(("+", "-")):
        return moment
    offset = timedelta(hours=int(zone[:3]), minutes=int(zone[0] + (zone[3:] or "0")))
    return moment.replace(tzinfo=timezone(offset)).astimezone(UTC).replace(tzinfo=None)
