"""Expressions back to text."""

from transcribe.expressions.indexed import in_quotes, split_member
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number

_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)


def to_text(expression: Expression) -> str:
    """Text that parses to the same tree. A member's labels are quoted, since S[0-4] reads as arithmetic."""
    match expression:
        case Number(value):
            return repr(float(value)).removesuffix(".0")
        case Name(name):
            bare, labels = ("", "") if name.startswith(("'", '"')) else split_member(name)
            return f"{bare}[{','.join(map(in_quotes, labels.split(',')))}]" if labels else name
        case Call("[]", (head, *indices)):
            return f"{to_text(head)}[{', '.join(map(to_text, indices))}]"
        case Call("sum", (body, index, dimension)):
            return f"sum({to_text(body)} for {to_text(index)} in {to_text(dimension)})"
        case Call("neg", (operand,)):
            return "-" + _bracketed(operand, _POWER)
        case Call("pow", (base, exponent)):
            return f"{_bracketed(base, _ATOM)}^{_bracketed(exponent, _POWER)}"
        case Call(function, arguments):
            return f"{function}({', '.join(map(to_text, arguments))})"
        case Chain(first, rest):
            level = _binding(expression)
            gap = " " if level == _SUM else ""
            terms = (f"{gap}{sign}{gap}{_bracketed(operand, level + 1)}" for sign, operand in rest)
            return _bracketed(first, level + 1) + "".join(terms)


def _bracketed(expression: Expression, least_binding: int) -> str:
    text = to_text(expression)
    return text if _binding(expression) >= least_binding else f"({text})"


def _binding(expression: Expression) -> int:
    match expression:
        case Chain(_, rest):
            return _SUM if rest[0][0] in "+-" else _PRODUCT
        case Call("pow", _):
            return _POWER
        case Call("neg", _):
            return _SIGNED
        case Number(value) if repr(float(value)).startswith("-"):
            return _SIGNED
    return _ATOM
