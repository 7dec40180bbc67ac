"""What `analyze` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from transcribe.epidemiology.groups import GroupIndices, indices_by_group, summed
from transcribe.epidemiology.r0.formula import R0Formula, StrainFormula
from transcribe.epidemiology.r0.next_generation import Reproduction
from transcribe.epidemiology.r0.prcc import RankCorrelations
from transcribe.epidemiology.r0.threshold import Contour, Threshold
from transcribe.epidemiology.steady_states.bifurcation import Bifurcation
from transcribe.epidemiology.steady_states.equilibria import Equilibrium
from transcribe.epidemiology.wellposed import Leak, Population
from transcribe.files import plain
from transcribe.problem.problem import Problem

_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NumberFindings:
    """What is found about a reproduction number, for the whole model and for each strain alike."""

    R_effective: float | None = None  # at the initial state, if the file gives one
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    effective_thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    prcc: RankCorrelations | None = None
    bifurcation: Bifurcation | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "R_effective": self.R_effective,
            "thresholds": {name: found.to_dict() for name, found in self.thresholds.items()},
            "effective_thresholds": {name: t.to_dict() for name, t in self.effective_thresholds.items()},
            "prcc": self.prcc and self.prcc.to_dict(),
            "bifurcation": self.bifurcation and self.bifurcation.to_dict(),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Strain(NumberFindings):
    """One of several diseases, strains or populations that do not mix, in the absence of the others."""

    name: str  # its infected states, in brief
    states: tuple[str, ...]
    R0: float
    sensitivity: Mapping[str, float]
    formula: StrainFormula | None = None
    no_bifurcation: str = ""  # why it has none, if one was asked for

    def to_dict(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("name", "states", "R0", "sensitivity", "no_bifurcation")}
        formula = self.formula and {"text": self.formula.text, "latex": self.formula.latex}
        return plain({**own, "formula": formula, **super().to_dict()})

    def __repr__(self) -> str:
        return f"<Strain {self.name}: R0 = {self.R0:.6g}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(NumberFindings):
    """`status` is analyzed, or else says why there is no R0, and `message` what to do about it.

    The reasons are no-epidemiology, no-disease-free-state and conditions-fail. Without an epidemiology
    section, `equilibria` holds all that were found; with one, the endemic ones. With several `strains`,
    R0 is the largest of their numbers, and `sensitivity` is that of the strain that leads.
    """

    problem: Problem
    status: str
    message: str
    controls: Mapping[str, float]
    frozen_at: float | None  # the moment whose rates were used, if they depend on time
    populations: tuple[Population, ...]
    leaks: tuple[Leak, ...]
    reproduction: Reproduction | None = None
    formula: R0Formula | None = None
    strains: tuple[Strain, ...] = ()
    disease_free: Equilibrium | None = None
    equilibria: tuple[Equilibrium, ...] = ()
    equilibrium_search: str = ""
    contour: Contour | None = None
    skipped: tuple[str, ...] = ()  # what was left out because of the model's size
    warnings: tuple[str, ...] = ()

    @property
    def R0(self) -> float | None:
        return self.reproduction.R0 if self.reproduction else None

    @property
    def sensitivity(self) -> Mapping[str, float]:
        return self.reproduction.sensitivity if self.reproduction else {}

    @property
    def sensitivity_by_parameter(self) -> Mapping[str, float]:
        """By bare name: for a 1% rise in all its members at once."""
        return summed(self.problem, self.sensitivity)

    @cached_property
    def sensitivity_by_group(self) -> Mapping[str, Mapping[str, GroupIndices]]:
        """By dimension, and then by label."""
        return indices_by_group(
            self.problem, self.sensitivity, self.reproduction.shares if self.reproduction else {}
        )

    def to_dict(self) -> dict[str, Any]:
        empty = dict.fromkeys(("R0", "disease_free", "disease_free_method", "next_generation"))
        return plain(
            {
                "format": _FORMAT,
                "name": self.problem.name,
                "status": self.status,
                "message": self.message,
                **{**empty, "sensitivity": {}, "conditions": []},
                **(self.reproduction.to_dict() if self.reproduction else {}),
                "sensitivity_by_parameter": self.sensitivity_by_parameter,
                "sensitivity_by_group": {
                    dimension: {label: asdict(group) for label, group in found.items()}
                    for dimension, found in self.sensitivity_by_group.items()
                },
                "controls": self.controls,
                "frozen_at": self.frozen_at,
                **super().to_dict(),
                "strains": [strain.to_dict() for strain in self.strains],
                "disease_free_equilibrium": self.disease_free and self.disease_free.to_dict(),
                "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
                "equilibrium_search": self.equilibrium_search,
                "populations": [asdict(population) for population in self.populations],
                "leaks": [asdict(leak) for leak in self.leaks],
                "formula": self.formula and self.formula.to_dict(),
                "contour": self.contour and self.contour.to_dict(),
                "skipped": self.skipped,
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        number = f"no R0 ({self.status})" if self.R0 is None else f"R0 = {self.R0:.6g}"
        found = ", ".join(equilibrium.stability for equilibrium in self.equilibria)
        found = found or ("none found" if self.equilibrium_search else "not sought")
        kind = "endemic equilibria" if self.problem.epidemiology else "equilibria"
        return f"<Analysis of {self.problem.name}: {number}; {kind}: {found}; warnings: {len(self.warnings)}>"
