"""What to do and when: each control's course and each event in a sentence, beside a small picture of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from transcribe.output.groups_in_words import rollout
from transcribe.output.number_formats import amount, share
from transcribe.output.problem_in_words import at_moment, duration, moment, series
from transcribe.output.tables.events import event_in_words, planned_events
from transcribe.problem.problem import Control, Problem
from transcribe.solution.arcs import Arc
from transcribe.solution.groups.families import summarised
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import grid
from transcribe.solution.time_chart import control_extent

_MOST_ARCS = 5
_BRIEF = 0.003  # of the horizon
_FLAT = 0.02  # of a control's range: a smaller change is not worth a word
_PLATEAU = 0.5  # of an arc: a level that lasts this long is worth a word
_NEAR = 0.05  # of a control's range: a larger step onto a bound is a jump


@dataclass(frozen=True)
class Instruction:
    name: str
    label: str
    course: str
    outline: str  # the points of an SVG polyline, in a box of 1000 by 100


def plan(solution: Solution) -> list[Instruction]:
    problem, times, steps = solution.problem, grid(solution.trajectory), []
    levels = dict(zip(problem.controls, solution.trajectory.controls(times).T, strict=True))
    for family in summarised(problem, problem.controls):
        control, values = problem.controls[family.first], family.stacked(levels).mean(axis=0)
        if family.is_many:
            course = " ".join(rollout(solution, family)) + _period(problem, control)
        else:
            course = _course(solution, family.name, times, values)
        steps.append(Instruction(family.name, control.label, course, _outline(control, times, values)))
    for name, own in planned_events(solution).items():
        places = dict.fromkeys(round(1000 * (each.time - times[0]) / np.ptp(times)) for each in own)
        spikes = " ".join(["0,96", *(f"{x},96 {x},4 {x},96" for x in places), "1000,96"])
        steps.append(Instruction(name, own[0].event.label, event_in_words(problem, own), spikes))
    return steps


def _period(problem: Problem, control: Control) -> str:
    is_decided = control.every and not control.bounds.is_fixed
    return f" Set anew every {duration(problem, control.every or 0)}." if is_decided else ""


def _course(solution: Solution, name: str, times: np.ndarray, values: np.ndarray) -> str:
    problem, control = solution.problem, solution.problem.controls[name]
    if control.bounds.is_fixed:
        return (
            f"Held at {amount(control.bounds.min, control.unit)}." if control.bounds.min else "Switched off."
        )
    arcs = _without_ramps(solution.arcs[name])
    low, high = control_extent(control, values)
    if len(arcs) > _MOST_ARCS:
        text = _digest(solution, control, arcs, times, values)
    else:
        levels = {"min": control.bounds.min, "max": control.bounds.max}
        parts = []
        for before, arc, after in zip((None, *arcs), arcs, (*arcs[1:], None), strict=False):
            inside = (times >= arc.start) & ((times < arc.end) | (after is None))
            end = moment(problem, arc.end) if after else "the end"
            lasting = f"until {end}" if len(arcs) > 1 else "throughout"
            if arc.kind in levels:
                parts.append(f"{_on_bound(control, arc.kind)} {lasting}")
            elif not inside.any():
                parts.append(f"changing {lasting}")
            else:
                curve = values[inside]
                for place, neighbour in ((0, before), (-1, after)):  # the samples end just before a bound
                    bound = levels.get(neighbour.kind, math.nan) if neighbour else math.nan
                    if abs(curve[place] - bound) < _NEAR * (high - low):
                        curve[place] = bound
                parts.append(
                    _between(problem, control, (times[inside], curve), high - low, end * (len(arcs) > 1))
                )
        text = "; then ".join(parts)
    return f"{text[0].upper()}{text[1:]}.{_period(problem, control)}"


def _without_ramps(arcs: tuple[Arc, ...]) -> tuple[Arc, ...]:
    """A very brief passage from one bound to the other reads better as a switch. A pulse stays."""
    brief = _BRIEF * (arcs[-1].end - arcs[0].start)
    kinds = ["start", *(arc.kind for arc in arcs), "end"]
    return tuple(
        arc
        for arc, before, after in zip(arcs, kinds, kinds[2:], strict=False)
        if arc.kind in ("min", "max") or arc.end - arc.start > brief or before == after
    )


def _on_bound(control: Control, side: str) -> str:
    level = control.bounds.max if side == "max" else control.bounds.min
    return f"at its {side}imum of {amount(level, control.unit)}" if level else "off"


def _between(
    problem: Problem, control: Control, curve: tuple[np.ndarray, np.ndarray], span: float, end: str
) -> str:
    """An arc between the bounds. `end` is empty if it is the only arc."""
    (times, values), lasting, end = curve, f"until {end}" if end else "throughout", end or "the end"

    def level(value: float) -> str:
        return amount(round(value, 2 - math.floor(math.log10(span))), control.unit, 3)

    first, last, low, high = values[0], values[-1], values.min(), values.max()
    if high - low < _FLAT * span:
        return f"near {level(float(np.median(values)))} {lasting}"
    travel = np.abs(np.diff(values)).sum() - 2 * _FLAT * span
    if travel < abs(last - first):
        moving = "rising" if last > first else "falling"
        middle = values[times.searchsorted((times[0] + times[-1]) / 2)]
        reached, left = times[np.abs(values - middle) <= _FLAT * span][[0, -1]]
        if left - reached < _PLATEAU * (times[-1] - times[0]):
            return f"{moving} from {level(first)} to {level(last)} by {end}"
        arriving = f"{moving} from {level(first)} to about {level(middle)} by {moment(problem, reached)}, "
        text = f"{arriving}staying there" if reached > times[0] else f"near {level(middle)}"
        if left == times[-1]:
            return f"{text} until {end}"
        return f"{text} until {moment(problem, left)}, and {moving} to {level(last)} by {end}"
    if travel < 2 * high - first - last:
        top = f"{level(high)} {at_moment(problem, times[values.argmax()])}"
        return f"rising from {level(first)} to {top}, and falling to {level(last)} by {end}"
    return f"between {level(low)} and {level(high)} {lasting}"


def _digest(
    solution: Solution, control: Control, arcs: tuple[Arc, ...], times: np.ndarray, values: np.ndarray
) -> str:
    length = times[-1] - times[0]
    mean = float(np.diff(times) @ (values[1:] + values[:-1])) / 2 / length
    parts = [f"{amount(mean, control.unit, 3)} on average"]
    for side in ("max", "min"):
        if held := [arc for arc in arcs if arc.kind == side]:
            total = share(sum(arc.end - arc.start for arc in held) / length)
            first = moment(solution.problem, held[0].start)
            parts.append(f"{_on_bound(control, side)} for {total} of the time (first from {first})")
    return f"changes often: {series(parts)}"


def _outline(control: Control, times: np.ndarray, values: np.ndarray) -> str:
    low, high = control_extent(control, values)
    across = 1000 * (times - times[0]) / (times[-1] - times[0])
    down = 96 - 92 * (values - low) / (high - low)
    return " ".join(dict.fromkeys(f"{x:.0f},{y:.0f}" for x, y in zip(across, down, strict=True)))
