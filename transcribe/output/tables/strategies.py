"""Strategies, ranked by cost and effect."""

from collections.abc import Iterable

import numpy as np

from transcribe.expressions.indexed import split_member
from transcribe.files import csv_text, plain
from transcribe.labels import joined, symbol
from transcribe.output.tables.description import TEXT, ResultTable, TableRow
from transcribe.solution.dates import with_dates
from transcribe.solution.tabulation import drawn_course
from transcribe.studies.strategies.ranking import Ranked
from transcribe.studies.strategies.strategies import RANKED, Strategies, Strategy
from transcribe.studies.tabular import as_columns

_TIMES = 201  # evenly spaced, so that the strategies' rows can be compared


def standing(strategy: Ranked | Strategy) -> str:
    return (
        strategy.status
        if strategy.tied_with is None
        else f"{strategy.status} (tied with {strategy.tied_with})"
    )


def strategy_label(strategy: Ranked | Strategy) -> str:
    """Its name, which is made of symbols unless the file gives it one."""
    controls = getattr(strategy, "controls", ())
    is_made_up = strategy.name in ("+".join(controls), "+".join(_bare(controls)))
    return joined("+", map(symbol, strategy.name.split("+"))) if is_made_up else strategy.name


def _bare(controls: Iterable[str]) -> list[str]:
    """A strategy switches all of a control's members."""
    return list(dict.fromkeys(split_member(name)[0] for name in controls))


def strategies_table(study: Strategies) -> ResultTable:
    rows = []
    for s in study.strategies:
        averted = None if s.share_averted is None else 100 * s.share_averted
        names, amounts = (
            [s.scenario, strategy_label(s), joined("+", map(symbol, _bare(s.controls)))],
            [s.objective, s.cost, s.effect, averted],
        )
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


def courses_csv(study: Strategies) -> str:
    """The trajectory table of each solved strategy and of doing nothing, one below another."""
    rows = []
    for scenario in study.scenarios:
        solutions = {s.name: s.solution for s in scenario.strategies if s.controls}
        for name, solution in {"(no control)": scenario.baseline, **solutions}.items():
            if solution:
                table = drawn_course(
                    solution, np.linspace(solution.problem.time.start, solution.end_time, _TIMES)
                )
                own = {"scenario": scenario.name, "strategy": name}
                own = {f"({key})" if key in table else key: value for key, value in own.items()}
                dated = with_dates(solution.problem, table)
                rows += [
                    own | dict(zip(dated, row, strict=True))
                    for row in zip(*plain([*dated.values()]), strict=True)
                ]
    return csv_text(as_columns(rows))
