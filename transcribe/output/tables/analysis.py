"""The tables of an Analysis: its strains, and what R0 depends on."""

import math
from collections.abc import Iterable, Mapping

from transcribe.epidemiology import groups
from transcribe.epidemiology.result import Analysis, Strain
from transcribe.labels import Label, joined, symbol
from transcribe.output.tables.description import TEXT, Cell, ResultTable, TableRow
from transcribe.problem.problem import Problem

_TIED_DIGITS = 9  # indices that differ only beyond these keep the file's order


def headline_numbers(analysis: Analysis) -> dict[str, Analysis | Strain]:
    """Each strain by its name; or, for a model with one, the model itself under the name ""."""
    return {strain.name: strain for strain in analysis.strains} or {"": analysis}


def ranked_indices(analysis: Analysis) -> dict[str, float]:
    """By bare name, the indices that are not 0, the largest first. Of several strains', the largest."""
    columns = indices_by_strain(analysis).values()
    return ranked(
        {name: _largest(c.get(name, 0.0) for c in columns) for column in columns for name in column}
    )


def indices_by_strain(analysis: Analysis) -> dict[str, dict[str, float]]:
    found = headline_numbers(analysis)
    return {name: groups.summed(analysis.problem, each.sensitivity) for name, each in found.items()}


def ranked(values: Mapping[str, float]) -> dict[str, float]:
    kept = {name: value for name, value in values.items() if abs(value) > 0}
    return dict(sorted(kept.items(), key=lambda item: -round(abs(item[1]), _TIED_DIGITS)))


def level_of(analysis: Analysis, name: str) -> float | None:
    """None for a bare name whose members differ."""
    problem = analysis.problem
    return None if groups.is_scaled(problem, name) else groups.file_level(problem, problem.members(name)[0])


def meaning(problem: Problem, name: str) -> str:
    """The label of a parameter or control, given by its bare name or as a member."""
    return problem.describe(problem.members(name)[0]).label


def strains_table(analysis: Analysis) -> ResultTable:
    rows = [TableRow([_states(strain.name), strain.R0, strain.R_effective]) for strain in analysis.strains]
    columns = {"Infected states": TEXT, symbol("R0"): 7, symbol("R_effective"): 7}
    return ResultTable("r0-strains", "Each strain's own number", columns, rows).without_blank_columns()


def indices_table(analysis: Analysis, digits: int = 4) -> ResultTable:
    columns = indices_by_strain(analysis)
    rows = [
        TableRow(
            [symbol(name), meaning(analysis.problem, name), level_of(analysis, name)]
            + [column.get(name) for column in columns.values()]
        )
        for name in ranked_indices(analysis)
    ]
    headers = {"Name": TEXT, "Meaning": TEXT, "Value": digits + 1}
    headers |= {headed("Index", strain): digits for strain in columns}
    return ResultTable("r0-sensitivity", "The indices as a table", headers, rows, most_unfolded=0)


def group_table(analysis: Analysis, dimension: str) -> ResultTable:
    """The groups of one dimension, in their own order."""
    found = analysis.sensitivity_by_group[dimension]
    names = list(dict.fromkeys(n for group in found.values() for n, index in group.indices.items() if index))
    rows = [
        TableRow([label, group.share, *(group.indices.get(name, 0.0) for name in names)])
        for label, group in found.items()
    ]
    columns = {dimension: TEXT, "New infections": 4} | dict.fromkeys(map(symbol, names), 4)
    return ResultTable(f"r0-by-{dimension}", f"The indices of R0 by {dimension}", columns, rows)


def prcc_table(analysis: Analysis) -> ResultTable:
    """The strongest first. Beside each strain's are those of the largest of their numbers, which is R0."""
    found = {
        name: each.prcc.parameters
        for name, each in {"": analysis, **headline_numbers(analysis)}.items()
        if each.prcc
    }
    strongest = {name: _largest(each[name].prcc or 0.0 for each in found.values()) for name in found[""]}
    rows = []
    for name in sorted(strongest, key=lambda name: -abs(strongest[name])):
        cells: list[Cell] = [symbol(name), meaning(analysis.problem, name)]
        rows.append(
            TableRow(cells + [v for each in found.values() for v in (each[name].prcc, each[name].p_value)])
        )
    columns: dict[str, int | str] = {"Name": TEXT, "Meaning": TEXT}
    for strain in found:
        columns |= {headed("PRCC", strain): ".3f", headed("p-value", strain): 2}
    return ResultTable("r0-prcc", "Partial rank correlations with R0", columns, rows)


def headed(kind: str, strain: str) -> str:
    """Such as R0, or R0 (L_T, I_T)."""
    return Label(kind, " (", _states(strain), ")") if strain else kind


def _states(strain: str) -> Label:
    return joined(", ", map(symbol, strain.split(", ")))


def _largest(values: Iterable[float]) -> float:
    return max((value for value in values if not math.isnan(value)), key=abs, default=0.0)
