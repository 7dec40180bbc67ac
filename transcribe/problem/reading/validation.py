"""One file's data, checked against the keys: short forms expanded, numbers read, places noted."""

import math
import numbers
import os
from collections.abc import Mapping
from datetime import date
from typing import Any, NoReturn

from transcribe.errors import InputError, Place
from transcribe.expressions.indexed import split_member
from transcribe.expressions.parser import is_name, literal, plain_signs
from transcribe.problem.reading.keys import FILE, FORMAT, Choice, Named, Record, Shape, Value
from transcribe.problem.reading.yaml_reader import MAX_DEPTH
from transcribe.text.decoding import tidy
from transcribe.text.suggestions import choose_from, did_you_mean, listed, quoted

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_IN_ORDER = ("inputs", "dimensions")
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
# Other tools' words, which by spelling alone would suggest the wrong section.
_OTHER_SECTIONS = {
    "equations": "dynamics",
    "odes": "dynamics",
    "compartments": "states",
    "variables": "states",
}


def expand(data: Any, place: Place) -> tuple[dict[str, Any], dict[str, Place]]:
    """The data in its long form, in JSON's types, and the place of each dotted key."""
    if not isinstance(data, Mapping):
        cause = f"expected keys such as states and dynamics, got {quoted(data)}"
        raise InputError(cause, "`transcribe init` writes a file to start from.", Place(place.file, 1))
    _check_format(data, place)
    expander = _Expander()
    return expander.any(data, FILE, "", place), expander.places


def _check_format(data: Mapping[str, Any], place: Place) -> None:
    """Comes before all else, since a later format may have keys that this one lacks."""
    version = data.get("format")
    number = literal(version) if isinstance(version, str) else version
    if version is None or (isinstance(number, numbers.Real) and number == FORMAT):
        return
    is_later = isinstance(number, int | float) and number > FORMAT
    remedy = "Upgrade transcribe." if is_later else f"Write format: {FORMAT}, or leave it out."
    cause = f"the file is in format {quoted(version)}, and this version reads format {FORMAT}"
    raise InputError(cause, remedy, _place_of(data, "format", place))


def _place_of(data: Mapping[str, Any], name: str, outer: Place) -> Place:
    lines = getattr(data, "lines", None)
    return Place(outer.file, lines[name]) if lines else outer


