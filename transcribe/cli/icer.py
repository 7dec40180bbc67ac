from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import deliver, wtp_option
from transcribe.cli.common import json_option, out_option
from transcribe.errors import InputError, Place


@click.command("icer")
@click.argument("table")
@wtp_option
@click.option("--name", metavar="HEADER", help="The column of the strategies' names.")
@click.option("--cost", metavar="HEADER", help="The column of total costs.")
@click.option("--effect", metavar="HEADER", help="The column of total effects, of which more is better.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where 1,234 is ambiguous.")
@out_option
@json_option
def icer_command(table: str, out: Path | None, as_json: bool, **options: Any) -> int:
    """Rank the strategies in TABLE, a CSV or xlsx file with a name, a cost and an effect in each row."""
    from transcribe.output.cost_effectiveness import print_ranking
    from transcribe.studies.icer import icer

    ranking = icer(table, **options)
    if out:
        from transcribe.drawing import save_figure
        from transcribe.output.plane_plot import plot_ranking

        if (out / "ranking.csv").exists() and (out / "ranking.csv").samefile(table):
            raise InputError("the output would replace this table", "Choose another --out.", Place(table))
        save_figure(plot_ranking(ranking), out / "plane.png")
    return deliver(ranking, print_ranking, "ranking.csv", out, as_json)
