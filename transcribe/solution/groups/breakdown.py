"""Who gets what: a budget's use, each control and the outcome, by the labels of one dimension."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, names, operands
from transcribe.labels import capitalised, symbol
from transcribe.problem.dependencies import names_used
from transcribe.problem.model import compile_model
from transcribe.problem.problem import ZERO, Description, Event, Problem, Quantity
from transcribe.solution.groups.families import families
from transcribe.solution.measure import within
from transcribe.solution.occurrences import occurrences, values_before
from transcribe.solution.tabulation import grid, values_along
from transcribe.solution.trajectory import control_ranges, integrate_along

if TYPE_CHECKING:
    from transcribe.solution.solution import Solution

_TRACE = 1e-5  # of the largest: what an interior-point solver leaves of an amount that is 0
_Term = tuple[str | None, Expression]  # with the label that it belongs to, if it belongs to one


@dataclass(frozen=True, eq=False)
class Breakdown:
    """`amounts` are over the horizon: a control's mean level, and the total of anything else."""

    kind: Literal["use", "level", "outcome"]
    name: str
    about: Description
    labels: tuple[str, ...]
    times: np.ndarray
    rates: np.ndarray  # (label, time), not discounted
    amounts: np.ndarray  # discounted as the whole is
    unassigned: float = 0.0  # the part of the whole that belongs to no single group
    pulses: Mapping[float, np.ndarray] = field(
        default_factory=dict
    )  # by time: what events add, in `amounts` too

    @property
    def title(self) -> str:
        words = self.about.label or self.about.unit * (self.kind == "outcome")
        return capitalised(words) or (symbol(self.name) if self.kind == "level" else capitalised(self.name))

    @property
    def shares(self) -> np.ndarray | None:
        """Of the whole, where that means something: not for levels, nor for amounts of both signs."""
        whole = self.amounts.sum() + self.unassigned
        is_part = (
            self.kind != "level" and whole and (np.append(self.amounts, self.unassigned) / whole >= 0).all()
        )
        return self.amounts / whole if is_part else None


@dataclass(frozen=True)
class _Integral:
    kind: Literal["use", "outcome"]
    name: str
    about: Description
    expression: Expression
    discount: Quantity
    added: Callable[[Event], Sequence[Expression]] = lambda _: ()  # by each occurrence
    windows: Sequence[tuple[float, float]] = ((-math.inf, math.inf),)


def breakdowns(solution: Solution, dimension: str) -> list[Breakdown]:
    """The budgets' use, then the controls, then the outcome: those that can be told apart by this label."""
    problem, constants = solution.problem, set(solution.problem.constants)
    label_of = {
        member: labels[group.dimensions.index(dimension)]
        for group in problem.groups.values()
        if dimension in group.dimensions and group.section != "constraints"
        for member, labels in group.members.items()
        if group.section != "parameters" or member in constants
    }
    found: list[Breakdown] = []
    for part in filter(None, (_split(solution, whole, dimension, label_of) for whole in _integrals(problem))):
        # Two limits on one resource, such as a national and a local one, would show it twice.
        if not any(
            each.kind == part.kind and np.array_equal(each.rates, part.rates) and not part.pulses
            for each in found
        ):
            found.append(part)
    found += _levels(solution, dimension, label_of)
    return sorted(found, key=lambda part: ("use", "level", "outcome").index(part.kind))


def _integrals(problem: Problem) -> Iterator[_Integral]:
    economics, objective, budgets = problem.economics, problem.objective, []
    for family in families(problem, problem.constraints, "constraints").values():
        parts = [problem.constraints[member] for member in family.members]
        first = parts[0]
        if first.kind == "integral" and math.isfinite(first.bounds.max):
            whole = _sum([part.expression for part in parts])
            drawn = partial(_draws, family.members)
            if names_used(problem, whole) & set(problem.controls) or any(map(drawn, problem.events.values())):
                budgets.append(whole)
                about = Description(first.label, first.unit)
                yield _Integral("use", family.name, about, whole, first.discount, drawn, first.windows)
    if economics:
        if not budgets:
            yield _Integral(
                "use",
                "cost",
                economics.cost_description,
                economics.cost,
                economics.discount,
                lambda event: [event.spending],
            )
        about = economics.burden_description
        yield _Integral("outcome", "burden", about, economics.burden, economics.discount)
    elif objective and objective.running != ZERO.expression:
        is_whole = objective.final == ZERO.expression
        about = Description(objective.label, objective.unit) if is_whole else Description()
        name = "objective" if is_whole else "running objective"
        if not about.label and (lone := _lone_definition(problem, objective.running)):
            about = Description(problem.describe(lone).label or lone, about.unit)
        yield _Integral(
            "outcome", name, about, objective.running, objective.discount, lambda event: [event.cost]
        )


def _draws(budgets: Collection[str], event: Event) -> list[Expression]:
    return [amount for name, amount in event.draws.items() if name in budgets]


