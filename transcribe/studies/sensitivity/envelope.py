"""The optimum's derivative in every parameter, from the multipliers of one solve.

By the envelope theorem it is the Lagrangian's partial derivative, which has three parts: the parameter in
the equations; the parameter in a number of the file (a limit, a bound, an initial value, the horizon),
times that number's price; and the parameter in the time of a jump, times the jump of the Hamiltonian.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from transcribe.problem.burn_in.slopes import start_parameters, start_slopes
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.history import histories
from transcribe.problem.model import Model, call_flat, compile_model, parameter_vector
from transcribe.problem.problem import Problem, Range
from transcribe.solution.hamiltonian import derivatives, hamiltonian, multipliers
from transcribe.solution.measure import edge_at, terms
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along
from transcribe.studies.sensitivity.bound_prices import Priced, control_prices, state_prices
from transcribe.studies.sensitivity.moving_breakpoints import at_instant, one_sided_slopes, timing_parameters

_ENDS = np.array([0.0, 1.0])
_ON_BOUND = 1e-6  # relative distance at which the end time or an optimised constant is on its bound


@dataclass(frozen=True)
class Sensitivity:
    """How the optimal objective moves with a parameter, and with those derived from it."""

    value: float
    derivative: float
    elasticity: float  # per cent for one per cent
    kink: bool = False  # the slopes on the two sides differ, and `derivative` is their mean
    left: float | None = None  # at a kink; NaN on a side where the optimum jumps, or there is none
    right: float | None = None
    kink_checked: bool = False  # whether solves on both sides have settled `kink`


def sensitivities(solution: Solution) -> dict[str, Sensitivity]:
    """For every parameter that is given, but for counts and `unpriced` ones. Kinks are left to `kinks`."""
    problem = solution.problem
    by_time, by_states, by_parameters = _instant_terms(solution)
    h = hamiltonian(solution, _ENDS).value[..., 0]
    end_price = h[-1, 1] + by_time
    assert problem.time.end
    priced = [
        (problem.time.start, -h[0, 0]),
        *_on_bound(problem.time.end, solution.end_time, end_price),
        *_limit_prices(solution),
        *control_prices(solution),
        *state_prices(solution, by_states),
    ]
    slopes = _running_terms(solution) + by_parameters + _gradient(solution, priced)
    if problem.burn_in:
        assert solution.trajectory.costates is not None
        slopes += (
            solution.trajectory.costates(solution.trajectory.edges[:1])[0] + by_states[0]
        ) @ start_slopes(problem)
    on_bounds = [
        pair
        for parameter, slope in zip(problem.parameters.values(), slopes, strict=True)
        if parameter.optimize
        for pair in _on_bound(parameter.optimize, parameter.value, slope)
    ]
    slopes += _gradient(solution, on_bounds)

    found = {}
    from_jumps = {} if _is_timed(problem) else one_sided_slopes(solution, end_price)
    skipped = {*problem.constants, *problem.counts, *unpriced(problem)}
    for (name, parameter), slope in zip(problem.parameters.items(), slopes.tolist(), strict=True):
        if name not in skipped:
            value, derivative = float(parameter.value), slope + float(np.mean(from_jumps.get(name, 0.0)))
            found[name] = Sensitivity(value, derivative + 0.0, elasticity(solution, value, derivative))
    return found


def unpriced(problem: Problem) -> list[str]:
    """The parameters that act through events, lags or the past, which the multipliers here leave out."""
    if not _is_timed(problem):
        return []
    formulas = list(histories(problem))
    for event in problem.events.values():
        formulas += [event.cost, *event.set.values(), *event.draws.values()]
    at_start = any(event.is_chosen or event.time == problem.time.start for event in problem.events.values())
    remembered = names_used_by_all(problem, histories(problem))
    # Where a state jumps, or is its own history, its costate no longer tells the price of holding it.
    held = [state.bounds for state in problem.states.values()] if problem.events else []
    held += [
        s.initial for name, s in problem.states.items() if s.initial and (at_start or name in remembered)
    ]
    formulas += [side.expression for bounds in held for side in (bounds.min, bounds.max)]
    used = names_used_by_all(problem, formulas) | set(timing_parameters(problem))
    if at_start or problem.delays:
        used |= set(start_parameters(problem))
    # A bound on an optimised constant passes that constant's slope on.
    limits = [each.optimize for each in problem.parameters.values() if each.optimize]
    used |= names_used_by_all(problem, [s.expression for each in limits for s in (each.min, each.max)])
    used -= {*problem.constants, *problem.counts}
    return [name for name in problem.parameters if name in used]


def _is_timed(problem: Problem) -> bool:
    return bool(problem.events or problem.delays or problem.chosen_times)


def elasticity(solution: Solution, value: float, derivative: float) -> float:
    return derivative * value / abs(solution.objective) + 0.0 if solution.objective else np.nan


def _running_terms(solution: Solution) -> np.ndarray:
    """The integral of dH/dp."""
    problem, (fractions, widths) = solution.problem, solution.trajectory.quadrature
    function = _hamiltonian_by_parameters(compile_model(problem))
    slopes = along(function, problem, solution.trajectory, fractions, multipliers(solution, fractions))[0]
    # The derivative of u^p in p comes out as 0*log(0) at u = 0, where its limit is 0.
    return np.einsum("kq,kqc->c", widths, np.where(np.isnan(slopes), 0, slopes))


@lru_cache(maxsize=8)
def _hamiltonian_by_parameters(model: Model) -> ca.Function:
    arguments = [*model.arguments, derivatives(model).sx_in(len(model.arguments))]
    gradient = ca.gradient(derivatives(model)(*arguments)[0], model.p)
    return ca.Function("by_parameters", arguments, [ca.densify(gradient)])


def _instant_terms(solution: Solution) -> tuple[float, np.ndarray, np.ndarray]:
    """Derivatives of the final cost less the priced targets: in the end time; in the states, as
    (edge, state); and in the parameters."""
    problem, trajectory = solution.problem, solution.trajectory
    model, edges = compile_model(problem), trajectory.edges
    by_time, by_parameters = 0.0, np.zeros(len(problem.parameters))
    by_states = np.zeros((len(edges), len(problem.states)))
    instants = [(model.final, 1.0, np.inf)] + [
        (
            model.constraints[name],
            -solution.constraints[name].shadow_price,
            problem.constraints[name].windows[0][0],
        )
        for name in model.point_names
    ]
    for expression, weight, when in instants:
        function = model.function(
            *(ca.gradient(expression, symbols) for symbols in (model.t, model.x, model.p))
        )
        edge = edge_at(edges, when)
        in_time, in_states, in_parameters = at_instant(function, solution, edges[edge])
        by_time += weight * in_time[0] if np.isinf(when) else 0.0
        by_states[edge] += weight * in_states
        by_parameters += weight * in_parameters
    return by_time, by_states, by_parameters


def _limit_prices(solution: Solution) -> Iterator[Priced]:
    """Each window's price, or each instant's along a path, goes to the limit that is nearer."""
    problem, trajectory = solution.problem, solution.trajectory
    model = compile_model(problem)
    for name in model.integral_names + model.point_names:
        for period in solution.constraints[name].periods:
            bounds = problem.constraints[name].bounds
            yield (
                (bounds.max if bounds.max - period.value < period.value - bounds.min else bounds.min),
                period.shadow_price,
            )
    if model.path_names and trajectory.path_prices is not None:
        fractions, widths = trajectory.quadrature
        values = along(terms(model), problem, trajectory, fractions)[1]
        for i, name in enumerate(model.path_names):
            bounds = problem.constraints[name].bounds
            on_max = float(
                (widths * trajectory.path_prices.at(fractions)[..., i])[
                    bounds.max - values[..., i] < values[..., i] - bounds.min
                ].sum()
            )
            yield from ((bounds.max, on_max), (bounds.min, solution.constraints[name].shadow_price - on_max))


def _on_bound(bounds: Range, value: float, price: float) -> list[Priced]:
    sides = [side for side in (bounds.min, bounds.max) if np.isfinite(side)]
    size = max(map(abs, [value, *sides]))
    return [(side, price) for side in sides if abs(value - side) <= _ON_BOUND * size][:1]


def _gradient(solution: Solution, priced: list[Priced]) -> np.ndarray:
    """The sum of each price times its number's gradient in the parameters."""
    model = compile_model(solution.problem)
    total = ca.SX(0)
    for quantity, price in priced:
        if np.isfinite(quantity):
            total += float(price) * model.expression(quantity.expression)
    function = ca.Function("numbers", [model.p], [ca.densify(ca.gradient(total, model.p))])
    return call_flat(function, parameter_vector(solution.problem))[0]
