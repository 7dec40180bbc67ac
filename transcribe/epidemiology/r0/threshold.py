"""R0 as parameters and controls vary: the level at which it is 1, and its values over a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from transcribe.epidemiology.r0.next_generation import radius_at, spectral_radius
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.system import System
from transcribe.errors import InputError
from transcribe.files import plain

Span = tuple[float, float]

_DECADES = 9
_GRID = 31


@dataclass(frozen=True)
class Threshold:
    """The `level` nearest to the `current` one at which R0 = 1, or None. `message` says it in words."""

    name: str
    current: float
    level: float | None
    safe_side: str | None  # R0 < 1 just "above" the level, or just "below" it
    message: str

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


def find_threshold(state: DiseaseFree, name: str, span: Span | None = None) -> Threshold:
    """Walks away from the current level, up and down in turn, until R0 passes 1 or is not defined."""
    widest = domain(state.system, name)
    low, high = span or widest
    current = state.system.levels[name]
    origin = min(max(current, low), high)
    seen = {current: spectral_radius(state)}

    def radius(level: float) -> float:
        if level not in seen:
            seen[level] = radius_at(state, {name: level})
        return seen[level]

    def is_as_before(level: float) -> bool:
        return radius(level) > 1 if radius(origin) > 1 else radius(level) <= 1

    ended = set()
    for pair in itertools.zip_longest(*(itertools.pairwise(_walk(origin, end)) for end in (high, low))):
        for side, step in enumerate(pair):
            if step is None or side in ended or is_as_before(step[1]):
                continue
            near, far = _bisect(is_as_before, lambda level: not math.isnan(radius(level)), *step)
            if math.isnan(radius(far)):
                ended.add(side)
                continue
            safe = "above" if (far > near) == (radius(origin) > 1) else "below"
            if abs(radius(far) - radius(near)) > 1e-6:
                where = min(near, far, key=abs)
                jump = f"R0 jumps from {radius(near):.6g} to {radius(far):.6g} at {name} = {where:.6g}"
                return Threshold(name, current, None, None, f"{jump}, and is never 1.")
            return Threshold(name, current, far, safe, f"R0 = 1 at {name} = {far:.6g}, and less {safe} it.")

    defined = {level: value for level, value in seen.items() if low <= level <= high and value >= 0}
    if not defined:
        return Threshold(name, current, None, None, f"R0 is not defined for {name} from {low:g} to {high:g}.")
    if math.isclose(min(defined), max(defined), rel_tol=1e-6):
        return Threshold(name, current, None, None, f"R0 is not defined at other levels of {name}.")
    best = min(defined, key=lambda level: abs(defined[level] - 1))
    if math.isclose(min(defined.values()), max(defined.values()), rel_tol=1e-10):
        return Threshold(name, current, None, None, f"R0 does not depend on {name}.")
    reach = f"R0 stays {'above' if defined[best] > 1 else 'below'} 1 for {name} from "
    closest = f"{min(defined):.6g} to {max(defined):.6g}. It is nearest, {defined[best]:.6g}, at {best:.6g}."
    return Threshold(name, current, None, None, reach + closest)


def find_contour(
    state: DiseaseFree,
    over: Sequence[str] | Mapping[str, Span | None],
) -> Contour:
    spans = dict(over) if isinstance(over, Mapping) else dict.fromkeys(over)
    if len(spans) != 2 or isinstance(over, str):
        raise InputError(f"a contour needs two different parameters or controls, got {len(spans)}")
    for name in spans:
        state.system.index(name)
    x, y = (np.linspace(*checked(name, span or _window(state, name)), _GRID) for name, span in spans.items())
    first, second = spans
    values = np.array([[radius_at(state, {first: a, second: b}) for a in x] for b in y])
    levels = state.system.levels
    return Contour((first, second), (levels[first], levels[second]), x, y, values)


def domain(system: System, name: str) -> Span:
    """A control's bounds. A parameter, or a fixed control, may take any value of its own sign."""
    system.index(name)
    level, control = system.levels[name], system.equations.problem.controls.get(name)
    if control and not control.bounds.is_fixed:
        return float(control.bounds.min), float(control.bounds.max)
    return (0.0, math.inf) if level >= 0 else (-math.inf, 0.0)


def checked(name: str, span: Span) -> Span:
    low, high = span
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the range of {name} must rise from one finite number to another, got {low}:{high}")
    return float(low), float(high)


def _window(state: DiseaseFree, name: str) -> Span:
    """A control's bounds; else from 0 to twice the current level, or further to show the threshold."""
    low, high = domain(state.system, name)
    if math.isfinite(high - low):
        return low, high
    current, level = state.system.levels[name], find_threshold(state, name).level or 0.0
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


def _bisect(
    is_near: Callable[[float], bool], is_defined: Callable[[float], bool], near: float, far: float
) -> Span:
    """Bisection, since R0 may jump or cease to be defined inside the bracket."""
    for count in range(70):
        if abs(far - near) <= 1e-14 * abs(far) or (count > 20 and not is_defined(far)):
            break
        middle = (near + far) / 2
        near, far = (middle, far) if is_near(middle) else (near, middle)
    return near, far
