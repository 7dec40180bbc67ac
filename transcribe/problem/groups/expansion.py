"""A document with groups, written out as one with an entry for each member."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.indexed import member_name, split_member
from transcribe.expressions.tree import Expression, Number
from transcribe.problem.building.burn_in import is_word
from transcribe.problem.building.scope import Unrolled, is_keyword
from transcribe.problem.building.series_tables import read_series
from transcribe.problem.calendar import Calendar, is_date
from transcribe.problem.groups.dimensions import (
    Dimension,
    Group,
    Index,
    index_named,
    indices_of,
    labels_at,
    left_free,
)
from transcribe.problem.groups.events import EventEffects
from transcribe.problem.groups.structure import Structure
from transcribe.problem.groups.tables import read_values
from transcribe.problem.groups.totals import total_over_groups
from transcribe.problem.groups.unrolling import MatrixEntries, Unroller
from transcribe.problem.groups.values import as_written, spread
from transcribe.problem.reading.document import Document, merge_entry
from transcribe.problem.reading.keys import FILE, NAMED_SECTIONS, TABLE_KEYS, Named, Record, Shape, Value
from transcribe.text.suggestions import choose_from, quoted

# Past this many, a matrix's entries are numbers in the equations: as parameters they would be copied at
# every evaluation, and could not be multiplied as a matrix.
MOST_NAMED_ENTRIES = 1_000

_SECTIONS = (*NAMED_SECTIONS, "dynamics", "constraints", "events")
_OF_THE_GROUP = ("over", "missing", *TABLE_KEYS)
_TOTALS = ("objective.running", "objective.final", "economics.cost.value", "economics.burden.value")

_Over = Sequence[Dimension]


class Expansion:
    """`document` is the scalar document. `earlier` lends its tables and its unrolled expressions."""

    def __init__(self, grouped: Document, calendar: Calendar, earlier: "Expansion | None") -> None:
        self.structure: Structure = Structure(grouped, calendar, earlier.structure.tables if earlier else {})
        self.indexer = self.structure.indexer
        self.groups: dict[str, Group] = {}
        self._grouped, self._count = grouped, 0
        self._numbers: dict[str, tuple[np.ndarray, dict[Index, str]]] = {}
        matrices = self._read_parameters()
        self.unroller: Unroller = Unroller(self.structure.dimensions, self.indexer.shapes, matrices)
        if earlier and earlier.unroller.structure == self.unroller.structure:
            self.unroller = earlier.unroller
        data = {key: value for key, value in grouped.data.items() if key != "dimensions"}
        for section in _SECTIONS:
            data[section] = self._section(section)
        for key in ("time", "objective", "economics"):
            data[key] = self._spread(grouped.section(key), FILE.fields[key], key, (), [()])[0]
        data["epidemiology"] = self._epidemiology()
        data["strategies"] = {
            name: self._listed(used, "controls") for name, used in grouped.section("strategies").items()
        }
        places = {
            f"{section}.{name}": grouped.place(f"{section}.{name}")
            for section in _SECTIONS
            for name in data[section]
        }
        self.document = Document(data, {**grouped.places, **places})

    def explicit(self, written: Any, key: str = "") -> Expression:
        """A formula with its indices explicit; and with its sum, if the key is one that is summed."""
        tree = self.indexer.explicit(self.structure.parsed(written, key))
        return self.total(tree) if key in _TOTALS else tree

    def total(self, tree: Expression, within: Sequence[str] = ()) -> Expression:
        """The sum over the dimensions that the tree leaves free, other than those `within`."""
        definitions = self._grouped.section("definitions")

        def definition(name: str) -> Expression | None:
            return self.explicit(definitions[name]["value"]) if "value" in definitions.get(name, {}) else None

        return total_over_groups(tree, self.indexer, self._moving, definition, within)

    def standalone(self, data: dict[str, Any]) -> None:
        """Puts into a copy of the grouped data the labels and the parameters' values that tables gave."""
        for name, written in data.get("dimensions", {}).items():
            if isinstance(written, dict):
                data["dimensions"][name] = list(self.structure.dimensions[name].labels)
        for name, entry in data.get("parameters", {}).items():
            if entry.get("file"):
                over = self.indexer.over(name)
                kept = {field: value for field, value in entry.items() if field not in TABLE_KEYS}
                data["parameters"][name] = kept | {"value": as_written(self._table(name, entry, over), over)}

    def groups_with(self, values: Mapping[str, float]) -> dict[str, Group]:
        """The groups, with each matrix filled in from the values of its members."""
        groups = dict(self.groups)
        for name, matrix in self.unroller.matrices.items():
            numbers, over = matrix.numbers.copy(), self.indexer.over(name)
            for index in matrix.named:
                numbers[index] = values.get(member_name(name, labels_at(over, index)), np.nan)
            groups[name] = replace(groups[name], values=numbers)
        return groups

    @cached_property
    def _moving(self) -> set[str]:
        return {*self._grouped.section("states"), *self._grouped.section("controls")}

    def _table(self, name: str, entry: Mapping[str, Any], over: _Over) -> np.ndarray:
        key = f"parameters.{name}"
        return self.structure.read(key, entry, tuple(over), lambda: read_values(name, entry, over))

    def _read_parameters(self) -> dict[str, MatrixEntries]:
        """Reads the values that are not one expression, and says which entries of each matrix have names."""
        matrices, overrides = {}, self._overrides("parameters")
        for name, entry in self.structure.entries("parameters").items():
            key, over, written = f"parameters.{name}", self.indexer.over(name), entry.get("value")
            if not over or not ("file" in entry or isinstance(written, int | float | list | dict)):
                continue
            if "file" in entry and written is not None:
                self._grouped.fail(key, "has both `file` and `value`", "Keep one.")
            with self._grouped.blaming(f"{key}.value"):
                numbers, texts = (
                    (self._table(name, entry, over), {})
                    if "file" in entry
                    else spread(written, over, may_lack="missing" in entry)
                )
            absent, missing = np.isnan(numbers), entry.get("missing", 0)
            if isinstance(missing, str):
                self.structure.check_count(f"{key}.missing", int(absent.sum()))
                texts, missing = texts | dict.fromkeys(map(tuple, np.argwhere(absent).tolist()), missing), 0
            numbers = np.where(absent, missing, numbers)
            self._numbers[name] = numbers, texts
            if len(over) > 1 and "optimize" not in entry:
                named = {*texts, *overrides.get(name, ())}
                if "distribution" in entry or np.count_nonzero(numbers) <= MOST_NAMED_ENTRIES:
                    self.structure.check_count(key, int(np.count_nonzero(numbers)))
                    named.update(map(tuple, np.argwhere(numbers).tolist()))
                unnamed = numbers.copy()
                for index in named:
                    unnamed[index] = 0
                matrices[name] = MatrixEntries(unnamed, frozenset(named))
        return matrices

    def _over(self, section: str, name: str) -> list[Dimension]:
        if section in ("constraints", "events"):
            stated = self.structure.stated_over(self._grouped.section(section)[name], f"{section}.{name}")
            return [self.structure.dimensions[dimension] for dimension in stated]
        if section == "dynamics":
            self._require_state(name, f"dynamics.{name}")
        return self.indexer.over(name)

    def _require_state(self, name: str, key: str) -> None:
        if name not in (states := self.structure.entries("states")):
            self._grouped.fail(key, f"{quoted(name)} is not one of the states", choose_from(name, states))

    def _overrides(self, section: str) -> dict[str, dict[Index, list[str]]]:
        """By bare name and member, the keys that say something of that member alone."""
        found: dict[str, dict[Index, list[str]]] = {}
        for written in self._grouped.section(section):
            if name := self._grouped.owner(section, written):
                with self._grouped.blaming(f"{section}.{written}"):
                    if name not in self._grouped.section(section):
                        known = self.structure.entries(section)
                        raise InputError(
                            f"{quoted(name)} is not one of the {section}", choose_from(name, known)
                        )
                    if not (over := self._over(section, name)):
                        raise InputError(f"{name!r} is over no dimension", "Leave out the brackets.")
                    index = index_named(over, split_member(written)[1])
                found.setdefault(name, {}).setdefault(index, []).append(written)
        return found

    def _section(self, section: str) -> dict[str, Any]:
        named = FILE.fields[section]
        assert isinstance(named, Named)
        written, overrides = self.structure.entries(section), self._overrides(section)
        overs = {name: self._over(section, name) for name in written}
        matrices = self.unroller.matrices if section == "parameters" else {}
        for name, over in overs.items() if section != "dynamics" else ():
            self._count += len(matrices[name].named) if name in matrices else int(np.prod([*map(len, over)]))
            self.structure.check_count(f"{section}.{name}", self._count)

        scalar: dict[str, Any] = {}
        for name, entry in written.items():
            key, over = f"{section}.{name}", overs[name]
            if not over:
                scalar[name] = self._spread(entry, named.entry, key, (), [()])[0]
                continue
            indices = sorted(matrices[name].named) if name in matrices else indices_of(over)
            entries = dict(zip(indices, self._entries(key, entry, named.entry, indices), strict=True))
            for index, keys in overrides.get(name, {}).items():
                for own in keys:
                    entries[index] = self._overridden(entries[index], f"{section}.{own}", named.entry, index)
            members = {}
            for index, member in entries.items():
                labels = labels_at(over, index)
                if (full := member_name(name, labels)) in scalar:
                    self._grouped.fail(
                        key, f"two members are both called {full}", "Take the commas out of labels."
                    )
                if member is not None:
                    scalar[full], members[full] = member, labels
            if section not in ("dynamics", "events"):
                group = Group(section, tuple(dimension.name for dimension in over), members)
                self.groups[key if section == "constraints" and name in self.indexer.shapes else name] = group
        return scalar

    def _entries(self, key: str, entry: Any, shape: Shape, indices: list[Index]) -> list[Any]:
        section, name = key.split(".", 1)
        over = self._over(section, name)
        if not isinstance(entry, dict):
            return self._spread(entry, shape, key, over, indices)
        shared = {field: value for field, value in entry.items() if field not in _OF_THE_GROUP}
        own: list[dict[str, Any]] = [{} for _ in indices]
        if section == "parameters" and name in self._numbers:
            shared.pop("value", None)
            own = [{"value": v} for v in self._picked(*self._numbers[name], f"{key}.value", over, indices)]
        elif section == "inputs" and "file" in entry:
            if "times" in entry or "values" in entry:
                self._grouped.fail(key, "has both a file and values of its own", "Keep one.")
            calendar = self.structure.calendar
            series = self.structure.read(
                key, entry, (calendar, *over), lambda: read_series(name, entry, calendar, over)
            )
            own = [{"times": times, "values": values} for times, values in series]
        return [a | b for a, b in zip(self._spread(shared, shape, key, over, indices), own, strict=True)]

    def _overridden(self, entry: Any, key: str, shape: Shape, index: Index) -> Any:
        section, name = key.split(".", 1)
        written, over = self._grouped.section(section)[name], self._over(section, split_member(name)[0])
        if isinstance(written, dict):
            for field in written.keys() & set(_OF_THE_GROUP):
                self._grouped.fail(f"{key}.{field}", f"`{field}` is for the whole group, not for one member")
        own = self._spread(written, shape, key, over, [index])[0]
        return merge_entry(section, entry or {}, own) if isinstance(own, dict) else own

    def _spread(self, written: Any, shape: Shape, key: str, over: _Over, indices: list[Index]) -> list[Any]:
        """What a key says for each of these members."""
        is_of_event = written is not None and key.startswith("events.")
        if is_of_event and (effects := EventEffects(self, over, indices).of(written, key)):
            return effects
        if isinstance(shape, Record) and isinstance(written, dict) and shape.has_keys(written):
            fields = {
                field: self._spread(value, shape.fields[field], f"{key}.{field}", over, indices)
                for field, value in written.items()
                if field != "over"
            }
            return [{field: values[k] for field, values in fields.items()} for k in range(len(indices))]
        kind = shape.kind if isinstance(shape, Value) else "each" if isinstance(shape, Record) else "text"
        if kind in ("text", "flag", "names") or key.endswith(".source_value") or written is None:
            return [written] * len(indices)
        if key == "time.burn_in" and (is_word(written, self.indexer.shapes) or is_date(str(written), key)):
            return [written]
        if isinstance(written, str):
            return self._formulas(written, key, over, indices)
        if isinstance(written, list) and kind != "each":
            items = [self._spread(item, shape, key, over, indices) for item in written]
            return [[item[k] for item in items] for k in range(len(indices))]
        if isinstance(written, list | dict):
            with self._grouped.blaming(key):
                numbers, texts = spread(written, over, may_lack=False)
            return self._picked(numbers, texts, key, over, indices)
        return [written] * len(indices)

    def _picked(
        self, numbers: np.ndarray, texts: Mapping[Index, str], key: str, over: _Over, indices: list[Index]
    ) -> list[Any]:
        return [
            self._formulas(texts[i], key, over, [i])[0] if i in texts else float(numbers[i]) for i in indices
        ]

    def _formulas(self, text: str, key: str, over: _Over, indices: list[Index]) -> list[Any]:
        if is_keyword(text, self.indexer.shapes):
            return [text] * len(indices)
        own = [dimension.name for dimension in over]
        with self._grouped.blaming(key):
            tree = self.explicit(text, key)
            for dimension in self.indexer.free(tree):
                if own.count(dimension) != 1:
                    raise left_free(dimension, own, key)
            if len(indices) > 1 and len(indices) == np.prod([*map(len, over)]):
                unrolled = self.unroller.members(tree, own)
            else:
                unrolled = [self.unroller.member(tree, dict(zip(own, i, strict=True))) for i in indices]
        return [e.value if isinstance(e, Number) else Unrolled.of(text, e) for e in unrolled]

    def _listed(self, written: list[str], section: str) -> list[str]:
        groups = {name: group for name, group in self.groups.items() if group.section == section}
        return [member for name in written for member in (groups[name].members if name in groups else [name])]

    def _epidemiology(self) -> dict[str, Any]:
        entry = dict(self._grouped.section("epidemiology"))
        if "infected" in entry:
            entry["infected"] = self._listed(entry["infected"], "states")
        for field in entry.keys() & {"new_infections", "disease_free"}:
            scalar: dict[str, Any] = {}
            for written, text in sorted(entry[field].items(), key=lambda item: "[" in item[0]):
                key, (name, inside) = f"epidemiology.{field}.{written}", split_member(written)
                self._require_state(name, key)
                over = self.indexer.over(name)
                with self._grouped.blaming(key):
                    indices = [index_named(over, inside)] if inside and over else indices_of(over)
                members = [
                    member_name(name, labels_at(over, index)) if over else written for index in indices
                ]
                scalar.update(
                    zip(members, self._spread(text, Value("formula", ""), key, over, indices), strict=True)
                )
            entry[field] = scalar
        return entry
