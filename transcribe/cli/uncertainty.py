"""`transcribe uncertainty`."""

from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import batch_options, deliver, journal_in, wtp_option
from transcribe.cli.common import json_option, load_problem, out_option, set_option


@click.command("uncertainty")
@click.argument("file")
@click.option("--samples", type=int, default=200, show_default=True, metavar="N")
@click.option(
    "--sampler",
    type=click.Choice(["lhs", "sobol"]),
    default="lhs",
    show_default=True,
    help="Latin hypercube, or scrambled Sobol, which is best with a power of 2 samples.",
)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--level", type=float, default=0.95, show_default=True, help="The share of samples within an interval."
)
@click.option(
    "--strategies", is_flag=True, help="Solve every strategy too, for acceptability curves. --wtp implies it."
)
@wtp_option
@batch_options
@set_option
@out_option
@json_option
def uncertainty_command(
    *, file: str, settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Solve for samples of the parameters' distributions: intervals, bands, rank correlations, acceptability.

    With --out, an interrupted run resumes.
    """
    from transcribe.output.terminal.uncertainty import print_uncertainty
    from transcribe.studies.uncertainty.uncertainty import uncertainty

    study = uncertainty(load_problem(file, settings), journal=journal_in(out), **options)
    return deliver(
        study, print_uncertainty, table_name="samples.csv", draw=_figures, out=out, as_json=as_json
    )


def _figures(study: Any) -> dict[str, Any]:
    from transcribe.output.charts.uncertainty import plot_acceptability, plot_bands, plot_correlations

    figures = {"bands.png": plot_bands(study), "correlations.png": plot_correlations(study)}
    if study.acceptability:
        figures["acceptability.png"] = plot_acceptability(study)
    return figures
