"""A problem at other values of its optimised constants, without building it again."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from transcribe.expressions.tree import evaluate, names
from transcribe.problem.building.parameters import stated_source
from transcribe.problem.problem import Problem, Quantity, Range
from transcribe.problem.reading.changes import apply_changes
from transcribe.problem.reading.document import Document, merge_entry

_Bounds = TypeVar("_Bounds", Range, Range | None)


def move_constants(problem: Problem, values: Mapping[str, float]) -> Problem:
    """Constants reach only derived parameters, initial values, limits, guesses and chosen times."""
    changes = {name: float(value) for name, value in values.items()}
    if not changes:
        return problem
    if changes.keys() <= set(problem.constants) and not (
        problem.chosen_times or _has_formula_as_guess(problem)
    ):
        try:
            return _moved(problem, changes)
        except (ArithmeticError, ValueError):
            pass  # the full build says what is wrong, and where
    return problem.with_changes(changes)


def _has_formula_as_guess(problem: Problem) -> bool:
    sections = (problem.document.section(section) for section in ("states", "controls"))
    guesses = (entry.get("guess") for section in sections for entry in section.values())
    return any(
        isinstance(item, str) for guess in guesses for item in (guess if isinstance(guess, list) else [guess])
    )


def _moved(problem: Problem, changes: Mapping[str, float]) -> Problem:
    document = apply_changes(problem.document, changes)
    scalar = document
    if problem.expansion:
        entries = problem.scalar_document.section("parameters")
        moved_entries = {
            name: merge_entry("parameters", entries[name], {"value": changes[name]}) for name in changes
        }
        data = {**problem.scalar_document.data, "parameters": {**entries, **moved_entries}}
        scalar = Document(data, {**problem.places, **document.places})
    parameters, moved = dict(problem.parameters), set(changes)
    values = {name: float(parameter.value) for name, parameter in parameters.items()}

    def anew(quantity: Quantity) -> Quantity:
        if moved.isdisjoint(names(quantity.expression)):
            return quantity
        return Quantity(_finite(evaluate(quantity.expression, values)), quantity.expression)

    def both_anew(bounds: _Bounds) -> _Bounds:
        return bounds and Range(anew(bounds.min), anew(bounds.max))

    for name in problem.parameter_order:
        old = parameters[name]
        if old.optimize and name in changes:
            value = Quantity(min(max(_finite(changes[name]), old.optimize.min), old.optimize.max))
            source = stated_source(scalar.section("parameters")[name])
            parameters[name] = replace(old, value=value, source=source, has_guess=True)
        elif (value := anew(old.value)) is not old.value:
            parameters[name] = replace(old, value=value)
            moved.add(name)
        values[name] = float(parameters[name].value)
    return replace(
        problem,
        parameters=parameters,
        states={name: replace(s, initial=both_anew(s.initial)) for name, s in problem.states.items()},
        constraints={name: replace(c, bounds=both_anew(c.bounds)) for name, c in problem.constraints.items()},
        places=scalar.places,
        scalar_document=scalar,
        document=document,
    )


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    return value
