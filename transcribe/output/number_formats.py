"""Numbers as people read them."""

import math


def number(value: float | None, digits: int = 6) -> str:
    """A number to so many significant digits, with thousands separators, and no exponent if it is near 1."""
    if value is None or math.isnan(value):
        return "-"
    rounded = float(f"{value:.{digits}g}")
    if 10**digits <= abs(rounded) < 1e12:
        return f"{value if abs(value) >= 10**digits else rounded:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def amount(value: float, unit: str = "", digits: int = 4) -> str:
    return f"{number(value, digits)} {unit}".rstrip()


def share(fraction: float) -> str:
    """A percentage that is 100% only when it is all."""
    return "over 99.9%" if 0.9995 <= fraction < 1 else f"{number(100 * fraction, 3)}%"
