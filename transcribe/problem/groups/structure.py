"""A file's dimensions, and those that each of its names is over."""

import math
from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

from transcribe.errors import InputError
from transcribe.expressions.indexed import loose_names
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import Expression, Number, evaluate, names
from transcribe.problem.calendar import Calendar
from transcribe.problem.groups.dimensions import Dimension, count_of
from transcribe.problem.groups.indexing import Indexer
from transcribe.problem.groups.tables import read_labels
from transcribe.problem.reading.document import Document
from transcribe.problem.reading.keys import NAMED_SECTIONS, TABLE_KEYS
from transcribe.tables.labels import folded_label
from transcribe.text.suggestions import choose_from, quoted

MAX_LABELS = 10_000
MAX_MEMBERS = 100_000  # of all names together
MAX_ENTRIES = 5_000_000  # of one matrix, zeros included

_Result = TypeVar("_Result")


class Structure:
    """`tables` holds what an earlier build has read, so that a change reads no file again."""

    def __init__(self, document: Document, calendar: Calendar, tables: Mapping[tuple, Any]) -> None:
        self.document, self.calendar = document, calendar
        self.tables: dict[tuple, Any] = {}
        self._earlier_tables = tables
        self.constants: dict[str, float] = {}  # the parameters that give a count or a position
        self.dimensions = {
            name: self._dimension(name, d) for name, d in document.section("dimensions").items()
        }
        self.indexer = Indexer(self.dimensions, self._constant)
        self._find_shapes()

    def entries(self, section: str) -> dict[str, Any]:
        """A section without its entries for single members."""
        entries = self.document.section(section)
        return {name: e for name, e in entries.items() if not self.document.owner(section, name)}

    def read(
        self, key: str, entry: Mapping[str, Any], given: tuple, reader: Callable[[], _Result]
    ) -> _Result:
        """What `reader` makes of an entry's table. `given` is all else that the result depends on."""
        stamp = (key, "missing" in entry, *(entry.get(field) for field in TABLE_KEYS), *given)
        if stamp not in self.tables:
            with self.document.blaming(f"{key}.file"):
                self.tables[stamp] = (
                    self._earlier_tables[stamp] if stamp in self._earlier_tables else reader()
                )
        return self.tables[stamp]

    def parsed(self, written: Any, key: str = "") -> Expression:
        if not isinstance(written, str):
            return Number(float(written))
        return parse(self.calendar.without_dates(written, key), indexed=True)

    def stated_over(self, entry: Mapping[str, Any], key: str) -> tuple[str, ...]:
        over = tuple(entry.get("over", ()))
        for name in over:
            if name not in self.dimensions:
                remedy = choose_from(name, self.dimensions)
                self.document.fail(f"{key}.over", f"{quoted(name)} is not a dimension", remedy)
        if len(set(over)) < len(over) and not key.startswith("parameters."):
            remedy = "Add a second dimension with the same labels, such as `home` and `work`."
            self.document.fail(f"{key}.over", "only a parameter may be over one dimension twice", remedy)
        return over

    def _dimension(self, name: str, written: Any) -> Dimension:
        key = f"dimensions.{name}"
        with self.document.blaming(key):
            if isinstance(written, dict):
                if "file" not in written:
                    raise InputError("has no labels", "Give a list, a count, or `file` and `column`.")
                dimension = self.read(key, written, (), lambda: read_labels(name, written))
            elif isinstance(written, list):
                dimension = Dimension(name, tuple(" ".join(label.split()) for label in written))
            else:
                count = self._value(written)
                if not (count.is_integer() and count >= 1):
                    raise InputError(
                        f"a count is a whole number from 1, got {count:g}", "Or list the labels."
                    )
                dimension = Dimension(name, tuple(map(str, range(1, min(int(count), MAX_LABELS + 1) + 1))))
            _check_labels(dimension.labels)
        return dimension

    def _value(self, written: Any) -> float:
        tree = parse(written) if isinstance(written, str) else Number(float(written))
        values = {name: self._constant(name) for name in names(tree)}
        try:
            return float(evaluate(tree, values))
        except (ArithmeticError, ValueError):
            return math.nan

    def _constant(self, name: str) -> float:
        if name not in self.constants:
            self.constants[name] = math.nan  # what a cycle comes to
            entry = self.document.section("parameters").get(name, {})
            if entry.keys() & {"over", "optimize"} or not isinstance(entry.get("value"), str | int | float):
                cause = f"{quoted(name)} is not a parameter with one fixed value"
                raise InputError(cause, "Counts and positions hold only those. Labels go in a list: [a, b].")
            self.constants[name] = self._value(entry["value"])
        return self.constants[name]

    def _find_shapes(self) -> None:
        shapes, implied = self.indexer.shapes, {}
        keys: dict[str, str] = {}
        for section in NAMED_SECTIONS:
            for name, entry in self.entries(section).items():
                key = f"{section}.{name}"
                if name in self.dimensions or name in keys:
                    other = keys.get(name, f"dimensions.{name}")
                    kind, place = other.partition(".")[0], self.document.place(other)
                    cause = f"{name!r} is already one of the {kind} ({place})"
                    self.document.fail(key, cause, "Rename one.")
                keys[name], shapes[name] = key, self.stated_over(entry, key)
                if "over" not in entry and isinstance(entry.get("value"), str):
                    with self.document.blaming(f"{key}.value"):
                        implied[name] = self.parsed(entry["value"])
        uses = {name: loose_names(tree) & implied.keys() for name, tree in implied.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            remedy = "Write one of them without the others."
            self.document.fail(keys[cycle[0]], f"a cycle: {' -> '.join(cycle)}", remedy)
        for name in order:
            shapes[name] = self.indexer.in_order(self.indexer.free_as_written(implied[name]))
        for name, key in keys.items():
            is_matrix = key.startswith("parameters.") and len(shapes[name]) > 1
            self.check_count(
                key, count_of(self.indexer.over(name)), MAX_ENTRIES if is_matrix else MAX_MEMBERS
            )

    def check_count(self, key: str, count: int, limit: int = MAX_MEMBERS) -> None:
        if count > limit:
            cause = f"the groups come to {count:,} members, past the limit of {limit:,}"
            self.document.fail(key, cause, "Use fewer or wider groups.")


def _check_labels(labels: tuple[str, ...]) -> None:
    if not labels:
        raise InputError("has no labels", "List at least one.")
    if len(labels) > MAX_LABELS:
        raise InputError(f"has more than the limit of {MAX_LABELS:,} labels", "Use fewer or wider groups.")
    seen = set()
    for label in labels:
        if not label or ("'" in label and '"' in label):
            raise InputError(
                f"{quoted(label)} cannot be a label", "Give it some text, and one kind of quote."
            )
        if folded_label(label) in seen:
            raise InputError(f"the label {quoted(label)} is given twice", "Case and spacing tell none apart.")
        seen.add(folded_label(label))
