"""The bifurcation at R0 = 1 along one parameter: its direction, and the branches that meet there.

The coefficients are those of Castillo-Chavez and Song (2004), doi:10.3934/mbe.2004.1.361, theorem 4.1:

    a = sum of v_k w_i w_j d2f_k/dx_i dx_j        b = sum of v_k w_i d2f_k/dx_i dparameter

with w and v the right and left null vectors. Here the infected entries of w add up to 1, v.w = 1, and
b includes the movement of the disease-free state with the parameter. Each of several strains has a
bifurcation where its own number is 1, whatever those of the others are.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from transcribe.epidemiology.r0.cycles import cycles_through, find_cycles
from transcribe.epidemiology.r0.numbers import ReproductionNumber
from transcribe.epidemiology.r0.threshold import Span, bisect, checked, domain, find_threshold
from transcribe.epidemiology.steady_states.continuation import CurvePoint, SteadyCurve
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.steady_states.equilibria import Invasion, invasion
from transcribe.epidemiology.system import System
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.steady.balance import Balance, find_totals, solve_linear, stability

_REACH = 1e4  # how many times beyond the levels of interest a fold is looked for
_LONGEST_STEP = 0.15  # relative: short enough to draw a smooth line
_DISEASE_FREE_POINTS = 21  # on each side of the bifurcation
_ROUNDING = 1e-9  # relative
_CANCELLED = 1e-10  # a over the sizes of its terms, below which it has no sign
_IMAGINARY = 1e-6  # an eigenvalue's real part over its imaginary part, at a Hopf point
_AT_ZERO = 1e-11  # a level over the critical one, below which it is 0

Stabilities = tuple[str, str]  # in the whole model, and without the other strains
_OUTSIDE = ("outside", "outside")


class NoBifurcation(InputError):
    """`reason` says why, in whole sentences."""

    reason: str

    @classmethod
    def along(cls, name: str, reason: str) -> NoBifurcation:
        error = cls(f"there is no bifurcation along {name}: {reason}")
        error.reason = reason
        return error


@dataclass(frozen=True)
class BranchPoint:
    level: float  # of the parameter
    R0: float
    infected: float  # the sum of the infected states
    state: Mapping[str, float]
    strain_R0: float  # that of the strain whose branch this is: R0 itself if there is only one


@dataclass(frozen=True, repr=False)
class Branch:
    """A stretch of equilibria of one kind, disease-free or endemic, and one stability."""

    kind: str
    stability: str
    points: tuple[BranchPoint, ...]
    stability_alone: str  # in the model without the other strains


@dataclass(frozen=True, repr=False)
class Bifurcation:
    """`direction` is forward, backward, or degenerate when a is 0 within rounding."""

    name: str
    current: float
    critical: float
    a: float
    b: float
    direction: str
    strain: str = ""  # the name of the one whose number is 1, if there are several
    folds: tuple[BranchPoint, ...] = ()
    hopf_points: tuple[BranchPoint, ...] = ()  # where stability changes through a complex pair
    branches: tuple[Branch, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))

    def __repr__(self) -> str:
        where = f"{self.name} = {self.critical:.6g}"
        return f"<Bifurcation at {where}: {self.direction}, a = {self.a:.6g}, b = {self.b:.6g}>"


def endemic_balance(state: DiseaseFree) -> Balance:
    """Steady state of the whole model, with the conserved totals of the disease-free state."""
    active = state.system.equations.active
    return Balance(state.system, active, find_totals(state.system, active, state.x), state.x)


def find_bifurcation(number: ReproductionNumber, name: str, span: Span | None) -> Bifurcation:
    span = span and checked(name, span)
    crossing, system = find_threshold(number, name, span), number.system
    state = number.numbers.state
    critical = None if crossing.level is None else state.in_system(system.at({name: crossing.level}))
    if crossing.level is None or critical is None:
        raise NoBifurcation.along(name, crossing.message)
    start = _null_vectors(critical, number.rows, name)
    a, b, direction = _coefficients(critical, start, name)
    strain = "" if number.strain is None else system.equations.listed(number.states)
    result = Bifurcation(name, crossing.current, crossing.level, a=a, b=b, direction=direction, strain=strain)
    return _Diagram(number, critical, start, result).drawn(span)


def _null_vectors(critical: DiseaseFree, strain: list[int], name: str) -> Invasion:
    balance, infected = endemic_balance(critical), critical.system.equations.infected
    cycles = find_cycles(*critical.system.matrices(critical.x))
    rows = cycles_through(strain, cycles)[0][0]
    if not balance.holds(critical.x):
        raise NoBifurcation.along(name, "The stated disease-free state is not an equilibrium.")
    if any(other != rows and math.isclose(radius, 1, rel_tol=_ROUNDING) for other, radius in cycles):
        raise NoBifurcation.along(
            name,
            "The zero eigenvalue is not simple, since two cycles of infection reach R0 = 1 together. "
            "Choose a parameter that acts on one of them.",
        )
    start = invasion(balance, critical.x, infected[rows])
    if start is None:
        raise NoBifurcation.along(
            name,
            "No endemic branch leaves the disease-free state: at R0 = 1 its zero eigenvalue is not simple. "
            "Endemic equilibria need a supply of susceptibles, such as births or loss of immunity.",
        )
    if start.direction[infected].min() < -_ROUNDING * start.direction[infected].max():
        raise NoBifurcation.along(
            name,
            "The strain gives rise to another whose number is above 1, so its branch has negative states.",
        )
    # States outside the cycle that infect into it, such as second infections, have a part in v too.
    dual, jacobian = start.dual.copy(), critical.system.local(critical.x)[2]
    outside = np.delete(infected, rows)
    dual[outside] = -solve_linear(
        jacobian[np.ix_(outside, outside)].T, dual[infected] @ jacobian[np.ix_(infected, outside)]
    )
    size = start.direction[infected].sum()
    return replace(start, direction=start.direction / size, dual=dual * size, amount=start.amount * size)


def _coefficients(critical: DiseaseFree, start: Invasion, name: str) -> tuple[float, float, str]:
    system, equations = critical.system, critical.system.equations
    w = start.direction
    rows, columns = np.flatnonzero(start.dual), np.flatnonzero(w)
    change = ca.jtimes(equations.rates[rows.tolist()], equations.x[columns.tolist()], ca.SX(w[columns]))
    growth = ca.dot(ca.SX(start.dual[rows]), change)
    slopes = equations.function(ca.gradient(growth, equations.x), ca.jacobian(growth, equations.theta))
    in_states, in_theta = system.call(slopes, critical.x)
    terms = in_states[columns] * w[columns]
    a = float(terms.sum())
    uninfected = equations.uninfected
    b = float(system.slope_along(in_theta, name) + in_states[uninfected] @ _shift(critical, name)[uninfected])
    if not abs(a) > _CANCELLED * abs(terms).sum():
        return a, b, "degenerate"
    return a, b, "backward" if a > 0 else "forward"


def _shift(state: DiseaseFree, name: str) -> np.ndarray:
    """The derivative of the disease-free state in the parameter."""
    return state.system.slope_along(state.slopes, name)


@dataclass(frozen=True, eq=False)
class _Diagram:
    number: ReproductionNumber
    critical: DiseaseFree
    start: Invasion
    result: Bifurcation

    def drawn(self, span: Span | None) -> Bifurcation:
        result, free = self.result, self.start.balance.free
        size = abs(result.critical) or abs(result.current) or 1.0
        curve = SteadyCurve(self._equations, np.append(self.start.floor(self.critical.x), 1e-3 * size))
        points = self._trace(curve, span)
        low, high = span or self._window([point.z[-1] for point in points if point.is_fold])

        def label(point: CurvePoint) -> Stabilities:
            if not low <= point.z[-1] <= high:
                return _OUTSIDE
            whole, alone = self._eigenvalues(point)
            return stability(whole), stability(alone)

        branches, hopf_points = list(self._disease_free(low, high)), []
        origin = CurvePoint(np.append(self.critical.x[free], result.critical), np.zeros(len(free) + 1))
        for (whole, alone), stretch in _stretches(curve, origin, points, label):
            if (whole, alone) != _OUTSIDE:
                branches.append(Branch("endemic", whole, tuple(map(self._record, stretch)), alone))
                leading = np.concatenate([values[:1] for values in self._eigenvalues(stretch[-1])])
                if (abs(leading.real) < _IMAGINARY * abs(leading.imag)).any():
                    hopf_points.append(branches[-1].points[-1])
        folds = tuple(self._record(point) for point in points if point.is_fold)
        return replace(result, folds=folds, hopf_points=tuple(hopf_points), branches=tuple(branches))

    def _trace(self, curve: SteadyCurve, span: Span | None) -> list[CurvePoint]:
        """The branch, to well beyond the diagram's edges: it may fold out there and come back."""
        result, free = self.result, self.start.balance.free
        low, high = domain(self.critical.system, result.name)
        reach = _REACH * max(abs(level) for level in (result.critical, result.current, *(span or ())))
        low, high = max(low, -reach), min(high, reach)
        if span:
            low, high = min(low, span[0]), max(high, span[1])
        direction = np.append(self.start.direction[free], 0.0)
        first = np.append(self.critical.x[free], result.critical) + self.start.amount * direction
        points = []
        for point in curve.follow(first, direction, longest=_LONGEST_STEP):
            points.append(point)
            if not low <= point.z[-1] <= high:
                break
        return points

    def _window(self, folds: list[float]) -> Span:
        low, high = domain(self.critical.system, self.result.name)
        if math.isfinite(high - low):
            return low, high
        reach = 1.5 * max(abs(level) for level in (self.result.critical, self.result.current, *folds))
        return max(low, -reach), min(high, reach)

    def _disease_free(self, low: float, high: float) -> Iterator[Branch]:
        """Cut at the bifurcation, and wherever else R0 or the strain's number passes 1."""

        def are_below_one(level: float) -> tuple[bool, bool]:
            whole, own = self._numbers(level)
            return whole < 1, own < 1

        def is_defined(level: float) -> bool:
            return not math.isnan(self._numbers(level)[0])

        def edge(before: float, after: float) -> float:
            return bisect(
                lambda level: are_below_one(level) == are_below_one(before), is_defined, before, after
            )[1]

        critical = self.result.critical
        sides = [ends for ends in ((low, critical), (critical, high)) if ends[0] < ends[1]]
        for ends in sides:
            levels = list(filter(is_defined, np.linspace(*ends, _DISEASE_FREE_POINTS).tolist()))
            # At the bifurcation itself, rounding decides which side of 1 the number is on.
            pairs = itertools.pairwise(level for level in levels if level != critical)
            edges = [edge(*pair) for pair in pairs if are_below_one(pair[0]) != are_below_one(pair[1])]
            for first, last in itertools.pairwise([*levels[:1], *edges, *levels[-1:]]):
                stretch = sorted({first, last, *(level for level in levels if first < level < last)})
                states = ((level, self._state(level)) for level in stretch)
                points = tuple(self._point(level, state.x) for level, state in states if state)
                whole, alone = (
                    "stable" if below else "unstable" for below in are_below_one((first + last) / 2)
                )
                yield Branch("disease-free", whole, points, alone)

    def _system(self, level: float) -> System:
        return self.number.system.at({self.result.name: level})

    def _state(self, level: float) -> DiseaseFree | None:
        return self.critical.in_system(self._system(level))

    def _numbers(self, level: float) -> tuple[float, float]:
        """R0, and the strain's own number."""
        values = self.number.numbers.of(self._system(level))
        return float(values[0]), float(values[self.number.place])

    @cached_property
    def _moves_totals(self) -> bool:
        weights, shift = self.start.balance.totals.weights, _shift(self.critical, self.result.name)
        return bool((abs(weights @ shift) > _ROUNDING * abs(weights) @ abs(shift)).any())

    def _at(self, z: np.ndarray) -> tuple[Balance, np.ndarray, np.ndarray]:
        """The balance and the states at a point, and the derivative of the totals in the parameter."""
        balance, name = self.start.balance, self.result.name
        x = self.critical.x.copy()
        x[balance.free] = z[:-1]
        state = self._state(z[-1]) if self._moves_totals else None
        if state is None:
            return replace(balance, system=self._system(z[-1])), x, np.zeros(len(x))
        return replace(balance, system=state.system, reference=state.x), x, _shift(state, name)

    def _equations(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        balance, x, shift = self._at(z)
        residual, gross, jacobian = balance.local(x)
        slope = balance.system.slope_along(balance.system.slopes(x), self.result.name)
        slope[balance.totals.pivots] = balance.totals.weights @ shift
        return residual, gross, np.column_stack([jacobian[:, balance.free], slope[balance.free]])

    def _eigenvalues(self, point: CurvePoint) -> tuple[np.ndarray, np.ndarray]:
        """In all states, since another strain may invade the branch; and without the other strains."""
        balance, x, _ = self._at(point.z)
        whole = replace(balance, free=balance.system.equations.active).eigenvalues(x)
        return whole, balance.eigenvalues(x) if self.result.strain else whole

    def _record(self, point: CurvePoint) -> BranchPoint:
        # Where a state vanishes at a level of 0, the branch approaches that level and never reaches it.
        level = float(point.z[-1]) if abs(point.z[-1]) > _AT_ZERO * abs(self.result.critical) else 0.0
        return self._point(level, self._at(point.z)[1])

    def _point(self, level: float, x: np.ndarray) -> BranchPoint:
        equations = self.critical.system.equations
        state = {equations.states[i]: float(x[i]) for i in equations.active}
        whole, own = self._numbers(level)
        return BranchPoint(level, whole, float(x[equations.infected].sum()), state, own)


def _stretches(
    curve: SteadyCurve,
    origin: CurvePoint,
    points: list[CurvePoint],
    label: Callable[[CurvePoint], Stabilities],
) -> Iterator[tuple[Stabilities, list[CurvePoint]]]:
    """The branch cut wherever its label changes. Neighbouring stretches share the point between them."""
    # Next to the bifurcation and at a fold, the leading eigenvalue is lost in rounding.
    labels = {k: label(point) for k, point in enumerate(points) if not point.is_fold}
    decided = [k for k, kinds in labels.items() if "neutral" not in kinds]
    # A neutral strain, such as an exact copy of this one, leaves the whole model undecided throughout.
    decided = decided or [k for k, kinds in labels.items() if kinds[1] != "neutral"]
    if not decided:
        yield ("neutral", "neutral"), [origin, *points]
        return
    stretch = [origin, *points[: decided[0] + 1]]
    for before, after in itertools.pairwise(decided):
        if labels[before] != labels[after]:
            folds = [point for point in points[before:after] if point.is_fold]
            is_fold = folds and _OUTSIDE not in (labels[before], labels[after])
            edge = folds[0] if is_fold else curve.locate(points[before], points[after], label)
            yield labels[before], [*stretch, edge]
            stretch = [edge]
        else:
            stretch += points[before + 1 : after]
        stretch.append(points[after])
    yield labels[decided[-1]], stretch
