"""What is estimated: each value's bounds and guess, and the coordinates in which it is sought."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import Call, Expression, Name, calls, parts
from transcribe.fitting.observations import Observed
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Problem, Range
from transcribe.text.suggestions import choose_from, listed, quoted

Bounds = tuple[float | None, float | None] | None
Wanted = str | Iterable[str] | Mapping[str, Bounds] | None

_LOGARITHMIC_DOWN_TO = 1e-4  # of a positive value's typical size
_AT_BOUND = 1e-9  # in z
_SEED_SHARE = 1e-2  # of the largest state: the guess for an initial value that has none
_SHORTEST_LAG = 0.1  # of its guess, if no bound keeps it from 0: a simulation takes a step for each lag
_FARTHEST = 1e9  # times the typical size: the search stops here if no bound stops it


@dataclass(frozen=True)
class Unknown:
    """A parameter or an initial value. The search moves z, where the value is scale*sinh(z).

    Far from 0, z is the value's logarithm, so units do not matter. Unlike a logarithm, it can reach 0.
    """

    name: str
    guess: float
    low: float
    high: float
    typical: float

    @property
    def is_positive(self) -> bool:
        return self.low >= 0

    @property
    def scale(self) -> float:
        return self.typical * (_LOGARITHMIC_DOWN_TO if self.is_positive else 1.0)

    @property
    def box(self) -> tuple[float, float]:
        """The range of z."""
        farthest = _FARTHEST * self.typical
        return self.coordinate(max(self.low, -farthest)), self.coordinate(min(self.high, farthest))

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.scale)

    def value(self, coordinate: float) -> float:
        """The value at z. The search stops just short of a bound, so a z that close means the bound."""
        for bound in (self.low, self.high):
            if abs(coordinate - self.coordinate(bound)) < _AT_BOUND:
                return bound
        return min(max(self.scale * math.sinh(coordinate), self.low), self.high)


def choose_unknowns(problem: Problem, wanted: Wanted, series: Sequence[Observed]) -> list[Unknown]:
    """Those asked for, or else the parameters marked `optimize`; and any initial value that is free."""
    wanted = [wanted] if isinstance(wanted, str) else wanted
    asked: dict[str, Bounds] = dict(wanted) if isinstance(wanted, Mapping) else dict.fromkeys(wanted or ())
    # A member's own bounds win over those of its bare name.
    stated = {member: asked[name] for name in asked for member in _members(problem, str(name))}
    stated |= {_members(problem, str(name))[0]: asked[name] for name in asked if name not in problem.groups}
    stated = stated or dict.fromkeys(problem.constants)
    for name, state in problem.states.items():
        if state.initial and not state.initial.is_fixed:
            stated.setdefault(name)
    if not stated:
        example = next(iter({**problem.parameters, **problem.states}))
        raise InputError(
            "nothing is chosen to be estimated",
            f"Name parameters or states, as in --estimate {example}, or mark parameters with `optimize`. "
            f"The parameters are: {listed(problem.parameters) or 'none'}.",
        )
    for name, state in problem.states.items():
        if state.initial is None and name not in stated:
            problem.document.fail(f"states.{name}", "has no initial value", "Give it one, or estimate it.")
    return [_unknown(problem, name, bounds, series) for name, bounds in stated.items()]


def _members(problem: Problem, name: str) -> tuple[str, ...]:
    """The parameters or states that a name stands for: all of a group, or one in any spelling."""
    members = problem.members(name)
    if "[" in name and isinstance(member := problem.expression(name), Name):
        members = (member.name,)
    if not members or not all(member in problem.parameters or member in problem.states for member in members):
        if "[" in name or not members:
            cause = f"{quoted(name)} is not a parameter or a state with a value of its own"
            raise InputError(cause, "Give a member of a matrix its guess first, with --set.")
        known = dict.fromkeys(map(problem.bare_name, [*problem.parameters, *problem.states]))
        raise InputError(f"{quoted(name)} is not a parameter or a state", choose_from(name, known))
    return members


def require_smooth(problem: Problem, unknowns: Sequence[Unknown], series: Sequence[Observed]) -> None:
    """Refuse what has no derivative here: a parameter that moves the start or an input."""
    written = [
        text
        for entry in (problem.entry("inputs", name) for name in problem.inputs)
        for text in (*entry.get("times", ()), *entry.get("values", ()))
    ]
    places: dict[tuple[str, str], list[Expression]] = {
        ("in time.start", "Estimate an initial value in its place."): [problem.time.start.expression],
        ("in an input", "Multiply the input by it in a definition."): [
            parse(t) for t in written if isinstance(t, str)
        ],
    }
    for (where, remedy), expressions in places.items():
        inside = set().union(*(names_used(problem, expression) for expression in expressions))
        for name in inside & {unknown.name for unknown in unknowns}:
            problem.document.fail(f"parameters.{name}", f"stands {where}, so it cannot be estimated", remedy)
    own_steps = _steps([each.expression for each in series])
    if any(names_used(problem, step) - problem.parameters.keys() for step in own_steps):
        raise InputError("an observed expression holds a step()", "Put it in a definition, and observe that.")


def _steps(expressions: Iterable[Expression]) -> list[Expression]:
    inside = (part for expression in expressions for part in parts(expression))
    return [part for part in inside if isinstance(part, Call) and part.function == "step"]


def _unknown(problem: Problem, name: str, stated: Bounds, series: Sequence[Observed]) -> Unknown:
    if name in problem.parameters:
        guess: float | None = problem.parameters[name].value
        own, fallback = problem.parameters[name].optimize or Range(), 1.0
    else:
        guess, own = _initial_guess(problem, name, series)
        sizes = [abs(s.initial.min) for s in problem.states.values() if s.initial and s.initial.is_fixed]
        fallback = _SEED_SHARE * max(sizes, default=0) or 1.0
    low, high = float(own.min), float(own.max)
    if math.isinf(low) and (guess or 0) >= 0 and high > 0:
        low = 0.0  # rates and populations keep their sign unless bounds say otherwise
    if stated is not None:
        low, high = _checked(name, stated, low, high)
    if low <= 0 and guess and _is_lag(problem, name, series):
        low = _SHORTEST_LAG * min(guess, high)
    if not low < high:
        raise InputError(f"the bounds of {name}, {low:g} to {high:g}, leave it no room", "Widen them.")
    is_bounded = math.isfinite(high - low)
    if guess is None or not low <= guess <= high:
        guess = (
            (low + high) / 2
            if is_bounded
            else float(np.clip(fallback if guess is None else guess, low, high))
        )
    return Unknown(
        name, float(guess), low, high, abs(guess) or ((high - low) / 2 if is_bounded else fallback)
    )


def _is_lag(problem: Problem, name: str, series: Sequence[Observed]) -> bool:
    observed = (call for each in series for call in calls(each.expression, "delay"))
    return any(call.arguments[1] == Name(name) for call in (*observed, *(d.call for d in problem.delays)))


def _checked(name: str, stated: Iterable[float | None], low: float, high: float) -> tuple[float, float]:
    try:
        first, second = stated
        return low if first is None else float(first), high if second is None else float(second)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} cannot be read", "Give (low, high), or None.") from None


def _initial_guess(problem: Problem, name: str, series: Sequence[Observed]) -> tuple[float | None, Range]:
    state = problem.states[name]
    if state.initial and state.initial.is_fixed:
        return state.initial.min, state.bounds
    free = state.initial or Range()
    bounds = Range(max(free.min, state.bounds.min), min(free.max, state.bounds.max))
    seen = [float(each.values[0]) for each in series if each.expression == Name(name) and each.since is None]
    return next(iter([*state.guess, *seen]), None), bounds
