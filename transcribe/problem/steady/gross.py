"""The size of a rate, as if none of its terms cancelled another."""

from functools import cache, lru_cache

import casadi as ca

from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Chain, Expression, MatrixProduct, Name, Number, SharedChain
from transcribe.problem.model import compile_model, stack
from transcribe.problem.problem import Problem


@lru_cache(maxsize=8)
def _may_cancel(product: MatrixProduct) -> bool:
    """Whether a row's terms can differ in sign. If not, the row is its own gross size, and far cheaper."""
    return bool((product.matrix < 0).any()) or any(" - " in to_text(part) for part in product.vector)


def gross_rates(problem: Problem) -> ca.SX:
    """The rates with every term counted as positive: the scale against which a rate is zero."""
    model = compile_model(problem)
    defined: dict[str, ca.SX] = {}

    @cache
    def magnitude(expression: Expression) -> ca.SX:
        return ca.fabs(model.expression(expression))

    @cache
    def gross(expression: Expression) -> ca.SX:
        match expression:
            case Name(name) if name in defined:
                return defined[name]
            case Number(value):
                return ca.SX(abs(value))
            case Call("neg", (argument,)):
                return gross(argument)
            case SharedChain(product=MatrixProduct() as product) if not _may_cancel(product):
                return magnitude(expression)
            case Chain(first, rest):
                size = gross(first)
                for sign, operand in rest:
                    if sign == "/":
                        size = size / magnitude(operand)
                    else:
                        size = size * gross(operand) if sign == "*" else size + gross(operand)
                return size
        return magnitude(expression)

    for name, definition in problem.definitions.items():
        defined[name] = gross(definition)
    return stack(gross(problem.dynamics[name]) for name in problem.states)
