"""abs, min and max of states or controls have corners, at which Newton's method cycles.

So max(a, b) becomes a further control s with s >= a and s >= b, and a penalty on (s - a)(s - b), which is
raised until s is one of the two (Leyffer, López-Calva and Nocedal 2006). That only ever widens the problem,
so an optimum that holds under the user's own equations is theirs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcribe.direct.naming import unused_name
from transcribe.direct.run import DirectRun
from transcribe.direct.search.guesses import carried_over
from transcribe.errors import SolveError
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import Call, Chain, Expression, Name, parts
from transcribe.problem.dependencies import names_used
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Problem
from transcribe.solution.measure import build_solution, sizes
from transcribe.solution.piecewise import Piecewise
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import Trajectory, along, control_bounds
from transcribe.solution.verification.allowances import OF_OPTIMALITY, allowance
from transcribe.solution.verification.resimulation import resimulate
from transcribe.solution.verification.verify import failure, judged

_PENALTIES = 10.0 ** np.arange(-1, 6)  # in multiples of the objective

Solver = Callable[[DirectRun, Solution], Solution]


@dataclass(frozen=True)
class _Corner:
    whole: Expression  # in the user's names
    sides: tuple[Expression, Expression]  # with inner corners replaced
    stated_sides: tuple[Expression, Expression]
    is_min: bool


def has_corners(problem: Problem) -> bool:
    expressions = _expressions(problem).values()
    return any(_is_corner(problem, part) for expression in expressions for part in parts(expression))


def solve_lifted(run: DirectRun, guess: Solution, solve_from: Solver) -> Solution:
    penalty = unused_name(guess.problem, "penalty")
    lifted = _lifted(guess, penalty)
    for round_, weight in enumerate(_PENALTIES):
        start = carried_over(lifted.problem.with_changes({penalty: float(weight)}), lifted)
        assert start
        try:
            lifted = solve_from(replace(run, tol=run.tol / (3 + 3 * round_), reached=[]), start)
        except SolveError as error:  # any plan that it holds is of the wider problem
            raise SolveError(error.status, error.message) from None
        solution = _lowered(guess.problem, lifted, run.tol)
        if solution.status == "optimal":
            return solution
    raise failure(solution)


def _lowered(problem: Problem, lifted: Solution, tol: float) -> Solution:
    """The solution without the added controls and limits, checked against the user's equations."""
    problem = problem.at_constants(lifted.constants) if problem.constants else problem
    controls, path_prices = lifted.trajectory.controls, lifted.trajectory.path_prices
    assert path_prices
    trajectory = replace(
        lifted.trajectory,
        controls=Piecewise(
            controls.edges,
            controls.nodes,
            controls.values[..., : len(problem.controls)],
            *control_bounds(problem),
        ),
        path_prices=replace(
            path_prices, values=path_prices.values[..., : len(compile_model(problem).path_names)]
        ),
    )
    prices = {name: [p.shadow_price for p in outcome.periods] for name, outcome in lifted.constraints.items()}
    measured = build_solution(
        problem, "direct", trajectory, prices, solver=lifted.solver, transcription=lifted.transcription
    )
    solution = replace(measured, objective=lifted.objective)
    checks = resimulate(solution, tol, sizes(problem, trajectory))[1]
    # A corner has no derivative, so the conditions of optimality are those of the wider, smooth problem.
    checks += [replace(c, limit=allowance(c.name, tol)) for c in lifted.checks if c.name in OF_OPTIMALITY]
    return judged(solution, checks, tol)


def _lifted(guess: Solution, penalty: str) -> Solution:
    """The guess, for the problem in which each corner is a control."""
    problem, trajectory, model = guess.problem, guess.trajectory, compile_model(guess.problem)
    corners: dict[str, _Corner] = {}
    changes: dict[str, Any] = {"parameters": {penalty: 1.0}, "controls": {}, "constraints": {}}
    for key, expression in _expressions(problem).items():
        if (rewritten := _without_corners(problem, expression, corners)) != expression:
            changes[key] = to_text(rewritten)

    nodes = trajectory.states.nodes
    levels, products = [trajectory.controls.at(nodes)], []
    for name, corner in corners.items():
        values = along(
            model.function(model.column([corner.whole, *corner.stated_sides])), problem, trajectory, nodes
        )[0]
        values = np.nan_to_num(values, posinf=0, neginf=0)
        levels.append(values[..., :1])
        # A guess may lie on the corner throughout, where the two sides do not differ.
        size = float(max(np.ptp(values[..., 1:], axis=2).max(), 0.1 * np.abs(values).max())) or 1.0
        a, b = (f"({name} - ({to_text(side)}))/{size!r}" for side in corner.sides)
        bound = {"max" if corner.is_min else "min": 0}
        changes["controls"][name] = {}
        changes["constraints"] |= {f"{name}_a": {"path": a, **bound}, f"{name}_b": {"path": b, **bound}}
        products.append(f"{a}*{b}")
    assert problem.objective
    rate = float(problem.objective.sign * sizes(problem, trajectory).objective / np.ptp(trajectory.edges))
    running = changes.get("objective.running", to_text(problem.objective.running))
    changes["objective.running"] = f"{running} + ({rate!r})*{penalty}*({' + '.join(products)})"
    lifted = problem.without_burn_in().with_changes(changes)
    controls = Piecewise(trajectory.edges, nodes, np.concatenate(levels, axis=2), *control_bounds(lifted))
    return build_solution(lifted, "direct", Trajectory(trajectory.states, controls), {})


def _without_corners(problem: Problem, expression: Expression, corners: dict[str, _Corner]) -> Expression:
    """The expression with a name for each corner, which is entered in `corners`."""

    def inner(part: Expression) -> Expression:
        return _without_corners(problem, part, corners)

    if isinstance(expression, Chain):
        return Chain(inner(expression.first), tuple((sign, inner(part)) for sign, part in expression.rest))
    if not isinstance(expression, Call):
        return expression
    if not _is_corner(problem, expression):
        return Call(expression.function, tuple(map(inner, expression.arguments)))
    for name, corner in corners.items():
        if corner.whole == expression:
            return Name(name)
    first, *others = expression.arguments
    if expression.function == "abs":
        second: Expression = Call("neg", (first,))
    else:
        second = others[0] if len(others) == 1 else Call(expression.function, tuple(others))
    corner = _Corner(expression, (inner(first), inner(second)), (first, second), expression.function == "min")
    corners[name := f"{unused_name(problem, 'corner')}{len(corners)}"] = corner
    return Name(name)


def _expressions(problem: Problem) -> dict[str, Expression]:
    """All that the NLP is made of, by dotted key."""
    assert problem.objective
    found = {f"dynamics.{name}": expression for name, expression in problem.dynamics.items()}
    found |= {"objective.running": problem.objective.running, "objective.final": problem.objective.final}
    found |= {f"constraints.{name}.{c.kind}": c.expression for name, c in problem.constraints.items()}
    used = set().union(*(names_used(problem, expression) for expression in found.values()))
    return found | {f"definitions.{name}": e for name, e in problem.definitions.items() if name in used}


def _is_corner(problem: Problem, part: Expression) -> bool:
    if not (isinstance(part, Call) and part.function in ("abs", "min", "max")):
        return False
    return not names_used(problem, part).isdisjoint([*problem.states, *problem.controls, *problem.constants])
