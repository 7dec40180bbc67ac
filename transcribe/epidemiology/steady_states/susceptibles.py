"""Which uninfected states hold people who were never infected, and which hold the recovered.

The disease-free state counts the recovered as susceptible. A state that follows infection, and whose
people cannot be infected, is plainly recovered. If they can, the equations alone cannot always tell: R
with reinfection looks like the S to which a vaccinated cohort recovers. Such a state is recovered if,
beside a susceptible state that leads to it through infection, two of three signs agree: its people
never return there, they are infected less readily, and the file lists it later.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcribe.epidemiology.populations import Transfer, reachable
from transcribe.epidemiology.system import System

_CROWD = 1e30  # more than any population, in any unit
_ROUNDING = 1e-9  # relative, between two risks of infection


@dataclass(frozen=True)
class Susceptibles:
    naive: tuple[str, ...]  # the susceptible states that are not recovered
    emptied: frozenset[str]  # the infected states and the recovered
    transfers: frozenset[Transfer]  # without those whose rate the file sets to 0


def find_susceptibles(system: System) -> Susceptibles:
    equations = system.equations
    places = equations.state_places
    infected = [equations.states[i] for i in equations.infected]
    # Any state with nothing empty will do. Controls are on, since the treated have recovered too.
    x = np.linspace(0.03, 0.07, len(places)) / len(places)
    jacobian = system.generic(parameters=False).local(x)[2]
    transfers = frozenset(t for t in equations.flows.transfers if jacobian[places[t[1]], places[t[0]]])
    risks = dict(zip(equations.states, system.call(equations.risks, x)[0].tolist(), strict=True))

    # Where S is written as N - I - R, it is no state. Then R lowers new infections, and a crowd of
    # infected turns them negative.
    x[:], x[equations.indices(equations.susceptible)] = _CROWD, 0.0
    crowded = zip(infected, system.call(equations.incidence, x)[0], strict=True)
    after_rest = reachable((name for name, new in crowded if new < 0), transfers)
    naive = [name for name in equations.susceptible if not (name in after_rest and risks[name] < 0)]

    def is_recovered(name: str, origin: str) -> bool:
        never_returns = origin not in reachable([name], transfers)
        is_safer = risks[name] < risks[origin] - _ROUNDING * abs(risks[origin])
        return never_returns + is_safer + (places[name] > places[origin]) >= 2

    def recovered_from(origin: str) -> set[str]:
        entered = [to for source, to in transfers if source == origin and to in infected]
        after = reachable(entered, (pair for pair in transfers if pair[0] not in naive))
        return {name for name in after.intersection(naive) - {origin} if is_recovered(name, origin)}

    # Stages of waning immunity are reached one after another.
    while recovered := next(filter(None, map(recovered_from, naive)), None):
        naive = [name for name in naive if name not in recovered]
    kept = set(naive)
    emptied = reachable(infected, (pair for pair in equations.flows.transfers if pair[1] not in kept))
    return Susceptibles(tuple(naive), frozenset(emptied), transfers)
