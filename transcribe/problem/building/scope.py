"""The names of a problem: what each is, what it rests on, and the value of each parameter."""

import math
from collections.abc import Container, Iterable, Mapping
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from transcribe.errors import InputError
from transcribe.expressions.parser import parse
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, calls, evaluate, names, parts
from transcribe.problem.calendar import Calendar
from transcribe.problem.problem import NO_MAX, NO_MIN, Quantity, Range
from transcribe.problem.reading.document import Document
from transcribe.text.suggestions import did_you_mean, quoted

_KINDS = {
    "parameters": "a parameter",
    "inputs": "an input",
    "states": "a state",
    "controls": "a control",
    "definitions": "a definition",
}
_INFINITIES = {
    sign + word: -math.inf if sign == "-" else math.inf
    for sign in ("", "+", "-")
    for word in ("inf", "Inf", ".inf", ".Inf", ".INF")
}
_LONGEST_FACTOR = 40  # letters, in looking for a product that lacks its *, such as betaS
_WHERE_CONSTANTS_STAND = (
    "An optimised constant may stand in expressions, in an initial value, and in the limit of a constraint "
    "with one limit. State this as such a constraint."
)


class Formula(NamedTuple):
    expression: Expression
    names: tuple[str, ...]
    steps: tuple[Expression, ...]  # the argument of each step()
    delays: tuple[Call, ...] = ()  # each after those inside it


class Unrolled(str):
    """A formula's text as the user wrote it for a group, with the expression of one member."""

    expression: Expression

    @classmethod
    def of(cls, text: str, expression: Expression) -> "Unrolled":
        unrolled = cls(text)
        unrolled.expression = expression
        return unrolled

    @cached_property
    def formula(self) -> Formula:
        steps = _step_arguments(self.expression) if "step" in self else ()
        delays = calls(self.expression, "delay") if "delay" in self else ()
        return Formula(self.expression, tuple(sorted(names(self.expression))), steps, delays)


def is_keyword(text: str, defined: Container[str]) -> bool:
    """Whether the text is `free` or an infinity, and not a name of the user's."""
    return (text == "free" or text in _INFINITIES) and text.lstrip("+-") not in defined


