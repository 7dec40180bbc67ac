"""Effort that fades only because nothing after the horizon counts, and what happens once it has stopped.

The test is to plan again for twice as long, with each budget renewed. If that plan keeps an effort up to
the user's horizon, where the user's plan has let it fade, the fading is an artefact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from transcribe.errors import InputError, SolveError
from transcribe.expressions.tree import names
from transcribe.methods import solve
from transcribe.output.number_formats import spoken
from transcribe.output.problem_in_words import (
    at_moment,
    duration,
    moment,
    plain_name,
    plain_names,
    series,
    time_unit,
)
from transcribe.output.totals_in_words import burden_noun
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Problem, Quantity, Range
from transcribe.solution.groups.families import summarised
from transcribe.solution.simulation.simulate import simulate
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import burden_column, drawn_course
from transcribe.solution.time_chart import PLAN, Pen, overlay
from transcribe.solution.trajectory import control_bounds, control_ranges

_SAMPLES = 1001
_LAST = 50  # of the samples: the last twentieth of the horizon, where the two plans are compared
_USED = 1e-3  # of a control's range: a lower peak is the solver's trace
_FADED = 0.25  # of a control's peak
_KEPT_UP = 0.1  # of its peak: a gap between the two plans that a planner would notice
_REBOUND = 1.1  # a smaller rise afterwards is not worth a warning


@dataclass(frozen=True)
class HorizonEnd:
    fading: tuple[str, ...]  # the controls that end far below their peak
    longer: Solution | None = None  # None if it could not be solved
    artefacts: dict[str, float] = field(default_factory=dict)  # by control: since when `longer` is higher
    afterwards: Solution | None = None  # from the plan's last state, with no more effort
    outcome: str = ""  # the column of the trajectory table that tells how the infection fares


def examine_end(solution: Solution, plan_again: bool = True, **options: Any) -> HorizonEnd | None:
    """None if no effort fades, or if the problem itself says what the end must be like.

    Without `plan_again` the longer plan is not made.
    """
    problem = solution.problem
    if not problem.controls:
        return None
    times = np.linspace(problem.time.start, solution.end_time, _SAMPLES)[:-1]
    own = _efforts(solution, times)
    peaks = own.max(axis=0)
    ranges = _by_name(problem, control_ranges(problem, solution.trajectory))
    fades = (peaks > _USED * ranges) & (own[-1] < _FADED * peaks)
    controls = [family.name for family in summarised(problem, problem.controls)]
    fading = [name for name, is_fading in zip(controls, fades, strict=True) if is_fading]
    if not fading or _values_its_end(problem):
        return None
    found = HorizonEnd(tuple(fading), outcome=_outcome(problem))
    try:
        doubled = _doubled(solution)
        if not problem.delays:  # a new start would forget the past that they look back to
            found = replace(found, afterwards=_afterwards(solution, doubled))
        if not plan_again:
            return found
        longer = solve(doubled, **options)
    except (InputError, SolveError):  # as when a table of inputs ends with the horizon
        return found
    gaps, artefacts = _efforts(longer, times) - own, {}
    for j, name in enumerate(controls):
        widest = len(times) - _LAST + gaps[-_LAST:, j].argmax()
        if name in fading and gaps[widest, j] > _KEPT_UP * peaks[j]:
            alike = np.flatnonzero(gaps[:widest, j] <= _KEPT_UP * peaks[j] / 2)
            artefacts[name] = float(times[alike[-1] + 1 if len(alike) else 0])
    return replace(found, longer=longer, artefacts=artefacts)


def _efforts(solution: Solution, times: np.ndarray) -> np.ndarray:
    """(time, control): the distance from the level that is nearest to doing nothing."""
    resting = np.clip(0.0, *control_bounds(solution.problem))
    return _by_name(solution.problem, np.abs(solution.trajectory.controls(times) - resting))


def _by_name(problem: Problem, values: np.ndarray) -> np.ndarray:
    """The mean of a control's many members: effort that only moves to other groups has not faded."""
    columns = dict(zip(problem.controls, values.T, strict=True))
    return np.array([each.stacked(columns).mean(axis=0) for each in summarised(problem, problem.controls)]).T


def _values_its_end(problem: Problem) -> bool:
    assert problem.objective and problem.time.end
    return bool(
        not problem.time.end.is_fixed
        or names(problem.objective.final) - set(problem.parameters)
        or any(state.final is not None or state.periodic for state in problem.states.values())
        or any(c.windows and c.windows[0][0] >= problem.time.end.max for c in problem.constraints.values())
    )


