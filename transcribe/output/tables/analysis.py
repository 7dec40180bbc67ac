"""The sensitivity indices of R0."""

from transcribe.epidemiology.analysis import Analysis
from transcribe.output.problem_in_words import label_of
from transcribe.output.tables.description import TEXT, ResultTable, TableRow


def ranked_indices(analysis: Analysis) -> dict[str, float]:
    """The sensitivity indices that are not 0, the largest first."""
    indices = {name: index for name, index in analysis.sensitivity.items() if abs(index) > 0}
    return dict(sorted(indices.items(), key=lambda item: -round(abs(item[1]), 9)))


def level_of(analysis: Analysis, name: str) -> float:
    parameter = analysis.problem.parameters.get(name)
    return float(parameter.value) if parameter else analysis.controls[name]


def indices_table(analysis: Analysis) -> ResultTable:
    rows = [
        TableRow([name, label_of(analysis.problem, name), level_of(analysis, name), index])
        for name, index in ranked_indices(analysis).items()
    ]
    columns = {"Name": TEXT, "Meaning": TEXT, "Value": 5, "Index": 4}
    return ResultTable("r0-sensitivity", "The indices as a table", columns, rows, most_unfolded=0)
