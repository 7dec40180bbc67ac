"""The kinds of problem in the campaign. Each limit is one that a known steady plan keeps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.campaign.draws import Draws, rounded
from benchmarks.campaign.malaria import malaria, malaria_on_a_budget
from benchmarks.campaign.outbreak import DISTANCING, VACCINATION, Outbreak
from transcribe.problem.problem import Problem

_SOME_LINEAR = 0.3
_MARGIN = 1.02  # over what the steady plan reaches, which is rounded


def quadratic_costs(draws: Draws) -> Problem:
    outbreak = Outbreak(draws)
    if draws.chance(0.3):
        outbreak.file["objective"]["discount"] = rounded(draws.between(0.05, 1) / outbreak.end)
    return outbreak.problem()


def linear_costs(draws: Draws) -> Problem:
    return Outbreak(draws, linear=0.8).problem()


def budget(draws: Draws) -> Problem:
    outbreak = Outbreak(draws, linear=_SOME_LINEAR)
    _add_budget(outbreak, "spending")
    if draws.chance(0.5):
        outbreak.file["objective"]["running"] = "price*infection"
    return outbreak.problem()


def bed_limit(draws: Draws) -> Problem:
    outbreak = Outbreak(draws, linear=_SOME_LINEAR, levers=draws.one_of(["u", "u", "uv", "uw"]))
    least, most = (outbreak.steady(share).table()["I"].max() for share in (0.9, 0))
    beds = _MARGIN * least + draws.between(0.05, 0.7) * (most - least)
    if draws.chance(0.3):
        outbreak.file["states"]["I"] = {"initial": "N*seed", "max": rounded(beds)}
    else:
        outbreak.file["constraints"]["beds"] = {"path": "0.05*I", "max": rounded(0.05 * beds)}
    if draws.chance(0.5):
        outbreak.file["objective"]["running"] = "price*spending"
    return outbreak.problem()


def target(draws: Draws) -> Problem:
    outbreak = Outbreak(draws, linear=_SOME_LINEAR)
    steady, when = outbreak.steady(draws.between(0.4, 0.9)), rounded(0.5 * outbreak.end)
    one_in_a_million = 1e-6 * outbreak.parameters["N"]
    limit, value = draws.one_of(
        [
            ({"integral": "infection"}, steady.integral("infection")),
            ({"final": "I"}, max(steady.final["I"], one_in_a_million)),
            ({"point": "I", "at": when}, max(steady.at(when)["I"], one_in_a_million)),
        ]
    )
    outbreak.file["constraints"]["target"] = limit | {"max": rounded(_MARGIN * value)}
    if draws.chance(0.5):
        outbreak.file["objective"]["running"] = "price*spending"
    return outbreak.problem()


def periods(draws: Draws) -> Problem:
    """Decisions for each week, fortnight or month, or a limit on how fast one may change."""
    outbreak = Outbreak(draws, linear=_SOME_LINEAR)
    period = rounded(draws.one_of([7, 14, 30]) * outbreak.day)
    for name, control in outbreak.file["controls"].items():
        if name == DISTANCING and draws.chance(0.4):
            fastest = rounded(control["max"] / (draws.between(1, 4) * period))
            control["rate"] = {"min": -fastest, "max": fastest}
        else:
            control["every"] = period
    if VACCINATION in outbreak.most and draws.chance(0.6):
        supply = draws.between(0.1, 0.8) * outbreak.most[VACCINATION] * outbreak.parameters["N"] * period
        outbreak.file["constraints"]["supply"] = {
            "integral": "doses",
            "every": period,
            "max": rounded(supply),
        }
    return outbreak.problem()


def constants(draws: Draws) -> Problem:
    """A level of protection, or a capacity for the distancing, that is bought once."""
    outbreak = Outbreak(draws, linear=_SOME_LINEAR, levers=draws.one_of(["u", "uv", "v", ""]))
    outbreak.parameters["k"] = {"optimize": {"min": 0, "max": draws.between(0.3, 0.9)}}
    if DISTANCING in outbreak.most and draws.chance(0.4):
        outbreak.file["constraints"]["capacity"] = {"path": "u", "max": "k"}
    else:
        outbreak.file["definitions"]["force"] += "*(1 - k)"
    outbreak.file["objective"]["final"] = f"price*{outbreak.end}*{outbreak.weight()}*k^2"
    return outbreak.problem()


def dates(draws: Draws) -> Problem:
    """When to begin a lockdown, and perhaps for how long."""
    outbreak = Outbreak(draws, levers=draws.one_of(["", "", "v", "w"]))
    length, cut = rounded(draws.between(14, 60) * outbreak.day), draws.between(0.3, 0.8)
    outbreak.parameters["t_on"] = {"optimize": {"min": 0, "max": rounded(0.95 * (outbreak.end - length))}}
    outbreak.parameters["length"] = (
        {"optimize": {"min": rounded(length / 10), "max": length}} if draws.chance(0.5) else length
    )
    definitions = outbreak.file["definitions"]
    definitions["lockdown"] = "step(t - t_on) - step(t - t_on - length)"
    definitions["contact"] = f"1 - {cut}*lockdown"
    definitions["spending"] += f" + {outbreak.weight()}*lockdown"
    return outbreak.problem()


def absent_bounds(draws: Draws) -> Problem:
    outbreak = Outbreak(draws, levers=draws.one_of(["v", "w", "uv", "vw"]))
    for name, control in outbreak.file["controls"].items():
        if name != DISTANCING:
            del control["max"]
    if draws.chance(0.3):
        _add_budget(outbreak, "spending")
    return outbreak.problem()


def twins(draws: Draws) -> Problem:
    """Two towns that are alike, under one budget: treating them alike is often a saddle."""
    outbreak = Outbreak(draws, linear=_SOME_LINEAR, levers=draws.one_of("uv"))
    travel = draws.factor(1e-3, 0.1)
    _split(outbreak, np.array([[1 - travel, travel], [travel, 1 - travel]]))
    _add_budget(outbreak, "sum(spending)")
    return outbreak.problem()


def groups(draws: Draws) -> Problem:
    count = draws.one_of([3, 4])
    outbreak = Outbreak(draws, linear=_SOME_LINEAR, levers=draws.one_of("uv"))
    mixing = np.array([[draws.between(0.1, 1) for _ in range(count)] for _ in range(count)]) + np.eye(count)
    sizes = [rounded(outbreak.parameters["N"] * draws.between(0.3, 1)) for _ in range(count)]
    _split(outbreak, mixing / np.abs(np.linalg.eigvals(mixing)).max())
    outbreak.parameters["N"]["value"] = sizes
    if draws.chance(0.5):
        for control in outbreak.file["controls"].values():
            control["every"] = rounded(outbreak.end / 11.5)
    _add_budget(outbreak, "sum(spending)")
    return outbreak.problem()


def events(draws: Draws) -> Problem:
    """A vaccination campaign of a chosen size, perhaps on a chosen date; and perhaps an imported cluster."""
    outbreak = Outbreak(draws, linear=_SOME_LINEAR, levers=draws.one_of(["", "u", "w"]))
    outbreak.parameters["cover"] = {"optimize": {"min": 0, "max": draws.between(0.3, 0.9)}}
    date = rounded(draws.between(0.03, 0.4) * outbreak.end)
    outbreak.parameters["date"] = (
        {"optimize": {"min": date, "max": rounded(0.9 * outbreak.end)}} if draws.chance(0.5) else date
    )
    outbreak.file["events"] = {
        "campaign": {
            "at": "date",
            "set": {"S": "(1 - cover)*S", "R": "R + cover*S"},
            "cost": f"price*{outbreak.end}*{outbreak.weight()}*cover^2",
        }
    }
    if draws.chance(0.4):
        when = rounded(draws.between(0.3, 0.7) * outbreak.end)
        outbreak.file["events"]["cluster"] = {"at": when, "set": {"I": "I + N*seed"}}
    return outbreak.problem()


def delays(draws: Draws) -> Problem:
    """Distancing that takes days to act, or an infection that takes days to pass on."""
    outbreak = Outbreak(draws, levers=draws.one_of(["u", "uv"]))
    lag = rounded(draws.between(3, 14) * outbreak.day)
    if draws.chance(0.5):
        outbreak.file["definitions"]["contact"] = f"1 - delay(u, {lag})"
    else:
        outbreak.file["definitions"]["force"] = f"R0*gamma*delay(I, {lag})/N"
    return outbreak.problem()


FAMILIES: tuple[Callable[[Draws], Problem], ...] = (
    quadratic_costs,
    linear_costs,
    budget,
    bed_limit,
    target,
    periods,
    constants,
    dates,
    absent_bounds,
    twins,
    groups,
    events,
    delays,
    malaria,
    malaria_on_a_budget,
)


def family_of(number: int) -> str:
    return FAMILIES[number % len(FAMILIES)].__name__.replace("_", " ")


def variation(number: int) -> Problem:
    return FAMILIES[number % len(FAMILIES)](Draws(number))


def _add_budget(outbreak: Outbreak, cost: str) -> None:
    limit = outbreak.steady(outbreak.draws.between(0.1, 0.7)).integral(cost)
    outbreak.file["constraints"]["budget"] = {"integral": cost, "max": rounded(limit)}


def _split(outbreak: Outbreak, mixing: np.ndarray) -> None:
    file = outbreak.file
    file["dimensions"] = {"group": len(mixing)}
    file["parameters"]["C"] = {"over": ["group", "group"], "value": mixing.round(4).tolist()}
    file["states"] = {name: {"over": "group", "initial": value} for name, value in file["states"].items()}
    file["controls"] = {name: control | {"over": "group"} for name, control in file["controls"].items()}
    file["parameters"]["N"] = {"over": "group", "value": file["parameters"]["N"]}
    file["definitions"]["force"] = "R0*gamma*sum(C[group, j]*I[j]/N[j] for j in group)"
