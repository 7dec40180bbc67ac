"""Changes to a problem, from Python or from `--set`, merged in as an extending file would be."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from transcribe.errors import InputError, Place
from transcribe.expressions.indexed import split_member
from transcribe.problem.reading.document import Document, merge, read_layer, split_key
from transcribe.problem.reading.keys import FILE, Named, Record, Shape, Value
from transcribe.problem.reading.yaml_reader import NULLS, read_yaml
from transcribe.text.decoding import tidy
from transcribe.text.suggestions import did_you_mean, quoted


def apply_changes(document: Document, changes: Mapping[str, Any]) -> Document:
    """Merge each change in turn. A key is a section, a dotted path, a parameter or a constraint."""
    if not isinstance(changes, Mapping):
        raise InputError(f"expected a mapping of changes, got {quoted(changes)}", 'Write {"beta": 0.3}.')
    additions = []
    for key, value in changes.items():
        place = Place(f"--set {key}" if isinstance(value, str) else f"the change to {key}")
        path = _path(tidy(str(key)), value, document, place)
        change = _read_text(value, path, place) if isinstance(value, str) else value
        if isinstance(change, str) and _adds_name(path, document):
            additions.append(".".join(path[:2]))
        for name in reversed(path):
            change = {name: change}
        layer = read_layer(change, place, Path())
        # The keys on the way to the change stay where the file has them.
        passed = {".".join(path[:length]) for length in range(min(len(path), 2))} & document.places.keys()
        places = {dotted: where for dotted, where in layer.places.items() if dotted not in passed}
        document = merge(document, Document(layer.data, places))
    return replace(document, additions=tuple(additions))


def check_additions(document: Document, used: Iterable[str]) -> None:
    """`--set parameters.bta=1` would otherwise add a parameter, and change nothing."""
    for key in document.additions:
        section, name = split_key(key)
        names = document.section(section).keys()
        is_idle = name in names and all(split_member(other)[0] != name for other in used)
        if is_idle and (question := did_you_mean(name, names - {name})):
            document.fail(key, "this is a new name, and nothing uses it", question)


def _adds_name(path: list[str], document: Document) -> bool:
    in_section = len(path) > 1 and path[0] in ("parameters", "controls", "definitions")
    return in_section and split_member(path[1])[0] not in document.section(path[0])


def _path(key: str, value: Any, document: Document, place: Place) -> list[str]:
    path = split_key(key)
    head, parameters = split_member(path[0])[0], document.section("parameters")
    is_whole_parameter = len(path) == 1 and not isinstance(value, Mapping)
    # A file from before there were events may use that word as a name of its own.
    is_taken = any(
        head in document.section(section) for section in ("parameters", "dimensions", "constraints")
    )
    is_own_word = (
        head == "events" and is_taken and not document.section("events") and not _is_event(path, value)
    )
    is_section = head in FILE.fields and not is_own_word
    if head in parameters and (not is_section or is_whole_parameter):
        return ["parameters", *path]
    if head in document.section("dimensions") and not is_section:
        return ["dimensions", *path]
    if head == "extends":
        raise InputError("`extends` cannot be changed", "Load the other file instead.", place)
    if is_section:
        return path
    if is_whole_parameter and (limit := _only_limit(path[0], value, document)):
        return ["constraints", path[0], limit]
    if key in ("start", "end"):
        raise InputError(f"unknown parameter {quoted(key)}", f"Did you mean 'time.{key}'?", place)
    examples = {
        "states": "initial",
        "controls": "fixed",
        "constraints": "max",
        "inputs": "values",
        "events": "at",
    }
    for section in (*examples, "definitions"):
        if head in document.section(section):
            suggestion = ".".join(
                filter(None, [section, path[0], *(path[1:] or [examples.get(section, "")])])
            )
            cause = f"{quoted(head)} is one of the {section}, not a parameter"
            raise InputError(cause, f"Give its path, such as {suggestion}.", place)
    remedy = did_you_mean(head, [*parameters, *FILE.fields]) or f"To add one, write parameters.{head}."
    raise InputError(f"unknown {'parameter' if len(path) == 1 else 'key'} {quoted(head)}", remedy, place)


def _is_event(path: list[str], value: Any) -> bool:
    """Whether a change under `events` gives a time, as that of a new event must."""
    entries = [value] if len(path) == 2 else value.values() if isinstance(value, Mapping) else []
    return path[2:3] == ["at"] or any(isinstance(entry, Mapping) and "at" in entry for entry in entries)


def _only_limit(name: str, value: Any, document: Document) -> str:
    """The limit that a constraint's bare name stands for, as it does in a scan; or nothing."""
    name = document.owner("constraints", name) or name
    is_shared = any(
        name in document.section(other) for other in ("states", "controls", "inputs", "definitions")
    )
    if is_shared or value is None or (isinstance(value, str) and value.strip() in NULLS):
        return ""
    limits = document.section("constraints").get(name, {}).keys() & {"min", "max", "equals"}
    return limits.pop() if len(limits) == 1 else ""


def _read_text(text: str, path: list[str], place: Place) -> Any:
    """A value as the command line gives it: null, YAML in brackets, or else the text itself."""
    if text.strip() == "null" or (text.strip() in NULLS[1:] and not _takes_text(path)):
        return None
    if _takes_text(path) or not text.lstrip().startswith(("{", "[", '"', "'")):
        return text
    return read_yaml(tidy(text), place.file)


def _takes_text(path: list[str]) -> bool:
    shape: Shape | None = FILE
    for name in path:
        if isinstance(shape, Record):
            shape = shape.fields.get(name)
        else:
            shape = shape.entry if isinstance(shape, Named) else None
    return isinstance(shape, Value) and shape.kind == "text"
