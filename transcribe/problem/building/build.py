"""From a merged Document to a checked Problem."""

from collections.abc import Mapping
from typing import Any

from transcribe.expressions.indexed import split_member
from transcribe.expressions.tree import Expression
from transcribe.problem.building.burn_in import has_burn_in, read_burn_in
from transcribe.problem.building.chosen_times import ChosenTimes
from transcribe.problem.building.constraints import build_constraints, instant_expression
from transcribe.problem.building.correlations import build_correlations
from transcribe.problem.building.delays import build_delays, carry_chosen_times, carry_corners, read_history
from transcribe.problem.building.events import build_events
from transcribe.problem.building.inputs import build_inputs
from transcribe.problem.building.parameters import resolve_parameters
from transcribe.problem.building.scope import Scope
from transcribe.problem.building.timeline import Timeline, read_calendar
from transcribe.problem.groups.changes import has_groups, keeping_groups
from transcribe.problem.groups.expansion import Expansion
from transcribe.problem.problem import (
    ZERO,
    Control,
    Description,
    Economics,
    Epidemiology,
    Objective,
    Problem,
    Quantity,
    Range,
    State,
)
from transcribe.problem.reading.changes import apply_changes, check_additions
from transcribe.problem.reading.document import Document
from transcribe.text.suggestions import choose_from, quoted

_ROUNDING = 1e-12  # of the terms that a value was computed from: 1 - 0.9 - 0.1 is not below 0


def build_problem(
    stated: Document, changes: Mapping[str, Any], earlier: Problem | None = None, *, nearby: bool = False
) -> Problem:
    """Resolve and check everything. Tables that `earlier` has read are not read again.

    `nearby` says that the changes are small, so that its equilibrium may be followed.
    """
    lent = earlier.expansion if earlier else None
    written = keeping_groups(stated, apply_changes(stated, changes), lent)
    if not written.section("states"):
        written.fail(
            "", "there are no states", "Add `states` and `dynamics`, or extend a model that has them."
        )
    calendar = read_calendar(written)
    expansion = Expansion(written, calendar, lent) if has_groups(written) else None
    document = expansion.document if expansion else written
    scope = Scope(document, calendar)
    parameters, parameter_order = resolve_parameters(scope)
    definitions = _definitions(scope)
    timeline = Timeline(scope)
    states = {
        name: _state(scope, entry, f"states.{name}") for name, entry in document.section("states").items()
    }
    controls = {
        name: _control(scope, timeline, entry, f"controls.{name}")
        for name, entry in document.section("controls").items()
    }
    dynamics = _dynamics(scope)
    objective = _objective(scope, controls)
    epidemiology = _epidemiology(scope)
    economics = _economics(scope)
    inputs = build_inputs(scope, timeline, earlier)
    constraints = build_constraints(scope, timeline, controls)
    chosen = ChosenTimes(timeline, parameters, parameter_order)
    events = build_events(timeline, chosen, controls, constraints)
    delays = build_delays(scope, definitions)
    timeline.add_steps(definitions)
    carry_corners(timeline, delays, inputs, definitions)
    carry_chosen_times(chosen, delays, outside=chosen.add_steps(definitions))
    burn_in = read_burn_in(timeline, states, dynamics, definitions, inputs)
    check_additions(written, scope.used | (expansion.structure.constants.keys() if expansion else set()))
    fixed = {name: value for name, value in scope.values.items() if not scope.roots[name]}
    problem = Problem(
        name=document.data.get("name", "problem"),
        title=document.data.get("title", ""),
        source=document.data.get("source", ""),
        notes=document.data.get("notes", ""),
        time=timeline.horizon,
        parameters=parameters,
        parameter_order=parameter_order,
        inputs=inputs,
        states=states,
        controls=controls,
        definitions=definitions,
        dynamics=dynamics,
        objective=objective,
        constraints=constraints,
        epidemiology=epidemiology,
        economics=economics,
        strategies={
            name: _members(scope, used, "controls", f"strategies.{name}")
            for name, used in document.section("strategies").items()
        },
        breakpoints=timeline.breakpoints(),
        places=document.places,
        document=written,
        scalar_document=document,
        expansion=expansion,
        dimensions={name: d.labels for name, d in expansion.structure.dimensions.items()}
        if expansion
        else {},
        groups=expansion.groups_with(fixed) if expansion else {},
        correlations=build_correlations(scope, parameters),
        events=events,
        delays=delays,
        chosen_times=chosen.times,
        fixed_breakpoints=timeline.breakpoints(moving=False),
        chosen_key=chosen.first_key,
        burn_in=burn_in,
    )
    if not burn_in:
        return problem
    from transcribe.problem.burn_in.settle import settle  # it imports CasADi

    return settle(problem, earlier, nearby=nearby)


