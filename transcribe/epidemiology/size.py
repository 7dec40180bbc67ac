"""What an analysis leaves out of a large model. It goes by counts, so every machine leaves out the same."""

from __future__ import annotations

from transcribe.errors import InputError
from transcribe.problem.problem import Problem

# A search for equilibria, a contour or a sample takes a thousand dense factorisations: seconds at this
# size, and many minutes at 107 provinces.
MOST_STATES = 150
# R0 is the root of a polynomial of this degree, unless the groups mix in a very special way.
MOST_ENTRIES = 12


def is_large(problem: Problem) -> bool:
    return len(problem.states) > MOST_STATES


def is_too_wide_for_formula(problem: Problem) -> bool:
    entries = len(problem.epidemiology.new_infections) if problem.epidemiology else 0
    return entries > MOST_ENTRIES or is_large(problem)


def skipped(problem: Problem, *, formula: bool) -> tuple[str, ...]:
    """What will be left out, in sentences. `formula` says whether one is wanted."""
    notes = []
    if is_large(problem):
        note = f"With {len(problem.states):,} states (over {MOST_STATES}), equilibria are not sought."
        on_request = " Thresholds and rank correlations are found only if asked for (--threshold, --samples)."
        notes.append(note + on_request * bool(problem.epidemiology))
    if formula and problem.epidemiology and is_too_wide_for_formula(problem):
        notes.append("R0 has no readable formula at this size, so none is sought.")
    if problem.epidemiology:
        large = [
            name
            for name, g in problem.groups.items()
            if g.values is not None and g.values.any() and not g.members
        ]
        notes += [f"{name} has too many entries to be given indices." for name in large]
    return tuple(notes)


def require_small(problem: Problem, what: str) -> None:
    if is_large(problem):
        raise InputError(
            f"{what} takes too long with {len(problem.states):,} states: the limit is {MOST_STATES}",
            "Use --threshold, or analyse a model with fewer groups.",
        )
