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
    file: str, settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Solve, and show the costates, each control's marginal benefit and cost, and the optimum's
    sensitivity to every parameter."""
    from transcribe.methods import solve
    from transcribe.output.marginal import print_marginal
    from transcribe.studies.marginal import marginal

    analysis = marginal(solve(load_problem(file, settings), **options))
    if out:
        from transcribe.drawing import save_figure
        from transcribe.output.marginal_plot import plot_costates, plot_margins, plot_sensitivity

        save_figure(plot_costates(analysis), out / "costates.png")
        if analysis.controls:
            save_figure(plot_margins(analysis), out / "margins.png")
        if analysis.sensitivity:
            save_figure(plot_sensitivity(analysis), out / "sensitivity.png")
    return deliver(analysis, print_marginal, "marginal.csv", out, as_json)
