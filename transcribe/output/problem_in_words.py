"""A problem's times, names and limits, as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, Name
from transcribe.output.number_formats import amount, number
from transcribe.problem.problem import Problem, Range

_CALENDAR = ("hour", "day", "week", "month", "quarter", "year")


def moment(problem: Problem, time: float) -> str:
    unit = problem.time.unit
    if unit.lower().removesuffix("s") in _CALENDAR:
        return f"{unit.lower().removesuffix('s')} {clock(problem, time)}"
    return f"t = {clock(problem, time)} {unit}".rstrip()


def clock(problem: Problem, time: float) -> str:
    """Three digits of the time since the start, so that the year 2031.5 keeps its half."""
    elapsed = abs(time - problem.time.start)
    extra = (
        max(0, math.floor(math.log10(abs(time))) - math.floor(math.log10(elapsed))) if time and elapsed else 3
    )
    text = number(time, 3 + extra)
    return text.replace(",", "") if abs(time) < 1e4 else text


def duration(problem: Problem, length: float) -> str:
    unit = problem.time.unit
    return amount(length, unit if length == 1 else _plural(unit))


def titled(name: str, label: str) -> str:
    return f"{label} ({name})" if label else name


def label_of(problem: Problem, name: str) -> str:
    """Of a parameter or a control."""
    return (problem.parameters.get(name) or problem.controls[name]).label


def described(problem: Problem, expression: Expression) -> str:
    """A state by its label, and anything else as it was written."""
    if isinstance(expression, Name) and expression.name in problem.states:
        return titled(expression.name, problem.states[expression.name].label)
    text = to_text(expression)
    return text if len(text) <= 80 else f"{text[:79]}…"


def burden_unit(problem: Problem) -> str:
    """Such as "Infectious × days". Only a burden that is a single state has a unit that is known."""
    burden, time = problem.economics and problem.economics.burden, problem.time.unit
    if not (isinstance(burden, Name) and burden.name in problem.states and time):
        return ""
    state = problem.states[burden.name]
    return f"{state.unit or state.label or burden.name} × {_plural(time)}"


def _plural(unit: str) -> str:
    return f"{unit}s" if unit.lower() in _CALENDAR else unit


def limit(bounds: Range, terse: bool = False) -> str:
    """`terse` writes it with the keys of the problem file."""
    if bounds.is_fixed:
        return f"{'=' if terse else 'exactly'} {number(bounds.min)}"
    if math.isfinite(bounds.max - bounds.min) and not terse:
        return f"from {number(bounds.min)} to {number(bounds.max)}"
    sides = zip(("min", "max") if terse else ("at least", "at most"), (bounds.min, bounds.max), strict=True)
    return ", ".join(f"{words} {number(value)}" for words, value in sides if math.isfinite(value))


def series(items: Sequence[str], most: int = 8) -> str:
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
