"""A comparison in the terminal: the two answers side by side, their gaps, and the verdict."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from transcribe.output.terminal.console import heading, number, say, table
from transcribe.studies.comparison.compare import Comparison, allowed_gaps

TITLES = {"direct": "Direct", "indirect": "Indirect", "pyomo": "Direct, Pyomo"}
_MOST_PERIODS = 12


def print_comparison(comparison: Comparison) -> None:
    say(comparison.problem.title or comparison.problem.name, "bold")
    attempts = comparison.attempts
    methods = [name for name in TITLES if name in attempts or name in comparison.failures]
    say()
    table(["", *(TITLES[name] for name in methods)], _side_by_side(comparison, methods))

    if comparison.objective_gap is not None:
        most_objective, most_controls = allowed_gaps(attempts["direct"].tolerance)
        rows = [
            ("objective", comparison.objective_gap, f"{most_objective:.0e}", "relative"),
            ("controls", comparison.control_gap, f"{most_controls:.0e}", "mean over time, of the range"),
            ("states", comparison.state_gap, "", "mean over time, of the peak"),
            ("costates", comparison.costate_gap, "", "mean over time, of the peak"),
        ]
        say()
        table(
            ["Gap in the", "Worst", "Allowed", "How"], [(a, f"{b:.1e}", c, d) for a, b, c, d in rows], "lrrl"
        )
    if comparison.conditions:
        heading("Pontryagin's conditions along the direct answer (the weaker check)")
        checks = [(c.name, f"{c.error:.1e}", f"{c.limit:.0e}", c.description) for c in comparison.conditions]
        table(["Condition", "Error", "Allowed", "How"], checks, "lrrl")
    say()
    colour = "green" if comparison.verdict == "agree" else "yellow" if comparison.agree else "red"
    say(comparison.message, colour)


def _side_by_side(comparison: Comparison, methods: list[str]) -> Iterator[list[Any]]:
    failures, found = comparison.failures, [comparison.attempts.get(name) for name in methods]
    yield ["Status", *(failures[name].status if name in failures else "optimal" for name in methods)]
    known = next(filter(None, found), None)
    if known is None:
        return
    yield ["Objective", *(s and number(s.objective, 10) for s in found)]
    if known.problem.time.end and not known.problem.time.end.is_fixed:
        yield ["End time", *(s and s.end_time for s in found)]
    for name in known.constants:
        yield [name, *(s and s.constants[name] for s in found)]
    for name, outcome in known.constraints.items():
        by_period = 1 < len(outcome.periods) <= _MOST_PERIODS
        for i, period in enumerate(outcome.periods if by_period else outcome.periods[:1]):
            title = f"{name}, {number(period.start)} to {number(period.end)}" if by_period else name
            own = [
                s and (s.constraints[name].periods[i] if by_period else s.constraints[name]) for s in found
            ]
            yield [title, *(o and number(o.value, 7) for o in own)]
            yield ["  shadow price", *(o and number(o.shadow_price, 5) for o in own)]
    yield ["Intervals", *(s and len(s.trajectory.edges) - 1 for s in found)]
    yield ["Iterations", *(s and s.iterations for s in found)]
    yield ["Seconds", *(f"{s.seconds:.2f}" if s and s.seconds else None for s in found)]
