"""A problem as a derivation sees it: local formulas, with one name for all the members of a group."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from transcribe.derivation.indices.links import SAME, Indices, Links
from transcribe.errors import InputError
from transcribe.expressions.from_sympy import ONE, negated, product, total
from transcribe.expressions.indexed import in_quotes, split_member
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Expression, Name, Number, names
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Constraint, Control, Parameter, Problem, Quantity, Range, State

_T = TypeVar("_T")
_MOST_WRITTEN_OUT = 100  # states: with a contact matrix, the work grows with their square


class MembersDiffer(Exception):
    """No one formula stands for all the members of a group."""


@dataclass(frozen=True)
class EventFormulas:
    """What an event does at each of its times."""

    times: tuple[Expression, ...]
    set: Mapping[str, Expression]
    cost: Expression
    draws: Mapping[str, Expression]
    over: Indices = ()


@dataclass(frozen=True)
class Template:
    problem: Problem
    links: Links
    events: Mapping[str, EventFormulas]
    chosen_times: tuple[Expression, ...]  # those that no event has
    constraint_shapes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def require_few_members(problem: Problem, cause: str) -> None:
    if problem.dimensions and len(problem.states) > _MOST_WRITTEN_OUT:
        raise InputError(
            f"{cause}; and {len(problem.states):,} states are more than the limit of {_MOST_WRITTEN_OUT}",
            "Use the same file with fewer groups: the formulas keep their form.",
        )


def member_by_member(problem: Problem) -> Template:
    """Each member is a name of its own, and only delays are links."""
    links = Links({}, (name for kind in problem.names_by_kind for name in kind))
    events: dict[str, EventFormulas] = {}
    for name, event in problem.events.items():
        formulas, bare = EventFormulas((), event.set, event.cost, event.draws), split_member(name)[0]
        key = bare if replace(events.get(bare, formulas), times=()) == formulas else name
        events[key] = replace(formulas, times=(*events.get(key, formulas).times, event.time.expression))
    if problem.delays:
        objective = problem.objective
        problem = replace(
            problem,
            definitions={name: links.local(body) for name, body in problem.definitions.items()},
            dynamics={name: links.local(body) for name, body in problem.dynamics.items()},
            objective=objective and replace(objective, running=links.local(objective.running)),
            constraints={
                n: replace(c, expression=links.local(c.expression)) for n, c in problem.constraints.items()
            },
        )
    return Template(_with_meanings(problem, links), links, events, _other_chosen_times(problem))


def with_indices(problem: Problem) -> Template:
    """Raises MembersDiffer if the members are too unlike."""
    return _GroupReader(problem).template()


def _other_chosen_times(problem: Problem) -> tuple[Expression, ...]:
    dated = {event.time.expression for event in problem.events.values()}
    return tuple(time.expression for time in problem.chosen_times if time.expression not in dated)


def _with_meanings(problem: Problem, links: Links) -> Problem:
    links.meanings |= {n: p.value.expression for n, p in problem.parameters.items() if not p.optimize}
    links.meanings |= problem.definitions
    return problem


class _GroupReader:
    def __init__(self, problem: Problem) -> None:
        assert problem.expansion
        self.problem, self.expansion, self.document = problem, problem.expansion, problem.document
        shapes = self.expansion.indexer.shapes
        self.links = Links({name: len(labels) for name, labels in problem.dimensions.items()}, [*shapes, "t"])
        self.links.shapes |= {name: shape for name, shape in shapes.items() if shape}
        self.constants = set(problem.constants)

    def template(self) -> Template:
        problem, time = self.problem, self.problem.time
        assert problem.objective
        parameters = self._in_order(self._each("parameters", self._parameter), lambda p: p.value.expression)
        definitions = self._each("definitions", lambda name, _: self._by_member("definitions", name))
        parts = {
            part: self._formula(f"objective.{part}", self.document.section("objective").get(part, 0))
            for part in ("running", "final")
        }
        local = replace(
            problem,
            time=replace(time, end=time.end and self._range([time.end], "time.end", "")),
            parameters=parameters,
            parameter_order=tuple(parameters),
            inputs=self._each("inputs", lambda _, members: problem.inputs[members[0]]),
            states=self._each("states", self._state),
            controls=self._each("controls", self._control),
            definitions=self._in_order(definitions, lambda body: body),
            dynamics=self._each("states", lambda name, _: self._by_member("dynamics", name)),
            objective=replace(problem.objective, running=parts["running"], final=parts["final"]),
            constraints=self._each("constraints", self._constraint),
            groups={},
        )
        _with_meanings(local, self.links)
        for name in (*local.states, *local.controls, *local.constants):
            if len(set(shape := self.links.shapes.get(name, ()))) < len(shape):
                raise MembersDiffer(f"{name} is over one dimension twice")
        chosen = _other_chosen_times(problem)
        if not all(map(self._is_plain, chosen)):
            raise MembersDiffer("a step or a delay moves with a date that is chosen by group")
        shapes = {name: self._constraint_shape(name) for name in local.constraints}
        return Template(local, self.links, self._events(local), chosen, shapes)

    def _each(self, section: str, read: Callable[[str, tuple[str, ...]], _T]) -> dict[str, _T]:
        written = (name for name in self.document.section(section) if not self.document.owner(section, name))
        return {name: read(name, self.problem.members(name, section)) for name in written}

    def _overrides(self, section: str, name: str) -> dict[str, Any]:
        entries = self.document.section(section)
        return {key: entry for key, entry in entries.items() if self.document.owner(section, key) == name}

    def _formula(self, key: str, written: Any) -> Expression:
        if isinstance(written, dict):
            written = written.get("value")
        if isinstance(written, int | float):
            return Number(float(written))
        if not isinstance(written, str):
            raise MembersDiffer(f"{key} is given member by member")
        return self.links.local(self.links.with_plain_indices(self.expansion.explicit(written, key)))

    def _by_member(self, section: str, name: str) -> Expression:
        general = self._formula(f"{section}.{name}", self.document.section(section).get(name))
        own = {
            key: e
            for key, e in self._overrides(section, name).items()
            if not isinstance(e, dict) or "value" in e
        }
        return self._with_exceptions(general, own, section)

    def _with_exceptions(
        self, general: Expression, exceptions: Mapping[str, Any], section: str
    ) -> Expression:
        """One formula for a group in which some members have their own."""
        chosen = {}
        for key, written in exceptions.items():
            group = self.problem.groups[split_member(key)[0]]
            if key not in group.members:
                raise MembersDiffer(f"{key} is not written with its own labels")
            places = zip(group.dimensions, group.members[key], strict=True)
            is_it = product(Call(SAME, (Name(d), Name(in_quotes(label)))) for d, label in places)
            chosen[self.links.local(is_it)] = self._formula(f"{section}.{key}", written)
        if not chosen:
            return general
        return total([product([total([ONE, *map(negated, chosen)]), general]), *map(product, chosen.items())])

    def _in_order(self, entries: dict[str, _T], body: Callable[[_T], Expression]) -> dict[str, _T]:
        """Each after those that it uses."""
        ordered: dict[str, _T] = {}

        def add(name: str, users: tuple[str, ...]) -> None:
            if name in users:
                raise MembersDiffer(f"{name} is defined by its own neighbours")
            if name not in ordered:
                for used in sorted(names(self.links.explicit(body(entries[name]))) & entries.keys()):
                    add(used, (*users, name))
                ordered[name] = entries[name]

        for name in entries:
            add(name, ())
        return ordered

    def _is_plain(self, expression: Expression) -> bool:
        return all(self.problem.bare_name(name) == name for name in names(expression))

    def _is_chosen(self, values: Iterable[Quantity]) -> bool:
        used = (names_used(self.problem, value.expression) for value in values)
        return bool(self.constants) and any(self.constants & each for each in used)

    def _shared(self, values: Sequence[Quantity], key: str, name: str) -> Quantity:
        """One quantity for the members': their common formula, or else a new name such as v_max."""
        first = min(values, key=lambda value: math.isinf(value))
        if len({value.expression for value in values}) == 1 and self._is_plain(first.expression):
            return first
        section, _, fields = key.partition(f".{name}." if name else ".")
        written = self.document.section(section)[name] if name else self.document.section(section)
        for step in fields.split("."):
            written = written.get(step) if isinstance(written, dict) else None
        if isinstance(written, str) and not any(
            fields.split(".")[0] in e for e in self._overrides(section, name).values()
        ):
            return Quantity(first, self._formula(key, written))
        if self._is_chosen(values):
            raise MembersDiffer(f"{key} holds an optimised constant in some members")
        label = f"{name or section}_{fields.split('.')[-1]}"
        while label in self.expansion.indexer.shapes:
            label += "_"
        entry = self.document.section(section).get(name)
        if shape := isinstance(entry, dict) and tuple(self.expansion.structure.stated_over(entry, key)):
            self.links.shapes[label] = shape
        return Quantity(first, Name(label))

    def _range(self, ranges: Sequence[Range], key: str, name: str, fixed: str = "") -> Range:
        if all(each.is_fixed for each in ranges):
            value = self._shared([each.min for each in ranges], key + fixed, name)
            return Range(value, value)
        ranges = sorted(ranges, key=lambda each: each.is_fixed)
        low = self._shared([each.min for each in ranges], f"{key}.min", name)
        return Range(low, self._shared([each.max for each in ranges], f"{key}.max", name))

    def _parameter(self, name: str, members: tuple[str, ...]) -> Parameter:
        own = [self.problem.parameters[member] for member in members]
        if chosen := next((each for each in own if each.optimize), None):
            return replace(chosen, value=Quantity(chosen.value))
        values = {float(each.value) for each in own}
        value = values.pop() if len(values) == 1 and len(self.links.shapes.get(name, ())) < 2 else math.nan
        if self._is_chosen(each.value for each in own):
            return Parameter(Quantity(value, self._by_member("parameters", name)))
        return Parameter(Quantity(value, Number(0.0)))  # only a formula with a constant in it is ever needed

    def _state(self, name: str, members: tuple[str, ...]) -> State:
        own, key = [self.problem.states[member] for member in members], f"states.{name}"
        _require_alike(key, [(s.initial and s.initial.is_fixed, s.final is None, s.periodic) for s in own])
        initial, final = [s.initial for s in own if s.initial], [s.final for s in own if s.final is not None]
        return replace(
            own[0],
            initial=self._range(initial, f"{key}.initial", name) if initial else None,
            final=self._shared(final, f"{key}.final", name) if final else None,
            bounds=self._range([each.bounds for each in own], key, name, ".min"),
        )

    def _control(self, name: str, members: tuple[str, ...]) -> Control:
        own, key = [self.problem.controls[member] for member in members], f"controls.{name}"
        free = [each for each in own if not each.bounds.is_fixed] or own
        _require_alike(key, [(each.every is None, each.rate is None) for each in free])
        periods = [each.every for each in free if each.every is not None]
        return replace(
            free[0],
            bounds=self._range([each.bounds for each in own], key, name, ".fixed"),
            every=self._shared(periods, f"{key}.every", name) if periods else None,
        )

    def _constraint_shape(self, name: str) -> tuple[str, ...]:
        members = self.problem.members(name, "constraints")
        group = self.problem.groups.get(f"constraints.{name}") or self.problem.groups.get(name)
        return group.dimensions if group and members != (name,) else ()

    def _constraint(self, name: str, members: tuple[str, ...]) -> Constraint:
        own, key = [self.problem.constraints[member] for member in members], f"constraints.{name}"
        _require_alike(key, [(each.kind, each.windows, each.bounds.is_fixed) for each in own])
        kind, shape = own[0].kind, self._constraint_shape(name)
        has_own = any(kind in entry for entry in self._overrides("constraints", name).values() if entry)
        if has_own or len(own) < math.prod(self.links.sizes[dimension] for dimension in shape):
            raise MembersDiffer(f"the members of {key} differ in kind")
        return replace(
            own[0],
            expression=self._formula(f"{key}.{kind}", self.document.section("constraints")[name][kind]),
            bounds=self._range([each.bounds for each in own], key, name, ".equals"),
            discount=self._shared([each.discount for each in own], f"{key}.discount", name),
        )

    def _events(self, local: Problem) -> dict[str, EventFormulas]:
        occurring = {split_member(name)[0] for name in self.problem.events}
        events = {
            name: self._event(name, local) for name in self.document.section("events") if name in occurring
        }
        for name, event in events.items():
            effects = self.links.within([event.cost, *event.set.values(), *event.draws.values()])
            reaches_others = any(self.links.rests_on(Name(link)) & local.states.keys() for link in effects)
            is_own = all(set(event.over) <= set(self.links.indices(state)) for state in event.set)
            if self._overrides("events", name) or (event.over and (reaches_others or not is_own)):
                raise MembersDiffer(f"the members of events.{name} differ, or act on each other")
        return events

    def _event(self, name: str, local: Problem) -> EventFormulas:
        entry, key = self.document.section("events")[name], f"events.{name}"
        over = tuple(self.expansion.structure.stated_over(entry, key))

        def added_up(written: Any, field: str, within: Sequence[str]) -> Expression:
            tree = self.expansion.total(self.expansion.explicit(written, f"{key}.{field}"), within)
            return self.links.local(self.links.with_plain_indices(tree))

        times = [e.time for full, e in self.problem.events.items() if split_member(full)[0] == name]
        if over and "every" in entry:
            raise MembersDiffer(f"{key} repeats in each group")
        if over:
            dates: tuple[Expression, ...] = (self._shared(times, f"{key}.at", name).expression,)
        else:
            dates = tuple(self._formula(f"{key}.at", to_text(time.expression)) for time in times)
        written, new = entry.get("set", {}), {}
        for state in local.states:
            own = {k: v for k, v in written.items() if k != state and split_member(k)[0] == state}
            if own or state in written:
                general = self._formula(f"{key}.set.{state}", written.get(state, state))
                new[state] = self._with_exceptions(general, own, f"{key}.set")
        if not entry.get("draws", {}).keys() <= local.constraints.keys():
            raise MembersDiffer(f"{key} draws on single members")
        draws = {
            limit: added_up(text, f"draws.{limit}", [*over, *self._constraint_shape(limit)])
            for limit, text in entry.get("draws", {}).items()
        }
        cost = added_up(entry.get("cost", 0), "cost", over)
        return EventFormulas(dates, new, cost, draws, tuple((each, each) for each in over))


def _require_alike(key: str, kinds: Sequence[Any]) -> None:
    if len(set(kinds)) > 1:
        raise MembersDiffer(f"the members of {key} differ in kind")
