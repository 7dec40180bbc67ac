"""Strategies, ranked by cost and effect."""

from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.studies.strategies.ranking import Ranked
from transcribe.studies.strategies.strategies import RANKED, Strategies, Strategy


def standing(strategy: Ranked | Strategy) -> str:
    return strategy.status if strategy.tied_with is None else f"tied with {strategy.tied_with}"


def strategies_table(study: Strategies) -> ResultTable:
    rows = []
    for s in study.strategies:
        averted = None if s.share_averted is None else 100 * s.share_averted
        names, amounts = [s.scenario, s.name, "+".join(s.controls)], [s.objective, s.cost, s.effect, averted]
        is_known = s.status in (*RANKED, "infeasible")
        tone = "frontier" if standing(s) == "frontier" else "" if is_known else "failed"
        rows.append(TableRow([*names, *amounts, s.acer, s.icer, standing(s)], tone))
    columns: dict[str, int | str] = dict.fromkeys(("Scenario", "Strategy", "Controls"), TEXT)
    columns |= {"Objective": 7, "Cost": 5, "Effect": 5, "Averted (%)": "z.1f", "ACER": 4, "ICER": 4}
    note = (
        "The effect is the burden averted. The ACER is the average cost of a unit of effect, and the ICER "
        "the cost of each further unit, from the strategy before it on the frontier. A dominated strategy "
        "is beaten by another, and an extended-dominated one by a mix of two."
    )
    if any(s.status == "infeasible" for s in study.strategies):
        note += " An infeasible one cannot keep the limits."
    table = ResultTable("strategies", "Strategies, from the cheapest", columns | {"Status": TEXT}, rows, note)
    needed = {
        "Scenario": len(study.scenarios) > 1,
        "Controls": any(s.problem.strategies for s in study.scenarios),
    }
    return table.only(*(header for header in table.columns if needed.get(header, True)))
