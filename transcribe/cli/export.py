"""transcribe export"""

import re
from pathlib import Path
from typing import Any

import click

from transcribe.cli import common
from transcribe.cli.folder import out_option_without_workbook, require_writable
from transcribe.direct.collocation.schemes import SCHEMES
from transcribe.export import pyomo_model, write_nl
from transcribe.solution.solution import Solution


@click.command("export")
@click.argument("file")
@common.set_option
@out_option_without_workbook
@common.json_option
@click.option(
    "--mesh", type=int, metavar="N", help="Use N even intervals and a simulated guess; solve nothing."
)
@click.option("--degree", type=int, help="Radau nodes per interval.")
@click.option("--scheme", type=click.Choice(SCHEMES), default="radau", show_default=True)
@click.option("--start", metavar="FILE", help="Take the mesh and values from a solution.json; solve nothing.")
def export_command(
    *,
    file: str,
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    start: str | None,
    **options: Any,
) -> None:
    """Write the collocation NLP of FILE as an AMPL .nl file, on the mesh of its verified optimum.

    NAME.nl, NAME.row, NAME.col and NAME-times.csv go into --out, or else into the working folder.
    """
    if out is None:
        require_writable(Path())
    problem = common.load_problem(file, settings)
    with common.quiet_output(as_json):
        model = pyomo_model(problem, start=Solution.load(start) if start else None, **options)
    summary = write_nl(model, out or Path(), re.sub(r"[^\w-]+", "-", problem.name).strip("-") or "problem")
    common.emit(summary, as_json, None)
    if not as_json:
        size = "{variables:,} variables and {constraints:,} constraints on {intervals:,} intervals"
        click.echo(f"Wrote {', '.join(summary['files'])}: {size.format(**summary)}.")
