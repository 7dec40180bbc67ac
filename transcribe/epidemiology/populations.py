"""Who flows where: the model's populations, read from the terms that its rates share."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from transcribe.epidemiology.terms import Expander, Product, Terms, added
from transcribe.expressions.tree import evaluate, names
from transcribe.problem.problem import Problem

Node = TypeVar("Node", bound=Hashable)
Transfer = tuple[str, str]  # (from, to)

_ROUNDING = 1e-9  # relative, between what one state loses and others gain
_MOST_SHARES = 8  # of one flow: every subset of them is tried


@dataclass(frozen=True)
class Flows:
    populations: tuple[tuple[str, ...], ...]  # every state is in one; a counter or a reservoir is alone
    transfers: frozenset[Transfer]  # within a population
    passive: frozenset[str]  # no rate that matters depends on these: counters, and last stops such as deaths


def find_flows(problem: Problem) -> Flows:
    expander = Expander(problem, parameters=True)
    rates = {name: expander.terms(problem.dynamics[name]) for name in problem.states}
    passive = _passive(problem)
    matched, split = _transfers(problem, rates)
    transfers = matched | split
    links = {pair for pair in matched if not passive & set(pair)} | split

    def population(name: str) -> set[str]:
        return reachable([name], links | {(to, source) for source, to in links})

    # A passive state is a compartment if it takes in what a population loses, and else a counter.
    for name in (name for name in problem.states if name in passive):
        for source in (source for source in problem.states if (source, name) in transfers):
            members = population(source)
            net = added(rates[member] for member in members)
            if name not in members and any(net.get(term, 0) * c < 0 for term, c in rates[name].items()):
                links.add((source, name))

    home: dict[str, tuple[str, ...]] = {}
    for name in rates:
        if name not in home:
            members = population(name)
            home |= dict.fromkeys(members, tuple(other for other in rates if other in members))
    within = {(source, to) for source, to in transfers if to in home[source]}
    return Flows(tuple(dict.fromkeys(home.values())), frozenset(within), frozenset(passive))


def reachable(starts: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> set[Node]:
    """The starts, and all that the directed edges lead to from them."""
    following = defaultdict(set)
    for source, to in edges:
        following[source].add(to)
    return _followed(starts, following)


def _followed(starts: Iterable[Node], following: Mapping[Node, set[Node]]) -> set[Node]:
    found = set(starts)
    queue = list(found)
    for node in queue:
        new = following.get(node, set()) - found
        found |= new
        queue += new
    return found


def _passive(problem: Problem) -> set[str]:
    written = {**problem.definitions, **problem.dynamics}
    uses = {name: names(expression) & written.keys() for name, expression in written.items()}
    feeding_back = [name for name in problem.states if name in _followed(uses[name], uses)]
    infected = problem.epidemiology.infected if problem.epidemiology else ()
    return problem.states.keys() - _followed([*feeding_back, *infected], uses)


def _transfers(problem: Problem, rates: Mapping[str, Terms]) -> tuple[set[Transfer], set[Transfer]]:
    """Those in which one term is lost and gained, and those that balance only in value."""
    shares: dict[Product, dict[str, float]] = defaultdict(dict)
    for name, terms in rates.items():
        for product, coefficient in terms.items():
            shares[product][name] = float(coefficient)
    matched: set[Transfer] = set()
    unmatched = []
    for product, share in shares.items():
        lost = -sum(c for c in share.values() if c < 0)
        # A gain beyond the loss is production, as when 10*I is shed by those who recover at 0.2*I.
        gainers = [name for name, c in share.items() if 0 < c <= lost * (1 + _ROUNDING)]
        matched.update(itertools.product((name for name, c in share.items() if c < 0), gainers))
        if not gainers:
            unmatched += [(name, product, c) for name, c in share.items()]
    return matched, set(_splits(problem, unmatched))


def _splits(problem: Problem, terms: Iterable[tuple[str, Product, float]]) -> Iterator[Transfer]:
    """Transfers that balance only in value: k*E goes to p*k*E and q*k*E, and p + q happens to be 1."""
    values = {name: float(parameter.value) for name, parameter in problem.parameters.items()}
    alike = defaultdict(list)
    for name, product, coefficient in terms:
        constant = {(part, power) for part, power in product if names(part) <= values.keys()}
        try:
            size = coefficient * math.prod(evaluate(part, values) ** power for part, power in constant)
        except (ArithmeticError, ValueError):
            continue
        alike[product - constant].append((name, size))
    for group in alike.values():
        gains = [(name, size) for name, size in group if size > 0][:_MOST_SHARES]
        for count in range(2, len(gains) + 1):
            for split, (source, loss) in itertools.product(itertools.combinations(gains, count), group):
                if math.isclose(sum(size for _, size in split), -loss, rel_tol=_ROUNDING):
                    yield from ((source, name) for name, _ in split if name != source)
