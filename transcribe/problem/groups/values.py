"""A value for each member, written as a list in order or as a mapping by label."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from transcribe.errors import InputError
from transcribe.problem.groups.dimensions import Dimension, Index, labels_at, shape_of
from transcribe.text.suggestions import quoted


def spread(written: Any, over: Sequence[Dimension], may_lack: bool) -> tuple[np.ndarray, dict[Index, str]]:
    """The numbers, with NaN for an absent one; and the expressions, for which the numbers have 0."""
    numbers = np.full(shape_of(over), np.nan)
    texts: dict[Index, str] = {}

    def fill(item: Any, index: Index) -> None:
        if isinstance(item, str):
            numbers[index] = 0
            texts.update({(*index, *rest): item for rest in np.ndindex(numbers.shape[len(index) :])})
        elif not isinstance(item, list | dict):
            numbers[index] = item
        elif len(index) == len(over):
            remedy = "Give it `over`, with a dimension for each level."
            raise InputError(f"expected a number or an expression, got {quoted(item)}", remedy)
        else:
            for place, inner in _placed(item, over[len(index)]):
                fill(inner, (*index, place))

    fill(written, ())
    if not may_lack and np.isnan(numbers).any():
        absent = ",".join(labels_at(over, np.argwhere(np.isnan(numbers))[0]))
        raise InputError(f"has no value for {quoted(absent)}", "Give one for each label.")
    return numbers, texts


def as_written(values: np.ndarray, over: Sequence[Dimension]) -> Any:
    """Lists; or, where some values are absent (NaN), mappings of the others."""
    if not np.isnan(values).any():
        return values.tolist()
    present = np.flatnonzero(~np.isnan(values).reshape(len(values), -1).all(axis=1))
    return {over[0].labels[k]: as_written(values[k], over[1:]) for k in present}


def _placed(items: list[Any] | Mapping[str, Any], dimension: Dimension) -> list[tuple[int, Any]]:
    if isinstance(items, list):
        if len(items) != len(dimension):
            cause = f"has {len(items)} values, and {dimension.name} has {len(dimension)} labels"
            raise InputError(cause, "Give one for each, in order.")
        return list(enumerate(items))
    placed = {}
    for label, item in items.items():
        if (place := dimension.find(label)) in placed:
            raise InputError(f"the label {quoted(label)} is given twice", "Keep one.")
        placed[place] = item
    return list(placed.items())
