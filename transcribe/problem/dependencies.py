"""What an expression rests on, through a problem's definitions and derived parameters."""

from collections.abc import Iterable

from transcribe.expressions.tree import Expression, names
from transcribe.problem.problem import Problem


def names_used(problem: Problem, expression: Expression) -> set[str]:
    """Every name that an expression uses, directly or through definitions and derived parameters."""
    return names_used_by_all(problem, [expression])


def names_used_by_all(problem: Problem, expressions: Iterable[Expression]) -> set[str]:
    found: set[str] = set()
    waiting = set[str]().union(*map(names, expressions))
    while waiting:
        found.add(name := waiting.pop())
        if name in problem.definitions:
            waiting |= names(problem.definitions[name]) - found
        elif name in problem.parameters and not problem.parameters[name].optimize:
            waiting |= names(problem.parameters[name].value.expression) - found
    return found
