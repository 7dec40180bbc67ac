"""`transcribe icer`."""

from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import deliver, wtp_option
from transcribe.cli.common import json_option, out_option
from transcribe.cli.table_options import protect_inputs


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
def icer_command(*, table: str, out: Path | None, as_json: bool, **options: Any) -> int:
    """Rank the strategies in TABLE, a CSV or xlsx file with a name, a cost and an effect in each row."""
    from transcribe.output.terminal.cost_effectiveness import print_ranking
    from transcribe.studies.strategies.icer import icer

    protect_inputs([table], out, ("result.json", "ranking.csv", "plane.png"))
    ranking = icer(table, **options)
    return deliver(ranking, print_ranking, table_name="ranking.csv", draw=_figures, out=out, as_json=as_json)


def _figures(ranking: Any) -> dict[str, Any]:
    from transcribe.output.charts.cost_effectiveness import plot_ranking

    return {"plane.png": plot_ranking(ranking)}
