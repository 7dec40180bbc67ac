"""A problem's times, names and limits, as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from transcribe.labels import Label, symbol
from transcribe.output.number_formats import amount, number
from transcribe.problem.problem import Problem, Range

_CALENDAR = ("hour", "day", "week", "month", "quarter", "year")


def time_unit(problem: Problem) -> str:
    """In the singular, if it is a unit of the calendar. Otherwise nothing."""
    unit = problem.time.unit.lower().removesuffix("s")
    return unit if unit in _CALENDAR else ""


def moment(problem: Problem, time: float) -> str:
    if unit := time_unit(problem):
        return f"{unit} {clock(problem, time)}"
    return f"t = {clock(problem, time)} {problem.time.unit}".rstrip()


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
    return amount(length, unit if length == 1 else plural(unit))


def titled(name: str, label: str) -> str:
    return Label(label, " (", symbol(name), ")") if label else symbol(name)


def plain_name(problem: Problem, name: str) -> str:
    """For the middle of a sentence: the label, or the name if there is none."""
    return in_a_sentence(problem.describe(name).label) or name


def plain_names(problem: Problem, names: Iterable[str]) -> list[str]:
    """The members of a group are named once, with their labels unless all of them are meant."""
    by_group: dict[str, list[str]] = {}
    for name in names:
        by_group.setdefault(problem.bare_name(name), []).append(name)
    texts = []
    for bare, members in by_group.items():
        words = in_a_sentence(problem.describe(members[0]).label) or bare
        labels = series([member[len(bare) + 1 : -1] for member in members], most=4)
        texts.append(words if len(members) == len(problem.members(bare)) else f"{words} ({labels})")
    return texts


def in_a_sentence(label: str) -> str:
    """Without its opening capital, unless that belongs to an abbreviation such as TB."""
    word = label.partition(" ")[0]
    return label[0].lower() + label[1:] if word[1:].islower() and word.replace("-", "").isalpha() else label


def label_of(problem: Problem, name: str) -> str:
    return problem.describe(name).label


def plural(unit: str) -> str:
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
