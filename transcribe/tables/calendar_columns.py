"""The named periods that a table's rows stand for: from codes in one column, or a year and a week in two."""

import re
from datetime import datetime
from itertools import pairwise
from typing import NoReturn

from transcribe.errors import InputError
from transcribe.tables.periods import (
    CalendarPeriod,
    looks_like_code,
    looks_like_year,
    period_number,
    read_period,
)
from transcribe.tables.table import Table
from transcribe.text.suggestions import quoted

CODES = ("month", "iso-week", "cdc-week")

# What a header calls each kind, in English, French, Spanish and Portuguese.
_HEADER_WORDS = {
    "week": re.compile(r"(?:epi|iso|mmwr|cdc|year)?(?:weeks?|wk)(?:no|num|number)?|semaine|semana"),
    "month": re.compile(r"(?:year)?months?|mois|m[eê]s"),
    "quarter": re.compile(r"quarters?|qtr|trimestre"),
    "year": re.compile(r"(?:epi|iso|mmwr|cdc)?(?:years?|yr)|ann[ée]e|a[nñ]o"),
    "day": re.compile(r"days?|jour|d[ií]a"),
}
_QUALIFIERS = re.compile(
    r"[eé]pi(?:d[eé]mi\w*)?|iso|mmwr|cdc|calendar|report(?:ing|ed)?|onset|"
    r"no|n|nr|num|number|code|id|of|the|time|period"
)
_DHIS2_HEADERS = ("periodid", "periodcode", "pe")  # under which six digits are always a month
_MOST_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4}
_NEW_YEAR = 0.75  # of a year: a step this long from one row to the next goes round the calendar


def header_kind(header: str) -> str | None:
    """Whether a header speaks of weeks, months, quarters, years or days. Of several, the first of these."""
    words = [word for word in re.findall(r"[^\W\d_]+", header.lower()) if not _QUALIFIERS.fullmatch(word)]
    if len(words) > sum(any(map(form.fullmatch, words)) for form in _HEADER_WORDS.values()):
        return None  # such as "cases per week"
    return next((kind for kind, form in _HEADER_WORDS.items() if any(map(form.fullmatch, words))), None)


def holds_periods(table: Table, header: str) -> bool:
    """Whether a column of any name reads as periods. Numbers alone might be counts, so they need a header."""
    texts = table.codes(header)
    is_named = header_kind(header) or header.lower().replace(" ", "") in (*_DHIS2_HEADERS, "period")
    if is_named and (_are_mostly_codes(texts) or all(map(looks_like_year, texts))):
        return True
    return all(map(read_period, texts))


