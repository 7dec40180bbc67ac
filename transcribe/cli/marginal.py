"""`transcribe marginal`."""

from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import deliver, solver_options
from transcribe.cli.common import json_option, load_problem, out_option, set_option


@click.command("marginal")
@click.argument("file")
@solver_options
@set_option
@out_option
@json_option
def marginal_command(
    *, file: str, settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Solve, and show the costates, each control's marginal benefit and cost, and the optimum's
    sensitivity to every parameter."""
    from transcribe.methods import solve
    from transcribe.output.terminal.marginal import print_marginal
    from transcribe.studies.sensitivity.marginal import marginal

    analysis = marginal(solve(load_problem(file, settings), **options))
    return deliver(
        analysis, print_marginal, table_name="marginal.csv", draw=_figures, out=out, as_json=as_json
    )


def _figures(analysis: Any) -> dict[str, Any]:
    from transcribe.output.charts.marginal import plot_costates, plot_margins, plot_sensitivity
    from transcribe.output.tables.groups import margins_by_group

    figures: dict[str, Any] = {"costates.png": plot_costates(analysis)}
    if analysis.solution.problem.groups:
        figures["marginal-by-group.csv"] = margins_by_group(analysis)
    if analysis.controls:
        figures["margins.png"] = plot_margins(analysis)
    if analysis.sensitivity:
        figures["sensitivity.png"] = plot_sensitivity(analysis)
    return figures
