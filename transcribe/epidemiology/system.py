"""The model as an autonomous system: controls held constant, and the rates frozen at one time.

Events and delays are left out. That keeps R0 and the equilibria of a delayed model, but not their stability.

Everything is a function of x, the states, and theta, the parameters and then the controls. As in the
Model's p, the entry of one that derives from parameters is an offset, so that derivatives carry through.
"""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from transcribe.epidemiology import groups
from transcribe.epidemiology.populations import Flows, find_flows
from transcribe.errors import InputError
from transcribe.expressions.tree import (
    Expression,
    Name,
    names,
)
from transcribe.problem.model import call_flat, call_rows, compile_model, parameter_vector, pieces, stack
from transcribe.problem.problem import Problem, Quantity
from transcribe.problem.steady.gross import gross_rates
from transcribe.problem.undelayed import without_delays

_SMALL = 0.01  # what stands in for a rate or a share of 0, to see what it would switch on


class AutonomousModel:
    """The expressions and compiled functions, which serve every value of theta."""

    def __init__(self, stated: Problem, time: float) -> None:
        self.stated, self.time = stated, time
        # A burn-in gives bare numbers, whereas the stated values say how each population follows parameters.
        seeds = stated.burn_in.seeds if stated.burn_in else {}
        states = {name: replace(s, initial=seeds.get(name, s.initial)) for name, s in stated.states.items()}
        self.problem = problem = without_delays(replace(stated, states=states) if seeds else stated)
        self.jumping = [name for name, event in stated.events.items() if event.set]
        self.knows_stability = not (stated.delays or self.jumping)
        self.model = model = compile_model(problem)
        self.flows: Flows = find_flows(problem)
        self.states = tuple(problem.states)
        self.names = (*problem.parameters, *problem.controls)
        self.places = {name: i for i, name in enumerate(self.names)}  # in theta
        self._directions: dict[str, dict[int, float]] = {}
        self.state_places = {name: i for i, name in enumerate(self.states)}
        self.infected = self.indices(problem.epidemiology.infected if problem.epidemiology else ())
        self.active = self.indices(name for name in self.states if name not in self.flows.passive)
        self.uninfected = np.setdiff1d(self.active, self.infected)

        self.x, offsets = model.x, ca.SX.sym("offset", len(problem.controls))
        self.theta = ca.vertcat(model.p, offsets)
        derived = {name: level for name, level in held_levels(problem).items() if self.derives(level)}
        self._controls = offsets + stack(
            model.expression(derived[name].expression) if name in derived else 0 for name in problem.controls
        )
        follow = [name for name in problem.parameter_order if self.derives(problem.parameters[name].value)]
        follow = [name for name in follow if not problem.parameters[name].optimize]
        self.offsets = [self.places[name] for name in (*follow, *derived)]  # in the order of derivation
        self.levels = self.function(self.frozen(model.column(Name(name) for name in self.names)))
        self.rates = self.frozen(model.rates)
        self.gross_rates = gross_rates(problem)

    @cached_property
    def values(self) -> ca.Function:
        """The rates, and their gross sizes."""
        return self.function(self.rates, self._gross)

    @cached_property
    def local(self) -> ca.Function:
        return self.function(self.rates, self._gross, self._jacobian.T)

    @cached_property
    def slopes(self) -> ca.Function:
        return self.function(ca.jacobian(self.rates, self.theta).T)

    @cached_property
    def initial(self) -> ca.Function:
        given = initial_expressions(self.problem)
        values = (self.model.expression(given[name]) if name in given else math.nan for name in self.states)
        return self.function(self.frozen(stack(values)))

    @cached_property
    def _gross(self) -> ca.SX:
        return self.frozen(self.gross_rates)

    @cached_property
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(self.rates, self.x)

    def indices(self, states: Iterable[str]) -> np.ndarray:
        return np.array([self.state_places[name] for name in states], dtype=int)

    def listed(self, names: Iterable[str]) -> str:
        return groups.listed(self.problem, names)

    def direction(self, name: str) -> dict[int, float]:
        """d(value)/d(level), by place in theta, for a parameter or control that the user named.

        A bare name moves all its members: to one level if they have one, and else by one factor.
        """
        if name not in self._directions:
            members = self.problem.members(name)
            if not members or members[0] not in self.places:
                raise self._not_a_level(name)
            is_scaled = groups.is_scaled(self.problem, name)
            weights = {
                self.places[m]: groups.file_level(self.problem, m) if is_scaled else 1.0 for m in members
            }
            self._directions[name] = {place: weight for place, weight in weights.items() if weight}
        return self._directions[name]

    def _not_a_level(self, name: str) -> InputError:
        if not self.problem.members(name):
            remedy = "Multiply it by a parameter of 1 in the equations, and vary that."
            return InputError(f"{name} has too many entries to vary, or none but 0", remedy)
        bare = list(groups.by_bare_name(self.problem, self.names))
        close = difflib.get_close_matches(name, {*self.names, *bare}, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(bare)}."
        return InputError(f"{name!r} is not a parameter or a control", remedy)

    def derives(self, quantity: Quantity) -> bool:
        return any(name in self.problem.parameters for name in names(quantity.expression))

    def held(self, expression: ca.SX) -> ca.SX:
        return ca.substitute(expression, self.model.u, self._controls)

    def frozen(self, expression: ca.SX) -> ca.SX:
        """One of the Model's expressions, in x and theta alone."""
        clock = np.append(self.time, pieces(self.problem, np.array([self.time])))
        return ca.substitute(self.held(expression), ca.vertcat(self.model.t, self.model.piece), ca.SX(clock))

    def function(self, *outputs: ca.SX, extra: Iterable[ca.SX] = ()) -> ca.Function:
        """A function of x and theta. Pass a matrix transposed, to get it in NumPy's order."""
        return ca.Function("system", [self.x, self.theta, *extra], [ca.densify(out) for out in outputs])

    @cached_property
    def new_infections(self) -> ca.SX:
        assert self.problem.epidemiology
        terms = self.problem.epidemiology.new_infections
        infected = (self.states[i] for i in self.infected)
        return self.frozen(stack(self.model.expression(terms[n]) if n in terms else 0 for n in infected))

    @cached_property
    def incidence(self) -> ca.Function:
        """The new infections in each infected state."""
        return self.function(self.new_infections)

    @cached_property
    def risks(self) -> ca.Function:
        """The new infections that one more person in each state would add."""
        return self.function(ca.gradient(ca.sum1(self.new_infections), self.x))

    @cached_property
    def _matrices(self) -> tuple[ca.SX, ca.SX]:
        rows = self.infected.tolist()
        transitions = self.new_infections - self.rates[rows]
        return ca.jacobian(self.new_infections, self.x[rows]), ca.jacobian(transitions, self.x[rows])

    @cached_property
    def matrices(self) -> ca.Function:
        """F and V."""
        return self.function(*(matrix.T for matrix in self._matrices))

    @cached_property
    def matrix_slopes(self) -> ca.Function:
        """The gradients, in x and in theta, of left'(F - radius*V)right."""
        left, right = ca.SX.sym("left", len(self.infected)), ca.SX.sym("right", len(self.infected))
        radius = ca.SX.sym("radius")
        form = ca.bilin(self._matrices[0] - radius * self._matrices[1], left, right)
        gradients = ca.gradient(form, self.x), ca.jacobian(form, self.theta)
        return self.function(*gradients, extra=(left, right, radius))

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The uninfected states from which people flow into infected ones."""
        infected = {self.states[i] for i in self.infected}
        sources = {source for source, to in self.flows.transfers if to in infected} - infected
        return tuple(name for name in self.states if name in sources)

    @cached_property
    def is_linear_without_infection(self) -> bool:
        rates = ca.substitute(
            self.rates, stack(self.x[i] for i in self.infected), ca.SX.zeros(len(self.infected))
        )
        return bool(ca.is_linear(stack(rates[i] for i in self.uninfected), self.x))


@dataclass(frozen=True, eq=False)
class System:
    """The equations at one value of theta."""

    equations: AutonomousModel
    theta: np.ndarray

    def call(self, function: ca.Function, x: np.ndarray, *extra: object) -> list[np.ndarray]:
        return call_flat(function, x, self.theta, *extra)

    def local(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rates; their gross size, as if no term cancelled another; and their Jacobian."""
        rates, gross, jacobian = self.call(self.equations.local, x)
        return rates, gross, jacobian.reshape(len(x), len(x))

    def rates_at(self, rows: np.ndarray) -> list[np.ndarray]:
        return call_rows(self.equations.values, rows, self.theta)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """d(rates)/d(theta)."""
        return self.call(self.equations.slopes, x)[0].reshape(len(x), len(self.theta))

    def matrices(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.equations.infected)
        transmission, transition = self.call(self.equations.matrices, x)
        return transmission.reshape(count, count) + 0.0, transition.reshape(count, count) + 0.0

    def initial_state(self) -> np.ndarray:
        """Not a number where the file leaves it open."""
        return self.call(self.equations.initial, np.zeros(len(self.equations.states)))[0]

    @cached_property
    def values(self) -> np.ndarray:
        """The value of each parameter and control, in the order of theta."""
        return self.call(self.equations.levels, np.zeros(len(self.equations.states)))[0]

    @cached_property
    def levels(self) -> dict[str, float]:
        return dict(zip(self.equations.names, self.values.tolist(), strict=True))

    def level(self, name: str) -> float:
        """Of a parameter or control that the user named."""
        place, weight = next(iter(self.equations.direction(name).items()))
        return float(self.values[place] / weight)

    def slope_along(self, slopes: np.ndarray, name: str) -> np.ndarray:
        """The derivative in one level, from those in theta. The others are not read: they may not exist."""
        direction = self.equations.direction(name)
        return slopes[..., list(direction)] @ np.array(list(direction.values()))

    def at(self, levels: Mapping[str, float]) -> System:
        """The system with some parameters or controls at other levels. Those derived from them follow."""
        theta = self.theta.copy()
        wanted = {
            place: weight * level
            for name, level in levels.items()
            for place, weight in self.equations.direction(name).items()
        }
        theta[list(wanted)] = list(wanted.values())
        # In the order of derivation, so that setting one does not shift another that is already set.
        for place in filter(wanted.__contains__, self.equations.offsets):
            theta[place] = 0.0
            theta[place] = wanted[place] - replace(self, theta=theta).values[place]
        return replace(self, theta=theta)

    def generic(self, *, parameters: bool = True) -> System:
        """The system nearby, with no control or parameter at a special value, such as 0 or 1."""
        shares = np.random.default_rng(0).uniform(0.9, 0.99, len(self.theta))
        theta = shares * np.where(self.theta == 0, _SMALL, self.theta)
        kept = [*self.equations.offsets, *range(0 if parameters else len(self.equations.problem.parameters))]
        theta[kept] = self.theta[kept]
        return replace(self, theta=theta)

    def timed_states(self) -> list[str]:
        """The states whose rates depend on time. A seasonal term of amplitude 0 does not count."""
        equations, model = self.equations, self.equations.model
        rates = ca.substitute(equations.held(model.rates), equations.theta, ca.SX(self.theta))
        clock = ca.vertcat(model.t, model.piece)
        return [equations.states[i] for i in equations.active if ca.depends_on(rates[i], clock)]


def build_system(problem: Problem, at: float | None = None) -> System:
    """The system with controls at 0 unless they are fixed, at the time `at` or else at the start."""
    if at is not None and not math.isfinite(at):
        raise InputError(f"the time to freeze the rates at must be finite, got {at}")
    equations = AutonomousModel(problem, float(problem.time.start if at is None else at))
    held = {name: level for name, level in held_levels(problem).items() if not equations.derives(level)}
    controls = [float(held.get(name, 0.0)) for name in problem.controls]
    return System(equations, np.concatenate([parameter_vector(problem), controls]))


def held_levels(problem: Problem) -> dict[str, Quantity]:
    return {name: control.bounds.min for name, control in problem.controls.items() if control.bounds.is_fixed}


def initial_expressions(problem: Problem) -> dict[str, Expression]:
    return {
        name: state.initial.min.expression
        for name, state in problem.states.items()
        if state.initial and state.initial.is_fixed
    }
