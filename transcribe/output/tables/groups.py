"""Results by group: what each gets and suffers, and sensitivities by name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from transcribe.files import csv_text
from transcribe.labels import Label, caption, symbol
from transcribe.output.tables.description import TEXT, Cell, ResultTable, TableRow
from transcribe.problem.problem import Problem
from transcribe.solution.dates import with_dates
from transcribe.solution.groups.breakdown import Breakdown, breakdowns
from transcribe.solution.groups.families import Family, families, is_ordered, summarised
from transcribe.solution.groups.tidy import tidy
from transcribe.solution.solution import Solution

if TYPE_CHECKING:
    from transcribe.studies.sensitivity.envelope import Sensitivity
    from transcribe.studies.sensitivity.marginal import Marginal

_WIDE = 200  # characters: a header is never wrapped


def group_table(
    solution: Solution,
    dimension: str,
    *,
    idle: Solution | None = None,
    terse: bool = False,
    most_rows: int | None = None,
) -> ResultTable | None:
    """A row for each label, or past `most_rows` for the leading ones. `terse` keeps to the file's names."""
    labels, found = solution.problem.dimensions[dimension], breakdowns(solution, dimension)
    totals, means = _columns(solution, dimension, found, terse)
    for before in breakdowns(idle, dimension) if idle else ():
        if before.kind == "outcome":
            totals[Label(before.title, ", without control")] = np.append(before.amounts, before.unassigned)
    if not (totals or means):
        return None
    first = np.abs(next((part.amounts for part in found if part.amounts.any()), np.zeros(len(labels))))
    is_cut = most_rows is not None and len(labels) > most_rows
    order = np.arange(len(labels)) if is_ordered(labels) and not is_cut else np.argsort(-first, kind="stable")
    shown = len(labels) if most_rows is None or not is_cut else most_rows // 2
    sets = {labels[k]: [k] for k in order[:shown]}
    if is_cut:
        sets[f"the other {len(labels) - shown:,}"] = list(order[shown:])
    rows: list[list[Cell]] = [
        [name, *(v[places].mean() for v in means.values()), *(v[places].sum() for v in totals.values())]
        for name, places in sets.items()
    ]
    if any(values[-1] for values in totals.values()):
        rows.append(["(no single group)", *[None] * len(means), *(v[-1] for v in totals.values())])
    columns: dict[str, int | str] = {dimension: TEXT, **dict.fromkeys(means, 3)}
    columns |= {header: "z.1f" if header.endswith("(%)") else 4 for header in totals}
    note = "Amounts are totals over the horizon, discounted if their whole is. A control's mean is over time."
    return ResultTable(f"totals-by-{dimension}", f"By {dimension}", columns, [*map(TableRow, rows)], note, 24)


def _columns(
    solution: Solution, dimension: str, found: list[Breakdown], terse: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Those that add up over the groups, ending with what belongs to none; and those that do not."""
    problem, comma = solution.problem, "" if terse else ","
    totals: dict[str, np.ndarray] = {}
    means: dict[str, np.ndarray] = {}
    for part in found:
        name = part.name if terse else part.title
        unit = "" if terse or (part.kind == "outcome" and not part.about.label) else part.about.unit
        if part.kind == "level":
            means[caption("", Label(name, f"{comma} mean"), unit, _WIDE)] = part.amounts
            continue
        amounts = totals[caption("", Label(name, f"{comma} total"), unit, _WIDE)] = np.append(
            part.amounts, part.unassigned
        )
        if part.kind == "use" and part.shares is not None:
            totals[Label(name, f"{comma} share (%)")] = 100 * amounts / amounts.sum()
    constants = solution.constants
    for family in families(problem, constants).values():
        if family.dimensions == (dimension,):
            by_label = {labels[0]: constants[member] for member, labels in family.members.items()}
            header = Label(symbol(family.name), f"{comma} chosen")
            means[header] = np.array([by_label.get(label, np.nan) for label in problem.dimensions[dimension]])
    return totals, means


def margins_by_group(analysis: Marginal) -> str:
    """The main table of a marginal analysis, tidy, as CSV."""
    problem, columns = analysis.solution.problem, {"t": analysis.times}
    for name, own in analysis.controls.items():
        columns |= {name: own.level, f"{name}.benefit": own.benefit, f"{name}.cost": own.cost}
    columns |= {f"costate_{name}": values for name, values in analysis.costates.items()}
    return csv_text(with_dates(problem, tidy(problem, columns)))


def joint_elasticity(problem: Problem, family: Family, sensitivity: Mapping[str, Sensitivity]) -> float:
    """For a rise in all the members, which is the sum of theirs. NaN if any is unknown."""
    stated = [name for name in problem.members(family.name) if not problem.parameters[name].optimize]
    known = [sensitivity[name].elasticity for name in stated if name in sensitivity]
    return sum(known) if known and len(known) == len(stated) else math.nan


def elasticities_by_name(
    problem: Problem, sensitivity: Mapping[str, Sensitivity]
) -> dict[str, tuple[Family, float]]:
    """From the largest."""
    found = {
        family.name: (family, joint_elasticity(problem, family, sensitivity))
        for family in summarised(problem, sensitivity)
    }
    return dict(sorted(found.items(), key=lambda item: -abs(np.nan_to_num(item[1][1]))))
