"""A problem's data before its numbers are resolved, and the rules for merging one over another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from transcribe.errors import InputError, Place
from transcribe.problem.reading.keys import FILE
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
        while key not in self.places:
            key = key.rpartition(".")[0]
        return self.places[key]

    def fail(self, key: str, cause: str, remedy: str = "") -> NoReturn:
        raise InputError(f"{key}: {cause}" if key else cause, remedy, self.place(key))


def read_layer(data: Any, place: Place, folder: Path) -> Document:
    """One file or change, with its nulls still in it. `folder` is where its relative paths start."""
    expanded, places = expand(data, place)
    for entry in (expanded.get("inputs") or {}).values():
        if entry and entry.get("file"):
            entry["file"] = str(relative_path(entry["file"], folder).absolute())
    return Document(expanded, places)


def relative_path(written: str, folder: Path) -> Path:
    """A path as written in a file, which may come from Windows."""
    return folder / written.replace("\\", "/")


def merge(base: Document, layer: Document) -> Document:
    """Mappings merge key by key, the layer wins, lists are replaced whole, and null removes a key."""
    data = _merge(base.data, layer.data, "", layer)
    return Document(data, {**base.places, **layer.places})


def _merge(base: Mapping[str, Any], over: Mapping[str, Any], key: str, layer: Document) -> dict[str, Any]:
    merged = dict(base)
    for name, value in over.items():
        inner_key = f"{key}.{name}" if key else name
        inherited = base.get(name)
        if isinstance(value, dict):
            inherited = inherited if isinstance(inherited, dict) else {}
            merged[name] = _merge(inherited, value, inner_key, layer)
            if key == "parameters":
                _keep_source_honest(merged[name], inherited, value)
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
    vouched = inherited.get("source_value", inherited.get("value"))
    if "source" in inherited and "source" not in over and vouched not in (None, merged.get("value")):
        merged["source_value"] = vouched
