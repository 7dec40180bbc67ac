"""`transcribe scan`."""

from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import batch_options, deliver, journal_in
from transcribe.cli.common import assignments, json_option, load_problem, out_option, set_option
from transcribe.cli.values import read_values
from transcribe.errors import InputError, Place


@click.command("scan")
@click.argument("file")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=FROM:TO:COUNT",
    help="A parameter, a constraint's limit or a dotted path. NAME=A,B,C lists values. Twice for a grid.",
)
@batch_options
@set_option
@out_option
@json_option
def scan_command(
    *,
    file: str,
    vary: tuple[str, ...],
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Follow the optimum along a budget or a parameter, or over a grid of two.

    With --out, an interrupted run resumes.
    """
    from transcribe.output.terminal.scan import print_scan
    from transcribe.studies.scan import MOST_POINTS, scan

    problem = load_problem(file, settings)
    axes = {
        name: read_values(text, Place(f"--vary {name}"), MOST_POINTS, problem)
        for name, text in assignments(vary, "--vary").items()
    }
    if len(axes) < len(vary):
        raise InputError("a name is varied twice", "Give each name once.", Place("--vary"))
    result = scan(problem, axes, journal=journal_in(out), **options)
    return deliver(result, print_scan, table_name="scan.csv", draw=_figures, out=out, as_json=as_json)


def _figures(result: Any) -> dict[str, Any]:
    from transcribe.output.charts.scan import plot_scan

    return {"scan.png": plot_scan(result)}
