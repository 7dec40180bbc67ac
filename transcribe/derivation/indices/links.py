"""Links: the parts of a formula that reach outside its own group or its own time.

A sum, another group's member and a delay are each linear in what stands inside them. So calculus may take
a link for a plain symbol, and hand the derivative in it, its price, on to the inside. That is reverse
differentiation, and it is how a contact matrix comes to be transposed and a delay to be advanced.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count

from transcribe.expressions.from_sympy import (
    ONE,
    from_sympy,
    is_sum,
    negated,
    product,
    signed,
    terms_of,
    total,
)
from transcribe.expressions.indexed import INDEX, SUM, is_quoted, loose_names
from transcribe.expressions.printer import to_text
from transcribe.expressions.to_sympy import symbol, to_sympy
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, names, operands, rewrite

Indices = tuple[tuple[str, str], ...]  # each with its dimension

DELAY, AHEAD = "delay", "ahead"  # of an expression and a lag: its value that much earlier, or later
SAME = "same"  # of two indices: 1 if they are the same group, and otherwise 0


class Links:
    """Turns explicit trees into local ones, in which a bare name means "here and now", and back."""

    def __init__(self, sizes: Mapping[str, int], taken: Iterable[str]) -> None:
        self.sizes, self._taken = sizes, {*taken, *sizes}
        self.shapes: dict[str, tuple[str, ...]] = {}  # the dimensions of each name that has any
        self.trees: dict[str, Call] = {}  # by the symbol that stands for each link
        self.meanings: dict[str, Expression] = {}  # of definitions and derived parameters

    def indices(self, name: str) -> Indices:
        return tuple((dimension, dimension) for dimension in self.shapes.get(name, ()))

    def local(self, tree: Expression) -> Expression:
        def rule(part: Expression) -> Expression | None:
            if not (isinstance(part, Call) and part.function in (INDEX, SUM, DELAY, SAME)):
                return None
            if part.function == INDEX and self.explicit(part.arguments[0]) == part:
                return part.arguments[0]
            self.trees[name := f"<{to_text(part)}>"] = part
            return Name(name)

        return rewrite(tree, rule)

    def explicit(self, tree: Expression) -> Expression:
        def rule(part: Expression) -> Expression | None:
            match part:
                case Name(name) if name in self.shapes:
                    return Call(INDEX, (part, *map(Name, self.shapes[name])))
                case Name(name):
                    return self.trees.get(name)
                case Call("[]", _):
                    return part
            return None

        return rewrite(tree, rule)

    def within(self, trees: Iterable[Expression]) -> list[str]:
        """The links in local trees and in the definitions that they use, but not those inside links."""
        found = list(dict.fromkeys(name for tree in trees for name in sorted(names(tree))))
        for name in found:
            found += sorted(names(self.meanings[name]) - set(found)) if name in self.meanings else []
        return [name for name in found if name in self.trees]

    def rests_on(self, tree: Expression) -> set[str]:
        """Every name that a tree uses, in any group and at any time."""
        found: set[str] = set()
        waiting = names(tree)
        while waiting:
            found.add(name := waiting.pop())
            if inner := self.trees.get(name) or self.meanings.get(name):
                waiting |= names(inner) - found
        return found

    def holds_now(self, tree: Expression, name: str, shifts: frozenset[str] = frozenset()) -> bool:
        """Whether a tree may hold this name at the present time: unshifted, or shifted both ways."""
        if name not in self.rests_on(tree):
            return False
        if isinstance(tree, Name):
            inner = self.trees.get(tree.name) or self.meanings.get(tree.name)
            return self.holds_now(inner, name, shifts) if inner else len(shifts) != 1
        if isinstance(tree, Call) and tree.function in (DELAY, AHEAD):
            shifts |= {tree.function}
        return any(self.holds_now(part, name, shifts) for part in operands(tree))

    def summed(self, tree: Expression, indices: Indices) -> Expression:
        """The explicit sum, with the factors that do not depend on an index in front."""
        tree = self.explicit(tree) if indices else tree
        for index, dimension in reversed(indices):
            negative, factors = _factors(tree)
            inside, outside = (
                [(side, part) for side, part in factors if (index in loose_names(part)) == wanted]
                for wanted in (True, False)
            )
            whole = _product([*outside, ("*", Call(SUM, (_product(inside), Name(index), Name(dimension))))])
            tree = negated(whole) if negative else whole
        return tree

    def handed_on(
        self, link: str, price: Expression, over: Indices, end: Expression
    ) -> tuple[Expression, Expression, Indices]:
        """The weight, the local body and the indices that the inside of a link has, at this price."""
        tree, price = self.trees[link], self.explicit(price)
        inside, *rest = tree.arguments
        if tree.function == DELAY:
            in_time = Call("step", (total([end, negated(rest[0]), negated(Name("t"))]),))
            negative, factors = _factors(price)
            later = [(side, f if isinstance(f, Number) else Call(AHEAD, (f, rest[0]))) for side, f in factors]
            weight = _product([("*", in_time), *later])
            return negated(weight) if negative else weight, self.local(inside), over
        free = tuple(pair for pair in over if pair[0] in loose_names(tree))
        price = self.summed(price, tuple(pair for pair in over if pair not in free))
        if tree.function == SUM and (opened := self.opened(tree, free)):
            return price, opened[0], (*free, opened[1])
        if tree.function == SUM:
            return price, self.local(inside), (*free, (to_text(rest[0]), to_text(rest[1])))
        own = self.indices(to_text(inside))
        return self._gathered_at(price, free, rest, own), inside, own

    def opened(self, whole: Call, over: Indices) -> tuple[Expression, tuple[str, str]] | None:
        """A sum's term as a local tree, with its index; None if its dimension is among those `over`."""
        body, index, dimension = whole.arguments
        own = (to_text(dimension), to_text(dimension))
        return None if own in over else (self.local(self._reindexed(body, {to_text(index): dimension})), own)

    def with_plain_indices(self, tree: Expression) -> Expression:
        """With a letter for the index of each sum that had a name which means something else too."""
        return self._reindexed(tree, {}, self._taken)

    def _gathered_at(
        self, price: Expression, free: Indices, places: list[Expression], own: Indices
    ) -> Expression:
        """The total price of the group `own`, over all values of the free indices that lead to it."""
        solved: dict[str, Expression] = {}
        guards: list[Expression] = []
        unsolved = []
        for place, (target, _) in zip(places, own, strict=True):
            index = min(names(place), default="")
            shift = None if is_quoted(index) or index in solved else to_sympy(place) - symbol(index)
            if shift is None or not shift.is_Integer:
                unsolved.append((place, Name(target)))
                continue
            solved[index] = from_sympy(symbol(target) - shift)
            if shift and not _vanishes_outside(price, index):
                room = (
                    symbol(target) - shift - 1 if shift > 0 else self.sizes[target] + shift - symbol(target)
                )
                guards.append(Call("step", (from_sympy(room),)))
        left = [(index, dimension) for index, dimension in free if index not in solved]
        letters = self._letters(names(price) | solved.keys())
        renamed = {index: next(letters) for index, _ in left}
        values = solved | {index: Name(letter) for index, letter in renamed.items()}
        guards += [Call(SAME, (target, self._reindexed(place, values))) for place, target in unsolved]
        whole = product([*guards, self._reindexed(price, values)])
        return self.summed(whole, tuple((renamed[index], dimension) for index, dimension in left))

    def _reindexed(
        self, tree: Expression, values: Mapping[str, Expression], avoided: Iterable[str] = ()
    ) -> Expression:
        """With values for free indices. A sum's own index is renamed if it would capture one."""

        def rule(part: Expression) -> Expression | None:
            match part:
                case Name(name):
                    return values.get(name)
                case Call("[]", (head, *places)):
                    moved = (self._reindexed(place, values) for place in places)
                    return Call(INDEX, (head, *map(_tidied, moved)))
                case Call("sum", (body, Name(index), dimension)):
                    others = (names(values.get(name, Name(name))) for name in loose_names(body) - {index})
                    used = set(avoided).union(*others)
                    letter = Name(next(self._letters(used)) if index in used else index)
                    return Call(
                        SUM, (self._reindexed(body, {**values, index: letter}, avoided), letter, dimension)
                    )
            return None

        return rewrite(tree, rule)

    def _letters(self, used: set[str]) -> Iterator[str]:
        letters = chain("jklmn", (f"j{number}" for number in count(1)))
        return (letter for letter in letters if letter not in used and letter not in self._taken)