def _definitions(scope: Scope) -> dict[str, Expression]:
    entries = scope.document.section("definitions")
    written = {name: _value(scope, entry, f"definitions.{name}") for name, entry in entries.items()}
    formulas = {name: scope.formula(text, f"definitions.{name}") for name, text in written.items()}
    uses = {name: formula.names for name, formula in formulas.items()}
    definitions = {}
    for name in scope.in_order(uses, "definitions"):
        scope.roots[name] = scope.rests_on(uses[name])
        if scope.has_delay(formulas[name]):
            scope.delayed.add(name)
        definitions[name] = scope.expression(written[name], f"definitions.{name}")
    return definitions


def _value(scope: Scope, entry: Mapping[str, Any], key: str) -> Any:
    if "value" not in entry:
        scope.fail(key, "has no expression", "Give it a `value`.")
    return entry["value"]


def _state(scope: Scope, entry: Mapping[str, Any], key: str) -> State:
    bounds = scope.bounds(entry, key)
    final = None if _is_free(scope, entry.get("final")) else scope.optional(entry, "final", key)
    if final is not None:
        _check_within(scope, Range(final, final), bounds, key, "final")
    return State(
        initial=_initial(scope, entry["initial"], bounds, key) if "initial" in entry else None,
        final=final,
        bounds=bounds,
        periodic=entry.get("periodic", False),
        guess=_guess(scope, entry, key),
        label=entry.get("label", ""),
        unit=entry.get("unit", ""),
        history=read_history(scope, entry, key),
    )


def _initial(scope: Scope, written: Any, bounds: Range, state_key: str) -> Range:
    key = f"{state_key}.initial"
    if _is_free(scope, written):
        return Range()
    if isinstance(written, dict) and written.keys() <= {"min", "max"}:
        initial = scope.bounds(written, key)
    else:
        value = scope.number(written, key, optimised=True)
        initial = Range(value, value)
        if scope.rests_on(scope.formula(written, key).names):
            return initial  # only a guess, which the solver moves within the bounds
    _check_within(scope, initial, bounds, state_key, "initial")
    return initial


def _is_free(scope: Scope, written: Any) -> bool:
    return type(written) is str and written == "free" and scope.sections.get("free") != "parameters"


def _check_within(scope: Scope, stated: Range, bounds: Range, key: str, field: str) -> None:
    for side, value, bound, miss in (
        ("min", stated.max, bounds.min, bounds.min - stated.max),
        ("max", stated.min, bounds.max, stated.min - bounds.max),
    ):
        if miss > 0 and miss > _ROUNDING * (scope.magnitude(value.expression) + abs(bound)):
            relation = "below" if side == "min" else "above"
            cause = f"the {field} value ({value:.12g}) is {relation} the state's {side} ({bound:.12g})"
            scope.fail(scope.latest(key, field, side), cause, "Change one of the two.")


def _guess(scope: Scope, entry: Mapping[str, Any], key: str) -> tuple[float, ...]:
    written = entry.get("guess", [])
    items = written if isinstance(written, list) else [written]
    return tuple(float(scope.number(item, f"{key}.guess", optimised=True)) for item in items)


def _control(scope: Scope, timeline: Timeline, entry: Mapping[str, Any], key: str) -> Control:
    fixed = scope.optional(entry, "fixed", key)
    every = scope.optional(entry, "every", key)
    rate = scope.bounds(entry["rate"], f"{key}.rate") if entry.get("rate") else None
    guess = _guess(scope, entry, key)
    labels = {"label": entry.get("label", ""), "unit": entry.get("unit", "")}
    bounds = scope.bounds(entry, key)
    history = read_history(scope, entry, key) or _resting(scope, bounds, fixed, key).expression
    if fixed is not None:
        return Control(Range(fixed, fixed), guess=guess, history=history, **labels)
    if every is not None:
        timeline.periods(every, f"{key}.every")
    return Control(bounds, every, rate, guess, history=history, **labels)


