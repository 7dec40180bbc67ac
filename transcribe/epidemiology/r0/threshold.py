"""R0 as parameters and controls vary: the level at which it is 1, and its values over a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from transcribe.epidemiology.groups import level_name
from transcribe.epidemiology.r0.numbers import ReproductionNumber
from transcribe.epidemiology.system import System
from transcribe.errors import InputError
from transcribe.files import plain

Span = tuple[float, float]

_DECADES = 9  # a level without bounds is tried up to 10^9 times its own size
_GRID = 31  # points along each side of a contour
_BISECTIONS = 70  # enough to reach rounding, even for a level near 0
_EDGE_BISECTIONS = 20  # spent on where R0 ceases to be defined, in case it passes 1 just before
_ROUNDING = 1e-14  # relative, between two levels
_JUMP = 1e-6  # R0 is not continuous if it changes by more between two such levels
_FLAT = 1e-10  # a relative change in R0 within this is none


@dataclass(frozen=True)
class Threshold:
    """The `level` nearest to the `current` one at which R0 = 1, or None. `message` says it in words."""

    name: str
    current: float
    level: float | None
    safe_side: str | None  # R0 < 1 just "above" the level, or just "below" it
    message: str
    varies: bool = True  # False if the number was the same at every level tried

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))


@dataclass(frozen=True, eq=False, repr=False)
class Contour:
    """R0[j, i] is at x[i] and y[j], and is not a number where R0 is not defined."""

    names: tuple[str, str]
    current: tuple[float, float]
    x: np.ndarray
    y: np.ndarray
    R0: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))

    def __repr__(self) -> str:
        return f"<Contour of R0 over {' and '.join(self.names)}: {len(self.x)} by {len(self.y)}>"


def find_threshold(number: ReproductionNumber, name: str, span: Span | None = None) -> Threshold:
    """Walks away from the current level, up and down in turn, until the number passes 1 or is not defined."""
    system, title = number.system, number.title
    low, high = span or domain(system, name)
    current, varied = system.level(name), level_name(system.equations.problem, name)
    origin = min(max(current, low), high)
    seen = {current: number.at({})}

    def radius(level: float) -> float:
        if level not in seen:
            seen[level] = number.at({name: level})
        return seen[level]

    def is_as_before(level: float) -> bool:
        return radius(level) > 1 if radius(origin) > 1 else radius(level) <= 1

    ended = set()
    for pair in itertools.zip_longest(*(itertools.pairwise(_walk(origin, end)) for end in (high, low))):
        for side, step in enumerate(pair):
            if step is None or side in ended or is_as_before(step[1]):
                continue
            near, far = bisect(is_as_before, lambda level: not math.isnan(radius(level)), *step)
            if math.isnan(radius(far)):
                ended.add(side)
                continue
            if abs(radius(far) - radius(near)) > _JUMP:
                where = f"{varied} = {min(near, far, key=abs):.6g}"
                jump = f"{title} jumps from {radius(near):.6g} to {radius(far):.6g} at {where}"
                return Threshold(name, current, None, None, f"{jump}, and is never 1.")
            safe = "above" if (far > near) == (radius(origin) > 1) else "below"
            message = f"{title} = 1 at {varied} = {far:.6g}, and less {safe} it."
            return Threshold(name, current, far, safe, message)

    defined = {level: value for level, value in seen.items() if low <= level <= high and value >= 0}
    if not defined:
        message = f"{title} is not defined for {varied} from {low:g} to {high:g}."
    elif math.isclose(min(defined), max(defined), rel_tol=_JUMP):
        message = f"{title} is not defined at other levels of {name}."
    elif _is_flat(list(defined.values())):
        return Threshold(name, current, None, None, _why_flat(number, name, sorted(defined)), varies=False)
    else:
        best = min(defined, key=lambda level: abs(defined[level] - 1))
        message = (
            f"{title} stays {'above' if defined[best] > 1 else 'below'} 1 for {varied} "
            f"from {min(defined):.6g} to {max(defined):.6g}. "
            f"It is nearest, {defined[best]:.6g}, at {best:.6g}."
        )
    return Threshold(name, current, None, None, message)


def _why_flat(number: ReproductionNumber, name: str, levels: list[float]) -> str:
    """A number that is the same at all these levels may still depend on them in other circumstances."""
    system, numbers = number.system, number.numbers

    def acts_on(other: ReproductionNumber) -> bool:
        return not _is_flat([value for level in levels if (value := other.at({name: level})) >= 0])

    stays = f"{number.title} stays at {number.at({name: levels[0]}):.6g} "
    is_bounded = math.isfinite(sum(domain(system, name)))
    stays += (
        f"for {name} from {levels[0]:.6g} to {levels[-1]:.6g}" if is_bounded else f"at every {name} tried"
    )
    strains = range(len(numbers.strains)) if number.strain is None else ()
    if moved := [other.title for k in strains if acts_on(other := replace(number, strain=k))]:
        return (
            f"{stays}: {name} acts on {moved[0]}{' and others' * bool(moved[1:])}, but another strain leads."
        )
    if not number.effective and acts_on(effective := replace(number, effective=True)):
        return f"{stays}, since it is for the disease-free state. {name} acts on {effective.title}."
    # A rate of 0 elsewhere, such as a control that is off, may be all that hides the dependence.
    generic = system.generic()
    pair = (generic, generic.at({name: generic.level(name) / 2}))
    nearby = np.array([numbers.of(other, effective=number.effective) for other in pair]).T
    if all(map(_is_flat, nearby if number.strain is None else nearby[[number.place]])):
        return f"{number.title} does not depend on {name}."
    return f"{stays}, while the other parameters and controls are as they are."


def _is_flat(values: Sequence[float]) -> bool:
    return all(math.isclose(value, values[0], rel_tol=_FLAT) for value in values)


def find_contour(number: ReproductionNumber, over: Sequence[str] | Mapping[str, Span | None]) -> Contour:
    spans = dict(over) if isinstance(over, Mapping) else dict.fromkeys(over)
    if len(spans) != 2 or isinstance(over, str):
        raise InputError(f"a contour needs two different parameters or controls, got {len(spans)}")
    first, second = spans
    current = (number.system.level(first), number.system.level(second))
    x, y = (np.linspace(*checked(name, span or _window(number, name)), _GRID) for name, span in spans.items())
    values = np.array([[number.at({first: a, second: b}) for a in x] for b in y])
    return Contour((first, second), current, x, y, values)


def domain(system: System, name: str) -> Span:
    """A control's bounds. A parameter, or a fixed control, may take any value of its own sign."""
    level, problem = system.level(name), system.equations.problem
    bounds = [
        problem.controls[member].bounds for member in problem.members(name) if member in problem.controls
    ]
    if bounds and not any(each.is_fixed for each in bounds):
        low, high = float(max(each.min for each in bounds)), float(min(each.max for each in bounds))
        # Members whose bounds have no level in common are taken over the range of all of them.
        return (
            (low, high)
            if low < high
            else (float(min(b.min for b in bounds)), float(max(b.max for b in bounds)))
        )
    return (0.0, math.inf) if level >= 0 else (-math.inf, 0.0)


