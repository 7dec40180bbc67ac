"""Our LaTeX as MathML, which browsers typeset with no script and no download."""

from __future__ import annotations

import html
import re
from itertools import pairwise
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from transcribe.derivation.notation import Equation
from transcribe.expressions.latex import escape_latex
from transcribe.output.report.blocks import Display
from transcribe.problem.problem import Problem

_WORD = re.compile(r"\\(?:text|mathrm)\{")
_BEFORE_A_SIGN = ("=", "≤", "≥", "(", ",")  # a minus after one of these is no subtraction
_ATTRIBUTES = ("mathvariant", "minsize", "maxsize", "width", "accent", "stretchy", "fence", "form")


class Typesetter:
    """The converter knows no text-mode LaTeX, so users' words go around it and come back as text."""

    def __init__(self, problem: Problem) -> None:
        sections: tuple[str, ...] = (
            "states",
            "controls",
            "parameters",
            "definitions",
            "inputs",
            "constraints",
        )
        sections += ("dimensions", "events")
        letters = {letter for section in sections for name in getattr(problem, section) for letter in name}
        self._letters = {escape_latex(letter): letter for letter in sorted(letters) if not letter.isspace()}
        longest_first = sorted(self._letters, key=len, reverse=True)
        self._escapes = re.compile("|".join(map(re.escape, longest_first)))

    def formula(self, equation: Equation) -> Display:
        """In the pieces that fit a printed page, so that a narrow screen can wrap between them."""
        lines = re.split(r" \\\\\n\s*&\\quad ", equation.aligned)
        lines[0] = re.sub(r"(?<!\\)&", "", lines[0], count=1)
        # An empty group makes a leading sign binary, with the spacing of one.
        pieces = [self.math(f"{{}}{line}" if k else line) for k, line in enumerate(lines)]
        parts = equation.note_latex.split("$")
        note = (self.math(part, inline=True) if k % 2 else part for k, part in enumerate(parts))
        return Display(pieces, Markup().join(note))

    def math(self, latex: str, inline: bool = False) -> Markup:
        words: list[str] = []
        rest, plain = latex, ""
        while match := _WORD.search(rest):
            end = _closing(rest, match.end())
            plain += f"{rest[: match.start()]}\\text{{{len(words)}}}"
            words.append(self._escapes.sub(lambda m: self._letters[m[0]], rest[match.end() : end]))
            rest = rest[end + 1 :]
        body = Markup().join(_markup(child, words) for child in convert_to_element(plain + rest))
        return Markup('<math displaystyle="{}">{}</math>').format("false" if inline else "true", body)


def _closing(latex: str, start: int) -> int:
    """The place of the brace that closes a group."""
    depth = 1
    for token in re.finditer(r"\\.|[{}]", latex[start:]):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if not depth:
            return start + token.start()
    return len(latex)


def _markup(element: Element, words: list[str]) -> Markup:
    text = html.unescape(element.text or "")
    if element.tag == "mtext" and text.isdigit():
        return Markup('<mi mathvariant="normal">{}</mi>').format(words[int(text)])
    kept = {key: value for key, value in element.attrib.items() if key in _ATTRIBUTES}
    if element.tag == "mo" and text in ("(", ")", "/", "|"):
        kept["stretchy"] = "true" if "minsize" in kept else "false"
    if element.tag == "mi" and "Α" <= text <= "Ω":
        kept["mathvariant"] = "normal"  # as TeX sets Greek capitals
    if element.tag == "mo" and text in ("(", ")", "/", "min", "max", "∂"):
        kept |= {"lspace": "0", "rspace": "0"}
    for before, child in pairwise(element):
        if before.tag == "mo" and html.unescape(before.text or "") in _BEFORE_A_SIGN and child.tag == "mo":
            child.set("form", "prefix")
    attributes = Markup().join(Markup(' {}="{}"').format(*pair) for pair in kept.items())
    inside = escape(text) + Markup().join(_markup(child, words) for child in element)
    return Markup("<{0}{1}>{2}</{0}>").format(element.tag, attributes, inside)
