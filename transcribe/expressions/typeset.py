"""Expressions, ours or SymPy's, as the file's own text and as LaTeX, in lines that fit a page."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from transcribe.expressions.from_sympy import ONE, NameOrder, from_sympy, is_sum, signed
from transcribe.expressions.indexed import INDEX, SUM, is_quoted
from transcribe.expressions.latex import escape_latex, latex_name
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number

# Widths in LaTeX are estimated, in letters: a 10 pt article's line holds about 62.
_WIDEST_FRACTION = 46
_WIDEST_EXPONENT = 14  # a wider one is written exp(...)
_SHORT_ARGUMENT = 10
_SCRIPT_SIZE = 0.75
_NO_BREAK = math.inf
_OPERATOR_NAMES = {
    **{name: f"\\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    **{"log": r"\ln", "log10": r"\log_{10}", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"},
}


@dataclass(frozen=True)
class _Piece:
    """A run of output. A line may break before it, the more gladly the lower its `depth`."""

    source: str
    width: float
    depth: float = _NO_BREAK
    carried: str = ""  # put in front when it starts a line


def as_text(value: Expression | sp.Expr, order: NameOrder | None = None) -> str:
    """The value as a problem file would hold it. `order` is that of SymPy's factors."""
    return to_text(_expression(value, order))


def as_latex(
    value: Expression | sp.Expr, order: NameOrder | None = None, *, names: Mapping[str, str] | None = None
) -> str:
    """The value for math mode, on one line. `names` gives the LaTeX of names that need their own."""
    return _joined(_Latex(names or {}, math.inf).pieces(_expression(value, order), 0)).source


def latex_lines(
    value: Expression | sp.Expr,
    order: NameOrder | None = None,
    *,
    names: Mapping[str, str] | None = None,
    width: float = 52,
) -> list[str]:
    r"""The value in lines of about `width` letters, to join with `\\ &\quad` in an `align`."""
    return _lines(_Latex(names or {}, _WIDEST_FRACTION).pieces(_expression(value, order), 0), width)


def latex_width(expression: Expression, *, names: Mapping[str, str] | None = None) -> float:
    """About how many letters wide the expression is on one line."""
    return _width(_Latex(names or {}, math.inf).pieces(expression, 0))


def text_lines(text: str, width: int = 90) -> list[str]:
    """A formula's text in lines, broken before the outermost operators that make it fit."""
    pieces, depth = [], 0
    for part in re.split(r"(?= [-+] |[*/])", text):
        pieces.append(_Piece(part, len(part), 2 * depth + part.startswith(("*", "/"))))
        depth += part.count("(") - part.count(")")
    return _lines(pieces, width)


def _expression(value: Expression | sp.Expr, order: NameOrder | None) -> Expression:
    return value if isinstance(value, Expression) else from_sympy(value, order)


def _lines(pieces: Sequence[_Piece], width: float) -> list[str]:
    return [(line[0].carried + _joined(line).source).strip() for line in _broken(pieces, width)]


def _broken(pieces: Sequence[_Piece], width: float) -> list[list[_Piece]]:
    depth = min((piece.depth for piece in pieces[1:]), default=_NO_BREAK)
    if depth == _NO_BREAK or _width(pieces) <= width:
        return [list(pieces)]
    starts = [0, *(k for k, piece in enumerate(pieces) if k and piece.depth == depth), len(pieces)]
    lines: list[list[_Piece]] = []
    for start, end in itertools.pairwise(starts):
        first, *others = _broken(pieces[start:end], width)
        if lines and _width(lines[-1] + first) <= width:
            first = lines.pop() + first
        lines += [first, *others]
    return lines


def _width(pieces: Sequence[_Piece]) -> float:
    return sum(piece.width for piece in pieces)


def _joined(pieces: Sequence[_Piece]) -> _Piece:
    return _Piece("".join(piece.source for piece in pieces), _width(pieces))


def _bracketed(pieces: list[_Piece], left: str = "(", right: str = ")") -> list[_Piece]:
    r"""Brackets of a fixed size: \left and \right cannot be on different lines."""
    inside = _joined(pieces).source
    size = "bigg" if r"\frac" in inside else "big" if "(" in inside else ""
    if size:
        left, right = f"\\{size}l{left}", f"\\{size}r{right}"
    return [_Piece(left, 1 if size else 0.7), *pieces, _Piece(right, 1 if size else 0.7)]


