"""A problem's times, names and limits, as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from transcribe.expressions.tree import names
from transcribe.labels import Label, symbol
from transcribe.output.number_formats import amount, number, number_range
from transcribe.problem.problem import Problem, Range
from transcribe.solution.dates import as_read, iso_date
from transcribe.solution.groups.families import Family

_CALENDAR = ("hour", "day", "week", "month", "quarter", "year")


def time_unit(problem: Problem) -> str:
    """In the singular, if it is a unit of the calendar. Otherwise nothing."""
    unit = problem.time.unit.lower().removesuffix("s")
    return unit if unit in _CALENDAR else ""


def moment(problem: Problem, time: float) -> str:
    if found := as_read(problem, time):
        when, has_hour = found
        return f"{when.day} {when:%b} {when.year}" + f", {when:%H:%M}" * has_hour
    if unit := time_unit(problem):
        return f"{unit} {clock(problem, time)}"
    return f"t = {clock(problem, time)} {problem.time.unit}".rstrip()


def at_moment(problem: Problem, time: float) -> str:
    return f"{'on' if problem.time.origin or time_unit(problem) == 'day' else 'at'} {moment(problem, time)}"


def time_cell(problem: Problem, time: float, digits: int = 5) -> str:
    """For the terminal: the date, or else the time."""
    return iso_date(problem, time) or number(time, digits)


def chosen_value(problem: Problem, family: Family, digits: int) -> str:
    """An optimised constant, or the range of its members; with the date, if it is the time of a jump."""
    values = {name: float(problem.parameters[name].value) for name in family.members}
    used = ((names(time.expression), time) for time in problem.chosen_times)
    dated = {name for own, time in used for name in own & set(values) if math.isclose(time, values[name])}
    ends = (min(values.values()), max(values.values())) if dated == set(values) else ()
    days = " to ".join(dict.fromkeys(iso_date(problem, end) for end in ends))
    return number_range(values.values(), digits) + f" ({days})" * bool(days)


def clock(problem: Problem, time: float) -> str:
    """Three digits of the time since the start, so that the year 2031.5 keeps its half."""
    if day := iso_date(problem, time):
        return day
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
        texts.append(
            words if bare in members or len(members) == len(problem.members(bare)) else f"{words} ({labels})"
        )
    return texts


def in_a_sentence(label: str) -> str:
    """Without its opening capital, unless that belongs to an abbreviation such as TB."""
    word = label.partition(" ")[0]
    is_word = word == "A" or (word[1:].islower() and word.replace("-", "").isalpha())
    return label[0].lower() + label[1:] if is_word else label


def label_of(problem: Problem, name: str) -> str:
    return problem.describe(name).label


def plural(unit: str) -> str:
    return f"{unit}s" if unit.lower() in _CALENDAR else unit


def limit(bounds: Range, terse: bool = False) -> str:
    """`terse` writes it with the keys of the problem file."""
    return limits([bounds], terse)


def limits(members: Sequence[Range], terse: bool = False) -> str:
    """The bounds of a name's members. A side in which they differ is given as a range."""
    lows, highs = (
        [side for side in sides if math.isfinite(side)]
        for sides in zip(*((b.min, b.max) for b in members), strict=True)
    )
    if all(bounds.is_fixed for bounds in members):
        return f"{'=' if terse else 'exactly'} {number_range(lows)}"
    if len(set(lows)) == len(set(highs)) == 1 and not terse:
        return f"from {number(lows[0])} to {number(highs[0])}"
    sides = zip(("min", "max") if terse else ("at least", "at most"), (lows, highs), strict=True)
    return ", ".join(f"{words} {number_range(values)}" for words, values in sides if values)


def series(items: Sequence[str], most: int = 8) -> str:
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