class _Expander:
    def __init__(self) -> None:
        self.places: dict[str, Place] = {}

    def any(self, data: Any, shape: Shape, key: str, place: Place) -> Any:
        self.places[key] = place
        if data is None:
            return None
        if _has_own_labels(data) and isinstance(shape, Value | Record) and not key.startswith(_IN_ORDER):
            data = data.to_dict("index") if hasattr(data, "columns") else data.to_dict()
            if isinstance(shape, Record) and shape.short_for:
                data = {shape.short_for: data}
        elif hasattr(data, "tolist"):  # NumPy's scalars and arrays, pandas' series
            data = data.tolist()
        if isinstance(shape, Value):
            return self.value(data, shape.kind, key)
        if isinstance(shape, Choice):
            return self.choice(data, shape.options, key)
        if isinstance(data, Mapping) and not _is_by_label(data, shape):
            return self.mapping(data, shape, key, place)
        if isinstance(shape, Record):
            if shape.short_for:
                return self.mapping({shape.short_for: data}, shape, key, place)
            if shape.or_names and isinstance(data, list | tuple | range):
                return self.value(data, "names", key)
            if shape.otherwise:
                return self.value(data, shape.otherwise.kind, key)
        remedy = f"Its keys are: {listed(shape.fields)}." if isinstance(shape, Record) else "Write NAME: ..."
        if isinstance(data, str) and ":" in data:
            remedy = "Put a space after each colon."
        raise InputError(f"{key}: expected a mapping, got {quoted(data)}", remedy, place)

    def mapping(
        self, data: Mapping[Any, Any], shape: Record | Named, key: str, place: Place
    ) -> dict[str, Any]:
        expanded = {}
        for written, value in data.items():
            if not isinstance(written, str):
                self.fail(key, f"the key {quoted(written)} is not text", "Put it in quotes.")
            name = tidy(written)
            inner_key = f"{key}.{name}" if key else name
            inner_place = _place_of(data, written, place)
            if isinstance(shape, Named):
                _check_name(name, shape, key, inner_place)
                inner_shape = shape.entry
            elif name in shape.fields:
                inner_shape = shape.fields[name]
            else:
                cause = f"unknown key {quoted(name)}" + (f" in {key}" if key else "")
                raise InputError(cause, _remedy_for_key(name, value, shape), inner_place)
            expanded[name] = self.any(value, inner_shape, inner_key, inner_place)
        return expanded

    def value(self, data: Any, kind: str, key: str) -> Any:
        is_list = isinstance(data, list | tuple | range)
        if kind == "formula" or (kind == "guess" and not is_list):
            return self.formula(data, key)
        if kind == "each":
            return self.each(data, key, 0)
        if kind == "over":
            return [self.text(item, key).strip() for item in (data if is_list else [data])]
        if kind == "text":
            return self.text(data, key)
        if kind == "flag":
            flag = _FLAGS.get(str(data).lower()) if isinstance(data, str | bool) else None
            if flag is None:
                self.fail(key, f"expected true or false, got {quoted(data)}")
            return flag
        if not is_list:
            self.fail(key, f"expected a list, got {quoted(data)}", "Write it in square brackets: [a, b].")
        return [self.text(item, key) if kind == "names" else self.formula(item, key) for item in data]

    def each(self, data: Any, key: str, depth: int) -> Any:
        data = data.tolist() if hasattr(data, "tolist") else data
        if isinstance(data, Mapping) and depth < MAX_DEPTH:
            return {
                self.text(label, key): None if item is None else self.each(item, key, depth + 1)
                for label, item in data.items()
            }
        if isinstance(data, list | tuple | range) and depth < MAX_DEPTH:
            return [self.each(item, key, depth + 1) for item in data]
        return self.formula(data, key)

    def formula(self, data: Any, key: str) -> int | float | str:
        if isinstance(data, date):
            return data.isoformat().removesuffix("T00:00:00")
        if isinstance(data, str):
            text = plain_signs(tidy(data)).strip()
            number = literal(text)
            return text if number is None else number
        if isinstance(data, bool) or not isinstance(data, numbers.Real):
            self.fail(key, f"expected a number or an expression, got {quoted(data)}")
        try:
            value = float(data)
        except OverflowError:
            self.fail(key, "the number is too large", "Numbers go up to about 1e308.")
        if math.isnan(value):
            self.fail(key, "expected a number, got NaN")
        if math.isinf(value):
            return ".inf" if value > 0 else "-.inf"
        return int(value) if isinstance(data, int) and abs(value) < 2**53 else value

    def text(self, data: Any, key: str) -> str:
        if not isinstance(data, str | float | date | os.PathLike) and not (
            isinstance(data, int) and data.bit_length() <= 64
        ):
            self.fail(
                key, f"expected text, got {quoted(data)}", "Put quotes round text with brackets or ': '."
            )
        return tidy(data) if isinstance(data, str) else str(data)

    def choice(self, data: Any, options: tuple[str, ...], key: str) -> str:
        text = self.text(data, key).strip().lower()
        text = _SPELLINGS.get(text, text)
        if text not in options:
            expected = " or ".join(map(repr, options))
            self.fail(key, f"expected {expected}, got {quoted(data)}", did_you_mean(text, options))
        return text

    def fail(self, key: str, cause: str, remedy: str = "") -> NoReturn:
        raise InputError(f"{key}: {cause}" if key else cause, remedy, self.places[key])


def _is_by_label(data: Mapping[Any, Any], shape: Record | Named) -> bool:
    if isinstance(shape, Named) or shape.has_keys(data):
        return False
    return not any(str(key).strip().lower() in shape.fields or ":" in str(key) for key in data)


def _has_own_labels(data: Any) -> bool:
    """Whether it is a pandas Series or DataFrame with labels, which must not be read by position."""
    return hasattr(data, "to_dict") and any(isinstance(label, str) for label in getattr(data, "index", ()))


def _check_name(name: str, shape: Named, key: str, place: Place) -> None:
    name = split_member(name)[0] if shape.members and split_member(name)[1] else name
    if name == "t" and not shape.any_text:
        raise InputError(f"{key}: the name 't' is reserved for time", "Choose another name.", place)
    if not (name.strip() if shape.any_text else is_name(name)):
        remedy = "A name starts with a letter, and holds only letters, digits and underscores."
        if key == "dynamics":
            remedy = "The key is the state's name alone: S, not dS/dt."
        if ":" in name:
            remedy = "Put a space after the colon."
        raise InputError(f"{key}: {quoted(name)} is not a valid name", remedy, place)


def _remedy_for_key(name: str, value: Any, shape: Record) -> str:
    if ":" in name:
        return "Put a space after the colon."
    if shape is FILE and name.lower() in _OTHER_SECTIONS:
        return f"Did you mean {_OTHER_SECTIONS[name.lower()]!r}?"
    if shape is not FILE and name in FILE.fields and not did_you_mean(name, shape.fields):
        return f"{name!r} belongs at the top level: check the indentation."
    remedy = choose_from(name, shape.fields)
    if value is None and shape is not FILE:
        remedy += " Inside braces, put quotes round a value that holds a comma."
    return remedy
