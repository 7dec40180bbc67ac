"""YAML to plain data with line numbers.

Every scalar but null stays text, since only the key that holds it knows whether `no`, `010` or `1e3`
is a name, a number or a label. Data is built from the parser's events, so limits apply as it is read.
"""

import re
from typing import Any, NoReturn

import yaml

from transcribe.errors import InputError, Place
from transcribe.text.suggestions import DECIMAL_COMMA, quoted

MAX_DEPTH = 20
MAX_VALUES = 500_000  # with each alias counted as all that it stands for
NULLS = ("", "~", "null", "Null", "NULL")

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq")
}
_TOO_DEEP = (f"nested deeper than the limit of {MAX_DEPTH} levels", "Is it a problem file?")
_QUOTE_IT = "Put quotes round a value that holds ': ', or that starts with one of * & ! [ { % @."


class LinedMapping(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def read_yaml(text: str, file: str) -> Any:
    """The one document in the text, or None if there is none."""
    try:
        return _Reader(text, file).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character)
        place = Place(file, text.count("\n", 0, max(text.find(character), 0)) + 1)
        raise InputError(f"YAML does not allow the character {character!r}", "Remove it.", place) from None
    except UnicodeError:
        raise InputError("holds a character that is not valid Unicode", "Remove it.", Place(file)) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> InputError:
    mark, context = error.problem_mark, error.context or ""
    if "flow" in context or "quoted" in context or "simple key" in context:
        mark = error.context_mark  # where it opened: the parser notices only further on
    lines = text.split("\n")
    number = min(mark.line if mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[number]) or "tab" in (error.problem or ""):
        cause, remedy = "a tab is used to indent", "Indent with spaces."
    elif "nesting" in (error.problem or ""):  # libyaml reads ahead, and may meet a limit of its own first
        cause, remedy = _TOO_DEEP
    elif "flow" in context and re.search(r"\w\[", lines[number]):
        cause = "inside braces, YAML takes square brackets and commas as its own"
        remedy = 'Put quotes round the whole value, as in {path: "C[age, 1]*I", max: 1}.'
    else:
        cause = f"not valid YAML ({error.problem} {context}".strip() + ")"
        if "flow" in context or "quoted" in context:
            remedy = "Close the bracket or quote that opens here, and quote values that hold , : [ or {."
        else:
            remedy = f"Check the indentation, and that each key ends in a colon and a space. {_QUOTE_IT}"
    return InputError(cause, remedy, Place(file, number + 1))


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self.next = _Loader(text).get_event
        self.file = file
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Any:
        documents = []
        while not isinstance(event := self.next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (data := self.value(event, 0)) is not None:
                documents.append(data)
                if len(documents) > 1:
                    self.fail(event, "a second YAML document starts here", "Remove the '---' line.")
        return documents[0] if documents else None

    def value(self, event: Any, depth: int) -> Any:
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.fail(event, f"the alias *{event.anchor} has no complete anchor before it", _QUOTE_IT)
            data, size = self.anchors[str(event.anchor)]
            self.add(event, size)
            return data
        self.add(event, 1)
        if event.tag not in _PLAIN_TAGS:
            self.fail(event, f"the YAML tag {quoted(event.tag)} is not allowed", "Write plain values.")
        if isinstance(event, yaml.ScalarEvent):
            data = None if _is_null(event) else event.value
        elif depth >= MAX_DEPTH:
            self.fail(event, *_TOO_DEEP)
        elif isinstance(event, yaml.MappingStartEvent):
            data = self.mapping(bool(event.flow_style), depth + 1)
        else:
            data = self.sequence(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = (data, self.count - before)
        return data

    def sequence(self, depth: int) -> list[Any]:
        items, last, split, spaced = [], None, None, False
        while not isinstance(event := self.next(), yaml.SequenceEndEvent):
            items.append(self.value(event, depth))
            if _is_split_number(last, event):
                split = split or (last, event)
            elif last is not None and event.start_mark.line == last.end_mark.line:
                spaced = spaced or event.start_mark.column > last.end_mark.column + 1
            last = event
        if split and spaced:  # [0,5, 1,5], but not [0,5,1,5]
            self.refuse_decimal_comma(*split)
        return items

    def mapping(self, in_braces: bool, depth: int) -> LinedMapping:
        mapping, last = LinedMapping(), None
        merged: list[Any] = []
        while not isinstance(key := self.next(), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                self.fail(key, "a key must be a plain name", _QUOTE_IT)
            event = self.next()
            value = self.value(event, depth)
            if in_braces and value is None and isinstance(last, yaml.ScalarEvent):
                self.check_comma(last, key)
            last = event
            name = key.value.strip()
            if name == "<<":
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, LinedMapping) for other in merged):
                    self.fail(key, "'<<' merges mappings only", "Give it the alias of a mapping.")
            elif name in mapping:
                cause = f"duplicate key {quoted(name)}, first given on line {mapping.lines[name]}"
                self.fail(key, cause, "Keep one of the two.")
            else:
                mapping[name], mapping.lines[name] = value, _line(key)
        for other in merged:
            for name in other:
                if name not in mapping:
                    mapping[name], mapping.lines[name] = other[name], other.lines[name]
        return mapping

    def check_comma(self, value: Any, key: Any) -> None:
        """Inside braces a comma ends a value, and the rest of it turns up as a key with nothing after it."""
        if _is_split_number(value, key):
            self.refuse_decimal_comma(value, key)
        if value.value.count("(") > value.value.count(")") and not value.style:
            cause = f"inside braces, the comma after {quoted(value.value)} ends the value"
            self.fail(key, cause, "Put quotes round the whole value.")

    def refuse_decimal_comma(self, left: Any, right: Any) -> NoReturn:
        written = quoted(f"{left.value},{right.value}")
        self.fail(left, f"{written} has a decimal comma or a thousands separator", DECIMAL_COMMA)

    def add(self, event: Any, count: int) -> None:
        self.count += count
        if self.count > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, counting what aliases stand for"
            self.fail(event, cause, "Keep long series in a table file.")

    def fail(self, event: Any, cause: str, remedy: str) -> NoReturn:
        raise InputError(cause, remedy, Place(self.file, _line(event)))


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _is_null(event: Any) -> bool:
    return not event.style and event.value in NULLS


def _is_split_number(left: Any, right: Any) -> bool:
    """Whether only a comma stands between a digit that ends one scalar and a digit that starts the next."""
    return (
        isinstance(left, yaml.ScalarEvent)
        and isinstance(right, yaml.ScalarEvent)
        and left.value[-1:].isdigit()
        and right.value[:1].isdigit()
        and not (left.style or right.style)
        and _one_apart(left.end_mark, right.start_mark)
    )


def _one_apart(end: Any, start: Any) -> bool:
    return start.line == end.line and start.column == end.column + 1