def _lone_definition(problem: Problem, expression: Expression) -> str:
    """The name whose members the expression adds up, if that is all it does."""
    if not isinstance(expression, Chain) or any(sign != "+" for sign, _ in expression.rest):
        return ""
    found = {problem.bare_name(part.name) if isinstance(part, Name) else "" for part in operands(expression)}
    lone = found.pop()
    return lone if not found and problem.members(lone)[0] in problem.definitions else ""


def _split(
    solution: Solution, whole: _Integral, dimension: str, label_of: Mapping[str, str]
) -> Breakdown | None:
    problem, trajectory = solution.problem, solution.trajectory
    labels, model, times = problem.dimensions[dimension], compile_model(problem), grid(trajectory, problem)

    def by_label(expression: Expression) -> tuple[Expression, ...]:
        """A part for each label, and last what belongs to none."""
        terms: dict[str | None, list[Expression]] = {label: [] for label in (*labels, None)}
        for label, term in _terms(problem, expression, label_of):
            terms[label].append(term)
        return tuple(map(_sum, terms.values()))

    parts = by_label(whole.expression)
    function = model.function(model.column(parts) * model.discounted(Number(1.0), whole.discount))
    counted = within(whole.windows, trajectory.edges).max(axis=0)
    totals = counted @ integrate_along(function, problem, trajectory)
    pulses: dict[float, np.ndarray] = {}
    for each in occurrences(solution):
        if (added := _sum(whole.added(each.event))) != ZERO.expression:
            amounts = values_before(solution, each, by_label(added))
            weight = counted[trajectory.edges.searchsorted(each.time)] * math.exp(
                -whole.discount * (each.time - times[0])
            )
            pulses[each.time], totals = pulses.get(each.time, 0) + amounts[:-1], totals + weight * amounts
    if sum(part != ZERO.expression for part in parts[:-1]) < 2 and not any(map(np.any, pulses.values())):
        return None
    rates, totals = values_along(problem, trajectory, times, parts[:-1]), _without_traces(totals)
    return Breakdown(
        whole.kind, whole.name, whole.about, labels, times, rates, totals[:-1], totals[-1], pulses
    )


def _levels(solution: Solution, dimension: str, label_of: Mapping[str, str]) -> Iterator[Breakdown]:
    """A control that is over other dimensions too is averaged over those."""
    problem, trajectory = solution.problem, solution.trajectory
    labels = problem.dimensions[dimension]
    times, (fractions, weights) = grid(trajectory), trajectory.quadrature
    means = np.einsum("kq,kqc->c", weights, trajectory.controls.at(fractions)) / weights.sum()
    levels = dict(zip(problem.controls, np.vstack([trajectory.controls(times), means]).T, strict=True))
    ranges = dict(zip(problem.controls, control_ranges(problem, trajectory), strict=True))
    for family in families(problem, problem.controls).values():
        if dimension in family.dimensions and (values := family.stacked(levels)).any():
            own = np.array([label_of[member] for member in family.members])
            rows = np.array([values[own == label].mean(axis=0) for label in labels])
            amounts = _without_traces(rows[:, -1], ranges[family.first])
            yield Breakdown(
                "level", family.name, problem.describe(family.first), labels, times, rows[:, :-1], amounts
            )


def _without_traces(amounts: np.ndarray, size: float = 0.0) -> np.ndarray:
    return np.where(np.abs(amounts) < _TRACE * max(np.abs(amounts).max(), size), 0.0, amounts)


def _sum(terms: Sequence[Expression]) -> Expression:
    return Chain(terms[0], tuple(("+", term) for term in terms[1:])) if terms else Number(0.0)


def _terms(problem: Problem, expression: Expression, label_of: Mapping[str, str]) -> list[_Term]:
    """Terms that add up to the expression. A product belongs to the one group that its plain factors name,
    so the infections S[a]*(I[a] + I[b]) are those of a."""

    def inside(part: Expression) -> list[_Term]:
        return _terms(problem, part, label_of)

    def labels_in(part: Expression) -> set[str]:
        found = set()
        for name in names(part):
            if name in label_of:
                found.add(label_of[name])
            elif name in problem.definitions:
                found |= labels_in(problem.definitions[name])
        return found

    match expression:
        case Name(name) if name not in label_of and name in problem.definitions:
            return inside(problem.definitions[name])
        case Call("neg", (operand,)):
            return [(label, Call("neg", (term,))) for label, term in inside(operand)]
        case Chain(first, rest) if not rest or rest[0][0] in "+-":
            signed = (part if sign == "+" else Call("neg", (part,)) for sign, part in rest)
            return [term for part in (first, *signed) for term in inside(part)]
        case Chain(first, rest):
            links = [("*", first), *rest]
            named = [labels_in(part) for _, part in links]
            if len(single := set().union(*(each for each in named if len(each) == 1))) == 1:
                return [(single.pop(), expression)]
            sums = [k for k, (sign, _) in enumerate(links) if sign == "*" and named[k]]
            if len(sums) == 1 and not single:
                others = tuple(link for k, link in enumerate(links) if k != sums[0])
                return [(label, Chain(term, others)) for label, term in inside(links[sums[0]][1])]
    own = labels_in(expression)
    return [(own.pop() if len(own) == 1 else None, expression)]