class Scope:
    """Reads formulas against a document's names. Each method takes the dotted key that errors name."""

    def __init__(self, document: Document, calendar: Calendar) -> None:
        self.document, self.calendar = document, calendar
        self.fail = document.fail
        self.values: dict[str, float] = {}  # of the parameters resolved so far
        self.magnitudes: dict[str, float] = {}  # of the same: see `magnitude`
        self.roots: dict[str, frozenset[str]] = {"t": frozenset("t")}  # see `rests_on`
        self.steps: dict[Expression, str] = {}  # each step() of time met so far, and its key
        self.chosen_steps: dict[Expression, str] = {}  # those that hold optimised constants too
        self.delays: dict[Call, tuple[Quantity, str]] = {}  # each delay() met so far, its lag and its key
        self.delayed: set[str] = set()  # the definitions that hold a delay, or use one that does
        self.used: set[str] = set()  # the names met in formulas so far
        self.sections: dict[str, str] = {}
        for section in _KINDS:
            for name, entry in document.section(section).items():
                if name in self.sections:
                    first = f"{self.sections[name]}.{name}"
                    cause = f"{name!r} is already {self.kind(name)} ({document.place(first)})"
                    self.fail(f"{section}.{name}", cause, f"Rename one, or remove it with {first}: null.")
                self.sections[name] = section
                if section != "definitions" and (section != "parameters" or "optimize" in entry):
                    self.roots[name] = frozenset([name])

    def kind(self, name: str) -> str:
        if name in self.roots and self.sections.get(name) == "parameters" and name in self.roots[name]:
            return "an optimised constant"
        return "time" if name == "t" else _KINDS[self.sections[name]]

    def rests_on(self, used: Iterable[str]) -> frozenset[str]:
        """The states, controls, inputs, optimised constants and t behind these names."""
        return frozenset().union(*(self.roots.get(name, ()) for name in used))

    def is_infinity(self, written: Any) -> bool:
        return type(written) is str and written != "free" and is_keyword(written, self.sections)

    def formula(self, written: Any, key: str) -> Formula:
        """A formula whose names are all known."""
        if isinstance(written, list | dict):
            remedy = "A value for each group needs `over`."
            self.fail(key, f"expected a number or an expression, got {quoted(written)}", remedy)
        if not isinstance(written, str):
            return Formula(Number(float(written)), (), ())
        if self.is_infinity(written):
            self.fail(key, "expected a finite number, got infinity")
        try:
            if isinstance(written, Unrolled):
                formula = written.formula
            else:
                formula = _analyse(self.calendar.without_dates(written, key))
        except InputError as error:
            self.fail(key, error.cause, error.remedy)
        for name in formula.names:
            if name not in self.sections and name not in ("t", "pi"):
                self.fail(key, f"unknown name {quoted(name)}", self._remedy_for_name(name))
        self.used.update(formula.names)
        return formula

    def expression(self, written: Any, key: str) -> Expression:
        """An expression of anything."""
        formula = self.formula(written, key)
        self._note_steps(formula, key)
        for call in formula.delays:
            if call not in self.delays:
                self.delays[call] = self._lag(call.arguments[1], key), key
        return formula.expression

    def has_delay(self, formula: Formula) -> bool:
        return bool(formula.delays) or not self.delayed.isdisjoint(formula.names)

    def refuse_delay(self, formula: Formula, key: str, place: str, remedy: str) -> None:
        if self.has_delay(formula):
            through = "" if formula.delays else f", and {min(self.delayed & {*formula.names})!r} holds one"
            self.fail(key, f"a delay cannot stand in {place}{through}", remedy)

    def number(self, written: Any, key: str, *, optimised: bool = False) -> Quantity:
        """A finite number from an expression of parameters; of optimised ones too, if they are allowed."""
        if isinstance(written, int | float):
            return Quantity(written)
        formula = self.formula(written, key)
        if formula.delays:
            self.fail(key, "a delay cannot stand in a constant", "What varies belongs in a definition.")
        for name in formula.names:
            if name == "t" or self.sections.get(name, "parameters") != "parameters":
                cause = f"only numbers and parameters may stand here, and {name!r} is {self.kind(name)}"
                remedy = "Make a constant a parameter; what varies belongs in a definition or a constraint."
                self.fail(key, cause, remedy)
        if not optimised and (constants := self.rests_on(formula.names)):
            self.fail(key, f"depends on the optimised constant {min(constants)!r}", _WHERE_CONSTANTS_STAND)
        self._note_steps(formula, key)
        try:
            value, reason = evaluate(formula.expression, self.values), "it overflows"
        except ZeroDivisionError:
            value, reason = math.nan, "it divides by zero"
        except OverflowError:
            value, reason = math.nan, "it overflows"
        except ValueError:
            value, reason = math.nan, "a function or a power is outside its domain"
        if not math.isfinite(value):
            given = ", ".join(
                f"{name} = {self.values[name]:g}" for name in formula.names if name in self.values
            )
            self.fail(key, f"{quoted(written)} is not a finite number: {reason}", given and f"Here {given}.")
        return Quantity(value, formula.expression)

    def magnitude(self, expression: Expression) -> float:
        """What an expression of parameters would come to if no terms cancelled: the scale of its rounding."""
        match expression:
            case Name(name) if name in self.magnitudes:
                return self.magnitudes[name]
            case Chain(first, rest):
                size = self.magnitude(first)
                for sign, part in rest:
                    if sign == "/":
                        size /= abs(evaluate(part, self.values))
                    else:
                        size = size * self.magnitude(part) if sign == "*" else size + self.magnitude(part)
                return size
        return abs(evaluate(expression, self.values))

    def optional(self, entry: Mapping[str, Any], name: str, key: str) -> Quantity | None:
        return self.number(entry[name], f"{key}.{name}") if name in entry else None

    def bounds(self, entry: Mapping[str, Any], key: str, *, optimised: bool = False) -> Range:
        """The `min` and `max` of an entry."""
        sides = []
        for side, absent in (("min", NO_MIN), ("max", NO_MAX)):
            written = entry.get(side)
            if written is None or (self.is_infinity(written) and _INFINITIES[written] == absent):
                sides.append(absent)
            else:
                sides.append(self.number(written, f"{key}.{side}", optimised=optimised))
        low, high = sides
        if low > high:
            self.fail(self.latest(key, "min", "max"), f"min ({low:.12g}) is above max ({high:.12g})")
        return Range(low, high)

    def latest(self, key: str, *fields: str) -> str:
        """Of several fields that disagree, the key of one that the entry's latest file or change set."""
        file = self.document.place(key).file
        keys = [f"{key}.{field}" for field in fields]
        return next((inner for inner in keys if self.document.place(inner).file == file), key)

    def in_order(self, uses: Mapping[str, Iterable[str]], section: str) -> tuple[str, ...]:
        """The names of a section, each after those of them that it uses."""
        graph = {name: [other for other in used if other in uses] for name, used in uses.items()}
        try:
            order = tuple(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"a cycle of {section}: {' -> '.join(cycle)}"
            self.fail(f"{section}.{cycle[0]}", cause, "Write one of them without the others.")
        return order

    def _note_steps(self, formula: Formula, key: str) -> None:
        for argument in formula.steps:
            roots = self.rests_on(names(argument))
            if self.has_delay(Formula(argument, tuple(names(argument)), (), calls(argument, "delay"))):
                self.fail(
                    key, "a delay cannot stand in a step()", "For a later jump, write step(t - day - lag)."
                )
            if others := {name for name in roots - {"t"} if self.sections[name] != "parameters"}:
                cause = (
                    f"step() may hold only t and parameters, and {min(others)!r} is {self.kind(min(others))}"
                )
                self.fail(key, cause, "Use a smooth switch, such as (1 + tanh(x/width))/2.")
            if roots and "t" not in roots:
                cause = f"a step() of the optimised constant {min(roots)!r} must hold t too"
                self.fail(key, cause, "Use a smooth switch, such as (1 + tanh(x/width))/2.")
            if roots:
                (self.chosen_steps if len(roots) > 1 else self.steps).setdefault(argument, key)

    def _lag(self, lag: Expression, key: str) -> Quantity:
        text = to_text(lag)
        for name in sorted(names(lag) & {"t", *self.sections}):
            if self.sections.get(name) != "parameters" or self.roots[name]:
                culprit = min(self.roots[name]) if self.sections.get(name) == "parameters" else name
                cause = (
                    f"a lag holds only numbers and fixed parameters, and {culprit!r} is {self.kind(culprit)}"
                )
                self.fail(key, cause, "Write delay(x, lag), with a parameter as the lag. `scan` can vary it.")
        value = self.number(Unrolled.of(text, lag), key)
        if value <= 0:
            stated = "" if isinstance(lag, Number) else f"{text} = "
            self.fail(
                key, f"a lag must be above 0, got {stated}{value:g}", "For no delay, write the term alone."
            )
        return value

    def _remedy_for_name(self, name: str) -> str:
        known = self.sections.keys() | {"t"}
        for cut in range(1, min(len(name), _LONGEST_FACTOR)):
            if name[:cut] in known and name[cut:] in known:
                return f"Did you mean {name[:cut]}*{name[cut:]}?"
        if name == "e":
            return "Write exp(x) for e^x, or define e."
        return did_you_mean(name, self.sections) or "Add it to the parameters or the definitions."


@lru_cache(maxsize=16384)
def _analyse(text: str) -> Formula:
    expression = parse(text)
    used = dict.fromkeys(part.name for part in parts(expression) if isinstance(part, Name))
    return Formula(expression, tuple(used), _step_arguments(expression), calls(expression, "delay"))


def _step_arguments(expression: Expression) -> tuple[Expression, ...]:
    inside = parts(expression)
    return tuple(part.arguments[0] for part in inside if isinstance(part, Call) and part.function == "step")
