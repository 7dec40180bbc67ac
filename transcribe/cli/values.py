"""Numbers, lists and ranges as a command line gives them."""

import math
import re

from transcribe.errors import InputError, Place
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import evaluate
from transcribe.problem.calendar import Calendar
from transcribe.problem.problem import Problem


def read_number(text: str, place: Place, remedy: str = "Write a number, such as 0.5 or 1/14.") -> float:
    """A finite number, or an expression of numbers."""
    try:
        is_thousands = re.fullmatch(r"0\d\d", text)  # "20,000" was split as a list, at its comma
        value = math.nan if is_thousands else evaluate(parse(text), {})
    except (KeyError, ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"cannot read {text!r} as a number", remedy, place)
    return value


def read_values(text: str, place: Place, most: int, problem: Problem | None = None) -> list[float]:
    """FROM:TO:COUNT or A,B,C, with at most so many values. A date stands for its time in `problem`."""
    if problem is not None:
        try:
            text = Calendar(problem.time.origin, problem.time.unit).without_dates(text)
        except InputError as error:
            raise InputError(error.cause, error.remedy, place) from None
    remedy = (
        "Write FROM:TO:COUNT, as in 0.1:0.5:5, or a list, as in 0.1,0.2,0.5. The decimal mark is a point."
    )
    fields = text.split(":")
    if len(fields) not in (1, 3):
        raise InputError(f"cannot read {text!r}", remedy, place)
    numbers = [read_number(item, place, remedy) for item in (fields if fields[1:] else text.split(","))]
    count = numbers[2] if fields[1:] else len(numbers)
    if count > most or count % 1 or count < (2 if fields[1:] and numbers[0] != numbers[1] else 1):
        raise InputError(f"COUNT must be a whole number from 2 to {most:,}, got {count:g}", remedy, place)
    if not fields[1:]:
        return numbers
    first, last = numbers[:2]
    # Rounding makes the third of 0:1:11 the 0.2 that the user means.
    inner = [float(f"{first + (last - first) * k / (count - 1):.15g}") for k in range(1, int(count) - 1)]
    return [first, *inner, last][: int(count)]
