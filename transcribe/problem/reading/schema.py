"""The JSON Schema of problem files, for editors. It describes one file, so any key may be null or absent."""

from typing import Any

from transcribe.problem.reading.keys import FILE, Choice, Named, Record, Shape, Value

_FORMULA = {"type": ["number", "string"]}
_VALUES: dict[str, dict[str, Any]] = {
    "text": {"type": ["string", "number", "null"]},
    "formula": {"type": ["number", "string", "null"]},
    "formulas": {"type": ["array", "null"], "items": _FORMULA},
    "guess": {"type": ["number", "string", "array", "null"], "items": _FORMULA},
    "names": {"type": ["array", "null"], "items": {"type": "string"}},
    "each": {"type": ["number", "string", "array", "object", "null"]},
    "over": {"type": ["string", "array", "null"], "items": {"type": "string"}},
    "flag": {"type": ["boolean", "null"]},
}


def json_schema() -> dict[str, Any]:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "transcribe problem file"}
    return head | _schema(FILE) | {"type": "object"}


def _schema(shape: Shape) -> dict[str, Any]:
    schema: dict[str, Any] = {"description": shape.meaning}
    if isinstance(shape, Value):
        return schema | _VALUES[shape.kind]
    if isinstance(shape, Choice):
        return schema | {"enum": [*shape.options, None]}
    if isinstance(shape, Named):
        names = {} if shape.any_text else {"propertyNames": {"not": {"const": "t"}}}
        return schema | {"type": ["object", "null"], "additionalProperties": _schema(shape.entry)} | names
    other = shape.fields.get(shape.short_for, shape)
    other = (other.otherwise or other) if isinstance(other, Record) else other
    is_each = isinstance(other, Value) and other.kind == "each"
    lone = _FORMULA["type"] * isinstance(other, Value) + ["array"] * (is_each or shape.or_names)
    return schema | {
        "type": ["object", *lone, "null"],
        "properties": {key: _schema(field) for key, field in shape.fields.items()},
        "additionalProperties": is_each and not shape.short_for,
    }