def shifted(time: Expression, sign: str, lag: Expression) -> Expression:
    """The time plus or minus a lag, in which numbers add up and opposite terms cancel."""
    terms = terms_of(time) + [term if sign == "+" else negated(term) for term in terms_of(lag)]
    kept: list[Expression] = []
    number = 0.0
    for term in terms:
        negative, size = signed(term)
        if isinstance(size, Number):
            number += -size.value if negative else size.value
        elif negated(term) in kept:
            kept.remove(negated(term))
        else:
            kept.append(term)
    return total([*kept, Number(float(f"{number:.15g}"))])


def _factors(tree: Expression) -> tuple[bool, list[tuple[str, Expression]]]:
    """Whether a term is negative, and what it multiplies and divides by."""
    negative, rest = signed(tree)
    if isinstance(rest, Chain) and not is_sum(rest):
        return negative, [("*", rest.first), *rest.rest]
    return negative, [("*", rest)]


def _tidied(place: Expression) -> Expression:
    """An index such as (age + 1) - 1, at its shortest and with its number last."""
    if isinstance(place, Name):
        return place
    number, rest = to_sympy(place).as_coeff_Add()
    return total([from_sympy(rest), from_sympy(number)])


def _product(factors: list[tuple[str, Expression]]) -> Expression:
    above, below = ([part for side, part in factors if side == wanted] for wanted in "*/")
    return product(above or [ONE], below)


def _vanishes_outside(tree: Expression, index: str) -> bool:
    """Whether each term has a factor with this index, and so is 0 past either end."""
    match signed(tree)[1]:
        case Call("[]", (_, *places)):
            return Name(index) in places
        case Chain(first, rest) if rest[0][0] in "+-":
            return all(_vanishes_outside(part, index) for part in (first, *(part for _, part in rest)))
        case Chain(first, rest):
            return any(_vanishes_outside(part, index) for side, part in (("*", first), *rest) if side == "*")
    return False