@dataclass(frozen=True)
class _Latex:
    names: Mapping[str, str]
    widest: float  # of what cannot be broken: a wider fraction or root is written along the line

    def pieces(self, expression: Expression, depth: int) -> list[_Piece]:
        negative, rest = signed(expression)
        if negative:
            return [_Piece("-", 1.4), *self._operand(rest, depth)]
        match rest:
            case Name(name):
                source = self.names.get(name) or latex_name(name)
                return [_Piece(source, _name_width(source))]
            case Number(value):
                return [_number(value)]
            case Call(function, arguments):
                return self._call(function, arguments, depth)
            case Chain():
                return self._sum(rest, depth) if is_sum(rest) else self._quotient(rest, depth)

    def _operand(self, expression: Expression, depth: int) -> list[_Piece]:
        negative, rest = signed(expression)
        if negative or is_sum(rest):
            return _bracketed(self.pieces(expression, depth + 2))
        return self.pieces(rest, depth)

    def _sum(self, chain: Chain, depth: int) -> list[_Piece]:
        pieces = (
            self.pieces(chain.first, depth) if signed(chain.first)[0] else self._operand(chain.first, depth)
        )
        for sign, term in chain.rest:
            pieces += [_Piece(f" {sign} ", 2.2, depth), *self._operand(term, depth)]
        return pieces

    def _quotient(self, chain: Chain, depth: int) -> list[_Piece]:
        links = [("*", chain.first), *chain.rest]
        # B/2*u^2 is a fraction times u^2, as it was written.
        cut = max((k + 1 for k, (sign, _) in enumerate(links) if sign == "/"), default=0)
        factors = [self._operand(factor, depth) for _, factor in links[cut:]]
        if cut:
            above, below = ([part for sign, part in links[:cut] if sign == side] for side in "*/")
            front = _in_front(above)
            ahead = [self._operand(factor, depth) for factor in above[:front]]
            factors[:0] = [*ahead, self._fraction(above[front:], below, depth)]
        return _juxtaposed(factors, depth)

    def _fraction(self, above: list[Expression], below: list[Expression], depth: int) -> list[_Piece]:
        def side(parts: list[Expression], depth: int) -> list[_Piece]:
            if len(parts) == 1:
                return self.pieces(parts[0], depth)
            return _juxtaposed([self._operand(part, depth) for part in parts], depth)

        top, bottom = side(above, depth + 2), side(below, depth + 2)
        width = max(_width(top), _width(bottom))
        is_stacked = r"\frac" in _joined(top).source and _width(bottom) <= self.widest
        if width <= self.widest and not is_stacked:
            return [_Piece(f"\\frac{{{_joined(top).source}}}{{{_joined(bottom).source}}}", width + 0.5)]
        top = _bracketed(top) if len(above) == 1 and is_sum(above[0]) else top
        if _width(bottom) <= self.widest:
            return [*self._fraction([ONE], below, depth), _Piece(" ", 0), *top]
        return [*top, _Piece(r" \big/ ", 1.5, depth + 1), *_bracketed(bottom)]

    def _call(self, function: str, arguments: tuple[Expression, ...], depth: int) -> list[_Piece]:
        if function == INDEX:
            return [self._indexed(*arguments)]
        if function == SUM:
            return self._sigma(*arguments, depth=depth)
        inside = self.pieces(arguments[0], depth + 2)
        whole = _joined(inside)
        if function == "pow":
            is_member = isinstance(arguments[0], Call) and arguments[0].function == INDEX
            is_simple = (is_member or isinstance(arguments[0], Name | Number)) and not re.search(
                r"[-^]", whole.source
            )
            return [*(inside if is_simple else _bracketed(inside)), self._superscript(arguments[1])]
        if function == "sqrt":
            if whole.width > self.widest:
                return [*_bracketed(inside), _Piece("^{1/2}", 2)]
            return [_Piece(f"\\sqrt{{{whole.source}}}", whole.width + 1.5)]
        if function == "integral":
            start, end = (_joined(self.pieces(limit, 0)).source for limit in arguments[1:])
            body = self._operand(arguments[0], depth + 2)
            return [_Piece(f"\\int_{{{start}}}^{{{end}}} ", 3.5), *body, _Piece(r"\, dt", 2)]
        if function == "abs":
            return _bracketed(inside, r"\lvert ", r"\rvert ")
        if function == "exp" and whole.width < _WIDEST_EXPONENT and "\\frac" not in whole.source:
            return [_Piece(r"\mathrm{e}", 1), self._superscript(arguments[0])]
        for argument in arguments[1:]:
            gap = _Piece(" ", 0.3, depth + 2 if _width(inside) > _SHORT_ARGUMENT else _NO_BREAK)
            inside += [_Piece(",", 0.6), gap, *self.pieces(argument, depth + 2)]
        operator = _OPERATOR_NAMES.get(function, f"\\operatorname{{{function}}}")
        return [_Piece(operator, len(function)), *_bracketed(inside)]

    def _indexed(self, head: Expression, *indices: Expression) -> _Piece:
        name = _joined(self.pieces(head, 0))
        written = [
            _Piece(f"\\text{{{escape_latex(index.name[1:-1])}}}", len(index.name) - 2)
            if isinstance(index, Name) and is_quoted(index.name)
            else _joined(self.pieces(index, 0))
            for index in indices
        ]
        base = f"{{{name.source}}}" if re.search("[_^]", name.source) else name.source
        subscript = ",".join(piece.source for piece in written)
        return _Piece(f"{base}_{{{subscript}}}", name.width + _SCRIPT_SIZE * _width(written))

    def _sigma(self, body: Expression, index: Expression, _: Expression, *, depth: int) -> list[_Piece]:
        """The term is in brackets unless it is one name, so that a factor after the sum stays outside."""
        sign = _Piece(f"\\sum_{{{_joined(self.pieces(index, 0)).source}}} ", 2.5)
        inside = self.pieces(body, depth + 2)
        return [sign, *(_bracketed(inside) if isinstance(body, Chain) or signed(body)[0] else inside)]

    def _superscript(self, exponent: Expression) -> _Piece:
        whole = _joined(self.pieces(exponent, 0))
        source = re.sub(r"^(-?)\\frac\{(\w+)\}\{(\w+)\}$", r"\1\2/\3", whole.source)
        return _Piece(f"^{{{source}}}", whole.width * _SCRIPT_SIZE)


