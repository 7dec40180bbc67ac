"""A problem of any size: districts in a ring, each the Kenyan model, under one budget."""

from __future__ import annotations

import math
import re
from typing import Any

import transcribe

_VISITORS = 0.1  # the share of bites that fall on people from the two neighbouring districts
_BUDGET = 20_000  # for a district of size 1; the free optimum spends far more


def district_problem(count: int, days: float = 140) -> transcribe.Problem:
    """`count` districts of 7 states and 4 controls each. They differ in size and in transmission."""
    if count < 1:
        raise ValueError(f"there must be at least one district, not {count}")
    one = transcribe.load("kenya-endemic")
    data = one.to_dict()
    data["definitions"]["burden"] = data["objective"]["running"]
    data["definitions"]["prevalence"] = "I_h/N_h"
    local = {"beta", *data["states"], *data["controls"], *data["definitions"]}
    parameters = {name: entry for name, entry in data["parameters"].items() if name not in local}
    sections: dict[str, dict[str, Any]] = {"states": {}, "controls": {}, "definitions": {}, "dynamics": {}}

    districts = range(count)
    sizes = [1 + 0.4 * math.sin(2.4 * k) for k in districts]
    for k, size in enumerate(sizes):
        parameters[f"beta_{k}"] = one.parameters["beta"].value * (1 + 0.3 * math.sin(1.7 * k))
        for name, state in one.states.items():
            sections["states"][f"{name}_{k}"] = size * state.initial.min
        for name, control in data["controls"].items():
            sections["controls"][f"{name}_{k}"] = control
        for section in ("definitions", "dynamics"):
            for name, text in data[section].items():
                sections[section][f"{name}_{k}"] = _in_district(text, local, k)
        neighbours = f"(prevalence_{(k - 1) % count} + prevalence_{(k + 1) % count})/2"
        bitten = f"({1 - _VISITORS}*prevalence_{k} + {_VISITORS}*{neighbours})"
        sections["definitions"][f"infection_m_{k}"] = f"(1 - u1_{k})*lambda*epsilon*phi*S_m_{k}*{bitten}"

    def total(name: str) -> str:
        return " + ".join(f"{name}_{k}" for k in districts)

    return transcribe.load(
        {
            "title": f"{count} coupled districts under one budget",
            "time": {"end": days, "unit": "day"},
            "parameters": parameters,
            **sections,
            "objective": {"running": total("burden")},
            "constraints": {"budget": {"integral": total("spending"), "max": _BUDGET * sum(sizes)}},
        }
    )


def _in_district(text: str, local: set[str], district: int) -> str:
    return re.sub(r"\w+", lambda word: f"{word[0]}_{district}" if word[0] in local else word[0], text)