def checked(name: str, span: Span) -> Span:
    low, high = span
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the range of {name} must rise from one finite number to another, got {low}:{high}")
    return float(low), float(high)


def _window(number: ReproductionNumber, name: str) -> Span:
    """A control's bounds; else from 0 to twice the current level, or further to show the threshold."""
    low, high = domain(number.system, name)
    if math.isfinite(high - low):
        return low, high
    current, level = number.system.level(name), find_threshold(number, name).level or 0.0
    reach = max(2 * abs(current), 1.25 * abs(level)) or 1.0
    return max(low, -reach), min(high, reach)


def _walk(origin: float, end: float) -> list[float]:
    """Levels from the origin to the end: evenly if that is near, and else in steps of a constant ratio."""
    if end == origin:
        return []
    if math.isfinite(end):
        shares = np.concatenate([np.linspace(0, 0.95, 20), 1 - np.logspace(-2, -_DECADES, 8)])
        return [*(origin + (end - origin) * shares).tolist(), end]
    smallest = -1 if origin else -_DECADES
    distances = (abs(origin) or 1.0) * np.logspace(smallest, _DECADES, 4 * (_DECADES - smallest) + 1)
    return [origin, *(origin + np.copysign(distances, end)).tolist()]


def bisect(
    is_near: Callable[[float], bool], is_defined: Callable[[float], bool], near: float, far: float
) -> Span:
    """Bisection, since R0 may jump or cease to be defined inside the bracket."""
    for count in range(_BISECTIONS):
        if abs(far - near) <= _ROUNDING * abs(far) or (count > _EDGE_BISECTIONS and not is_defined(far)):
            break
        middle = (near + far) / 2
        near, far = (middle, far) if is_near(middle) else (near, middle)
    return near, far