def _outcome(problem: Problem) -> str:
    assert problem.objective
    if problem.economics:
        return burden_column(problem)
    counted = names_used(problem, problem.objective.running)
    infected = problem.epidemiology.infected if problem.epidemiology else ()
    return problem.bare_name(max(problem.states, key=lambda name: (name in infected, name in counted)))


def _doubled(solution: Solution) -> Problem:
    problem, span = solution.problem, solution.end_time - solution.problem.time.start
    changes: dict[str, Any] = {"time.end": solution.end_time + span}
    if totals := _whole_horizon_totals(problem):
        changes["constraints"] = {name: {"every": span} for name in totals}
    return problem.with_changes(changes)


def _whole_horizon_totals(problem: Problem) -> list[str]:
    whole = ((problem.time.start, math.inf),)
    return [name for name, c in problem.constraints.items() if c.kind == "integral" and c.windows == whole]


def _afterwards(solution: Solution, doubled: Problem) -> Solution:
    last = {name: Range(Quantity(value), Quantity(value)) for name, value in solution.final.items()}
    states = {name: replace(state, initial=last[name]) for name, state in doubled.states.items()}
    time = replace(doubled.time, start=Quantity(solution.end_time))
    return simulate(replace(doubled, states=states, time=time, objective=None, constraints={}, events={}))


def end_in_words(solution: Solution, end: HorizonEnd) -> str:
    """A warning, or nothing if a longer plan fades alike and the infection does not return."""
    problem, when = solution.problem, moment(solution.problem, solution.end_time)
    fate, returns = _fate(solution, end)
    listed = series(plain_names(problem, end.artefacts or end.fading))
    if end.longer and end.artefacts:
        length = duration(problem, end.longer.end_time - problem.time.start)
        length = length if problem.time.unit else "twice as long"
        renewed = ", with its limits renewed," * bool(_whole_horizon_totals(problem))
        cause = (
            f"The fall in {listed} from {moment(problem, min(end.artefacts.values()))} is no advice to stop. "
            f"It happens because nothing after {when} is counted: a plan for {length}{renewed} keeps up "
            "the effort."
        )
    elif not end.longer:
        cause = (
            f"Nothing after {when} is counted, which may be why effort on {listed} fades. "
            "A longer plan, which would tell, was not made."
        )
    elif returns:
        cause = "The plan holds the infection down, and does not end it."
    else:
        return ""
    return f"{cause} {fate}".rstrip()


def _fate(solution: Solution, end: HorizonEnd) -> tuple[str, bool]:
    """What the outcome does after the horizon, and whether that is a return."""
    if not end.afterwards:
        return "", False
    problem, courses = solution.problem, {PLAN: drawn_course(solution), Pen(): drawn_course(end.afterwards)}
    (_, own_times, own), (_, times, values) = overlay(problem, courses, [end.outcome])[0].curves
    if not np.isfinite(values).all():
        return "", False
    subject, unit = f"“{plain_name(problem, end.outcome)}”", problem.describe(end.outcome).unit
    if problem.members(end.outcome)[0] not in problem.states:
        per = time_unit(problem) or problem.time.unit or "unit of time"
        subject, unit = f"the number of {burden_noun(problem)} per {per}", ""
    rises = values.max() > _REBOUND * abs(values[0])
    at = values.argmax() if rises else -1
    first, last = spoken(values[0]), spoken(values[at], unit)
    end_time, later = moment(problem, times[0]), moment(problem, times[at])
    verb = "rises" if values[at] > values[0] else "falls"
    lowest = own[own_times >= own_times[[0, -1]].mean()].min()
    if values[0] > _REBOUND * abs(lowest):  # a later fall alone would hide that it came back within the plan
        text = (
            f"By {end_time}, {subject} has risen from {spoken(lowest)} to {first}. "
            f"With no more effort it {verb} to {last} by {later}."
        )
    elif first == spoken(values[at]):
        text = f"With no effort after {end_time}, {subject} is still {last} {at_moment(problem, times[at])}."
    else:
        text = f"With no effort after {end_time}, {subject} {verb} from {first} to {last} by {later}."
    return text, bool(rises and (problem.economics or problem.epidemiology))