def _resting(scope: Scope, bounds: Range, fixed: Quantity | None, key: str) -> Quantity:
    """A burn-in is without control, so that all the plans that fix a control share one start."""
    nearest = min(max(ZERO, bounds.min), bounds.max)
    if not has_burn_in(scope):
        return nearest if fixed is None else fixed
    if nearest != 0:
        cause = "a control is 0 during the burn-in, and this one's bounds leave out 0"
        scope.fail(key, cause, f"Give its level before the start, as in history: {nearest:g}.")
    return ZERO


def _dynamics(scope: Scope) -> dict[str, Expression]:
    states, written = scope.document.section("states"), scope.document.section("dynamics")
    for name in written:
        _check_member(scope, name, "states", f"dynamics.{name}")
    for name in states:
        if name not in written:
            remedy = f"Add its equation under `dynamics`: write {name}: 0 if it is constant."
            scope.fail(f"states.{name}", f"the state {name!r} has no dynamics", remedy)
    return {name: scope.expression(written[name], f"dynamics.{name}") for name in states}


def _objective(scope: Scope, controls: Mapping[str, Control]) -> Objective | None:
    entry = scope.document.section("objective")
    discount = _discount(scope, entry, "objective")
    if "running" not in entry and "final" not in entry:
        return None
    return Objective(
        sense=entry.get("sense", "minimize"),
        running=scope.expression(entry.get("running", 0), "objective.running"),
        final=instant_expression(scope, entry.get("final", 0), "objective.final", controls),
        discount=discount,
        label=entry.get("label", ""),
        unit=entry.get("unit", ""),
    )


def _epidemiology(scope: Scope) -> Epidemiology | None:
    entry, key = scope.document.section("epidemiology"), "epidemiology"
    if not entry:
        return None
    _require(scope, entry, key, "infected", "new_infections")
    infected = _members(scope, entry["infected"], "states", f"{key}.infected")
    new_infections, disease_free = {}, {}
    for name, text in entry["new_infections"].items():
        inner = f"{key}.new_infections.{name}"
        if name not in infected:
            scope.fail(
                inner, f"{quoted(name)} is not one of the infected states", choose_from(name, infected)
            )
        new_infections[name] = scope.expression(text, inner)
    for name, text in entry.get("disease_free", {}).items():
        inner = f"{key}.disease_free.{name}"
        _check_member(scope, name, "states", inner)
        disease_free[name] = scope.number(text, inner)
        if name in infected and disease_free[name] != 0:
            scope.fail(inner, "an infected state is 0 at the disease-free state", "Leave it out.")
    return Epidemiology(infected, new_infections, disease_free)


def _economics(scope: Scope) -> Economics | None:
    entry = scope.document.section("economics")
    if not entry:
        return None
    _require(scope, entry, "economics", "cost", "burden")
    (cost, of_cost), (burden, of_burden) = (
        _total(scope, entry[field], f"economics.{field}") for field in ("cost", "burden")
    )
    return Economics(cost, burden, _discount(scope, entry, "economics"), of_cost, of_burden)


def _total(scope: Scope, entry: Mapping[str, Any], key: str) -> tuple[Expression, Description]:
    """A definition lends its label, but not its unit, which is that of a rate."""
    written = _value(scope, entry, key)
    entries = scope.document.section("definitions").items()
    lent = next((other.get("label", "") for name, other in entries if split_member(name)[0] == written), "")
    return scope.expression(written, key), Description(entry.get("label", lent), entry.get("unit", ""))


def _discount(scope: Scope, entry: Mapping[str, Any], key: str) -> Quantity:
    return scope.number(entry["discount"], f"{key}.discount") if "discount" in entry else ZERO


def _require(scope: Scope, entry: Mapping[str, Any], key: str, *fields: str) -> None:
    for field in fields:
        if entry.get(field) in (None, [], {}):
            scope.fail(key, f"needs `{field}`", f"Give both {' and '.join(fields)}.")


def _members(scope: Scope, written: list[str], section: str, key: str) -> tuple[str, ...]:
    seen = set()
    for name in written:
        _check_member(scope, name, section, key)
        if name in seen:
            scope.fail(key, f"{name!r} is listed twice", "Keep one.")
        seen.add(name)
    return tuple(written)


def _check_member(scope: Scope, name: str, section: str, key: str) -> None:
    members = scope.document.section(section)
    if name not in members:
        scope.fail(key, f"{quoted(name)} is not one of the {section}", choose_from(name, members))
