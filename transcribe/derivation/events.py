"""What events add to a derivation: jumps in the states and the costates, and the condition on a date.

With G the event's cost plus each costate just after it times its state's new value, the costates just
before are G's gradient, and a later date changes the objective by H(before) - H(after) + ∂G/∂t
(Bryson and Ho, Applied Optimal Control, section 3.7).
"""

from __future__ import annotations

from collections.abc import Iterator

from transcribe.derivation.hamiltonian import ZERO, Summand, SymbolicHamiltonian
from transcribe.derivation.indices.template import EventFormulas
from transcribe.derivation.notation import Equation, Note, note
from transcribe.expressions.from_sympy import ONE, negated, total
from transcribe.expressions.indexed import SUM
from transcribe.expressions.tree import Call, Expression, Name

_MOST_LISTED = 6  # times of one event
_MOST_SPELT_OUT = 3  # jumps of H that one constant moves alike


def state_jumps(hamiltonian: SymbolicHamiltonian) -> Iterator[Equation]:
    notation = hamiltonian.notation
    for name, event in hamiltonian.events.items():
        time = _time(hamiltonian, event)
        for count, (state, value) in enumerate(event.set.items(), 1):
            remark = _when(hamiltonian, name) if count == len(event.set) else None
            yield notation.equation(
                state, notation.at(Name(state), time, "+"), notation.at(value, time, "-"), remark
            )


def costate_jumps(hamiltonian: SymbolicHamiltonian) -> Iterator[Equation]:
    notation = hamiltonian.notation
    for name, event in hamiltonian.events.items():
        time, summands = _time(hamiltonian, event), _summands(hamiltonian, event)
        slopes = {
            state: hamiltonian.gathered(hamiltonian.slope(state, summands)) for state in hamiltonian.costates
        }
        jumps = {state: slope for state, slope in slopes.items() if slope != hamiltonian.costates[state]}
        remark = _when(hamiltonian, name)
        if len(jumps) < len(slopes):
            remark += note("The other costates do not jump.")
        for count, (state, slope) in enumerate(jumps.items(), 1):
            left = notation.at(hamiltonian.costates[state], time, "-")
            yield notation.equation(
                state, left, notation.across(slope, time), remark if count == len(jumps) else None
            )


def event_costs(hamiltonian: SymbolicHamiltonian) -> list[Expression]:
    """What each event adds to the objective."""
    return [
        _at_each_time(hamiltonian, name, hamiltonian.written(_cost(hamiltonian, event)))
        for name, event in hamiltonian.events.items()
    ]


def event_draws(hamiltonian: SymbolicHamiltonian, constraint: str) -> list[Expression]:
    """What each event adds to an integral, if it falls within the integral's limits."""
    own, parts = hamiltonian.constraint(constraint), []
    for name, event in hamiltonian.events.items():
        if constraint in event.draws:
            others = tuple(index for index in event.over if index not in own.over)
            drawn = Summand(ONE, event.draws[constraint], own.exponent, others)
            parts.append(_at_each_time(hamiltonian, name, hamiltonian.written(drawn)))
    return parts


def slopes_at_events(hamiltonian: SymbolicHamiltonian, constant: str) -> Iterator[Expression]:
    """The objective's derivative in a constant, through what events do and the times that it moves."""
    notation = hamiltonian.notation
    by_time: dict[Expression, list[str]] = {time: [] for time in hamiltonian.chosen_times}
    for name, event in hamiltonian.events.items():
        slope = hamiltonian.gathered(hamiltonian.slope(constant, _summands(hamiltonian, event)))
        yield _at_each_time(hamiltonian, name, slope)
        for time in event.times:
            by_time.setdefault(time, []).append(name)
    alike: dict[tuple[tuple[str, ...], Expression], list[Expression]] = {}
    for time, names in by_time.items():
        if constant in hamiltonian.links.rests_on(time):
            pace = hamiltonian.gathered(hamiltonian.slope(constant, [Summand(ONE, time)]))
            alike.setdefault((tuple(names), pace), []).append(time)
    for (own, _), times in alike.items():
        events = [hamiltonian.events[name] for name in own]
        summands = [summand for event in events for summand in _summands(hamiltonian, event)]
        drift = hamiltonian.gathered(hamiltonian.slope("t", summands))
        is_many = len(times) > _MOST_SPELT_OUT and (not own or tuple(times) == events[0].times)
        for time in times[:1] if is_many else times:
            when = notation.occurrence if is_many else time
            before, after = (notation.at(notation.hamiltonian, when, side) for side in "-+")
            change = total([before, negated(after), notation.across(drift, when)])
            if is_many:
                change = Call(
                    SUM, (change, when, Name(own[0] if own else f"jumps that move with {constant}"))
                )
            moved = Summand(change, time, over=events[0].over if events else ())
            yield hamiltonian.gathered(hamiltonian.slope(constant, [moved]))


def _cost(hamiltonian: SymbolicHamiltonian, event: EventFormulas) -> Summand:
    return Summand(ONE, event.cost, hamiltonian.running.exponent, event.over)


def _summands(hamiltonian: SymbolicHamiltonian, event: EventFormulas) -> list[Summand]:
    summands = [_cost(hamiltonian, event)]
    for name, costate in hamiltonian.costates.items():
        summands.append(
            Summand(costate, event.set.get(name, Name(name)), over=hamiltonian.links.indices(name))
        )
    for name, drawn in event.draws.items():
        own = hamiltonian.constraint(name)
        summands.append(Summand(own.weight, drawn, own.exponent, tuple(dict.fromkeys(own.over + event.over))))
    return summands


def _time(hamiltonian: SymbolicHamiltonian, event: EventFormulas) -> Expression:
    return event.times[0] if len(event.times) == 1 else hamiltonian.notation.occurrence


def _at_each_time(hamiltonian: SymbolicHamiltonian, name: str, value: Expression) -> Expression:
    event = hamiltonian.events[name]
    dated = hamiltonian.notation.across(value, time := _time(hamiltonian, event))
    return dated if len(event.times) == 1 or dated == ZERO else Call(SUM, (dated, time, Name(name)))


def _when(hamiltonian: SymbolicHamiltonian, name: str) -> Note:
    times = hamiltonian.events[name].times
    if len(times) == 1:
        return note("This is the event {}.", Name(name))
    shown = times if len(times) <= _MOST_LISTED else (*times[:2], times[-1])
    listing = ", ".join(["{}"] * len(times)) if shown == times else "{}, {}, ..., {}"
    return note(
        f"This is the event {{}}, at each {{}} of {listing}.",
        Name(name),
        hamiltonian.notation.occurrence,
        *shown,
    )
