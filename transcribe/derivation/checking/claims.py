"""The small YAML file of formulas derived by hand."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NoReturn

from transcribe.derivation.hamiltonian import SymbolicHamiltonian
from transcribe.errors import InputError, Place
from transcribe.expressions.parser import is_name, parse
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, Name, names, parts, substituted
from transcribe.problem.reading.yaml_reader import read_yaml
from transcribe.problem.symbols import symbols
from transcribe.text.decoding import decode, read_bytes
from transcribe.text.suggestions import choose_from, did_you_mean, listed, quoted

KINDS = ("adjoints", "transversality", "controls", "switching")
_KEYS = ("title", "source", "notes", "costates", "multipliers", "definitions", *KINDS)
_COSTATE_PREFIXES = ("λ", "lambda", "costate")
_MOST_BYTES = 1_000_000
_MOST_PARTS = 20_000  # of a formula with its definitions written out


@dataclass(frozen=True)
class Claim:
    kind: str
    name: str  # of the state or control
    written: str
    expression: Expression  # in the derivation's names, with the file's own definitions written out
    line: int | None


@dataclass(frozen=True)
class Claims:
    claims: tuple[Claim, ...]
    spellings: Mapping[str, Expression]  # the file's own name for each costate and multiplier that has one


def read_claims(
    source: str | os.PathLike[str] | Mapping[str, Any], hamiltonian: SymbolicHamiltonian
) -> Claims:
    if isinstance(source, Mapping):
        return _ClaimsReader(source, "the mapping", hamiltonian).claims()
    file = os.fspath(source)
    data = read_yaml(decode(read_bytes(Path(file), _MOST_BYTES), file), file)
    if not isinstance(data, Mapping):
        cause = f"expected sections such as adjoints and controls, got {quoted(data)}"
        raise InputError(cause, "Write adjoints: and, indented below it, STATE: FORMULA.", Place(file))
    return _ClaimsReader(data, file, hamiltonian).claims()


class _ClaimsReader:
    def __init__(self, data: Mapping[str, Any], file: str, hamiltonian: SymbolicHamiltonian) -> None:
        self.data, self.file, self.hamiltonian = data, file, hamiltonian
        self.own = set(symbols(hamiltonian.problem))
        self.meanings: dict[str, Expression] = {hamiltonian.notation.end.name: Name("t")}
        self.sizes: dict[str, int] = {}
        self.spellings: dict[str, Expression] = {}

    def claims(self) -> Claims:
        for key in self.data:
            if key not in _KEYS:
                self.fail(self.data, key, f"unknown key {quoted(key)}", choose_from(str(key), _KEYS))
        self.name_symbols("costates", self.hamiltonian.costates, _COSTATE_PREFIXES)
        self.name_symbols("multipliers", self.hamiltonian.multipliers, ("ν", "nu", "multiplier"))
        self.read_definitions()
        claims = [self.claim(kind, key) for kind in KINDS for key in self.section(kind)]
        if not claims:
            raise InputError("there is nothing to check", f"Give one of: {listed(KINDS)}.", Place(self.file))
        return Claims(tuple(claims), {**self.spelt_alike(), **self.spellings})

    def spelt_alike(self) -> dict[str, Expression]:
        """To one who writes lambda_S, the costate of I is lambda_I, even if the file never names it."""
        costates = self.hamiltonian.costates
        for prefix in _COSTATE_PREFIXES:
            alike = {symbol.name: f"{prefix}_{state}" for state, symbol in costates.items()}
            if any(self.spellings.get(own) == Name(name) for own, name in alike.items()):
                return {
                    own: Name(name) for own, name in alike.items() if self.meanings.get(name) == Name(own)
                }
        return {}

    def section(self, key: str) -> Mapping[str, Any]:
        section = self.data.get(key) or {}
        if not isinstance(section, Mapping):
            self.fail(
                self.data, key, f"{key}: expected a mapping, got {quoted(section)}", "Write NAME: VALUE."
            )
        return section

    def name_symbols(self, key: str, derived: Mapping[str, Name], prefixes: tuple[str, ...]) -> None:
        """The usual names of costates or multipliers, and then those that the file chooses."""
        for name, symbol in derived.items():
            usual = {symbol.name, *(f"{prefix}_{name}" for prefix in prefixes)} - self.own
            self.meanings |= dict.fromkeys(usual, symbol)
        given = self.data.get(key, ())
        is_list = key in self.data and isinstance(given, list | tuple)
        if is_list and len(given) != len(derived):
            cause = f"{key}: expected {len(derived)} names, got {len(given)}"
            self.fail(self.data, key, cause, f"Give one for each of: {listed(derived)}.")
        chosen = dict(zip(derived, given, strict=True)) if is_list else self.section(key)
        for name, spelling in chosen.items():
            section, entry = (self.data, key) if is_list else (chosen, name)
            if name not in derived:
                self.fail(
                    section, entry, f"{key}: unknown name {quoted(name)}", choose_from(str(name), derived)
                )
            self.require_new(section, entry, spelling, self.own)
            self.meanings[spelling], self.spellings[derived[name].name] = derived[name], Name(spelling)

    def require_new(self, section: Mapping[str, Any], key: str, name: Any, taken: Collection[str]) -> None:
        if not (isinstance(name, str) and is_name(name)):
            self.fail(section, key, f"expected a name, got {quoted(name)}", "Use letters, digits and _.")
        if name in taken or Name(name) in self.spellings.values():
            self.fail(section, key, f"the name {quoted(name)} is already in use", "Choose another.")

    def read_definitions(self) -> None:
        section = self.section("definitions")
        for name in section:
            self.require_new(section, name, name, self.own - self.hamiltonian.problem.definitions.keys())
        graph = {name: names(self.parsed(section, name)) & section.keys() for name in section}
        try:
            order = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"a cycle of definitions: {' -> '.join(cycle)}"
            self.fail(section, cycle[0], cause, "Write one of them without the others.")
        for name in order:
            self.meanings[name], self.sizes[name] = self.formula(section, name)

    def claim(self, kind: str, key: str) -> Claim:
        section, problem = self.section(kind), self.hamiltonian.problem
        subjects = problem.states if kind in ("adjoints", "transversality") else problem.controls
        costates = {costate: state for state, costate in self.hamiltonian.costates.items()}
        meaning = self.meanings.get(key)
        name = costates.get(meaning, key) if isinstance(meaning, Name) else key
        if name not in subjects and (member := problem.members(name)[0]) in subjects:
            cause = f"{kind}: {quoted(key)} is over groups, and formulas are checked member by member"
            remedy = f'Give one member, as in "{member}", and write {to_text(Name(member))} in its formula.'
            self.fail(section, key, cause, remedy)
        if name not in subjects:
            self.fail(section, key, f"{kind}: unknown name {quoted(key)}", choose_from(str(key), subjects))
        written = " ".join(str(section[key]).split())
        return Claim(kind, name, written, self.formula(section, key)[0], _line(section, key))

    def formula(self, section: Mapping[str, Any], key: str) -> tuple[Expression, int]:
        """A formula in the derivation's names, and how many parts it then has."""
        expression = self.parsed(section, key)
        for name in sorted(names(expression)):
            if name not in self.meanings and name not in self.own and name != "pi":
                state = next(iter(self.hamiltonian.costates))
                naming = f"Costates are named like lambda_{state}, or as you say: costates: {{{state}: p1}}."
                remedy = f"{did_you_mean(name, [*self.own, *self.meanings])} {naming}".strip()
                self.fail(section, key, f"{key}: unknown name {quoted(name)}", remedy)
            if (
                isinstance(meaning := self.meanings.get(name), Name)
                and name not in self.sizes
                and meaning.name != "t"
            ):
                self.spellings.setdefault(meaning.name, Name(name))
        size = sum(
            self.sizes.get(part.name, 1) if isinstance(part, Name) else 1 for part in parts(expression)
        )
        if size > _MOST_PARTS:
            self.fail(section, key, f"{key}: written out, it has over {_MOST_PARTS:,} parts", "Shorten it.")
        return substituted(expression, self.meanings), size

    def parsed(self, section: Mapping[str, Any], key: str) -> Expression:
        written = section[key]
        if not isinstance(written, str | int | float):
            self.fail(
                section, key, f"{key}: expected a formula, got {quoted(written)}", "Use round brackets."
            )
        try:
            return parse(str(written))
        except InputError as error:
            has_members = self.hamiltonian.problem.groups and "[" in str(written)
            remedy = (
                "Write each member out, with its label in quotes, as in S['town']." if has_members else ""
            )
            self.fail(section, key, f"{key}: {error.cause}", remedy or error.remedy)

    def fail(self, section: Mapping[str, Any], key: str, cause: str, remedy: str) -> NoReturn:
        raise InputError(cause, remedy, Place(self.file, _line(section, key)))


def _line(section: Mapping[str, Any], key: str) -> int | None:
    return getattr(section, "lines", {}).get(key)
