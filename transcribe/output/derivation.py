"""A derivation as plain text and as LaTeX, and the verdict on one made by hand."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from transcribe.expressions.latex import escape_latex
from transcribe.expressions.typeset import text_lines
from transcribe.output.terminal.console import heading, say

if TYPE_CHECKING:
    from transcribe.derivation.checking.check import DerivationCheck
    from transcribe.derivation.derive import Derivation
    from transcribe.derivation.notation import Equation

_WIDTH = 100
_PREAMBLE = "\\documentclass{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n\\begin{document}"


def derivation_text(derivation: Derivation) -> str:
    sections = ["\n".join([title, *_lines(equations)]) for title, equations in derivation.sections.items()]
    return "\n\n".join([derivation.title, *sections]) + "\n"


def print_derivation(derivation: Derivation) -> None:
    say(derivation.title, "bold")
    for title, equations in derivation.sections.items():
        heading(title)
        say("\n".join(_lines(equations)))


def derivation_latex(derivation: Derivation) -> str:
    """A whole document. Its sections need only amsmath, so each can be pasted into a paper."""
    blocks = [_PREAMBLE, f"\\section*{{{escape_latex(derivation.title)}}}"]
    for title, equations in derivation.sections.items():
        blocks.append("\n".join([f"\\subsection*{{{title}}}", *_displays(equations)]))
    return "\n\n".join([*blocks, "\\end{document}\n"])


def print_check(check: DerivationCheck) -> None:
    for finding in check.findings:
        verdict = "agrees " if finding.agrees else "DIFFERS"
        say(f"{verdict}  {finding.subject}", "" if finding.agrees else "bold")
        formulas = {"yours": finding.claimed, "derived": finding.derived, "add to yours": finding.difference}
        for label, formula in formulas.items():
            if formula and not finding.agrees:
                say("\n".join(_formula(f"{label + ':':<14}", formula, indent=9)))
        for line in _remark(finding.note, indent=9):
            say(line)
    wrong = sum(not finding.agrees for finding in check.findings)
    count = len(check.findings)
    heading(f"{wrong} of {count} differ from the derived ones." if wrong else f"All agree: {count} checked.")
    if check.unchecked:
        say("\n".join(_remark(f"Not given, so not checked: {'; '.join(check.unchecked)}.", indent=0)))


def _lines(equations: Sequence[Equation]) -> Iterator[str]:
    for equation in equations:
        left, sign, right = equation.text.partition(" = ")
        yield from (
            _formula(left + sign, right) if right and len(left) < _WIDTH / 3 else _formula("", equation.text)
        )
        yield from _remark(equation.note, indent=6)


def _formula(head: str, text: str, indent: int = 2) -> list[str]:
    margin = indent + len(head)
    first, *others = text_lines(text, _WIDTH - margin)
    return [" " * indent + head + first, *(" " * margin + line for line in others)]


def _remark(text: str, indent: int) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(
        text, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )


def _displays(equations: Sequence[Equation]) -> Iterator[str]:
    """Equations share an `align`, with one number each, until one of them has a note to follow it."""
    rows = []
    for equation in equations:
        rows.append("  " + equation.aligned.replace("\\\\\n", "\\notag \\\\\n  "))
        if equation.note or equation is equations[-1]:
            yield "\n".join(
                ["\\begin{align}", " \\\\\n".join(rows), "\\end{align}", equation.note_latex]
            ).strip()
            rows = []
