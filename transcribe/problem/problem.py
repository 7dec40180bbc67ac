"""The frozen Problem: a file after merging, checking and resolving its numbers."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Literal

from transcribe.errors import InputError, Place, SolveError
from transcribe.expressions.indexed import split_member
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Expression, Number
from transcribe.problem.calendar import Calendar
from transcribe.problem.reading.keys import TABLE_KEYS

if TYPE_CHECKING:
    from transcribe.problem.groups.dimensions import Group
    from transcribe.problem.groups.expansion import Expansion
    from transcribe.problem.reading.document import Document
    from transcribe.problem.series import Series


class Quantity(float):
    """A number that remembers the expression of parameters it came from, for differentiation."""

    expression: Expression

    def __new__(cls, value: float, expression: Expression | None = None) -> Quantity:
        quantity = super().__new__(cls, value)
        quantity.expression = Number(float(value)) if expression is None else expression
        return quantity


ZERO, NO_MIN, NO_MAX = Quantity(0.0), Quantity(-math.inf), Quantity(math.inf)


@dataclass(frozen=True)
class Range:
    """Bounds. An absent side is infinite, and equal sides state a value."""

    min: Quantity = NO_MIN
    max: Quantity = NO_MAX

    @property
    def is_fixed(self) -> bool:
        return self.min == self.max


@dataclass(frozen=True)
class Horizon:
    start: Quantity = ZERO
    end: Range | None = None  # None in a model without a horizon; a free end has min >= start
    end_guess: float = math.nan  # the end itself when it is fixed
    unit: str = ""
    has_guess: bool = False  # the file states `end_guess` for a free end
    origin: date | None = None  # the date at t = 0, if the start is a date

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.origin, self.unit)

    def dates(self, times: Iterable[float]) -> list[datetime]:
        """The moment of each time, in a problem that has an origin."""
        return self.calendar.dates(times)

    def time_of(self, moment: date) -> float:
        return self.calendar.time_of(moment)


@dataclass(frozen=True)
class Description:
    label: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Distribution:
    """One that the parameters' present values make impossible has a `fault`, raised only on its use."""

    kind: str
    _arguments: Mapping[str, float]
    fault: InputError | None = field(default=None, compare=False)

    @property
    def arguments(self) -> Mapping[str, float]:
        if self.fault:
            raise copy.copy(self.fault)
        return self._arguments


@dataclass(frozen=True)
class Parameter:
    value: Quantity  # of an optimised constant: its guess
    optimize: Range | None = None
    distribution: Distribution | None = None
    label: str = ""
    unit: str = ""
    source: str = ""
    has_guess: bool = False  # it is optimised, and the file states its `value`


@dataclass(frozen=True)
class State:
    initial: Range | None = None  # None in a model that leaves it open; `free` is Range()
    final: Quantity | None = None
    bounds: Range = Range()
    periodic: bool = False
    guess: tuple[float, ...] = ()
    label: str = ""
    unit: str = ""
    history: Expression | None = None  # before the start; None for the initial value


@dataclass(frozen=True)
class Control:
    bounds: Range = Range()  # `fixed` makes both sides equal
    every: Quantity | None = None
    rate: Range | None = None  # with `every`: the change from one period to the next, over `every`
    guess: tuple[float, ...] = ()
    label: str = ""
    unit: str = ""
    history: Expression = ZERO.expression  # before the start; its resting level unless it is stated


@dataclass(frozen=True)
class Event:
    """One occurrence. Its expressions use the values just before it, and hold no free control or delay."""

    time: Quantity  # one of `Problem.chosen_times`, if it is chosen
    set: Mapping[str, Expression]  # the new values of states
    cost: Expression = ZERO.expression  # added to the objective
    draws: Mapping[str, Expression] = field(default_factory=dict)  # added to integral constraints
    spending: Expression = ZERO.expression  # added to the total of economics.cost
    is_chosen: bool = False
    label: str = ""


@dataclass(frozen=True)
class Delay:
    expression: Expression
    lag: Quantity
    key: str = ""  # where it is first written
    total_lags: tuple[Quantity, ...] = ()  # its lag, alone and added to those of the delays inside it

    @property
    def call(self) -> Call:
        """As it stands in the problem's expressions."""
        return Call("delay", (self.expression, self.lag.expression))


@dataclass(frozen=True)
class BurnIn:
    """The run without control that ends at the start. `State.initial` holds its result."""

    length: Quantity  # infinite for the equilibrium
    kept: tuple[str, ...]  # the states that it does not move
    seeds: Mapping[str, Range]  # the initial values that the file states, with which it begins
    edges: tuple[float, ...]  # its beginning, the jumps within it, and the start
    stamp: tuple = field(default=(), compare=False, repr=False)  # all that its result depends on


