"""The symbols that a derivation adds, chosen not to clash with the user's; and its printed equations."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from transcribe.derivation.calculus import slope_name
from transcribe.derivation.indices.links import AHEAD, DELAY, Links, shifted
from transcribe.expressions.latex import latex_name
from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, rewrite
from transcribe.expressions.typeset import as_latex, as_text, latex_lines, latex_width
from transcribe.problem.problem import Problem
from transcribe.problem.symbols import symbols

_COSTATE_LETTERS = ("λ", "ψ", "ξ", "p", "ζ", "χ", "q", "costate")
_MULTIPLIER_LETTERS = ("ν", "η", "κ", "ω", "ρ", "σ", "multiplier")
_SWITCHING_LETTERS = ("φ", "Φ", "σ", "Ψ", "switching")
_RELATIONS = {"=": "=", "<=": r"\le", ">=": r"\ge"}
_NOW = Name("t")
_LINE_WIDTH = 58  # in letters, beside an equation's number
_NARROWEST_RIGHT_SIDE = 36


@dataclass(frozen=True)
class Equation:
    """One line of a derivation. `name` is the state, control, definition or constraint that it is about."""

    name: str
    text: str
    latex: str  # for math mode, on one line
    aligned: str  # for an `align` or `aligned` environment, broken to fit a page
    note: str = ""
    note_latex: str = ""  # for text mode


@dataclass(frozen=True)
class Note:
    """A sentence, with a {} for each formula."""

    template: str = ""
    formulas: tuple[Expression, ...] = ()

    def __add__(self, other: Note) -> Note:
        return Note(f"{self.template} {other.template}".strip(), self.formulas + other.formulas)


def note(template: str, *formulas: Expression) -> Note:
    return Note(template, formulas)


class Notation:
    """Makes the derivation's own names, such as λ_S(t_f), and remembers the LaTeX of each."""

    def __init__(self, problem: Problem, links: Links) -> None:
        self._links = links
        self._latex = _distinct_latex(list(symbols(problem)))
        self._taken = set(self._latex)
        self._members = {member for group in problem.groups.values() for member in group.members}
        self._owners: dict[str, str] = {}  # what each costate, multiplier and switching function belongs to
        self._letters = {_letter(source) for source in self._latex.values()}
        self._varying = {*problem.states, *problem.controls, *problem.inputs, *problem.definitions}
        self.costate_letter = self._unused_letter(_COSTATE_LETTERS)
        self._multiplier_letter = self._unused_letter(_MULTIPLIER_LETTERS)
        self._switching_letter = self._unused_letter(_SWITCHING_LETTERS)
        self.objective, self.hamiltonian, self.lagrangian = (
            self._unused_name({letter: letter, word: f"\\mathcal{{{letter}}}"})
            for letter, word in (("J", "Objective"), ("H", "Hamiltonian"), ("L", "Lagrangian"))
        )
        self.end = self._unused_name({"t_f": "t_{f}", "t_end": latex_name("t_end")})
        self.period = (self._unused_name({"t_k": "t_{k}"}), self._unused_name({"t_k+1": "t_{k+1}"}))
        self.occurrence = self._unused_name({"t_i": "t_{i}", "t_event": latex_name("t_event")})
        self._prices: set[str] = set()
        self.start = problem.time.start.expression
        for name in problem.inputs:
            self._like(name, self._named(slope_name(name), f"\\dot{{{self._latex[name]}}}"))
            self._varying.add(slope_name(name))

    def costate(self, state: str) -> Name:
        costate = self._like(state, self._subscripted(self.costate_letter, state))
        self._prices.add(costate.name)
        return costate

    def multiplier(self, constraint: str, over: tuple[str, ...]) -> Name:
        multiplier = self._subscripted(self._multiplier_letter, constraint)
        self._prices.add(multiplier.name)
        self._links.shapes |= {multiplier.name: over} if over else {}
        return multiplier

    def switching(self, control: str) -> Name:
        return self._like(control, self._subscripted(self._switching_letter, control))

    def optimal(self, control: str) -> Name:
        latex = self._latex[control]
        starred = (f"{{{latex}}}" if {"^", "'"} & set(latex) else latex) + "^{*}"
        return self._like(control, self._named(f"{control}*", starred))

    def rate(self, of: Name) -> Name:
        text, latex = self._spelt(self._links.explicit(of))
        return self._named(f"d{text}/dt", f"\\frac{{d{latex}}}{{dt}}")

    def partial(self, of: Name, by: str) -> Name:
        latex = f"\\partial {self._latex[of.name]}/\\partial {self._latex[by]}"
        return self._like(by, self._named(f"∂{of.name}/∂{by}", latex))

    def at(self, expression: Expression, time: Expression, side: str = "") -> Expression:
        """The expression with x(time) for all that varies. `side` is + or - for a one-sided limit."""
        return self._dated(self._explicit(expression), self._explicit(time), side, side)

    def across(self, expression: Expression, time: Expression) -> Expression:
        """At an event: the costates and multipliers just after it, and all else just before."""
        return self._dated(self._explicit(expression), self._explicit(time), "-", "+")

    def varies(self, name: Name) -> Name:
        """Mark a costate or multiplier as a function of time."""
        self._varying.add(name.name)
        return name

    def equation(
        self, name: str, left: Expression, right: Expression, remark: Note | None = None, relation: str = "="
    ) -> Equation:
        remark = remark or Note()
        left, right, *formulas = (self.at(part, _NOW) for part in (left, right, *remark.formulas))
        remark = Note(remark.template, tuple(formulas))
        sign = _RELATIONS[relation]
        left_width = latex_width(left, names=self._latex)
        if _LINE_WIDTH - left_width >= _NARROWEST_RIGHT_SIDE:
            head = f"{self._as_latex(left)} &{sign} "
            lines = latex_lines(right, names=self._latex, width=_LINE_WIDTH - left_width - 4)
        else:
            head = "&"
            lines = latex_lines(left, names=self._latex, width=_LINE_WIDTH - 14)
            lines[-1] += f" {sign} {self._as_latex(right)}"
        return Equation(
            name,
            text=f"{as_text(left)} {relation} {as_text(right)}",
            latex=f"{self._as_latex(left)} {sign} {self._as_latex(right)}",
            aligned=head + " \\\\\n  &\\quad ".join(lines),
            note=remark.template.format(*map(as_text, remark.formulas)),
            note_latex=remark.template.format(*(f"${self._as_latex(part)}$" for part in remark.formulas)),
        )

    def _explicit(self, expression: Expression) -> Expression:
        return self._links.with_plain_indices(self._links.explicit(expression))

    def _dated(self, expression: Expression, time: Expression, side: str, costate_side: str) -> Expression:
        def rule(part: Expression) -> Expression | None:
            match part:
                case Call(function, (inner, lag)) if function in (DELAY, AHEAD):
                    then = shifted(time, "-" if function == DELAY else "+", lag)
                    return self._dated(inner, then, side, costate_side)
                case Name("t"):
                    return time
                case Name(name) | Call("[]", (Name(name), *_)):
                    if time == _NOW or not (name in self._varying or name == self.hamiltonian.name):
                        return part
                    return self._at_time(part, time, costate_side if name in self._prices else side)
            return None

        return rewrite(expression, rule)

    def _at_time(self, part: Expression, time: Expression, side: str) -> Name:
        (text, latex), when = self._spelt(part), [as_text(time), self._as_latex(time)]
        if side and (isinstance(time, Chain) or "^" in when[1]):
            when = [f"({each})" for each in when]
        return self._named(f"{text}({when[0]}{side})", f"{latex}({when[1]}{f'^{{{side}}}' if side else ''})")

    def _spelt(self, part: Expression) -> tuple[str, str]:
        return part.name if isinstance(part, Name) else as_text(part), self._as_latex(part)

    def _like(self, model: str, name: Name) -> Name:
        """Gives a new name the dimensions of another."""
        if model in self._links.shapes:
            self._links.shapes[name.name] = self._links.shapes[model]
        return name

    def _as_latex(self, expression: Expression) -> str:
        return as_latex(expression, names=self._latex)

    def _named(self, name: str, latex: str) -> Name:
        self._latex[name] = latex
        return Name(name)

    def _subscripted(self, letter: str, subscript: str) -> Name:
        """A constraint's name is any text, so it is made a name. A member of a group keeps its labels."""
        bare, bracket, labels = (
            subscript.partition("[") if subscript in self._members else (subscript, "", "")
        )
        stem = f"{letter}_" + re.sub(r"\W", "_", bare)
        while (name := stem + bracket + labels) in self._taken or self._owners.get(
            name, subscript
        ) != subscript:
            stem += "_"
        self._owners[name] = subscript
        return self._named(
            name, f"{latex_name(letter)}_{{{self._latex.get(subscript) or latex_name(subscript)}}}"
        )

    def _unused_letter(self, letters: Sequence[str]) -> str:
        letter = next(
            (each for each in letters if _letter(latex_name(each)) not in self._letters), letters[-1]
        )
        self._letters.add(_letter(latex_name(letter)))
        return letter

    def _unused_name(self, choices: Mapping[str, str]) -> Name:
        name, latex = next(
            (choice for choice in choices.items() if choice[0] not in self._taken), [*choices.items()][-1]
        )
        while name in self._taken:
            name, latex = f"{name}_", f"{latex}'"
        return self._named(name, latex)


def integral(integrand: Expression, start: Expression, end: Expression) -> Expression:
    """An integral over time, which only a derivation prints."""
    return integrand if integrand == Number(0.0) else Call("integral", (integrand, start, end))


def _distinct_latex(written: Sequence[str]) -> dict[str, str]:
    """The LaTeX of each name. Where u1 and u_1 would look alike, the later one gets a prime."""
    sources: dict[str, str] = {}
    for name in written:
        source = latex_name(name)
        while source in sources.values():
            source = f"{{{source}}}'"
        sources[name] = source
    return sources


def _letter(latex: str) -> str:
    """A name's letter without its subscript. The two shapes of phi count as one."""
    return latex.split("_")[0].replace(r"\var", "\\")
