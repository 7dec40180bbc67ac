"""A problem's data before its numbers are resolved, and the rules for merging one over another."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from transcribe.errors import InputError, Place
from transcribe.expressions.indexed import split_member
from transcribe.problem.reading.keys import FILE, NAMED_SECTIONS, TABLE_KEYS
from transcribe.problem.reading.validation import expand
from transcribe.text.suggestions import did_you_mean


@dataclass(frozen=True)
class Document:
    """Data in its long form. Merging shares the parts that it leaves alone, so none is ever changed."""

    data: Mapping[str, Any] = field(default_factory=dict)
    places: Mapping[str, Place] = field(default_factory=dict)  # by dotted key; "" is the whole file
    additions: tuple[str, ...] = ()  # the names that the latest `--set` options added, as dotted keys

    def section(self, name: str) -> Mapping[str, Any]:
        return self.data.get(name, {})

    def in_order(self) -> dict[str, Any]:
        """The data with its sections in their usual order."""
        return {key: self.data[key] for key in FILE.fields if key in self.data}

    def place(self, key: str) -> Place:
        """The place of a dotted key, or of the nearest key that holds it."""
        path = split_key(key)
        for length in range(len(path), 0, -1):
            for steps in (path[:length], [split_member(step)[0] for step in path[:length]]):
                if place := self.places.get(".".join(steps)):
                    return place
        return self.places[""]

    def owner(self, section: str, name: str) -> str:
        """The group's name, if this key of the section is about one member alone."""
        return _owner(section, name, self.section(section))

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Gives an error the place of a key, unless it is on a line of a table."""
        try:
            yield
        except InputError as error:
            if error.place and (error.place.line or error.place in self.places.values()):
                raise
            self.fail(key, f"{error.place}: {error.cause}" if error.place else error.cause, error.remedy)

    def fail(self, key: str, cause: str, remedy: str = "") -> NoReturn:
        raise InputError(f"{key}: {cause}" if key else cause, remedy, self.place(key))


def split_key(key: str) -> list[str]:
    """The steps of a dotted key. A label may hold dots."""
    return re.findall(r"(?:^|\.)((?:\[.*?\](?=\.|$)|[^.])*)", key, re.DOTALL)


def read_layer(data: Any, place: Place, folder: Path) -> Document:
    """One file or change, with its nulls still in it. `folder` is where its relative paths start."""
    expanded, places = expand(data, place)
    for section in ("dimensions", "parameters", "inputs"):
        for entry in (expanded.get(section) or {}).values():
            if isinstance(entry, dict) and entry.get("file"):
                entry["file"] = str(relative_path(entry["file"], folder).absolute())
    return Document(expanded, places)


def relative_path(written: str, folder: Path) -> Path:
    """A path as written in a file, which may come from Windows."""
    return folder / written.replace("\\", "/")


def merge(base: Document, layer: Document) -> Document:
    """Mappings merge key by key, the layer wins, lists are replaced whole, and null removes a key."""
    data = _merge(base.data, layer.data, "", layer)
    removed = base.section("constraints").keys() - data.get("constraints", {}).keys()
    if removed and "events" in data:
        data["events"] = {name: _without_draws(event, removed) for name, event in data["events"].items()}
    return Document(data, {**base.places, **layer.places})


def _without_draws(event: Mapping[str, Any], removed: set[str]) -> Mapping[str, Any]:
    """What an event draws on a budget goes with the budget."""
    if not event.get("draws"):
        return event
    kept = {name: x for name, x in event["draws"].items() if not removed & {name, split_member(name)[0]}}
    return {**event, "draws": kept}


def merge_entry(section: str, inherited: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """One name's keys over those that it inherits."""
    merged = _merge(inherited, over, f"{section}.", Document())
    if section == "parameters":
        if over.get("file") or over.get("value") is not None:  # each takes the other's place
            replaced = ("value",) if over.get("file") else TABLE_KEYS
            merged = {key: value for key, value in merged.items() if key not in replaced or key in over}
        _keep_source_honest(merged, inherited, over)
    return merged


def _owner(section: str, name: str, entries: Mapping[str, Any]) -> str:
    bare, labels = split_member(name)
    if section == "constraints":  # its names are any text, such as "budget [USD]"
        return bare if labels and (entries.get(bare) or {}).get("over") else ""
    return bare if labels and section in (*NAMED_SECTIONS, "dynamics", "events") else ""


def _without_overruled(base: Mapping[str, Any], over: Mapping[str, Any], section: str) -> dict[str, Any]:
    """A bare name means all its members, so what it is given replaces what single members were."""
    kept = dict(base)
    for name in (name for name in base if "[" in name and _owner(section, name, base) in over):
        bare = split_member(name)[0]
        given = over[bare]
        if not isinstance(given, dict) or given.get("over", base.get(bare, {}).get("over")) != base.get(
            bare, {}
        ).get("over"):
            del kept[name]
        elif base[name] is not None:
            fields = {*given, *(("value", "times", "values") if given.get("file") else ())}
            kept[name] = {field: value for field, value in base[name].items() if field not in fields}
            if not kept[name]:
                del kept[name]
    return kept


def _merge_member(inherited: Any, over: Any) -> Any:
    """A member's nulls are kept, since they remove what it has from its group."""
    if not (isinstance(inherited, dict) and isinstance(over, dict)):
        return over
    return inherited | {key: _merge_member(inherited.get(key), value) for key, value in over.items()}


def _merge(base: Mapping[str, Any], over: Mapping[str, Any], key: str, layer: Document) -> dict[str, Any]:
    merged = _without_overruled(base, over, key)
    for name, value in over.items():
        inner_key = f"{key}.{name}" if key else name
        inherited = base.get(name)
        if _owner(key, name, merged) or _owner(key, name, over):
            inherited = merged.pop(name, None)  # the latest spelling of a member comes last, and wins
            if value is not None or key == "constraints":
                merged[name] = _merge_member(inherited, value)
            elif inherited is None:
                layer.fail(inner_key, "one member cannot be removed", "Remove its label from the dimension.")
        elif isinstance(value, dict):
            inherited = inherited if isinstance(inherited, dict) else {}
            is_entry = key == "parameters"
            merged[name] = (
                merge_entry(key, inherited, value) if is_entry else _merge(inherited, value, inner_key, layer)
            )
        elif value is not None:
            merged[name] = value
        elif inherited is not None:
            del merged[name]
        elif key in ("states", "controls", "parameters"):
            merged[name] = {}
        elif key == "constraints" and (question := did_you_mean(name, base.keys() - over.keys())):
            layer.fail(inner_key, "there is no such constraint to remove", question)
    return merged


def _keep_source_honest(
    merged: dict[str, Any], inherited: Mapping[str, Any], over: Mapping[str, Any]
) -> None:
    """A new value inherits the source like any other key, so note the value that the source vouches for."""
    if "source_value" in over:
        return
    merged.pop("source_value", None)
    vouched = inherited.get("source_value", inherited.get("value", inherited.get("file")))
    is_changed = vouched not in (None, merged.get("value", merged.get("file")))
    if "source" in inherited and "source" not in over and is_changed:
        is_single = not isinstance(vouched, list | dict) and vouched != inherited.get("file")
        merged["source_value"] = vouched if is_single else "its table of values"
