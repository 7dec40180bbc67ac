"""The other local optima, in numbers and in words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcribe.expressions.tree import Name
from transcribe.solution.dates import iso_date
from transcribe.solution.measure import sizes
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import control_ranges

_SAME = 10  # tolerances within which two verified objectives are one
_ROUGH = 2e-3  # and the share within which a rough one may be
_ORDINALS = ("second", "third", "fourth", "fifth")
_SAMPLES = (np.arange(200) + 0.5) / 200


def with_rivals(verified: list[Solution], rough: list[Solution], starts: int, tol: float) -> Solution:
    """The best verified solution, with the distinct objectives, and a sentence on each other plan."""
    objective = verified[0].problem.objective
    assert objective
    best = min(verified, key=lambda solution: objective.sign * solution.objective)
    size, distinct = sizes(best.problem, best.trajectory).objective, [best]
    for solution in sorted([*verified, *rough], key=lambda solution: objective.sign * solution.objective):
        margin = size * (_SAME * tol if solution.status == "optimal" else _ROUGH)
        if objective.sign * (solution.objective - distinct[-1].objective) > margin:
            distinct.append(solution)
    warnings = []
    if len(distinct) > 1:
        sentences = [
            f"A {ordinal} plan, {'' if other.status == 'optimal' else 'about '}"
            f"{_percent(abs(other.objective - best.objective) / size)} worse, {_difference(other, best)}."
            for ordinal, other in zip(_ORDINALS, distinct[1:], strict=False)
        ]
        found = f"{starts} starts reached {len(distinct)} distinct local optima; this is the best of them."
        warnings.append(" ".join([found, *sentences]))
    optima = tuple(solution.objective for solution in distinct)
    return replace(best, local_optima=optima, starts=starts, warnings=(*best.warnings, *warnings))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):,g}%"


def _difference(other: Solution, best: Solution) -> str:
    """The decision that differs most, for its range."""
    problem, phrases = best.problem, []
    levels = [
        each.trajectory.controls(problem.time.start + _SAMPLES * np.ptp(each.trajectory.edges))
        for each in (other, best)
    ]
    ranges = np.maximum(*(control_ranges(problem, each.trajectory) for each in (other, best)))
    for j, name in enumerate(problem.controls):
        own, theirs = (each[:, j] for each in levels)
        apart = np.abs(own - theirs).mean()
        if abs(own.mean() - theirs.mean()) > 0.5 * apart:
            amount = "more" if own.mean() > theirs.mean() else "less"
            phrase = f"uses {amount} {name} ({own.mean():.3g} on average, against {theirs.mean():.3g})"
        else:
            phrase = f"uses {name} {'later' if (own - theirs) @ (_SAMPLES - 0.5) > 0 else 'earlier'}"
        phrases.append((apart / (ranges[j] or 1.0), phrase))
    pairs = {name: (value, best.constants[name]) for name, value in other.constants.items()}
    pairs["the end time"] = other.end_time, best.end_time
    starts = zip(
        problem.states.items(), *(each.trajectory.states.values[0, 0] for each in (other, best)), strict=True
    )
    pairs |= {
        f"the initial {name}": (a, b)
        for (name, state), a, b in starts
        if state.initial and not state.initial.is_fixed
    }
    for name, (value, chosen) in pairs.items():
        share = abs(value - chosen) / (max(abs(value), abs(chosen)) or 1.0)
        is_date = any(time.expression == Name(name) for time in problem.chosen_times) and iso_date(
            problem, value
        )
        shown = [iso_date(problem, each) if is_date else f"{each:.4g}" for each in (value, chosen)]
        phrases.append((share / 2, f"has {name} at {shown[0]}, against {shown[1]}"))
    return max(phrases)[1]
