"""`transcribe strategies`."""

from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import batch_options, deliver, journal_in, wtp_option
from transcribe.cli.common import json_option, load_problem, out_option, set_option


@click.command("strategies")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@wtp_option
@batch_options
@set_option
@out_option
@json_option
def strategies_command(
    *, files: tuple[str, ...], settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Optimise every combination of the controls, or those that FILE names, and rank them by cost and effect.

    Several files give one table. With --out, an interrupted run resumes.
    """
    from transcribe.output.terminal.cost_effectiveness import print_strategies
    from transcribe.studies.strategies.strategies import strategies

    study = strategies([load_problem(file, settings) for file in files], journal=journal_in(out), **options)
    return deliver(
        study, print_strategies, table_name="strategies.csv", draw=_files, out=out, as_json=as_json
    )


def _files(study: Any) -> dict[str, Any]:
    from transcribe.output.files.strategies import strategy_files

    return strategy_files(study)
