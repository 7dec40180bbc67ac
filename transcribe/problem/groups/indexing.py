"""Makes every index of an expression explicit, and checks it against the dimensions of its name."""

from collections.abc import Callable, Iterable, Mapping

from transcribe.errors import InputError
from transcribe.expressions.indexed import (
    INDEX,
    SUM,
    in_quotes,
    is_quoted,
    loose_names,
    summed,
)
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import Call, Expression, Name, Number, evaluate, names, operands, rewrite
from transcribe.problem.groups.dimensions import Dimension, index_named
from transcribe.tables.labels import match_label
from transcribe.text.suggestions import choose_from, did_you_mean, listed, quoted

_LONGEST_INDEX = 2  # an unknown word this short is taken for a sum's index, and a longer one for a label

_Bound = Mapping[str, str]  # the index of each enclosing sum, with its dimension


class Indexer:
    """Its errors have no place: the caller knows it."""

    def __init__(self, dimensions: Mapping[str, Dimension], constant: Callable[[str], float]) -> None:
        self.dimensions = dimensions
        self.shapes: dict[str, tuple[str, ...]] = {}  # the dimensions of every name, grouped or not
        self.constant = constant  # the value of a parameter that stands in brackets

    def over(self, name: str) -> list[Dimension]:
        return [self.dimensions[dimension] for dimension in self.shapes[name]]

    def in_order(self, found: Iterable[str]) -> tuple[str, ...]:
        """The dimensions among these names, in the file's order."""
        found = set(found)
        return tuple(name for name in self.dimensions if name in found)

    def free(self, explicit: Expression) -> tuple[str, ...]:
        return self.in_order(loose_names(explicit))

    def free_as_written(self, tree: Expression) -> set[str]:
        """Needs only the shapes of bare names, so a definition may use its own neighbours."""
        match tree:
            case Name(name):
                return {name} if name in self.dimensions else set(self.shapes.get(name, ()))
            case Call("[]", (_, *indices)):
                inside = (_parsed(index.name) for index in indices if isinstance(index, Name))
                return {name for index in inside if index for name in names(index)} & self.dimensions.keys()
            case Call("sum", (_,)):
                return set()
            case Call("sum", (body, Name(index), _)):
                shadowed = rewrite(body, lambda part: _without(part, index))
                return self.free_as_written(shadowed) - {index}
        return set().union(*map(self.free_as_written, operands(tree)))

    def explicit(self, tree: Expression, bound: _Bound | None = None) -> Expression:
        indices = bound or {}

        def rule(part: Expression) -> Expression | None:
            match part:
                case Name(name) if name not in indices and name not in self.dimensions:
                    return self._bare(name)
                case Call("[]", (Name(name), *written)):
                    return self._indexed(name, [i.name for i in written if isinstance(i, Name)], indices)
                case Call("sum", (body,)):
                    body = self.explicit(body, indices)
                    return summed(body, self.free(body))
                case Call("sum", (body, Name(index), Name(dimension))):
                    return self._sum(body, index, dimension, indices)
            return None

        return rewrite(tree, rule)

    def _bare(self, name: str) -> Expression:
        if name not in self.shapes and name not in ("t", "pi"):
            remedy = did_you_mean(name, [*self.shapes, *self.dimensions])
            raise InputError(
                f"unknown name {quoted(name)}", remedy or "Add it to the parameters or the definitions."
            )
        shape = self.shapes.get(name, ())
        if len(set(shape)) < len(shape):
            twice = max(shape, key=shape.count)
            remedy = f"Give its indices, as in sum({name}[{twice}, j]*x[j] for j in {twice})."
            raise InputError(f"{name!r} is over {twice} twice, so it needs its brackets", remedy)
        return Call(INDEX, (Name(name), *map(Name, shape))) if shape else Name(name)

    def _sum(self, body: Expression, index: str, dimension: str, bound: _Bound) -> Expression:
        if dimension not in self.dimensions:
            raise InputError(
                f"{quoted(dimension)} is not a dimension", choose_from(dimension, self.dimensions)
            )
        if index == "t" or (index in self.dimensions and index != dimension):
            raise InputError(f"{index!r} cannot be the index of a sum over {dimension}", "Call it j.")
        body = self.explicit(body, {**bound, index: dimension})
        if index not in loose_names(body) and dimension in loose_names(body):
            remedy = f"A bare name means this group. Write x[{index}], or sum(x) for the total."
            raise InputError(f"the sum over {dimension} never uses its index {index!r}", remedy)
        return Call(SUM, (body, Name(index), Name(dimension)))

    def _indexed(self, name: str, written: list[str], bound: _Bound) -> Expression:
        if not self.shapes.get(name):
            if name not in bound and name not in self.dimensions:
                self._bare(name)
            remedy = "Give it `over`, or remove the brackets. For a product, use * and round brackets."
            raise InputError(f"{name!r} is over no dimension, so it takes no brackets", remedy)
        over = self.over(name)
        if len(written) != len(over) and all(map(is_quoted, written)):  # as `to_text` prints a member
            index = index_named(over, ",".join(text[1:-1] for text in written))
            written = [in_quotes(dimension.labels[k]) for dimension, k in zip(over, index, strict=True)]
        if len(written) != len(over):
            cause = f"{name!r} is over {listed(self.shapes[name])}, and has {len(written)} in its brackets"
            raise InputError(
                cause, "Give one index for each dimension, and quote a label that holds a comma."
            )
        indices = (self._index(name, text, slot, bound) for text, slot in zip(written, over, strict=True))
        return Call(INDEX, (Name(name), *indices))

    def _index(self, name: str, text: str, slot: Dimension, bound: _Bound) -> Expression:
        """A label in quotes, or an expression of indices alone."""
        if is_quoted(text):
            return _label(slot, slot.find(text[1:-1]))
        tree = _parsed(text)
        used = names(tree) if tree else set()
        running = {index for index in used if index in bound or index in self.dimensions}
        is_position = isinstance(tree, Number) or (used and used - running <= self.shapes.keys())
        if tree is None or not is_position:
            if running or (used and match_label(text, slot.labels) is None and len(text) <= _LONGEST_INDEX):
                unknown = min(used - running - self.shapes.keys())
                remedy = (
                    f"An index is a dimension, or comes from a sum: sum(... for {unknown} in {slot.name})."
                )
                raise InputError(f"unknown index {quoted(unknown)} in {name}[...]", remedy)
            return _label(slot, slot.find(text))
        if not running and used and match_label(text, slot.labels) is not None:
            cause = f"in {name}[...], {quoted(text)} is both a name and a label of {slot.name}"
            raise InputError(cause, f"Write {in_quotes(text)} for the label, or rename the other.")
        for index in running:
            if (theirs := self.dimensions[bound.get(index, index)]).labels != slot.labels:
                cause = f"in {name}[...], {index!r} runs over {theirs.name}, where {slot.name} belongs"
                raise InputError(cause, f"The order of its indices is: {listed(self.shapes[name])}.")
        constants = {other: self.constant(other) for other in used - running}
        if running:
            return rewrite(
                tree,
                lambda p: Number(constants[p.name]) if isinstance(p, Name) and p.name in constants else None,
            )
        position = position_of(tree, constants)
        if not 1 <= position <= len(slot):
            is_label = match_label(text, slot.labels) is not None
            remedy = f"Write {in_quotes(text)} for the label." if is_label else "Positions count from 1."
            raise InputError(f"{name}[...] has no position {position}: {slot.name} has {len(slot)}", remedy)
        return _label(slot, position - 1)


def position_of(index: Expression, values: Mapping[str, float]) -> int:
    try:
        position = float(evaluate(index, values))
    except (ArithmeticError, ValueError):
        position = float("nan")
    if not position.is_integer():
        raise InputError(f"an index comes to {position:g}", "A position is a whole number, from 1.")
    return int(position)


def _label(slot: Dimension, place: int) -> Name:
    return Name(in_quotes(slot.labels[place]))


def _parsed(text: str) -> Expression | None:
    """None for a label such as 75+."""
    try:
        return parse(text)
    except InputError:
        return None


def _without(part: Expression, index: str) -> Expression | None:
    """Hides a sum's index where it shadows a name that has dimensions."""
    if isinstance(part, Call) and part.function == INDEX:
        return part
    return Number(0.0) if part == Name(index) else None