def _in_front(factors: list[Expression]) -> int:
    """How many of a numerator's factors go before the fraction: a leading bracket, and any that divides."""
    ends = [
        k + 1
        for k, factor in enumerate(factors[:-1])
        if is_sum(factor) and (k == 0 or "/" in to_text(factor))
    ]
    return max(ends, default=0)


def _juxtaposed(factors: list[list[_Piece]], depth: int) -> list[_Piece]:
    """A product. A dot keeps digits apart, and a thin space keeps words apart."""
    pieces = list(factors[0])
    for before, factor in itertools.pairwise(factors):
        follows_number = before[-1].source[-1].isdigit() and factor[0].source.startswith(r"\frac")
        if factor[0].source[0].isdigit() or follows_number:
            pieces.append(_Piece(r" \cdot ", 1.4, depth + 1))
        else:
            has_word = any(re.match(r"\\(mathrm|text)", part.source) for part in (before[-1], factor[0]))
            pieces.append(_Piece(r"\, " if has_word else " ", 0.3 * has_word, depth + 1, r"\times "))
        pieces += factor
    return pieces


def _number(value: float) -> _Piece:
    if not math.isfinite(value):
        return _Piece(r"\infty", 2)
    digits, _, exponent = f"{value:.15g}".partition("e")
    if not exponent:
        return _Piece(digits, len(digits) * 0.9)
    power = f"10^{{{int(exponent)}}}"
    return _Piece(power, 4) if digits == "1" else _Piece(f"{digits} \\times {power}", len(digits) + 6)


def _name_width(source: str) -> float:
    """Capitals are wide, a Greek letter is one letter, and subscripts are small."""
    if fraction := re.fullmatch(r"\\frac\{(.*)\}\{dt\}", source):
        source = fraction[1]
    letters = re.sub(r"\\[A-Za-z]+", "x", re.sub(r"\\(mathrm|text|ensuremath|bar|hat|tilde)\b", "", source))
    base, _, subscript = re.sub(r"[{}]", "", letters).partition("_")
    widths = [sum(1.35 if c.isupper() else 1.0 for c in part if c != "_") for part in (base, subscript)]
    return widths[0] + _SCRIPT_SIZE * widths[1] + 0.1
