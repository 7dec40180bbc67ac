"""An SIR, SEIR, SIRS or SEIRS outbreak in any units, as a problem file to which a family adds keys."""

from __future__ import annotations

from typing import Any

import transcribe
from benchmarks.campaign.draws import Draws, rounded
from transcribe.problem.problem import Problem

DISTANCING, VACCINATION, TREATMENT = "u", "v", "w"
_DAYS_IN = {"day": 1, "week": 7, "year": 365, "hour": 1 / 24}
_LEVERS = ("u", "u", "v", "uv", "uv", "uw", "vw", "uvw")


class Outbreak:
    """`linear` is each control's chance of a linear cost. The others' is quadratic."""

    def __init__(self, draws: Draws, *, linear: float = 0.0, levers: str | None = None) -> None:
        self.draws = draws
        unit = draws.one_of(["day", "day", *_DAYS_IN])
        self.day = 1 / _DAYS_IN[unit]
        people = draws.factor(1e4, 5e7)
        person = draws.one_of([1, 1, 1 / people, 1e-3, 1e-6])
        cases = draws.factor(1, 100) if draws.chance(0.6) else people * draws.factor(1e-4, 1e-2)
        self.end = rounded(draws.factor(120, 730) * self.day)
        self.parameters: dict[str, Any] = {
            "N": rounded(people * person),
            "seed": float(f"{cases / people:.2g}"),
            "R0": draws.between(1.3, 4),
            "gamma": self.rate(1 / 14, 1 / 4),
            "price": draws.factor(1e-3, 1e6),
        }
        self.has_latency, self.has_waning = draws.chance(0.5), draws.chance(0.4)
        if self.has_latency:
            self.parameters["sigma"] = self.rate(1 / 7, 1 / 2)
        if self.has_waning:
            self.parameters["omega"] = self.rate(1 / 730, 1 / 90)
        most = {
            DISTANCING: draws.between(0.3, 0.9),
            VACCINATION: self.rate(0.002, 0.02),
            TREATMENT: self.rate(0.02, 0.2),
        }
        self.most = {name: most[name] for name in (draws.one_of(_LEVERS) if levers is None else levers)}
        self.costs = {
            name: f"{self.weight()}*({name}/{level}){'' if draws.chance(linear) else '^2'}"
            for name, level in self.most.items()
        }
        self.file: dict[str, Any] = {
            "time": {"end": self.end, "unit": unit},
            "parameters": self.parameters,
            "states": {"S": "N*(1 - seed)", **({"E": 0} if self.has_latency else {}), "I": "N*seed", "R": 0},
            "controls": {name: {"min": 0, "max": level} for name, level in self.most.items()},
            "definitions": self._definitions(),
            "dynamics": self._dynamics(),
            "objective": {"running": f"price*({draws.one_of(['infection', 'gamma*I'])} + spending)"},
            "constraints": {},
        }

    def rate(self, least: float, most: float) -> float:
        """From a range per day."""
        return rounded(self.draws.factor(least, most) / self.day)

    def weight(self) -> str:
        """A cost rate. Over the whole horizon, it is as bad as infecting 3% to 300% of the people."""
        return f"{rounded(self.draws.factor(0.03, 3) / self.end)}*N"

    def steady(self, share: float) -> transcribe.Solution:
        """The course under this share of full effort, from which a limit that can be met is drawn."""
        levels = {name: share * level for name, level in self.most.items()}
        return transcribe.simulate(self.problem(), levels)

    def problem(self) -> Problem:
        return transcribe.load({key: section for key, section in self.file.items() if section})

    def _definitions(self) -> dict[str, str]:
        return {
            "contact": "1 - u" if DISTANCING in self.most else "1",
            "force": "R0*gamma*I/N",
            "infection": "contact*force*S",
            "removal": "(gamma + w)*I" if TREATMENT in self.most else "gamma*I",
            "doses": "v*S" if VACCINATION in self.most else "0",
            "spending": " + ".join(self.costs.values()) or "0",
        }

    def _dynamics(self) -> dict[str, str]:
        waning = "omega*R" if self.has_waning else "0"
        return {
            "S": f"{waning} - infection - doses",
            **({"E": "infection - sigma*E"} if self.has_latency else {}),
            "I": f"{'sigma*E' if self.has_latency else 'infection'} - removal",
            "R": f"removal + doses - {waning}",
        }
