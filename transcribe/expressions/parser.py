"""Text to expression trees, by recursive descent. Nothing is ever evaluated as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
        | name "[" index {"," index} "]" | "sum" "(" sum {"for" name "in" name} ")"
"""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, NoReturn

from transcribe.errors import InputError
from transcribe.expressions.indexed import INDEX, SUM, is_quoted, member_name
from transcribe.expressions.tree import SMOOTH_FUNCTIONS, Call, Chain, Expression, Name, Number
from transcribe.text.decoding import tidy
from transcribe.text.suggestions import DECIMAL_COMMA, did_you_mean, quoted

MAX_LENGTH = 200_000
MAX_NESTING = 50

_FUNCTIONS = (*SMOOTH_FUNCTIONS, "abs", "min", "max", "step", "delay")
_UNIT_WORDS = ("per", "hour", "day", "week", "month", "year")
_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "pow": "x^y",
    "heaviside": "step(x)",
    **dict.fromkeys(("lag", "lagvalue", "past"), "delay(x, lag)"),
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
}
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑‒－", "-") | dict.fromkeys("×·⋅∙∗", "*") | dict.fromkeys("÷∕⁄", "/")
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_RAISED_POWER = re.compile(f"⁻?[{_RAISED}]+")

_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_NAME = rf"[^\W\d{_RAISED}¼-¾](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_INDEX = r"""\s*+(?:'[^']*+'\s*+|"[^"]*+"\s*+|(?!['"])[^\][,]*+)"""
_INDICES = rf"(?<=[\w\u0300-\u036f])\[{_INDEX}(?:,{_INDEX})*+\]"
_YEAR, _FIELD = r"(?:19|20)\d\d", r"(?:[12]\d|3[01]|0?[1-9])"
# Three fields with a year, or a leading zero, which no one writes in arithmetic.
_DATE = (
    rf"(?<![\w.])(?:{_YEAR}(?P<a>[-/.]){_FIELD}(?P=a){_FIELD}|{_FIELD}(?P<b>[-/.]){_FIELD}(?P=b){_YEAR}"
    rf"|(?:0[1-9][-/]\d\d?|\d\d?[-/]0[1-9])[-/]\d\d|0[1-9][-/]{_YEAR}|{_YEAR}[-/]0[1-9])(?![\w.])"
)
_TOKEN = re.compile(
    rf"(?P<date>{_DATE})|(?P<number>{_NUMBER})|(?P<name>{_NAME})|(?P<indices>{_INDICES})|(?P<sign>\*\*|\S)"
)
_NO_GROUPS = "Only a file with `dimensions` has groups to index or to sum."
_SIGNED_NUMBER = re.compile(f"[-+]?{_NUMBER}")
_WHOLE_NAME = re.compile(_NAME)


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int


@lru_cache(maxsize=16384)
def parse(text: str, *, indexed: bool = False) -> Expression:
    """The tree of an expression. The InputError for a bad one has no place: the caller knows it.

    With `indexed` it may hold sums and brackets, in which each index is left as a Name that holds its text.
    Without, the only brackets are those of a member with its labels in quotes.
    """
    if len(text) > MAX_LENGTH:
        cause = f"the expression is longer than the limit of {MAX_LENGTH:,} characters"
        raise InputError(cause, "Split it into definitions.")
    plain = _RAISED_POWER.sub(lambda power: "^" + power[0].translate(_LOWERED), plain_signs(tidy(text)))
    return _Parser(plain, indexed).whole()


def plain_signs(text: str) -> str:
    """The text with a typesetter's minus, times and division signs as the keyboard's."""
    return text if text.isascii() else text.translate(_PASTED)


def literal(text: str) -> int | float | None:
    """The finite number that the text spells, if it is nothing more than one."""
    text = plain_signs(text)
    if not _SIGNED_NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        return None
    return int(value) if text.lstrip("+-").replace("_", "").isdigit() and abs(value) < 2**53 else value


def is_name(text: str) -> bool:
    return bool(_WHOLE_NAME.fullmatch(text))


