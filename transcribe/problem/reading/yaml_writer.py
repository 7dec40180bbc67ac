"""A problem's data as YAML that people can read and that loads again."""

import sys
from collections.abc import Mapping
from typing import Any

import yaml

from transcribe.problem.reading.keys import FILE, Named, Record, Shape


class _OneLine(dict[str, Any]):
    """A mapping that is written in braces."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: _Dumper, text: str) -> yaml.Node:
    # Double quotes keep text with line breaks on one line.
    style = None if text.isprintable() else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(
    _OneLine, lambda dumper, data: dumper.represent_mapping("tag:yaml.org,2002:map", data, True)
)
_Dumper.add_representer(
    list, lambda dumper, data: dumper.represent_sequence("tag:yaml.org,2002:seq", data, True)
)


def to_yaml(data: Mapping[str, Any]) -> str:
    """The keys of a problem file, in short forms where they say the same, with a line for each name."""
    sections = []
    for key, value in data.items():
        section = {key: _compact(value, FILE.fields[key], key == "time")}
        text = yaml.dump(section, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=sys.maxsize)
        sections.append("\n" * isinstance(value, Mapping) + text)
    return "".join(sections).lstrip("\n")


def _compact(data: Any, shape: Shape, one_line: bool) -> Any:
    if not isinstance(data, Mapping):
        return data
    if isinstance(shape, Named):
        return {name: _compact(entry, shape.entry, True) for name, entry in data.items()}
    if isinstance(shape, Record) and shape.has_keys(data):
        if list(data) == [shape.short_for] and not isinstance(data[shape.short_for], Mapping | list | None):
            return data[shape.short_for]
        data = {key: _compact(value, shape.fields[key], one_line) for key, value in data.items()}
    return _OneLine(data) if one_line else data
