"""What an event does in a file with groups: to each member of the states and budgets that it names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from transcribe.expressions.indexed import member_name, split_member
from transcribe.expressions.tree import Expression, Number
from transcribe.problem.building.scope import Unrolled
from transcribe.problem.groups.dimensions import (
    Dimension,
    Index,
    index_named,
    indices_of,
    labels_at,
    left_free,
)
from transcribe.problem.reading.document import split_key

if TYPE_CHECKING:
    from transcribe.problem.groups.expansion import Expansion

_Place = Mapping[str, int]


class EventEffects:
    """For some members of one event. One that is over a dimension acts in its own group of that dimension."""

    def __init__(self, expansion: Expansion, over: Sequence[Dimension], indices: Sequence[Index]) -> None:
        self._expansion, self._document = expansion, expansion.structure.document
        self._own = [dimension.name for dimension in over]
        self._places = [dict(zip(self._own, index, strict=True)) for index in indices]

    def of(self, written: Any, key: str) -> list[Any] | None:
        """What a key of the event says for each member; None if it is spread as any other key is."""
        match split_key(key)[2:]:
            case ["cost" | "spending"]:
                tree = self._tree(written, key, self._own, summed=True)
                return [self._member(written, tree, key, place) for place in self._places]
            case ["set"]:
                return self._by_target(written, key, "states")
            case ["draws"]:
                return self._by_target(written, key, "constraints")
            case ["at"] if isinstance(written, list) and not self._own:
                if any(isinstance(time, list | dict) for time in written):
                    self._document.fail(
                        key, "expected a list of times", "A time for each group needs `over`."
                    )
                trees = [self._tree(time, key, [], summed=False) for time in written]
                return [[self._member(*pair, key, {}) for pair in zip(written, trees, strict=True)]]
        return None

    def _by_target(self, written: Mapping[str, Any], outer: str, section: str) -> list[Any]:
        found: list[dict[str, Any]] = [{} for _ in self._places]
        # A single member comes last, and so overrules its group.
        for name, text in sorted(written.items(), key=lambda item: "[" in item[0]):
            key = f"{outer}.{name}"
            with self._document.blaming(key):
                targets, dimensions = self._targets(name, section)
            if text is None:
                for effects in found:
                    effects.update(dict.fromkeys(targets))
                continue
            tree = self._tree(text, key, [*{*self._own, *dimensions}], summed=section == "constraints")
            shared = [dimension for dimension in dimensions if dimension in self._own]
            by_group: dict[Index, list[str]] = {}
            for target, at in targets.items():
                by_group.setdefault(tuple(at[d] for d in shared), []).append(target)
            for place, effects in zip(self._places, found, strict=True):
                for target in by_group.get(tuple(place[d] for d in shared), ()):
                    effects[target] = self._member(text, tree, key, {**place, **targets[target]})
        return found

    def _targets(self, written: str, section: str) -> tuple[dict[str, _Place], tuple[str, ...]]:
        """The members that a name stands for, and its dimensions. An unknown name is left for the build."""
        groups, (bare, labels) = self._expansion.groups, split_member(written)
        group = groups.get(f"{section}.{bare}") or groups.get(bare)
        if not group or group.section != section:
            return {written: {}}, ()
        over = [self._expansion.structure.dimensions[name] for name in group.dimensions]
        indices = [index_named(over, labels)] if labels else indices_of(over)
        places = {
            member_name(bare, labels_at(over, index)): dict(zip(group.dimensions, index, strict=True))
            for index in indices
        }
        return {name: at for name, at in places.items() if name in group.members}, group.dimensions

    def _tree(self, written: Any, key: str, own: list[str], *, summed: bool) -> Expression:
        with self._document.blaming(key):
            tree = self._expansion.explicit(written, key)
            if summed:
                return self._expansion.total(tree, own)
            for dimension in self._expansion.indexer.free(tree):
                if dimension not in own:
                    raise left_free(dimension, sorted(own), key)
        return tree

    def _member(self, written: Any, tree: Expression, key: str, place: _Place) -> Any:
        with self._document.blaming(key):
            expression = self._expansion.unroller.member(tree, place)
        return expression.value if isinstance(expression, Number) else Unrolled.of(written, expression)
