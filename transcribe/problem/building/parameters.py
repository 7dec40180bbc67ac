"""Parameters: their values, in the order of their dependence, and their distributions."""

import math
from collections.abc import Mapping
from typing import Any

from transcribe.errors import InputError
from transcribe.expressions.tree import names
from transcribe.problem.building.scope import Scope
from transcribe.problem.problem import Distribution, Parameter, Quantity, Range
from transcribe.problem.reading.keys import DISTRIBUTIONS, TABLE_KEYS
from transcribe.text.suggestions import listed


def resolve_parameters(scope: Scope) -> tuple[dict[str, Parameter], tuple[str, ...]]:
    """The parameters in the file's order, and their names with each after those that it uses."""
    entries = scope.document.section("parameters")
    uses = {name: _names_used(scope, entry, f"parameters.{name}") for name, entry in entries.items()}
    order = scope.in_order(uses, "parameters")
    resolved = {}
    for name in order:
        entry, key = entries[name], f"parameters.{name}"
        bounds = None
        for field in entry.keys() & {"missing", *TABLE_KEYS}:
            scope.fail(
                f"{key}.{field}", f"`{field}` gives a value for each group", "Add `over`, or remove it."
            )
        if "optimize" in entry:
            bounds = scope.bounds(entry["optimize"], f"{key}.optimize")
            value = _guess(scope.optional(entry, "value", key), bounds)
        elif "value" in entry:
            value = scope.number(entry["value"], f"{key}.value", optimised=True)
            scope.roots[name] = scope.rests_on(uses[name])
        else:
            scope.fail(key, "has no value", f"Write {name}: followed by a number or an expression.")
        scope.values[name] = float(value)
        scope.magnitudes[name] = scope.magnitude(value.expression)
        resolved[name] = (value, bounds)
    parameters = {
        name: Parameter(
            *resolved[name],
            distribution=_distribution(scope, name, entry) if "distribution" in entry else None,
            label=entry.get("label", ""),
            unit=entry.get("unit", ""),
            source=stated_source(entry),
            has_guess="optimize" in entry and "value" in entry,
        )
        for name, entry in entries.items()
    }
    return parameters, order


def _names_used(scope: Scope, entry: Mapping[str, Any], key: str) -> list[str]:
    written = {f"optimize.{side}": bound for side, bound in entry.get("optimize", {}).items()}
    written["value"] = entry.get("value")
    return [
        name
        for field, text in written.items()
        if isinstance(text, str) and not (field != "value" and scope.is_infinity(text))
        for name in scope.formula(text, f"{key}.{field}").names
    ]


def _guess(stated: Quantity | None, bounds: Range) -> Quantity:
    low, high = bounds.min, bounds.max
    if stated is not None:
        return Quantity(min(max(stated, low), high))
    if math.isfinite(low) and math.isfinite(high):
        return Quantity(low / 2 + high / 2)
    # Nothing gives the scale: a lone bound such as 1e-9 often means only "positive". So start clear of it
    # and of 0, where a division would fail. `has_guess` tells the solver that this is made up.
    if math.isfinite(low):
        return Quantity(1.0 if low < 1 else 2 * low)
    return Quantity(1.0 if high > 1 else high - max(1.0, abs(high)) / 2)


def stated_source(entry: Mapping[str, Any]) -> str:
    source = entry.get("source", "")
    return (
        f"changed from {entry['source_value']} ({source})" if source and "source_value" in entry else source
    )


def _distribution(scope: Scope, name: str, entry: Mapping[str, Any]) -> Distribution:
    key = f"parameters.{name}.distribution"
    if scope.roots[name]:
        scope.fail(key, "the solver chooses this parameter, so it cannot have a distribution", "Remove one.")
    if len(entry["distribution"]) != 1:
        cause = (
            f"expected exactly one of {listed(DISTRIBUTIONS)}, got {listed(entry['distribution']) or 'none'}"
        )
        scope.fail(key, cause, "Set an inherited one to null to remove it.")
    ((kind, written),) = entry["distribution"].items()
    key = f"{key}.{kind}"
    arguments, literal = {}, {}  # `literal` has NaN for each argument that follows a parameter
    for field in DISTRIBUTIONS[kind].fields:
        if field in written:
            number = scope.number(written[field], f"{key}.{field}")
            arguments[field] = float(number)
            literal[field] = math.nan if names(number.expression) & scope.values.keys() else float(number)
        elif field in ("mean", "mode"):
            arguments[field], literal[field] = scope.values[name], math.nan
        elif kind != "normal" or field == "sd":
            scope.fail(key, f"needs {field}", f"Its keys are: {listed(DISTRIBUTIONS[kind].fields)}.")
    remedy = "Here " + ", ".join(f"{field} = {value:g}" for field, value in arguments.items()) + "."
    if fault := _fault(kind, literal):
        scope.fail(key, fault, remedy)
    if not (fault := _fault(kind, arguments)):
        return Distribution(kind, arguments)
    # A scan may move the value outside its distribution. That is an error only when it is sampled.
    for field in arguments.keys() - written.keys():
        remedy += f" Unless it is stated, the {field} is the value of {name}."
    return Distribution(kind, arguments, InputError(f"{key}: {fault}", remedy, scope.document.place(key)))


def _fault(kind: str, arguments: Mapping[str, float]) -> str:
    """Each test is written so that an argument of NaN passes it."""
    low, high = arguments.get("min", -math.inf), arguments.get("max", math.inf)
    mean, sd = arguments.get("mean", 0.0), arguments.get("sd", 1.0)
    if low >= high:
        return "min must be below max"
    if sd <= 0:
        return "sd must be above 0"
    if kind == "loguniform" and low <= 0:
        return "min must be above 0"
    if kind == "triangular" and (arguments["mode"] < low or arguments["mode"] > high):
        return "the mode must lie between min and max"
    if kind in ("lognormal", "gamma") and mean <= 0:
        return "the mean must be above 0"
    if kind == "beta" and (mean <= 0 or mean >= 1 or sd * sd >= mean * (1 - mean)):
        return "the mean must lie between 0 and 1, and sd^2 below mean*(1 - mean)"
    return ""
