"""Doing nothing: the one baseline from which every study and the report measure an effect.

Every control is 0, and the programme's events do not happen. Whatever else the solver chooses (a free end
time, optimised constants, free initial values) is chosen anew, since the plan's own choices presume its
controls: a plan that ends an outbreak in a month does not make the uncontrolled one last a month.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from transcribe.errors import SolveError
from transcribe.methods import solve
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution
from transcribe.solution.simulation.simulate import simulate
from transcribe.solution.solution import Solution
from transcribe.studies.programme_events import programme_events, without_events


def doing_nothing(plan: Solution, *, latest_end: float | None = None, **options: Any) -> Solution:
    """The course of the plan's problem without control. `options` go to `solve`, if there is a choice.

    Where that has no optimum, as when only control can meet a target, the choices are the plan's, and a
    warning says so. `latest_end` then stands in for its end time, so that the baseline outlasts all plans.
    """
    problem, chosen, end = plan.problem, plan, plan.end_time
    warnings: tuple[str, ...] = ()
    is_idle = all(control.bounds.min == control.bounds.max == 0 for control in problem.controls.values())
    if dropped := programme_events(problem):
        problem = problem.with_changes(without_events(problem, dropped))
        chosen, is_idle = replace(plan, problem=problem), False
    if not is_idle and (choices := _other_choices(problem)):
        idle = problem.with_changes({f"controls.{name}.fixed": 0.0 for name in problem.controls})
        try:
            chosen = solve(idle, **{"tol": plan.tolerance, "backend": plan.backend or "casadi", **options})
            end = chosen.end_time
        except SolveError as error:
            end = end if latest_end is None else latest_end
            warnings = (
                f"Doing nothing has no optimum of its own ({error.status}), "
                f"so it takes {' and '.join(choices)} from the plan.",
            )
    return replace(_uncontrolled(chosen, end), warnings=warnings)


def _other_choices(problem: Problem) -> list[str]:
    """What the solver chooses besides the controls, in words."""
    assert problem.time.end
    free = [name for name, state in problem.states.items() if not (state.initial and state.initial.is_fixed)]
    end = [] if problem.time.end.is_fixed else ["the end time"]
    return [*end, *problem.constants, *(f"the initial value of {name}" for name in free)]


def _uncontrolled(chosen: Solution, end: float) -> Solution:
    """A simulation from a solution's initial state, with its constants."""
    problem, initial = chosen.problem, chosen.at(chosen.trajectory.edges[0])
    states = {name: replace(state, guess=(initial[name],)) for name, state in problem.states.items()}
    # The objective is left out, since one such as log(u) is not finite here, and the course still is.
    settled = replace(problem, states=states, time=replace(problem.time, end_guess=end), objective=None)
    try:
        course = simulate(settled, dict.fromkeys(problem.controls, 0))
    except SolveError as error:
        cause = f"effects are measured from {problem.name} with every control at 0, which cannot be simulated"
        raise SolveError(error.status, f"{cause}: {error.message}") from error
    return build_solution(problem, "simulation", course.trajectory, {}, status="simulated")
