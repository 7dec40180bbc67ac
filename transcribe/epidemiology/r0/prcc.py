"""Partial rank correlations of R0 with its parameters, over a Latin hypercube (Marino et al., 2008)."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from transcribe.epidemiology.groups import by_bare_name
from transcribe.epidemiology.r0.numbers import ReproductionNumbers
from transcribe.epidemiology.system import System, initial_expressions
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.dependencies import names_used
from transcribe.problem.problem import Distribution, Parameter, Problem, Quantity
from transcribe.problem.sampling import Correlation, draw, partial_rank_correlations

SAMPLES = 1000
_TRIALS = 10  # samples in which a parameter is tried for an effect on each strain
_ROUNDING = 1e-9  # a relative spread of R0 within this is none


@dataclass(frozen=True, repr=False)
class RankCorrelations:
    """Of the `samples` drawn, `used` have an R0. `interval` has its 2.5, 50 and 97.5 percentiles."""

    samples: int
    used: int
    seed: int
    spread: float | None
    interval: tuple[float, ...]
    share_above_one: float
    parameters: Mapping[str, Correlation]

    def to_dict(self) -> dict[str, Any]:
        return plain(asdict(self))

    def __repr__(self) -> str:
        return f"<Rank correlations of R0 with {len(self.parameters)} parameters, from {self.used} samples>"


def has_distributions(problem: Problem) -> bool:
    """Whether a parameter that can reach R0 has one."""
    uncertain = {name for name, p in problem.parameters.items() if p.distribution and not p.optimize}
    return bool(uncertain and uncertain & _in_the_model(problem))


def find_rank_correlations(
    numbers: ReproductionNumbers, samples: int, seed: int, spread: float | None
) -> list[RankCorrelations]:
    """The model's, and then each strain's. A `spread` varies those without a distribution uniformly."""
    system = numbers.state.system
    problem, relevant = system.equations.problem, _in_the_model(system.equations.problem)
    if not (spread or has_distributions(problem)):
        raise InputError(
            "rank correlations need parameters that vary, and none in the equations has a distribution",
            "Give distributions in the file, or vary them all by a share, as with --spread 0.25.",
        )
    spreading = _spread_out(system, relevant, spread) if spread else {}
    drawn = draw(replace(problem, parameters={**problem.parameters, **spreading}), samples, "lhs", seed)
    drawn = {name: column for name, column in drawn.items() if name in relevant or name in spreading}
    inputs = np.column_stack(list(drawn.values()))

    def radii_at(rows: np.ndarray) -> np.ndarray:
        return np.array([numbers.of(system.at(dict(zip(drawn, row, strict=True)))) for row in rows])

    radii = radii_at(inputs)
    defined = np.isfinite(radii[:, 0])
    if not defined.any():
        raise InputError("R0 is not defined for any sample", "Narrow the parameters' distributions.")
    inputs, radii = inputs[defined], radii[defined]
    # A strain is not set against another's parameters, with which one in twenty would correlate by chance.
    is_relevant = np.ones((len(drawn), radii.shape[1]), dtype=bool)
    if numbers.strains:
        is_relevant[:, 1:] = [_moves(radii_at, inputs, column)[1:] for column in range(len(drawn))]
    results = []
    for outcome, kept in zip(radii.T, is_relevant.T, strict=True):
        found = partial_rank_correlations(inputs[:, kept], outcome, _ROUNDING)
        correlations = dict.fromkeys(drawn, Correlation(None, None))
        correlations.update(zip(itertools.compress(drawn, kept), found, strict=True))
        results.append(
            RankCorrelations(
                samples=samples,
                used=len(outcome),
                seed=seed,
                spread=spread,
                interval=tuple(np.percentile(outcome, [2.5, 50, 97.5]).tolist()),
                share_above_one=float((outcome > 1).mean()),
                parameters=correlations,
            )
        )
    return results


def _moves(radii_at: Callable[[np.ndarray], np.ndarray], inputs: np.ndarray, column: int) -> np.ndarray:
    """For each number, whether it changes in any of a few samples as one input goes from least to most."""
    low, high = inputs[:_TRIALS].copy(), inputs[:_TRIALS].copy()
    low[:, column], high[:, column] = inputs[:, column].min(), inputs[:, column].max()
    return ~np.isclose(radii_at(low), radii_at(high), rtol=_ROUNDING, atol=0).all(axis=0)


def _in_the_model(problem: Problem) -> set[str]:
    """The names that the rates, the fixed controls and the starting state rest on: no costs or weights."""
    assert problem.epidemiology
    stated = [*problem.epidemiology.disease_free.values(), *(c.bounds.min for c in problem.controls.values())]
    written = [*problem.dynamics.values(), *initial_expressions(problem).values()]
    return set().union(*(names_used(problem, e) for e in (*written, *(q.expression for q in stated))))


def _spread_out(system: System, relevant: set[str], spread: float) -> dict[str, Parameter]:
    """A uniform distribution for each parameter that has none, is not 0, and derives from no other."""
    equations, parameters, result = system.equations, system.equations.problem.parameters, {}
    # The members of one name move together.
    for name, members in by_bare_name(equations.problem, parameters).items():
        each = [parameters[member] for member in members]
        is_own = all(p.optimize or not (p.distribution or equations.derives(p.value)) for p in each)
        if relevant.intersection(members) and is_own and (level := system.level(name)):
            low, high = sorted((level * (1 - spread), level * (1 + spread)))
            uniform = Distribution("uniform", {"min": low, "max": high})
            result[name] = Parameter(Quantity(level), distribution=uniform)
    return result
