"""From an expression with explicit indices to the scalar expression of one member.

A zero entry of a matrix, or a neighbour past the end, makes no term. So the result grows with the non-zeros.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transcribe.errors import InputError
from transcribe.expressions.indexed import is_quoted, loose_names, member_name
from transcribe.expressions.tree import (
    Call,
    Chain,
    Expression,
    MatrixProduct,
    Name,
    Number,
    SharedChain,
    operands,
)
from transcribe.problem.groups.dimensions import Dimension, Index, indices_of, labels_at
from transcribe.problem.groups.indexing import position_of

MAX_TERMS = 2_000_000  # in one expression, over all its members: a dense matrix of 800 by 800

_ABSENT = Number(0.0)  # known by its identity: a 0 that the user wrote stays where it is
_ONE = Number(1.0)

_At = Mapping[str, int]  # the place of each dimension and index, from 0
_Link = tuple[str, Expression]


@dataclass(frozen=True, eq=False)
class MatrixEntries:
    """A parameter over several dimensions. Entries that are not `named` stand in equations as numbers."""

    numbers: np.ndarray  # 0 where named
    named: frozenset[Index]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixEntries):
            return False
        return self.named == other.named and np.array_equal(self.numbers, other.numbers)

    @cached_property
    def present(self) -> np.ndarray:
        present = self.numbers != 0
        for index in self.named:
            present[index] = True
        return present


class Unroller:
    """Remembers its results, so that a change of a parameter's value unrolls nothing again."""

    def __init__(
        self,
        dimensions: Mapping[str, Dimension],
        shapes: Mapping[str, tuple[str, ...]],
        matrices: Mapping[str, MatrixEntries],
    ) -> None:
        self.structure = (dimensions, shapes, matrices)
        self.dimensions, self.matrices = dimensions, matrices
        self.over = {name: [dimensions[d] for d in shape] for name, shape in shapes.items()}
        self._members: dict[tuple, list[Expression]] = {}
        self._shared: dict[tuple, Expression] = {}
        self._products: dict[tuple, MatrixProduct] = {}

    def members(self, tree: Expression, over: Sequence[str]) -> list[Expression]:
        """The expression of each member of a name that is over these dimensions."""
        key = (tree, tuple(over))
        if key not in self._members:
            dimensions = [self.dimensions[name] for name in over]
            self._check_size(tree, {dimension.name: len(dimension) for dimension in dimensions})
            places = (dict(zip(over, index, strict=True)) for index in indices_of(dimensions))
            self._members[key] = [self.unroll(tree, at) for at in places]
        return self._members[key]

    def member(self, tree: Expression, at: _At) -> Expression:
        self._check_size(tree, dict.fromkeys(at, 1))
        return self.unroll(tree, at)

    def unroll(self, tree: Expression, at: _At) -> Expression:
        match tree:
            case Name(name):
                return Number(at[name] + 1.0) if name in at else tree
            case Call("[]", (Name(name), *indices)):
                places = tuple(self._place(*pair, at) for pair in zip(indices, self.over[name], strict=True))
                return _ABSENT if -1 in places else self._entry(name, places)
            case Call("sum", _):
                return self._once(tree, at)
            case Call(function, arguments):
                inner = tuple(self.unroll(argument, at) for argument in arguments)
                return _ABSENT if function == "neg" and inner[0] is _ABSENT else Call(function, inner)
            case Chain(first, rest):
                is_sum = rest[0][0] in "+-"
                links = [(sign, self.unroll(part, at)) for sign, part in (("*+"[is_sum], first), *rest)]
                return _total(links) if is_sum else _product(links)
        return tree

    def _place(self, index: Expression, dimension: Dimension, at: _At) -> int:
        """From 0, and -1 past either end."""
        if isinstance(index, Name):
            return dimension.find(index.name[1:-1]) if is_quoted(index.name) else at[index.name]
        position = position_of(index, {name: place + 1 for name, place in at.items()})
        return position - 1 if 1 <= position <= len(dimension) else -1

    def _entry(self, name: str, index: Index) -> Expression:
        if (matrix := self.matrices.get(name)) and index not in matrix.named:
            return Number(number) if (number := float(matrix.numbers[index])) else _ABSENT
        return Name(member_name(name, labels_at(self.over[name], index)))

    def _once(self, tree: Expression, at: _At) -> Expression:
        """One object for all the members that share this part, such as a national total."""
        key = _key(tree, at)
        if key not in self._shared:
            match tree:
                case Call("sum", (body, Name(index), Name(dimension))):
                    result = self._sum(body, index, len(self.dimensions[dimension]), at)
                case _:
                    result = self.unroll(tree, at)
            self._shared[key] = SharedChain(result.first, result.rest) if type(result) is Chain else result
        return self._shared[key]

    def _sum(self, body: Expression, index: str, count: int, at: _At) -> Expression:
        links = _factors(body)
        weight = self._weight(links, index)
        if weight is None:
            return _total([("+", self.unroll(body, {**at, index: j})) for j in range(count)])
        links.remove(("*", weight))
        outside = [(sign, self.unroll(part, at)) for sign, part in links if index not in loose_names(part)]
        inside = _product([link for link in links if index in loose_names(link[1])])
        return _product([*outside, ("*", self._weighted_sum(weight, inside, index, at))])

    def _weight(self, links: list[_Link], index: str) -> Call | None:
        """The factor that is a row or a column of a matrix, along which the sum runs."""
        for sign, part in links:
            match part:
                case Call("[]", (Name(name), *indices)) if sign == "*" and name in self.matrices:
                    if [slot for slot in indices if index in loose_names(slot)] == [Name(index)]:
                        return part
        return None

    def _weighted_sum(self, weight: Call, factor: Expression, index: str, at: _At) -> Expression:
        head, *indices = weight.arguments
        assert isinstance(head, Name)
        matrix, over, axis = self.matrices[head.name], self.over[head.name], indices.index(Name(index))
        places = [self._place(*pair, {**at, index: 0}) for pair in zip(indices, over, strict=True)]
        if -1 in places:
            return _ABSENT
        before, after = tuple(places[:axis]), tuple(places[axis + 1 :])
        columns = np.flatnonzero(np.moveaxis(matrix.present, axis, -1)[before + after]).tolist()

        product = None
        is_same_in_each_row = loose_names(factor).isdisjoint(loose_names(weight) - {index})
        if len(over) == 2 and is_same_in_each_row and len(matrix.named) < matrix.present.sum():
            key = (head.name, axis, _key(factor, {**at, index: 0}))
            if key not in self._products:
                vector = tuple(self._once(factor, {**at, index: j}) for j in range(len(over[axis])))
                self._products[key] = MatrixProduct(matrix.numbers if axis else matrix.numbers.T, vector)
            product = self._products[key]

        terms = {}
        for j in columns:
            value = product.vector[j] if product else self._once(factor, {**at, index: j})
            terms[j] = _product([("*", self._entry(head.name, (*before, j, *after))), ("*", value)])
        named = [j for j in columns if (*before, j, *after) in matrix.named] if product else columns
        plain = _total([("+", terms.pop(j)) for j in named])
        row = _total([("+", term) for term in terms.values()])
        if product and isinstance(row, Chain):
            row = SharedChain(row.first, row.rest, product, places[1 - axis])
        return _total([("+", row), ("+", plain)])

    def _check_size(self, tree: Expression, sizes: Mapping[str, int]) -> None:
        if (count := self._size(tree, sizes, math.prod(sizes.values()))) > MAX_TERMS:
            cause = (
                f"written out, it has about {count:,.0f} names and numbers, past the limit of {MAX_TERMS:,}"
            )
            raise InputError(cause, "Use fewer groups, or split a sum within a sum into definitions.")

    def _size(self, tree: Expression, sizes: Mapping[str, int], copies: float) -> float:
        match tree:
            case Call("sum", (body, Name(index), Name(dimension))):
                inner = {**sizes, index: len(self.dimensions[dimension])}
                terms = math.prod(sizes.get(name, 1) for name in loose_names(tree)) * float(inner[index])
                match self._weight(_factors(body), index):
                    case Call("[]", (Name(name), *_)):
                        terms *= self.matrices[name].present.mean()
                return copies + self._size(body, inner, terms)
            case Call("[]", _) | Name() | Number():
                return copies
        return sum(self._size(part, sizes, copies) for part in operands(tree))


def _key(tree: Expression, at: _At) -> tuple:
    return tree, tuple(sorted((name, at[name]) for name in loose_names(tree) if name in at))


def _factors(tree: Expression) -> list[_Link]:
    if isinstance(tree, Chain) and tree.rest[0][0] in "*/":
        return [*_factors(tree.first), *tree.rest]
    return [("*", tree)]


def _total(links: list[_Link]) -> Expression:
    links = [link for link in links if link[1] is not _ABSENT]
    if not links:
        return _ABSENT
    (sign, first), *rest = links
    first = Call("neg", (first,)) if sign == "-" else first
    return Chain(first, tuple(rest)) if rest else first


def _product(links: list[_Link]) -> Expression:
    if any(part is _ABSENT and sign == "*" for sign, part in links):
        return _ABSENT
    links = [link for link in links if link[1] is not _ONE]
    (_, first), *rest = links if links and links[0][0] == "*" else [("*", _ONE), *links]
    return Chain(first, tuple(rest)) if rest else first
