"""Expressions with indices and sums, as a file with groups writes them, and the names of members.

`C[age, j]` is Call("[]", (C, age, j)), and `sum(x for j in age)` is Call("sum", (x, j, age)). A label is a
Name in quotes. Such trees are unrolled before anything evaluates them.
"""

from collections.abc import Iterable
from functools import lru_cache

from transcribe.expressions.tree import Call, Expression, Name, operands

INDEX, SUM = "[]", "sum"
QUOTES = ("'", '"')


def member_name(name: str, labels: Iterable[str]) -> str:
    return f"{name}[{','.join(labels)}]"


def split_member(name: str) -> tuple[str, str]:
    """The bare name and what stands in the brackets, which is empty if there are none."""
    bare, bracket, rest = name.partition("[")
    return (bare, rest[:-1]) if bracket and rest.endswith("]") else (name, "")


def in_quotes(label: str) -> str:
    return f'"{label}"' if "'" in label else f"'{label}'"


def is_quoted(text: str) -> bool:
    return text.startswith(QUOTES)


def summed(body: Expression, dimensions: Iterable[str]) -> Expression:
    """The sum over dimensions that `body` leaves free."""
    for dimension in reversed(list(dimensions)):
        body = Call(SUM, (body, Name(dimension), Name(dimension)))
    return body


@lru_cache(maxsize=4096)
def loose_names(tree: Expression) -> frozenset[str]:
    """The names that no sum inside the tree binds, but for those that carry brackets."""
    match tree:
        case Name(name):
            return frozenset([name])
        case Call("sum", (body, Name(index), _)):
            return loose_names(body) - {index}
        case Call("[]", (_, *indices)):
            return frozenset().union(*map(loose_names, indices))
    return frozenset().union(*map(loose_names, operands(tree)))