@dataclass(frozen=True)
class Objective:
    sense: Literal["minimize", "maximize"] = "minimize"
    running: Expression = ZERO.expression
    final: Expression = ZERO.expression
    discount: Quantity = ZERO
    label: str = ""
    unit: str = ""

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return 1.0 if self.sense == "minimize" else -1.0


@dataclass(frozen=True)
class Constraint:
    kind: Literal["integral", "path", "final", "point"]
    expression: Expression
    bounds: Range  # `equals` makes both sides equal
    discount: Quantity = ZERO  # of an integral: weighs it by exp(-discount*(t - start))
    # Each window has its own value and shadow price: one per period of an integral, (at, at) for a
    # point, and (start, inf) for a path or an integral over the whole horizon; (inf, inf) for a final.
    windows: tuple[tuple[float, float], ...] = ()
    label: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Epidemiology:
    infected: tuple[str, ...]
    new_infections: Mapping[str, Expression]
    disease_free: Mapping[str, Quantity] = field(default_factory=dict)  # the states that the user states


@dataclass(frozen=True)
class Economics:
    cost: Expression
    burden: Expression
    discount: Quantity = ZERO
    # Of the totals over time. A definition that is the whole expression lends its label.
    cost_description: Description = Description()
    burden_description: Description = Description()


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """An optimal control problem, or a model that lacks a horizon or an objective so far.

    Mappings keep the file's order, but for `definitions`, where each follows those that it uses.
    A name that is over dimensions stands in them as its members, such as S[0-4].
    """

    name: str
    title: str
    source: str
    notes: str
    time: Horizon
    parameters: Mapping[str, Parameter]
    parameter_order: tuple[str, ...]  # each follows those that it uses
    inputs: Mapping[str, Series]
    states: Mapping[str, State]
    controls: Mapping[str, Control]
    definitions: Mapping[str, Expression]
    dynamics: Mapping[str, Expression]
    objective: Objective | None
    constraints: Mapping[str, Constraint]
    epidemiology: Epidemiology | None
    economics: Economics | None
    strategies: Mapping[str, tuple[str, ...]]  # name -> the controls in use; empty means every combination
    # Sorted times after the start and before the latest possible end at which something jumps or
    # kinks: steps, the times of inputs, period boundaries, windows, dated targets and events, at the
    # present values of the constants; and what delays make of these and of the start.
    breakpoints: tuple[float, ...]
    places: Mapping[str, Place]  # by dotted key, such as "dynamics.S_h"
    document: Document  # the merged data that all of the above came from
    scalar_document: Document  # the same, with an entry for each member
    expansion: Expansion | None = None  # what leads from the one to the other, if there are groups
    dimensions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # with their labels
    # By bare name. A constraint that shares its name with something else is under "constraints.NAME".
    groups: Mapping[str, Group] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    # By occurrence, such as pulse[2]. At equal times they act in this order. One at the start acts on the
    # initial state, and one at the end time or later does nothing.
    events: Mapping[str, Event] = field(default_factory=dict)
    delays: tuple[Delay, ...] = ()  # the distinct ones, each after those inside it
    # The distinct times that move with optimised constants, inside the horizon or not at present: events,
    # steps, and what delays make of them.
    chosen_times: tuple[Quantity, ...] = ()
    fixed_breakpoints: tuple[float, ...] = ()  # the breakpoints that no optimised constant moves
    chosen_key: str = ""  # where the first chosen time is written
    burn_in: BurnIn | None = None

    def __repr__(self) -> str:
        sections = {"state": self.states, "control": self.controls, "constraint": self.constraints}
        counts = (f"{len(names)} {noun}{'s' * (len(names) != 1)}" for noun, names in sections.items())
        return f"<Problem {self.name}: {', '.join(counts)}>"

    @property
    def constants(self) -> tuple[str, ...]:
        """The parameters that the solver chooses."""
        return tuple(name for name, parameter in self.parameters.items() if parameter.optimize)

    @property
    def counts(self) -> tuple[str, ...]:
        """The parameters that give a dimension's size or a position, in which nothing has a derivative."""
        return tuple(self.expansion.structure.constants) if self.expansion else ()

    @property
    def names_by_kind(self) -> tuple[Iterable[str], ...]:
        """In the order in which a person writes the factors of a term."""
        return self.parameters, ["t"], self.inputs, self.controls, self.definitions, self.states

    def describe(self, name: str) -> Description:
        """The label and unit of a parameter, input, state, control or definition; empty if it has none."""
        for section in (self.parameters, self.inputs, self.states, self.controls):
            if name in section:
                return Description(section[name].label, section[name].unit)
        group = self.groups.get(name)
        document = self.document if group else self.scalar_document
        entry = document.section(group.section if group else "definitions").get(name, {})
        return Description(entry.get("label", ""), entry.get("unit", ""))

    def members(self, name: str, section: str = "") -> tuple[str, ...]:
        """The members of a name that is over dimensions; of any other, the name itself."""
        group = self.groups.get(f"{section}.{name}") or self.groups.get(name)
        return tuple(group.members) if group and section in ("", group.section) else (name,)

    def bare_name(self, member: str) -> str:
        bare = split_member(member)[0]
        return bare if bare in self.groups or f"constraints.{bare}" in self.groups else member

    def expression(self, text: str, at: Mapping[str, str] | None = None) -> Expression:
        """A user's text in this problem's names, summed over the free dimensions that `at` gives no label."""
        from transcribe.problem.formulas import scalar_expression  # it imports this module

        return scalar_expression(self, text, at or {})

    def free_dimensions(self, text: str) -> tuple[str, ...]:
        return self.expansion.indexer.free(self.expansion.explicit(text)) if self.expansion else ()

    def indexed(self, key: str) -> Expression:
        """The formula under a dotted key such as dynamics.S, not unrolled: see `expressions.indexed`."""
        from transcribe.problem.formulas import indexed_expression

        return indexed_expression(self, key)

    def entry(self, section: str, name: str) -> Any:
        """The keys of one name or member as plain data, with no index, sum or date left in them."""
        from transcribe.problem.formulas import plain_entry

        return plain_entry(self, section, name)

    def at_constants(self, values: Mapping[str, float]) -> Problem:
        """`with_changes` for values of optimised constants, which rebuilds only what depends on them."""
        from transcribe.problem.building.constants import move_constants  # it imports this module

        return move_constants(self, values)

    def with_changes(self, changes: Mapping[str, Any]) -> Problem:
        """A copy with `changes` merged in, as an extending file would.

        A key is a section (`constraints`), a dotted path (`constraints.budget.max`), a parameter, or a
        constraint with one limit. A name may be one member, as `beta[north]`; a bare one means them all.
        """
        from transcribe.problem.building.build import build_problem  # it imports this module

        return build_problem(self.document, changes, earlier=self)

    def without_burn_in(self) -> Problem:
        """The same problem with its start as numbers, which a change of the equations then leaves alone."""
        if not self.burn_in:
            return self
        changes: dict[str, Any] = {"time.burn_in": None}
        for name, state in self.states.items():
            if state.initial and name not in self.burn_in.kept:
                changes[f"states.{name}.initial"] = float(state.initial.min)
        for name, control in self.controls.items() if self.delays else ():
            changes[f"controls.{name}.history"] = to_text(control.history)
        return self.with_changes(changes)

    def to_dict(self) -> dict[str, Any]:
        """The merged file as plain data that `load` accepts, with no reference to another file."""
        data = copy.deepcopy(self.document.in_order())
        for section in (data.get("definitions", {}), data.get("economics", {})):
            for name, entry in section.items():
                if isinstance(entry, dict) and list(entry) == ["value"]:
                    section[name] = entry["value"]
        inputs = data.get("inputs", {})
        for name, entry in list(inputs.items()):
            if entry.get("file"):
                inputs[name] = {key: value for key, value in entry.items() if key not in TABLE_KEYS}
                for member in self.members(name):
                    series = self.inputs[member]
                    numbers = {"times": series.times.tolist(), "values": series.coefficients[:, 0].tolist()}
                    inputs[member] = numbers | inputs.get(member, {})
        if self.expansion:
            self.expansion.standalone(data)
        return data

    def refuse_timing(
        self, subject: str, events: bool = True, chosen_times: bool = True, delays: bool = True
    ) -> None:
        """Raise a SolveError if the problem has one of these features, which `subject` cannot take."""
        for is_refused, feature, key in (
            (events, "events", next((f"events.{name}" for name in self.events), "")),
            (chosen_times, "a time that the solver chooses", self.chosen_key),
            (delays, "delays", self.delays[0].key if self.delays else ""),
        ):
            if is_refused and key:
                where = f"{key}, in {self.scalar_document.place(key)}"
                raise SolveError("not-applicable", f"{subject} cannot take {feature} ({where})")

    def require_solvable(self, objective: bool = True) -> None:
        """Raise an InputError unless there are a horizon, initial states and (if asked) an objective."""
        fail = self.document.fail
        if self.time.end is None:
            fail("", "there is no end time", "Add time: {end: ...} here, or in a scenario that extends this.")
        for name, state in self.states.items():
            if state.initial is None:
                fail(f"states.{name}", "has no initial value", "Give it `initial`: a number, or free.")
        if objective and self.objective is None:
            fail("", "there is no objective", "Add objective: {running: ...} or {final: ...}.")
