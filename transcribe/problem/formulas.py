"""Between text and a problem's expressions, whether or not it has groups and dates."""

from collections.abc import Mapping
from typing import Any

from transcribe.errors import InputError
from transcribe.expressions.indexed import summed
from transcribe.expressions.parser import parse
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Expression, Number, names
from transcribe.problem.building.scope import Unrolled
from transcribe.problem.problem import Problem
from transcribe.problem.reading.document import split_key
from transcribe.problem.reading.keys import FILE, Named, Record, Shape, Value
from transcribe.text.suggestions import choose_from, did_you_mean, quoted


def scalar_expression(problem: Problem, text: str, at: Mapping[str, str]) -> Expression:
    for name in at.keys() - problem.dimensions.keys():
        raise InputError(f"{quoted(name)} is not a dimension", choose_from(name, problem.dimensions))
    if expansion := problem.expansion:
        tree = expansion.explicit(text)
        others = [name for name in expansion.indexer.free(tree) if name not in at]
        places = {name: expansion.structure.dimensions[name].find(str(label)) for name, label in at.items()}
        return expansion.unroller.member(summed(tree, others) if at else expansion.total(tree), places)
    expression = parse(problem.time.calendar.without_dates(text))
    known = {name for kind in problem.names_by_kind for name in kind}
    if unknown := names(expression) - known - {"pi"}:
        remedy = did_you_mean(min(unknown), known) or "Use the names of the problem file."
        raise InputError(f"unknown name {min(unknown)} in {text!r}", remedy)
    return expression


def indexed_expression(problem: Problem, key: str) -> Expression:
    written: Any = problem.document.data
    for step in split_key(key):
        written = written[step]
    if isinstance(written, dict):
        written, key = written["value"], f"{key}.value"
    if not isinstance(written, str):
        return Number(float(written))
    if problem.expansion:
        return problem.expansion.explicit(written, key)
    return parse(problem.time.calendar.without_dates(written, key))


def plain_entry(problem: Problem, section: str, name: str) -> Any:
    def plain(written: Any, shape: Shape, key: str) -> Any:
        if isinstance(written, dict) and isinstance(shape, Named):
            return {inner: plain(item, shape.entry, f"{key}.{inner}") for inner, item in written.items()}
        if isinstance(written, dict):
            assert isinstance(shape, Record)
            return {
                field: plain(item, shape.fields[field], f"{key}.{field}") for field, item in written.items()
            }
        if isinstance(written, list):
            return [plain(item, shape, key) for item in written]
        if isinstance(written, Unrolled):
            return to_text(written.expression)
        is_formula = not (isinstance(shape, Value) and shape.kind == "text") and not key.endswith(
            "source_value"
        )
        return (
            problem.time.calendar.without_dates(written, key)
            if isinstance(written, str) and is_formula
            else written
        )

    named = FILE.fields[section]
    assert isinstance(named, Named)
    return plain(problem.scalar_document.section(section)[name], named.entry, f"{section}.{name}")