class _Parser:
    def __init__(self, text: str, indexed: bool) -> None:
        self.text, self.indexed = text, indexed
        self.tokens = [_Token(found.lastgroup, found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str:
        """Pass the next token if it is one of these signs, and return it."""
        text = self.next.text
        if text not in signs:
            return ""
        self.position += 1
        return text

    def whole(self) -> Expression:
        if self.next.kind == "end":
            raise InputError("the expression is empty", "Write a number or a formula.")
        expression = self.sum()
        if self.next.kind != "end":
            self.refuse_next()
        return expression

    def sum(self) -> Expression:
        return self.chain(self.product, "+", "-")

    def product(self) -> Expression:
        return self.chain(self.signed, "*", "/")

    def chain(self, operand: Callable[[], Expression], *signs: str) -> Expression:
        first, rest = operand(), []
        while sign := self.take(*signs):
            rest.append((sign, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def signed(self) -> Expression:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"more than {MAX_NESTING} levels of nesting", "Split it into definitions.")
        if sign := self.take("+", "-"):
            result = self.signed()
            if sign == "-":
                result = Number(-result.value) if isinstance(result, Number) else Call("neg", (result,))
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = Call("pow", (result, self.signed()))
        self.depth -= 1
        return result

    def atom(self) -> Expression:
        token = self.next
        if self.take("("):
            inner = self.sum()
            self.close()
            return inner
        if token.kind == "end":
            self.fail(f"nothing follows {self.tokens[-2].text!r}", "Complete the expression.")
        if token.kind == "sign":
            self.fail(f"expected a number, a name or '(', got {token.text!r}", _remedy_for_sign(token.text))
        if token.kind == "date":
            remedy = "Write a date as 2025-01-31, with a date as time.start; or put spaces round the signs."
            self.fail(f"{quoted(token.text)} looks like a date", remedy)
        self.position += 1
        if token.kind == "name" and self.next.kind == "indices":
            return self.member(token.text)
        if token.kind == "name":
            return self.call(token.text) if self.take("(") else Name(token.text)
        if math.isinf(value := float(token.text)):
            self.fail(f"the number {quoted(token.text)} is too large", "Numbers go up to about 1e308.")
        return Number(value)

    def member(self, name: str) -> Expression:
        indices = [found.strip() for found in re.findall(rf"[\[,]({_INDEX})", self.next.text)]
        if not (self.indexed or all(map(is_quoted, indices))):
            self.fail("unexpected '['", f"Use round brackets. {_NO_GROUPS}")
        self.position += 1
        if self.indexed:
            return Call(INDEX, tuple(map(Name, [name, *indices])))
        return Name(member_name(name, (index[1:-1] for index in indices)))

    def total(self) -> Expression:
        body, clauses = self.sum(), []
        while self.take("for"):
            words = self.tokens[self.position : self.position + 3]
            if [word.kind for word in words] != ["name"] * 3 or words[1].text != "in":
                self.fail("expected an index and a dimension after 'for'", "Write sum(x[j] for j in age).")
            clauses.append((Name(words[0].text), Name(words[2].text)))
            self.position += 3
        if self.next.text in (",", "if"):
            self.fail(f"unexpected {self.next.text!r}", "Write sum(x), or sum(x[j] for j in age).")
        self.close()
        for clause in reversed(clauses):
            body = Call(SUM, (body, *clause))
        return body if clauses else Call(SUM, (body,))

    def call(self, function: str) -> Expression:
        if function == SUM and self.indexed:
            return self.total()
        if function == SUM:
            self.fail("unknown function 'sum'", f"{_NO_GROUPS} For a product, write sum*(...).")
        if function not in _FUNCTIONS:
            spelling = _OTHER_SPELLINGS.get(function.lower())
            hint = f"Write {spelling}." if spelling else did_you_mean(function, _FUNCTIONS)
            opening = [token.text for token in self.tokens[self.position : self.position + 2]]
            if opening == ["t", ")"]:
                hint = hint or f"Write {function} alone, without (t)."
            elif opening == ["t", "-"]:  # I(t - 2) is a delay, and the hint for a product would mislead
                hint = f"For its earlier value, write delay({function}, lag)."
            remedy = f"{hint} For a product, write {function}*(...).".strip()
            self.fail(f"unknown function {quoted(function)}", remedy)
        arguments = [self.sum()]
        commas = []
        while self.take(","):
            commas.append(self.position - 1)
            arguments.append(self.sum())
        self.close()
        count, open_ended = len(arguments), function in ("min", "max")
        needed = 2 if open_ended or function in ("atan2", "delay") else 1
        tight = [comma for comma in commas if self.is_inside_number(comma)]
        # In max(0,5, x) only one comma has a space after it, so the other is a decimal comma.
        spaced = any(self.tokens[comma + 1].start > self.tokens[comma].start + 1 for comma in commas)
        if count > needed and tight and (spaced or not open_ended):
            self.refuse_decimal_comma(tight[0])
        if count < needed or (count > needed and not open_ended):
            expected = ("one argument", "two arguments")[needed - 1] + " or more" * open_ended
            remedy = "Write delay(x, lag)." if function == "delay" else "Separate arguments by commas."
            self.fail(f"{function}() takes {expected}, got {count}", remedy)
        return Call(function, tuple(arguments))

    def close(self) -> None:
        if not self.take(")"):
            self.refuse_next()

    def is_inside_number(self, comma: int) -> bool:
        start = self.tokens[comma].start
        return self.tokens[comma - 1].kind == "number" and self.text[start + 1 : start + 2].isdigit()

    def refuse_decimal_comma(self, comma: int) -> NoReturn:
        written = "".join(token.text for token in self.tokens[comma - 1 : comma + 2])
        self.fail(f"{quoted(written)} has a decimal comma or a thousands separator", DECIMAL_COMMA)

    def refuse_next(self) -> NoReturn:
        """Say why the next token cannot follow a complete term."""
        last, token = self.tokens[self.position - 1], self.next
        if token.kind == "end":
            self.fail("a '(' is never closed", "Add the missing ')'.")
        if token.text == ")":
            self.fail("a ')' closes nothing", "Remove it, or add the missing '('.")
        if token.text == "," and self.is_inside_number(self.position):
            self.refuse_decimal_comma(self.position)
        if token.kind == last.kind == "number":
            self.fail(f"two numbers in a row, {quoted(last.text)} and {quoted(token.text)}", DECIMAL_COMMA)
        if token.text == "for" and self.indexed:
            self.fail("'for' stands outside a sum", "Write sum(x[j] for j in age).")
        if token.kind == "indices" or (token.text == "[" and self.indexed):
            remedy = "They follow a name directly, as in C[age, j], and hold no other square brackets."
            self.fail(
                "misplaced or unclosed square brackets", remedy if self.indexed else "Use round brackets."
            )
        if token.kind != "sign" or token.text == "(":
            cause = f"no operator between {quoted(last.text)} and {quoted(token.text)}"
            remedy = f"For a product, write {last.text}*{token.text}."
            if token.text.removesuffix("s") in _UNIT_WORDS:
                remedy = f"A unit goes under the key `unit`. {remedy}"
            self.fail(cause, remedy)
        self.fail(f"unexpected {token.text!r}", _remedy_for_sign(token.text))

    def fail(self, cause: str, remedy: str) -> NoReturn:
        start = max(0, self.next.start - 40) if len(self.text) > 60 else 0
        excerpt = "..." * bool(start) + " ".join(self.text[start:].split())
        raise InputError(f"{cause} in {quoted(excerpt)}", remedy)


def _remedy_for_sign(sign: str) -> str:
    if sign in "<>=≤≥":
        return "An expression holds no comparison: use a constraint's min, max or equals, or step()."
    if sign in "[]{}":
        return "Use round brackets."
    if sign == "%":
        return "Write a share as a fraction: 0.05 for 5%."
    return "Expressions hold numbers, names, + - * / ^, round brackets and functions."