def year_and_part(table: Table, header: str) -> tuple[str, ...]:
    """The columns that make one time with this one: (year, week), (year, month, day) and the like."""
    kinds: dict[str | None, str] = {}
    for each in (header, *table.columns):
        kind, texts = header_kind(each), [text for text in table.codes(each) if text]
        if kind == "year":
            fits = any(map(looks_like_year, texts))
        else:
            most = _MOST_IN_A_YEAR.get(kind or "", 31)
            numbers = [period_number(text) for text in texts] if kind else []
            fits = bool(numbers) and all(number is not None and number <= most for number in numbers)
        if fits:
            kinds.setdefault(kind, each)
    for parts in (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter")):
        if all(part in kinds for part in parts) and header in (columns := tuple(kinds[p] for p in parts)):
            return columns if len(parts) == 3 or not _counts_on(table, *columns) else ()
    return ()


def _counts_on(table: Table, year: str, part: str) -> bool:
    """Whether the weeks are those of an outbreak, numbered on across New Year."""
    pairs = zip(table.codes(year), map(period_number, table.codes(part)), strict=True)
    ordered = sorted({(text, number) for text, number in pairs if text and number is not None})
    return any(a[0] != b[0] and b[1] == a[1] + 1 for a, b in pairwise(ordered))


def dates_in_parts(table: Table, columns: tuple[str, ...]) -> list[datetime]:
    """From the columns of the year, the month and the day."""
    dates = []
    for row, (year, month, day) in enumerate(_parts(table, columns)):
        try:
            dates.append(datetime(year, month, day))
        except ValueError:
            _fail(table, row, f"there is no day {day} in month {month} of {year}", "Correct the row.")
    return dates


def read_spans(table: Table, columns: tuple[str, ...], codes: str | None) -> list[tuple[datetime, datetime]]:
    """The start and end of each row's period; none if the columns hold plain dates or times."""
    header = columns[-1]
    texts, kind = table.codes(header), header_kind(header)
    if len(columns) == 2:
        periods = [CalendarPeriod(kind or "", *parts) for parts in _parts(table, columns)]
    elif _are_mostly_codes(texts):
        for row in (row for row, text in enumerate(texts) if not looks_like_code(text)):
            _fail(table, row, f"{quoted(texts[row])} is not a period such as 202401", "Correct the row.")
        periods = _numbered(table, header, [(int(text[:4]), int(text[4:])) for text in texts], codes)
    elif all(named := [read_period(text) for text in texts]):
        periods = [period for period in named if period]
        if not any(re.search("[a-z]", text.lower()) for text in texts):  # 2024-05 may be a week
            is_week = kind == "week" or codes in ("iso-week", "cdc-week")
            periods = [period._replace(kind="week") for period in periods] if is_week else periods
    else:
        return []
    calendar = _week_calendar(table, " ".join(columns), [p for p in periods if p.kind == "week"], codes)
    spans = []
    for row, period in enumerate(periods):
        if not (span := (period._replace(kind=calendar) if period.kind == "week" else period).span()):
            remedy = "Correct the row, or say with --codes whether these are month, iso-week or cdc-week."
            _fail(table, row, f"{period.year} has no {period.kind} {period.number}", remedy)
        if period.kind != periods[0].kind:
            cause = f"{quoted(texts[row])} is a {period.kind}, and {quoted(texts[0])} is a {periods[0].kind}"
            _fail(table, row, cause, "Keep the periods of one kind.")
        spans.append(span)
    return spans


def refuse_restart(table: Table, header: str) -> None:
    """Weeks 51, 52, 1, 2 without their year would be sorted with January first."""
    if not (most := _MOST_IN_A_YEAR.get(kind := header_kind(header) or "")):
        return
    numbers = [period_number(text) or 0 for text in table.codes(header)]
    if max(numbers) > most or (min(numbers) <= 1 and numbers[0] == min(numbers)):
        return  # counted on past a year, or from the beginning
    is_whole_run = len(set(numbers)) == max(numbers) - min(numbers) + 1
    if is_whole_run and numbers[0] in (min(numbers), max(numbers)):
        return  # in order, or newest first, perhaps once for each district
    for row, (before, after) in enumerate(pairwise(numbers), 1):
        if abs(after - before) >= _NEW_YEAR * most:
            remedy = f"Add a column `year`, number the {kind}s on, or name a column of dates with --time."
            _fail(table, row, f"{kind} {after} follows {kind} {before}, and no column gives the year", remedy)


def _are_mostly_codes(texts: list[str]) -> bool:
    """Times counted on past 202453 are plain numbers. One cell that is no number at all is a slip."""
    others = [text for text in texts if not looks_like_code(text)]
    return 2 * len(others) < len(texts) and not any(len(text) == 6 and text.isdecimal() for text in others)


def _parts(table: Table, columns: tuple[str, ...]) -> list[tuple[int, ...]]:
    rows = []
    for row, (year, *others) in enumerate(zip(*map(table.codes, columns), strict=True)):
        if not looks_like_year(year) or "" in others:
            cause = f"{quoted(' '.join([year, *others]))} is not a {' and '.join(columns)}"
            _fail(table, row, cause, "Fill them in on every row, with the year in four digits.")
        rows.append((int(year[:4]), *(period_number(text) or 0 for text in others)))
    return rows


def _numbered(
    table: Table, header: str, pairs: list[tuple[int, int]], codes: str | None
) -> list[CalendarPeriod]:
    """202401 is January or week 1. The option decides, or the header, or the other codes."""
    kind = header_kind(header)
    if codes:
        kind = "month" if codes == "month" else "week"
    elif kind not in ("week", "month"):
        has_new_year = any((year + 1, 1) in pairs for year, number in set(pairs) if number == 12)
        if max(number for _, number in pairs) > 12:
            kind = "week"
        elif has_new_year or header.lower().replace(" ", "") in _DHIS2_HEADERS:
            kind = "month"
        else:
            year, number = pairs[0]
            cause = f"{year}{number:02} is ambiguous: month {number} or week {number} of {year}"
            remedy = "Say which with --codes month, iso-week or cdc-week, or head the column month or week."
            _fail(table, 0, cause, remedy)
    return [CalendarPeriod(kind or "", *pair) for pair in pairs]


def _week_calendar(table: Table, headers: str, weeks: list[CalendarPeriod], codes: str | None) -> str:
    """ISO's, unless the option, the header or a week 53 shows the CDC's."""
    if codes in ("iso-week", "cdc-week"):
        return codes
    if stated := re.search("iso|mmwr|cdc", headers.lower()):
        return "iso-week" if stated[0] == "iso" else "cdc-week"
    present = set(weeks)
    if not all(week.span() for week in present):
        return "cdc-week" if all(week._replace(kind="cdc-week").span() for week in present) else "iso-week"
    for week in present:
        last = week._replace(number=53)
        skips_it = week.number == 52 and last not in present and ("week", week.year + 1, 1) in present
        if skips_it and last.span() and not last._replace(kind="cdc-week").span():
            cause = f"{week.year} has a week 53 by ISO's calendar, and none by the CDC's"
            remedy = "Say whose weeks these are, with --codes iso-week or --codes cdc-week."
            _fail(table, weeks.index(week), cause, remedy)
    return "iso-week"


def _fail(table: Table, row: int, cause: str, remedy: str) -> NoReturn:
    raise InputError(cause, remedy, table.place(row))
