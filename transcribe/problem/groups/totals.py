"""Whether an expression can be summed over its groups without counting a term many times."""

from collections.abc import Callable, Collection, Iterable

from transcribe.errors import InputError
from transcribe.expressions.indexed import INDEX, summed
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, operands
from transcribe.problem.groups.indexing import Indexer

_Term = tuple[frozenset[str], bool]  # its dimensions, and whether it holds a state or a control


def total_over_groups(
    tree: Expression,
    indexer: Indexer,
    moving: Collection[str],
    definition: Callable[[str], Expression | None],
    within: Collection[str] = (),
) -> Expression:
    """The sum of an explicit tree over what it leaves free. `moving` are the states and the controls.

    The dimensions `within` are not summed: the total is that of one of their members.
    """

    def outside(dimensions: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in indexer.in_order(dimensions) if name not in within)

    free = outside(indexer.free(tree))
    if not free:
        return tree
    known: dict[str, set[_Term]] = {}

    def of_name(name: str) -> set[_Term]:
        if name not in known:
            known[name] = {(frozenset(indexer.shapes.get(name, ())), name in moving)}
            if (inner := definition(name)) and indexer.free(inner) == indexer.shapes[name]:
                known[name] = terms(inner)
        return known[name]

    def terms(part: Expression) -> set[_Term]:
        """The kinds of term that the part has when its brackets and definitions are multiplied out."""
        match part:
            case Name(name) if name not in indexer.dimensions:
                return of_name(name)
            case Call("[]", (Name(name), *indices)):
                if tuple(indices) == tuple(map(Name, indexer.shapes[name])):
                    return of_name(name)
                return {(frozenset(indexer.free(part)), any(moves for _, moves in of_name(name)))}
            case Call("neg", (inner,)):
                return terms(inner)
            case Chain(_, rest) if rest[0][0] in "+-":
                return set().union(*map(terms, operands(part)))
            case Chain(first, rest):
                found = terms(first)
                for sign, factor in rest:
                    others = terms(factor) if sign == "*" else {whole(factor)}
                    found = {(a | b, a_moves or b_moves) for a, a_moves in found for b, b_moves in others}
                return found
        return {whole(part)}

    def whole(part: Expression) -> _Term:
        is_named = isinstance(part, Name) and part.name not in indexer.dimensions
        inside = (
            (part,) if is_named or (isinstance(part, Call) and part.function == INDEX) else operands(part)
        )
        return frozenset(indexer.free(part)), any(moves for inner in inside for _, moves in terms(inner))

    is_sum = isinstance(tree, Chain) and tree.rest[0][0] in "+-"
    written = {indexer.free(term) for term in operands(tree) if term != Number(0.0)} if is_sum else set()
    # Inside brackets a constant is no term of its own: the 1 of c*(1 - u) belongs to each group.
    for kind in sorted(map(outside, written | {tuple(over) for over, moves in terms(tree) if moves})):
        if kind != free:
            cause = (
                f"some terms are over {' and '.join(free)}, and some over {' and '.join(kind) or 'nothing'}, "
                "so a sum over the groups would count those many times"
            )
            raise InputError(cause, "Say what is summed, as in sum(A*I) + B*u^2.")
    return summed(tree, free)
