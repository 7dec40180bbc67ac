"""The bifurcation at R0 = 1 along one parameter: its direction, and the branches that meet there.

The coefficients are those of Castillo-Chavez and Song (2004), doi:10.3934/mbe.2004.1.361, theorem 4.1:

    a = sum of v_k w_i w_j d2f_k/dx_i dx_j        b = sum of v_k w_i d2f_k/dx_i dparameter

with w and v the right and left null vectors. Here the infected entries of w add up to 1, v.w = 1, and
b includes the movement of the disease-free state with the parameter.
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

from transcribe.epidemiology.r0.next_generation import find_cycles, moved, spectral_radius
from transcribe.epidemiology.r0.threshold import Span, checked, domain, find_threshold
from transcribe.epidemiology.steady_states.balance import Balance, find_totals, stability
from transcribe.epidemiology.steady_states.continuation import CurvePoint, SteadyCurve
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.steady_states.equilibria import Invasion, invasion
from transcribe.errors import InputError
from transcribe.files import plain

_REACH = 1e4  # how many times beyond the levels of interest a fold is looked for


@dataclass(frozen=True)
class BranchPoint:
    level: float  # of the parameter
    R0: float
    infected: float  # the sum of the infected states
    state: Mapping[str, float]


@dataclass(frozen=True, repr=False)
class Branch:
    """A stretch of equilibria of one kind, disease-free or endemic, and one stability."""

    kind: str
    stability: str
    points: tuple[BranchPoint, ...]


@dataclass(frozen=True, repr=False)
class Bifurcation:
    """`direction` is forward, backward, or degenerate when a is 0 within rounding."""

    name: str
    current: float
    critical: float
    a: float
    b: float
    direction: str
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


def find_bifurcation(state: DiseaseFree, name: str, span: Span | None) -> Bifurcation:
    span = span and checked(name, span)
    crossing = find_threshold(state, name, span)
    critical = None if crossing.level is None else moved(state, {name: crossing.level})
    if crossing.level is None or critical is None:
        raise InputError(f"there is no bifurcation along {name}: {crossing.message}", "Choose another.")
    start = _null_vectors(critical)
    a, b, direction = _coefficients(critical, start, name)
    result = Bifurcation(name, crossing.current, crossing.level, a, b, direction)
    return _Diagram(critical, start, result).drawn(span)


def _null_vectors(critical: DiseaseFree) -> Invasion:
    balance, infected = endemic_balance(critical), critical.system.equations.infected
    (rows, _), *others = find_cycles(*critical.system.matrices(critical.x))
    if not balance.holds(critical.x):
        raise InputError("there is no bifurcation: the stated disease-free state is not an equilibrium.")
    if any(math.isclose(radius, 1, rel_tol=1e-9) for _, radius in others):
        raise InputError(
            "two cycles of infection reach R0 = 1 together, so the zero eigenvalue is not simple",
            "Choose a parameter that acts on one of them.",
        )
    start = invasion(balance, critical.x, infected[rows])
    if start is None:
        raise InputError(
            "no endemic branch leaves the disease-free state: at R0 = 1 its zero eigenvalue is not simple",
            "Endemic equilibria need a supply of susceptibles, such as births or loss of immunity.",
        )
    size = start.direction[infected].sum()
    return replace(
        start, direction=start.direction / size, dual=start.dual * size, amount=start.amount * size
    )


def _coefficients(critical: DiseaseFree, start: Invasion, name: str) -> tuple[float, float, str]:
    system, equations = critical.system, critical.system.equations
    index, w = system.index(name), start.direction
    rows, columns = np.flatnonzero(start.dual), np.flatnonzero(w)
    change = ca.jtimes(equations.rates[rows.tolist()], equations.x[columns.tolist()], ca.SX(w[columns]))
    growth = ca.dot(ca.SX(start.dual[rows]), change)
    slopes = equations.function(ca.gradient(growth, equations.x), ca.jacobian(growth, equations.theta))
    in_states, in_theta = system.call(slopes, critical.x)
    terms = in_states[columns] * w[columns]
    a = float(terms.sum())
    b = float(
        in_theta[index] + in_states[equations.uninfected] @ critical.slopes[equations.uninfected, index]
    )
    if not abs(a) > 1e-10 * abs(terms).sum():
        return a, b, "degenerate"
    return a, b, "backward" if a > 0 else "forward"


@dataclass(frozen=True, eq=False)
class _Diagram:
    critical: DiseaseFree
    start: Invasion
    result: Bifurcation

    def drawn(self, span: Span | None) -> Bifurcation:
        result, free = self.result, self.start.balance.free
        size = abs(result.critical) or abs(result.current) or 1.0
        curve = SteadyCurve(self._equations, np.append(self.start.floor(self.critical.x), 1e-3 * size))
        points = self._trace(curve, span)
        low, high = span or self._window([point.z[-1] for point in points if point.is_fold])

        def label(point: CurvePoint) -> str:
            return stability(self._eigenvalues(point)) if low <= point.z[-1] <= high else "outside"

        branches, hopf_points = list(self._disease_free(low, high)), []
        origin = CurvePoint(np.append(self.critical.x[free], result.critical), np.zeros(len(free) + 1))
        for kind, stretch in _stretches(curve, origin, points, label):
            if kind != "outside":
                branches.append(Branch("endemic", kind, tuple(map(self._record, stretch))))
                leading = self._eigenvalues(stretch[-1])[:1]
                if (abs(leading.real) < 1e-6 * abs(leading.imag)).any():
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
        for point in curve.follow(first, direction, longest=0.15):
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
        name, critical = self.result.name, self.result.critical
        for ends in ((low, critical), (critical, high)):
            states = (
                (level, moved(self.critical, {name: level})) for level in np.linspace(*ends, 21).tolist()
            )
            points = [self._point(level, state.x, spectral_radius(state)) for level, state in states if state]
            points = [point for point in points if not math.isnan(point.R0)]
            if ends[0] < ends[1] and points:
                is_stable = points[len(points) // 2].R0 < 1
                yield Branch("disease-free", "stable" if is_stable else "unstable", tuple(points))

    @cached_property
    def _moves_totals(self) -> bool:
        weights = self.start.balance.totals.weights
        shift = self.critical.slopes[:, self.critical.system.index(self.result.name)]
        return bool((abs(weights @ shift) > 1e-9 * abs(weights) @ abs(shift)).any())

    def _at(self, z: np.ndarray) -> tuple[Balance, np.ndarray, np.ndarray]:
        """The balance and the states at a point, and the derivative of the totals in the parameter."""
        balance, name = self.start.balance, self.result.name
        x = self.critical.x.copy()
        x[balance.free] = z[:-1]
        state = moved(self.critical, {name: z[-1]}) if self._moves_totals else None
        if state is None:
            return replace(balance, system=balance.system.varied(name, z[-1])), x, np.zeros(len(x))
        shift = state.slopes[:, state.system.index(name)]
        return replace(balance, system=state.system, reference=state.x), x, shift

    def _equations(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        balance, x, shift = self._at(z)
        residual, gross, jacobian = balance.local(x)
        slope = balance.system.slopes(x)[:, balance.system.index(self.result.name)]
        slope[balance.totals.pivots] = balance.totals.weights @ shift
        return residual, gross, np.column_stack([jacobian[:, balance.free], slope[balance.free]])

    def _eigenvalues(self, point: CurvePoint) -> np.ndarray:
        """In all states, since a strain that is absent from the branch may invade it."""
        balance, x, _ = self._at(point.z)
        return replace(balance, free=balance.system.equations.active).eigenvalues(x)

    def _record(self, point: CurvePoint) -> BranchPoint:
        # A branch only creeps up to 0 if a state vanishes there.
        level = float(point.z[-1]) if abs(point.z[-1]) > 1e-11 * abs(self.result.critical) else 0.0
        state = moved(self.critical, {self.result.name: level})
        return self._point(level, self._at(point.z)[1], spectral_radius(state) if state else math.nan)

    def _point(self, level: float, x: np.ndarray, radius: float) -> BranchPoint:
        equations = self.critical.system.equations
        state = {equations.states[i]: float(x[i]) for i in equations.active}
        return BranchPoint(level, radius, float(x[equations.infected].sum()), state)


def _stretches(
    curve: SteadyCurve, origin: CurvePoint, points: list[CurvePoint], label: Callable[[CurvePoint], str]
) -> Iterator[tuple[str, list[CurvePoint]]]:
    """The branch cut wherever its label changes. Neighbouring stretches share the point between them."""
    labels = [None if point.is_fold else label(point) for point in points]
    # Next to the bifurcation and at a fold, the leading eigenvalue is lost in rounding.
    decided = [k for k, kind in enumerate(labels) if kind not in (None, "neutral")]
    if not decided:
        yield "neutral", [origin, *points]
        return
    stretch = [origin, *points[: decided[0] + 1]]
    for before, after in itertools.pairwise(decided):
        if labels[before] != labels[after]:
            folds = [point for point in points[before:after] if point.is_fold]
            is_fold = folds and "outside" not in (labels[before], labels[after])
            edge = folds[0] if is_fold else curve.locate(points[before], points[after], label)
            yield labels[before] or "", [*stretch, edge]
            stretch = [edge]
        else:
            stretch += points[before + 1 : after]
        stretch.append(points[after])
    yield labels[decided[-1]] or "", stretch
