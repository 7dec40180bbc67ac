"""Numbers as spreadsheets and people write them: either decimal mark, grouped digits, currency signs."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from transcribe.expressions.parser import plain_signs

Cell = str | float

_MISSING = {
    "",
    "-",
    "--",
    "—",
    ".",
    "..",
    "...",
    "…",
    "?",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
}
_CODES = (
    "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|PKR|BDT|IDR|PHP|THB|VND|BRL|MXN|COP|PEN|SEK|NOK|DKK|PLN|CZK|"
    "KES|UGX|TZS|RWF|BIF|ETB|NGN|GHS|ZAR|ZMW|MWK|MZN|CDF|XOF|XAF|EGP|F?CFA|[KTU]?Shs?|Rs|kr|zł"
)
_CURRENCY = rf"(?:[A-Z]{{1,3}}|Int)?\$(?:US)?|[¢£¥\u20a0-\u20c0]|(?:{_CODES})\.?"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<open>\(?)(?P<inner_sign>[-+]?) ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?[.,]?)(?:e(?P<exponent>[-+]?[0-9]{1,4}))?"
    rf"(?P<last_sign>-?)(?P<close>\)?) ?(?P<after>{_CURRENCY}|%|/=|/-)?",
    re.IGNORECASE,
)
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) ?-|- ?({_CURRENCY})", re.IGNORECASE)
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}'’ ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}(?=\.|$))"  # as in India: 12,34,567
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_LONGEST = 400  # characters: more than any float needs


class Numeral(NamedTuple):
    readings: dict[str, float]  # by each decimal mark under which it is a number
    unit: str = ""  # a currency, or %

    @property
    def mark(self) -> str | None:
        """The only decimal mark under which it is a number, if there is just one."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and plain_signs(cell).lower() in _MISSING


def looks_like_number(text: str) -> bool:
    return read_numeral(text) is not None


@lru_cache(maxsize=4096)
def read_numeral(cell: Cell) -> Numeral | None:
    """What a cell may mean as a finite number."""
    if not isinstance(cell, str):
        return Numeral({".": cell, ",": cell}) if math.isfinite(cell) else None
    text = " ".join(plain_signs(unguarded(cell)).split())
    if len(text) > _LONGEST:
        return None
    if zero := _ACCOUNTING_ZERO.fullmatch(text):
        return Numeral({".": 0.0, ",": 0.0}, (zero[1] or zero[2]).upper())
    in_brackets = text.startswith("(") and text.endswith(")")
    found = _DRESSED.fullmatch(text[1:-1].strip() if in_brackets else text)
    if not found or bool(found["open"]) != bool(found["close"]):
        return None
    signs = (
        found["sign"] + found["inner_sign"] + found["last_sign"] + "-" * (in_brackets + bool(found["open"]))
    )
    if len(signs) > 1 or (found["before"] and found["after"] == "%"):
        return None
    unit = (found["before"] or found["after"] or "").upper().rstrip(".")
    exponent = int(found["exponent"] or 0) - 2 * (unit == "%")
    readings = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(found["digits"]) and found["digits"].count(mark) <= 1:
            digits = re.sub(f"[^0-9{mark}]", "", found["digits"]).replace(",", ".")
            readings[mark] = float(f"{signs}{digits}e{exponent}")
    if found["exponent"] and len(readings) == 2:  # no one groups the digits of 1.234e5
        readings = {mark: readings[mark] for mark in readings if mark in found["digits"]} or readings
    return Numeral(readings, unit) if readings and all(map(math.isfinite, readings.values())) else None


def unguarded(text: str) -> str:
    """The text without what stops a spreadsheet from interpreting it: '-5 or ="007"."""
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if re.match(r"'\s*[-+=@0-9][^']*$", text) else text
