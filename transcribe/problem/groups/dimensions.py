"""Dimensions and their labels, and the members that they give a name."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from transcribe.errors import InputError, Place
from transcribe.tables.labels import match_label
from transcribe.text.suggestions import choose_from, listed, quoted

Index = tuple[int, ...]  # a member's place along each of its dimensions, from 0


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: tuple[str, ...]
    column: str = ""  # the header that the labels came from

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, text: str, place: Place | None = None) -> int:
        if (found := match_label(text, self.labels)) is None:
            cause = f"{quoted(text)} is not a label of {self.name}" if text else "a label is missing"
            raise InputError(cause, choose_from(text, self.labels), place)
        return found


@dataclass(frozen=True)
class Group:
    """A name that is over dimensions."""

    section: str
    dimensions: tuple[str, ...]
    members: Mapping[str, tuple[str, ...]]  # each member's name, with its labels
    # Of a parameter over several dimensions. Its zeros are not members, and nor are the numbers of a large
    # one. An entry that the solver chooses is NaN.
    values: np.ndarray | None = field(default=None, compare=False)


def shape_of(over: Sequence[Dimension]) -> tuple[int, ...]:
    return tuple(map(len, over))


def count_of(over: Sequence[Dimension]) -> int:
    return math.prod(shape_of(over))


def indices_of(over: Sequence[Dimension]) -> list[Index]:
    return list(itertools.product(*map(range, shape_of(over))))


def labels_at(over: Sequence[Dimension], index: Sequence[int]) -> tuple[str, ...]:
    return tuple(dimension.labels[k] for dimension, k in zip(over, index, strict=True))


def index_named(over: Sequence[Dimension], inside: str) -> Index:
    """The member that labels with commas between them name. A label may itself hold commas."""
    pieces = inside.split(",")
    if len(pieces) < len(over):
        remedy = f"Give a label for each of: {', '.join(dimension.name for dimension in over)}."
        raise InputError(f"{quoted(inside)} has too few labels", remedy)
    if len(over) == 1:
        return (over[0].find(_unquoted(inside)),)
    cuts = range(1, len(pieces) - len(over) + 2)
    heads = {cut: _unquoted(",".join(pieces[:cut])) for cut in cuts}
    cut = max((cut for cut in cuts if match_label(heads[cut], over[0].labels) is not None), default=1)
    return (over[0].find(heads[cut]), *index_named(over[1:], ",".join(pieces[cut:])))


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def left_free(dimension: str, own: list[str], key: str) -> InputError:
    if dimension in own:
        return InputError(f"it is over {dimension} twice, so {dimension!r} could mean either", "Use a table.")
    cause = f"the expression is over {dimension}, and this is over {listed(own) or 'no dimension'}"
    if key.startswith("constraints."):
        return InputError(
            cause, f"Write sum(...) for one limit on all, or add `over: {dimension}` for one each."
        )
    return InputError(cause, f"Add {dimension} to its `over`, or write sum(...) for the total.")
