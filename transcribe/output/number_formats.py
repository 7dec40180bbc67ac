"""Numbers as people read them."""

import math
import re
from collections.abc import Iterable

SIGNIFICANT = 0.05  # the p-value below which a correlation is marked, by convention
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
# Units that are written before the amount.
_CURRENCY = re.compile(
    r"[A-Z]{0,3}[$€£¥₹₦]|USD|EUR|GBP|CHF|JPY|CNY|INR|PKR|BDT|IDR|PHP|THB|VND|BRL|MXN|COP|CAD|AUD|NZD"
    r"|KES|KSh|UGX|TZS|RWF|ETB|NGN|GHS|ZAR|ZMW|MWK|MZN|EGP|CDF|XOF|XAF"
)


def number(value: float | None, digits: int = 6) -> str:
    """A number to so many significant digits, with thousands separators, and no exponent if it is near 1."""
    if value is None or math.isnan(value):
        return "-"
    rounded = float(f"{value:.{digits}g}")
    if 10**digits <= abs(rounded) < 1e12:
        return f"{value if abs(value) >= 10**digits else rounded:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def number_range(values: Iterable[float], digits: int = 6) -> str:
    """From the least to the largest, or one number if they read the same."""
    values = list(values)
    return " to ".join(dict.fromkeys(number(end, digits) for end in (min(values), max(values))))


def amount(value: float, unit: str = "", digits: int = 4) -> str:
    return f"{number(value, digits)} {unit}".rstrip()


def spoken(value: float, unit: str = "") -> str:
    """Rounded as in a briefing: "41,800 cases", "8.1 million infections", "USD 815 million"."""
    rounded = float(f"{value:.3g}")
    text = number(rounded, 3)
    for scale, word in _SCALES:
        if scale <= abs(rounded) < 1e3 * scale:
            # Two digits would move a figure such as 1.05 billion by a twentieth.
            text = f"{number(value / scale, 2 if 2 <= abs(rounded) / scale < 10 else 3)} {word}"
    if _CURRENCY.fullmatch(unit):
        return f"{unit}{' ' * unit.isalpha()}{text}"
    return f"{text} {unit}".rstrip()


def share(fraction: float) -> str:
    """A percentage that is 100% only when it is all."""
    return "over 99.9%" if 0.9995 <= fraction < 1 else f"{number(100 * fraction, 3)}%"
